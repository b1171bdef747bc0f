"""The spaces and losses behind the optimizer dumps in release/0.2/dumps and release/0.3/dumps."""

import nevergrad as ng
import numpy as np
from scipy import sparse

from ng_ofs import GeometryFunction, Multiset, OFSFunction

SITES = np.random.default_rng(0).random((60, 2))
NAMES = [f"site {index}" for index in range(60)]


def spread(picks):
    return float(np.linalg.norm(SITES[:, None] - SITES[picks], axis=2).min(axis=1).mean()) + 0.01 * len(picks)


def named_spread(names):
    return spread([NAMES.index(name) for name in names])


def mixed_spread(picks, scale, kind):
    return spread(picks) + (scale - 2) ** 2 + 0.1 * (kind == "b")


def mixed():
    picks = Multiset(60, (2, 5), features=SITES, distinct=True)
    return ng.p.Instrumentation(picks, scale=ng.p.Log(lower=0.1, upper=10), kind=ng.p.Choice(["a", "b", "c"]))


# By name, what makes the space, and its loss.
SPACES = {
    "names": (lambda: Multiset(NAMES, 4, features=SITES, include=["site 3"], exclude=["site 5"]), named_spread),
    "sizes": (lambda: Multiset(60, (2, 6), features=sparse.csr_matrix(SITES), distinct=True), spread),
    "mixed": (mixed, mixed_spread),
    "mask": (
        lambda: ng.p.Array(shape=(12,), lower=0, upper=1).set_integer_casting(),
        lambda mask: spread([59, *np.flatnonzero(mask)]),
    ),
    "filters": (lambda: OFSFunction("library.csv", num_filters=6, preset="real-scenes").parametrization, spread),
}


def spread_and_size(picks):
    return [spread(picks), float(len(picks))]


def lacks_site_0(picks):
    return 0 not in picks


def total_thickness(value):
    return float(np.sum(value["wafer"]) + value["coating"])


def sizes_without_site_0():
    space = SPACES["sizes"][0]()
    space.register_cheap_constraint(lacks_site_0)
    return space


def advance(optimizer, name, steps):
    """Ask and tell so many times on one of the `SPACES_0_3`."""
    _, loss, violation = SPACES_0_3[name]
    for _ in range(steps):
        candidate = optimizer.ask()
        told = {} if violation is None else {"constraint_violation": [violation(candidate.value)]}
        optimizer.tell(candidate, loss(*candidate.args, **candidate.kwargs), **told)


# By name, what makes the space, its loss, and the violation of a constraint that is told with the loss.
SPACES_0_3 = {name: (*entry, None) for name, entry in SPACES.items()} | {
    "objectives": (SPACES["sizes"][0], spread_and_size, None),
    "constraints": (sizes_without_site_0, spread, lambda picks: float(picks.sum() - 100)),
    "both": (sizes_without_site_0, spread_and_size, lambda picks: float(picks.sum() - 100)),
    "failures": (SPACES["sizes"][0], lambda picks: np.nan if picks.sum() % 4 == 0 else spread(picks), None),
    "geometry": (lambda: GeometryFunction("recipe.toml", num_filters=6).parametrization, total_thickness, None),
}
