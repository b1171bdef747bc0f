"""UMDA (Algorithm 1) and its variants up to UMDA-U-PLS-Dist (Algorithm 5)."""

from typing import Any

import numpy as np
from numba import njit

from ng_ofs.errors import InputError, whole
from ng_ofs.search.base import Family, PicksOptimizer


class ConfiguredUMDA(Family):
    """Samples `offspring` selections from a distribution over options, and refits it to the best `parents`.

    Parameters
    ----------
    shared: one distribution for all picks, not one each (UMDA-U).
    distinct: no option twice (PLS); needs `shared`.
    distance: weight each option by its summed distance to the picks so far (Dist); needs `distinct`.
        "first" or "second" of the parametrization's, or values, a matrix or a function.
    features: feature vectors to measure the distance on, in place of the parametrization's.

    >>> from ng_ofs import Multiset
    >>> umda = ConfiguredUMDA(parents=3, offspring=30, shared=True, distinct=True)
    >>> len(set(umda(Multiset(50, 4), budget=300).minimize(sum).value))
    4
    """

    def __init__(
        self,
        *,
        parents: int = 5,
        offspring: int = 50,
        shared: bool = False,
        distinct: bool = False,
        distance: Any = None,
        features: Any = None,
    ) -> None:
        whole("offspring", offspring, whole("parents", parents))
        if distinct and not shared:
            raise InputError("distinct=True needs shared=True.")
        if (distance is not None or features is not None) and not distinct:
            raise InputError("A distance needs shared=True and distinct=True.")
        super().__init__(_UMDA, locals())


class _UMDA(PicksOptimizer):
    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: ConfiguredUMDA) -> None:
        super().__init__(parametrization, budget, num_workers, config)
        wants_distance = config.distance is not None or config.features is not None
        self._distance = self.space.distance(config.distance) if wants_distance else None
        self._generation: list[tuple[float, np.ndarray]] = []
        self._set_distribution(np.ones((1 if config.shared else self.space.size, self.space.count)))

    def _set_distribution(self, weights: np.ndarray) -> None:
        self._probability = weights / weights.sum(axis=1, keepdims=True)
        self._cumulative = self._probability.cumsum(axis=1)

    def _propose(self) -> np.ndarray:
        uniform = self.rng.random(self.space.size)
        if not self.distinct:
            rows = np.broadcast_to(self._cumulative, (self.space.size, self.space.count))
            picks = [row.searchsorted(u * row[-1], "right") for row, u in zip(rows, uniform, strict=True)]
            return np.minimum(picks, self.space.count - 1)
        # P(j) ∝ [j not picked yet] · p_j · Σ_r d(j, x_r)
        remaining, summed = self._probability[0].copy(), np.zeros(self.space.count)
        picks = []
        for u in uniform:
            if picks and self._distance is not None:
                summed += self._distance.row(picks[-1])
            picks.append(_draw(remaining, summed, u))
            remaining[picks[-1]] = 0
        return np.array(picks)

    def _learn(self, picks: np.ndarray, loss: float, note: Any) -> None:
        self._generation.append((loss, picks))
        if len(self._generation) < self.config.offspring:
            return
        best = np.array(
            [picks for _, picks in sorted(self._generation, key=lambda entry: entry[0])[: self.config.parents]]
        )
        self._generation = []
        groups = best.reshape(1, -1) if self.config.shared else best.T
        frequency = np.array([np.bincount(group, minlength=self.space.count) / group.size for group in groups])
        least = 1 / (max(self.space.count - 1, 1) * self.space.size)
        self._set_distribution(np.maximum(least, np.minimum(frequency, 1 - least)))


@njit(cache=True, fastmath={"reassoc"})
def _draw(probability: np.ndarray, weight: np.ndarray, uniform: float) -> int:
    """An index with chance ∝ probability · weight, or ∝ probability where all those products are 0."""
    total, plain = 0.0, 0.0
    for j in range(probability.size):
        total += probability[j] * weight[j]
        plain += probability[j]
    rest, chosen = uniform * (total if total > 0 else plain), 0
    for j in range(probability.size):
        share = probability[j] * weight[j] if total > 0 else probability[j]
        if share > 0:
            rest, chosen = rest - share, j
            if rest < 0:
                break
    return chosen
