"""Selecting afresh for each number of filters, or for each value of other settings."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ng_ofs.api.evaluation import SAMPLES, best_design, check_samples
from ng_ofs.api.saving import Folder, check_sweep_folder, save_sweep
from ng_ofs.api.trades import trade_study
from ng_ofs.design.exchange import Progress
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, whole
from ng_ofs.results import Sweep
from ng_ofs.study.problem import ProblemLoader
from ng_ofs.study.variations import read_variations

_SWEEP_COUNTS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32)


def sweep(
    library: Any = None,
    atmosphere: Any = None,
    num_filters: Iterable[int] | None = None,
    *,
    config: Any = None,
    preset: str | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
    out: Folder | None = None,
    overwrite: bool = False,
) -> Sweep:
    """The best selection for each number of distinct filters in `num_filters`, or for each value in `vary`.

    `vary` holds lists of values by study key, as in {"tolerances.gain": [0, 0.001]}. Several keys make a grid, and
    `num_filters` is then one more of them. With `out`, the folder gets sweep.csv, sweep.json and sweep.png.

    >>> [row.num_filters for row in sweep(num_filters=[4, 8]).rows]
    [4, 8]
    """
    if out is not None:
        check_sweep_folder(out, overwrite)
    loader = ProblemLoader(library, atmosphere, config, preset, {})
    result, problem = run_sweep(loader, num_filters, vary, samples=samples, seed=seed)
    if out is not None:
        save_sweep(out, problem, result, overwrite)
    return result


def run_sweep(
    loader: ProblemLoader,
    counts: Iterable[int] | None,
    vary: Any,
    *,
    samples: int,
    seed: int,
    progress: Progress | None = None,
) -> tuple[Sweep, Problem]:
    """The sweep, and the problem whose settings and inputs are saved with it."""
    check_samples(samples)
    whole("seed", seed, 0)
    if counts is not None and not isinstance(counts, Iterable):
        raise InputError(f"num_filters of a sweep is a list of numbers, not {counts!r}.")
    counts = None if counts is None else sorted({whole("num_filters", count) for count in counts})
    if vary:
        return trade_study(loader, read_variations(vary, counts), samples, seed, progress)
    problem = loader.problem(loader.study())
    return _sweep_counts(problem, counts, samples, seed, progress), problem


def _sweep_counts(
    problem: Problem, counts: list[int] | None, samples: int, seed: int, progress: Progress | None
) -> Sweep:
    problem.simulator.check_draws(samples)
    simulator, plans, refusal = problem.simulator, [], InputError("There are no numbers of filters to sweep.")
    for count in _SWEEP_COUNTS if counts is None else counts:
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
        rows.append(best_design(replace(problem, rules=rules), samples, seed))
        if progress:
            progress(len(rows), len(plans))
    return Sweep(
        rows=rows, samples=samples, library=simulator.library.name, atmosphere=simulator.atmosphere.name, seed=seed
    )
