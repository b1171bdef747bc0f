"""Finding the table of numbers in a file, among titles, comments, footers and empty rows and columns."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.files.cells import Cells
from ng_ofs.files.numerals import is_number, number
from ng_ofs.files.rows import COMMENT_MARKS, Row, parse_rows
from ng_ofs.files.units import is_unit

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
    # Where the rows have labels, or the corner is empty, the first row of numbers is the header.
    if labelled or (len(span) > 1 and span[0].start > span[1].start and not _nearest_header(above, span[1].width)):
        header: dict[int, str] | None = {c: span[0].cell(c) for c in np.flatnonzero(span[0].filled()).tolist()}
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
    odd = {}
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
    """The first and last row of numbers, and whether these rows begin with a label."""
    numeric = [i for i, row in enumerate(rows) if row.numbers >= 2 and 2 * row.numbers >= row.width]
    if not numeric:
        raise InputError(f"{source} holds no table of numbers with at least two columns.")
    width = Counter(rows[i].width for i in numeric).most_common(1)[0][0]
    full = [i for i in numeric if rows[i].width == width]
    labelled = 2 * sum(rows[i].number_led for i in full) <= len(full) and not rows[full[-1]].number_led
    if labelled:
        first = next(i for i in numeric if rows[i].width >= width - 1 and not rows[i].lead.startswith("# "))
        if (
            first
            and rows[first - 1].width >= width - 1
            and rows[first - 1].text.keys()
            and _has_digits(rows[first - 1])
        ):
            first -= 1  # wavelengths written with their unit
        return first, numeric[-1], True
    led = [i for i in numeric if rows[i].number_led]
    first = next(i for i in led if 2 * rows[i].width > width)
    last = led[-1]

    def damaged(index: int, neighbour: int) -> bool:
        """A row at either end that is data with a flaw, which must be reported rather than skipped."""
        row = rows[index]
        near_number = re.match(r"[+-]?\d", row.lead) and row.width == width and row.numbers >= width - 1
        return bool(near_number or (row.number_led and abs(row.line - rows[neighbour].line) == 1))

    while (
        first > 0
        and damaged(first - 1, first)
        and (rows[first - 1].width > 1 or _nearest_header(rows[: first - 1], width))
    ):
        first -= 1
    while last + 1 < len(rows) and damaged(last + 1, last):
        last += 1
    return first, last, False


def _has_digits(row: Row) -> bool:
    return all(re.match(r"\d", text) for column, text in row.text.items() if column != row.start)


def _nearest_header(above: list[Row], width: int) -> Row | None:
    plain = [row for row in above if not row.is_comment and row.width >= max(2, width // 2)]
    return plain[-1] if plain else None


def _header(above: list[Row], data: Row) -> tuple[dict[int, str] | None, int]:
    """The names over the columns, joined with a row of units if there is one."""
    exact = [row for row in above if not row.is_comment and row.width >= data.width - 1 >= 1 and row.width > 1]
    row = _nearest_header(above, data.width)
    commented = [r for r in above if r.is_comment and (row is None or r.line > row.line or not exact)]
    if not exact or not set(exact[-1].text) <= set(range(data.start, len(data.values))) or exact[-1].width < data.width:
        for candidate in reversed(commented):
            names = [
                text
                for text in (candidate.lead.lstrip("".join(COMMENT_MARKS) + " "), *list(candidate.text.values())[1:])
                if text
            ]
            if len(names) == data.width and not any(map(is_number, names[:1])):
                return dict(zip(np.flatnonzero(data.filled()).tolist(), names, strict=True)), candidate.line
    if row is None:
        return None, 0
    names_row = _nearest_header(above[: above.index(row)], data.width)
    if names_row and names_row.line == row.line - 1 and all(map(is_unit, row.text.values())):
        units = {column: text.strip("()[]") for column, text in row.text.items()}
        return {
            c: f"{t} ({units[c]})" if units.get(c, "-") != "-" else t for c, t in names_row.text.items()
        }, names_row.line
    return dict(row.text), row.line


def _why_not_data(row: Row, header: dict[int, str] | None, labelled: bool) -> str | None:
    if row.is_comment and (2 * row.numbers < row.width or row.lead.startswith("# ") or not labelled):
        return None if re.match(r"#[A-Z/]+[!?0A]", row.lead) else "a comment"  # #N/A is a spreadsheet's error
    if row.text == header:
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

    check = frame.index
    if check.name is not None or not (pd.api.types.is_integer_dtype(check) and 0 <= check.min() <= len(check) // 2):
        frame = frame.reset_index(names=str(check.name or ""), allow_duplicates=True)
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
