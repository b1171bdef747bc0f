"""Six choose-k-of-n problems on public instances, read from the folder `subsets` of NG_OFS_REFERENCE."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Problem:
    options: int
    size: int
    loss: Callable[[np.ndarray], float]
    best_known: float
    knowledge: dict = field(default_factory=dict)  # keywords for Multiset
    noisy_loss: Callable[[np.ndarray, np.random.Generator], float] | None = None  # what an optimizer sees, if not loss

    def gaps(self, selections: list[np.ndarray]) -> np.ndarray:
        """0 for the best known loss, and 1 for that of the median random selection."""
        rng = np.random.default_rng(0)
        typical = np.median([self.loss(rng.choice(self.options, self.size, replace=False)) for _ in range(501)])
        return (np.array([self.loss(picks) for picks in selections]) - self.best_known) / (typical - self.best_known)


def p_median(file: Path, size: int, optimum: float, noisy: bool = False) -> Problem:
    """The summed distance from each node to its nearest pick. With noise, each node's demand varies by a quarter."""
    paths = np.load(file)[1:]

    def with_demand(picks: np.ndarray, rng: np.random.Generator) -> float:
        return float(paths[picks].min(axis=0) @ rng.gamma(16, 1 / 16, len(paths)))

    def loss(picks: np.ndarray) -> float:
        return float(paths[picks].min(axis=0).sum())

    return Problem(len(paths), size, loss, optimum, {"distance": paths}, with_demand if noisy else None)


def diversity(file: Path) -> Problem:
    """Minus the sum of the distances between all pairs of picks."""
    first, second, values = np.loadtxt(file, skiprows=1, unpack=True)
    gaps = np.zeros((500, 500))
    gaps[first.astype(int), second.astype(int)] = values
    gaps += gaps.T
    return Problem(500, 50, lambda picks: -float(gaps[np.ix_(picks, picks)].sum() / 2), -7771.66, {"distance": gaps})


def tracking(file: Path) -> Problem:
    """The least error with which a portfolio of the picked stocks follows the weekly returns of their index."""
    prices = np.array(file.read_text().split()[2:], float).reshape(458, 291)
    index, *stocks = 100 * np.diff(np.log(prices), axis=1)
    excess = np.array(stocks) - index
    moments = excess @ excess.T / len(index)

    def loss(picks: np.ndarray) -> float:
        return float(np.linalg.solve(moments[np.ix_(picks, picks)], np.ones(len(picks))).sum() ** -0.5)

    return Problem(457, 10, loss, 0.759375509, {"features": np.array(stocks)})


def coverage(file: Path) -> Problem:
    """The nodes of a graph that are neither picked nor next to a pick. The optimizers do not see the graph."""
    first, second = np.loadtxt(file, skiprows=1, dtype=int, unpack=True) - 1
    covers = np.eye(450, dtype=bool)
    covers[first, second] = covers[second, first] = True
    return Problem(450, 10, lambda picks: 450.0 - covers[picks].any(axis=0).sum(), 1.0)


def load(folder: Path) -> dict[str, Problem]:
    return {
        "pmed1": p_median(folder / "pmed1.npy", 5, 5819),
        "pmed5-noisy": p_median(folder / "pmed5.npy", 33, 1355, noisy=True),
        "pmed15": p_median(folder / "pmed15.npy", 100, 1729),
        "diversity": diversity(folder / "MDG-a_2_n500_m50.txt"),
        "tracking": tracking(folder / "indtrack6.txt"),
        "coverage": coverage(folder / "ioh_example_graph0.txt"),
    }
