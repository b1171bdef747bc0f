"""Choosing filters."""

import itertools
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ng_ofs import results
from ng_ofs.api.evaluation import (
    SAMPLES,
    SEARCH,
    baseline_estimates,
    check_samples,
    design,
    judge,
    own_estimates,
    stream,
)
from ng_ofs.design import diversity
from ng_ofs.design.bound import lower_bound
from ng_ofs.design.exchange import Outcome, Progress, exchange
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, notice, whole
from ng_ofs.files.output import check_free, write_all
from ng_ofs.files.problem import load_problem
from ng_ofs.files.records import csv_text
from ng_ofs.files.selection import selection_csv
from ng_ofs.results import SelectionResult, Sweep

EXCHANGE = "Exchange"
_SWEEP_COUNTS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32)
_HISTOGRAM_SAMPLES = 10_000
Folder = str | os.PathLike[str] | None


def select(
    library: Any = None,
    atmosphere: Any = None,
    num_filters: int | None = None,
    *,
    config: Any = None,
    optimizer: str = EXCHANGE,
    budget: int | None = None,
    allow_repeats: bool | None = None,
    alternatives: int = 0,
    samples: int = SAMPLES,
    seed: int = 0,
    out: Folder = None,
    overwrite: bool = False,
) -> SelectionResult:
    """Choose filters, and judge the choice with `samples` fresh draws.

    `config` is the path of a study file or a dict of its sections; other arguments override it.
    `budget` counts evaluations (2100), or for Exchange local searches. With `out`, the folder gets
    selection.csv, result.json and report.html.

    >>> len(set(select(num_filters=8).filters))
    8
    """
    problem = load_problem(library, atmosphere, config, num_filters=num_filters, allow_repeats=allow_repeats)
    return select_for(problem, optimizer, budget, alternatives, samples, seed, out, overwrite)


def select_for(
    problem: Problem,
    optimizer: str,
    budget: int | None,
    alternatives: int,
    samples: int,
    seed: int,
    out: Folder,
    overwrite: bool,
    progress: Progress | None = None,
) -> SelectionResult:
    budget = None if budget is None else whole("budget", budget)
    alternatives, rng = whole("alternatives", alternatives, 0), stream(seed, SEARCH)
    check_samples(samples)
    problem.check()
    if out is not None:
        extra = [_alternative_file(number) for number in range(2, alternatives + 1)]
        check_free(Path(out), ["selection.csv", "result.json", "report.html", *extra], overwrite)

    simulator, rules, bound = problem.simulator, problem.rules, None
    if str(optimizer).casefold() == EXCHANGE.casefold():
        outcome = exchange(simulator, rules, rng, descents=budget, progress=progress)
        optimizer, bound = EXCHANGE, lower_bound(simulator, rules)
        others = diversity.alternatives(simulator, rules, outcome.layout, rng)
    else:
        from ng_ofs.api.black_box import black_box_search  # only this branch needs Nevergrad

        outcome, others = black_box_search(problem, str(optimizer), budget, seed, progress)

    designs = None
    if alternatives:
        rest = [design(problem, layout, samples, seed) for layout in itertools.islice(others, alternatives - 1)]
        designs = [design(problem, outcome.layout, samples, seed), *sorted(rest, key=results.objective)]
        if len(designs) < alternatives:
            notice(f"Only {len(designs)} selections were found that lie [selection] min_distance or more apart.")
    result = SelectionResult(
        **vars(judge(problem, outcome.layout, samples, seed)),
        optimizer=optimizer,
        evaluations=outcome.evaluations,
        lower_bound=bound,
        alternatives=designs,
    )
    if out is not None:
        _save_selection(Path(out), problem, result, outcome, budget, overwrite)
    return result


def _alternative_file(number: int) -> str:
    return f"alternative-{number}.csv"


def _record(problem: Problem, result: results.Result, **more: Any) -> str:
    """A result with all that is needed to repeat it."""
    provenance = {
        "settings": problem.simulator.study.model_dump(),
        "inputs": problem.inputs,
        "versions": results.versions(),
    }
    return json.dumps({"format": results.FORMAT, **result.to_dict(), **more, **provenance}, indent=1) + "\n"


def _save_selection(
    folder: Path, problem: Problem, result: SelectionResult, outcome: Outcome, budget: int | None, overwrite: bool
) -> None:
    tables = {"selection.csv": result} | {
        _alternative_file(n): d for n, d in enumerate(result.alternatives or [], 1) if n > 1
    }
    files = {name: selection_csv(chosen.filters, chosen.labels, chosen.pixels) for name, chosen in tables.items()}
    # The numbers go to disk before anything is drawn, so that no trouble with a figure can lose them.
    write_all(folder, files | {"result.json": _record(problem, result, budget=budget)}, overwrite)

    from ng_ofs.analysis.selection_report import selection_report

    simulator = problem.simulator
    own = own_estimates(simulator, outcome.layout, _HISTOGRAM_SAMPLES, result.seed)[1]
    baseline = baseline_estimates(simulator, _HISTOGRAM_SAMPLES, result.seed)[1]
    write_all(folder, {"report.html": selection_report(problem, result, outcome, own, baseline)}, overwrite)


def sweep(
    library: Any = None,
    atmosphere: Any = None,
    num_filters: Iterable[int] | None = None,
    *,
    config: Any = None,
    samples: int = SAMPLES,
    seed: int = 0,
    out: Folder = None,
    overwrite: bool = False,
) -> Sweep:
    """The best selection that Exchange finds for each number of distinct filters in `num_filters`.

    With `out`, the folder gets sweep.csv, sweep.json and sweep.png.

    >>> [row.num_filters for row in sweep(num_filters=[4, 8]).rows]
    [4, 8]
    """
    return sweep_for(load_problem(library, atmosphere, config), num_filters, samples, seed, out, overwrite)


def sweep_for(
    problem: Problem,
    counts: Iterable[int] | None,
    samples: int,
    seed: int,
    out: Folder,
    overwrite: bool,
    progress: Progress | None = None,
) -> Sweep:
    check_samples(samples)
    if out is not None:
        check_free(Path(out), ["sweep.csv", "sweep.json", "sweep.png"], overwrite)
    if counts is not None and not isinstance(counts, Iterable):
        raise InputError(f"num_filters of a sweep is a list of numbers, not {counts!r}.")
    simulator, plans, refusal = problem.simulator, [], InputError("There are no numbers of filters to sweep.")
    for count in _SWEEP_COUNTS if counts is None else sorted({whole("num_filters", count) for count in counts}):
        rules = problem.rules.changed(num_filters=count, allow_repeats=False)
        try:
            rules.check(simulator.num_parameters)
            plans.append(rules)
        except InputError as error:
            if counts is not None:
                raise
            refusal = error if count <= 16 else refusal  # of the default counts, only those that can be met
    if not plans:
        raise refusal
    rows = []
    for rules in plans:
        outcome = exchange(simulator, rules, stream(seed, SEARCH))
        rows.append(design(problem, outcome.layout, samples, seed, lower_bound(simulator, rules)))
        if progress:
            progress(len(rows), len(plans))
    result = Sweep(
        rows=rows, samples=samples, library=simulator.library.name, atmosphere=simulator.atmosphere.name, seed=seed
    )
    if out is not None:
        from ng_ofs.analysis.selection_figures import sweep_figure

        keys = [key for key in rows[0].to_dict() if key != "labels"]
        cells = [
            [" ".join(map(str, v)) if isinstance(v := getattr(row, key), list) else v for key in keys] for row in rows
        ]
        write_all(Path(out), {"sweep.csv": csv_text(keys, cells), "sweep.json": _record(problem, result)}, overwrite)
        write_all(Path(out), {"sweep.png": sweep_figure(result, simulator.target_gas)}, overwrite)
    return result
