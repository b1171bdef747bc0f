"""The acquisition function for several objectives: the hypervolume that a candidate may add to the Pareto front."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from ng_ofs.search.model.belief import Choice
from ng_ofs.search.model.description import Description, Slope
from ng_ofs.search.model.risk import Risk
from ng_ofs.search.model.targets import Targets
from ng_ofs.search.records.front import non_dominated, random_rays, ray_lengths
from ng_ofs.search.records.ledger import Outcome
from ng_ofs.search.surrogate import Surrogate, fitted

DIRECTIONS = 3  # sets of offspring in a batch, each bred towards another part of the front
MARGIN = 0.3  # of the front's extent, from its worst losses to the corner from which volumes are measured
KAPPA_FACTOR = 0.5  # narrows the confidence bounds, since they apply to all objectives at once
CONCENTRATION = 0.7  # of the Dirichlet distribution of the directions; below 1, it favours the ends of the front


class FrontAcquisition:
    """Like `Acquisition`, with one surrogate for each objective and a last one for the risk of failure.

    A candidate's gains are how far it lies below a corner behind the front, in units of the front's extent. So the
    objectives' own units do not matter. At least one outcome must be valid.
    """

    def __init__(
        self,
        surrogates: list[Surrogate],
        data: Description,
        outcomes: list[Outcome],
        noisy: bool,
        rng: np.random.Generator,
        tune: bool,
    ) -> None:
        known = np.flatnonzero([not each.failed for each in outcomes])
        losses = np.array([outcomes[row].objectives for row in known])
        known_data, tuning_rng = data[known], rng if tune else None
        self._targets = [Targets(column, noisy) for column in losses.T]
        self._models = [
            fitted(surrogate, known_data, targets.values, noisy, tuning_rng)
            for surrogate, targets in zip(surrogates[:-1], self._targets, strict=True)
        ]
        self._risk = Risk(surrogates[-1], data, outcomes, tuning_rng)
        if noisy:
            losses = self._to_losses(np.array([model.fitted for model in self._models]))
        feasible = np.array([not outcomes[row].violation for row in known])
        self._rows, valid = known[feasible], losses[feasible]
        front = non_dominated(valid)
        # A front of one point has no extent.
        extents = np.ptp(valid[front], axis=0), np.ptp(losses, axis=0) / 2, np.abs(losses).max(axis=0)
        self._extent = np.select([extent > 0 for extent in extents], extents, 1.0)
        self._corner = valid[front].max(axis=0) + MARGIN * self._extent
        self._gains = (self._corner - valid) / self._extent
        self._rays = random_rays(losses.shape[1], rng)
        lengths = ray_lengths(self._gains, self._rays)
        self._front_lengths = lengths.max(axis=0)
        # The front first, by each point's share of the rays, and then the others by how near they come to it.
        shares = np.bincount(lengths.argmax(axis=0), minlength=len(valid))
        self.ranking = self._rows[np.lexsort((-(lengths - self._front_lengths).max(axis=1), -shares))]
        self.leaders = self._rows[front]

    def _to_losses(self, targets: np.ndarray) -> np.ndarray:
        """Convert standardized targets (objectives, points) to losses (points, objectives)."""
        return np.column_stack([each.to_losses(row) for each, row in zip(self._targets, targets, strict=True)])

    def parent_rankings(self, rng: np.random.Generator) -> list[tuple[np.ndarray, Callable[[Description], Slope]]]:
        """Return, for some random directions, the evaluations ranked along it and a function for the slope."""
        rays = rng.dirichlet(np.full(len(self._models), CONCENTRATION), DIRECTIONS) + 1e-3
        merits = ray_lengths(self._gains, rays) + 1e-6 * self._gains.sum(axis=1, keepdims=True)
        return [
            (self._rows[np.argsort(-merit, kind="stable")], functools.partial(self._slope, 1 / ray))
            for merit, ray in zip(merits.T, rays, strict=True)
        ]

    def _slope(self, weights: np.ndarray, candidate: Description) -> Slope:
        means = np.array([model.predict(candidate).mean for model in self._models])
        (rise,) = self._to_losses(means + 0.5) - self._to_losses(means - 0.5)
        weights = weights * rise / self._extent
        slope = Slope.flat(candidate)
        for model, weight in zip(self._models, weights / (weights.sum() or 1.0), strict=True):
            slope = slope.plus(model.slope(candidate), weight)
        return self._risk.steered(slope, candidate)

    def best_first(
        self, candidates: Description, lcb_kappa: float, is_allowed: Callable[[int], bool]
    ) -> Iterator[Choice]:
        """Yield the allowed rows whose lower confidence bounds add most volume to the front and the earlier rows."""
        predictions, penalty = [model.predict(candidates) for model in self._models], self._risk.penalty(candidates)
        lower_bounds = [
            each.mean - KAPPA_FACTOR * lcb_kappa * np.sqrt(np.maximum(each.variance, 0)) for each in predictions
        ]
        gains = (self._corner - self._to_losses(np.array(lower_bounds) + penalty)) / self._extent
        lengths, front_lengths = ray_lengths(np.clip(gains, -1e6, 1e6), self._rays), self._front_lengths
        volumes, open_rows = np.maximum(lengths, 0) ** len(self._models), np.ones(len(lengths), dtype=bool)
        while open_rows.any():
            added = np.maximum(volumes - front_lengths ** len(self._models), 0).sum(axis=1)
            merit = np.where(added > 0, added, (lengths - front_lengths).max(axis=1))
            for row in np.flatnonzero(open_rows)[np.argsort(-merit[open_rows], kind="stable")].tolist():
                open_rows[row] = False
                if is_allowed(row):
                    yield row, np.nan  # no single number stands for the change of several losses
                    front_lengths = np.maximum(front_lengths, lengths[row])
                    break
