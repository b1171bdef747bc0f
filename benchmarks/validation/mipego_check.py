"""MIES against the implementation that the paper used, on a sphere over 16 integers from 0 to 4373.

mipego departs from the published algorithm twice: it caps the step sizes at 1 instead of keeping them above 1, and
takes 31% of a child from the second parent instead of half. The check undoes these in memory, one after the other.

pip install --no-deps mipego==2.0.0 pyDOE==0.3.8 tabulate dill
"""

import inspect

import numpy as np
from mipego import OrdinalSpace
from mipego.optimizer import mies
from scipy import stats

import ng_ofs
from benchmarks.common import finish, show


def sphere(picks: np.ndarray) -> float:
    return float(np.mean((np.array(picks, dtype=float) - 1500) ** 2))


def mended(*changes: tuple[str, str]) -> type:
    source, namespace = inspect.getsource(mies.MIES), dict(vars(mies))
    for old, new in changes:
        assert old in source
        source = source.replace(old, new)
    exec(source, namespace)
    return namespace["MIES"]


def theirs(strategy: type, seed: int) -> float:
    np.random.seed(seed)
    losses = []
    space = OrdinalSpace([0, 4374]) * 16
    strategy(space, lambda x: losses.append(sphere(x)) or losses[-1], mu_=10, lambda_=20, max_eval=2100).optimize()
    return min(losses[:2100])


def ours(seed: int, max_step: float | None) -> float:
    space = ng_ofs.Multiset(4374, 16)
    space.random_state.seed(seed)
    return sphere(ng_ofs.ConfiguredMIES(max_step=max_step)(space, budget=2100).minimize(sphere).value)


EVEN, UNCAPPED = ("randn(self.dim) > 0.5", "randn(self.dim) > 0"), ("eta[eta > 1]", "eta[eta < 1]")
SEEDS = range(30)
show("mipego as it is: median of the best loss", np.median([theirs(mies.MIES, seed) for seed in SEEDS]))
for name, strategy, max_step in (("capped steps", mended(EVEN), 1), ("free steps", mended(EVEN, UNCAPPED), None)):
    other, own = [theirs(strategy, seed) for seed in SEEDS], [ours(seed, max_step) for seed in SEEDS]
    show(f"even crossover, {name}: mipego's median", np.median(other))
    show("    ours", np.median(own))
    show("    Mann-Whitney p", stats.mannwhitneyu(other, own).pvalue, least=0.05)
finish()
