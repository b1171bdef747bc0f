"""MultisetOpt: an evolutionary search whose offspring are screened by a model of the loss."""

import functools
from typing import Any

import numpy as np

from ng_ofs.search.base import FAILED, Family, PicksOptimizer, one_thread
from ng_ofs.search.embedding import embed
from ng_ofs.search.surrogate import Surrogate

INITIAL_POINTS = 20
RECENT, ELITE = 250, 80  # the model sees the latest evaluations, and the best of the earlier ones
TUNING_POINTS = 200
CANDIDATES = 200  # screened for each batch
MAX_BATCH = 8
PARENTS = 8
SWAP = 0.35  # the chance that a swap is an offspring's last
OPTIMISM = (4.0, 0.5)  # standard deviations of benefit of the doubt, at the start and at the end of the budget


class ConfiguredMultisetOpt(Family):
    """For noisy choose-k-of-n problems. It learns from the losses which of the options' features matter.

    Parameters
    ----------
    distinct: no option twice.
    features, distance: knowledge about the options, in place of the parametrization's.

    >>> from ng_ofs import Multiset
    >>> space = Multiset(1000, 3, features=np.arange(1000))
    >>> bool(ConfiguredMultisetOpt()(space, budget=150).minimize(sum).value.max() < 50)
    True
    """

    def __init__(self, *, distinct: bool = True, features: Any = None, distance: Any = None) -> None:
        super().__init__(_MultisetOpt, locals())


class _MultisetOpt(PicksOptimizer):
    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: Family) -> None:
        super().__init__(parametrization, budget, num_workers, config)
        self._picks: list[np.ndarray] = []
        self._losses: list[float] = []
        self._modelled = 0  # evaluations that the model has seen
        self._elite = np.zeros(0, dtype=int)
        self._queue: list[np.ndarray] = []
        self._next_tuning = 0

    @functools.cached_property
    def _model(self) -> Surrogate:
        space = self.space
        with one_thread():
            return Surrogate(embed(space.count, space.features, space.distances, self.rng), space.size)

    def _learn(self, picks: np.ndarray, loss: float, note: Any) -> None:
        self._picks.append(picks)
        self._losses.append(loss)

    def _propose(self) -> np.ndarray:
        if len(self._losses) < INITIAL_POINTS:
            rarity = self._model.embedding.rarity
            chance = rarity[self.rng.integers(len(rarity))] + 0.1 / self.space.count
            return self.rng.choice(
                self.space.count, self.space.size, replace=not self.distinct, p=chance / chance.sum()
            )
        if not self._queue:
            with one_thread():
                self._queue = self._next_batch()
        return self._queue.pop(0)

    def _ranked(self, tune: bool) -> np.ndarray:
        """Condition the model, and return the evaluations that it saw, from best to worst as it judges them."""
        told = len(self._losses)
        rows = np.union1d(self._elite, np.arange(max(0, min(told - RECENT, self._modelled)), told))
        if len(rows) > RECENT + ELITE + 100:  # many were told at once
            rows = np.sort(rows[np.argsort(np.array(self._losses)[rows], kind="stable")[: RECENT + ELITE]])
        selections = np.array([self._picks[row] for row in rows])
        targets = _standardized(np.array(self._losses)[rows])
        sums = self._model.sums(selections)
        if tune:
            some = np.sort(self.rng.permutation(len(rows))[:TUNING_POINTS])
            self._model.tune(selections[some], sums[some], targets[some])
        return rows[np.argsort(self._model.condition(selections, sums, targets), kind="stable")]

    def _next_batch(self) -> list[np.ndarray]:
        told = len(self._losses)
        tune = told >= self._next_tuning
        if tune:
            self._next_tuning = told + min(told // 3, 150)
        ranked = self._ranked(tune)
        self._elite, self._modelled = ranked[:ELITE], told
        best = np.array([self._picks[row] for row in ranked[: max(PARENTS, min(ELITE, told // 4))]])
        candidates = self._offspring(best)
        mean, covariance = self._model.posterior(candidates)
        # Only what sets a candidate apart from the best one is worth a look.
        covariance += covariance[0, 0] - covariance[0] - covariance[:, :1]
        chosen: list[int] = []
        optimism = np.interp(told / self.budget if self.budget else 0.5, [0, 1], OPTIMISM)
        for _ in range(min(2 + told // 100, MAX_BATCH, len(candidates))):
            score = mean - optimism * np.sqrt(np.maximum(np.diag(covariance), 0))
            score[chosen] = np.inf
            chosen.append(int(score.argmin()))
            column = covariance[chosen[-1]].copy()  # the batch's next choice counts this one as already evaluated
            covariance -= np.outer(column, column / (column[chosen[-1]] + self._model.noise))
        return list(candidates[chosen])

    def _offspring(self, best: np.ndarray) -> np.ndarray:
        """The best selection, then different variations of the best few."""
        rng, count, size = self.rng, self.space.count, self.space.size
        embedding = self._model.embedding
        effects = self._model.option_effects(best[0])
        promising = np.argsort(effects)
        children = best[np.minimum(rng.geometric(0.4, CANDIDATES) - 1, PARENTS - 1)]
        rarity = embedding.rarity.mean(axis=0)
        rows = np.arange(CANDIDATES)
        swaps = rng.geometric(SWAP, CANDIDATES)
        for round_ in range(min(swaps.max(), size)):
            rows = rows[swaps[rows] > round_]
            n = len(rows)
            # An unusual or any option, one from a good selection, or one that the model favours
            sources = np.array(
                [
                    rng.choice(count, n, p=rarity),
                    rng.choice(best.ravel(), n),
                    promising[(count ** rng.random(n)).astype(int) - 1],
                ]
            )
            new = sources[rng.integers(len(sources), size=n), np.arange(n)]
            # It replaces the less useful of two picks.
            pair = rng.integers(size, size=(2, n))
            weaker = effects[children[rows, pair[0]]] > effects[children[rows, pair[1]]]
            position = np.where(weaker, pair[0], pair[1])
            fresh = ~(children[rows] == new[:, None]).any(axis=1) | (not self.distinct)
            children[rows[fresh], position[fresh]] = new[fresh]
        unique = {self.space.key(child): child for child in (best[0], *children)}
        valid = [child for child in unique.values() if not self.distinct or len(set(child.tolist())) == size]
        return np.array(valid or [self._random_picks()])

    def _best_picks(self) -> np.ndarray:
        if len(self._losses) < INITIAL_POINTS or "_model" not in self.__dict__:
            return super()._best_picks()
        eligible = {self.space.key(picks) for picks, losses in self._eligible() if min(losses) < FAILED}
        with one_thread():
            ranked = (self._picks[row] for row in self._ranked(tune=False))
        best = next((picks for picks in ranked if self.space.key(picks) in eligible), None)
        return super()._best_picks() if best is None else best


def _standardized(losses: np.ndarray) -> np.ndarray:
    """Logarithms if all are positive. Failures count as the worst, and how bad the very bad are is not modelled."""
    usable = losses[np.abs(losses) < FAILED]
    if not usable.size:
        return np.zeros_like(losses)
    values = np.clip(losses, usable.min(), usable.max())
    if values.min() > 0:
        values = np.log(values)
    low, high = np.percentile(values, [10, 90])
    values = np.minimum(values, high + (high - low)) if high > low else values
    return (values - values.mean()) / (values.std() or 1.0)
