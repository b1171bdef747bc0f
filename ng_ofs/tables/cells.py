"""The cells of a delimited text file or a worksheet, row by row."""

import csv
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.tables.numerals import decimal_mark, is_number
from ng_ofs.tables.text import check_count, check_file, marked_encoding, open_text, undecodable

WORKBOOKS = (".xlsx", ".xlsm")
MAX_WORKBOOK_BYTES = 2**30  # unpacked
_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_LINES, _SAMPLE_BYTES, _SAMPLE_CELLS = 400, 4_000_000, 24

Lines = Iterable[tuple[int, list[str]]]
Score = Callable[[list[list[str]]], float]


@dataclass(frozen=True)
class Cells:
    """Rows of cells with their row numbers, to be read once."""

    source: str
    rows: Lines
    decimal: str = "."


def numeric_score(rows: list[list[str]]) -> float:
    """How much the rows look like a table of numbers."""
    score = 0.0
    for row in _spread(rows):
        numeric = [is_number(cell) for cell in row if cell.strip()]
        if sum(numeric) >= 2:
            score += (sum(numeric[1:]) / len(numeric[1:])) ** 2
    return score


def _spread(rows: list[list[str]]) -> list[list[str]]:
    """A few dozen rows from all over the sample."""
    return rows[:: 1 + len(rows) // 40]


def read_cells(
    path: Path, code_page: str | None = None, sheet: str | None = None, score: Score = numeric_score
) -> Cells:
    """A file's cells, split by the delimiter (or taken from the worksheet) that `score` rates highest."""
    size = check_file(path)
    if path.suffix.lower() in WORKBOOKS:
        return _worksheet(path, sheet, score)
    if path.suffix.lower() in (".xls", ".ods") or zipfile.is_zipfile(path):
        raise InputError(f"{path}: this kind of file is not read. Save it as .xlsx or CSV.")
    # The sample needs only digits and delimiters right, so a huge file is refused before its encoding is sought.
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES).decode(marked_encoding(path) or "utf-8", errors="replace")
    sample = sample.replace("\ufffd", "\u00a0")  # in a number, a code page's high byte is a space between thousands
    share_read = min(1, _SAMPLE_BYTES / size)
    lines = re.split(r"\r\n?|\n", sample, maxsplit=_SAMPLE_LINES)[:_SAMPLE_LINES]
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)
    heads = [line[: 40 * _SAMPLE_CELLS] for line in lines if line.strip()]
    splits = {mark: [_split(line, mark)[:_SAMPLE_CELLS] for line in heads] for mark in _DELIMITERS}
    delimiter = declared[1] if declared and declared[1] in splits else max(splits, key=lambda d: score(splits[d]))
    fields = len(sample.split()) if delimiter == " " else sample.count(delimiter)
    check_count(path, fields / share_read)
    decimal = decimal_mark(itertools.chain.from_iterable(_spread(splits[delimiter])))
    return Cells(str(path), _text_rows(path, code_page, delimiter), decimal)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        if not re.search(r'["(\[]', line):
            return line.split()
        # A unit in brackets belongs to the name before it.
        cells = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
        return [cell.strip('"') for cell in cells]
    return (
        next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        if '"' in line
        else line.split(delimiter)
    )


def _text_rows(path: Path, code_page: str | None, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    with open_text(path, code_page) as file:
        lines = enumerate((line.rstrip("\n\x1a").lstrip("\ufeff") for line in file), 1)
        try:
            for row, line in lines:
                if '"' in line and delimiter != " " and not line.startswith("#"):
                    yield row, _quoted_row(path, row, itertools.chain([line], (rest for _, rest in lines)), delimiter)
                else:
                    yield row, _split(line, delimiter)
        except UnicodeError as error:
            raise undecodable(path, error) from None


def _quoted_row(path: Path, row: int, lines: Iterator[str], delimiter: str) -> list[str]:
    """One row, whose quoted cells may hold line breaks."""
    unclosed = InputError(f"{path}, row {row}: a quotation mark is never closed.")
    try:
        cells = next(csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise unclosed from None
    if any("\n" in cell and any(map(is_number, cell.split(delimiter)[1:])) for cell in cells):
        raise unclosed  # it has swallowed rows of data
    return [cell.replace("\n", " ") for cell in cells]


def _worksheet(path: Path, name: str | None, score: Score) -> Cells:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_WORKBOOK_BYTES:
            raise InputError(f"{path} unpacks to more than 1 GiB, the limit for workbooks. Save it as CSV or npz.")
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in sheets.values():
            sheet.reset_dimensions()  # some writers state too small a range, which would hide filters
        heads = {title: [row for _, row in itertools.islice(_sheet_rows(s), 100)] for title, s in sheets.items()}
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of its zip and XML parsers through
        raise InputError(f"{path} is not a readable workbook ({error}).") from None
    if name is None:
        scores = {title: score([row[:_SAMPLE_CELLS] for row in head]) for title, head in heads.items()}
        tables = [title for title in sheets if scores[title] > max(scores.values()) / 20] or list(sheets)[:1]
        if len(tables) > 1:
            book.close()
            raise InputError(f"{path} has tables on several sheets ({listing(tables)}). Keep one, or give --sheet.")
        name = tables[0]
    elif name not in sheets:
        book.close()
        raise InputError(f"{path} has no sheet {name!r}, only {listing(sheets)}.{suggest(name, sheets)}")

    def rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
        try:
            yield from _sheet_rows(sheet)
        except Exception as error:
            raise InputError(f"{path} is not a readable workbook ({error}).") from None
        finally:
            book.close()

    source = str(path) if len(sheets) == 1 else f"{path}, sheet {name}"
    return Cells(source, rows(sheets[name]), decimal_mark(cell for row in heads[name] for cell in row[:_SAMPLE_CELLS]))


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    def text(cell: Any) -> str:
        if isinstance(cell.value, int | float) and "%" in cell.number_format:
            # A bare % shows a stored fraction times 100. Quoted or escaped, it is only a sign after the number.
            bare = re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", cell.number_format)
            if "%" in bare:
                return f"{cell.value * 100!r}%"
            if "%" in re.sub(r"[_*].", "", cell.number_format):
                return f"{cell.value!r}%"
        return "" if cell.value is None else str(cell.value)

    for row, cells in enumerate(sheet.iter_rows(), 1):
        yield row, [text(cell) for cell in cells]
