"""A recipe: families of filters, each a stack with some values left free."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ng_ofs.optics.materials import Material
from ng_ofs.optics.stacks import Stack
from ng_ofs.recipes.templates import Group
from ng_ofs.recipes.values import FreeParameter, resolved, shown

Shared = Sequence[float] | None
PLACEHOLDER = re.compile(r"\{([^{}]*)\}")


class Filter(NamedTuple):
    """The number of a family in its recipe, and a value for each of that family's `free`."""

    family: int
    values: tuple[Any, ...]


@dataclass(frozen=True)
class Family:
    """`free` are the values that each filter has for itself. `label` names each of them in braces."""

    name: str
    free: tuple[FreeParameter, ...]
    layers: Group
    substrate: Material | FreeParameter
    substrate_mm: float | None
    label: str

    @property
    def combinations(self) -> int:
        """The number of filters on the family's grid, before identical ones are dropped."""
        return math.prod(len(free.grid) for free in self.free)

    def stack(self, values: dict[str, Any]) -> Stack:
        """Return the filter that has these free values, without its layers of no thickness."""
        templates = self.layers.written_out(values)
        distinct = {id(template): template for template in templates}  # repeats share one layer, which saves memory
        made = {key: template.made(values) for key, template in distinct.items()}
        present = tuple(layer for template in templates if (layer := made[id(template)]).thickness_nm > 0)
        return Stack(present, resolved(self.substrate, values), self.substrate_mm)


@dataclass(frozen=True)
class Recipe:
    """`shared` are the free values that all filters have in common. Methods take numbers for them in that order, or
    None for their `start`."""

    name: str
    families: tuple[Family, ...]
    shared: tuple[FreeParameter, ...] = ()
    pixels: tuple[int, ...] = ()  # of each filter, if the recipe is a finished design with uneven shares

    @property
    def start(self) -> tuple[float, ...]:
        return tuple(free.grid[0] for free in self.shared)

    @cached_property
    def filters(self) -> tuple[Filter, ...]:
        """The grid: family by family, with the last value changing fastest."""
        return tuple(one for number in range(len(self.families)) for one in self._grid(number))

    def _grid(self, number: int) -> Iterator[Filter]:
        """Yield a family's filters. Of those that are identical because a layer vanishes, only the first is kept."""
        seen = set()
        for values in itertools.product(*(free.grid for free in self.families[number].free)):
            one = Filter(number, values)
            if 0 in values:
                if (stack := self.stacks([one])[0]) in seen:
                    continue
                seen.add(stack)
            yield one

    def values(self, one: Filter, shared: Shared = None) -> dict[str, Any]:
        """All free values of a filter, by name."""
        frees = self.shared + self.families[one.family].free
        values = (*(self.start if shared is None else shared), *one.values)
        return {free.name: value for free, value in zip(frees, values, strict=True)}

    def stacks(self, filters: Sequence[Filter], shared: Shared = None) -> list[Stack]:
        """The filters as designed. They need not lie on the grid."""
        shared = self.start if shared is None else tuple(shared)
        return [self.families[one.family].stack(self.values(one, shared)) for one in filters]

    def labels(self, filters: Sequence[Filter]) -> list[str]:
        """Return the filters' labels. Different filters whose values agree to four decimals are numbered."""
        labels: dict[Filter, str] = {}
        uses: Counter[str] = Counter()
        for one in dict.fromkeys(filters):
            label = self.label(one)
            uses[label] += 1
            labels[one] = label if uses[label] == 1 else f"{label} #{uses[label]}"
        return [labels[one] for one in filters]

    def label(self, one: Filter) -> str:
        family = self.families[one.family]
        texts = {free.name: shown(value) for free, value in zip(family.free, one.values, strict=True)}
        return PLACEHOLDER.sub(lambda match: texts.get(match[1], match[0]), family.label)
