"""What the evaluations so far say about one objective, and which candidates that makes worth a try."""

from collections.abc import Callable, Iterator

import numpy as np

from ng_ofs.search.model.breeding import PARENTS
from ng_ofs.search.model.description import Description, Slope
from ng_ofs.search.model.risk import Risk
from ng_ofs.search.model.targets import Targets
from ng_ofs.search.records.ledger import Outcome
from ng_ofs.search.surrogate import Posterior, Surrogate, fitted


class Belief:
    """Failed evaluations say nothing about the loss. At least one outcome must have a loss or a violation.

    The first surrogate models the loss and the second the risk. With a generator, both are tuned first. `wary` is for
    a recommendation, which no later evaluation corrects: it looks for outliers even if the noise has shown none.
    Of equal losses, the one with the lower of `sizes` ranks first.
    """

    def __init__(
        self,
        surrogates: list[Surrogate],
        data: Description,
        outcomes: list[Outcome],
        sizes: np.ndarray,
        noisy: bool,
        tuning_rng: np.random.Generator | None = None,
        wary: bool = False,
    ) -> None:
        losses, violations = np.array([(each.loss, each.violation) for each in outcomes]).T
        known = ~np.isnan(losses)
        if (~known | (violations > 0)).all():  # the first task is to become feasible
            known, losses = violations > 0, violations
        targets = Targets(losses[known], noisy).values
        known_data = data if known.all() else data[known]
        self._loss = fitted(surrogates[0], known_data, targets, noisy, tuning_rng)
        if wary and (screened := Posterior(surrogates[0], known_data, targets, robust=True)).has_lucky_outliers:
            self._loss = screened
        # The modelled loss of each evaluation. Without noise, what was seen is the better guide.
        estimates = np.full(len(outcomes), np.inf)
        estimates[known] = self._loss.fitted if noisy else losses[known]
        if wary and surrogates[0].heavy_tailed:  # an outlier far from all else would keep much of its luck
            estimates[np.flatnonzero(known)[self._loss.outliers]] = np.inf
        order = np.lexsort((sizes, estimates, violations))
        # The evaluations that did not just fail, from best to worst. The infeasible come last, by their violation.
        self.ranking = order[np.isfinite(estimates[order]) | (violations[order] > 0)]
        self.leaders = self.ranking[:PARENTS]
        self._risk = Risk(surrogates[1], data, outcomes, tuning_rng)

    def aims(self, rng: np.random.Generator) -> list[tuple[np.ndarray, Callable[[Description], Slope]]]:
        """For each brood, the ranking of its parents and the slope to follow from a candidate."""
        return [(self.ranking, lambda candidate: self._risk.steered(self._loss.slope(candidate), candidate))]

    def choices(self, candidates: Description, optimism: float, is_allowed: Callable[[int], bool]) -> Iterator[int]:
        """The rows with the lowest optimistic loss. Each choice counts the ones before it as already evaluated."""
        prediction = self._loss.predict(candidates)
        mean = prediction.mean + self._risk.penalty(candidates)
        # Only what sets a candidate apart from the best one, which is the first, is worth a look.
        with_best = prediction.covariance_with(0)
        variance = prediction.variance + with_best[0] - 2 * with_best
        lessons = np.zeros((0, len(mean)))
        for _ in range(len(mean)):
            row = int((mean - optimism * np.sqrt(np.maximum(variance, 0))).argmin())
            mean[row] = np.inf
            if not is_allowed(row):
                continue
            yield row
            covariance = prediction.covariance_with(row) + with_best[0] - with_best - with_best[row]
            lesson = (covariance - lessons[:, row] @ lessons) / np.sqrt(max(variance[row], 0) + self._loss.noise)
            variance, lessons = variance - lesson**2, np.vstack([lessons, lesson])
