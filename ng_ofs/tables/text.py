"""Opening a user's text file, whatever it was saved with."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from ng_ofs.errors import InputError
from ng_ofs.tables.advice import advise

MAX_FILE_BYTES = 4 * 2**30
MAX_UNPACKED_BYTES = 2**30
MAX_VALUES = 200_000_000
FREE_VALUES, VALUES_PER_BYTE = 1_000_000, 50  # what a file may expand to

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19]")
_REMEDY = "save it as UTF-8, or give its code page with --encoding"
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]


def check_file(path: Path) -> int:
    """Return a file's size in bytes. Refuse one that is missing, unreadable, empty or too large."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a pipe or device. Files are read more than once, so save it first.")
    try:
        size = path.stat().st_size
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not size:
        raise InputError(f"{path} is empty.")
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path} has {size / 2**30:.1f} GiB; the limit is {MAX_FILE_BYTES // 2**30} GiB.")
    return size


def check_count(source: object, values: float) -> None:
    if values > MAX_VALUES:
        raise InputError(
            f"{source} comes to about {values:,.0f} values; the limit is {MAX_VALUES:,}. "
            "Cut it to the band, or use fewer curves or wider bins."
        )


def check_expansion(path: Path, values: float) -> None:
    """Refuse a file that expands to far more values than its size suggests, as a damaged one may."""
    if values <= min(FREE_VALUES, MAX_VALUES):
        return
    check_count(path, values)
    size = path.stat().st_size
    if values > (most := FREE_VALUES + VALUES_PER_BYTE * size):
        raise InputError(
            f"{path} expands to at least {values:,.0f} values; for a file of {size:,} bytes the limit is {most:,}. "
            "If it is not damaged, save it without compression, or as CSV."
        )


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


@contextlib.contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn any error that another library raises over a damaged file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is not a readable {kind} ({str(error)[:200] or type(error).__name__}).") from None


def marked_encoding(path: Path) -> str | None:
    """Return the Unicode encoding that the first bytes show, or None. Refuse a binary file."""
    head = first_bytes(path)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 3 and head[1 - offset :: 2].count(0) < len(head) / 50:
            return encoding
    # Some instruments pad their text with zero bytes; binary files have other control bytes as well.
    if 0 in head and (len(_CONTROL.findall(head)) > len(head) / 500 or not re.search(rb"[\r\n]", head)):
        raise InputError(f"{path} is not a text file, and its binary format is not read. Export the table as CSV.")
    return None


def open_text(path: Path, code_page: str | None = None, remedy: str = _REMEDY) -> TextIO:
    """Open a file as text with any line ends. `code_page` and the `remedy` apply only if it is not Unicode."""
    check_file(path)
    encoding = marked_encoding(path) or _unmarked_encoding(path, code_page, remedy)
    try:
        return path.open(encoding=encoding)
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}; try cp1252, cp1250, cp1251 or shift_jis.") from None


def read_text(path: Path) -> str:
    """Return the text of a file for which the user cannot state a code page, such as a study file."""
    remedy = "save it as UTF-8"
    with open_text(path, remedy=remedy) as file:
        try:
            return file.read()
        except UnicodeError as error:
            raise undecodable(path, error, remedy) from None


def undecodable(path: Path, error: UnicodeError, remedy: str = _REMEDY) -> InputError:
    encoding = getattr(error, "encoding", "Unicode")
    return InputError(f"{path} is not valid {encoding} text; {remedy}.")


def _unmarked_encoding(path: Path, code_page: str | None, remedy: str) -> str:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        try:
            while chunk := file.read(2**20):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
            return "utf-8"
        except UnicodeDecodeError as error:
            sample = bytes(error.object)
    if code_page:
        return code_page
    guess = "cp1252"
    # Western text has its accents one or two at a time; whole words of high bytes are another script.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", sample))
        match = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
        guess = match.encoding if match else guess
    advise(f"{path} is not Unicode; read as {guess}. If names look wrong, {remedy}.")
    return guess
