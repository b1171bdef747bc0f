"""The cells of a small table as text, row by row, from delimited text or from one worksheet."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ng_ofs.errors import InputError, listing
from ng_ofs.tables.delimited import SAMPLE_CELLS, Score, find_dialect, line_chunks, split_lines
from ng_ofs.tables.formats.kinds import WORKBOOK_KINDS, file_kind
from ng_ofs.tables.formats.workbooks import worksheets
from ng_ofs.tables.numerals import decimal_mark

_NO_CELLS = {"xml": "XML or HTML", "hdf5": "HDF5", "netcdf3": "NetCDF", "matlab": "a MATLAB file"}
_NO_CELLS |= {"npy": "a NumPy file", "npz": "a NumPy file", "envi": "an ENVI library"}


@dataclass(frozen=True)
class Cells:
    """Rows of cells with their row numbers, to be read once."""

    source: str
    rows: Iterable[tuple[int, list[str]]]
    decimal: str = "."


def read_cells(
    path: Path,
    code_page: str | None = None,
    score: Score | None = None,
    sheet: str | None = None,
    several: str = "Keep one.",
) -> Cells:
    """Return a file's cells, by the delimiter, or from the worksheet if none is named, that `score` rates highest.

    `several` is the advice for a workbook that has tables on several sheets.
    """
    kind = file_kind(path)
    if kind in WORKBOOK_KINDS:
        return _best_worksheet(path, kind, score or len, sheet, several)
    if kind in _NO_CELLS:
        raise InputError(f"{path} is {_NO_CELLS[kind]}, a format that is not read here. Export the table as CSV.")
    dialect = find_dialect(path, score)
    rows = (
        (row, cells)
        for first, lines in line_chunks(path, code_page)
        for row, cells, _ in split_lines(path, first, lines, dialect.delimiter)
    )
    return Cells(str(path), rows, dialect.decimal)


def _best_worksheet(path: Path, kind: str, score: Score, wanted: str | None, several: str) -> Cells:
    every = [(sheet, list(sheet.rows)) for sheet in worksheets(path, kind)]
    sheets = {s.name: (s.source, rows) for s, rows in every if s.name == wanted or not (wanted or s.hidden)}
    if wanted and not sheets:
        raise InputError(f"{path} has no sheet {wanted!r}, only {listing(sheet.name for sheet, _ in every)}.")
    heads = {name: [cells[:SAMPLE_CELLS] for _, cells in rows[:100]] for name, (_, rows) in sheets.items()}
    scores = {name: score(head) for name, head in heads.items()}
    tables = [name for name in sheets if scores[name] > max(scores.values()) / 20] or list(sheets)[:1]
    if not tables:
        raise InputError(f"{path} has no visible sheet.")
    if len(tables) > 1:
        raise InputError(f"{path} has tables on several sheets ({listing(tables)}). {several}")
    return Cells(*sheets[tables[0]], decimal_mark(cell for cells in heads[tables[0]] for cell in cells))
