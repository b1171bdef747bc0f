"""The names over the columns of a table, among the rows of words above it."""

import itertools
import re
from dataclasses import dataclass

from ng_ofs.tables.delimited import split_line
from ng_ofs.tables.numerals import is_number
from ng_ofs.tables.sheet import Sheet, is_comment, uncommented
from ng_ofs.tables.spans import Vocabulary

_MOST_ROWS = 60
_RULE = re.compile(r"[-=_*#%~+|:\s,;]{3,}")
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
# What stands before a name in a legend: "Column 2:", "[2]", "2nd column:", "the second is the", or "2 =" within a line.
_NUMBERING = re.compile(
    r"(?:^|[,;:] | (?=\d+ ?[:=]|col))\s*(?:and )?(?:the )?(?:col(?:umn|\.)?\s*)?[(\[$]?"
    rf"(\d{{1,3}}|{'|'.join(_ORDINALS)})(?:st|nd|rd|th)?[)\]]?(?: col(?:umn)?)?"
    r"(?: is)?(?: the| its)?[\s:=.-]+(?=[^\W\d])",
    re.I,
)
_LEGEND = re.compile(r"^(data )?(col(umn)?s|fields|format)( are|:| ?=)\s*|(?<=,) and\b", re.I)
_SETTING = re.compile(r">>|[xy][ _-]?(axis[ _]?)?units?$", re.I)
_UNITS_ROW = re.compile(r"units?:?|einheit(en)?:?", re.I)


@dataclass(frozen=True)
class Heading:
    names: dict[int, str]  # by column, each with its unit if a row of units follows; empty without a header
    row: int | None  # the header's index in the sheet
    other_rows: list[dict[int, str]]  # the nearest first; they may hold the names of samples
    names_axis: bool = False
    resplit: bool = False


@dataclass(frozen=True)
class _Row:
    index: int
    cells: dict[int, str]
    comment: bool
    resplit: bool = False  # separated otherwise than the numbers


def find_heading(sheet: Sheet, above: range, columns: list[int], words: Vocabulary) -> Heading:
    """Find the header among the rows `above` a table. `columns` are those with a value in most of its rows."""
    if listed := _listed_names(sheet, above, columns, words):
        return Heading(listed, None, [], names_axis=True)
    rows = [
        _aligned(sheet, index, columns, words)
        for index in reversed(above[-_MOST_ROWS:])
        if not _RULE.fullmatch(sheet.sentence(index)) or _is_row_of_units(sheet.cells(index), words)
    ]
    rows = [row for row in rows if row.cells]
    finder = _Finder(rows, columns, words, spaced=sheet.dialect.spaced)
    anchor = finder.row_that_names_the_axis()
    header = anchor or finder.nearest_row_of_names()
    if header is None:
        return Heading({}, None, [] if finder.spaced else [row.cells for row in rows])
    header = finder.names_above_units(header)
    names, others = dict(header.cells), [row for row in rows if row is not header and not (row.comment and row.resplit)]
    for row in reversed(rows[: rows.index(header)]):
        if (units := finder.units_in(row, names)) is not None:
            names = _with_units(names, units, words)
            others = [other for other in others if other is not row or len(units) < len(row.cells)]
    other_rows = [row.cells for row in others]
    if finder.spaced:
        other_rows = [_spread(cells, columns, words.axis_columns(names)) for cells in other_rows]
    return Heading(names, header.index, other_rows, anchor is not None, header.resplit)


def names_in(sheet: Sheet, row: int, columns: list[int], words: Vocabulary) -> dict[int, str]:
    return _aligned(sheet, row, columns, words).cells


def _spread(cells: dict[int, str], columns: list[int], axes: list[int]) -> dict[int, str]:
    """Assign space-separated words to columns, which needs one word for each column or for each axis."""
    if list(cells) in (columns, columns[1:]):
        return cells
    return dict(zip(axes, cells.values(), strict=True)) if len(cells) == len(axes) > 1 else {}


def _listed_names(sheet: Sheet, above: range, columns: list[int], words: Vocabulary) -> dict[int, str] | None:
    """Return the names, if the lines above number them, as in "# Column 2: transmission"."""
    listed: list[tuple[int, str, str]] = []
    for line in (uncommented(sheet.sentence(index)) for index in above[-_MOST_ROWS:]):
        before, *parts = _NUMBERING.split(line)
        numbers = [int(part) if part.isdigit() else _ORDINALS.index(part.lower()) + 1 for part in parts[::2]]
        if not before or len(numbers) > 1:
            listed += zip(numbers, (name.removesuffix(".") for name in parts[1::2]), itertools.repeat(line))
    if len(listed) < len(columns) or not columns:
        return None
    places, names, lines = zip(*listed[-len(columns) :], strict=True)
    # A numbered list may be anything, unless it speaks of columns or of an axis.
    telling = "col" in lines[0].lower() or any(map(words.is_axis_name, names))
    in_order = places[0] in (0, 1) and places == tuple(range(places[0], places[0] + len(columns)))
    return dict(zip(columns, names, strict=True)) if telling and in_order else None


def _is_row_of_units(cells: dict[int, str], words: Vocabulary) -> bool:
    return len(cells) > 0 and all(map(words.is_unit, cells.values())) and set(cells.values()) != {"-"}


def _aligned(sheet: Sheet, index: int, columns: list[int], words: Vocabulary) -> _Row:
    """Return a row's cells over the columns. Names are often separated otherwise than the numbers below them."""
    cells = sheet.cells(index)
    start = next(iter(cells))
    comment = is_comment(cells[start]) and not (words.is_quantity(cells[start]) and len(cells) > 1)
    if comment:
        cells[start] = uncommented(cells[start])
    texts = [text for text in cells.values() if text]
    spaced = sheet.dialect.spaced
    line = sheet.lines.get(int(sheet.row_numbers[index]), "")
    if line and (spaced or len(texts) == 1) and not words.is_axis_name(" ".join(texts)):
        bare = _LEGEND.sub("", uncommented(line) if comment else line.strip())
        for names in _other_splits(bare, len(columns), words):
            known = words.axis_columns(dict(enumerate(names))) or (line[0] == "[" and words.is_quantity(names[-1]))
            if len(names) == len(columns) and known:
                return _Row(index, dict(zip(columns, names, strict=True)), comment, resplit=names != texts)
    if line and len(columns) < len(texts) <= 2 * len(columns) and words.is_axis_name(texts[0]):
        names = _units_joined(texts, words)
        if len(names) == len(columns):
            return _Row(index, dict(zip(columns, names, strict=True)), comment, resplit=True)
    aligned = [name.strip() for name in re.split(r"\t|\s{2}", uncommented(line) if comment else line) if name.strip()]
    torn = len(texts) != len(columns) or (2 * len(aligned) <= len(texts) and not words.axis_columns(cells))
    if spaced and torn and 1 < len(aligned) < len(texts):  # names with spaces in them
        texts, cells = aligned, dict(enumerate(aligned))
    if comment and len(texts) == len(columns):
        return _Row(index, dict(zip(columns, texts, strict=True)), comment)
    if spaced and len(texts) == len(columns) - 1 > 1 and line[:1] in (" ", '"'):  # the first column has no name
        return _Row(index, dict(zip(columns[1:], texts, strict=True)), comment)
    return _Row(index, {column: text for column, text in cells.items() if text}, comment)


def _units_joined(texts: list[str], words: Vocabulary) -> list[str]:
    """Rejoin names and units that the separator has split, as in "Wavelength, nm,T, %"."""
    names = texts[:1]
    for previous, text in itertools.pairwise(texts):
        fits = words.is_axis_name(text) == words.is_axis_name(previous)
        if fits and words.is_unit(text) and not words.is_quantity(text) and not words.is_unit(previous):
            names[-1] += f" ({text})"
        else:
            names.append(text)
    return names


def _other_splits(line: str, count: int, words: Vocabulary) -> list[list[str]]:
    if len(line) > 100 * count + 200:
        return []
    splits = [re.split(r"\t|\s{2}", line), split_line(line, ","), split_line(line, ";"), line.strip("[]").split(" * ")]
    splits.append(re.split(r"\t|\s{2}|(?<=[)\]]) ", line))  # a long name leaves only one space after its unit
    for clauses in (splits[1], re.split(r",? (?:and|with) |[,;] ", line)):  # a remark may follow the names
        if all(words.names_quantity(clause) or words.is_quantity(clause.strip()) for clause in clauses[1:count]):
            splits.append(clauses[:count])
    glued = re.sub(r"(?<!\S)% (?=\w)", "%\0", line)  # as in "% Transmission"
    tokens = [token.replace("\0", " ") for token in split_line(glued, " ")]
    if not any(is_number(token) or token.endswith(":") for token in tokens):  # or else it is a sentence
        splits.append(tokens)
    splits.append(_known_phrases(tokens, count, words))
    return [names for each in splits if (names := [name.strip().strip('"') for name in each if name.strip()])]


def _known_phrases(tokens: list[str], count: int, words: Vocabulary) -> list[str]:
    """Group the tokens into `count` known names, as in "Wavelength (nm) Relative response Std Dev"."""
    for cuts in itertools.combinations(range(1, len(tokens)), count - 1) if 1 < count < len(tokens) <= 9 else ():
        phrases = (" ".join(tokens[start:stop]) for start, stop in itertools.pairwise((0, *cuts, len(tokens))))
        known = list(itertools.takewhile(lambda text: words.is_axis_name(text) or words.is_quantity(text), phrases))
        if len(known) == count:
            return known
    return []


def _with_units(names: dict[int, str], units: dict[int, str], words: Vocabulary) -> dict[int, str]:
    joined, merged = dict(names), ""
    for column in sorted(names.keys() | units.keys()):
        name, unit = names.get(column, ""), units.get(column, "-")
        if name:
            merged = "" if words.is_axis_name(name) else name
        if unit == "-" or _UNITS_ROW.fullmatch(unit):
            continue
        if not name and words.is_quantity(unit) and not words.is_unit(unit):
            name = merged  # a cell that is merged over several columns
        bare = unit[1:-1] if unit[0] in "([" and unit[-1] in ")]" else unit
        joined[column] = f"{name} ({bare})" if name else unit
    return joined


@dataclass(frozen=True)
class _Finder:
    rows: list[_Row]  # the nearest first
    columns: list[int]
    words: Vocabulary
    spaced: bool

    def _spans(self, row: _Row) -> bool:
        """Return whether a row has a cell over each column, perhaps but for the first."""
        return all(column in row.cells for column in self.columns[1:])

    def _is_worded(self, row: _Row) -> bool:
        return self._spans(row) and not all(is_number(row.cells[column]) for column in self.columns[1:])

    def _names_axis(self, row: _Row) -> bool:
        return bool(self.words.axis_columns(row.cells))

    def row_that_names_the_axis(self) -> _Row | None:
        for comments in (False, True):
            for distance, row in enumerate(self.rows):
                if row.comment == comments and self._names_axis(row) and self._is_header(row, self.rows[:distance]):
                    return row
        return None

    def _is_header(self, row: _Row, below: list[_Row]) -> bool:
        """Return whether a row that names the axis is the header, and no setting such as "Wavelength: 1650"."""
        prose = row.comment and row.resplit  # a plain row below such a comment is no row of its units
        below = [other for other in below if (prose and not other.comment) or self.units_in(other, row.cells) is None]
        plain = [other for other in below if not other.comment]
        texts = list(row.cells.values())[: len(self.columns)]
        fits = list(row.cells) == self.columns
        keyed = any(text.endswith((":", "=")) for text in texts)
        if keyed and (below or row.comment or not fits or any(map(is_number, texts))):
            return False
        if any(self._is_worded(other) and self._names_axis(other) for other in below) and not fits:
            return False
        names = [text for text in row.cells.values() if not self.words.is_axis_name(text)]
        worded = not all(map(is_number, names))
        if row.comment:
            covers = len(row.cells) == len(self.columns) or (not self.spaced and self._spans(row))
            return covers and (worded or not below) and not any(map(self._is_worded, plain))
        if not below or (self.spaced and fits and len(names) > 1 and all(map(self.words.is_quantity, names))):
            return True
        # Farther from the data, a row is the header only if what lies between could be rows of properties.
        if len(row.cells) == 1:
            return len(self.columns) > 2 and all(map(self._spans, below))
        if not worded:
            return self._spans(row) and not any(map(self._is_worded, below)) and (len(self.columns) > 2 or not plain)
        if row.resplit or (self.spaced and not fits):
            return not any(map(self._is_worded, below))
        return not plain or self._spans(row) or (len(self.columns) > 2 and not self._is_worded(plain[0]))

    def nearest_row_of_names(self) -> _Row | None:
        least = max(2, len(self.columns) // 2)
        for distance, row in enumerate(self.rows):
            lead = next(iter(row.cells.values()))
            if row.comment:
                # NumPy and gnuplot write the header as a comment.
                if list(row.cells) == self.columns and not is_number(lead) and not self._is_setting(row):
                    return row
            elif len(row.cells) >= least or (distance == 0 and list(row.cells) == self.columns[1:]):
                if self._is_setting(row):
                    return None
                # Rows of properties, such as thicknesses, may lie between the names and the data.
                for upper in self.rows[distance:]:
                    if not self._spans(upper) or upper.comment or len(self.columns) == 2:
                        break
                    if self._is_worded(upper):
                        return upper if self.columns[0] in row.cells else row
                return row
        return None

    def _is_setting(self, row: _Row) -> bool:
        """Return whether a row is a key and its value, as in an instrument's preamble."""
        texts = list(row.cells.values())
        fits = list(row.cells) == self.columns and len(texts) > 2 and not any(map(is_number, texts))
        if any(text.endswith((":", "=")) for text in (texts[:1] if fits else texts)) or _SETTING.match(texts[0]):
            return True
        return len(self.columns) == len(texts) == 2 and is_number(texts[1]) and texts[0].casefold() != "x"

    def names_above_units(self, header: _Row) -> _Row:
        """Return the row above, if `header` only has the units of its names."""
        distance = self.rows.index(header)
        if distance + 1 == len(self.rows):
            return header
        upper = self.rows[distance + 1]
        starts_with_unit = self.words.is_unit(next(iter(header.cells.values())))
        if starts_with_unit and self._names_axis(upper) and len(upper.cells) > 1 and self.units_in(header, upper.cells):
            return upper if upper.comment == header.comment or self._spans(upper) else header
        fits = self._spans(upper) and upper.comment == header.comment and not self._is_setting(upper)
        return upper if fits and _is_row_of_units(header.cells, self.words) else header

    def units_in(self, row: _Row, names: dict[int, str]) -> dict[int, str] | None:
        """Return the units, or the quantities, that a row below the names gives them."""
        words = self.words
        cells = {column: text for column, text in row.cells.items() if column >= self.columns[0]}
        known = {
            column: text
            for column, text in cells.items()
            if words.is_unit(text) or words.is_quantity(text) or (text[0] in "([" and text[-1] in ")]")
        }
        if any(map(_UNITS_ROW.fullmatch, row.cells.values())):
            return cells
        if not known or any(map(is_number, cells.values())) or (row.comment and list(cells) != self.columns):
            return None
        over_axis = {column: text for column, text in known.items() if words.is_axis_name(names.get(column, ""))}
        if len(known) == len(cells):
            lone_title = (
                len(cells) == 1 and self.columns[0] in cells and not any(map(words.is_unit, over_axis.values()))
            )
            return None if lone_title else cells
        if any(map(words.is_unit, known.values())) and 2 * len(known) >= len(cells):
            return cells
        return over_axis or None
