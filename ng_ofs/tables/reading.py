"""A file of any format as blocks of cells, or as named arrays."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ng_ofs.errors import InputError, listing, notice, suggest
from ng_ofs.tables.blocks import Block, find_blocks
from ng_ofs.tables.delimited import SAMPLE_CELLS, Dialect, find_dialect, line_chunks, split_lines
from ng_ofs.tables.formats import ecsv, hdf5, jcamp, matlab, numpy_files, votable
from ng_ofs.tables.formats.kinds import WORKBOOK_KINDS, file_kind
from ng_ofs.tables.formats.variables import Variable
from ng_ofs.tables.formats.workbooks import Worksheet, worksheets
from ng_ofs.tables.numerals import decimal_mark
from ng_ofs.tables.sheet import Sheet, SheetBuilder
from ng_ofs.tables.spans import Vocabulary

_ARRAY_READERS = {
    "npy": numpy_files.npy_variables,
    "npz": numpy_files.npz_variables,
    "matlab": matlab.matlab_variables,
    "hdf5": hdf5.hdf5_variables,
    "netcdf3": hdf5.netcdf3_variables,
}


@dataclass(frozen=True)
class Content:
    """What a file holds: blocks or variables, and the sheets that were passed over (place and reason)."""

    kind: str
    blocks: list[Block] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)


def read_content(path: Path, words: Vocabulary, code_page: str | None = None, sheet: str | None = None) -> Content:
    kind = file_kind(path)
    if kind in _ARRAY_READERS:
        return Content(kind, variables=_ARRAY_READERS[kind](path))
    if kind in WORKBOOK_KINDS:
        content = _workbook(path, kind, words, sheet)
    elif kind == "jcamp" and (blocks := jcamp.jcamp_blocks(path, code_page)):
        content = Content(kind, blocks)
    elif kind == "xml":
        content = Content(kind, votable.votable_blocks(path))
    else:
        blocks = find_blocks(text_sheet(path, code_page), words)
        content = Content("text", [ecsv.with_units(block) for block in blocks] if kind == "ecsv" else blocks)
    if not content.blocks:
        raise InputError(f"{path} holds no table of numbers with at least two columns.")
    return content


def text_sheet(path: Path, code_page: str | None = None) -> Sheet:
    dialect = find_dialect(path)
    builder = SheetBuilder(path, str(path), dialect)
    for first, lines in line_chunks(path, code_page):
        if not builder.add_like_lines(first, lines):
            builder.add_rows(split_lines(path, first, lines, dialect.delimiter))
    return builder.finish()


def _workbook(path: Path, kind: str, words: Vocabulary, wanted: str | None) -> Content:
    names, skipped = [], []
    found: list[tuple[Worksheet, list[Block], bool]] = []
    for worksheet in worksheets(path, kind):
        names.append(worksheet.name)
        if wanted in (None, worksheet.name):
            sheet = _worksheet_cells(path, worksheet)
            found.append((worksheet, find_blocks(sheet, words), sheet.values.size > 0))
    if wanted is not None and not found:
        raise InputError(f"{path} has no sheet {wanted!r}, only {listing(names)}.{suggest(wanted, names)}")
    any_visible = any(blocks and not worksheet.hidden for worksheet, blocks, _ in found)
    kept = []
    for worksheet, blocks, filled in found:
        if worksheet.hidden and any_visible:
            skipped.append((worksheet.source, "a hidden sheet"))
        elif blocks:
            if worksheet.hidden and wanted is None:
                notice(f"{worksheet.source} is hidden, and is read since no visible sheet has a table.")
            kept += blocks
        elif filled:
            skipped.append((worksheet.source, "a sheet without a table of numbers"))
    return Content(kind, kept, skipped=skipped)


def _worksheet_cells(path: Path, worksheet: Worksheet) -> Sheet:
    rows: Iterator[tuple[int, list[str]]] = worksheet.rows
    head = list(itertools.islice(rows, 100))
    decimal = decimal_mark(cell for _, cells in head for cell in cells[:SAMPLE_CELLS])
    builder = SheetBuilder(path, worksheet.source, Dialect("", decimal), worksheet.name)
    builder.add_rows((row, cells, "") for row, cells in itertools.chain(head, rows))
    return builder.finish()
