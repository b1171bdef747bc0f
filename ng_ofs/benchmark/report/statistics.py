"""Comparing optimizers by their runs."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class Comparison:
    first: str
    second: str
    p: float
    p_holm: float
    effect: float  # Vargha and Delaney's A: the chance that a run of the first ends lower than one of the second


def holm(p_values: Sequence[float]) -> np.ndarray:
    """Holm's step-down correction, which holds the chance of any false finding at the chosen level."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def compare(losses: Mapping[str, np.ndarray], reference: str | None = None) -> list[Comparison]:
    """Mann-Whitney U tests: that `reference` ends lower than each other, or else two-sided for every pair."""
    pairs = (
        list(itertools.combinations(losses, 2))
        if reference is None
        else [(reference, o) for o in losses if o != reference]
    )
    tests = [
        stats.mannwhitneyu(losses[a], losses[b], alternative="less" if reference else "two-sided") for a, b in pairs
    ]
    p_values = [float(np.nan_to_num(test.pvalue, nan=1)) for test in tests]
    return [
        Comparison(a, b, p, float(adjusted), 1 - float(test.statistic) / (len(losses[a]) * len(losses[b])))
        for (a, b), test, p, adjusted in zip(pairs, tests, p_values, holm(p_values), strict=True)
    ]
