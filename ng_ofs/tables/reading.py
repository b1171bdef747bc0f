"""A file of any format as sheets of cells, or as named arrays."""

import itertools
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.tables.delimited import SAMPLE_CELLS, Dialect, find_dialect, line_chunks, split_lines
from ng_ofs.tables.formats import envi, hdf5, jcamp, matlab, numpy_files, touchstone, votable
from ng_ofs.tables.formats.kinds import WORKBOOK_KINDS, file_kind
from ng_ofs.tables.formats.variables import Variable, by_ports
from ng_ofs.tables.formats.workbooks import Worksheet, worksheets
from ng_ofs.tables.numerals import decimal_mark, is_marker
from ng_ofs.tables.sheet import Sheet, SheetBuilder

_ARRAY_READERS = {
    "npy": numpy_files.npy_variables,
    "npz": numpy_files.npz_variables,
    "matlab": matlab.matlab_variables,
    "hdf5": hdf5.hdf5_variables,
    "netcdf3": hdf5.netcdf3_variables,
    "envi": envi.envi_variables,
    "touchstone": touchstone.touchstone_variables,
}


@dataclass(frozen=True, eq=False)
class Content:
    """What a file holds, before anything is known about where its tables are."""

    source: str
    kind: str
    sheets: dict[str, Sheet] = field(default_factory=dict)  # by name, or by number where names repeat
    variables: dict[str, Variable] = field(default_factory=dict)  # by path
    hidden: frozenset[str] = frozenset()

    def without(self, markers: tuple[float | str, ...] | None) -> "Content":
        """Return the content with NaN wherever one of these numbers or words stands."""
        if not markers:
            return self
        variables = {
            path: replace(each, values=np.where(is_marker(each.values, markers), np.nan, each.values))
            for path, each in self.variables.items()
            if each.is_numeric
        }
        sheets = {name: sheet.without(markers) for name, sheet in self.sheets.items()}
        return replace(self, sheets=sheets, variables=self.variables | variables)

    def sheet(self, name: str | None) -> Sheet:
        """Return the sheet of that name. For a text file with one table, any name will do."""
        if name in self.sheets:
            return self.sheets[name]
        if len(self.sheets) == 1 and (name is None or self.kind not in WORKBOOK_KINDS):
            return next(iter(self.sheets.values()))
        hint = suggest(name or "", self.sheets)
        raise InputError(f"{self.source} has no sheet {name!r}, only {listing(self.sheets)}.{hint}")


def read_content(path: Path, code_page: str | None = None, only_sheet: str | None = None) -> Content:
    """Read a file of any known format. `only_sheet` spares the work of reading a workbook's other sheets."""
    source, kind = str(path), file_kind(path)
    if kind in _ARRAY_READERS:
        variables: dict[str, Variable] = {}
        for variable in itertools.chain.from_iterable(map(by_ports, _ARRAY_READERS[kind](path))):
            variables.setdefault(variable.path, variable)
        return Content(source, kind, variables=variables)
    if kind in WORKBOOK_KINDS:
        found = [(each, _worksheet_cells(path, each, only_sheet)) for each in worksheets(path, kind)]
        hidden = frozenset(each.name for each, _ in found if each.hidden)
        return Content(source, kind, {each.name: sheet for each, sheet in found}, hidden=hidden)
    if kind == "xml":
        sheets = votable.votable_sheets(path)
    elif kind != "jcamp" or not (sheets := jcamp.jcamp_sheets(path, code_page)):
        sheets, kind = [text_sheet(path, code_page)], "ecsv" if kind == "ecsv" else "text"
    named = len({sheet.name for sheet in sheets} - {""}) == len(sheets)
    return Content(source, kind, {sheet.name if named else str(n): sheet for n, sheet in enumerate(sheets, 1)})


def text_sheet(path: Path, code_page: str | None = None) -> Sheet:
    dialect = find_dialect(path)
    builder = SheetBuilder(path, str(path), dialect)
    for first, lines in line_chunks(path, code_page):
        if not builder.add_like_lines(first, lines):
            builder.add_rows(split_lines(path, first, lines, dialect.delimiter))
    return builder.finish()


def _worksheet_cells(path: Path, worksheet: Worksheet, only_sheet: str | None) -> Sheet:
    rows = worksheet.rows if only_sheet in (None, worksheet.name) else iter(())
    head = list(itertools.islice(rows, 100))
    decimal = decimal_mark(cell for _, cells in head for cell in cells[:SAMPLE_CELLS])
    builder = SheetBuilder(path, worksheet.source, Dialect("", decimal), worksheet.name)
    builder.add_rows((row, cells, "") for row, cells in itertools.chain(head, rows))
    return builder.finish()
