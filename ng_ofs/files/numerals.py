"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TYPESET = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})


def number(cell: str, decimal: str = ".") -> float:
    """The value of a cell, or NaN. `decimal` settles cells such as 1,625; "45%" is 0.45."""
    cell = (cell if cell.isascii() else cell.translate(_TYPESET)).strip()
    scale = 100 if cell.endswith("%") else 1
    cell = cell.removesuffix("%").rstrip()
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d{decimal}+-]", "", cell)
    cell = cell.replace(",", ".")
    value = float(cell) / scale if _PLAIN.fullmatch(cell) else math.nan
    return value if math.isfinite(value) else math.nan


def is_number(cell: str) -> bool:
    return not (math.isnan(number(cell)) and math.isnan(number(cell, ",")))


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that most of the unambiguous numbers among `cells` use."""
    votes = {".": 0.0, ",": 0.0}
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if marks and is_number(cell):
            votes[marks[-1]] += 1e-9 if _EITHER_WAY.fullmatch(cell.strip()) else 1
    return max(votes, key=lambda mark: votes[mark])
