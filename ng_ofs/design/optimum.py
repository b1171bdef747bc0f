"""The best selection in closed form: Exchange finds a good one, and the proof improves on it or rules out the rest."""

from dataclasses import dataclass

import numpy as np

from ng_ofs.design.exchange import CONFIRMING_DRAWS, Exchange, Outcome, Progress
from ng_ofs.design.problem import Constraints, undetermined
from ng_ofs.design.proof.free_pixels import free_pixels_bound
from ng_ofs.design.proof.items import count_items
from ng_ofs.design.proof.prover import Prover
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Simulator

# In multiplications, a clock that is the same on every machine. Closing the gap gets twice this, and narrowing it once.
PROOF_WORK = 1_500_000_000
_FILTERS_PER_WORK = 5000  # a larger library has more nearly equal filters, and gets up to ten times the work
_MOST_ITEMS = 1_500_000
_SAME_ERROR = 1 - 1e-5  # a bound leaves out the faintest modes


@dataclass(frozen=True)
class Optimum(Outcome):
    lower_bound: float
    proven: bool


def find_optimum(
    simulator: Simulator,
    constraints: Constraints,
    rng: np.random.Generator,
    *,
    descents: int | None = None,
    progress: Progress | None = None,
) -> Optimum:
    """Exchange goes on to its full work, or to `descents`, only if the first attempt at the proof fails."""
    search = Exchange(simulator, constraints, rng, descents=descents, progress=progress)
    search.begin()
    if constraints.settings.uneven_pixels or count_items(constraints) > _MOST_ITEMS:
        search.finish()
        allocation = search.confirmed()
        return _optimum(simulator, search, allocation, free_pixels_bound(simulator, constraints, allocation))

    if search.best is None:
        search.finish()
    if (start := search.best) is None:
        raise undetermined(simulator)
    prover = Prover(simulator, constraints, search.scoring, start)
    work = int(PROOF_WORK * np.clip(len(constraints.allowed) / _FILTERS_PER_WORK, 1, 10))
    prover.close_gap(2 * work)
    if not prover.proven:
        search.finish()
        prover.offer(search.best or start)
        prover.narrow_gap(work)
    search.add(prover.allocation, prover.error)
    if prover.proven:
        return _optimum(simulator, search, _unless_outdone(simulator, search, prover.allocation), prover.bound)

    bound = prover.bound
    if simulator.linear[0].expected is None and simulator.linear[0].independent:
        # For least squares with errors of single filters, the bound of the best linear retrieval may be the higher.
        bound = max(bound, Prover(simulator, constraints, search.scoring, prover.allocation, any_retrieval=True).bound)
    return _optimum(simulator, search, search.confirmed(), bound)


def _unless_outdone(simulator: Simulator, search: Exchange, optimum: FilterAllocation) -> FilterAllocation:
    """The optimum, unless the non-linear fit treats it so badly that another selection clearly simulates better."""

    def simulated(allocation: FilterAllocation, margin: float) -> float:
        estimate = simulator.simulate(allocation, CONFIRMING_DRAWS, np.random.default_rng(0))
        return estimate.mse + margin * estimate.stderr

    linear = simulator.linear_mse(optimum)
    if linear is not None and simulated(optimum, -4) <= 1.1 * linear:
        return optimum
    search.finish()
    rival = search.confirmed()
    return rival if linear is None or simulated(rival, 4) < simulated(optimum, -4) else optimum


def _optimum(simulator: Simulator, search: Exchange, allocation: FilterAllocation, bound: float) -> Optimum:
    error = simulator.linear_mse(allocation)
    assert error is not None
    proven = bound >= error * _SAME_ERROR and not search.constraints.settings.uneven_pixels
    return Optimum(allocation, search.evaluations, search.history, error if proven else min(bound, error), proven)
