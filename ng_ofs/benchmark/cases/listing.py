"""A plan's experiments, each with the content of its case and of its optimizer."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import nevergrad as ng

from ng_ofs.benchmark import imports
from ng_ofs.benchmark.cases.fingerprint import fingerprint
from ng_ofs.benchmark.jobs import Context, own_experiments
from ng_ofs.benchmark.optimizers import build, parse, standard_name, try_out
from ng_ofs.benchmark.plans import PLANS, budgets_of, derived_seed
from ng_ofs.errors import InputError
from ng_ofs.function import OFSFunction
from ng_ofs.geometry_function import GeometryFunction
from ng_ofs.search.base import registered
from ng_ofs.search.catalog import capped_budget
from ng_ofs.study.content import digest, problem_content
from ng_ofs.tables.portable import json_safe, unicode_text

MAX_RUNS = 1_000_000


@dataclass(frozen=True, eq=False)
class Case:
    """A function under the conditions in which it is run."""

    name: str  # in a new folder
    label: str  # its name in release 0.1, which follows from the descriptors alone
    content: dict[str, Any]
    function: Any
    content_in_0_3: Callable[[], dict[str, Any]]  # differs from `content` where a recipe is involved
    problem: str = ""  # in one of our plans, where the cases of a problem differ in their budget


@dataclass(frozen=True)
class Contender:
    """An optimizer. Those that come with Nevergrad or with this package are known by name, and have no fingerprint."""

    name: str
    fingerprint: str

    @property
    def long_name(self) -> str:
        return f"{self.name}-{self.fingerprint[:8] or 'registered'}"


@dataclass(frozen=True)
class Entry:
    case: Case
    contender: Contender
    budget: int
    origin: tuple[int, int] | None = None  # in a user's plan: the repetition, and the place in it
    from_registry: bool = True  # else the optimizer is the one that the user's plan gives


@dataclass(frozen=True)
class Budgets:
    """The budgets that a command asks for. A user's plan may be left its own, which is None."""

    wanted: tuple[int | None, ...]
    first: int | None  # the largest of the folder's first command, whose cases bear the problems' plain names


def list_entries(context: Context, optimizers: list[str] | None, runs: int | None, budgets: Budgets) -> list[Entry]:
    """Return all runs, ordered by their number, so that an interrupted comparison is even."""
    if "Exchange" in (optimizers or ()):
        raise InputError("Exchange is no black-box optimizer; the report draws it as a reference line.")
    contenders = list(dict.fromkeys(_registered_contender(name) for name in optimizers or ()))
    entries: list[Entry] = []
    if context.plan in PLANS:
        entries = _our_entries(context, contenders, runs, budgets)
    else:
        for listed in _own_repetitions(context, runs or 1, budgets.wanted):
            repetition = _taken_over(listed, contenders) if contenders else listed
            _check_count(len(repetition) * (runs or 1))
            entries += repetition
    if not entries:
        raise InputError(f"The plan {context.plan} has no experiments.")
    for entry in {entry.contender: entry for entry in entries if entry.from_registry}.values():
        try_out(entry.contender.name, entry.case.function.parametrization, entry.budget)
    return entries


def _check_count(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(f"This comes to {runs:,} runs; the limit is {MAX_RUNS:,}. Give fewer --runs.")


def _registered_contender(text: str) -> Contender:
    name = standard_name(text)
    build(name)
    plain = parse(name)[0]
    return Contender(name, fingerprint(registered(plain)) if imports.added_optimizer(plain) else "")


def _our_entries(context: Context, contenders: list[Contender], runs: int | None, budgets: Budgets) -> list[Entry]:
    plan, wanted = PLANS[context.plan], [budget for budget in budgets.wanted if budget]
    contenders = contenders or [Contender(name, "") for name in plan.optimizers]
    _check_count((runs or plan.runs) * len(plan.problems) * len(contenders) * len(wanted))

    @functools.cache
    def case(problem: str, budget: int | None) -> Case:
        function = context.function(problem)
        name, more = (problem, {}) if budget is None else (f"{problem}-budget{budget}", {"budget": budget})
        content = _function_content(function) | more
        return Case(name, name, content, function, lambda: _function_content(function, True) | more, problem)

    # An optimizer whose budget is capped below the folder's first one stands beside its rivals in that one's case.
    return [
        Entry(case(problem, None if budget == capped_budget(each.name, budgets.first or 0) else budget), each, budget)
        for _, problem, each in itertools.product(range(runs or plan.runs), plan.problems, contenders)
        for budget in budgets_of(each.name, wanted)
    ]


def _function_content(function: Any, as_in_0_3: bool = False) -> dict[str, Any]:
    descriptors = {key: str(value) for key, value in function.descriptors.items()}
    if not isinstance(function, OFSFunction | GeometryFunction):
        return json_safe({"descriptors": descriptors})
    content = problem_content(function._problem, as_in_0_3)
    if as_in_0_3 and isinstance(function, GeometryFunction):
        return json_safe({"descriptors": descriptors | {"study_id": digest(content)}})
    for key in ("library", "atmosphere", "recipe", "content_id", "study_id"):  # the content stands for these
        descriptors.pop(key, None)
    return json_safe({"descriptors": descriptors, **content})


def _own_repetitions(context: Context, repetitions: int, budgets: tuple[int | None, ...]) -> Iterator[list[Entry]]:
    """A plan may draw its data from the seed. Its repetitions are then still runs of the cases of the first one."""
    cases: dict[tuple[str, str], Case] = {}
    first_case: dict[tuple[int, str, int], Case] = {}
    first_contender: dict[tuple[int, str], Contender] = {}
    for repetition in range(repetitions):
        entries = []
        experiments = enumerate(own_experiments(context, repetition))
        for (place, experiment), budget in ((each, budget) for each in experiments for budget in budgets):
            evaluations = budget or experiment.optimsettings.budget
            case, contender = _own_case(experiment, evaluations), _own_contender(experiment.optimsettings)
            if not isinstance(case.function, OFSFunction):  # whose report needs the very curves of each run
                case = first_case.get((place, case.label, budget or 0), case)
            case = cases.setdefault((case.name, case.label), case)  # so that only one function of each is kept
            first_case.setdefault((place, case.label, budget or 0), case)
            contender = first_contender.setdefault((place, contender.name), contender)
            entries.append(Entry(case, contender, evaluations, (repetition, place), from_registry=False))
        yield entries


def _own_case(experiment: Any, budget: int) -> Case:
    function, settings = experiment.function, experiment.optimsettings
    descriptors = {key: value for key, value in function.descriptors.items() if key != "content_id"}
    title = unicode_text(str(descriptors.get("name", descriptors["function_class"])))
    described = derived_seed(sorted(descriptors.items()), settings.num_workers, settings.batch_mode)

    def content_of(as_in_0_3: bool) -> dict[str, Any]:
        return _function_content(function, as_in_0_3) | {
            "function": fingerprint([function, experiment.constraint_violation], as_in_0_3),
            "budget": int(budget),
            "num_workers": int(settings.num_workers),
            "batch_mode": bool(settings.batch_mode),
        }

    content = content_of(False)
    name, label = f"{title}-{digest(content)}-budget{budget}", f"{title}-{described:08x}-budget{settings.budget}"
    return Case(name, label, content, function, functools.partial(content_of, True))


def _own_contender(settings: Any) -> Contender:
    name, optimizer = unicode_text(settings.name), settings.optimizer
    if isinstance(optimizer, str) or optimizer is ng.optimizers.registry.get(name):
        return _registered_contender(name)
    return Contender(name, fingerprint(optimizer))


def _taken_over(repetition: list[Entry], contenders: list[Contender]) -> list[Entry]:
    """The optimizers of --optimizers take the places of each case's first one."""
    first: dict[Case, Contender] = {}
    places = [entry for entry in repetition if first.setdefault(entry.case, entry.contender) == entry.contender]
    return [replace(entry, contender=each, from_registry=True) for entry in places for each in contenders]
