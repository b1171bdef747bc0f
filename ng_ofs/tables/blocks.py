"""The blocks of a sheet: tables of numbers, each with its header and the words around it."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.tables.headers import Heading, find_heading, names_in
from ng_ofs.tables.numerals import is_missing, is_number, is_word
from ng_ofs.tables.sheet import Sheet, is_comment, uncommented
from ng_ofs.tables.spans import Span, Vocabulary, find_spans

_MOST_TITLES = 500


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows and columns of a sheet. The methods count both from 0 within the block."""

    sheet: Sheet
    rows: np.ndarray
    columns: np.ndarray
    header: list[str]  # "" where a column has no name
    header_row: int | None = None  # in the sheet
    name_rows: list[dict[int, str]] = field(default_factory=list)  # other rows of the heading, by sheet column
    titles: list[str] = field(default_factory=list)  # the rows above, from the top
    footer: list[str] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)  # place and reason
    loose_header: bool = False  # the names were picked out of a line that is separated otherwise than the numbers

    @cached_property
    def values(self) -> np.ndarray:
        """The numbers, with shape (rows, columns) and NaN where a cell holds none."""
        return self.sheet.values[as_slice(self.rows)][:, as_slice(self.columns)]

    @cached_property
    def codes(self) -> np.ndarray:
        return self.sheet.codes[as_slice(self.rows)][:, as_slice(self.columns)]

    @cached_property
    def numbers(self) -> np.ndarray:
        """How many numbers each column has."""
        return len(self.rows) - np.count_nonzero(np.isnan(self.values), axis=0)

    @property
    def source(self) -> str:
        return self.sheet.source

    def text(self, row: int, column: int) -> str:
        return self.sheet.text(self.rows[row], self.columns[column])

    def numbers_in(self, column: int) -> np.ndarray:
        values = self.values[:, column]
        return values[~np.isnan(values)]

    def place(self, row: int | None = None, column: int | None = None, named: bool = True) -> str:
        sheet, parts = self.sheet, []
        row_word, column_word = ("column", "row") if sheet.transposed else ("row", "column")
        if row is not None:
            parts.append(f"{row_word} {sheet.row_numbers[self.rows[row]]}")
        if column is not None:
            parts.append(f"{column_word} {sheet.column_numbers[self.columns[column]]}")
        name = f" ({self.header[column][:60]})" if named and column is not None and self.header[column] else ""
        return ", ".join([self.source, *(parts[::-1] if sheet.transposed else parts)]) + name

    def why_no_number(self, row: int, column: int) -> str:
        text = self.text(row, column)
        if is_number(text):
            short = "the row has fewer values than the others, and spaces do not show which one is missing"
            return (
                f"{short}, or its reference has no value" if self.sheet.dialect.spaced else "its reference has no value"
            )
        return f"{text[:40]!r} is not a number" if text else "the value is missing"

    def is_worded(self, column: int) -> bool:
        """Return whether a column has more words than numbers. A failed measurement is not words."""
        if 2 * self.numbers[column] > len(self.rows):
            return False
        codes = self.codes[np.isnan(self.values[:, column]), column]
        worded = codes[self.sheet.holds(codes, _has_letters)]
        # One word again and again, such as OVER, among numbers that vary.
        failed = len(np.unique(self.numbers_in(column))) >= 10 and len(np.unique(worded)) <= 2
        return bool(len(worded) > self.numbers[column] and not failed)

    @cached_property
    def written(self) -> tuple[np.ndarray, np.ndarray]:
        """Which columns had numbers such as "45%" and are fractions by now, and which hold magnitudes."""
        return self.sheet.written(self.codes)

    @cached_property
    def peaks(self) -> np.ndarray:
        return np.fmax.reduce(self.values, axis=0)

    def levels(self, rows: np.ndarray, column: int) -> np.ndarray:
        """Number the distinct cells of a column. An empty cell continues the one above, as under a merged label."""
        values, codes = self.values[rows, column], self.codes[rows, column]
        numeric = ~np.isnan(values)
        cells = np.where(numeric, 0, codes).astype(np.int64)
        if numeric.any():
            cells[numeric] = len(self.sheet.words) + _numbered(values[numeric])
        if not cells.all():
            cells = cells[np.maximum.accumulate(np.where(cells > 0, np.arange(len(cells)), 0))]
        return _numbered(cells)

    def sets(self, rows: np.ndarray, columns: Iterable[int]) -> np.ndarray:
        """Number these rows, so that rows with the same cells in all these columns get the same number."""
        sets = np.zeros(len(rows), dtype=np.int64)
        for column in columns:
            levels = self.levels(rows, column)
            sets = _numbered(sets * (levels.max() + 1) + levels) if sets.any() else levels
        return sets


def _numbered(values: np.ndarray) -> np.ndarray:
    """Number the distinct values from 0, in the order in which they first occur."""
    changes = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    _, first, inverse = np.unique(values[changes], return_index=True, return_inverse=True)
    return np.repeat(np.argsort(np.argsort(first))[inverse], np.diff(changes, append=len(values)))


def by_set(sets: np.ndarray) -> list[np.ndarray]:
    """Return the places of each set's members."""
    order = np.argsort(sets, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(sets[order])) + 1)


def _has_letters(cell: str) -> bool:
    return is_word(cell) or (cell[:1].isdigit() and any(map(str.isalpha, cell)))


def as_slice(indices: np.ndarray) -> Any:
    """Return consecutive indices as a slice, so that NumPy need not copy the data."""
    together = len(indices) and indices[-1] - indices[0] + 1 == len(indices) and (np.diff(indices) == 1).all()
    return slice(int(indices[0]), int(indices[-1]) + 1) if together else indices


def find_blocks(sheet: Sheet, words: Vocabulary) -> list[Block]:
    if sheet.remarks is not None:
        header = [sheet.text(0, column) for column in range(len(sheet.column_numbers))]
        rows, columns = np.arange(1, len(sheet.values)), np.arange(len(header))
        return [Block(sheet, rows, columns, header, 0, titles=list(sheet.remarks))]
    blocks: list[Block] = []
    floor = 0
    for span in find_spans(sheet, words):
        block = _block(sheet, span, floor, words)
        if blocks and not any(block.header) and np.array_equal(block.columns, blocks[-1].columns):
            block = replace(block, header=blocks[-1].header)  # one header may serve all blocks of a file
        blocks += [block] if len(block.rows) else []
        floor = int(span.rows[-1]) + 1
    if blocks:
        below = range(floor, len(sheet.values))[:_MOST_TITLES]
        skipped = blocks[-1].skipped + _left_out(sheet, [(row, "below the table") for row in below])
        blocks[-1] = replace(blocks[-1], footer=[sheet.sentence(row) for row in below], skipped=skipped)
    return blocks


def lone_line(sheet: Sheet) -> Block | None:
    """Return the column with the most numbers, or the only row of them, in a sheet that may have no table."""
    numeric = ~np.isnan(sheet.values)
    if not numeric.any():
        return None
    column, row = int(numeric.sum(axis=0).argmax()), int(numeric.sum(axis=1).argmax())
    if numeric[row].sum() > numeric[:, column].sum():
        rows, columns = np.array([row]), np.flatnonzero(numeric[row])
    else:
        filled = np.flatnonzero(numeric[:, column] | sheet.holds(sheet.codes[:, column], is_missing))
        rows, columns = np.arange(filled[0], filled[-1] + 1), np.array([column])
    return Block(
        sheet, rows, columns, [""] * len(columns), titles=[*map(sheet.sentence, range(rows[0])[:_MOST_TITLES])]
    )


def restated(block: Block, rows: np.ndarray | None, header: int | None, words: Vocabulary) -> Block:
    """Return the block with the given data rows or header row of its sheet. A header of -1 means none."""
    sheet, names = block.sheet, dict(zip(block.columns.tolist(), block.header, strict=True))
    old, numbers = block.header_row, ~np.isnan(sheet.values[: block.rows[0], block.columns])
    if rows is None:
        rows = block.rows
        if old is not None and old != header and 2 * numbers[old].sum() >= len(block.columns):
            rows = np.append(old, rows)  # numbers that were taken for a header
    else:  # the rows may begin with the heading
        heading = (
            row < block.rows[0] and ((header is None and row == old) or 2 * numbers[row].sum() < len(block.columns))
            for row in rows
        )
        rows = rows[len(list(itertools.takewhile(bool, heading))) :]
    rows = rows if header is None else rows[rows > header]
    if not len(rows):
        raise InputError(f"{sheet.source} has no numbers in the stated rows, below the header.")
    columns = np.flatnonzero(((sheet.codes[as_slice(rows)] > 0) | ~np.isnan(sheet.values[as_slice(rows)])).any(axis=0))
    block = replace(block, rows=rows, columns=columns, skipped=[])
    if header is not None and header != old:
        names = names_in(sheet, header, columns.tolist(), words) if header >= 0 else {}
        block = replace(block, header_row=header if header >= 0 else None, name_rows=[], loose_header=False)
    return replace(block, header=[names.get(column, "") for column in columns.tolist()])


def _left_out(sheet: Sheet, rows: list[tuple[int, str]]) -> list[tuple[str, str]]:
    return [
        (f"{sheet.source}, row {sheet.row_numbers[row]}", f"{reason}: {sheet.sentence(row)[:40]}")
        for row, reason in rows
    ]


def _block(sheet: Sheet, span: Span, floor: int, words: Vocabulary) -> Block:
    rows, skipped = span.rows, list(span.skipped)
    filled = np.count_nonzero((sheet.codes[as_slice(rows)] > 0) | ~np.isnan(sheet.values[as_slice(rows)]), axis=0)
    start = rows[0] if span.label_column is None or len(rows) == 1 else rows[1]
    at_start = ~np.isnan(sheet.values[start])
    full = np.flatnonzero((2 * filled > len(rows)) | (at_start & (filled >= 5))).tolist()
    heading = find_heading(sheet, range(floor, rows[0]), full, words)
    if span.label_column is not None and (own := _header_among_rows(sheet, span, heading, words)) is not None:
        names = sheet.cells(rows[own])
        if words.is_axis_name(uncommented(lead := names.get(span.label_column, ""))):
            names[span.label_column] = uncommented(lead)
        heading, rows = Heading(names, int(rows[own]), []), rows[own + 1 :]
        same_lead = rows[sheet.codes[rows, span.label_column] == sheet.codes[heading.row, span.label_column]]
        again = [row for row in same_lead.tolist() if sheet.cells(row) == names]
        skipped += [(row, "the header again") for row in again]
        rows = np.setdiff1d(rows, again)
    names = dict(heading.names)
    if heading.row is not None and len(rows):
        between = range(heading.row + 1, int(span.rows[0]))
        skipped += [(row, "a row of properties") for row in between if not np.isnan(sheet.values[row, full[1:]]).all()]
    overhangs = len(names.keys() - set(np.flatnonzero(filled).tolist()))
    doubts = (len(full) == 2) + sheet.dialect.spaced * min(overhangs, 2) + (not heading.names_axis)
    tags = {sheet.text(row, 0) for row in rows[:2].tolist()}  # of the lines of a solver's log
    tagged = len(tags) == 1 and tags.pop().endswith(":") and len(names) != np.count_nonzero(filled)
    if (overhangs and doubts > 1) or (tagged and not heading.names_axis):
        names, heading = {}, replace(heading, row=None)  # a title that happens to have several cells
    columns = np.array(sorted({*np.flatnonzero(filled).tolist(), *names}))
    above = range(floor, rows[0] if len(rows) else floor)
    struck = (row for row in above if row != heading.row and is_comment(sheet.sentence(row)))
    skipped += [(row, "a comment") for row in struck if np.array_equal(~np.isnan(sheet.values[row]), at_start)]
    titles = [row for row in above if row != heading.row or not (heading.names_axis or len(full) > 2)]
    return Block(
        sheet=sheet,
        rows=rows,
        columns=columns,
        header=[names.get(column) or _name_among_rows(sheet, rows, column, words) for column in columns.tolist()],
        header_row=heading.row,
        name_rows=heading.other_rows,
        titles=[sheet.sentence(row) for row in titles[:_MOST_TITLES] + titles[_MOST_TITLES:][-20:]],
        skipped=_left_out(sheet, skipped),
        loose_header=heading.resplit,
    )


def _header_among_rows(sheet: Sheet, span: Span, heading: Heading, words: Vocabulary) -> int | None:
    """Return the position of a header of numbers among the first rows that begin with a label, or None."""
    leads = sheet.codes[span.rows, span.label_column]
    for position, code in enumerate(leads[:5].tolist()):
        if words.is_axis_name(uncommented(sheet.words[code])):
            return position
    first = sheet.cells(span.rows[0])
    named_above = heading.row is not None and all(column in heading.names for column in list(first)[1:])
    if named_above or (heading.names_axis and len(heading.names) > 1):
        return None
    repeats = [row for row in span.rows[leads == leads[0]][1:3].tolist() if sheet.cells(row) != first]
    return None if repeats else 0


def _name_among_rows(sheet: Sheet, rows: np.ndarray, column: int, words: Vocabulary) -> str:
    """Return the name of a column that begins lower than its neighbours, as in a second table beside the first."""
    top = rows[:30]
    numeric = ~np.isnan(sheet.values[top, column])
    first = int(numeric.argmax()) if len(top) else 0
    if first == 0 or not numeric[first : first + 3].all():
        return ""
    name = sheet.text(top[first - 1], column)
    return name if is_word(name) or words.is_unit(name) else ""
