"""Delimited text: how a file separates its cells and marks its decimals, and the cells of its lines."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ng_ofs.errors import InputError
from ng_ofs.tables.numerals import complex_number, decimal_mark, is_number
from ng_ofs.tables.text import check_count, check_file, first_bytes, marked_encoding, open_text, undecodable

SAMPLE_CELLS = 24
ALIGNED = "  "  # as a delimiter: two spaces or more
_DELIMITERS = ("\t", ";", ",", "|", " ")
SEPARATORS = "commas, semicolons, tabs, bars or spaces"  # the same, for messages
_SAMPLE_BYTES, _FIRST_LINES = 4_000_000, 400
_FIRST_CHUNK, _CHUNK = 2**10, 2**20  # characters
# A unit belongs to the name before it, as in "T (%)", "Frequency / THz" and "Wavelength in nm". 1 + 2i is one too.
_SPACED_CELL = re.compile(
    r'"[^"]*"|\S+ [-+] \d\S*[ij]\b|\S+(?:\s+[(\[][^)\]]{0,80}(?<!\dj)[)\]]| (?:/|in) [^\d\s]\S*)?'
)
_JOINING = re.compile(r'["(\[]| (/|in|[-+]) ')
_SPLIT_AT_DECIMALS = re.compile(r"\d+[\s;|].*[\s;|]-?\d+")  # what commas make of 1650,5;F1;0,62

Score = Callable[[list[list[str]]], float]


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str

    @property
    def spaced(self) -> bool:
        """Whether only spaces separate the cells, so that an empty one leaves no trace."""
        return self.delimiter in (" ", ALIGNED)


def numeric_score(rows: list[list[str]]) -> float:
    """Score how much the rows look like a table of numbers."""
    score = 0.0
    for row in (row for row in rows if len(row) > 1):
        numeric = [is_number(cell) or complex_number(cell) is not None for cell in row if cell.strip()]
        if sum(numeric) >= 2 and not any(_SPLIT_AT_DECIMALS.fullmatch(cell) and not is_number(cell) for cell in row):
            score += (sum(numeric[1:]) / len(numeric[1:])) ** 2
    return score


def find_dialect(path: Path, score: Score | None = None) -> Dialect:
    """Return the delimiter and decimal mark that give the most numbers, or that `score` rates highest."""
    size = check_file(path)
    # The sample needs only digits and delimiters right, so a huge file is refused before its encoding is sought.
    sample = first_bytes(path, _SAMPLE_BYTES).decode(marked_encoding(path) or "utf-8", errors="replace")
    # In a number, a code page's high byte is a space between thousands.
    sample = sample.replace("\ufffd", "\u00a0").replace("\0", "")
    lines = list(filter(str.strip, sample.replace("\r", "\n").split("\n"))) or [""]
    chosen = lines[:_FIRST_LINES] if score else _telling_lines(lines)
    heads = [line[: 40 * SAMPLE_CELLS] for line in chosen]
    splits = {mark: [split_line(line, mark)[:SAMPLE_CELLS] for line in heads] for mark in _DELIMITERS}
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    if declared and declared[1] in splits:
        delimiter = declared[1]
    else:
        delimiter = max(splits, key=lambda mark: (score or numeric_score)(splits[mark]))
    if delimiter == " " and score is None:
        splits[ALIGNED] = [split_line(line, ALIGNED)[:SAMPLE_CELLS] for line in heads]
        delimiter = next((mark for mark in ("\t", "|", ALIGNED) if _has_labels_with_spaces(splits[mark])), " ")
    fields = len(sample.split()) if delimiter in (" ", ALIGNED) else sample.count(delimiter)
    check_count(path, fields * max(1, size / _SAMPLE_BYTES))
    return Dialect(delimiter, decimal_mark(itertools.chain.from_iterable(splits[delimiter][:60])))


def _has_labels_with_spaces(rows: list[list[str]]) -> bool:
    """Return whether rows of numbers have labels such as "Sample 1", which splitting at spaces would break."""
    rows = [row for row in rows if sum(map(is_number, row)) >= 2]
    spaced = [cell.split() for row in rows for cell in row if len(cell.split()) > 1]
    return len(spaced) >= max(2, len(rows) / 2) and not any(all(map(is_number, words)) for words in spaced)


def _telling_lines(lines: list[str]) -> list[str]:
    """Return a few dozen lines from all over the sample, and if possible those that are mostly digits."""
    for most in (30, 400):  # in most files the first few will do
        spread = lines[:: 1 + len(lines) // most]
        if len(numeric := [line for line in spread if _is_mostly_digits(line[:200])]) > 20:
            break
    chosen = numeric if len(numeric) >= 2 else spread
    return chosen[:: 1 + len(chosen) // 30]


def _is_mostly_digits(line: str) -> bool:
    if line.lstrip().startswith(("# ", "% ", "//")) or re.search(r"\d:\d", line):
        return False
    return bool(re.search(r'\d[\s"%]*[\s,;|][\s"]*[-+−.]?\d', line)) and (
        not re.match(r"\W*[^\W\d]", line) or sum(map(str.isdigit, line)) >= sum(map(str.isalpha, line))
    )


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == ALIGNED:
        return [cell.strip(' "') for cell in re.split(r"\t|  ", line) if cell.strip()]
    if delimiter == " ":
        if not _JOINING.search(line):
            return line.split()
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            pass
    return line.split(delimiter)


def line_chunks(path: Path, code_page: str | None) -> Iterator[tuple[int, list[str]]]:
    """Yield the lines in chunks, each with the number of its first line. No chunk ends inside a quoted cell."""
    with open_text(path, code_page) as file:
        first, size = 1, _FIRST_CHUNK
        try:
            while text := file.read(size):
                text += file.readline()
                if text.count('"') % 2:
                    text += "".join(_up_to_a_quote(file))
                for noise in ("\0", "\x1a", "\ufeff", "```csv", "```"):
                    text = text.replace(noise, "") if noise[0] in text else text
                lines = text.removesuffix("\n").split("\n")
                yield first, lines
                first, size = first + len(lines), min(8 * size, _CHUNK)
        except UnicodeError as error:
            raise undecodable(path, error) from None


def _up_to_a_quote(lines: Iterator[str]) -> Iterator[str]:
    for line in itertools.islice(lines, 200):
        yield line
        if line.count('"') % 2:
            return


def split_lines(path: Path, first: int, lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str], str]]:
    """Yield each row's number, its cells, and its first line as it was written."""
    numbered = enumerate(lines, first)
    for row, line in numbered:
        if '"' in line and delimiter not in (" ", ALIGNED) and not line.startswith("#"):
            following = (rest for _, rest in numbered)
            yield row, _quoted_row(path, row, itertools.chain([line], following), delimiter), line
        else:
            yield row, split_line(line, delimiter), line


def _quoted_row(path: Path, row: int, lines: Iterator[str], delimiter: str) -> list[str]:
    """Return one row, whose quoted cells may hold line breaks."""
    unclosed = InputError(f"{path}, row {row}: a quotation mark is never closed.")
    try:
        cells = next(csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise unclosed from None
    if any("\n" in cell and any(map(is_number, cell.split(delimiter)[1:])) for cell in cells):
        raise unclosed  # it has swallowed rows of data
    return [cell.replace("\n", " ") for cell in cells]
