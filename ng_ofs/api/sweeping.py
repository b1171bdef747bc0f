"""Selecting afresh for each number of filters."""

from collections.abc import Iterable
from typing import Any

from ng_ofs.api.evaluation import SAMPLES, SEARCH, check_samples, evaluate_design, stream
from ng_ofs.api.saving import Folder, check_sweep_folder, save_sweep
from ng_ofs.design.bound import lower_bound
from ng_ofs.design.exchange import Progress, exchange
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, whole
from ng_ofs.files.problem import load_problem
from ng_ofs.results import Sweep

_SWEEP_COUNTS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32)


def sweep(
    library: Any = None,
    atmosphere: Any = None,
    num_filters: Iterable[int] | None = None,
    *,
    config: Any = None,
    preset: str | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
    out: Folder | None = None,
    overwrite: bool = False,
) -> Sweep:
    """The best selection that Exchange finds for each number of distinct filters in `num_filters`.

    With `out`, the folder gets sweep.csv, sweep.json and sweep.png.

    >>> [row.num_filters for row in sweep(num_filters=[4, 8]).rows]
    [4, 8]
    """
    problem = load_problem(library, atmosphere, config, preset=preset)
    if out is not None:
        check_sweep_folder(out, overwrite)
    result = sweep_counts(problem, num_filters, samples=samples, seed=seed)
    if out is not None:
        save_sweep(out, problem, result, overwrite)
    return result


def sweep_counts(
    problem: Problem, counts: Iterable[int] | None, *, samples: int, seed: int, progress: Progress | None = None
) -> Sweep:
    check_samples(samples)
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
        rows.append(evaluate_design(problem, outcome.layout, samples, seed, lower_bound(simulator, rules)))
        if progress:
            progress(len(rows), len(plans))
    return Sweep(
        rows=rows, samples=samples, library=simulator.library.name, atmosphere=simulator.atmosphere.name, seed=seed
    )
