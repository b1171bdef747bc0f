"""The table of numbers in a file or DataFrame, without its titles, comments, footers and empty rows and columns."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.tables.cells import Cells
from ng_ofs.tables.numerals import is_number, number
from ng_ofs.tables.outline import Vocabulary, body_span, find_header
from ng_ofs.tables.rows import Row, parse_rows

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|mean|average|avg|median|min|max|minimum|maximum|std|stdev|count):?", re.I
)


@dataclass(frozen=True, eq=False)
class Table:
    """The body of a table. Rows and columns keep their numbers in the source, counted from 1."""

    source: str
    header: list[str] | None
    header_row: int
    values: np.ndarray  # (rows, columns), NaN where a cell is no number
    names: list[str]  # the first column, as text
    rows: list[int]
    columns: list[int]
    odd_cells: dict[tuple[int, int], str] = field(default_factory=dict)  # text and percentages, by position
    preamble: list[str] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)  # place and reason
    decimal: str = "."

    def place(self, row: int | None = None, column: int | None = None) -> str:
        parts = [self.source]
        if row is not None:
            parts.append(f"row {self.rows[row]}")
        if column is not None:
            name = f" ({self.header[column]})" if self.header and self.header[column] else ""
            parts.append(f"column {self.columns[column]}{name}")
        return ", ".join(parts)

    def require_numbers(self, columns: list[int]) -> None:
        bad = np.isnan(self.values)[:, columns]
        if bad.any():
            row, position = (int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
            text = self.odd_cells.get((row, columns[position]))
            cause = "the value is missing" if text is None else f"{text[:40]!r} is not a number"
            more = f" {bad.sum() - 1} more cells are empty or hold text." if bad.sum() > 1 else ""
            raise InputError(f"{self.place(row, columns[position])}: {cause}.{more}")

    def header_numbers(self) -> np.ndarray:
        """The header after its first cell, as numbers."""
        cells = self.header[1:] if self.header else []
        return np.array([number(re.sub(r"\s*(nm|[uµμ]m|cm-1)$", "", cell), self.decimal) for cell in cells])

    def is_counter(self, column: int) -> bool:
        """Whether a column only numbers the rows."""
        name = self.header[column].casefold() if self.header else None
        named = name is not None and re.fullmatch(r"|#|index|idx|no\.?|nr\.?|row|pixel|point|unnamed: 0", name)
        first = self.values[0, column]
        return bool(named and first in (0, 1) and (np.diff(self.values[:, column]) == 1).all())


def find_table(cells: Cells, words: Vocabulary, loose_header: bool = False) -> Table:
    """With `loose_header`, a header that does not match the columns counts as one more title row."""
    rows = parse_rows(cells)
    first, last, labelled = body_span(cells.source, rows, words)
    above, span = rows[:first], rows[first : last + 1]
    skipped = [(row, "below the table") for row in rows[last + 1 :]]
    if labelled:
        header: dict[int, str] | None = span[0].cells()
        header_row, span = span[0].line, span[1:]
    else:
        header, header_row = find_header(above, span[0], words)
    body = []
    for row in span:
        reason = _why_not_data(row, header, labelled)
        if reason:
            skipped.append((row, reason))
        else:
            body.append(row)
    if not body:
        raise InputError(f"{cells.source} has a header but no rows of numbers.")

    used = np.zeros(max(len(row.values) for row in body), dtype=bool)
    for row in body:
        used[: len(row.values)] |= row.filled()
    columns = np.flatnonzero(used).tolist()
    if header is not None and (mismatch := _mismatch(header, columns)):
        if not loose_header:
            raise InputError(f"{cells.source}, row {header_row}, {mismatch}")
        header = None
    remarks = _remark_columns(body, header, columns)
    columns = [column for column in columns if column not in remarks]
    values = np.full((len(body), len(used)), np.nan)
    position = {column: index for index, column in enumerate(columns)}
    odd: dict[tuple[int, int], str] = {}
    for index, row in enumerate(body):
        values[index, : len(row.values)] = row.values
        for column, text in row.text.items():
            if column in position and (text[-1] == "%" or np.isnan(row.values[column])):
                odd[index, position[column]] = text
    left_out = [(f"row {row.line}", reason, str(row)[:40]) for row, reason in skipped]
    left_out += [(f"column {column + 1}", "words only", name) for column, name in remarks.items()]
    if left_out:
        notice(f"{cells.source}: not read as data: {listing((f'{at} ({text!r})' for at, _, text in left_out), 3)}.")
    return Table(
        source=cells.source,
        header=None if header is None else [header.get(column, "") for column in columns],
        header_row=header_row,
        values=values if len(columns) == len(used) else values[:, columns],
        names=[row.cell(columns[0]) for row in body],
        rows=[row.line for row in body],
        columns=[column + 1 for column in columns],
        odd_cells=odd,
        preamble=[str(row) for row in above if header is None or row.line < header_row],
        skipped=[(f"{cells.source}, {place}", f"{reason}: {text}") for place, reason, text in left_out],
        decimal=cells.decimal,
    )


def _why_not_data(row: Row, header: dict[int, str] | None, labelled: bool) -> str | None:
    if row.is_comment and (2 * row.numbers < row.width or row.lead.startswith("# ") or not labelled):
        return None if re.match(r"#[A-Z/]+[!?0A]", row.lead) else "a comment"  # #N/A is a spreadsheet's error
    if header and row.lead == header.get(row.start) and row.cells() == header:
        return "the header again"
    return "a summary" if _SUMMARY.fullmatch(row.lead) else None


def _remark_columns(body: list[Row], header: dict[int, str] | None, columns: list[int]) -> dict[int, str]:
    """The named columns after the first that hold only words, by position. A failed measurement is not words."""
    worded = {column for row in body for column, text in row.text.items() if text[0].isalpha()} - {columns[0]}
    not_words = re.compile(r"[-+#.\d]|(nan|inf|n/?a|null|none)$", re.I)
    return {
        column: header[column]
        for column in sorted(worded)
        if header and not is_number(header[column]) and not any(not_words.match(row.cell(column)) for row in body)
    }


def _mismatch(header: dict[int, str], columns: list[int]) -> str | None:
    if empty := sorted(header.keys() - set(columns)):
        return f"column {empty[0] + 1} ({header[empty[0]]}): there is a name but no values."
    if nameless := [column for column in columns[1:] if column not in header]:
        return (
            f"column {nameless[0] + 1}: there are values but no name. The header has {len(header)} cells and the "
            f"rows below have up to {len(columns)}; decimal commas need quotes, semicolons or tabs."
        )
    return None


def frame_table(frame: Any, source: str) -> Table:
    """A pandas DataFrame as a table. Its index is the first column, unless it only counts the rows."""
    import pandas as pd

    index = frame.index
    if index.name is not None or not (pd.api.types.is_integer_dtype(index) and 0 <= index.min() <= len(index) // 2):
        frame = frame.reset_index(names=str(index.name or ""), allow_duplicates=True)
    if frame.empty:
        raise InputError(f"{source} is empty.")
    values, odd = np.empty(frame.shape), {}
    for column, (_, series) in enumerate(frame.items()):
        values[:, column] = pd.to_numeric(series, errors="coerce").to_numpy(float, na_value=np.nan)
        for row in np.flatnonzero(~np.isfinite(values[:, column])).tolist():
            values[row, column] = np.nan
            if not pd.isna(series.iloc[row]):
                odd[row, column] = str(series.iloc[row])
    header, names = [str(name).strip() for name in frame.columns], [str(name).strip() for name in frame.iloc[:, 0]]
    return Table(source, header, 0, values, names, list(range(1, len(frame) + 1)), list(range(1, len(header) + 1)), odd)
