"""The spaces and losses behind the optimizer dumps in release/0.2/dumps."""

import nevergrad as ng
import numpy as np
from scipy import sparse

from ng_ofs import Multiset, OFSFunction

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
