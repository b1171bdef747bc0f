"""Where physics meets search: filter selection as a Nevergrad experiment function."""

import hashlib
from typing import Any

import numpy as np
from nevergrad.functions import ExperimentFunction

from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, whole
from ng_ofs.files.problem import load_problem
from ng_ofs.search.distances import as_picks
from ng_ofs.search.multiset import Multiset

FINAL_SAMPLES = 10_000


class OFSFunction(ExperimentFunction):
    """The mean squared relative error of the target gas over `samples` noise draws, for a selection of filters.

    With tolerances or several scenes in `config`, it is the total error. The parametrization is a `Multiset`
    with the curves as features and the paper's d1 and d2 as distances. The noise follows its `random_state`,
    which `seed` sets. Arguments left at None come from `config`, and else are "builtin", "builtin" and 16.

    >>> function = OFSFunction(seed=0)
    >>> 0 < function(function.parametrization.sample().value) < 1
    True
    """

    def __init__(
        self,
        library: Any = None,
        atmosphere: Any = None,
        num_filters: int | None = None,
        samples: int = 1000,
        *,
        config: Any = None,
        seed: int | None = None,
    ) -> None:
        problem = (
            library
            if isinstance(library, Problem)
            else load_problem(library, atmosphere, config, num_filters=num_filters)
        )
        self._problem, self._samples = problem, whole("samples", samples)
        self._seed = None if seed is None else whole("seed", seed, 0)
        self._space = _search_space(problem)
        self._start()

    def _start(self) -> None:
        space = self._space.copy()
        space.random_state = None if self._seed is None else np.random.RandomState(np.random.MT19937(self._seed))
        super().__init__(self._loss, space)
        # Nevergrad keeps the arguments, for copies and as columns of results.csv. Paths and arrays suit neither.
        self._auto_init: dict[str, Any] = {}
        self._descriptors = {
            "function_class": type(self).__name__,
            "library": self._problem.simulator.library.name,
            "atmosphere": self._problem.simulator.atmosphere.name,
            "num_filters": self._problem.rules.picks,
            "samples": self._samples,
        }

    def _internal_copy(self) -> "OFSFunction":
        """A copy that shares the data, and draws its own noise or, with a seed, starts the same noise afresh."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin._start()
        return twin

    def _mse(self, picks: Any, samples: int) -> float:
        simulator = self._problem.simulator
        layout = simulator.layout(as_picks(picks, len(simulator.library)))
        # A process pool gets the function in the same state for every call, so the picks must enter the seed.
        entropy = self.parametrization.random_state.bytes(16) + np.sort(layout.filters).astype("<i8").tobytes()
        rng = np.random.default_rng(int.from_bytes(hashlib.sha256(entropy).digest()[:16], "little"))
        return simulator.simulate(layout, samples, rng).mse

    def _loss(self, picks: Any) -> float:
        return self._mse(picks, self._samples)

    def evaluation_function(self, *recommendations: Any) -> float:
        """The error of a recommendation, from at least 10⁴ fresh draws."""
        (recommendation,) = recommendations
        return self._mse(recommendation.value, max(self._samples, FINAL_SAMPLES))


def _search_space(problem: Problem) -> Multiset:
    rules, simulator = problem.rules, problem.simulator
    problem.check()
    for key, wanted in (("max_cost", rules.wish.max_cost is not None), ("uneven_pixels", rules.wish.uneven_pixels)):
        if wanted:
            raise InputError(f"Only Exchange can honour [selection] {key}; a Nevergrad optimizer cannot.")
    return Multiset(
        rules.options,
        rules.picks,
        features=simulator.library.transmission,
        distance=simulator.line_overlap,
        second_distance=simulator.library.sharpness,
        include=rules.include,
        exclude=rules.exclude,
    )
