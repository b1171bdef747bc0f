"""The tables of a file that may hold curves, within the sheet and the rows that the user has stated."""

import itertools
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ng_ofs.curves.guess.arrays import Arrays
from ng_ofs.curves.guess.axes import could_span, is_ordered, no_axis, reaches_over
from ng_ofs.curves.guess.picks import Request, Table
from ng_ofs.curves.layout import indices
from ng_ofs.curves.words.axis_names import axis_name
from ng_ofs.curves.words.vocabulary import SPECTRAL_WORDS
from ng_ofs.errors import InputError
from ng_ofs.physics.grid import Grid
from ng_ofs.tables.blocks import Block, find_blocks, lone_line, restated
from ng_ofs.tables.delimited import SEPARATORS
from ng_ofs.tables.formats import ecsv
from ng_ofs.tables.formats.kinds import WORKBOOK_KINDS

# Spectra Vista's field spectrometers name no columns.
_SIG_MARK = re.compile("Spectra Vista SIG|GER SIGNATUR")
_SIG_HEADER = ["Wavelength (nm)", "Reference (counts)", "Target (counts)", "%R"]


def find_tables(request: Request) -> list[Table]:
    content, stated = request.content, request.stated
    tables = list(Arrays(request).tables()) if content.variables else _sheet_tables(request)
    if stated.rows or stated.header_row is not None:
        by_sheet: dict[object, list[Table]] = {}
        for table in tables:
            by_sheet.setdefault(table.block.sheet, []).append(table)
        tables = [_as_stated(alike, request) for alike in by_sheet.values()]
    return tables


def _sheet_tables(request: Request) -> list[Table]:
    content, stated, tables = request.content, request.stated, []
    chosen = None if stated.sheet is None else content.sheet(stated.sheet)
    sheets = {name: sheet for name, sheet in content.sheets.items() if chosen in (None, sheet)}
    found = {name: find_blocks(sheet, SPECTRAL_WORDS) for name, sheet in sheets.items()}
    any_visible = any(blocks and name not in content.hidden for name, blocks in found.items())
    for name, sheet in sheets.items():
        blocks = [_with_declared_names(block, content.kind) for block in found[name]]
        if (request.axis_elsewhere or stated.rows) and (line := lone_line(sheet)):
            blocks = blocks if sum(len(block.rows) for block in blocks) > len(line.rows) / 2 else [line]
        if name in content.hidden and any_visible:
            request.left_out.append((sheet.source, "a hidden sheet"))
        elif not blocks and sheet.values.size:
            request.left_out.append((sheet.source, "a sheet without a table of numbers"))
        elif blocks:
            if name in content.hidden and chosen is None:
                request.notes.append(f"the hidden sheet {name} is read, since no visible one has a table")
            key = name if len(content.sheets) > 1 or content.kind in WORKBOOK_KINDS else None
            tables += [Table(_with_all_rows(block) if request.axis_elsewhere else block, key) for block in blocks]
    if not tables:
        single = any(len(line.rows) > 4 for line in filter(None, map(lone_line, sheets.values())))
        advice = no_axis(Path(content.source)) if single else f"In text, {SEPARATORS} must separate the cells."
        raise InputError(f"{content.source} holds no table of numbers with at least two columns. {advice}")
    return tables


def _with_declared_names(block: Block, kind: str) -> Block:
    if block.titles and _SIG_MARK.search(block.titles[0]) and len(block.columns) == len(_SIG_HEADER):
        return replace(block, header=_SIG_HEADER, header_row=None, titles=[], name_rows=[], loose_header=False)
    return ecsv.with_units(block) if kind == "ecsv" else block


def _with_all_rows(block: Block) -> Block:
    """Take a first row of a label and fractions as data, for a table whose axis is in another file."""
    if block.header_row is None or block.sheet.remarks is not None:
        return block
    top = block.sheet.values[block.header_row, block.columns[1:]]
    return (
        restated(block, None, -1, SPECTRAL_WORDS)
        if 0 < np.fmax.reduce(top, initial=0) <= 110 and np.nansum(top % 1)
        else block
    )


def _as_stated(tables: list[Table], request: Request) -> Table:
    """Return the stated rows as one table. What is not stated comes from the guessed table that overlaps most."""
    stated, sheet = request.stated, tables[0].block.sheet
    rows = indices(stated.rows.split(","), sheet.row_numbers, sheet.source, "row") if stated.rows else None
    header = None if stated.header_row is None else -1
    if stated.header_row or (header and sheet.row_numbers[0] == 0):  # as in a DataFrame
        header = int(indices([str(stated.header_row)], sheet.row_numbers, sheet.source, "row")[0])
    if rows is not None:
        table = max(tables, key=lambda each: np.count_nonzero(np.isin(each.block.rows, rows)))
    else:
        table = next((each for each in tables if each.block.rows[-1] > (header or 0)), tables[-1])
    return replace(table, block=restated(table.block, rows, header, SPECTRAL_WORDS))


def spectral_tables(tables: list[Table], request: Request) -> list[Table]:
    """Return the tables that hold spectra, rather than a summary, a list of peaks or an instrument's settings."""
    blocks = [table.block for table in tables if not table.name]
    if len(blocks) < 2 or request.axis_elsewhere:
        return tables
    looks = {block: _Look.of(block, request.grid) for block in blocks}
    fitting = [block for block in blocks if looks[block].covers] or [b for b in blocks if looks[b].named] or blocks
    longest = max(looks[block].samples for block in fitting)
    sure = {block for block in fitting if looks[block].samples == longest or looks[block].is_long_beside(longest)}
    headers = {tuple(block.header) for block in sure}
    for block, look in looks.items():
        # One that is headed like the others is a curve even if it is cut short, so that it gets its error.
        alike = tuple(block.header) in headers and (any(block.header) or look.ordered)
        if alike or (look.named and look.ordered and look.is_long_beside(longest)):
            sure.add(block)
        elif block not in sure:
            request.left_out.append((block.place(0), "a table that holds no curves"))
    for upper, block in itertools.pairwise(blocks):
        # A table of properties over the same columns may have the names of the curves.
        alike = upper.sheet is block.sheet and np.array_equal(upper.columns, block.columns)
        if alike and upper not in sure and len(set(block.header)) < len(block.header):
            block.name_rows.extend([dict(zip(upper.columns.tolist(), upper.header, strict=True)), *upper.name_rows])
    return [table for table in tables if table.name or table.block in sure]


@dataclass(frozen=True)
class _Look:
    """The properties of a block's likeliest axis that show whether the block holds spectra."""

    covers: bool
    named: bool
    ordered: bool
    samples: int
    listed: bool  # a few rows with words in each, as in a summary

    def is_long_beside(self, longest: int) -> bool:
        return not self.listed and (5 * self.samples > longest or self.samples >= 10)

    @classmethod
    def of(cls, block: Block, grid: Grid) -> "_Look":
        values, header, columns = block.values, block.header, range(min(len(block.columns), 12))
        if block.header_row is not None and len(block.columns) > 4 and not could_span(values[:, 0], grid):
            across = block.sheet.values[block.header_row, block.columns[1:]]
            if could_span(across, grid):
                return cls(True, True, True, len(across), False)
        named = [column for column in columns if axis_name(header[column]).certain]
        first = [column for column in columns if 2 * block.numbers[column] > len(block.rows)][:1]
        covers = any(reaches_over(values[:, column], grid, header[column]) for column in named)
        covers = covers or any(could_span(values[:, column], grid, header[column]) for column in first)
        ordered = any(is_ordered(values[:, column]) for column in named or first)
        worded = [column for column in columns if len(block.rows) < 20 and block.codes[:, column].all()]
        listed = any(block.is_worded(column) and len(set(block.codes[:, column])) > 1 for column in worded)
        return cls(covers, bool(named), ordered, len(block.rows), listed)
