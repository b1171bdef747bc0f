"""UMDA (Algorithm 1) and its variants up to UMDA-U-PLS-Dist (Algorithm 5)."""

from typing import Any

import numpy as np

from ng_ofs.compiling import compiled
from ng_ofs.errors import InputError, whole
from ng_ofs.search.base import Family, PicksOptimizer
from ng_ofs.search.distances import DistanceArgument, FeaturesArgument
from ng_ofs.search.inputs.product import UNUSED
from ng_ofs.search.spaces import Space


class ConfiguredUMDA(Family):
    """Samples `offspring` selections from a distribution over options, and refits it to the best `parents`.

    Parameters
    ----------
    parents : int, default 5
        The number of selections to which the distribution is fitted (μ).
    offspring : int, default 50
        The number of selections in a generation (λ).
    shared : bool, default False
        Whether all picks share one distribution (UMDA-U), or each has its own.
    distinct : bool, default False
        Whether no option is picked twice (PLS). It needs `shared`.
    distance : str, array or function, optional
        Weights each option by its summed distance to the picks so far (Dist). It needs `distinct`. It is "first" or
        "second" of the parametrization's distances, or one number per option, a matrix or a function.
    features : array, optional
        Feature vectors to measure the distance on, in place of the parametrization's.
    normalize : bool, default True
        Raising the rare options to the least probability makes the sum exceed 1. False does not correct that, like the
        code of the paper's authors, so the last options are never drawn. It cannot be combined with `distinct`.

    Raises
    ------
    InputError
        If there are fewer offspring than parents, or an argument lacks another that it needs.

    Examples
    --------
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
        distance: DistanceArgument | None = None,
        features: FeaturesArgument | None = None,
        normalize: bool = True,
    ) -> None:
        whole("offspring", offspring, whole("parents", parents))
        if distinct and not shared:
            raise InputError("distinct=True needs shared=True.")
        if (distance is not None or features is not None) and not distinct:
            raise InputError("A distance needs shared=True and distinct=True.")
        if distinct and not normalize:
            raise InputError("distinct=True normalizes the probabilities after every pick, so it needs normalize=True.")
        super().__init__(_UMDA, locals())

    def __setstate__(self, state: dict[str, Any]) -> None:
        added = {"normalize": True}  # since release 0.3
        self.__dict__.update(added | state, _config=added | state["_config"])


class _UMDA(PicksOptimizer):
    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: ConfiguredUMDA) -> None:
        super().__init__(parametrization, budget, num_workers, config)
        self._generation: list[tuple[float, np.ndarray]] = []
        self._set_distributions(
            [np.ones((1 if self._is_shared(part) else part.size, part.count)) for part in self.space.parts], True
        )

    def _is_shared(self, part: Space) -> bool:
        """Only the picks of a selection can stand in for each other."""
        return self.config.shared and part.is_selection and (part.distinct or not self.config.distinct)

    def _set_distributions(self, weights: list[np.ndarray], normalize: bool) -> None:
        """`weights` holds, for each part, one row for all picks or one for each."""
        self._probabilities = [rows / rows.sum(axis=1, keepdims=True) if normalize else rows for rows in weights]
        self._cumulatives = [rows.cumsum(axis=1) for rows in self._probabilities]

    def _propose(self) -> np.ndarray:
        uniform, picks = self.rng.random(self.space.size), []
        for part, probability, cumulative in zip(self.space.parts, self._probabilities, self._cumulatives, strict=True):
            if self.config.distinct and part.distinct:
                picks += self._draw_distinct(part, probability[0], uniform[part.where])
                continue
            for row, u in zip(np.broadcast_to(cumulative, (part.size, part.count)), uniform[part.where], strict=True):
                total = row[-1] if self.config.normalize else min(row[-1], 1)
                picks.append(min(row.searchsorted(u * total, "right"), part.count - 1))
        return np.array(picks)

    def _draw_distinct(self, part: Space, probability: np.ndarray, uniform: np.ndarray) -> list[int]:
        """P(j) ∝ [j not picked yet] · p_j · Σ_r d(j, x_r)"""
        wants_distance = self.config.distance is not None or self.config.features is not None
        distance = part.distance(self.config.distance) if wants_distance else None
        remaining, summed = probability.copy(), np.zeros(part.count)
        picks: list[int] = []
        for u in uniform:
            if picks and distance is not None:
                summed += distance.row(picks[-1])
            picks.append(_draw(remaining, summed, u))
            remaining[picks[-1]] = 0
        return picks

    def _learn(self, picks: np.ndarray, loss: float, note: Any) -> None:
        self._generation.append((loss, picks))
        if len(self._generation) < self.config.offspring:
            return
        ranked = sorted(self._generation, key=lambda entry: entry[0])
        best = self.space.used(np.array([picks for _, picks in ranked[: self.config.parents]]))
        self._generation = []
        frequencies = [self._frequencies(part, best[:, part.where]) for part in self.space.parts]
        self._set_distributions(frequencies, self.config.normalize)

    def _frequencies(self, part: Space, best: np.ndarray) -> np.ndarray:
        groups = [group[group != UNUSED] for group in (best.reshape(1, -1) if self._is_shared(part) else best.T)]
        frequency = np.array([np.bincount(group, minlength=part.count) / max(group.size, 1) for group in groups])
        least = 1 / (max(part.count - 1, 1) * self.space.size)
        return np.maximum(least, np.minimum(frequency, 1 - least))

    def _upgrade(self) -> None:
        super()._upgrade()
        old = self.__dict__
        self._probabilities, self._cumulatives = [old.pop("_probability")], [old.pop("_cumulative")]


@compiled(fastmath={"reassoc"})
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
