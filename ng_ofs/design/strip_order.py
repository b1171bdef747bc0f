"""The order of the strips on the detector, by a swap search on the closed-form error. It is never proven the best.

While the retrieval's gain is held, the error that the order causes is a quadratic form in the strips' weights, and the
best swap of two strips follows at once. The gain is then found again for the new order, and so on.
"""

from dataclasses import replace

import numpy as np

from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.pointing import StripSource
from ng_ofs.physics.strips import check_strips

_STARTS, _ROUNDS = 12, 3
_USUAL_STRIPS = 64  # more strips get fewer starts


def with_strip_order(filter_set: FilterSet) -> FilterSet:
    return replace(filter_set, allocation=ordered(filter_set.source.simulator, filter_set.allocation))


def ordered(simulator: Simulator, allocation: FilterAllocation) -> FilterAllocation:
    """Return the allocation with strips, if the study has them. `simulator` has only the allocation's filters."""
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
    for _ in range(max(1, _STARTS * _USUAL_STRIPS**2 // max(len(strips), _USUAL_STRIPS) ** 2)):
        # The first gain is the one that the filters would have on a perfect platform.
        trial, gain_from = replace(allocation, strips=rng.permutation(strips)), simulator
        for _ in range(_ROUNDS):
            if (weights := gain_from.signal_weights(trial)) is None:
                return best
            trial = replace(trial, strips=_descended(simulator.with_strips(trial), trial, weights))
            gain_from = simulator.with_strips(trial)
            if (mse := gain_from.objective.linear_mse(trial) or np.inf) < lowest * (1 - 1e-9):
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
    """Return the order after all swaps that help. The strips' places are taken to stay where they are."""
    strips, order = simulator.strips, allocation.strips
    assert strips is not None and order is not None
    covariance = np.zeros((len(order), len(order)))
    for unknowns, share in zip(simulator.unknowns, simulator.mean_weights, strict=True):
        for source in unknowns.true:
            if isinstance(source, StripSource):
                covariance += share * source.size**2 * source.covariance(strips)
    apart = np.diag(covariance)[:, None] + np.diag(covariance) - 2 * covariance
    weights, order = filter_weights @ strips.shares, order.copy()
    for _ in range(4 * len(order)):
        pull, change = covariance @ weights, weights - weights[:, None]  # of strip a's weight, if it takes strip b's
        rise = change * (2 * (pull[:, None] - pull) + change * apart)
        a, b = np.unravel_index(rise.argmin(), rise.shape)
        if rise[a, b] >= -1e-6 * (weights @ pull):
            break
        weights[[a, b]], order[[a, b]] = weights[[b, a]], order[[b, a]]
    return order
