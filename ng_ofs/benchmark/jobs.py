"""A plan as separate jobs, each of which any process can turn into an Experiment and run."""

import dataclasses
import itertools
import random
import threading
import traceback
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ng_ofs.benchmark import harness, imports
from ng_ofs.benchmark.plans import OFS, PLANS, derived_seed, random_start_experiment
from ng_ofs.benchmark.store import Run
from ng_ofs.benchmark.suite import SuiteFunction
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.function import OFSFunction
from ng_ofs.search.base import registered
from ng_ofs.search.catalog import capped_budget
from ng_ofs.version import __version__


@dataclass(frozen=True)
class Job:
    case: str
    optimizer: str
    run: int
    budget: int
    origin: tuple[int, int] | None = None  # in a plan that is not ours: the repetition, and the place in it


@dataclass(frozen=True, eq=False)
class Context:
    """All that a worker needs besides the job."""

    plan: str
    seed: int
    samples: int
    problem: Problem | None
    scripts: tuple[imports.Script, ...] = ()
    version: str = __version__
    _functions: dict[str, Any] = field(default_factory=dict)

    def function(self, case: str) -> Any:
        if case not in self._functions:
            self._functions[case] = (
                OFSFunction(self.problem, samples=self.samples) if case == OFS else SuiteFunction(case)
            )
        return self._functions[case]

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_functions": {}}


def find_plan(name: str) -> Any:
    if name not in harness.registry:
        missing = ""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                harness.load_builtin_plans()
        except ImportError as error:
            missing = f" Nevergrad's own plans need more packages ({error})."
        if name not in harness.registry:
            raise InputError(
                f"Unknown plan {name!r}.{suggest(name, harness.registry)} Ours are {listing(PLANS)}.{missing}"
            )
    return harness.registry[name]


def list_jobs(
    context: Context, optimizers: list[str] | None, runs: int | None, budget: int | None
) -> tuple[list[Job], dict[str, Any]]:
    """The jobs, run by run so that an interrupted comparison is even, and the function of each case."""
    for name in optimizers or ():
        if name == "Exchange":
            raise InputError("Exchange is no black-box optimizer; the report draws it as a reference line.")
        registered(name)
    if context.plan in PLANS:
        plan = PLANS[context.plan]
        grid = itertools.product(range(runs or plan.runs), plan.problems, optimizers or plan.optimizers)
        jobs = [Job(case, name, run, capped_budget(name, budget or plan.budget)) for run, case, name in grid]
        return jobs, {case: context.function(case) for case in plan.problems}
    functions: dict[str, Any] = {}
    jobs, counts = [], Counter[tuple[str, str]]()
    for repetition in range(runs or 1):
        first: dict[str, str] = {}
        for place, experiment in enumerate(_foreign_experiments(context, repetition)):
            case, own = _case_name(experiment), experiment.optimsettings.name
            functions.setdefault(case, experiment.function)
            if optimizers and first.setdefault(case, own) != own:
                continue  # other optimizers take the places of the case's first one only
            for name in optimizers or [own]:
                jobs.append(
                    Job(case, name, counts[case, name], budget or experiment.optimsettings.budget, (repetition, place))
                )
                counts[case, name] += 1
    if not jobs:
        raise InputError(f"The plan {context.plan} has no experiments.")
    return jobs, functions


def _foreign_experiments(context: Context, repetition: int) -> Iterator[Any]:
    seed = derived_seed(context.seed, repetition)
    np.random.seed(seed)  # a plan may build its functions from the global generators
    random.seed(seed)
    plan = find_plan(context.plan)
    try:
        yield from (experiment for experiment in plan(seed=seed) if not experiment.is_incoherent)
    except Exception as error:
        raise InputError(f"The plan {context.plan} fails with {type(error).__name__}: {error}") from None


def _case_name(experiment: Any) -> str:
    settings, descriptors = experiment.optimsettings, experiment.function.descriptors
    digest = derived_seed(sorted(descriptors.items()), settings.num_workers, settings.batch_mode)
    return f"{descriptors.get('name', descriptors['function_class'])}-{digest:08x}-budget{settings.budget}"


def _experiment(context: Context, job: Job) -> Any:
    seed = derived_seed(context.seed, job.case, job.optimizer, job.run)
    if job.origin is None:
        return random_start_experiment(context.function(job.case), job.optimizer, job.budget, seed)
    experiment = next(itertools.islice(_foreign_experiments(context, job.origin[0]), job.origin[1], None))
    experiment.seed, experiment.optimsettings.budget = seed, job.budget
    if experiment.optimsettings.name != job.optimizer:
        experiment.optimsettings.optimizer = job.optimizer
    return experiment


# The harness seeds the global generators, so two runs must never share a process at the same time.
_ONE_AT_A_TIME = threading.Lock()


def run_job(context: Context, job: Job) -> Run:
    """The finished run, or the failed one with its traceback."""
    selections: list[Any] = []
    losses: list[float] = []

    def record(_: Any, candidate: Any, loss: float) -> None:
        selections.append(_plain(candidate.value))
        losses.append(float(loss))

    run = Run(job.case, job.optimizer, job.run, {}, selections, losses)
    with _ONE_AT_A_TIME, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        experiment = None
        try:
            if context.version != __version__:
                raise RuntimeError(f"this worker has ng_ofs {__version__}, not {context.version}")
            imports.load(context.scripts)
            experiment = _experiment(context, job)
            harness.run_traced(experiment, record)
            row = {key: _plain(value) for key, value in experiment.get_description().items()}
            return dataclasses.replace(run, row=row, recommendation=_plain(harness.recommendation(experiment)))
        except Exception as error:
            row = {key: _plain(value) for key, value in experiment.get_description().items()} if experiment else {}
            return failed_run(job, error, traceback.format_exc(), row)


def failed_run(job: Job, error: BaseException, details: str, row: dict[str, Any] | None = None) -> Run:
    row = (row or {}) | {
        "optimizer_name": job.optimizer,
        "budget": job.budget,
        "loss": None,
        "error": type(error).__name__,
    }
    return Run(job.case, job.optimizer, job.run, row, [], [], error=details)


def _plain(value: Any) -> Any:
    """A value as JSON can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else repr(value)
