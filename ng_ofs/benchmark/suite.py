"""Noisy choose-k-of-n problems that have nothing to do with filters.

Each loss is a mean over a population, and one evaluation sees only a random sample of it.
"""

import functools
from typing import Any

import numpy as np
from nevergrad.functions import ExperimentFunction
from scipy.spatial.distance import cdist

from ng_ofs.search.multiset import Multiset

SAMPLE = 400


class SuiteFunction(ExperimentFunction):
    """One of the problems in `PROBLEMS`. The final evaluation takes the whole population, so it is exact."""

    def __init__(self, problem: str) -> None:
        self._cost, self._wrong, features, size = PROBLEMS[problem]()
        super().__init__(self._sampled, Multiset(len(features), size, features=features))

    def _losses(self, picks: Any) -> np.ndarray:
        """Each member of the population goes to its cheapest pick, and pays that cost or that pick's mistake."""
        picks = np.asarray(picks)
        nearest = picks[self._cost[picks].argmin(axis=0)]
        return (self._cost if self._wrong is None else self._wrong)[nearest, np.arange(len(nearest))]

    def _sampled(self, picks: Any) -> float:
        losses = self._losses(picks)
        return float(losses[self.parametrization.random_state.randint(len(losses), size=SAMPLE)].mean())

    def evaluation_function(self, *recommendations: Any) -> float:
        (recommendation,) = recommendations
        return float(self._losses(recommendation.value).mean(dtype=float))


Tables = tuple[np.ndarray, np.ndarray | None, np.ndarray, int]  # cost and mistake (options, population), features, size


@functools.cache
def _prototypes() -> Tables:
    """20 of scikit-learn's 1797 digit images as a nearest-neighbour classifier; the loss is its error rate."""
    from sklearn.datasets import load_digits

    images, digits = load_digits(return_X_y=True)
    return cdist(images, images).astype(np.float32), digits[:, None] != digits, images, 20


@functools.cache
def _depots() -> Tables:
    """12 of 2000 sites, to be near customers in 12 clusters. The unusual sites are the remote, bad ones."""
    rng = np.random.RandomState(1)
    centres = 2 * rng.standard_normal((12, 6))
    customers = centres[rng.randint(12, size=1500)] + 0.7 * rng.standard_normal((1500, 6))
    sites = centres[rng.randint(12, size=2000)] + rng.standard_normal((2000, 6)) * rng.lognormal(0.3, 0.7, (2000, 1))
    return (cdist(sites, customers) ** 2).astype(np.float32), None, sites, 12


@functools.cache
def _coverage() -> Tables:
    """12 of 2000 random sets, to leave few of 1500 items uncovered. The features are noise."""
    rng = np.random.RandomState(2)
    missed = rng.random_sample((2000, 1500)) > rng.beta(2, 40, (2000, 1))
    return missed.astype(np.float32), None, rng.standard_normal((2000, 10)), 12


PROBLEMS = {"prototypes": _prototypes, "depots": _depots, "coverage": _coverage}
