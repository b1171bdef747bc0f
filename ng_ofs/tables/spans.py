"""Which rows of a sheet hold data, and where one table ends and the next begins."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ng_ofs.tables.numerals import is_missing, is_number, is_word
from ng_ofs.tables.sheet import Sheet, is_comment, uncommented

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|mean|average|avg|median|min|max|minimum|maximum|std|stdev|count):?", re.I
)
_NEAR = 8  # how many rows above a table count as its heading here


@dataclass(frozen=True)
class Vocabulary:
    """What the reader of a table knows about the words in its header."""

    is_axis_name: Callable[[str], bool]
    is_unit: Callable[[str], bool]
    is_quantity: Callable[[str], bool]
    names_quantity: Callable[[str], bool]  # among other words

    def axis_columns(self, cells: dict[int, str]) -> list[int]:
        """Return the columns whose cell names an axis. The unit of a setting, as in "Slit 2 nm", does not."""
        texts = [uncommented(text) for text in itertools.islice(cells.values(), 200)]
        setting = any(map(is_number, texts)) or (len(texts) == 2 and not self.is_quantity(texts[0]))
        return [
            column
            for position, (column, text) in enumerate(zip(cells, texts, strict=False))
            if self.is_axis_name(text) and not (position and setting and self.is_unit(text))
        ]


@dataclass(frozen=True, eq=False)
class Span:
    """The rows of one table, by their index in the sheet."""

    rows: np.ndarray
    label_column: int | None  # the first column, if it has words in every row
    skipped: list[tuple[int, str]]  # rows among the data, and why they are none


@dataclass(frozen=True, eq=False)
class _Run:
    """Rows of numbers that follow each other without a break."""

    start: int
    stop: int
    columns: np.ndarray  # whether a column has numbers
    key: int  # the column that orders the rows: the axis if one is named, else the first with numbers
    label_column: int | None


@dataclass
class _Table:
    runs: list[_Run]
    heading: list[dict[int, str]]
    skipped: list[tuple[int, str]] = field(default_factory=list)


def find_spans(sheet: Sheet, words: Vocabulary) -> list[Span]:
    return _Outline(sheet, words).spans() if sheet.values.size else []


class _Outline:
    def __init__(self, sheet: Sheet, words: Vocabulary) -> None:
        self.sheet, self.words = sheet, words
        self.numeric = ~np.isnan(sheet.values)
        self.first_column = (self.numeric | (sheet.codes > 0)).argmax(axis=1)
        rows = np.arange(len(self.numeric))
        self.lead = np.where(self.numeric[rows, self.first_column], 0, sheet.codes[rows, self.first_column])
        self.comment = self._comments()

    def spans(self) -> list[Span]:
        tables: list[_Table] = []
        for start, stop in self._stretches():
            floor = tables[-1].runs[-1].stop if tables else 0
            run = self._run(start, stop, floor)
            if run is None:
                continue
            if tables and not self._begins_table(tables[-1], run):
                self._join(tables[-1], run)
            else:
                tables.append(_Table([run], [self.sheet.cells(row) for row in self._near(run.start, floor)]))
        tables = self._without_stray_numbers(tables)
        spans: list[Span] = []
        for table, following in zip(tables, [*tables[1:], None], strict=False):
            floor = int(spans[-1].rows[-1]) + 1 if spans else 0
            span = self._span(table, floor, following.runs[0].start if following else len(self.numeric))
            spans += [span] if len(span.rows) else []
        return spans

    def _comments(self) -> np.ndarray:
        """Return which rows are comments. One with a comment mark may still be a label, or data with a note."""
        sheet, numeric = self.sheet, self.numeric
        marked = sheet.holds(self.lead, is_comment)
        comment = marked.copy()
        candidates = np.flatnonzero(marked)
        candidates = candidates[numeric[candidates].sum(axis=1) >= 2]
        sparse = 2 * np.count_nonzero(numeric | (sheet.codes > 0), axis=0) < len(marked) if candidates.size else marked
        for row in candidates.tolist():
            lead = sheet.words[self.lead[row]]
            alike = [n for n in (row - 1, row + 1) if 0 <= n < len(marked) and (numeric[n] == numeric[row]).all()]
            if uncommented(lead) and " " not in lead[:3]:
                comment[row] = not alike
            elif not marked[alike].all():
                comment[row] = not (sparse[self.first_column[row]] or self.words.is_axis_name(uncommented(lead)))
        return comment

    def _stretches(self) -> list[tuple[int, int]]:
        """Return the ranges of rows that have numbers in at least two of the same columns as their neighbours."""
        rows = np.flatnonzero(~self.comment)
        numeric = self.numeric[rows] if self.comment.any() else self.numeric
        linked = np.count_nonzero(numeric[1:] & numeric[:-1], axis=1) >= 2
        data = np.zeros(len(self.comment), dtype=bool)
        data[rows[1:][linked]] = data[rows[:-1][linked]] = True
        if not linked.any():
            data[rows] = numeric.sum(axis=1) >= 2
        # A header may have numbers for labels.
        above_number = self.numeric[np.arange(1, len(data)), self.first_column[:-1]]
        data[:-1] &= ~self.sheet.holds(np.where(above_number, self.lead[:-1], 0), self.words.is_axis_name)
        steps = np.diff(self.sheet.row_numbers)
        both = data[1:] & data[:-1]
        joined = both & (steps <= (np.median(steps[both]) if both.any() else 1))  # some files are double-spaced
        joined[rows[:-1][~linked]] = False
        starts = np.flatnonzero(data & ~np.append(False, joined))
        stops = np.flatnonzero(data & ~np.append(joined, False)) + 1
        return list(zip(starts.tolist(), stops.tolist(), strict=True))

    def _near(self, row: int, floor: int) -> range:
        return range(max(floor, row - _NEAR), row)

    def _run(self, start: int, stop: int, floor: int) -> _Run | None:
        """Return these rows without those at the top that belong to the header, such as a row of thicknesses."""
        sheet, counts = self.sheet, self.numeric[start:stop].sum(axis=0)
        heading = [sheet.cells(row) for row in self._near(start, floor) if not self.comment[row]]
        naming = (self.words.axis_columns(cells) for cells in heading[::-1] if len(cells) > 1 or cells is heading[-1])
        axes = [column for column in next(filter(None, naming), []) if counts[column]]
        full = np.flatnonzero(2 * counts > counts.max())
        label_column = self._label_column(start, stop, full)
        keys = axes if axes and label_column not in axes else [int(full[full != label_column][0])]
        named = bool(heading) and len(heading[-1]) >= len(full) - 1 > 0 and int(full[-1]) in heading[-1]
        while start < stop and not self.numeric[start, keys].any():
            text, lead = sheet.text(start, keys[0]), sheet.words[self.lead[start]]
            beside = not text and label_column is None and is_word(lead)
            flawed = (text[:1].isdigit() or named) and not is_word(text) and not beside
            if flawed or (named and self._holds_next_value(text, start, keys[0])):
                break  # data with a flaw, which must be reported rather than skipped
            start += 1
        if start == stop:
            return None
        if not heading and len(full) > 2 and (sheet.values[start, full] == np.arange(len(full))).all():
            start += start + 1 < stop  # the header that pandas writes for nameless columns
        return _Run(start, stop, counts > 0, keys[0], label_column)

    def _holds_next_value(self, text: str, row: int, column: int) -> bool:
        """Return whether words such as "about 1650" have a number in them that is near the one below."""
        below = self.sheet.values[min(row + 1, len(self.numeric) - 1), column]
        return any(abs(float(digits) - below) < 0.02 * below for digits in re.findall(r"\d{1,9}(?:\.\d+)?", text))

    def _label_column(self, start: int, stop: int, full: np.ndarray) -> int | None:
        """Return the first column, if it has a label in each row. Some labels may be numbers."""
        sheet, column = self.sheet, int(self.first_column[stop - 1])
        numeric = self.numeric[start:stop, column]
        worded = (sheet.codes[start:stop, column] > 0) & ~numeric
        if (
            column > full[0]
            or not worded[stop - start > 1 :].any()
            or (worded | numeric)[1:].sum() < 0.9 * len(worded[1:])
        ):
            return None
        wide = len(full) > stop - start
        share = worded.sum() / (worded | numeric).sum()
        if share > (0.5 if wide else 0.9) or (share > 0.5 and worded[-1]):
            return column
        # Among labels such as 1, 2 and 3, a few words are labels too, if the top row is a ruler.
        numbers = sheet.values[start:stop, column][numeric]
        top = sheet.values[max(0, start - 1) : start + 1, full[1:]]
        ruled = wide and any(mostly_monotonic(row) and row[0] not in (0, 1) for row in top)
        return (
            column
            if ruled and len(full) > 4 and (numbers % 1 == 0).all() and (not numbers.size or numbers.min() < 100)
            else None
        )

    def _begins_table(self, table: _Table, run: _Run) -> bool:
        last, sheet = table.runs[-1], self.sheet
        gap = range(last.stop, run.start)
        shared = np.count_nonzero(last.columns & run.columns)
        broken = not gap or not self.numeric[gap.start : gap.stop, last.key].all()
        if broken and (2 * shared <= np.count_nonzero(last.columns | run.columns) or not run.columns[last.key]):
            return True
        if broken and last.columns.argmax() != run.columns.argmax():
            return True
        between = [sheet.cells(row) for row in self._near(run.start, last.stop)]
        fresh = [cells for cells in between if cells not in table.heading]
        if any(len(cells) > 1 and self.words.axis_columns(cells) for cells in fresh) and not self.comment[gap].all():
            return True
        if last.label_column is not None and run.label_column is not None:
            return self.words.is_axis_name(sheet.text(run.start, run.label_column))
        before, after = (sheet.values[each.start : each.stop] for each in (last, run))
        if _is_next_value_of_a_sweep(before, after) and not any(map(self.words.axis_columns, fresh)):
            return False
        old, new = (values[~np.isnan(values[:, last.key]), last.key] for values in (before, after))
        few = last.stop - table.runs[0].start < 5 and not any(map(self.words.axis_columns, table.heading))
        if few and fresh and len(old) and mostly_monotonic(new) and abs(new[0] - old[-1]) > 10 * abs(new[1] - new[0]):
            return True  # those were the numbers of a preamble
        if not (mostly_monotonic(old) and mostly_monotonic(new)):
            return False
        if min(old.max(), new.max()) > max(old.min(), new.min()):
            return True
        # Bands that do not overlap are told from one interrupted scan by captions of the same form.
        jump = abs(new[0] - old[-1]) > 3 * max(abs(old[-1] - old[-2]), abs(new[1] - new[0]))
        return bool(jump and {_first_word(cells) for cells in fresh} & {_first_word(c) for c in table.heading} - {""})

    def _join(self, table: _Table, run: _Run) -> None:
        for row in range(table.runs[-1].stop, run.start):
            if self.comment[row]:
                table.skipped.append((row, "a comment"))
            elif self.numeric[row, run.key]:
                continue
            elif (cells := self.sheet.cells(row)) in table.heading:
                table.skipped.append((row, "the header again"))
            elif len(cells) == 1 and run.label_column is None and is_word(*cells.values()):
                table.skipped.append((row, "words among the numbers"))
        table.runs.append(run)

    def _without_stray_numbers(self, tables: list[_Table]) -> list[_Table]:
        """Drop the tables that are only a few numbers in an instrument's preamble or footer."""
        sizes = [int(self.numeric[table.runs[0].start : table.runs[-1].stop].sum()) for table in tables]
        if not tables:
            return []
        main = tables[int(np.argmax(sizes))].runs[0]

        def is_stray(table: _Table, size: int) -> bool:
            first = table.runs[0]
            if table.runs[-1].stop - first.start >= 5 or 4 * size > max(sizes):
                return False
            named = bool(table.heading) and self.words.axis_columns(table.heading[-1])
            return not named and ((first.columns != main.columns).any() or first.start < main.start)

        return [table for table, size in zip(tables, sizes, strict=True) if not is_stray(table, size)]

    def _span(self, table: _Table, floor: int, ceiling: int) -> Span:
        sheet, first = self.sheet, table.runs[0]
        start, stop = first.start, table.runs[-1].stop
        label_column = max(table.runs, key=lambda run: run.stop - run.start).label_column
        if label_column is None:
            while start > floor and self._is_flawed(start - 1, start, first):
                start -= 1
            # A lone number above a table without a header is the count of its rows.
            if start == floor or len(sheet.cells(start - 1)) < 2:
                while start < first.start and len(sheet.cells(start)) == 1:
                    start += 1
            while ceiling == len(self.numeric) > stop and self._is_flawed(stop, stop - 1, first):
                stop += 1
        else:
            while stop < ceiling and self._is_cut_short(stop, ceiling):
                stop += 1
        keep = np.ones(stop - start, dtype=bool)
        keep[[row - start for row, _ in table.skipped]] = False
        leads = sheet.codes[start:stop, first.key if label_column is None else label_column]
        tests: dict[str, Callable[[str], object]] = {"a summary": _SUMMARY.fullmatch}
        if label_column is None:
            tests["a comment"] = is_comment
        skipped = list(table.skipped)
        for reason, test in tests.items():
            found = np.flatnonzero(sheet.holds(leads, test) & keep)
            found = found[: len(found) * (label_column is None or len(found) < 10)]  # more are a curve of that name
            keep[found] = False
            skipped += [(start + row, reason) for row in found.tolist()]
        return Span(start + np.flatnonzero(keep), label_column, sorted(skipped))

    def _is_flawed(self, row: int, neighbour: int, run: _Run) -> bool:
        """Return whether a row at either end of a table is data that lacks values, or has a damaged first cell."""
        sheet = self.sheet
        if self.comment[row] or abs(sheet.row_numbers[row] - sheet.row_numbers[neighbour]) > 1:
            return False
        texts = [text for column, text in sheet.cells(row).items() if run.columns[column]]
        if not texts or any(map(is_word, texts)):
            return False
        if self.numeric[row, run.key]:
            return True
        complete = np.count_nonzero(self.numeric[row]) == np.count_nonzero(run.columns) - 1
        under_header = row > 0 and self.words.axis_columns(sheet.cells(row - 1))
        return bool(complete and (under_header or re.fullmatch(r"\d[\w.]*", sheet.text(row, run.key))))

    def _is_cut_short(self, row: int, ceiling: int) -> bool:
        """Return whether a row right below labelled rows is one that lacks values, rather than a sentence."""
        sheet = self.sheet
        if self.comment[row] or sheet.row_numbers[row] > sheet.row_numbers[row - 1] + 1:
            return False
        cells = list(sheet.cells(row).values())
        if len(cells) > 1 and all(map(is_missing, cells[1:])):
            return True
        lone = len(" ".join(cells).split()) == 1 and cells[0].casefold() != "end" and ceiling == len(self.numeric)
        return bool(self.numeric[row].any() or lone)


def mostly_monotonic(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(values) >= 2 and values[0] != values[-1] and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.9


def _is_next_value_of_a_sweep(before: np.ndarray, after: np.ndarray) -> bool:
    """Return whether a column other than the last is constant in both sets of rows, but not the same."""
    columns = np.flatnonzero(~np.isnan(before[0]))[:-1]
    if not 2 <= len(columns) <= 20 or min(len(before), len(after)) < 2:
        return False
    old, new = before[:, columns], after[:, columns]
    return bool(((old == old[0]).all(axis=0) & (new == new[0]).all(axis=0) & (old[0] != new[0])).any())


def _first_word(cells: dict[int, str]) -> str:
    word = re.search(r"[^\W\d_]+", " ".join(cells.values()))
    return word[0] if word else ""
