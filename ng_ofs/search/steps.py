"""Step sizes of the distance-driven mutation (Sections 5.2.1 and 5.2.3)."""

import numbers

import numpy as np
from scipy import optimize

from ng_ofs.errors import InputError
from ng_ofs.search.distances import Distance
from ng_ofs.search.inverse_lap import SAMPLED_OPTIONS, is_too_large, mutate


def check_scale(name: str, value: object) -> None:
    """Refuse a setting that is neither None nor a positive number whose square is finite."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if value is not None and not (is_number and 1e-100 <= value <= 1e100):  # type: ignore[operator]
        raise InputError(f"{name} must be a positive number from 1e-100 to 1e100, not {value!r}.")


def explore(distance: Distance, size: int, points: int, rng: np.random.Generator) -> tuple[float, float]:
    """Estimate the smallest and largest assignment distance, δ̂_min and δ̂_max. Both are 0 if all distances are."""
    if is_too_large(distance):
        distance = distance.restricted(rng.choice(distance.count, SAMPLED_OPTIONS, replace=False))
    nearest, largest = [], 0.0
    for start in rng.integers(distance.count, size=(points, size)):
        rows = [distance.row(option) for option in start]
        if not any(row.any() for row in rows):
            continue
        nearest.append(min(row.min(initial=np.inf, where=row > 0) for row in rows))
        reached, failures = max(row.max() for row in rows), 0  # one pick can go this far alone
        while failures < 2:
            target = 1.2 * reached
            found = distance.assignment(start, mutate(start, target, distance, rng))
            reached, failures = max(reached, found), 0 if found >= 0.99 * target else failures + 1
        largest = max(largest, reached)
    if not nearest:
        return 0.0, 0.0
    # The paper's factor of 100 presumes many options; among few it would lift the smallest above the largest.
    return min(100 * float(np.mean(nearest)), largest / 10), largest


def gamma(smallest: float, largest: float) -> float:
    """Return the γ for which 1 − exp(−γ²d²) spreads the distances from `smallest` to `largest` over (0, 1)."""
    low = np.arange(1, 101) * 1e-4
    high = (1 - low) ** ((largest / smallest) ** 2)
    index = np.argmax(high <= low) if (high <= low).any() else np.argmin(high - low)
    from_largest = np.sqrt(-np.log((low[index] + high[index]) / 2)) / largest
    return float(from_largest + np.sqrt(-np.log1p(-low[index])) / smallest) / 2


def step_to_distance(step: float, gamma: float) -> float:
    return float(np.sqrt(-np.log1p(-step)) / gamma)


class StepSizes:
    """The distribution on (0, 1) with the greatest entropy for its mean, which is a truncated exponential."""

    def __init__(self, mean: float, gamma: float) -> None:
        self.gamma, self.mirrored = gamma, mean > 0.5
        low = min(mean, 1 - mean, 0.5 - 1e-5)
        self.rate = optimize.brentq(lambda rate: 1 / rate + np.exp(-rate) / np.expm1(-rate) - low, 1e-5, 2 / low)

    def density(self, steps: np.ndarray) -> np.ndarray:
        return self.rate * np.exp(-self.rate * (1 - steps if self.mirrored else steps)) / -np.expm1(-self.rate)

    def step(self, rng: np.random.Generator) -> float:
        step = -np.log1p(rng.random() * np.expm1(-self.rate)) / self.rate
        return float(min(1 - step if self.mirrored else step, 1 - 1e-16))

    def sample(self, rng: np.random.Generator) -> float:
        return step_to_distance(self.step(rng), self.gamma)
