"""How a `FileLayout` names rows and columns, and the roles that it can give them."""

import fnmatch
import re
from collections.abc import Container, Mapping
from typing import get_args

import numpy as np

from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.settings import ValueUnit

CURVE, AXIS, LABEL, IGNORE, SAMPLES = "transmission", "axis", "label", "ignore", "samples"
REAL, IMAG, REFERENCE = "real", "imag", "reference"
VALUE_UNITS: tuple[str, ...] = get_args(ValueUnit)
CURVE_ROLES = (CURVE, REAL, *VALUE_UNITS)  # as a role, a unit says that this is a curve in that unit
_ROLES = {role.lower(): role for role in (*CURVE_ROLES, AXIS, LABEL, IGNORE, SAMPLES, IMAG, REFERENCE)}
_ROLES |= {"wavelength": AXIS, "labels": LABEL, "reflectance": CURVE}
_SPAN = re.compile(r"(?:(?:column|row)s? )?(\d{1,12})(-\d{0,12})?", re.I)


def span(text: str) -> tuple[int, float] | None:
    """Return the first and last number of "3", "columns 2-4" or "5-", which has no end."""
    match = _SPAN.fullmatch(text)
    return (int(match[1]), float((match[2] or f"-{match[1]}")[1:] or "inf")) if match else None


def indices(texts: list[str], numbers: np.ndarray, source: str, word: str) -> np.ndarray:
    """Return the positions of these spans among a sheet's row or column `numbers`, passing over empty rows."""
    found = []
    for text in texts:
        first, last = span(text) or (-1, -1)
        found.append(np.arange(np.searchsorted(numbers, first), np.searchsorted(numbers, last, side="right")))
        if not len(found[-1]) or numbers[-1] < last < np.inf:
            absent = f"{last:.0f}" if len(found[-1]) else text.split()[-1]
            raise InputError(f"{source} has nothing in {word} {absent}. Its last {word} is {numbers.max(initial=0)}.")
    return np.concatenate(found)


def spelled(places: np.ndarray, numbers: np.ndarray) -> list[str]:
    """Return the spans, such as "2-4", that `indices` turns into these positions."""
    breaks = np.flatnonzero(np.diff(places) != 1)
    firsts, lasts = numbers[places[np.append(0, breaks + 1)]], numbers[places[np.append(breaks, -1)]]
    return [f"{first}-{last}" if last > first else str(first) for first, last in zip(firsts, lasts, strict=True)]


class Entries:
    """The entries of a layout's `columns`: each is NAME, which is a curve, or ROLE=NAME."""

    def __init__(self, entries: tuple[str, ...] | None, roles: Mapping[str, str] = _ROLES) -> None:
        self.pairs: list[tuple[str, str]] = []
        self._entries = entries or ()
        for entry in self._entries:
            role, _, name = (part.strip() for part in entry.partition("="))
            self.pairs.append((roles[role.lower()], name) if name and role.lower() in roles else (CURVE, entry))
        self._unused = {name for role, name in self.pairs if role != SAMPLES}
        self._seen: dict[str, None] = {}

    def named(self, *roles: str) -> list[str]:
        return [name for role, name in self.pairs if role in roles]

    def role(self, *names: str, number: int | None = None, taken: Container[str] = ()) -> str | None:
        """Return the role of the column with this number or one of these names. Entries in `taken` match exactly."""
        names, roles = tuple(filter(None, names)), []
        self._seen.update(dict.fromkeys(names[:1]))
        for entry, (role, pattern) in zip(self._entries, self.pairs, strict=True):
            last = True
            if entry in names:  # such as the label fraction=0.5
                role, fits = CURVE, True
            elif pattern in taken:
                fits = pattern in names
            elif number is not None and (ends := span(pattern)):
                fits, last = ends[0] <= number <= ends[1], ends[1] in (number, np.inf)
            else:
                wild = pattern.casefold().replace("[", "[[]")
                fits = any(fnmatch.fnmatchcase(name.casefold(), wild) for name in names)
            if fits and role != SAMPLES:
                roles.append(role)
                self._unused -= {pattern} if last else set()
        return min(roles, key=lambda role: role == CURVE, default=None)

    def check_all_found(self, source: str) -> None:
        for name in (name for _, name in self.pairs if name in self._unused):
            hint = suggest(name, self._seen) or (f" It has {listing(self._seen, 10)}." if self._seen else "")
            raise InputError(f"--columns: {source} has no column, variable or filter {name!r}.{hint}")
