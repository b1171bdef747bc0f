"""The acquisition function for one objective: a lower confidence bound (LCB) on the modelled loss."""

from collections.abc import Callable, Iterator

import numpy as np

from ng_ofs.search.model.breeding import PARENTS
from ng_ofs.search.model.description import Description, Slope
from ng_ofs.search.model.risk import Risk
from ng_ofs.search.model.targets import Targets
from ng_ofs.search.records.ledger import Outcome
from ng_ofs.search.surrogate import Posterior, Surrogate, fitted

Choice = tuple[int, float]  # a row of the candidates, and the predicted change of the loss from that of row 0


class Acquisition:
    """Fits the models to the evaluations, ranks those, and orders new candidates by their lower confidence bound.

    Parameters
    ----------
    surrogates: the kernel parameters of two models, one for the loss and one for the risk of failure.
    data, outcomes: the evaluations. At least one must have a loss or a violation. Failed ones only inform the risk.
    sizes: the number of picks of each evaluation. Of equal losses, the smaller selection ranks first.
    noisy: whether to rank the evaluations by their modelled loss in place of the observed one.
    tuning_rng: if given, the kernel parameters are tuned first, on a subset that it draws.
    robust: look for outliers even if the noise has shown none so far. This is for the recommendation, which no later
        evaluation corrects.
    """

    def __init__(
        self,
        surrogates: list[Surrogate],
        data: Description,
        outcomes: list[Outcome],
        sizes: np.ndarray,
        noisy: bool,
        tuning_rng: np.random.Generator | None = None,
        robust: bool = False,
    ) -> None:
        losses, violations = np.array([(each.loss, each.violation) for each in outcomes]).T
        known = ~np.isnan(losses)
        if (~known | (violations > 0)).all():  # the first task is to become feasible
            known, losses = violations > 0, violations
        targets = Targets(losses[known], noisy).values
        known_data = data if known.all() else data[known]
        self._loss = fitted(surrogates[0], known_data, targets, noisy, tuning_rng)
        if robust and (screened := Posterior(surrogates[0], known_data, targets, robust=True)).has_lucky_outliers:
            self._loss = screened
        # The modelled loss of each evaluation. Without noise, what was seen is the better guide.
        estimates = np.full(len(outcomes), np.inf)
        estimates[known] = self._loss.fitted if noisy else losses[known]
        if robust and surrogates[0].heavy_tailed:  # an outlier far from all else would keep much of its luck
            estimates[np.flatnonzero(known)[self._loss.outliers]] = np.inf
        # Of equals, the latest ranks first, so that the search drifts across a plateau.
        age = np.zeros(len(outcomes)) if noisy else -np.arange(len(outcomes))
        order = np.lexsort((age, sizes, estimates, violations))
        # The evaluations that did not just fail, from best to worst. The infeasible come last, by their violation.
        self.ranking = order[np.isfinite(estimates[order]) | (violations[order] > 0)]
        self.leaders = self.ranking[:PARENTS]
        self._risk = Risk(surrogates[1], data, outcomes, tuning_rng)

    def parent_rankings(self, rng: np.random.Generator) -> list[tuple[np.ndarray, Callable[[Description], Slope]]]:
        """Return one ranking of the evaluations as parents, with a function for the model's slope at a candidate."""
        return [(self.ranking, lambda candidate: self._risk.steered(self._loss.slope(candidate), candidate))]

    def best_first(
        self, candidates: Description, lcb_kappa: float, is_allowed: Callable[[int], bool]
    ) -> Iterator[Choice]:
        """Yield the allowed rows of `candidates`, by rising mean − `lcb_kappa` × standard deviation.

        Row 0 must be the best evaluated candidate. Each row is chosen as if those before it had been evaluated, so
        that a batch does not ask the same question twice.
        """
        prediction = self._loss.predict(candidates)
        mean = prediction.mean + self._risk.penalty(candidates)
        changes = mean - mean[0]
        # The variance is that of the difference from the best candidate, since only that difference matters.
        with_best = prediction.covariance_with(0)
        variance = prediction.variance + with_best[0] - 2 * with_best
        covariance_updates = np.zeros((0, len(mean)))
        for _ in range(len(mean)):
            row = int((mean - lcb_kappa * np.sqrt(np.maximum(variance, 0))).argmin())
            mean[row] = np.inf
            if not is_allowed(row):
                continue
            yield row, float(changes[row])
            covariance = prediction.covariance_with(row) + with_best[0] - with_best - with_best[row]
            update = (covariance - covariance_updates[:, row] @ covariance_updates) / np.sqrt(
                max(variance[row], 0) + self._loss.noise
            )
            variance, covariance_updates = variance - update**2, np.vstack([covariance_updates, update])
