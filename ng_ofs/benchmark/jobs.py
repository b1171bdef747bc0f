"""One run of a plan as a job, which any process can turn into an Experiment and run."""

import dataclasses
import itertools
import random
import threading
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ng_ofs.benchmark import harness, imports, optimizers
from ng_ofs.benchmark.plans import GEOMETRY, OFS, PLANS, derived_seed, other_function, random_start_experiment
from ng_ofs.benchmark.store import Run
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.function import OFSFunction
from ng_ofs.geometry_function import GeometryFunction
from ng_ofs.seeding import no_seeding_from_the_clock
from ng_ofs.tables.portable import json_safe
from ng_ofs.threads import optimizer_threads_stopped_on_error
from ng_ofs.version import __version__


@dataclass(frozen=True)
class Job:
    case: str
    optimizer: str
    run: int
    budget: int
    seed: int
    registered_as: str | None  # the optimizer's name with any settings, or None for the one of a user's plan
    origin: tuple[int, int] | None  # in a user's plan: the repetition, and the place in it
    content_id: str | None  # of an OFSFunction, which a user's plan builds anew from its files for each run
    problem: str = ""  # in one of our plans
    drawn_choices: bool = False  # for a geometry whose case was begun by release 0.3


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

    def function(self, name: str) -> Any:
        """Return the function of one of our plans' problems."""
        if name == OFS and name not in self._functions:
            self._functions[name] = OFSFunction(self.problem, samples=self.samples)
        elif name not in self._functions:
            self._functions[name] = GeometryFunction(self.problem) if name == GEOMETRY else other_function(name)
        return self._functions[name]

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


def own_experiments(context: Context, repetition: int) -> Iterator[Any]:
    """The experiments of a plan that is not ours."""
    seed = derived_seed(context.seed, repetition)
    np.random.seed(seed)  # a plan may build its functions from the global generators
    random.seed(seed)
    plan = find_plan(context.plan)
    try:
        yield from (experiment for experiment in plan(seed=seed) if not experiment.is_incoherent)
    except Exception as error:
        raise InputError(f"The plan {context.plan} fails with {type(error).__name__}: {error}") from None


def _experiment(context: Context, job: Job) -> Any:
    if job.origin is None:
        function = context.function(job.problem)
        function = function._with_drawn_choices() if job.drawn_choices else function
        return random_start_experiment(
            function, optimizers.build(job.registered_as or job.optimizer), job.budget, job.seed
        )
    experiment = next(itertools.islice(own_experiments(context, job.origin[0]), job.origin[1], None))
    function = experiment.function
    if isinstance(function, OFSFunction) and function.descriptors["content_id"] != job.content_id:
        raise InputError("The plan's library, atmosphere or study is not what it was when the command began.")
    if job.drawn_choices:
        experiment.function = function._with_drawn_choices()
    experiment.seed, experiment.optimsettings.budget = job.seed, job.budget
    if job.registered_as:
        experiment.optimsettings.optimizer = optimizers.build(job.registered_as)
    return experiment


def _row(experiment: Any, job: Job) -> dict[str, Any]:
    return json_safe(_plain(experiment.get_description())) | {"optimizer_name": job.optimizer}


# The harness seeds the global generators, so two runs must never share a process at the same time.
_ONE_AT_A_TIME = threading.Lock()


def run_job(context: Context, job: Job) -> Run:
    """The finished run, or the failed one with its traceback."""
    selections: list[Any] = []
    losses: list[float] = []

    def record(optimizer: Any, candidate: Any, loss: float) -> None:
        if optimizer.num_ask == 1 and not optimizer.num_tell:  # the run may have begun again
            del selections[:], losses[:]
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
            with no_seeding_from_the_clock(), optimizer_threads_stopped_on_error():
                harness.run_traced(experiment, record)
            recommendation = _plain(harness.recommendation(experiment))
            return dataclasses.replace(run, row=_row(experiment, job), recommendation=recommendation)
        except Exception as error:
            return failed_run(job, error, traceback.format_exc(), _row(experiment, job) if experiment else None)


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
