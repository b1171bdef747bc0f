"""Choosing filters."""

import contextlib
import itertools
import signal
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from ng_ofs import interrupts, results
from ng_ofs.analysis.diagnostics import with_orders_that_matter
from ng_ofs.api.evaluation import (
    REFINING,
    SAMPLES,
    SEARCH,
    check_samples,
    claims,
    evaluate_design,
    evaluate_layout,
    stream,
)
from ng_ofs.api.refining import AS_BUILT, check_refinable, refined
from ng_ofs.api.saving import Folder, check_selection_folder, save_selection
from ng_ofs.design import diversity
from ng_ofs.design.exchange import Outcome, Progress
from ng_ofs.design.optimum import find_optimum
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, notice, whole
from ng_ofs.physics.simulator import LONG_SIMULATION
from ng_ofs.results import SelectionResult
from ng_ofs.study.problem import load_problem

EXCHANGE = "Exchange"
T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Search:
    """How to search, and how to judge what is found."""

    optimizer: str
    budget: int | None
    alternatives: int
    samples: int
    seed: int
    refine: bool | str = False
    effort: float = 1.0

    def __post_init__(self) -> None:
        if self.budget is not None:
            object.__setattr__(self, "budget", whole("budget", self.budget))
        whole("alternatives", self.alternatives, 0, 10**18)
        whole("seed", self.seed, 0)
        check_samples(self.samples)
        if self.refine not in (False, True, AS_BUILT):
            raise InputError(f'refine must be True, False or "{AS_BUILT}", not {self.refine!r}.')
        if isinstance(self.effort, bool) or not isinstance(self.effort, int | float) or not 0 < self.effort <= 1e6:
            raise InputError(f"effort must be a number above 0 and at most a million, not {self.effort!r}.")
        if self.refine and self.alternatives:
            raise InputError("Alternatives are selections from the grid, so they cannot be combined with refining.")
        if self.effort != 1 and not self.refine:
            raise InputError("--effort applies only with --refine.")


def select(
    library: Any = None,
    atmosphere: Any = None,
    num_filters: int | None = None,
    *,
    config: Any = None,
    preset: str | None = None,
    optimizer: str = EXCHANGE,
    budget: int | None = None,
    allow_repeats: bool | None = None,
    alternatives: int = 0,
    refine: bool | str = False,
    effort: float = 1.0,
    samples: int = SAMPLES,
    seed: int = 0,
    out: Folder | None = None,
    overwrite: bool = False,
) -> SelectionResult:
    """Choose filters, and judge the choice with `samples` fresh draws.

    `config` is the path of a study file or a dict of its sections; other arguments override it.
    `preset` is "paper" (the default); "real-scenes", whose error holds line by line and over real ground; or
    "flight", which adds the errors of a flown instrument and of the light's path.
    `budget` counts evaluations (2100), or for Exchange local searches. With `out`, the folder gets
    selection.csv, result.json and report.html.

    If the library is a recipe, `refine=True` then moves its values off the grid, and `refine="as-built"` does so for
    the error over builds. `effort` multiplies that work.

    >>> len(set(select(num_filters=8).filters))
    8
    """
    problem = load_problem(
        library, atmosphere, config, preset=preset, num_filters=num_filters, allow_repeats=allow_repeats
    )
    search = Search(
        optimizer=optimizer,
        budget=budget,
        alternatives=alternatives,
        samples=samples,
        seed=seed,
        refine=refine,
        effort=effort,
    )
    result, signal_number = run_selection(problem, search, out, overwrite)
    # The signal now takes its course, except that Ctrl-C is the way to end refining and get the design.
    if signal_number is not None and not (refine and signal_number == signal.SIGINT):
        signal.raise_signal(signal_number)
    return result


def run_selection(
    problem: Problem,
    search: Search,
    out: Folder | None,
    overwrite: bool,
    progress_bar: contextlib.AbstractContextManager[Progress | None] | None = None,
    show: Callable[[SelectionResult], None] = lambda result: None,
    saved: Callable[[list[str]], None] = lambda names: None,
) -> tuple[SelectionResult, int | None]:
    """Choose filters, `show` them and save them. Return the result, and the signal that asked to stop, if any."""
    if out is not None:
        check_selection_folder(out, problem, search.alternatives, overwrite)
    worth_saving = out is not None or search.refine
    with interrupts.deferred() if worth_saving else contextlib.nullcontext(interrupts.StopRequest()) as request:
        with progress_bar or contextlib.nullcontext() as progress:
            result, problem, outcome = choose_filters(problem, search, progress)
        try:  # Neither a closed pipe nor a full disk may lose both copies of the result.
            show(result)
        finally:
            if out is not None:
                saved(save_selection(out, problem, result, outcome, budget=search.budget, overwrite=overwrite))
    return result, request.signal_number


def choose_filters(
    problem: Problem, search: Search, progress: Progress | None = None
) -> tuple[SelectionResult, Problem, Outcome]:
    """The result, and the problem and the layout from which its errors come."""
    problem.check()
    if search.refine:
        check_refinable(problem, search.refine == AS_BUILT)
    problem.simulator.check_draws(search.samples)
    simulator, rules, samples, seed = problem.simulator.objective, problem.rules, search.samples, search.seed
    optimizer, optimum = str(search.optimizer), None
    if optimizer.casefold() == EXCHANGE.casefold():
        rng = stream(seed, SEARCH)
        optimum = find_optimum(simulator, rules, rng, descents=search.budget, progress=progress)
        outcome: Outcome = optimum
        optimizer = EXCHANGE
        others = diversity.alternatives(simulator, rules, outcome.layout, rng)
    else:
        from ng_ofs.api.black_box import black_box_search  # only this branch needs Nevergrad

        outcome, others = black_box_search(problem, optimizer, search.budget, seed, progress)

    designs, stopped = None, interrupts.stop_requested()
    if stopped:
        notice("The search was stopped early. These are the best filters that it had found.")
    if search.alternatives:
        layouts = [outcome.layout, *itertools.islice(others, search.alternatives - 1)]
        first, *rest = _in_time(lambda draws: [evaluate_design(problem, one, draws, seed) for one in layouts], samples)
        designs = [first, *sorted(rest, key=results.objective)]
        if len(designs) < search.alternatives:
            notice(f"Only {len(designs)} selections were found that lie [selection] min_distance or more apart.")
    finished, layout = problem.finished(outcome.layout)
    chosen_mse = with_orders_that_matter(finished.simulator, layout).objective.linear_mse(layout)
    keys = {} if optimum is None else claims(problem, optimum, chosen_mse)
    if search.refine:
        rng, as_built = stream(seed, REFINING), search.refine == AS_BUILT
        finished, layout, keys = refined(problem, outcome.layout, chosen_mse, keys, rng, as_built, search.effort)
    result = SelectionResult(
        **vars(_in_time(lambda draws: evaluate_layout(finished, layout, draws, seed), samples)),
        stopped=stopped or None,
        **keys,
        optimizer=optimizer,
        evaluations=outcome.evaluations,
        log10_selections=None if optimum is None or search.refine else rules.log10_selections,
        alternatives=designs,
    )
    return result, finished, replace(outcome, layout=layout)


def _in_time(judge: Callable[[int], T], samples: int) -> T:
    """Return `judge(samples)`, or with fewer samples if a long simulation is interrupted."""
    try:
        return judge(samples)
    except KeyboardInterrupt:
        if samples <= LONG_SIMULATION or not interrupts.stop_requested():
            raise
        return judge(LONG_SIMULATION)
