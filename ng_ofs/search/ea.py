"""The (μ+λ) and (μ/2+λ) evolutionary algorithms, plain and distance-driven (Algorithm 2)."""

import numbers
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, whole
from ng_ofs.search.base import Family, PicksOptimizer
from ng_ofs.search.distances import DistanceArgument, FeaturesArgument
from ng_ofs.search.inputs.product import UNUSED
from ng_ofs.search.inverse_lap import mutate
from ng_ofs.search.spaces import Space
from ng_ofs.search.steps import StepSizes, check_scale, explore, gamma


class ConfiguredEA(Family):
    """An elitist evolutionary algorithm. Of M picks, a mutation redraws Binomial(M, 1/M), and at least one.

    Parameters
    ----------
    parents : int, default 10
        The size of the population (μ).
    offspring : int, default 20
        The number of new selections in a generation (λ).
    crossover : bool, default False
        Whether a mutation starts from the uniform crossover of two different parents.

    Raises
    ------
    InputError
        If `parents` or `offspring` is not a whole number of at least 1.

    Examples
    --------
    >>> from ng_ofs import Multiset
    >>> ea = ConfiguredEA(parents=4, offspring=8, crossover=True)
    >>> ea(Multiset(10, 3), budget=1000).minimize(sum).value.tolist()
    [0, 0, 0]
    """

    def __init__(self, *, parents: int = 10, offspring: int = 20, crossover: bool = False) -> None:
        whole("parents", parents)
        whole("offspring", offspring)
        super().__init__(_EA, locals())


class ConfiguredDDEA(Family):
    """The distance-driven EA, whose mutation moves a random assignment distance away from the parent.

    Parameters
    ----------
    parents, offspring, crossover
        As for `ConfiguredEA`: 10 and 20, without crossover, by default.
    distance : str, array or function, default "first"
        "first" or "second" of the parametrization's distances. Or one number per option, a matrix or a function.
    features : array, optional
        Feature vectors to measure the distance on, in place of the parametrization's.
    mean_step : float, default 0.1
        The mean of the step sizes, which lie in (0, 1).
    exploration_points : int, default 10
        The number of random selections from which the smallest and the largest distance are estimated (the paper's R).
    mutation_budget : int, default 1000
        The number of assignment distances that one mutation may compute (the paper's b).
    gamma : float, optional
        The paper's γ, in one over the distance's unit: a step size s becomes the distance √(−ln(1 − s)) / γ.
        By default it follows from the smallest and the largest distance.
    smallest_distance : float, optional
        The smallest distance from which γ is computed, in place of the estimate.

    Raises
    ------
    InputError
        If a number is out of range, or both `gamma` and `smallest_distance` are given.

    Examples
    --------
    >>> from ng_ofs import Multiset
    >>> ddea = ConfiguredDDEA(distance=np.arange(100.0), mean_step=0.05)
    >>> ddea(Multiset(100, 3), budget=50).ask().value.shape
    (3,)
    """

    def __init__(
        self,
        *,
        parents: int = 10,
        offspring: int = 20,
        crossover: bool = False,
        distance: DistanceArgument = "first",
        features: FeaturesArgument | None = None,
        mean_step: float = 0.1,
        exploration_points: int = 10,
        mutation_budget: int = 1000,
        gamma: float | None = None,
        smallest_distance: float | None = None,
    ) -> None:
        whole("parents", parents)
        whole("offspring", offspring)
        whole("exploration_points", exploration_points)
        whole("mutation_budget", mutation_budget, 5)
        if not (isinstance(mean_step, numbers.Real) and 0 < mean_step < 1):
            raise InputError(f"mean_step must be between 0 and 1, not {mean_step!r}.")
        check_scale("gamma", gamma)
        check_scale("smallest_distance", smallest_distance)
        if gamma is not None and smallest_distance is not None:
            raise InputError("smallest_distance serves only to compute gamma, so give one of the two.")
        super().__init__(_DDEA, locals())

    def __setstate__(self, state: dict[str, Any]) -> None:
        added = {"gamma": None, "smallest_distance": None}  # since release 0.3
        self.__dict__.update(added | state, _config=added | state["_config"])


class _EA(PicksOptimizer):
    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: Family) -> None:
        super().__init__(parametrization, budget, num_workers, config)
        self._population: list[tuple[float, np.ndarray]] = []
        self._offspring: list[tuple[float, np.ndarray]] = []

    def _propose(self) -> np.ndarray:
        if not self._population:
            return self.space.random_picks(self.rng)
        first, *others = (self._population[i][1] for i in self.rng.permutation(len(self._population))[:2])
        if self.config.crossover and others:
            return self._mutate(np.where(self.rng.random(len(first)) < 0.5, first, others[0]))
        return self._mutate(first)

    def _mutate(self, parent: np.ndarray) -> np.ndarray:
        child, used = parent.copy(), np.flatnonzero(self.space.used(parent) != UNUSED)
        changes = max(1, self.rng.binomial(len(used), 1 / len(used)))
        options = self.rng.integers(self.space.counts[0], size=changes) if len(self.space.parts) == 1 else None
        positions = used[self.rng.permutation(len(used))[:changes]]
        # One part draws its options before their positions, which is the order that seeded runs have always had.
        child[positions] = self.rng.integers(self.space.counts[positions]) if options is None else options
        return self._resized(parent, child)

    def _resized(self, parent: np.ndarray, child: np.ndarray) -> np.ndarray:
        """A selection that shrinks loses random picks, not always its last, and one that grows gains fresh ones."""
        for part in self.space.parts:
            if part.spare and child[part.where.stop] != parent[part.where.stop]:
                own, before = child[part.where], part.size - part.spare + parent[part.where.stop]
                self.rng.shuffle(own[:before])
                own[before:] = UNUSED
        return child

    def _learn(self, picks: np.ndarray, loss: float, note: Any) -> None:
        self._offspring.append((loss, picks))
        if len(self._offspring) >= (self.config.offspring if self._population else self.config.parents):
            # Offspring go first, so that they win ties and the population can drift across a plateau.
            self._population = sorted(self._offspring + self._population, key=lambda entry: entry[0])[
                : self.config.parents
            ]
            self._offspring = []


class _DDEA(_EA):
    def __init__(self, parametrization: Any, budget: int | None, num_workers: int, config: Family) -> None:
        super().__init__(parametrization, budget, num_workers, config)
        self._step_sizes: dict[int, StepSizes | None] = {}  # by the first position of each part

    def _steps_of(self, part: Space) -> StepSizes | None:
        """Return the distribution of step sizes, or None if no distance tells the part's options apart."""
        if part.where.start not in self._step_sizes:
            distance, steps = part.distance(self.config.distance), None
            if distance is not None and self.config.gamma is not None:
                steps = StepSizes(self.config.mean_step, self.config.gamma)
            elif distance is not None:
                smallest, largest = explore(distance, part.size, self.config.exploration_points, self.rng)
                if smallest > 0:
                    steps = StepSizes(self.config.mean_step, gamma(self.config.smallest_distance or smallest, largest))
            self._step_sizes[part.where.start] = steps
        return self._step_sizes[part.where.start]

    def _mutate(self, parent: np.ndarray) -> np.ndarray:
        part = self.space.random_part(self.rng)
        distance = part.distance(self.config.distance)
        used = part.where.start + np.flatnonzero(self.space.used(parent)[part.where] != UNUSED)
        # The assignment distance ignores positions, which are all there is to a mask.
        suits = part.is_selection or part.count > 2
        if suits and distance is not None and len(used) and (steps := self._steps_of(part)) is not None:
            child = parent.copy()
            child[used] = mutate(parent[used], steps.sample(self.rng), distance, self.rng, self.config.mutation_budget)
            if (child != parent).any():
                return self._resized(parent, child)
        return super()._mutate(parent)

    def _upgrade(self) -> None:
        super()._upgrade()
        self._step_sizes = {0: self.__dict__.pop("_steps")} if "_steps" in self.__dict__ else {}
