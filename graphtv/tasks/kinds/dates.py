"""Dates and times as people and spreadsheets type them."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from graphtv.checks import Array

ORDERS = ("dmy", "mdy", "ymd")

# English, German, French, Spanish, Italian, Portuguese and Dutch, by the shortest telling start.
_MONTHS = [
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt|maer", "apr|avr|abr", "may|mai|mag|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov",
    "dec|dez|dic",
]  # fmt: skip
_ZONES = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2,
    "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9, "aest": 10, "aedt": 11, "est": -5,
    "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_CLOCK = re.compile(
    r"(?:^|t|,? (?:at )?)(\d\d?)(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    rf" ?(?:([ap])\.?m\.?)? ?({'|'.join(_ZONES)})? ?(?:([-+])(\d\d?):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? ")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_PART = re.compile(r"(\d{4})[- /]?([qwm])(\d\d?)|([qw])(\d\d?)[- /](\d{4})")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?")
_DAY = 86_400


class DateError(ValueError):
    """The cell at `row` is no date, or, if `is_ambiguous`, could be two."""

    def __init__(self, problem: str, row: int, is_ambiguous: bool = False) -> None:
        super().__init__(problem)
        self.row, self.is_ambiguous = row, is_ambiguous


def is_date(cell: str) -> bool:
    """Tell whether a cell is a date, a time of day or both, in some order of day and month."""
    day, clock = _split(cell)
    if day is None:
        return False
    return any(not np.isnan(_days([day], order)[0]) for order in ORDERS) and not np.isnan(clock)


def is_clock(cell: str) -> bool:
    """Tell whether a cell is a time of day with no date."""
    return bool(_CLOCK.match(_plain(cell)))


def seconds(cells: Sequence[str], order: str | None = None) -> Array:
    """Return the seconds since 1970, in UTC where a cell has a zone, and NaN for an empty cell.

    `order` settles 01/02/03. Without it, it is the one that makes all cells dates; failing that,
    day first if they have dots, or the one that spaces them evenly.

    >>> seconds(["2 Jan 1970", "1970-01-02T01:00+01:00", "1/13/70 1 am"]) / 3600
    array([ 24.,  24., 289.])
    """
    if all(map(_ISO.fullmatch, cells)):
        try:
            return np.array(cells, "datetime64[us]").astype(np.int64) / 1e6
        except ValueError:
            pass  # The way below names the cell.
    places: dict[tuple[str, ...], int] = {}
    which, clocks = np.zeros(len(cells), np.intp), np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell:
            day, clocks[row] = _split(cell)
            if day is None or np.isnan(clocks[row]):
                raise DateError(f"{cell[:40]!r} is not a date or time", row)
            which[row] = places.setdefault(day, len(places))
    if not places:
        return clocks
    readings = {each: _days(list(places), each) for each in ([order] if order else ORDERS)}
    valid = {each: days for each, days in readings.items() if not np.isnan(days).any()}
    if not valid:
        best = min(readings.values(), key=lambda days: np.isnan(days).sum())
        row = int(np.argmax(np.isnan(best)[which] & ~np.isnan(clocks)))
        raise DateError(f"{cells[row][:40]!r} is not a date, if read like the others", row)
    chosen = _likeliest(valid, has_dots=all(re.match(r"\d+\. ?\d+\.|$", c) for c in cells[:100]))
    if chosen is None:
        first, second, *_ = valid.values()
        row = int(np.argmax((first != second)[which]))
        raise DateError(f"in {cells[row]!r}, the day and the month cannot be told apart", row, True)
    return chosen[which] * _DAY + clocks


def _likeliest(readings: dict[str, Array], has_dots: bool) -> Array | None:
    """Choose among readings that are all valid; None if that would be a guess that matters."""
    if len(readings) > 1 and "ymd" in readings and not _is_even(readings["ymd"]):
        del readings["ymd"]  # Few write a year of two digits first.
    if has_dots and "dmy" in readings:
        return readings["dmy"]
    even = [days for days in readings.values() if _is_even(days)]
    first, *others = even or readings.values()
    if even:  # The first twelve days of January are the same series as twelve months.
        is_alike = all(np.array_equal(np.argsort(first), np.argsort(days)) for days in others)
    else:
        is_alike = all(np.array_equal(first, days) for days in others)
    return first if is_alike else None


def _is_even(days: Array) -> bool:
    """Whether no step is over five times the shortest: weekends and holidays are allowed."""
    steps = np.diff(np.unique(days))
    return not steps.size or steps.max() <= 5 * steps.min()


def _plain(cell: str) -> str:
    if not cell.isascii():
        letters = unicodedata.normalize("NFKD", cell.replace("−", "-"))
        cell = "".join(c for c in letters if not unicodedata.combining(c))
    return " ".join(cell.lower().removeprefix("'").split())


def _split(cell: str) -> tuple[tuple[str, ...] | None, float]:
    """Return the three fields of a date, with a named month as "m1", and the seconds into it."""
    text, clock = _plain(cell), 0.0
    text = re.sub(
        r"^(\d{8})[t ]?(\d\d)(\d\d)(\d\d)?", lambda m: f"{m[1]} {m[2]}:{m[3]}:{m[4] or '00'}", text
    )
    if found := _CLOCK.search(text):
        text, clock = text[: found.start()], _clock(*found.groups())
        if not text:
            return ("1970", "1", "1"), clock
    if part := _PART.fullmatch(text):
        return (part[1] or part[6], part[2] or part[4], part[3] or part[5]), clock
    if re.fullmatch(r"[12]\d{7}", text):
        return (text[:4], text[4:6], text[6:]), clock
    text = _FILLER.sub(" ", _WEEKDAY.sub("", text))
    if not re.fullmatch(r"[a-z\d][a-z\d ./,'-]*", text, re.ASCII):
        return None, clock
    fields = [_month(field) for field in re.findall(r"[a-z]+|\d+", text)]
    has_name = any(field.startswith("m") for field in fields)
    if len(fields) == 2 and (has_name or ("." not in text and "," not in text)):
        if has_name and max(map(len, fields)) < 4:  # Jan-24, as a spreadsheet shows a month.
            return ("1", *fields) if fields[0].startswith("m") else None, clock
        year, month = sorted(fields, key=len, reverse=True)
        return ((year, month, "1") if len(year) == 4 and month else None), clock
    return (tuple(fields) if len(fields) == 3 and all(fields) else None), clock


def _month(field: str) -> str:
    if field.isdigit():
        return field if len(field) <= 4 else ""
    return next((f"m{n}" for n, names in enumerate(_MONTHS, 1) if re.match(names, field)), "")


def _clock(*parts: str | None) -> float:
    hour, minute, second, half, zone, sign, hours_off, minutes_off = parts
    hours, minutes, rest = (
        int(hour or 0),
        int(minute or 0),
        float((second or "0").replace(",", ".")),
    )
    if hours > (12 if half else 24) or minutes > 59 or rest >= 61:
        return np.nan
    if half:
        hours = hours % 12 + 12 * (half == "p")
    shift = (60 * int(hours_off or 0) + int(minutes_off or 0)) * (-1 if sign == "-" else 1)
    return 60 * (60 * (hours - _ZONES.get(zone or "z", 0)) + minutes - shift) + rest


def _days(dates: list[tuple[str, ...]], order: str) -> Array:
    """Return the days since 1970 of each date's fields, NaN where they make no date."""
    numbers = np.array([_numbers(fields, order) for fields in dates], np.int64)
    years, months, days, is_week, is_short = numbers.T
    if is_short.any():  # The century turns in the widest stretch of years that has no date.
        seen = np.unique(years[is_short > 0])
        last = seen[np.argmax(np.diff(seen, append=seen[0] + 100))]
        latest = last + (2000 if last < 69 else 1900)
        years = np.where(is_short, latest - (last - years) % 100, years)
    month = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    first, after = (m.astype("datetime64[D]").astype(np.int64) for m in (month, month + 1))
    is_valid = (months >= 1) & (months <= 12) & (days >= 1)
    is_valid &= days <= np.where(is_week, 53, after - first)
    monday = first + 3 - (first + 6) % 7  # Of the week that holds 4 January.
    return np.where(is_valid, np.where(is_week, monday + 7 * days - 7, first + days - 1), np.nan)


def _numbers(fields: tuple[str, ...], order: str) -> tuple[int, int, int, bool, bool]:
    """Return year, month and day, whether that day is a week, and whether the year is short."""
    first, second, third = fields
    if second in ("q", "m"):
        return int(first), int(third) if second == "m" else 3 * int(third) - 2, 1, False, False
    if second == "w":
        return int(first), 1, int(third), True, False
    if first.startswith("m"):
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.startswith("m") and (order == "mdy" or len(third) == 4):
        order = "dmy"
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if not (year.isdigit() and day.isdigit() and len(year) in (2, 4) and len(day) <= 2):
        return 0, 0, 0, False, False
    return int(year), int(month.removeprefix("m")), int(day), False, len(year) == 2
