"""The plans. Importing this module puts them in Nevergrad's benchmark registry."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from nevergrad.common.errors import TellNotAskedNotSupportedError

from ng_ofs.benchmark.harness import Experiment, registry
from ng_ofs.benchmark.pbo import PBO_PROBLEMS, PBOFunction
from ng_ofs.benchmark.suite import PROBLEMS, SuiteFunction
from ng_ofs.function import OFSFunction
from ng_ofs.geometry_function import GeometryFunction
from ng_ofs.search.catalog import OPTIMIZERS, PAPER_BUDGET, capped_budget
from ng_ofs.search.multiset import Multiset, random_start
from ng_ofs.settings import FLIGHT, REAL_SCENES
from ng_ofs.strips_function import StripsFunction
from ng_ofs.study.problem import ProblemLoader

OFS, GEOMETRY, STRIPS = "ofs", "geometry", "strips"
_FAST_GA = "DoubleFastGADiscreteOnePlusOne"
_PORTFOLIO = "RecombiningPortfolioOptimisticNoisyDiscreteOnePlusOne"
_LEADERS = ("MuPlusLambdaEA", "CrossoverEA", "UMDA")
_REALISTIC = (*_LEADERS, "DDCrossoverEA", "UMDAUPLSDist", "NGOpt", _FAST_GA, "MultisetOpt")


def derived_seed(*parts: object) -> int:
    """Return a seed that depends on what is run, and not on what else is or in which order."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:4], "little")


class _WithOptionalStart(Experiment):
    """An Experiment that begins again without its suggestion if the optimizer, such as EDA, cannot take one."""

    def _run_with_error(self, callbacks: Any = None) -> None:
        try:
            super()._run_with_error(callbacks)
        except TellNotAskedNotSupportedError:
            self.suggestions, self._optimizer = None, None
            super()._run_with_error(callbacks)


def random_start_experiment(function: Any, optimizer: Any, budget: int, seed: int | None) -> Any:
    """Return an Experiment whose first candidate is random. Nevergrad's optimizers would start in the middle."""
    space, rng = function.parametrization.copy(), np.random.RandomState(None if seed is None else derived_seed(seed))
    space.random_state = rng
    start = random_start(space, rng) if isinstance(space, Multiset) else space.sample().value
    return _WithOptionalStart(function, optimizer, budget=budget, seed=seed, suggestions=[start])


def other_function(problem: str) -> Any:
    """Return the function of a problem that takes no study."""
    if problem == STRIPS:
        return StripsFunction()
    return PBOFunction(PBO_PROBLEMS[problem]) if problem in PBO_PROBLEMS else SuiteFunction(problem)


def budgets_of(optimizer: str, budgets: Iterable[int]) -> list[int]:
    """Return the different budgets that an optimizer gets, from the smallest."""
    return sorted({capped_budget(optimizer, budget) for budget in budgets})


@dataclass(frozen=True)
class Plan:
    """Runs of optimizers on problems. Nevergrad compares equal budgets only, and draws its curves over the budgets."""

    optimizers: tuple[str, ...]
    problems: tuple[str, ...] = (OFS,)
    runs: int = 20
    budgets: tuple[int, ...] = (100, 300, 1000, PAPER_BUDGET)
    preset: str | None = None  # in place of the study file's
    recipe: str | None = None  # of the problem GEOMETRY, unless the study names another

    def __call__(self, seed: int | None = None) -> Iterator[Any]:
        """Yield the experiments, for Nevergrad's own command line. NG_OFS_STUDY may name a study file."""
        study = os.environ.get("NG_OFS_STUDY")
        for problem in self.problems:
            function = self._function(problem, study)
            for run in range(self.runs):
                for name in self.optimizers:
                    budgets = budgets_of(name, self.budgets)
                    for budget in budgets:
                        case = problem if budget == budgets[-1] else f"{problem}-budget{budget}"
                        run_seed = None if seed is None else derived_seed(int(seed), case, name, run)
                        yield random_start_experiment(function, name, budget, run_seed)

    def _function(self, problem: str, study: str | None) -> Any:
        if self.recipe:
            return GeometryFunction(ProblemLoader(None, None, study, self.preset, {}).geometry_problem(self.recipe))
        return OFSFunction(config=study, preset=self.preset) if problem == OFS else other_function(problem)


PLANS = {
    "ofs_smoke": Plan(("MuPlusLambdaEA", "UMDAUPLSDist", _FAST_GA), runs=3, budgets=(100, 300)),
    "ofs_baselines": Plan((*_LEADERS, "MIES", "SkoptBO", "NGOpt", _FAST_GA, _PORTFOLIO)),
    "ofs_distance": Plan(
        (*_LEADERS, "DDCrossoverEA", "DDCrossoverEAD2", "UMDAU", "UMDAUPLS", "UMDAUPLSDist", "UMDAUPLSDistD2")
    ),
    "ofs_real_scenes": Plan(_REALISTIC, preset=REAL_SCENES),
    "ofs_flight": Plan(_REALISTIC, preset=FLIGHT),
    "ofs_films": Plan(
        ("NGOpt", "CMA", "TwoPointsDE", "SkoptBO"), (GEOMETRY,), runs=5, budgets=(100, 300, 1000), recipe="etalons"
    ),
    "ofs_crystals": Plan(
        ("MultisetOpt", "NGOpt", "SkoptBOShort"), (GEOMETRY,), runs=3, budgets=(25, 50), recipe="crystals"
    ),
    "ofs_strips": Plan(
        ("MultisetOpt", "UMDAUPLSDist", "NGOpt", "SkoptBO"), (STRIPS,), runs=5, budgets=(100, 300, 1000)
    ),
    "multiset_suite": Plan((*OPTIMIZERS, "NGOpt", _FAST_GA), problems=(OFS, *PROBLEMS), runs=10),
    "pbo": Plan(
        ("MultisetOpt", "DiscreteLenglerOnePlusOne", _FAST_GA), tuple(PBO_PROBLEMS), runs=5, budgets=(100, 300, 1000)
    ),
}

for _name, _plan in PLANS.items():
    if _name not in registry:  # Nevergrad's --imports may run this file once more
        registry.register_name(_name, _plan)
