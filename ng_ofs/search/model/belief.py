"""What the evaluations so far say: about the loss, and about the risk that a candidate fails or is infeasible."""

import numpy as np
from scipy import special

from ng_ofs.search.model.description import Description, Slope
from ng_ofs.search.records.ledger import Outcome
from ng_ofs.search.surrogate import Posterior, Surrogate

TUNING_POINTS = 200
RISK_AVERSION = 5.0  # standard deviations of the loss that a certain failure costs
RISK_IN_SLOPE = 0.5


class Belief:
    """Failed evaluations say nothing about the loss, so random failures do not distort it.

    A second model learns where trouble occurs. If that is everywhere alike, it changes no choice. At least one
    outcome must have a loss or a violation. With a generator, both models are tuned first. `wary` is for a
    recommendation, which no later evaluation corrects: it looks for outliers even if the noise has shown none.
    """

    def __init__(
        self,
        surrogates: tuple[Surrogate, Surrogate],
        data: Description,
        outcomes: list[Outcome],
        noisy: bool,
        tuning_rng: np.random.Generator | None = None,
        wary: bool = False,
    ) -> None:
        losses, violations, margins = np.array([(each.loss, each.violation, each.margin) for each in outcomes]).T
        known = ~np.isnan(losses)
        troubled = ~known | (violations > 0)
        if troubled.all():  # the first task is to become feasible
            known, losses = violations > 0, violations
        targets = _standardized(losses[known], noisy)
        known_data = data if known.all() else data[known]
        self.loss = _fitted(surrogates[0], known_data, targets, noisy, tuning_rng)
        if wary and (screened := Posterior(surrogates[0], known_data, targets, robust=True)).has_lucky_outliers:
            self.loss = screened
        # The modelled loss of each evaluation. Without noise, what was seen is the better guide.
        self._estimates = np.full(len(outcomes), np.inf)
        self._estimates[known] = self.loss.fitted if noisy else losses[known]
        if wary and surrogates[0].heavy_tailed:  # an outlier far from all else would keep much of its luck
            self._estimates[np.flatnonzero(known)[self.loss.outliers]] = np.inf
        self._violations, self._failure_rate = violations, np.mean([each.failed for each in outcomes])
        self._risk, self._threshold = None, 0.0
        if troubled.any() and not troubled.all():
            trouble = _trouble(~known, violations, margins)
            self._threshold = -trouble.mean() / trouble.std()
            self._risk = _fitted(surrogates[1], data, trouble / trouble.std() + self._threshold, False, tuning_rng)

    def ranking(self) -> np.ndarray:
        """The evaluations that did not just fail, from best to worst. The infeasible come last, by their violation."""
        order = np.lexsort((self._estimates, self._violations))
        return order[np.isfinite(self._estimates[order]) | (self._violations[order] > 0)]

    def slope(self, candidate: Description) -> Slope:
        """Of the loss, with a share of the risk's, so that it does not point only at what is out of bounds."""
        slope = self.loss.slope(candidate)
        return slope if self._risk is None else slope.plus(self._risk.slope(candidate), RISK_IN_SLOPE)

    def penalty(self, candidates: Description) -> np.ndarray:
        """What each candidate's risk adds to its modelled loss."""
        if self._risk is None:
            return np.zeros(len(candidates.coordinates))
        risk = self._risk.predict(candidates)
        excess = risk.mean - self._threshold
        chance = special.ndtr(excess / np.sqrt(np.maximum(risk.variance, 0) + self._risk.noise))
        # Failures that even the safest candidates suffer cannot be avoided.
        avoidable = np.maximum(chance - min(np.percentile(chance, 20), self._failure_rate) - 0.1, 0)
        # Where trouble is all but certain, the nearer to safety the better, unless it is mostly chance.
        return RISK_AVERSION * (avoidable + np.maximum(excess, 0) / (1 + 10 * self._risk.noise))


def _fitted(
    surrogate: Surrogate, data: Description, targets: np.ndarray, noisy: bool, tuning_rng: np.random.Generator | None
) -> Posterior:
    if tuning_rng is not None:
        sound = np.ones(len(targets), dtype=bool)
        if noisy:
            screened = Posterior(surrogate, data, targets, robust=True)
            surrogate.heavy_tailed = screened.has_lucky_outliers
            sound = ~screened.outliers if surrogate.heavy_tailed else sound
        some = np.sort(tuning_rng.permutation(np.flatnonzero(sound))[:TUNING_POINTS])
        surrogate.tune(data[some], targets[some])
    return Posterior(surrogate, data, targets, robust=surrogate.heavy_tailed)


def _standardized(losses: np.ndarray, noisy: bool) -> np.ndarray:
    """Logarithms if all are positive. How bad the very bad are is not modelled, nor how lucky the very lucky."""
    values = np.maximum(losses, _luckiest_credible(losses)) if noisy and len(losses) >= 10 else losses
    if values.min() > 0:
        values = np.log(values)
    low, high = np.percentile(values, [10, 90])
    values = np.minimum(values, high + (high - low)) if high > low else values
    values = values / (np.abs(values).max() or 1.0)  # so that no square vanishes
    return (values - values.mean()) / (values.std() or 1.0)


def _luckiest_credible(losses: np.ndarray) -> float:
    low, high = np.percentile(losses, [5, 75], method="higher")
    if low == high:
        return -np.inf
    # A few outliers below 0 must not cost the rest their logarithms.
    has_strays = 0 < (losses <= 0).mean() < 0.03
    return max(low - (high - low), low / 2 if has_strays else -np.inf)


def _trouble(failed: np.ndarray, violations: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Positive where an evaluation failed or was infeasible, and graded by the constraints if they told how far."""
    if not margins.any():
        return np.where(failed | (violations > 0), 1.0, -1.0)
    signed = np.where(violations > 0, violations, -margins)
    scale = np.percentile(np.abs(signed[signed != 0]), 75)
    return np.where(failed & (violations == 0), 1.0, np.clip(signed / scale, -3, 3))
