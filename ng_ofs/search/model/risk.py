"""A model of where evaluations fail or are infeasible."""

import numpy as np
from scipy import special

from ng_ofs.search.model.description import Description, Slope
from ng_ofs.search.records.ledger import Outcome
from ng_ofs.search.surrogate import Surrogate, fitted

RISK_AVERSION = 5.0  # standard deviations of the loss that a certain failure costs
RISK_IN_SLOPE = 0.5


class Risk:
    """A second Gaussian process, for failures and violations, so that they do not distort the model of the loss.

    If they are equally likely everywhere, or never occur, it changes no choice.
    """

    def __init__(
        self, surrogate: Surrogate, data: Description, outcomes: list[Outcome], tuning_rng: np.random.Generator | None
    ) -> None:
        losses, violations, margins = np.array([(each.loss, each.violation, each.margin) for each in outcomes]).T
        failed = np.isnan(losses)
        troubled = failed | (violations > 0)
        self._model, self._threshold, self._failure_rate = None, 0.0, failed.mean()
        if troubled.any() and not troubled.all():
            trouble = _trouble(failed, violations, margins)
            self._threshold = -trouble.mean() / trouble.std()
            self._model = fitted(surrogate, data, trouble / trouble.std() + self._threshold, False, tuning_rng)

    def steered(self, slope: Slope, candidate: Description) -> Slope:
        """Add a share of the risk's slope to that of the loss, so that the search is not led into failures."""
        return slope if self._model is None else slope.plus(self._model.slope(candidate), RISK_IN_SLOPE)

    def penalty(self, candidates: Description) -> np.ndarray:
        """Return what each candidate's risk adds to its modelled loss."""
        if self._model is None:
            return np.zeros(len(candidates.coordinates))
        risk = self._model.predict(candidates)
        excess = risk.mean - self._threshold
        chance = special.ndtr(excess / np.sqrt(np.maximum(risk.variance, 0) + self._model.noise))
        # Failures that even the safest candidates suffer cannot be avoided.
        avoidable = np.maximum(chance - min(np.percentile(chance, 20), self._failure_rate) - 0.1, 0)
        # Where trouble is all but certain, the nearer to safety the better, unless it is mostly chance.
        return RISK_AVERSION * (avoidable + np.maximum(excess, 0) / (1 + 10 * self._model.noise))


def _trouble(failed: np.ndarray, violations: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Return the risk model's targets: positive for failed or infeasible evaluations, and graded if margins exist."""
    if not margins.any():
        return np.where(failed | (violations > 0), 1.0, -1.0)
    signed = np.where(violations > 0, violations, -margins)
    scale = np.percentile(np.abs(signed[signed != 0]), 75)
    return np.where(failed & (violations == 0), 1.0, np.clip(signed / scale, -3, 3))
