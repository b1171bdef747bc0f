"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SIMPLE = re.compile(r"-?(0\.\d+|\d{1,15}(\.(\d\d?|\d{4,}))?)", re.ASCII)  # as most cells are
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(r"|[-+]?(nan|inf|infinity)|n\.?/?a\.?|null|none|[-–—?*.]+|[-+]?1\.#.*", re.I)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/]+0?[!?])")
_COMPLEX = re.compile(r"\(?([-+]?[\d.,]+(?:e[-+]?\d+)?) ?\+?([-+]) ?([\d.,]+(?:e[-+]?\d+)?) ?\*?(?:[ij]|im)\)?", re.I)
_TYPESET = str.maketrans("−\u00a0\u202f\u2009０１２３４５６７８９．－％", "-   0123456789.-%")


def number(cell: str, decimal: str = ".") -> float:
    """Return the value of a cell, or NaN; "45%" is 0.45.

    `decimal` settles cells such as 1,625, whose mark separates thousands unless it is among those in `decimal`.
    """
    if _SIMPLE.fullmatch(cell):
        return float(cell)
    if cell[:1].isalpha():
        return math.nan
    cell = (cell if cell.isascii() else cell.translate(_TYPESET)).strip()
    scale = 100 if cell.endswith("%") else 1
    cell = cell.removesuffix("%").rstrip()
    if not (_EITHER_WAY.fullmatch(cell) and cell[-4] in decimal):
        mark = next((mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(cell)), None)
        cell = re.sub(rf"[^\d{mark}+-]", "", cell) if mark else cell
    cell = cell.replace(",", ".")
    if "." in cell:
        cell = cell.replace("D+", "E+").replace("D-", "E-")  # Fortran's double precision
    value = float(cell) / scale if _PLAIN.fullmatch(cell) else math.nan
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return not math.isnan(number(cell))


def complex_number(cell: str) -> complex | None:
    """Return the value of a cell such as 0.3-0.4i or (0.3-0.4j)."""
    parts = _COMPLEX.fullmatch(cell.strip()) if "+" in cell or "-" in cell else None
    value = complex(number(parts[1], ".,"), number(parts[2] + parts[3], ".,")) if parts else None
    return value if value is None or has_phase(value) else complex(value.real)


def has_phase(values: Any) -> Any:
    """Return where values have an imaginary part beyond the rounding errors that a computed power may keep."""
    return abs(values.imag) > 1e-12 * abs(values.real)


def cell_value(cell: str, decimal: str = ".") -> float:
    """Return the value of a cell as `number` does, or the magnitude of a complex number."""
    value = complex_number(cell)
    return number(cell, decimal) if value is None else abs(value) if value.imag else value.real


def is_marker(values: np.ndarray, markers: Iterable[float | str]) -> np.ndarray:
    """Return which values equal one of the markers, whether they are in single or in double precision."""
    found = np.zeros(values.shape, dtype=bool)
    for marker in (np.float64(marker) for marker in markers if not isinstance(marker, str)):
        slack = 2e-7 * abs(marker) if values.dtype.kind == "f" and np.isfinite(marker) else 0
        found |= (values >= marker - slack) & (values <= marker + slack)
    return found


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty or holds one of the usual signs for "no value"."""
    return bool(_MISSING.fullmatch(cell) or _SPREADSHEET_ERROR.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Return whether a cell holds words, rather than a number, a damaged number or a sign for none."""
    return not (is_missing(cell) or re.match(r"[-+−<>]?[.,]?\d", cell))


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal marks that the unambiguous numbers among `cells` use; both, if there is no such number."""
    found = set()
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if marks and marks.count(marks[-1]) == 1 and is_number(cell) and not _EITHER_WAY.fullmatch(cell.strip()):
            found.add(marks[-1])
    return found.pop() if len(found) == 1 else ".,"
