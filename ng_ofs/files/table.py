"""Finding the table of numbers in a file, among titles, comments, footers and empty rows and columns."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.files.cells import Cells
from ng_ofs.files.numerals import is_number, number
from ng_ofs.files.rows import COMMENT_MARKS, Row, parse_rows
from ng_ofs.files.units import is_axis_name, is_unit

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


def find_table(cells: Cells, loose_header: bool = False) -> Table:
    """With `loose_header`, a header that does not match the columns counts as one more title row."""
    rows = parse_rows(cells)
    first, last, labelled = _body_span(cells.source, rows)
    above, span = rows[:first], rows[first : last + 1]
    skipped = [(row, "below the table") for row in rows[last + 1 :]]
    if labelled:
        header: dict[int, str] | None = span[0].cells()
        header_row, span = span[0].line, span[1:]
    else:
        header, header_row = _header(above, span[0])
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
    values = np.full((len(body), len(used)), np.nan)
    position = {column: index for index, column in enumerate(columns)}
    odd: dict[tuple[int, int], str] = {}
    for index, row in enumerate(body):
        values[index, : len(row.values)] = row.values
        odd |= {(index, position[c]): t for c, t in row.text.items() if t[-1] == "%" or row.values[c] != row.values[c]}
    if skipped:
        shown = listing((f"row {row.line} ({str(row)[:30]!r})" for row, _ in skipped), 3)
        notice(f"{cells.source}: not read as data: {shown}.")
    return Table(
        source=cells.source,
        header=None if header is None else [header.get(column, "") for column in columns],
        header_row=header_row,
        values=values if used.all() else values[:, columns],
        names=[row.cell(columns[0]) for row in body],
        rows=[row.line for row in body],
        columns=[column + 1 for column in columns],
        odd_cells=odd,
        preamble=[str(row) for row in above if header is None or row.line < header_row],
        skipped=[(f"{cells.source}, row {row.line}", f"{reason}: {str(row)[:60]}") for row, reason in skipped],
        decimal=cells.decimal,
    )


def _body_span(source: str, rows: list[Row]) -> tuple[int, int, bool]:
    """The first and last row of the table, and whether its rows may begin with a label.

    If they may, the first is the header.
    """
    numeric = [i for i, row in enumerate(rows) if row.numbers >= 2 and 2 * row.numbers >= row.width]
    if not numeric:
        raise InputError(f"{source} holds no table of numbers with at least two columns.")
    width = max(Counter(rows[i].width for i in numeric).items(), key=lambda item: (item[0] * item[1], item[0]))[0]
    wide = [i for i in numeric if rows[i].width >= width - 1 and not rows[i].lead.startswith("# ")] or numeric
    first = next((i for i, following in itertools.pairwise(wide) if following == i + 1), wide[0])
    named_above = first > 0 and _spans(rows[first - 1], rows[first]) and not rows[first - 1].is_comment
    empty_corner = first + 1 < len(rows) and rows[first].start > rows[first + 1].start and not named_above
    if empty_corner or not rows[first].number_led:
        last = numeric[-1]
        while last + 1 < len(rows) and rows[last + 1].line == rows[last].line + 1 and _is_cut_short(rows[last + 1]):
            last += 1
        return first - named_above, last, True

    def damaged(index: int, neighbour: int) -> bool:
        """A row at either end that is data with a flaw, which must be reported rather than skipped."""
        row = rows[index]
        near_number = re.match(r"[+-]?\d", row.lead) and row.width == width and row.numbers >= width - 1
        return bool(near_number or (row.number_led and abs(row.line - rows[neighbour].line) == 1))

    led = [i for i in numeric if rows[i].number_led]
    first, last = next(i for i in led if 2 * rows[i].width > width), led[-1]
    # A lone number above a table without a header is the count of its rows.
    while first and damaged(first - 1, first) and (rows[first - 1].width > 1 or _text_row(rows[: first - 1], width)):
        first -= 1
    while last + 1 < len(rows) and damaged(last + 1, last):
        last += 1
    return first, last, False


def _spans(header: Row, data: Row) -> bool:
    """Whether a row has a cell over each column of `data`, perhaps but for the first."""
    return header.width >= data.width or (header.width == data.width - 1 > 1 and header.start > data.start)


def _is_cut_short(row: Row) -> bool:
    """Whether a row right below labelled rows is a filter that lacks values, rather than a sentence."""
    return not row.is_comment and (row.numbers > 0 or len(str(row).split()) == 1) and row.lead.casefold() != "end"


def _text_row(above: list[Row], width: int) -> Row | None:
    """The nearest row that could be a header."""
    return next((row for row in reversed(above) if not row.is_comment and row.width >= max(2, width // 2)), None)


def _header(above: list[Row], data: Row) -> tuple[dict[int, str] | None, int]:
    """The names over the columns, joined with a row of units if there is one."""
    row = _text_row(above, data.width)
    if row is None or not _spans(row, data) or row is not above[-1]:
        # NumPy and gnuplot write the header as a comment. A plain header nearby goes before that.
        plain_nearby = row is not None and _spans(row, data) and any(map(is_axis_name, row.text.values()))
        for comment in reversed([] if plain_nearby else [each for each in above if each.is_comment]):
            first, *rest = comment.text.values()
            names = [name for name in (first.lstrip("".join(COMMENT_MARKS) + " "), *rest) if name]
            if len(names) == data.width and not is_number(names[0]) and (row is None or comment.line > row.line):
                return dict(zip(np.flatnonzero(data.filled()).tolist(), names, strict=True)), comment.line
    if row is None:
        return None, 0
    names_row = _text_row(above[: above.index(row)], data.width)
    if names_row and _spans(names_row, data) and all(map(is_unit, row.text.values())):
        units = {column: f" ({text.strip('()[]')})" for column, text in row.text.items() if text != "-"}
        return {column: name + units.get(column, "") for column, name in names_row.cells().items()}, names_row.line
    return row.cells(), row.line


def _why_not_data(row: Row, header: dict[int, str] | None, labelled: bool) -> str | None:
    if row.is_comment and (2 * row.numbers < row.width or row.lead.startswith("# ") or not labelled):
        return None if re.match(r"#[A-Z/]+[!?0A]", row.lead) else "a comment"  # #N/A is a spreadsheet's error
    if header and row.lead == header.get(row.start) and row.cells() == header:
        return "the header again"
    return "a summary" if _SUMMARY.fullmatch(row.lead) else None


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
