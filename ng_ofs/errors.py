"""How the package tells users about their input."""

import difflib
import numbers
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause."""


class Notice(UserWarning):
    """Something that was assumed, skipped or is suspicious, but does not stop the job."""


def notice(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=2)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known names nearest to `word`, or "" if none is near."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower(), by_lower, n=3, cutoff=0.6)
    return f" Did you mean {' or '.join(repr(by_lower[name]) for name in near)}?" if near else ""


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, comma-separated, and how many more there are."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def whole(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """`value` as an int, which must be a whole number within the limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value!r}.")
    return int(value)
