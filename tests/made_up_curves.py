"""Curves that are known at every wavelength, and writers of the tables and workbooks that hold them."""

import json

import numpy as np

from ng_ofs import InputError
from ng_ofs.cli.layouts import statement
from ng_ofs.curves.library import read_library, resampled
from ng_ofs.curves.sources import read_collection
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data
from ng_ofs.study.study_file import read_study

NM = np.arange(1610.0, 1686.0)
NAMES = ("F-A", "F-B", "F-C")
# From nm, written out here so that the tests do not use the package's own conversions.
AXIS_UNITS = {
    "nm": lambda nm: nm,
    "µm": lambda nm: nm / 1e3,
    "m": lambda nm: nm * 1e-9,
    "Å": lambda nm: nm * 10,
    "cm-1": lambda nm: 1e7 / nm,
    "THz": lambda nm: 299792.458 / nm,
    "GHz": lambda nm: 299792458 / nm,
    "eV": lambda nm: 6.62607015e-34 * 299792458 / 1.602176634e-19 * 1e9 / nm,
}
VALUE_UNITS = {
    "": lambda share: share,
    "%": lambda share: 100 * share,
    "OD": lambda share: -np.log10(share),
    "dB": lambda share: 10 * np.log10(share),
}


def curve(index, nm=NM):
    return 0.25 + 0.11 * (index % 5) + 0.15 * np.sin((nm - 1600) / (17 + 3 * index) + index)


A, B, C = (curve(index) for index in range(3))


def read(source, **data):
    return read_library(source, Grid(), Data(**data))[0]


def read_twice(source, ground=False, **keys):
    """The curves as they are guessed, once stating the printed layout has given the same without any guess."""
    guessed = read_collection(source, Grid(), read_study({"data": keys}, {}).data, ground)
    library = resampled(guessed, Grid(), ground)
    printed = json.loads(json.dumps(statement(guessed)))
    try:
        stated = read_collection(source, Grid(), read_study({"data": printed}, {}).data, ground)
    except InputError as error:
        raise AssertionError(f"{printed} is refused") from error
    assert stated.labels == guessed.labels
    assert all(np.array_equal(*pair) for pair in zip(stated.each_curve(), guessed.each_curve(), strict=True))
    assert not any("fit" in each.evidence[key] for each in stated.readings for key in each.evidence)
    return library


def holds_curves(library, indices):
    truth = np.array([curve(index, Grid().wavelength_nm) for index in indices])
    return library.transmission.shape == truth.shape and np.abs(library.transmission - truth).max() < 1.5e-3


def cell(value):
    return value if isinstance(value, str) else "" if value is None else f"{value:.9g}"


def rows(*columns):
    """Columns of any lengths, and single values that fill theirs, as rows."""
    count = max(len(column) for column in columns if np.ndim(column))
    columns = [list(column) if np.ndim(column) else [column] * count for column in columns]
    return [[column[row] if row < len(column) else None for column in columns] for row in range(count)]


def lines(*columns, between=","):
    return "".join(between.join(map(cell, row)) + "\n" for row in rows(*columns))


def write_workbook(path, sheets, number_format=None, hidden=None):
    """`sheets` has the rows of each sheet by its name. The format applies to numbers after the first column."""
    {".xlsx": _write_xlsx, ".xls": _write_xls, ".ods": _write_ods}[path.suffix](path, sheets, number_format, hidden)
    return path


def _cells(table):
    for row, values in enumerate(table):
        for column, value in enumerate(values):
            if value is not None and value != "":
                yield row, column, value if isinstance(value, str) else float(value)


def _write_xlsx(path, sheets, number_format, hidden):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "veryHidden" if name == hidden else "visible"
        for row, column, value in _cells(table):
            sheet.cell(row + 1, column + 1, value).number_format = (column and number_format) or "General"
    book.save(path)


def _write_xls(path, sheets, number_format, hidden):
    import xlwt

    book = xlwt.Workbook()
    plain, special = xlwt.easyxf(), xlwt.easyxf(num_format_str=number_format)
    for name, table in sheets.items():
        sheet = book.add_sheet(name)
        sheet.visibility = int(name == hidden)
        for row, column, value in _cells(table):
            sheet.write(row, column, value, special if column else plain)
    book.save(path)


def _write_ods(path, sheets, number_format, hidden):
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.style import Style, TableProperties
    from odf.table import Table, TableCell, TableRow
    from odf.text import P

    book = OpenDocumentSpreadsheet()
    hiding = Style(name="hiding", family="table")
    hiding.addElement(TableProperties(display="false"))
    book.automaticstyles.addElement(hiding)
    for name, table in sheets.items():
        sheet = Table(name=name, stylename=hiding) if name == hidden else Table(name=name)
        for values in table:
            row = TableRow()
            for column, value in enumerate(values):
                number = not isinstance(value, str | None)
                kind = "percentage" if column and number_format == "0.0%" else "float"
                written = TableCell(valuetype=kind, value=float(value)) if number else TableCell()
                written.addElement(P(text=cell(value) + " %" * bool(number and column and number_format)))
                row.addElement(written)
            row.addElement(TableCell(numbercolumnsrepeated=16000))
            sheet.addElement(row)
        sheet.addElement(TableRow(numberrowsrepeated=1_000_000))
        book.spreadsheet.addElement(sheet)
    book.save(str(path))
