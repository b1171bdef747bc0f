"""One row of a table, with its numbers parsed."""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ng_ofs.tables.cells import Cells
from ng_ofs.tables.numerals import number
from ng_ofs.tables.text import check_count

COMMENT_MARKS = ("#", "//", "%", "!", ";", "*")
_ROWS_KEPT_AS_TEXT = 30  # of the rows with numbers; a header is among the first, and "007" must keep its spelling


@dataclass(frozen=True, eq=False)
class Row:
    line: int
    values: np.ndarray  # NaN where a cell is empty or holds text
    text: dict[int, str]  # by column: the first filled cell and all that are no plain numbers; in early rows, all

    @cached_property
    def start(self) -> int:
        """The first filled column."""
        return min(self.text)

    @property
    def lead(self) -> str:
        return self.text[self.start]

    @property
    def number_led(self) -> bool:
        return not np.isnan(self.values[self.start])

    @cached_property
    def numbers(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))

    @cached_property
    def width(self) -> int:
        return int(np.count_nonzero(self.filled()))

    @property
    def is_comment(self) -> bool:
        return self.lead.startswith(COMMENT_MARKS)

    def filled(self) -> np.ndarray:
        mask = ~np.isnan(self.values)
        mask[list(self.text)] = True
        return mask

    def cell(self, column: int) -> str:
        if column in self.text:
            return self.text[column]
        return "" if column >= len(self.values) or np.isnan(self.values[column]) else f"{self.values[column]:.15g}"

    def cells(self) -> dict[int, str]:
        return {column: self.cell(column) for column in np.flatnonzero(self.filled()).tolist()}

    def __str__(self) -> str:
        return " ".join(self.text.values())


def parse_rows(cells: Cells) -> list[Row]:
    """The rows that are not empty."""
    rows: list[Row] = []
    count = with_numbers = 0
    for line, texts in cells.rows:
        while texts and not texts[-1].strip():
            texts.pop()
        if texts:
            rows.append(_parse(line, texts, cells.decimal, keep_text=with_numbers < _ROWS_KEPT_AS_TEXT))
            count, with_numbers = count + len(texts), with_numbers + (rows[-1].numbers > 1)
            check_count(cells.source, count)
    return rows


def _parse(line: int, cells: list[str], decimal: str, keep_text: bool) -> Row:
    start = next(column for column, cell in enumerate(cells) if cell.strip())
    values = np.full(len(cells), np.nan)
    rest = cells[start + 2 :]  # a label or a status may come first; the rest is usually plain and parses at once
    joined = "\t".join(rest)
    if "_" not in joined and ("." in decimal or "." not in joined):  # float() would accept 1_000
        with contextlib.suppress(ValueError):
            values[start + 2 :] = rest if decimal == "." or "," not in joined else joined.replace(",", ".").split("\t")
    unparsed = np.flatnonzero(~np.isfinite(values)).tolist()
    for column in unparsed:
        values[column] = number(cells[column], decimal)
    kept = (
        range(len(cells))
        if keep_text
        else [c for c in unparsed if c == start or np.isnan(values[c]) or "%" in cells[c]]
    )
    return Row(line, values, {column: text for column in kept if (text := cells[column].strip())})
