"""Numbers as people and spreadsheets type them."""

import math
import re
import unicodedata

import numpy as np
from numpy.typing import NDArray

MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "—", ".", "..", "?"}

_GRAMMARS = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{point}]\d*)?|[{point}]\d+)"
        r"(?:e[-+]?\d+)?",
        re.ASCII,
    )
    for point, group in [(".", ","), (",", ".")]
}


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that it has no value."""
    return cell.lower() in MISSING


def parse(cell: str, point: str) -> float | None:
    """Read a number whose decimal mark is `point`: NaN if missing, None if it is no number."""
    if is_missing(cell):
        return math.nan
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").removesuffix("%").rstrip()
    if not _GRAMMARS[point].fullmatch(text):
        return None
    number = float(re.sub(rf"[^-+\de{point}]", "", text).replace(",", "."))
    return number if math.isfinite(number) else None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return not is_missing(cell) and any(parse(cell, point) is not None for point in ".,")


def is_prose(cell: str) -> bool:
    """Tell whether a cell is neither a number nor missing."""
    return not (is_missing(cell) or is_number(cell))


def proven_marks(cells: list[str]) -> set[str]:
    """Return the decimal marks that some cell can only be read with."""
    marks = set()
    for cell in cells:
        readable = [point for point in ".," if parse(cell, point) is not None]
        if len(readable) == 1:
            marks.add(readable[0])
    return marks


def spell(old: NDArray[np.float64], new: NDArray[np.float64], point: str) -> list[str]:
    """Write `new` to a millionth of its spread or finer; nothing where it is NaN or still `old`."""
    finite = np.concatenate([old[np.isfinite(old)], new[np.isfinite(new)]])
    digits = 7
    if finite.size and (spread := np.ptp(finite)) > 0:
        digits = min(17, digits + max(0, math.ceil(math.log10(np.abs(finite).max() / spread))))
    form = f"%.{digits}g"
    texts = (f"{form} " * len(new) % tuple(new.tolist())).replace(".", point).split()
    stays = np.isnan(new) | (np.abs(new - old) <= 0.5 * 10.0**-digits * np.abs(old))
    for row in np.flatnonzero(stays).tolist():
        texts[row] = ""
    return texts
