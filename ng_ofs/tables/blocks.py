"""The blocks of a sheet: tables of numbers, each with its header and the words around it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.tables.headers import Heading, find_heading
from ng_ofs.tables.numerals import is_number, is_word
from ng_ofs.tables.sheet import Sheet, sheet_of_columns, uncommented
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
        """(rows, columns), NaN where a cell is no number."""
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
            return "the row has fewer values than the others, and spaces do not show which one is missing"
        return f"{text[:40]!r} is not a number" if text else "the value is missing"

    def is_worded(self, column: int) -> bool:
        """Whether a column has more words than numbers. A failed measurement is not words."""
        if 2 * self.numbers[column] > len(self.rows):
            return False
        codes = self.codes[np.isnan(self.values[:, column]), column]
        worded = codes[self.sheet.holds(codes, _has_letters)]
        # One word again and again, such as OVER, among numbers that vary.
        failed = len(np.unique(self.numbers_in(column))) >= 10 and len(np.unique(worded)) <= 2
        return bool(len(worded) > self.numbers[column] and not failed)

    @cached_property
    def has_percent_signs(self) -> np.ndarray:
        """Which columns have numbers that were written as "45%", and are fractions by now."""
        signed = np.array([word.endswith("%") and (word == "%" or is_number(word)) for word in self.sheet.words])
        return signed[self.codes].any(axis=0)


def _has_letters(cell: str) -> bool:
    return is_word(cell) or (cell[:1].isdigit() and any(map(str.isalpha, cell)))


def as_slice(indices: np.ndarray) -> Any:
    """Indices without a gap as a slice, with which NumPy copies nothing."""
    together = len(indices) and indices[-1] - indices[0] + 1 == len(indices) and (np.diff(indices) == 1).all()
    return slice(int(indices[0]), int(indices[-1]) + 1) if together else indices


def find_blocks(sheet: Sheet, words: Vocabulary) -> list[Block]:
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
    overhangs = len(full) == 2 and not names.keys() <= set(np.flatnonzero(filled).tolist())
    if overhangs and (sheet.dialect.spaced or not heading.names_axis):
        names, heading = {}, replace(heading, row=None)  # a title that happens to have several cells
    columns = np.array(sorted({*np.flatnonzero(filled).tolist(), *names}))
    above = range(floor, rows[0] if len(rows) else floor)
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
    """Where every row begins with a label, one of the first may be a header whose names are numbers."""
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
    """The name of a column that begins lower than its neighbours, as a second table beside the first may."""
    top = rows[:30]
    numeric = ~np.isnan(sheet.values[top, column])
    first = int(numeric.argmax()) if len(top) else 0
    if first == 0 or not numeric[first : first + 3].all():
        return ""
    name = sheet.text(top[first - 1], column)
    return name if is_word(name) or words.is_unit(name) else ""


def block_of_columns(source: str, header: list[str], columns: list[np.ndarray], name: str = "") -> Block:
    """Arrays of equal length as a block."""
    if not columns or not len(columns[0]):
        raise InputError(f"{source} is empty.")
    header = [text.strip() for text in header]
    sheet = sheet_of_columns(source, header, columns, name)
    return Block(sheet, np.arange(1, len(sheet.values)), np.arange(len(columns)), header, 0)


def frame_block(frame: Any, source: str) -> Block:
    """A pandas DataFrame as a block. Its index comes first, unless it only counts the rows."""
    import pandas as pd

    index = frame.index
    if frame.empty:
        raise InputError(f"{source} is empty.")
    if index.name is not None or not (pd.api.types.is_integer_dtype(index) and 0 <= index.min() <= len(index) // 2):
        frame = frame.reset_index(names=[str(name or "") for name in index.names], allow_duplicates=True)
    columns = [
        series.to_numpy(float, na_value=np.nan)
        if series.dtype.kind in "iuf"
        else series.astype(object).where(series.notna(), "").to_numpy()
        for _, series in frame.items()
    ]
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    return block_of_columns(source, names, columns)
