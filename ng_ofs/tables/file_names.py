"""File names as text."""

import os
import re
from pathlib import Path

_UNDECODED = re.compile("[\udc80-\udcff]+")


def expanded(path: str | os.PathLike[str]) -> Path:
    """Replace ~ by the home folder. Unlike `Path.expanduser`, this leaves a name such as ~draft.csv alone."""
    return Path(os.path.expanduser(path))


def valid_text(name: str, code_page: str | None = None) -> str:
    """Make text with file names safe to print and save. Bytes that are not UTF-8 are read in a code page."""
    if name.isascii() or not _UNDECODED.search(name):
        return name
    if code_page:
        try:
            return os.fsencode(name).decode(code_page)
        except (LookupError, UnicodeError):
            pass
    return _UNDECODED.sub(lambda match: os.fsencode(match[0]).decode("cp1252", "backslashreplace"), name)
