"""Small tables with named columns and a filter in each row: selections and costs."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from ng_ofs.errors import InputError, notice
from ng_ofs.physics.library import Library
from ng_ofs.study.filter_names import filter_index, label_index, same_label
from ng_ofs.tables.cells import read_cells
from ng_ofs.tables.numerals import is_number, number
from ng_ofs.tables.output import FORMULA

_ROLES = {
    "index": r"(filter[ _]?)?(index|indices|idx)",
    "label": r"(filter[ _]?)?(label|name)s?",
    "filter": r"filters?",  # either of the two
    "pixels": r"(num[ _]?|n[ _])?pixels?",
    "cost": r"(cost|price)s?([ _(\[].*)?",
}
_NAMING = {"index", "label", "filter"}


@dataclass(frozen=True)
class Record:
    where: str
    index: int
    cells: dict[str, str]  # by role
    decimal: str

    def amount(self, role: str) -> float:
        value = number(self.cells[role].strip("$€£ "), self.decimal)
        if math.isnan(value) or value < 0:
            raise InputError(f"{self.where}{role} must be a number of at least 0, not {self.cells[role]!r}.")
        return value


def read_records(path: Path, library: Library, code_page: str | None) -> list[Record]:
    """The rows below a header with index, label or filter; without one, a plain list of filters."""
    cells = read_cells(path, code_page, score=lambda rows: max((len(_roles(row)) for row in rows), default=0))
    rows = [
        (line, [cell.strip() for cell in row]) for line, row in cells.rows if any(cell.strip(" \t-") for cell in row)
    ]
    start = max(range(len(rows)), key=lambda i: len(_roles(rows[i][1])), default=0)
    roles = _roles(rows[start][1]) if rows else {}
    if not roles:
        return _plain_list(cells.source, rows, library)
    header = [cell.casefold() for cell in rows[start][1]]
    body = [(line, row) for line, row in rows[start + 1 :] if [cell.casefold() for cell in row] != header]
    records, footer = [], []
    for line, row in body:
        where = f"{cells.source}, row {line}: "
        found = {role: row[column] if column < len(row) else "" for role, column in roles.items()}
        if _is_remark(row, found, library):
            footer.append(line)
            continue
        if len([cell for cell in row if cell]) > len(header):
            raise InputError(
                f"{where}there are more cells than the header names. Decimal commas need quotes or semicolons."
            )
        records.append(Record(where, _named_filter(found, library, where), found, cells.decimal))
    if footer:
        notice(f"{cells.source}: row {', '.join(map(str, footer))} names no filter, and is not read.")
    return records


def _roles(row: list[str]) -> dict[str, int]:
    """The column of each role, if the row is a header."""
    roles: dict[str, int] = {}
    for column, cell in enumerate(row):
        for role, pattern in _ROLES.items():
            if re.fullmatch(pattern, cell.strip().removeprefix("#").strip(), re.I):
                roles.setdefault(role, column)
    return roles if roles.keys() & _NAMING else {}


def _unescaped(label: str, library: Library) -> str:
    return label[1:] if label.startswith("'") and FORMULA.match(label) and label[1:] in library.index_of else label


def _is_remark(row: list[str], found: dict[str, str], library: Library) -> bool:
    """A comment, a total or a footer. A misspelt filter is none of these, so that it gets its error."""
    names = [found[role] for role in found.keys() & _NAMING]
    if any(_unescaped(name, library) in library.index_of for name in names):
        return False
    filled = [cell for cell in row if cell]
    if re.match(r"#(?![A-Z/]+[!?0A])|//|(total|sum)\b|end$", filled[0], re.I):
        return True
    if any(map(is_number, names)) or any(map(is_number, filled[1:])):
        return False
    # Where labels alone name the filters, words on their own could be a misspelt one.
    return len(" ".join(filled).split()) > (1 if "index" in found else 2) and found.keys() != {"label"}


def _named_filter(found: dict[str, str], library: Library, where: str) -> int:
    label = _unescaped(found.get("label", ""), library)
    if found.get("index"):
        value = number(found["index"], "," if re.fullmatch(r"\d+,0{1,2}", found["index"]) else ".")
        if math.isnan(value):
            raise InputError(f"{where}the index {found['index']!r} is not a number.")
        index = filter_index(int(value) if value.is_integer() else value, library, where)
        known = library.labels[index]
        if label and not same_label(label, known) and number(label) != number(known):
            raise InputError(
                f"{where}filter {index} of this library is {known!r}, not {label!r}. Is it another library's?"
            )
        return index
    if label:
        return label_index(label, library, where)
    if not found.get("filter"):
        raise InputError(f"{where}no filter is named.")
    return filter_index(_unescaped(found["filter"], library), library, where)


def _plain_list(source: str, rows: list[tuple[int, list[str]]], library: Library) -> list[Record]:
    lines = [(line, " ".join(row).strip()) for line, row in rows]
    lines = [(line, text) for line, text in lines if text in library.index_of or not text.startswith("#")]
    records = []
    for line, text in lines:
        where = f"{source}, row {line}: "
        names = (
            [text] if text in library.index_of else [n for n in re.split(r"[,;]|(?<=\d)\s+(?=\d)", text) if n.strip()]
        )
        if len(names) > 1 and len(lines) > 1:
            raise InputError(f"{where}a table needs a header that names a column index or label.")
        records += [Record(where, filter_index(name, library, where), {}, ".") for name in names]
    return records
