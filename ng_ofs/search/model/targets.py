"""Losses on the scale on which a Gaussian process can model them."""

import numpy as np


class Targets:
    """Standardized losses, taken as logarithms if all are positive.

    Very high losses are clipped, and under noise very low ones too, so that they do not dominate the fit.
    """

    def __init__(self, losses: np.ndarray, noisy: bool) -> None:
        values = np.maximum(losses, _lowest_credible(losses)) if noisy and len(losses) >= 10 else losses
        self._logarithmic = values.min() > 0
        if self._logarithmic:
            values = np.log(values)
        low, high = np.percentile(values, [10, 90])
        values = np.minimum(values, high + (high - low)) if high > low else values
        self._unit = np.abs(values).max() or 1.0  # so that no square vanishes
        values = values / self._unit
        self._mean, self._spread = values.mean(), values.std() or 1.0
        self.values = (values - self._mean) / self._spread

    def to_losses(self, targets: np.ndarray) -> np.ndarray:
        values = (targets * self._spread + self._mean) * self._unit
        return np.exp(np.minimum(values, 700)) if self._logarithmic else values


def _lowest_credible(losses: np.ndarray) -> float:
    low, high = np.percentile(losses, [5, 75], method="higher")
    if low == high:
        return -np.inf
    # A few outliers below 0 must not cost the rest their logarithms.
    has_strays = 0 < (losses <= 0).mean() < 0.03
    return max(low - (high - low), low / 2 if has_strays else -np.inf)
