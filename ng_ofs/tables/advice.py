"""Advice in messages, worded for the place where the user can follow it.

The readers advise flags such as --columns. Those act on the library only: the ground, the response curve and a
recipe's materials take keys of the same names in a TOML table.
"""

import contextlib
import re
from collections.abc import Iterator
from contextvars import ContextVar

from ng_ofs.errors import InputError, notice

_TABLE: ContextVar[str] = ContextVar("table", default="")
_VALUE = r"'[^']*'|[A-Z\d/][^\s;]*?|\w+=\S+?|rows|columns|amplitude|fraction|percent|cm-1|nm|um|eV|od"
_FLAG = re.compile(rf"(?<![^\s(])--([a-z]+(?:-[a-z]+)?)(?: ({_VALUE})(?=[.,;]?(?:\s|$)))?")


@contextlib.contextmanager
def advice_as_keys(table: str) -> Iterator[None]:
    """Reword the flags in errors, and in the notes of `advise`, as keys of `table`, such as "[data.ground]"."""
    token = _TABLE.set(table)
    try:
        yield
    except InputError as error:
        raise InputError(_reworded(str(error))) from None
    finally:
        _TABLE.reset(token)


def advise(message: str) -> None:
    """Give a note that may name a flag."""
    notice(_reworded(message))


def _reworded(message: str) -> str:
    def as_key(flag: re.Match[str]) -> str:
        key, value = flag[1].replace("-", "_"), (flag[2] or "").strip("'")
        return f"{key} = {value if key in ('period_nm', 'header_row') else repr(value)}" if value else f"`{key}`"

    text, count = _FLAG.subn(as_key, message)
    return f"{text} Such keys belong in {_TABLE.get()}." if count and _TABLE.get() else message
