"""A recipe's TOML, as entries that know their line."""

import bisect
import math
import numbers
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, suggest
from ng_ofs.tables.toml_text import parse_toml

# Strings and comments, so that brackets inside them are passed over; then brackets and the ends of lines.
_TOKEN = re.compile(r'''"""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*|[][{}\n]''', re.S)
_LONGEST_SEARCHED = (
    1_000_000  # characters; in a longer text, errors give an entry's keys since its line is slow to find
)


@dataclass(frozen=True)
class Document:
    """A recipe's source, for messages. `text` is empty for a dict. Relative paths start at `folder`."""

    name: str
    text: str
    folder: Path

    @classmethod
    def parsed(cls, name: str, text: str, folder: Path) -> "Entry":
        content, text = parse_toml(name, text)
        return Entry(content, cls(name, text, folder))

    def line_of(self, path: tuple[str | int, ...]) -> int:
        """Return the line of an entry.

        The TOML reader keeps no positions. This therefore looks for the shortest beginning of the text that has the
        entry, once its open brackets are closed.
        """
        beginnings: list[tuple[int, str]] = []  # the end of a line, and the brackets that close the text there
        closing = ""
        for token in _TOKEN.finditer(self.text):
            if token[0] == "\n":
                beginnings.append((token.end(), closing))
            elif token[0] in ("[", "{"):
                closing = ("]" if token[0] == "[" else "}") + closing
            elif token[0] in ("]", "}"):
                closing = closing[1:]

        def has_entry(beginning: tuple[int, str]) -> bool:
            content: Any = tomllib.loads(self.text[: beginning[0]] + beginning[1])
            try:
                for key in path:
                    content = content[key]
            except LookupError:
                return False
            return True

        end, _ = beginnings[bisect.bisect_left(beginnings, True, hi=len(beginnings) - 1, key=has_entry)]
        return self.text.count("\n", 0, end)


@dataclass(frozen=True)
class Entry:
    """A value somewhere in a document."""

    content: Any
    document: Document
    path: tuple[str | int, ...] = ()

    @property
    def key(self) -> str:
        return next((key for key in reversed(self.path) if isinstance(key, str)), "the recipe")

    @property
    def is_table(self) -> bool:
        return isinstance(self.content, Mapping)

    @property
    def is_list(self) -> bool:
        return isinstance(self.content, list | tuple | range) or np.ndim(getattr(self.content, "real", 0)) > 0

    def error(self, message: str) -> InputError:
        if not self.path:
            return InputError(f"{self.document.name}: {message}")
        if 0 < len(self.document.text) <= _LONGEST_SEARCHED:
            return InputError(f"{self.document.name}, line {self.document.line_of(self.path)}: {message}")
        place = "".join(f"[{key!r}]" for key in self.path)
        return InputError(f"{self.document.name}{place}: {message}")

    def wrong(self, expected: str) -> InputError:
        found = "a table" if self.is_table else "a list" if self.is_list else repr(self.content)[:60]
        return self.error(f"{self.key} must be {expected}, not {found}.")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Put this entry's place in front of any error that is raised inside."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error)) from None

    def table(self, known: Iterable[str] | None = None, required: Iterable[str] = ()) -> dict[str, "Entry"]:
        """The entries by key. If the `known` keys are given, their case does not matter and no others may occur."""
        if not self.is_table:
            raise self.wrong("a table")
        entries = {}
        for key, content in self.content.items():
            entry = Entry(content, self.document, (*self.path, key))
            name = str(key) if known is None else str(key).strip().lower()
            if known is not None and name not in known:
                offer = suggest(name, known) or f" The keys here are {', '.join(known)}."
                raise entry.error(f"unknown key {key!r}.{offer}")
            if name in entries:
                raise entry.error(f"{name} is given twice.")
            entries[name] = entry
        for key in required:
            if key not in entries:
                raise self.error(f"{key} is missing.")
        return entries

    def items(self) -> list["Entry"]:
        if not self.is_list:
            raise self.wrong("a list")
        return [Entry(content, self.document, (*self.path, index)) for index, content in enumerate(self.content)]

    def text(self) -> str:
        if not isinstance(self.content, str) or not self.content.strip():
            raise self.wrong("text in quotes")
        return self.content

    def number(self, least: float = -math.inf, most: float = math.inf) -> float:
        if isinstance(self.content, bool) or not isinstance(self.content, numbers.Real):
            raise self.wrong("a number")
        if not -1e300 < self.content < 1e300:  # type: ignore[operator]
            raise self.wrong("a finite number")
        value = float(self.content)
        if not least <= value <= most:
            raise self.wrong(f"at least {least:g}" if value < least else f"at most {most:,.10g}")
        return value

    def whole(self, least: int, most: int) -> int:
        if not (value := self.number(least, most)).is_integer():
            raise self.wrong("a whole number")
        return int(value)
