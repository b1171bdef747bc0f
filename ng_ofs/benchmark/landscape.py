"""The paper's studies of the loss landscape and of the distance-driven mutation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, whole
from ng_ofs.search.distances import Distance, LineDistance
from ng_ofs.search.inverse_lap import mutate
from ng_ofs.search.steps import check_scale, explore, gamma, step_to_distance

SAMPLES = 1000
MAX_POINTS = 2000  # the tests number three times its square
MAX_SELECTIONS = 1_000_000
_MAX_PICKS = 100_000_000  # in all random selections together
_EXPLORATION_POINTS = 10


@dataclass(frozen=True, eq=False)
class Landscape:
    p_values: dict[str, np.ndarray]  # per distance, (points, points) of Algorithm 4
    misses: dict[str, np.ndarray]  # per distance, the mean relative miss at each of 100 steps
    log_bias_to_variance: float
    scales: dict[str, tuple[float, float]]  # per distance, the smallest and the largest between two selections

    def differing(self, name: str) -> np.ndarray:
        """Return which neighbours differ from their parent at the 5% level, after Bonferroni's correction."""
        return self.p_values[name] < 0.05 / self.p_values[name].size

    def to_dict(self) -> dict[str, object]:
        return {
            "differing_neighbours": {name: float(self.differing(name).mean()) for name in self.p_values},
            "mutation_miss": {
                n: {"median": float(np.median(m)), "max": float(m.max())} for n, m in self.misses.items()
            },
            "log_bias_to_variance": self.log_bias_to_variance,
            "distances": {
                name: {"smallest": low, "largest": high, "gamma": gamma(low, high)}
                for name, (low, high) in self.scales.items()
            },
        }


def study_landscape(
    problem: Problem,
    rng: np.random.Generator,
    points: int = 32,
    selections: int = 1000,
    smallest: Mapping[str, float | None] | None = None,
) -> Landscape:
    """Run the three studies. `smallest` may give the smallest distance for "d1" or "d2", in place of its estimate."""
    problem.check()
    size, given = problem.constraints.picks, smallest or {}
    whole("points", points, 1, min(MAX_POINTS, _MAX_PICKS // size))
    whole("selections", selections, 1, min(MAX_SELECTIONS, _MAX_PICKS // size))
    for name, value in given.items():
        check_scale(f"The smallest distance for {name}", value)
    distances = paper_distances(problem)
    scales = {name: explore(distance, size, _EXPLORATION_POINTS, rng) for name, distance in distances.items()}
    if not all(low for low, _ in scales.values()):
        raise InputError("d1 or d2 is the same for all filters, so there is no landscape to study.")
    scales = {name: (given.get(name) or low, high) for name, (low, high) in scales.items()}
    p_values = {"hamming": neighbour_tests(problem, None, 0, points, rng)}
    p_values |= {name: neighbour_tests(problem, d, scales[name][0], points, rng) for name, d in distances.items()}
    misses = {name: mutation_misses(d, size, gamma(*scales[name]), rng) for name, d in distances.items()}
    errors = (
        _errors(problem, picks, rng) for picks in rng.integers(problem.constraints.options, size=(selections, size))
    )
    ratios = [error.mean() ** 2 / error.var(ddof=1) for error in errors if np.ptp(error)]
    return Landscape(p_values, misses, float(np.log(np.mean(ratios))), scales)


def paper_distances(problem: Problem) -> dict[str, LineDistance]:
    simulator = problem.simulator
    return {"d1": LineDistance(simulator.line_overlap), "d2": LineDistance(simulator.library.sharpness)}


def _errors(problem: Problem, picks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return the relative errors of the target gas in the first scene, which the paper calls D."""
    return problem.simulator.simulate(problem.simulator.allocate(picks), SAMPLES, rng).errors[0]


def neighbour_tests(
    problem: Problem, distance: Distance | None, smallest: float, points: int, rng: np.random.Generator
) -> np.ndarray:
    """Algorithm 4: Welch's p-values between random selections and their neighbours; Hamming's if `distance` is None."""
    count, size = problem.constraints.options, problem.constraints.picks
    p_values = np.empty((points, points))
    for row, parent in enumerate(rng.integers(count, size=(points, size))):
        own, neighbours = _errors(problem, parent, rng) ** 2, []
        for column in range(points):
            if distance is None:
                child = parent.copy()
                child[column % size] = (parent[column % size] + rng.integers(1, count)) % count
            else:
                child = mutate(parent, rng.uniform(10, 15) * smallest, distance, rng)
            neighbours.append(_errors(problem, child, rng) ** 2)
        p_values[row] = stats.ttest_ind(own[None], neighbours, axis=1, equal_var=False).pvalue
    return p_values


def mutation_misses(distance: Distance, size: int, gamma: float, rng: np.random.Generator) -> np.ndarray:
    """Section 5.2.3: for 100 evenly spaced steps, the mean relative miss of mutating 10 random selections."""
    misses = []
    for step in np.linspace(1e-4, 1 - 1e-5, 100):
        target = step_to_distance(step, gamma)
        reached = [
            distance.assignment(x, mutate(x, target, distance, rng))
            for x in rng.integers(distance.count, size=(10, size))
        ]
        misses.append(np.abs(np.array(reached) / target - 1).mean())
    return np.array(misses)
