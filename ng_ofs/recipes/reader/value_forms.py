"""The forms that any value in a recipe can take: fixed, a list, a range, shared, or the name of such a value."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ng_ofs.errors import suggest
from ng_ofs.recipes.reader.document import Entry
from ng_ofs.recipes.reader.limits import MAX_FILTERS, MAX_SHARED_VALUES
from ng_ofs.recipes.templates import Length
from ng_ofs.recipes.values import FreeParameter

MAX_LENGTH_NM = 1e7
_KEYS = ("value", "from", "to", "step", "shared", "tolerance_nm", "run")

Convert = Callable[[Entry], Any]


@dataclass
class Scope:
    """The named values that a family can use, and the free ones that it has used so far.

    `shared` and `used` are common to all families. `prefix` keeps a family's names apart from the others' there.
    """

    named: Mapping[str, Entry]
    prefix: str
    shared: dict[str, FreeParameter]
    used: set[tuple[str | int, ...]]
    own: dict[str, FreeParameter] = field(default_factory=dict)
    _numbers: dict[tuple[str, float], float | FreeParameter] = field(
        default_factory=dict
    )  # a named range is spelt out once

    def choice(self, entry: Entry, name: str, convert: Convert) -> Any:
        """A fixed value or a `FreeParameter` that refining only chooses among."""
        entry, name, _ = self._definition(entry, name)
        if entry.is_table and "from" in entry.content:
            keys = entry.table(("from", "to", "step"), required=("from", "to"))
            points = _steps(entry, convert(keys["from"]), convert(keys["to"]), keys.get("step"), 1.0)
            grid = tuple(convert(Entry(point, entry.document, entry.path)) for point in points)
        else:
            grid = _listed(entry, convert)
        return self._registered(FreeParameter(name, grid), entry) if len(grid) > 1 else grid[0]

    def length(self, entry: Entry, name: str, least: float, tolerance_nm: float, run: str) -> Length:
        """`tolerance_nm` and `run` hold unless the value states its own. A named value is its own run."""
        if isinstance(entry.content, str) and entry.content not in self.named:
            hint = "Write a number without quotes or unit, or define the name under [values]."
            raise entry.error(f"unknown value {entry.content!r}.{suggest(entry.content, self.named) or ' ' + hint}")
        entry, name, is_named = self._definition(entry, name)
        keys = entry.table(_KEYS) if entry.is_table else {"value": entry}
        common_name = name if is_named and entry.path[0] != "families" else self.prefix + name
        if not is_named or (name, least) not in self._numbers:
            self._numbers[name, least] = _number(entry, keys, common_name if "shared" in keys else name, least)
        value = self._numbers[name, least]
        if isinstance(value, FreeParameter):
            value = self._registered(value, entry)
        if "tolerance_nm" in keys:
            tolerance_nm = keys["tolerance_nm"].number(0, MAX_LENGTH_NM)
        if "run" in keys:
            return Length(value, tolerance_nm, keys["run"].text())
        if isinstance(value, FreeParameter):
            return Length(value, tolerance_nm, value.name if value.shared else None)
        return Length(value, tolerance_nm, common_name if is_named else run or None)

    def _definition(self, entry: Entry, name: str) -> tuple[Entry, str, bool]:
        """The entry that a name leads to, with that name; else the entry itself, with a name that is still free."""
        if isinstance(entry.content, str) and entry.content in self.named:
            self.used.add(self.named[entry.content].path)
            return self.named[entry.content], entry.content, True
        stem = name = name if re.fullmatch(r"[^\W\d][\w -]*", name) else "thickness"
        count = 1
        while name in self.named or name in self.own or self.prefix + name in self.shared:
            count += 1
            name = f"{stem}_{count}"
        return entry, name, False

    def _registered(self, free: FreeParameter, entry: Entry) -> FreeParameter:
        if (self.shared if free.shared else self.own).setdefault(free.name, free) != free:
            raise entry.error(f"{free.name} is used for values of different kinds. Give each its own name.")
        if len(self.shared) > MAX_SHARED_VALUES:
            raise entry.error(f"the recipe has more than {MAX_SHARED_VALUES:,} shared values, which is the limit.")
        if (count := math.prod(len(each.grid) for each in self.own.values())) > MAX_FILTERS:
            factors = " × ".join(f"{len(each.grid):,} {each.name}" for each in self.own.values())
            raise entry.error(
                f"the values up to here give {count:,} filters ({factors}); the limit is {MAX_FILTERS:,}. "
                "Use larger steps."
            )
        return free


def _number(entry: Entry, keys: dict[str, Entry], name: str, least: float) -> float | FreeParameter:
    def convert(item: Entry) -> float:
        return item.number(least, MAX_LENGTH_NM)

    forms = [key for key in ("step", "value", "shared") if key in keys]
    if len(forms) != 1:
        raise entry.error(
            f"{entry.key} needs exactly one of step (a filter for each step), value (a filter for each value) and "
            "shared (the start of a value that all filters share)."
        )
    if forms == ["value"] and not keys.keys() & {"from", "to"}:
        grid = _listed(keys["value"], convert)
        return FreeParameter(name, grid) if len(grid) > 1 else grid[0]
    entry.table(_KEYS, required=("from", "to"))
    low, high = convert(keys["from"]), convert(keys["to"])
    if low > high:
        raise entry.error(f"the range from {low:g} to {high:g} is empty.")
    if "step" in keys:
        grid = _steps(entry, low, high, keys["step"], 0.0)
    else:
        grid = (convert(keys["shared"]),) if "shared" in keys else _listed(keys["value"], convert)
    if outside := [value for value in grid if not low <= value <= high]:
        raise entry.error(f"{outside[0]:g} lies outside the range from {low:g} to {high:g}.")
    if low == high:
        return low
    step = (max(grid) - min(grid)) / (len(grid) - 1) if len(grid) > 1 else (high - low) / 10
    return FreeParameter(name, grid, (low, high), step, "shared" in keys)


def _steps(entry: Entry, low: Any, high: Any, step: Entry | None, default: float) -> tuple[float, ...]:
    if not isinstance(low, int | float):
        raise entry.wrong("one choice or a list")
    size = step.number() if step else default
    if size <= 0 or low > high:
        raise entry.error(f"the range from {low:g} to {high:g} in steps of {size:g} is empty.")
    if (steps := (high - low) / size) >= MAX_FILTERS:
        raise entry.error(f"this range has {steps + 1:,.0f} values; the limit is {MAX_FILTERS:,} filters.")
    return tuple(min(max(round(low + size * count, 9), low), high) for count in range(math.floor(steps + 1e-9) + 1))


def _listed(entry: Entry, convert: Convert) -> tuple[Any, ...]:
    values: dict[Any, None] = {}
    for item in entry.items() if entry.is_list else [entry]:
        if (value := convert(item)) in values:
            raise item.error(f"{entry.key} lists {item.content!r} twice.")
        values[value] = None
    if not values:
        raise entry.error(f"the list of {entry.key} is empty.")
    return tuple(values)
