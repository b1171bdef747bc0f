"""The order of the strips on the detector, by a swap search on the closed-form error. It is never proven the best.

While the retrieval's gain is held, the error that the order causes is a quadratic form in the strips' weights, and the
best swap of two strips follows at once. The gain is then found again for the new order, and so on.
"""

import itertools
from dataclasses import replace

import numpy as np

from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.pointing import StripSource
from ng_ofs.physics.strips import check_strips
from ng_ofs.recipes.builds import build
from ng_ofs.recipes.filters import RecipeFilters

_STARTS, _ROUNDS, _BUILDS = 12, 3, 20
_USUAL_STRIPS = 64  # more strips get fewer starts
_FEW_STRIPS = 8


def with_strip_order(filter_set: FilterSet) -> FilterSet:
    """The order is drawn on a mask before anything is built, so for a recipe of films it must suit all builds."""
    source, simulator = filter_set.source, filter_set.source.simulator
    if isinstance(source, RecipeFilters) and simulator.study.has_strips and not simulator.study.instrument.strip_order:
        designed, rng = source.stacks(source.geometry), np.random.default_rng(0)
        built = [
            stack
            for _ in range(0 if any(stack.is_crystal for stack in designed) else _BUILDS)
            for stack in build(source.recipe, source.geometry.filters, rng, source.geometry.shared)
        ]
        if built[: len(designed)] not in ([], designed):
            simulator = source.solved(built, replace(source.resolution(designed).rough(), positions=1))
    return replace(filter_set, allocation=ordered(simulator, filter_set.allocation))


def ordered(simulator: Simulator, allocation: FilterAllocation, quick: bool = False) -> FilterAllocation:
    """Return the allocation with strips, if the study has them.

    `simulator` has only the allocation's filters, or several builds of them in a row. A `quick` search starts once.
    """
    instrument, picks = simulator.study.instrument, len(allocation.filters)
    check_strips(instrument, picks)
    allocation = replace(allocation, strips=None).resized(
        min(instrument.usable_rows(picks), int(allocation.pixels.sum()))
    )
    if not simulator.study.has_strips:
        return allocation
    if instrument.strip_order:
        order = np.array(instrument.strip_order)
        return replace(allocation, strips=order) if np.ptp(allocation.pixels) > 1 else equal_strips(allocation, order)
    strips = np.repeat(np.arange(picks), _strips_per_pick(allocation.pixels, instrument.strip_count(picks)))
    simulator = replace(simulator, library=simulator.library.averaged())
    rng = np.random.default_rng(0)  # the order belongs to the design, whatever the seed of its simulation
    best, lowest = replace(allocation, strips=strips), np.inf
    offsets = range(0, len(simulator.library), len(allocation.merged()[0]))
    builds = [replace(allocation, filters=allocation.filters + at) for at in offsets]
    starts = _STARTS // (2 if len(builds) > 1 else 1) * _USUAL_STRIPS**2 // max(len(strips), _USUAL_STRIPS) ** 2
    for _ in range(1 if quick else max(starts, 1)):
        # The first gain is the one that the filters would have on a perfect platform.
        trial, gain_from = replace(allocation, strips=rng.permutation(strips)), simulator
        for _ in range(_ROUNDS):
            weights = [each for one in builds if (each := gain_from.signal_weights(one)) is not None]
            if not weights:
                return best
            trial = replace(trial, strips=_descended(simulator.with_strips(trial), trial, np.array(weights)))
            gain_from = simulator.with_strips(trial)
            if (mse := _mse(gain_from, builds)) < lowest * (1 - 1e-9):
                best, lowest = trial, mse
    return _polished(simulator, best, lowest, builds) if len(strips) <= _FEW_STRIPS else best


def _mse(simulator: Simulator, builds: list[FilterAllocation]) -> float:
    return float(np.mean([simulator.objective.linear_mse(one) or np.inf for one in builds]))


def _polished(
    simulator: Simulator, best: FilterAllocation, lowest: float, builds: list[FilterAllocation]
) -> FilterAllocation:
    """Swap and move strips with the gain found anew each time. With few strips, the gain follows the order closely."""
    before = np.inf
    while lowest < before:
        before = lowest
        for a, b in itertools.permutations(range(len(order := np.asarray(best.strips))), 2):
            swapped, moved = order.copy(), np.insert(np.delete(order, a), b, order[a])
            swapped[[a, b]] = order[[b, a]]
            for trial in (replace(best, strips=each) for each in ([swapped, moved] if a < b else [moved])):
                if (mse := _mse(simulator.with_strips(trial), builds)) < lowest * (1 - 1e-9):
                    best, lowest = trial, mse
    return best


def equal_strips(allocation: FilterAllocation, order: np.ndarray) -> FilterAllocation:
    """Return the allocation in which strips of equal height have these picks, which sets each pick's rows."""
    rows = FilterAllocation.even(order, int(allocation.pixels.sum())).pixels
    return FilterAllocation(allocation.filters, np.bincount(order, rows).astype(int), order)


def _strips_per_pick(pixels: np.ndarray, count: int) -> np.ndarray:
    """Share out the strips so that they are as equal in height as they can be."""
    strips = np.ones(len(pixels), dtype=int)
    for _ in range(count - len(pixels)):
        strips[np.argmax(pixels / strips)] += 1
    return strips


def _descended(simulator: Simulator, allocation: FilterAllocation, filter_weights: np.ndarray) -> np.ndarray:
    """Return the order after all swaps that help. `filter_weights` is (builds, filters).

    The strips' places are taken to stay where they are.
    """
    strips, order = simulator.strips, allocation.strips
    assert strips is not None and order is not None
    covariance = np.zeros((len(order), len(order)))
    for unknowns, share in zip(simulator.unknowns, simulator.mean_weights, strict=True):
        for source in unknowns.true:
            if isinstance(source, StripSource):
                covariance += share * source.size**2 * source.covariance(strips)
    apart = np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance
    weights, order = filter_weights @ strips.shares, order.copy()
    products = weights.T @ weights  # of two strips' weights, summed over the builds
    for _ in range(4 * len(order)):
        pull, squares = covariance @ products, np.diag(products)
        gained = pull - np.diag(pull)[:, None]  # by strip a, if it takes strip b's weights
        rise = 2 * (gained + gained.T) + (squares[:, None] + squares - 2 * products) * apart
        a, b = np.unravel_index(rise.argmin(), rise.shape)
        if rise[a, b] >= -1e-6 * np.trace(pull):
            break
        order[[a, b]], products[[a, b]] = order[[b, a]], products[[b, a]]
        products[:, [a, b]] = products[:, [b, a]]
    return order
