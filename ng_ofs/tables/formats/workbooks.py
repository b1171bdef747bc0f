"""The worksheets of Excel and OpenDocument workbooks, with every cell as text."""

import functools
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ng_ofs.errors import InputError
from ng_ofs.tables.text import MAX_UNPACKED_BYTES, check_count, reading

Rows = Iterator[tuple[int, list[str]]]
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"


@dataclass(frozen=True)
class Worksheet:
    name: str
    source: str
    rows: Rows  # to be read before the next worksheet is asked for
    hidden: bool = False


def worksheets(path: Path, kind: str) -> Iterator[Worksheet]:
    with reading(path, "workbook"):
        if _unpacked_size(path, kind) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to more than 1 GiB, the limit for workbooks. Save it as CSV or npz.")
        for name, count, rows, hidden in {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[kind](path):
            yield Worksheet(name, str(path) if count == 1 else f"{path}, sheet {name}", _guarded(path, rows), hidden)


def _unpacked_size(path: Path, kind: str) -> int:
    if kind == "xls":
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist())


def _guarded(path: Path, rows: Rows) -> Rows:
    with reading(path, "workbook"):
        yield from rows


@functools.lru_cache(256)
def _percent_factor(number_format: str) -> int | None:
    """A bare % shows a stored fraction times 100. Quoted or escaped, it is only a sign after the number."""
    if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", number_format):
        return 100
    return 1 if "%" in re.sub(r"[_*].", "", number_format) else None


def _text(value: object, number_format: str) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).replace("\n", " ")
    factor = _percent_factor(number_format)
    return repr(value) if factor is None else f"{value * factor!r}%"


def _xlsx(path: Path) -> Iterator[tuple[str, int, Rows, bool]]:
    import openpyxl

    with path.open("rb") as file:  # given a path, openpyxl would go by its suffix
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state too small a range, which would hide filters
            rows = ([_text(cell.value, cell.number_format or "") for cell in cells] for cells in sheet.iter_rows())
            yield sheet.title, len(book.worksheets), enumerate(rows, 1), sheet.sheet_state != "visible"


def _xls(path: Path) -> Iterator[tuple[str, int, Rows, bool]]:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        if cell.ctype in (xlrd.XL_CELL_BOOLEAN, xlrd.XL_CELL_DATE):
            return str(bool(cell.value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else f"day {cell.value:g}"
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        whole = isinstance(cell.value, float) and cell.value.is_integer()
        return _text(int(cell.value) if whole else cell.value, (style and style.format_str) or "")

    with xlrd.open_workbook(path, io.StringIO(), formatting_info=True, on_demand=True, ragged_rows=True) as book:
        for sheet in book:
            rows = ([text(cell) for cell in cells] for cells in sheet.get_rows())
            yield sheet.name, book.nsheets, enumerate(rows, 1), bool(sheet.visibility)


def _ods(path: Path) -> Iterator[tuple[str, int, Rows, bool]]:
    """Read as XML, since only there do per cent cells show, and can repeats be counted before they are made."""
    from defusedxml.ElementTree import iterparse

    sheets: list[tuple[str, list[tuple[int, list[str]]]]] = []
    rows: list[tuple[int, list[str]]] = []
    row_number, values = 1, 0
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag == _TABLE + "table-row":
                cells, repeats = _ods_cells(path, element), int(element.get(_TABLE + "number-rows-repeated", 1))
                values += len(cells) * repeats
                check_count(path, values)
                rows += [(row_number + repeat, list(cells)) for repeat in range(repeats if cells else 0)]
                row_number += repeats
                element.clear()
            elif element.tag == _TABLE + "table":
                sheets.append((element.get(_TABLE + "name", ""), rows))
                rows, row_number = [], 1
    for name, rows in sheets:
        yield name, len(sheets), iter(rows), False


def _ods_cells(path: Path, row: Any) -> list[str]:
    cells: list[str] = []
    column = 0
    for cell in row:
        shown = " ".join("".join(paragraph.itertext()) for paragraph in cell.findall(_TEXT + "p"))
        kind, stored = cell.get(_OFFICE + "value-type"), cell.get(_OFFICE + "value")
        if stored is not None and kind in ("float", "currency", "percentage") and not shown.startswith("#"):
            sign = "%" if kind == "percentage" or shown.endswith("%") else ""
            shown = (repr(float(stored) * 100) if kind == "percentage" else stored) + sign
        repeats = int(cell.get(_TABLE + "number-columns-repeated", 1))
        if shown:
            check_count(path, column + repeats)
            cells += [""] * (column - len(cells)) + [shown] * repeats
        column += repeats
    return cells
