"""Writing results so that nothing is lost."""

import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from ng_ofs.errors import InputError


def write_atomically(path: Path, content: str | bytes) -> None:
    """A reader sees the old file or the whole new one, even after a crash."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def check_free(folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuse, before any work is done, a place that cannot be written or already holds results."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{existing} cannot be written to.")
    taken = [name for name in names if (folder / name).exists()]
    if taken and not overwrite:
        raise InputError(f"{folder / taken[0]} exists. Choose another place, or give --overwrite.")


def write_all(folder: Path, files: Mapping[str, str | bytes], overwrite: bool) -> None:
    check_free(folder, files, overwrite)
    for name, content in files.items():
        if isinstance(content, str) and name.endswith(".csv") and not content.isascii():
            content = "\ufeff" + content  # without the mark, Excel reads UTF-8 as a code page
        write_atomically(folder / name, content)
