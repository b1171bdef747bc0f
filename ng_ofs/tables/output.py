"""Writing results so that nothing is lost."""

import contextlib
import csv
import os
import re
import sys
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.portable import unicode_text

Place = str | os.PathLike[str]
# A spreadsheet would run a cell that starts like this; an apostrophe in front keeps it text.
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines: list[str] = []
    # The writer quotes a cell with a carriage return only if its own lines end in one.
    writer = csv.writer(SimpleNamespace(write=lambda line: lines.append(line.removesuffix("\r\n") + "\n")))
    for row in (header, *rows):
        writer.writerow(f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell for cell in row)
    return "".join(lines)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file so that a reader sees either the old one or the whole new one, even after a crash."""
    _write_together({path: content})


def _write_together(files: Mapping[Path, str | bytes], outdated: Iterable[Path] = ()) -> None:
    """Replace or remove files only once every new one is written, so that a full disk leaves the old ones whole.

    Then all old files but the first go before any new one comes. After a kill, some may be missing, but those that
    are there belong together, and the first is among them.
    """
    partials: dict[Path, Path] = {}
    try:
        try:
            for path, content in files.items():
                path.parent.mkdir(parents=True, exist_ok=True)
                partials[path] = path.with_name(f".{uuid.uuid4().hex}.partial")
                with partials[path].open("wb") as file:
                    file.write(unicode_text(content).encode() if isinstance(content, str) else content)
                    file.flush()
                    os.fsync(file.fileno())
            for path in [*outdated, *list(files)[1:]]:
                path.unlink(missing_ok=True)
            for path, partial in partials.items():
                partial.replace(path)
        finally:
            for partial in partials.values():
                partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def check_free(folder: Place, names: Iterable[str], overwrite: bool) -> None:
    """Refuse, before any work is done, a place that cannot be written or already holds results."""
    folder = expanded(folder)
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing} cannot be written to.")
    for path in (folder / name for name in names):
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device, so a file cannot replace it.")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} exists. Choose another place, or give --overwrite.")


def write_all(
    folder: Place,
    files: Mapping[str, str | bytes],
    overwrite: bool,
    outdated: Iterable[str] = (),
    beside: Mapping[str, str] | None = None,
) -> bool:
    """Write `files` by name, the one that holds the whole result first, while no other run writes to the folder.

    With `overwrite`, remove the `outdated` ones, which belong to the result they replace. Files that belong `beside`
    some others are written only if those still have that content, and the return value says whether they were.
    """
    folder = expanded(folder)
    check_free(folder, (), overwrite)
    with _locked(folder):
        for name, content in (beside or {}).items():
            if not (folder / name).is_file() or (folder / name).read_bytes() != unicode_text(content).encode():
                notice(f"Another run has replaced the result in {folder}, so {listing(files)} is not written.")
                return False
        check_free(folder, files, overwrite)
        contents = {folder / name: _marked_for_excel(name, content) for name, content in files.items()}
        _write_together(contents, [folder / name for name in outdated if overwrite and name not in files])
    return True


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold the folder against other processes, without leaving a lock file. Some file systems have no locks."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # if the folder cannot be made, the writing says why
            folder.mkdir(parents=True, exist_ok=True)
            if sys.platform == "win32":
                import filelock

                held.enter_context(filelock.FileLock(folder / ".writing"))  # which Windows removes afterwards
            else:
                import fcntl

                descriptor = os.open(folder, os.O_RDONLY)
                held.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def remove_empty_folders(folder: Path, names: Iterable[str]) -> None:
    """Remove the subfolders that are empty now that the files of these names are gone."""
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with contextlib.suppress(OSError):
            (folder / parent).rmdir()


def _marked_for_excel(name: str, content: str | bytes) -> str | bytes:
    """Add a byte order mark where it is needed, since Excel otherwise reads UTF-8 as a code page."""
    needs_mark = isinstance(content, str) and name.endswith(".csv") and not content.isascii()
    return f"\ufeff{content!s}" if needs_mark else content
