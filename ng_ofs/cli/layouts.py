"""How a file was read: its layout in the form in which it can be stated, and its first rows marked by their roles."""

import json
import shlex
from typing import Any

import numpy as np

from ng_ofs.curves.curves import Collection, Reading
from ng_ofs.curves.layout import AXIS, CURVE, IMAG, LABEL, REFERENCE
from ng_ofs.curves.reader import Reader
from ng_ofs.curves.words.vocabulary import SPECTRAL_WORDS
from ng_ofs.report.text_tables import TextTable
from ng_ofs.tables.formats.variables import as_text
from ng_ofs.tables.headers import names_in
from ng_ofs.tables.numerals import is_number, number

_MOST_TABLES, _MOST_LABELS, _SHOWN_COLUMNS, _CELL_WIDTH = 20, 20, 10, 24
_MARKS = {AXIS: "axis", LABEL: "label", CURVE: "curve", IMAG: "imaginary", REFERENCE: "reference"}


def statement(collection: Collection) -> dict[str, Any]:
    """Return the keys of [data], or of [data.ground], that give these curves without a guess."""
    tables = [reading.layout.model_dump(mode="json", exclude_none=True) for reading in collection.readings]
    if len(tables) == 1 and "files" not in tables[0]:
        return tables[0]
    return ({"files": collection.pattern} if collection.pattern else {}) | {"tables": tables}


def evidence(reading: Reading) -> dict[str, str]:
    return {key: why for key, why in reading.evidence.items() if why}


def layout_lines(collection: Collection, section: str) -> list[str]:
    """Return the layout as lines of a study file, with the evidence as comments, and for one table as flags too."""
    stated, readings = statement(collection), collection.readings
    lines = [f"[{section}]", f"files = {json.dumps(stated['files'], ensure_ascii=False)}"] if "files" in stated else []
    for keys, reading in zip(stated.get("tables", [stated])[:_MOST_TABLES], readings, strict=False):
        lines.append(f"[[{section}.tables]]" if "tables" in stated else f"[{section}]")
        if len(keys["labels"]) > _MOST_LABELS:
            del keys["labels"]
        for key, value in keys.items():
            why = evidence(reading).get(key)
            line = f"{key} = {json.dumps(value, ensure_ascii=False)}"
            lines.append(f"{line:<34}  # {why}" if why else line)
    if len(readings) > _MOST_TABLES:
        lines.append(f"# and {len(readings) - _MOST_TABLES} more tables; --json lists all")
    if "tables" not in stated:
        lines.append("# As flags: " + " ".join(_flag(key, value) for key, value in stated.items()))
    return lines


def _flag(key: str, value: Any) -> str:
    text = ",".join(_item(each) for each in value) if isinstance(value, list) else str(value)
    return f"--{key.replace('_', '-')}{'=' if text.startswith('-') else ' '}{shlex.quote(text)}"


def _item(value: object) -> str:
    text = str(value)
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text


def first_rows(readings: list[Reading]) -> TextTable:
    """Return the first rows of the first table and of those beside it, with each row's and column's role."""
    first = readings[0]
    if first.content.variables and first.layout.sheet is None:
        return _first_values(first)
    where = (first.content.source, first.layout.sheet, first.layout.layout)
    beside = [each for each in readings[:100] if (each.content.source, each.layout.sheet, each.layout.layout) == where]
    sheet, turned = Reader(first.content, first.layout).sheet, first.layout.layout == "rows"
    marks: dict[int, str] = {}  # of the columns, or of the rows if those are the curves
    samples: list[np.ndarray] = []
    for reading in beside:
        reader = Reader(reading.content, reading.layout)
        for role, mark in _MARKS.items():
            if (names := reader.names(role)) and names[0] not in reading.content.variables:
                block = reader.cells(names)
                marks = dict.fromkeys(block.columns.tolist(), mark) | marks
                samples.append(block.rows)
    read = np.zeros(sheet.values.shape[turned], dtype=bool)
    read[np.concatenate(samples)] = True
    header = np.flatnonzero(sheet.row_numbers == first.layout.header_row).tolist()
    start = min(marks) if turned else int(samples[0][0])
    rows = sorted({0, *header, *range(max(0, start - 2), min(start + 3 + turned, len(sheet.values)))})
    filled = sheet.filled(start)
    columns = range(min(_SHOWN_COLUMNS, 1 + max([*filled, *([] if turned else marks)])))
    texts = {row: {at: sheet.text(row, at) for at in columns} for row in rows}
    if header and not turned and len(filled) < 50:  # it may be separated otherwise than the numbers
        texts[header[0]] = names_in(sheet, header[0], filled, SPECTRAL_WORDS)

    def mark_of(index: int, is_row: bool) -> str:
        if is_row == turned:
            return marks.get(index, "ignored")
        return "read" if read[index] else "header" if is_row and index in header else "ignored"

    cells = [
        [str(sheet.row_numbers[row]), mark_of(row, True), *(_short(texts[row].get(at, "")) for at in columns)]
        for row in rows
    ]
    titles = ["row", "", *(f"{column + 1}: {mark_of(column, False)}" for column in columns)]
    more = max(0, filled[-1] + 1 - len(columns))
    return TextTable(f"First rows of {sheet.source}", titles, cells, f"And {more} more columns." * bool(more), (1,))


def _short(cell: str) -> str:
    if len(cell) > 10 and is_number(cell) and not cell.endswith("%"):
        return f"{number(cell):.6g}"
    return cell if len(cell) <= _CELL_WIDTH else cell[: _CELL_WIDTH - 1] + "…"


def _first_values(reading: Reading) -> TextTable:
    reader = Reader(reading.content, reading.layout)
    marks = {name: mark for role, mark in _MARKS.items() for name in reader.names(role)}
    rows = [
        [
            path,
            marks.get(path, "ignored"),
            ", ".join(_short(f"{value:.6g}" if each.is_numeric else as_text(value)) for value in each.values.flat[:3]),
        ]
        for path, each in reading.content.variables.items()
    ]
    rows.sort(key=lambda row: row[1] == "ignored")
    return TextTable(f"Variables of {reading.content.source}", ["", "", "first values"], rows[:20], left=(0, 1, 2))
