"""What a caller wants from a file, and what the user has said about it."""

import fnmatch
from dataclasses import dataclass, field

from ng_ofs.curves.words.value_names import TRANSMISSION
from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data

CURVE, AXIS, LABEL, IGNORE = "transmission", "axis", "label", "ignore"
_ROLES = {CURVE: CURVE, AXIS: AXIS, "wavelength": AXIS, LABEL: LABEL, "labels": LABEL, IGNORE: IGNORE}


class NamedColumns:
    """The entries of `[data] columns`: each is NAME, which is a curve, or ROLE=NAME."""

    def __init__(self, entries: tuple[str, ...]) -> None:
        self._entries: list[tuple[str, str]] = []
        for entry in entries:
            role, _, name = (part.strip() for part in entry.partition("="))
            self._entries.append((_ROLES[role.lower()], name) if name and role.lower() in _ROLES else (CURVE, entry))
        self._unused = {name for _, name in self._entries}
        self._seen: dict[str, None] = {}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def role(self, *names: str) -> str | None:
        """The role that the user gave to a column, variable or curve that goes by any of these names."""
        names = tuple(name for name in names if name)
        self._seen.update(dict.fromkeys(names[:1]))
        for role, pattern in self._entries:
            wild = pattern.casefold().replace("[", "[[]")
            if any(fnmatch.fnmatchcase(name.casefold(), wild) for name in names):
                self._unused.discard(pattern)
                return role
        return None

    def check_all_found(self, source: str) -> None:
        for _, name in self._entries:
            if name in self._unused:
                hint = suggest(name, self._seen) or f" It has {listing(self._seen, 10)}."
                raise InputError(f"--columns: {source} has no column, variable or filter {name!r}.{hint}")


@dataclass(frozen=True, eq=False)
class Request:
    grid: Grid  # the band helps to tell an axis and its unit
    data: Data
    quantity: str = TRANSMISSION
    named: NamedColumns = field(default_factory=lambda: NamedColumns(()))

    @property
    def for_filters(self) -> bool:
        return self.quantity == TRANSMISSION

    def unnamed(self, index: int) -> str:
        """The label of a curve that has none."""
        return f"{'filter' if self.for_filters else 'spectrum'} {index}"

    def advice(self, text: str) -> str:
        """Advice on a flag, which only a library of filters has."""
        return text if self.for_filters else ""


def library_request(grid: Grid, data: Data) -> Request:
    return Request(grid, data, TRANSMISSION, NamedColumns(data.columns or ()))
