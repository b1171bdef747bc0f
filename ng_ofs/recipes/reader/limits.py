"""How large a recipe may be. Each check runs before the work that it bounds."""

import math
from collections.abc import Mapping
from typing import Any

from ng_ofs.errors import InputError
from ng_ofs.optics import Cone, resolution
from ng_ofs.optics.materials import Material
from ng_ofs.optics.sampling import check_size
from ng_ofs.recipes.recipe import Filter, Recipe

MAX_FILE_BYTES = 32 * 2**20
MAX_ENTRIES = 2_000_000  # numbers, texts, lists and tables
MAX_DEPTH = 100  # of lists and tables inside each other; a group of layers takes two levels
MAX_FILTERS = 200_000
MAX_LAYERS = 400  # of one filter
MAX_TOTAL_LAYERS = 20_000_000  # of all filters together
MAX_SHARED_VALUES = 1000
_SAMPLED_FILTERS = 40


def check_structure(content: Any, name: str) -> None:
    """Refuse a parsed recipe that is nested too deeply or has too many entries.

    In a dict, one list can stand in many places, or inside itself. It counts each time.
    """
    count = 1
    level = [content]
    for _ in range(MAX_DEPTH):
        containers = [each.values() if isinstance(each, Mapping) else each for each in level if _is_container(each)]
        count += sum(map(_length, containers))
        if count > MAX_ENTRIES:
            raise InputError(f"{name} has more than {MAX_ENTRIES:,} entries, which is the limit.")
        if not (level := [item for each in containers for item in each]):
            return
    raise InputError(f"{name} is nested too deeply; the limit is {MAX_DEPTH} levels of lists and tables.")


def _is_container(content: Any) -> bool:
    return isinstance(content, Mapping | list | tuple | range) or getattr(content, "ndim", 0) > 0


def _length(container: Any) -> int:
    return len(container[: MAX_ENTRIES + 1] if isinstance(container, range) else container)  # len() can overflow


def check_grid_size(recipe: Recipe, band_nm: tuple[float, float], cone: Cone, bins: int) -> None:
    """Refuse a recipe whose curves would have too many values, without building all its filters.

    The sharpest filter sets the wavelengths of all. The grid therefore needs at least as many as a sample of its
    filters does, and at least the study's `bins`.
    """
    filters = recipe.filters
    if len(filters) <= 10 * _SAMPLED_FILTERS:  # the exact check, which comes with the curves, is as quick
        return
    sample = list(filters[:: len(filters) // _SAMPLED_FILTERS])
    if len(recipe.families) <= 10 * _SAMPLED_FILTERS:
        sample += [_thickest(recipe, number, band_nm) for number in range(len(recipe.families))]
    step_nm = resolution(recipe.stacks(sample), band_nm, cone).step_nm
    # The curves may be computed with steps that are 1% longer than the finest filter asks for.
    check_size(len(filters), max(bins, math.floor(0.99 * (band_nm[1] - band_nm[0]) / step_nm)))


def _thickest(recipe: Recipe, family: int, band_nm: tuple[float, float]) -> Filter:
    """Return the filter of a family that has the largest lengths, repeats and indices, and so the fastest fringes."""

    def size(value: Any) -> Any:
        return value.index(band_nm).real.max() if isinstance(value, Material) else value

    return Filter(family, tuple(max(free.grid, key=size) for free in recipe.families[family].free))
