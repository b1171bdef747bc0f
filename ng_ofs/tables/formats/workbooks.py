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
from ng_ofs.tables.text import MAX_UNPACKED_BYTES, check_expansion, reading

Rows = Iterator[tuple[int, list[str]]]
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_XML_BYTES_PER_VALUE = 4
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"


@dataclass(frozen=True)
class Worksheet:
    name: str
    source: str
    rows: Rows  # to be read before the next worksheet is asked for
    hidden: bool = False


def worksheets(path: Path, kind: str) -> Iterator[Worksheet]:
    with reading(path, "workbook"):
        if kind != "xls":
            with zipfile.ZipFile(path) as archive:
                unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked > MAX_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to more than 1 GiB, the limit for workbooks. Save it as CSV or npz.")
            check_expansion(path, unpacked / _XML_BYTES_PER_VALUE)
        cells = 0

        def guarded(rows: Rows) -> Rows:
            """Counts empty cells too, since a single one far out makes all those before it."""
            nonlocal cells
            with reading(path, "workbook"):
                for row in rows:
                    cells += max(1, len(row[1]))
                    check_expansion(path, cells)
                    yield row

        for name, count, rows, hidden in {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[kind](path):
            yield Worksheet(name, str(path) if count == 1 else f"{path}, sheet {name}", guarded(rows), hidden)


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

    sheets: list[tuple[str, list[tuple[range, list[str]]], bool]] = []
    rows: list[tuple[range, list[str]]] = []
    row_number, values, hiding_styles = 1, 0, set()
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag == _TABLE + "table-row":
                cells, repeats = _ods_cells(path, element), _repeats(element, "rows")
                values += len(cells) * repeats
                check_expansion(path, values)
                rows += [(range(row_number, row_number + repeats), cells)] if cells else []
                row_number += repeats
                element.clear()
            elif element.tag == _STYLE + "style" and any(part.get(_TABLE + "display") == "false" for part in element):
                hiding_styles.add(element.get(_STYLE + "name"))
            elif element.tag == _TABLE + "table":
                hidden = (
                    element.get(_TABLE + "style-name") in hiding_styles or element.get(_TABLE + "display") == "false"
                )
                sheets.append((element.get(_TABLE + "name", ""), rows, hidden))
                rows, row_number = [], 1
    for name, rows, hidden in sheets:
        yield name, len(sheets), ((number, list(cells)) for numbers, cells in rows for number in numbers), hidden


def _repeats(element: Any, of: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{of}-repeated", 1)))


def _ods_cells(path: Path, row: Any) -> list[str]:
    cells: list[str] = []
    column = 0
    for cell in row:
        shown = " ".join("".join(paragraph.itertext()) for paragraph in cell.findall(_TEXT + "p"))
        kind, stored = cell.get(_OFFICE + "value-type"), cell.get(_OFFICE + "value")
        if stored is not None and kind in ("float", "currency", "percentage") and not shown.startswith("#"):
            sign = "%" if kind == "percentage" or shown.endswith("%") else ""
            shown = (repr(float(stored) * 100) if kind == "percentage" else stored) + sign
        repeats = _repeats(cell, "columns")
        if shown:
            check_expansion(path, column + repeats)
            cells += [""] * (column - len(cells)) + [shown] * repeats
        column += repeats
    return cells
