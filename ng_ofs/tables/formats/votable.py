"""VOTable, the XML of the Virtual Observatory, in which the SVO Filter Profile Service gives its curves."""

import base64
import math
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.tables.numerals import is_marker, number
from ng_ofs.tables.sheet import Sheet, sheet_of_columns
from ng_ofs.tables.text import check_count, reading

_TYPES = {"float": ">f4", "double": ">f8", "short": ">i2", "int": ">i4", "long": ">i8", "unsignedByte": "u1"}
_BYTES_PER_VALUE = 100  # in memory, as an XML element


def votable_sheets(path: Path) -> list[Sheet]:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import parse

    check_count(path, path.stat().st_size / 10 * _BYTES_PER_VALUE / 8)
    with reading(path, "XML file"):
        try:
            root = parse(path).getroot()
        except DefusedXmlException:
            raise InputError(f"{path} declares XML entities, which are never expanded.") from None
        if root.tag.rpartition("}")[2] != "VOTABLE":
            raise InputError(f"{path} is XML or HTML, but not a VOTable. Save it as CSV or .xlsx.")
        tables = [table for table in root.iterfind(".//{*}TABLE") if table.find("{*}DATA") is not None]
        sources = [str(path) if len(tables) == 1 else f"{path}, table {n}" for n in range(1, len(tables) + 1)]
        return [_sheet(source, table, root) for source, table in zip(sources, tables, strict=True)]


def _sheet(source: str, table: Any, root: Any) -> Sheet:
    fields = table.findall("{*}FIELD")
    scope = table if table.find("{*}PARAM") is not None else root
    parameters = {each.get("name", ""): each.get("value", "") for each in scope.iterfind(".//{*}PARAM")}
    header = []
    for field in fields:
        name = field.get("name") or field.get("ID") or ""
        unit = field.get("unit") or parameters.get(f"{name}Unit")
        header.append(f"{name} ({unit})" if unit else name)
    if table.find("{*}DATA/{*}TABLEDATA") is None:
        columns = _binary_columns(source, table.find("{*}DATA")[0], fields)
    else:
        rows = [[cell.text or "" for cell in row] for row in table.iterfind("{*}DATA/{*}TABLEDATA/{*}TR")]
        if uneven := [number for number, row in enumerate(rows, 1) if len(row) != len(fields)]:
            raise InputError(f"{source}, row {uneven[0]}: there is not one cell for each of the {len(fields)} fields.")
        columns = [np.array(column, dtype=object) for column in zip(*rows, strict=True)]
    sheet = sheet_of_columns(source, header, columns, parameters.get("filterID") or table.get("name", ""))
    nulls = {each.get("ID"): each.get("null", "") for each in root.iterfind(".//{*}VALUES[@ID]")}
    for column, field in enumerate(fields):
        for declared in field.iterfind("{*}VALUES"):
            null = number(declared.get("null") or nulls.get(declared.get("ref"), ""))
            missing = is_marker(sheet.values[:, column], [null])
            sheet.values[missing, column], sheet.codes[missing, column] = np.nan, 0
    return sheet


def _binary_columns(source: str, data: Any, fields: list[Any]) -> list[np.ndarray]:
    stream, form = data.find("{*}STREAM"), data.tag.rpartition("}")[2]
    if stream is not None and stream.get("href"):
        raise InputError(f"{source} keeps its data in another file, and links are never followed.")
    plain = all(field.get("datatype") in _TYPES and field.get("arraysize", "1") == "1" for field in fields)
    if stream is None or form == "FITS" or stream.get("encoding") != "base64" or not plain:
        raise InputError(f"{source}: of binary VOTables, only those of plain numbers are read. Save it as TABLEDATA.")
    flag_bytes = math.ceil(len(fields) / 8) if form == "BINARY2" else 0
    record = [("flags", "u1", (flag_bytes,)), *((f"f{i}", _TYPES[f.get("datatype")]) for i, f in enumerate(fields))]
    records = np.frombuffer(base64.b64decode(stream.text or ""), np.dtype(record))
    columns = [records[f"f{index}"].astype(float) for index in range(len(fields))]
    for column, missing in zip(columns, np.unpackbits(records["flags"], axis=1).T, strict=False):
        column[missing > 0] = np.nan
    return columns
