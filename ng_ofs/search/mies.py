"""The integer part of the mixed-integer evolution strategy, (μ/2, λ) MIES."""

from typing import Any

import numpy as np

from ng_ofs.errors import InputError, whole
from ng_ofs.search.base import Family, PicksOptimizer


class ConfiguredMIES(Family):
    """A non-elitist evolution strategy, with Rudolph's integer mutation and one self-adapted step size per pick.

    It moves along the option indices, so it helps only where neighbouring indices are alike.

    Parameters
    ----------
    parents, offspring : int, default 10 and 20
        The size of the population (μ), and the number of new selections in a generation (λ).
    initial_step : float, default 0.05
        The first step size, as a share of the number of options. Steps stay at least 1.
    max_step : float, optional
        The largest step size, in indices; by default there is none. mipego 2.0.0, which the paper used, has 1.

    Raises
    ------
    InputError
        If there are fewer offspring than parents, or a step is not above 0.

    Examples
    --------
    >>> from ng_ofs import Multiset
    >>> bool(ConfiguredMIES()(Multiset(100, 3), budget=1000).minimize(sum).value.sum() < 30)
    True
    """

    def __init__(
        self, *, parents: int = 10, offspring: int = 20, initial_step: float = 0.05, max_step: float | None = None
    ) -> None:
        whole("offspring", offspring, whole("parents", parents))
        if not initial_step > 0 or not (max_step is None or max_step > 0):
            raise InputError("initial_step and max_step must be above 0.")
        super().__init__(_MIES, locals())


class _MIES(PicksOptimizer):
    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: ConfiguredMIES) -> None:
        super().__init__(parametrization, budget, num_workers, config)
        self._population: list[tuple[float, np.ndarray, np.ndarray]] = []  # loss, picks, steps
        self._offspring: list[tuple[float, np.ndarray, np.ndarray]] = []

    def _propose(self) -> np.ndarray:
        if not self._population:
            return self.space.random_picks(self.rng)
        rng, size, top = self.rng, self.space.size, self.space.counts - 1
        (_, first, first_steps), (_, second, second_steps) = (
            self._population[i] for i in rng.integers(len(self._population), size=2)
        )
        # s′ = s · exp(τ N + τ′ N_i), τ = 1/√(2n), τ′ = 1/√(2√n)
        factor = np.exp(
            rng.standard_normal() / np.sqrt(2 * size) + rng.standard_normal(size) / np.sqrt(2 * np.sqrt(size))
        )
        largest = self.config.max_step or size * self.space.counts
        self._note = steps = np.minimum(np.maximum((first_steps + second_steps) / 2 * factor, 1), largest)
        moved = np.where(rng.random(size) < 0.5, first, second) + geometric_steps(steps / size, rng)
        return top - np.abs(moved % np.maximum(2 * top, 1) - top)  # reflected at both ends

    def _learn(self, picks: np.ndarray, loss: float, note: Any) -> None:
        initial = self.config.initial_step * (self.space.counts - 1)
        self._offspring.append((loss, picks, initial if note is None else note))
        if len(self._offspring) >= (self.config.offspring if self._population else self.config.parents):
            self._population = sorted(self._offspring, key=lambda entry: entry[0])[: self.config.parents]
            self._offspring = []


def geometric_steps(mean_size: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Differences of two geometric draws whose absolute values have these means (Rudolph, 1994)."""
    chance = 1 - mean_size / (1 + np.sqrt(1 + mean_size**2))
    return rng.geometric(chance) - rng.geometric(chance)
