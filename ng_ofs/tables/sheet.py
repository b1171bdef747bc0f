"""A text file or worksheet as a grid of numbers and words."""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.tables.delimited import ALIGNED, Dialect, split_line
from ng_ofs.tables.numerals import cell_value, complex_number, has_phase, is_marker, is_missing, is_number
from ng_ofs.tables.text import check_count, check_expansion

# The first codes stand for an empty cell, a number with a per cent sign, a magnitude, and a marker for no value.
_FIRST_WORDS = ("", "%", "0+1i", "nan")
_PERCENT, _COMPLEX, _MARKED = 1, 2, 3
# A header is among the first rows with numbers, and a label such as "007" must keep its spelling.
_SPELLED_ROWS, _SPELLED_CELLS = 30, 30_000
_PADDED = re.compile(r"\n0\d")
_COMMENT_MARKS = ("#", "//", "%", "!", ";", "*")


def is_comment(cell: str) -> bool:
    return cell.startswith(_COMMENT_MARKS) and not (cell[0] == "#" and is_missing(cell))


def uncommented(cell: str) -> str:
    return cell.lstrip("".join(_COMMENT_MARKS) + " \t")


@dataclass(frozen=True, eq=False)
class Sheet:
    """The rows that are not empty. Each text is stored once, so that a column of labels costs little."""

    source: str
    values: np.ndarray  # (rows, columns), NaN where a cell is no number
    codes: np.ndarray  # (rows, columns), the place of a cell's text in `words`; 0 for empty cells and plain numbers
    words: list[str]
    row_numbers: np.ndarray  # as in the source, from 1
    column_numbers: np.ndarray
    name: str = ""  # of a worksheet, or whatever else the file calls this table
    dialect: Dialect = field(default_factory=lambda: Dialect("", "."))
    lines: dict[int, str] = field(default_factory=dict)  # the rows of words as they were written, by row number
    transposed: bool = False
    remarks: tuple[str, ...] | None = None  # only if the format itself says that this is one table under its header

    def text(self, row: int, column: int) -> str:
        code, value = self.codes[row, column], self.values[row, column]
        if code == _PERCENT:
            return f"{100 * value:.12g}%"
        return self.words[code] if code not in (0, _COMPLEX) or math.isnan(value) else f"{value:.15g}"

    def cells(self, row: int) -> dict[int, str]:
        """Return the filled cells of a row, by column."""
        return {column: self.text(row, column) for column in self.filled(row)}

    def filled(self, row: int) -> list[int]:
        return np.flatnonzero((self.codes[row] > 0) | ~np.isnan(self.values[row])).tolist()

    def sentence(self, row: int) -> str:
        """Return the start of a row as one text."""
        line = self.lines.get(int(self.row_numbers[row]))
        return (line or " ".join(self.text(row, column) for column in self.filled(row)[:200])).strip()[:400]

    def holds(self, codes: np.ndarray, test: Callable[[str], object]) -> np.ndarray:
        """Return which of these cells have a text that passes the test, which runs once for each text."""
        passed = np.zeros(len(self.words), dtype=bool)
        present = np.unique(codes[codes > 0]).tolist()
        passed[present] = [bool(test(self.words[code])) for code in present]
        return passed[codes]

    def written(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which columns of these cells have numbers with a per cent sign, and which have complex numbers."""
        codes = codes[:1] if codes.strides == (0, 0) else codes  # all of a matrix's cells are alike
        coded, found = np.flatnonzero(codes.any(axis=0)), np.zeros((2, codes.shape[1]), dtype=bool)
        found[:, coded] = [passed[codes[:, coded]].any(axis=0) for passed in self._signed_and_complex]
        return found[0], found[1]

    @cached_property
    def _signed_and_complex(self) -> np.ndarray:
        signed = [word.endswith("%") and (word == "%" or is_number(word)) for word in self.words]
        return np.array([signed, [bool((complex_number(word) or 0).imag) for word in self.words]])

    def only(self, rows: np.ndarray) -> "Sheet":
        return replace(self, values=self.values[rows], codes=self.codes[rows], row_numbers=self.row_numbers[rows])

    def without(self, markers: tuple[float | str, ...]) -> "Sheet":
        marked = is_marker(self.values, markers) | np.array([word in markers for word in self.words])[self.codes]
        return replace(self, values=np.where(marked, np.nan, self.values), codes=np.where(marked, _MARKED, self.codes))

    def flipped(self) -> "Sheet":
        return replace(
            self,
            values=self.values.T,
            codes=self.codes.T,
            row_numbers=self.column_numbers,
            column_numbers=self.row_numbers,
            transposed=not self.transposed,
        )


class _Codes(dict[str, int]):
    """Gives each text the next code on first sight, and parses it once."""

    def __init__(self, decimal: str) -> None:
        super().__init__({"": 0})
        self.decimal, self.words, self.numbers = decimal, list(_FIRST_WORDS), array("d", [math.nan] * 4)

    def __missing__(self, cell: str) -> int:
        if cell != cell.strip():
            self[cell] = self[cell.strip()]
        else:
            self[cell] = len(self.words)
            self.words.append(cell)
            self.numbers.append(cell_value(cell, self.decimal))
        return self[cell]


class SheetBuilder:
    """Collects rows, one by one or a chunk of like lines at once."""

    def __init__(self, path: Path, source: str, dialect: Dialect, name: str = "") -> None:
        self._path, self._source, self._dialect, self._name = path, source, dialect, name
        self._codes = _Codes(dialect.decimal)
        self._values = np.empty((0, 0))
        self._row_numbers = array("q")
        self._words: list[np.ndarray] = []  # each (row, column, code)
        self._lines: dict[int, str] = {}
        self._rows = self._width = self._numeric_rows = self._numeric_cells = 0

    @property
    def _spelling(self) -> bool:
        return self._numeric_rows < (_SPELLED_ROWS if self._numeric_cells < _SPELLED_CELLS else 3)

    def add_rows(self, rows: Iterable[tuple[int, list[str], str]]) -> None:
        """Append rows, each given as its number, its cells and, for text files, its line."""
        row_numbers, lengths, values, words = array("q"), array("q"), array("d"), array("q")
        for row_number, cells, line in rows:
            while cells and not cells[-1].strip():
                cells.pop()
            if not cells:
                continue
            numbers, codes = self._parse(cells)
            for column, code in codes.items():
                words.extend((len(lengths), column, code))
            if line and codes and (2 * len(codes) >= len(cells) or is_comment(line)):
                self._lines[row_number] = line
            row_numbers.append(row_number)
            lengths.append(len(cells))
            values.extend(numbers)
            self._rows += 1
            if len(cells) > self._width or not self._rows % 64:
                self._grow(0, len(cells))
        if lengths:
            grid = np.full((len(lengths), max(lengths)), np.nan)
            grid[np.arange(grid.shape[1]) < np.array(lengths)[:, None]] = values
            self._store(np.array(row_numbers), grid, np.array(words).reshape(-1, 3))

    def _grow(self, rows: int, width: int) -> None:
        self._rows, self._width = self._rows + rows, max(self._width, width)
        check_expansion(self._path, self._rows * self._width)

    def _store(self, row_numbers: np.ndarray, values: np.ndarray, words: np.ndarray) -> None:
        """Append the values in place, so that the numbers of a large file are never held twice."""
        start, width = len(self._row_numbers), self._values.shape[1]
        if self._width > width:
            self._values = np.pad(self._values[:start], ((0, 0), (0, self._width - width)), constant_values=np.nan)
        if self._rows > len(self._values):
            self._values.resize((self._rows + start // 16, self._width), refcheck=False)
        self._values[start : self._rows, : values.shape[1]] = values
        self._values[start : self._rows, values.shape[1] :] = np.nan
        self._row_numbers.frombytes(row_numbers.tobytes())
        self._words.append(words + np.array([start, 0, 0], dtype=np.int32))

    def _parse(self, cells: list[str]) -> tuple[list[float], dict[int, int]]:
        codes: dict[int, int] = {}
        numbers = self._plain(cells)
        if numbers is None:
            rest = self._plain(cells[2:]) or []  # a label or a status may come first
            numbers = [self._cell(cell, column, codes) for column, cell in enumerate(cells[: len(cells) - len(rest)])]
            numbers += rest
        spelled = range(len(cells)) if self._spelling else range(len(cells) > 2)
        for column in spelled:
            if not math.isnan(numbers[column]) and cells[column].strip() != f"{numbers[column]:.15g}":
                codes[column] = self._codes[cells[column]]
        if self._spelling and sum(not math.isnan(value) for value in numbers) > 1:
            self._numeric_rows += 1
            self._numeric_cells += len(cells)
        return numbers, codes

    def _plain(self, cells: list[str]) -> list[float] | None:
        """Return the cells as numbers, if all of them are plain ones."""
        joined, decimal = "\t".join(cells), self._dialect.decimal
        if "_" in joined or ("." in joined and "." not in decimal):  # float() would accept 1_000, and misread 1.625
            return None
        try:
            numbers = list(map(float, joined.replace(",", ".").split("\t") if "," in decimal else cells))
        except ValueError:
            return None
        return numbers if len(numbers) == len(cells) and math.isfinite(sum(numbers)) else None

    def _cell(self, cell: str, column: int, codes: dict[int, int]) -> float:
        code = self._codes.get(cell)
        if code is None:
            plain = self._plain([cell])
            value = plain[0] if plain else cell_value(cell, self._dialect.decimal)
            if not math.isnan(value):
                if "%" in cell:
                    codes[column] = _PERCENT
                elif not plain and (complex_number(cell) or 0).imag:
                    codes[column] = _COMPLEX
                return value
            code = self._codes[cell]
        if code:
            codes[column] = code
        return self._codes.numbers[code]

    def add_like_lines(self, first: int, lines: list[str]) -> bool:
        """Parse the lines in one call if all have the form of the first, and return whether they had."""
        kept, lines = np.flatnonzero(list(map(bool, map(str.strip, lines)))), list(filter(str.strip, lines))
        if self._spelling or not lines or self._dialect.delimiter == ALIGNED:
            return False
        delimiter, decimal = self._dialect.delimiter, self._dialect.decimal
        cells = split_line(lines[0], delimiter)
        worded = [column for column, cell in enumerate(cells[:8]) if self._plain([cell]) is None]
        text = "\n".join(lines)
        if len(cells) > 8 or (len(cells) > 2 and _PADDED.search("\n" + text)):
            worded = sorted({0, *worded, *([] if self._plain(cells[-1:]) else [len(cells) - 1])})
        if len(cells) - len(worded) < 2 or text.count('"') % 2 or (delimiter == " " and "(" in text):
            return False
        if decimal == ",":
            if "." in text or delimiter == "," or any(cells[column] for column in worded):
                return False
            lines, worded = text.replace(",", ".").split("\n"), [column for column in worded if not cells[column]]
        try:
            values = np.loadtxt(
                lines,
                delimiter=None if delimiter == " " else delimiter,
                comments=None,
                quotechar='"',
                converters=dict.fromkeys(worded, self._codes.__getitem__),
                ndmin=2,
            )
        except ValueError:
            return False
        if len(values) != len(lines):
            return False
        self._grow(*values.shape)
        self._store(first + kept, values, self._take_words(values, worded))
        return True

    def _take_words(self, values: np.ndarray, worded: list[int]) -> np.ndarray:
        """Replace the codes in the `worded` columns by their numbers, and return where the words are."""
        rows, columns = np.nonzero(~np.isfinite(values))
        values[rows, columns] = np.nan
        words = [np.column_stack([rows, columns, np.full(len(rows), _MARKED)])]
        for column in worded:
            codes = values[:, column].astype(int)
            values[:, column] = np.frombuffer(self._codes.numbers)[codes]
            words.append(np.column_stack([np.arange(len(codes)), np.full(len(codes), column), codes]))
        return np.concatenate(words).astype(np.int32)

    def finish(self) -> Sheet:
        words, values = self._codes.words, self._values
        values.resize((self._rows, self._width), refcheck=False)
        codes = np.zeros(values.shape, dtype=np.min_scalar_type(len(words)))
        for rows, columns, found in map(np.transpose, self._words):
            codes[rows, columns] = found
        numbers = np.array(self._row_numbers), np.arange(1, self._width + 1)
        return Sheet(self._source, values, codes, words, *numbers, self._name, self._dialect, self._lines)


def sheet_of_matrix(source: str, matrix: np.ndarray, name: str = "") -> Sheet:
    """Return a matrix as a sheet. It is not copied if its numbers are finite floats."""
    is_complex = np.iscomplexobj(matrix) and bool(has_phase(matrix).any())
    values = np.asarray(np.abs(matrix) if is_complex else matrix.real, dtype=float)
    if (infinite := np.isinf(values)).any():
        values = np.where(infinite, np.nan, values)
    codes = np.broadcast_to(np.uint8(_COMPLEX * is_complex), values.shape)
    rows, columns = (np.arange(1, size + 1) for size in values.shape)
    return Sheet(source, values, codes, list(_FIRST_WORDS), rows, columns, name)


def sheet_of_columns(
    source: str, header: list[str], columns: list[np.ndarray], name: str = "", remarks: Sequence[str] = ()
) -> Sheet:
    """Return a sheet with these arrays of numbers or texts as its columns, and their names in row 0."""
    if not columns or not len(columns[0]):
        raise InputError(f"{source} is empty.")
    shape = (len(columns[0]) + 1, len(columns))
    check_count(source, shape[0] * shape[1])
    values, codes, known = np.full(shape, np.nan), np.zeros(shape, dtype=np.int32), _Codes(".")
    codes[0] = [known[text] for text in header]
    values[0] = np.frombuffer(known.numbers)[codes[0]]
    for index, column in enumerate(columns):
        if column.dtype.kind in "iuf":
            values[1:, index] = np.where(np.isfinite(column), column, np.nan)
        else:
            codes[1:, index] = [known[str(cell)] for cell in column.tolist()]
            values[1:, index] = np.frombuffer(known.numbers)[codes[1:, index]]
    numbers = np.arange(shape[0]), np.arange(1, shape[1] + 1)
    return Sheet(source, values, codes, known.words, *numbers, name, remarks=tuple(remarks))


def sheet_of_frame(source: str, frame: Any) -> Sheet:
    """Return a DataFrame as a sheet. Its index is the first column, unless it only counts the rows."""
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
    return sheet_of_columns(source, names, columns)
