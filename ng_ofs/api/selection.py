"""Choosing filters."""

import itertools
from dataclasses import dataclass
from typing import Any

from ng_ofs import results
from ng_ofs.api.evaluation import SAMPLES, SEARCH, check_samples, evaluate_design, evaluate_layout, stream
from ng_ofs.api.saving import Folder, check_selection_folder, save_selection
from ng_ofs.design import diversity
from ng_ofs.design.exchange import Outcome, Progress
from ng_ofs.design.optimum import find_optimum
from ng_ofs.design.problem import Problem
from ng_ofs.errors import notice, whole
from ng_ofs.results import SelectionResult
from ng_ofs.study.problem import load_problem

EXCHANGE = "Exchange"


@dataclass(frozen=True, kw_only=True)
class Search:
    """How to search, and how to judge what is found."""

    optimizer: str
    budget: int | None
    alternatives: int
    samples: int
    seed: int

    def __post_init__(self) -> None:
        if self.budget is not None:
            object.__setattr__(self, "budget", whole("budget", self.budget))
        whole("alternatives", self.alternatives, 0)
        whole("seed", self.seed, 0)
        check_samples(self.samples)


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

    >>> len(set(select(num_filters=8).filters))
    8
    """
    problem = load_problem(
        library, atmosphere, config, preset=preset, num_filters=num_filters, allow_repeats=allow_repeats
    )
    search = Search(optimizer=optimizer, budget=budget, alternatives=alternatives, samples=samples, seed=seed)
    if out is not None:
        check_selection_folder(out, alternatives, overwrite)
    result, outcome = choose_filters(problem, search)
    if out is not None:
        save_selection(out, problem, result, outcome, budget=search.budget, overwrite=overwrite)
    return result


def choose_filters(
    problem: Problem, search: Search, progress: Progress | None = None
) -> tuple[SelectionResult, Outcome]:
    problem.check()
    problem.simulator.check_draws(search.samples)
    simulator, rules, samples, seed = problem.simulator.objective, problem.rules, search.samples, search.seed
    optimizer, bound, proven = str(search.optimizer), None, False
    if optimizer.casefold() == EXCHANGE.casefold():
        rng = stream(seed, SEARCH)
        optimum = find_optimum(simulator, rules, rng, descents=search.budget, progress=progress)
        outcome: Outcome = optimum
        optimizer, bound, proven = EXCHANGE, optimum.lower_bound, optimum.proven
        others = diversity.alternatives(simulator, rules, outcome.layout, rng)
    else:
        from ng_ofs.api.black_box import black_box_search  # only this branch needs Nevergrad

        outcome, others = black_box_search(problem, optimizer, search.budget, seed, progress)

    designs = None
    if search.alternatives:
        layouts = [outcome.layout, *itertools.islice(others, search.alternatives - 1)]
        first, *rest = (evaluate_design(problem, layout, samples, seed) for layout in layouts)
        designs = [first, *sorted(rest, key=results.objective)]
        if len(designs) < search.alternatives:
            notice(f"Only {len(designs)} selections were found that lie [selection] min_distance or more apart.")
    result = SelectionResult(
        **vars(evaluate_layout(problem, outcome.layout, samples, seed)),
        optimizer=optimizer,
        evaluations=outcome.evaluations,
        lower_bound=bound,
        proven_optimal=proven,
        log10_selections=None if bound is None else rules.log10_selections,
        alternatives=designs,
    )
    return result, outcome
