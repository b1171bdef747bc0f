"""Problems with several objectives, all free of noise. Three read the folder `subsets` of NG_OFS_REFERENCE."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist, pdist

from benchmarks.common import REFERENCE
from benchmarks.quality import public_problems
from ng_ofs.study.problem import load_problem


@dataclass(frozen=True)
class Problem:
    options: int
    sizes: tuple[int, int]
    losses: Callable[[np.ndarray], list[float]]
    knowledge: dict = field(default_factory=dict)  # keywords for Multiset


def methane() -> Problem:
    """The closed-form error in real scenes, in %, against a made-up price that rises with a curve's sharpness."""
    simulator = load_problem("builtin", preset="real-scenes").simulator
    library = simulator.library
    scatter = np.random.default_rng(0).lognormal(0, 0.3, len(library))
    price = (1 + 3 * stats.rankdata(library.sharpness) / len(library)) * scatter

    def losses(picks: np.ndarray) -> list[float]:
        return [100 * simulator.linear_mse(simulator.allocate(picks)) ** 0.5, price[picks].sum()]

    knowledge = {"features": library.transmission, "distance": simulator.line_overlap, "second_distance": price}
    return Problem(len(library), (8, 20), losses, knowledge)


def depots() -> Problem:
    """The summed distance to the nearest pick in pmed1, against made-up prices that the optimizers are not told."""
    median = public_problems.p_median(REFERENCE / "subsets" / "pmed1.npy", 5, 5819)
    price = np.random.default_rng(1).uniform(1, 4, median.options)
    return Problem(median.options, (1, 15), lambda picks: [median.loss(picks), price[picks].sum()], median.knowledge)


def tracking() -> Problem:
    """The error with which some stocks follow their index, against their number."""
    stocks = public_problems.tracking(REFERENCE / "subsets" / "indtrack6.txt")
    return Problem(stocks.options, (2, 20), lambda picks: [stocks.loss(picks), len(picks)], stocks.knowledge)


def coverage() -> Problem:
    """The nodes of a graph that stay uncovered, against made-up prices. The optimizers are told nothing."""
    graph = public_problems.coverage(REFERENCE / "subsets" / "ioh_example_graph0.txt")
    price = np.random.default_rng(2).uniform(1, 4, graph.options)
    return Problem(graph.options, (10, 10), lambda picks: [graph.loss(picks), price[picks].sum()])


def knapsack() -> Problem:
    """Two sums of random profits that tend to exclude each other. The optimizers are told nothing."""
    profits = np.random.default_rng(3).multivariate_normal([3, 3], [[1, -0.5], [-0.5, 1]], 100)
    return Problem(100, (10, 10), lambda picks: list(-profits[picks].sum(axis=0)))


def masts() -> Problem:
    """Three objectives: the mean distance to the nearest mast, minus the least distance between two, and the rent."""
    rng = np.random.default_rng(4)
    sites, rent = rng.random((200, 2)), rng.lognormal(0, 0.5, 200)
    gaps = cdist(sites, sites)

    def losses(picks: np.ndarray) -> list[float]:
        return [gaps[picks].min(axis=0).mean(), -pdist(sites[picks]).min(), rent[picks].sum()]

    return Problem(200, (3, 12), losses, {"features": sites})


PROBLEMS = {build.__name__: build for build in (methane, depots, tracking, coverage, knapsack, masts)}
