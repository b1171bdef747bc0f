"""How large each of a recipe's build tolerances may be before it costs a tenth more error as built."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ng_ofs.optics import Stack
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.recipes.builds import BuildTolerance, build, toleranced_quantities
from ng_ofs.recipes.filters import RecipeFilters
from ng_ofs.recipes.reader.material_properties import MAX_INDEX_TOLERANCE
from ng_ofs.results import Requirement

_ALLOWED_RISE = 1.1**2 - 1  # of the MSE
_LAYER_BUDGET, _FEWEST_BUILDS, _MOST_BUILDS = 1200, 2, 12  # the budget is for one build of each kind of error
_NUDGE = 1e-5


def build_requirements(filter_set: FilterSet) -> list[Requirement]:
    """Return a row for each toleranced length and index. Crystals and very large sets take too long for limits.

    A limit is the standard deviation at which the rms error over builds, each calibrated afterwards, is a tenth higher
    than with the stated one. The other tolerances stay as they are.
    """
    source = filter_set.source
    if not isinstance(source, RecipeFilters):
        return []
    kinds = toleranced_quantities(source.recipe, source.geometry.filters, source.geometry.shared)
    refers_to = source.instrument.study.selection.minimize
    unknown = partial(Requirement, error_per_unit=None, limit=None, linear_limit=None, refers_to=refers_to)
    rows = [unknown(name=name, value=size, build_unit=unit) for name, unit, size in kinds]
    stacks = source.stacks(source.geometry)
    layers = len(kinds) * sum(len(stack.layers) + 1 for stack in stacks)
    are_films = all(not one.hole and one.thickness_nm > 10 * _NUDGE for stack in stacks for one in stack.layers)
    if not (kinds and are_films and layers <= 4 * _LAYER_BUDGET):
        return rows
    builds = _Builds(filter_set, source, kinds, min(max(_LAYER_BUDGET // layers, _FEWEST_BUILDS), _MOST_BUILDS))
    for at, kind in enumerate(kinds):
        mse, largest = partial(builds.mse, kind), builds.largest[kind]
        if math.isfinite(now := mse(kind.size)):
            limit = _limit(mse, now, kind.size, largest, largest / 8 if kind.unit else 0)
            per_unit = max(now - mse(0), 0) ** 0.5 / kind.size
            rows[at] = replace(rows[at], error_per_unit=per_unit, limit=limit, capped=limit >= largest or None)
    return rows


class _Builds:
    """A few builds that stand for many: each kind of error is scaled to the quantiles of its distribution."""

    def __init__(self, filter_set: FilterSet, source: RecipeFilters, kinds: list[BuildTolerance], count: int) -> None:
        from scipy.special import gammaincinv

        self._allocation, self._source = filter_set.allocation, source.placed(filter_set.allocation)
        designed, last_nm = source.stacks(source.geometry), source.instrument.grid.last_nm
        self._fine = replace(source.resolution(designed), positions=1)
        self._sizes: list[dict[str, float]] = [{} for _ in range(count)]
        self.largest: dict[BuildTolerance, float] = {}
        none, rng = dict.fromkeys((kind.name for kind in kinds), 0.0), np.random.default_rng(0)
        indices = np.array([layer.material.index(last_nm).real for stack in designed for layer in stack.layers])
        for kind in kinds:
            nudged = [self._built(seed, none | {kind.name: _NUDGE}) for seed in range(count)]
            moves = np.array([_numbers(stacks) for stacks in nudged]) - _numbers(designed)
            draws = [np.unique(np.abs(row[row != 0] / _NUDGE).round(3)) for row in moves]
            quantiles = gammaincinv(len(draws[0]) / 2, (rng.permutation(count) + 0.5) / count)  # of chi-square
            for sizes, drawn, quantile in zip(self._sizes, draws, quantiles / quantiles.mean(), strict=True):
                sizes[kind.name] = kind.size * math.sqrt(quantile / np.mean(drawn**2))
            # An error of half a fringe's period leaves the phase random, and a larger one changes little more.
            moved = indices[moves[0, : len(indices)] != 0]
            self.largest[kind] = last_nm / 4 / float(moved.min()) if kind.unit else MAX_INDEX_TOLERANCE

    def _built(self, seed: int, sizes: dict[str, float]) -> list[Stack]:
        recipe, geometry = self._source.recipe, self._source.geometry
        return build(recipe, geometry.filters, np.random.default_rng(seed), geometry.shared, sizes=sizes)

    def mse(self, kind: BuildTolerance, size: float) -> float:
        """Return the mean closed-form MSE if this kind of error has another size. Each build has it with both signs."""
        stacks = [
            stack
            for seed, sizes in enumerate(self._sizes)
            for scale in sorted({size / kind.size, -size / kind.size})
            for stack in self._built(seed, sizes | {kind.name: scale * sizes[kind.name]})
        ]
        study, picks = self._source.instrument.study, self._allocation
        drifts = study.selection.minimize == "total" and bool(study.tolerances.filter_drift_k)
        solved = self._source.solved(stacks, self._fine, per_kelvin=drifts)
        simulator = solved.with_strips(picks).with_higher_orders().objective
        starts = range(0, len(stacks), len(self._source.geometry.filters))
        errors = [simulator.linear_mse(FilterAllocation(picks.filters + at, picks.pixels)) for at in starts]
        return float(np.mean([error or np.inf for error in errors]))


def _numbers(stacks: list[Stack]) -> np.ndarray:
    """Return all thicknesses, and then the errors of all indices."""
    layers = [layer for stack in stacks for layer in stack.layers]
    materials = [layer.material for layer in layers] + [stack.substrate for stack in stacks]
    return np.array([layer.thickness_nm for layer in layers] + [sum(one.shift[:1]) for one in materials])


def _limit(mse: Callable[[float], float], now: float, size: float, largest: float, start: float) -> float:
    """Return the size at which `mse` has risen enough, or else the larger of `largest` and `size`.

    The rise is taken as a power of what is added to the size in quadrature, and the power is fitted anew at each step.
    """
    if size >= largest:
        return size
    most = math.sqrt(largest**2 - size**2)
    added, low, high, power, last = min(max(size, start), most), 0.0, math.inf, 2.0, None
    for _ in range(8):
        rise = min(max((mse(math.hypot(size, added)) / now - 1) / _ALLOWED_RISE, 1e-2), 1e2)
        if rise < 1 and added == most:
            return largest
        low, high = (added, high) if rise < 1 else (low, added)
        if last:
            power = min(max(math.log(rise / last[1]) / math.log(added / last[0]), 1), 4)
        last, added = (added, rise), min(added / rise ** (1 / power), most)
        if not low <= added <= high:
            added = math.sqrt(low * high)
        if 0.7 < rise < 1.4 or added == last[0]:
            break
    return math.hypot(size, added)
