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


def proven_marks(cells: list[str]) -> set[str]:
    """Return the decimal marks that some cell can only be read with."""
    marks = set()
    for cell in cells:
        readable = [point for point in ".," if parse(cell, point) is not None]
        if len(readable) == 1:
            marks.add(readable[0])
    return marks


def spell(values: NDArray[np.float64], point: str) -> list[str]:
    """Write numbers to a millionth of their spread or finer, however far they are from zero."""
    finite = values[np.isfinite(values)]
    digits = 7
    if finite.size and (spread := np.ptp(finite)) > 0:
        digits = min(17, digits + max(0, math.ceil(math.log10(np.abs(finite).max() / spread))))
    return [f"{value:.{digits}g}".replace(".", point) for value in values.tolist()]
