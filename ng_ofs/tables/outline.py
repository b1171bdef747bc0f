"""Where a table begins and ends among a file's rows, and which row is its header."""

import itertools
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.tables.numerals import is_number
from ng_ofs.tables.rows import COMMENT_MARKS, Row


@dataclass(frozen=True)
class Vocabulary:
    """What the reader of a table knows about the words in its header."""

    is_axis_name: Callable[[str], bool]
    is_unit: Callable[[str], bool]


def body_span(source: str, rows: list[Row], words: Vocabulary) -> tuple[int, int, bool]:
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
        above = rows[index - 1].text.values() if index else ()
        under_header = row.width == width and row.numbers >= width - 1 and any(map(words.is_axis_name, above))
        return bool(near_number or under_header or (row.number_led and abs(row.line - rows[neighbour].line) == 1))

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


def find_header(above: list[Row], data: Row, words: Vocabulary) -> tuple[dict[int, str] | None, int]:
    """The names over the columns, joined with a row of units if there is one."""
    row = _text_row(above, data.width)
    if row is None or not _spans(row, data) or row is not above[-1]:
        # NumPy and gnuplot write the header as a comment. A plain header nearby goes before that.
        plain_nearby = row is not None and _spans(row, data) and any(map(words.is_axis_name, row.text.values()))
        for comment in reversed([] if plain_nearby else [each for each in above if each.is_comment]):
            first, *rest = comment.text.values()
            names = [name for name in (first.lstrip("".join(COMMENT_MARKS) + " "), *rest) if name]
            if len(names) == data.width and not is_number(names[0]) and (row is None or comment.line > row.line):
                return dict(zip(np.flatnonzero(data.filled()).tolist(), names, strict=True)), comment.line
    if row is None:
        return None, 0
    names_row = _text_row(above[: above.index(row)], data.width)
    if names_row and _spans(names_row, data) and all(map(words.is_unit, row.text.values())):
        units = {column: f" ({text.strip('()[]')})" for column, text in row.text.items() if text != "-"}
        return {column: name + units.get(column, "") for column, name in names_row.cells().items()}, names_row.line
    return row.cells(), row.line
