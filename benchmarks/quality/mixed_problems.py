"""Three problems on mixed spaces and three with a size range. Each function gives a parametrization and its loss."""

from collections.abc import Callable

import nevergrad as ng
import numpy as np
from scipy.spatial.distance import cdist

from ng_ofs import Multiset

Problem = tuple[ng.p.Parameter, Callable[..., float]]


def kernel_ridge() -> Problem:
    """5 of 40 columns, a kernel, its width and a penalty; the loss is the held-out error on Friedman's function."""
    rng = np.random.default_rng(0)
    x = rng.random((300, 40))
    y = 10 * np.sin(np.pi * x[:, 3] * x[:, 11]) + 20 * (x[:, 17] - 0.5) ** 2 + 10 * x[:, 24] + 5 * x[:, 38]
    y += rng.standard_normal(300) - y.mean()

    def loss(columns: np.ndarray, kernel: str, width: float, penalty: float) -> float:
        gaps = cdist(x[:, columns], x[:150, columns]) / width
        gram = {"gauss": np.exp(-(gaps**2)), "laplace": np.exp(-gaps), "cauchy": 1 / (1 + gaps**2)}[kernel]
        weights = np.linalg.solve(gram[:150] + penalty * np.eye(150), y[:150])
        return float(np.mean((gram[150:] @ weights - y[150:]) ** 2))

    space = ng.p.Instrumentation(
        columns=Multiset(40, 5, distinct=True, features=x.T),
        kernel=ng.p.Choice(["gauss", "laplace", "cauchy"]),
        width=ng.p.Log(lower=0.05, upper=20),
        penalty=ng.p.Log(lower=1e-5, upper=10),
    )
    return space, loss


def antennas() -> Problem:
    """8 of 300 masts, their reach and their band; the loss is the share of homes without a clear signal, plus power."""
    rng = np.random.default_rng(1)
    masts = rng.random((300, 2))
    homes = rng.random((12, 2))[rng.integers(12, size=600)] + 0.07 * rng.standard_normal((600, 2))
    gaps = cdist(masts, homes)

    def loss(picks: np.ndarray, reach: float, band: str) -> float:
        decay, price = {"low": (2, 0.02), "middle": (3, 0.04), "high": (4, 0.10)}[band]
        signal = 1 / (0.01 + (gaps[picks] / reach) ** decay)
        clarity = signal.max(axis=0) / (1 + signal.sum(axis=0) - signal.max(axis=0))
        return float(np.mean(1 / (1 + clarity**2)) + price + 2 * reach**2)

    space = ng.p.Instrumentation(
        picks=Multiset(300, 8, distinct=True, features=masts),
        reach=ng.p.Scalar(lower=0.02, upper=0.6),
        band=ng.p.Choice(["low", "middle", "high"]),
    )
    return space, loss


def hubs_and_depots() -> Problem:
    """3 of 60 hubs, 10 of 200 depots and a number of lorries; each customer takes the cheapest route through both."""
    rng = np.random.default_rng(2)
    hub_sites, depot_sites, customers = (rng.random((count, 2)) for count in (60, 200, 400))
    trunk, last_mile, rent = cdist(hub_sites, depot_sites), cdist(depot_sites, customers), 0.01 * rng.random(60)

    def loss(hubs: np.ndarray, depots: np.ndarray, lorries: int) -> float:
        supply = trunk[np.ix_(hubs, depots)].min(axis=0) * (0.2 + 2 / lorries)
        return float((supply[:, None] + last_mile[depots]).min(axis=0).mean() + rent[hubs].sum() + 0.004 * lorries)

    space = ng.p.Instrumentation(
        hubs=Multiset(60, 3, distinct=True, features=hub_sites),
        depots=Multiset(200, 10, distinct=True, features=depot_sites),
        lorries=ng.p.Scalar(lower=1, upper=40).set_integer_casting(),
    )
    return space, loss


def warehouses() -> Problem:
    """At most 25 of 200 sites, each with a hidden cost of opening, to be near 500 customers."""
    rng = np.random.default_rng(3)
    sites, opening = rng.random((200, 2)), rng.uniform(0.004, 0.016, 200)
    gaps = cdist(sites, rng.random((500, 2)))

    def loss(picks: np.ndarray) -> float:
        return float(gaps[picks].min(axis=0).mean() + opening[picks].sum())

    return Multiset(200, (1, 25), distinct=True, features=sites), loss


def best_subset() -> Problem:
    """At most 15 of 100 correlated columns, of which 6 matter; the loss is the BIC of a linear regression."""
    rng = np.random.default_rng(4)
    x = rng.standard_normal((150, 100)) + 0.8 * rng.standard_normal((150, 10))[:, rng.integers(10, size=100)]
    y = x[:, rng.choice(100, 6, replace=False)] @ rng.uniform(0.5, 1.5, 6) + rng.standard_normal(150)

    def loss(columns: np.ndarray) -> float:
        residual = y - x[:, columns] @ np.linalg.lstsq(x[:, columns], y)[0]
        return float(150 * np.log(np.mean(residual**2)) + len(columns) * np.log(150))

    return Multiset(100, (1, 15), distinct=True, features=x.T), loss


def priced_cover() -> Problem:
    """At most 20 of 300 sets, about which nothing is known; the loss is their price plus the share left uncovered."""
    rng = np.random.default_rng(5)
    covers, price = rng.random((300, 800)) < rng.beta(2, 20, (300, 1)), rng.uniform(0.01, 0.06, 300)

    def loss(picks: np.ndarray) -> float:
        return float(1 - covers[picks].any(axis=0).mean() + price[picks].sum())

    return Multiset(300, (1, 20), distinct=True), loss


PROBLEMS = (kernel_ridge, antennas, hubs_and_depots, warehouses, best_subset, priced_cover)
