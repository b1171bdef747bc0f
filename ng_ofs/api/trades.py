"""Trade studies: the best selection for each value of some settings, beside the base study's selection."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ng_ofs import results
from ng_ofs.analysis.assessment import Assessment
from ng_ofs.analysis.diagnostics import cut_by_bounds
from ng_ofs.api.proof_claims import best_design
from ng_ofs.design.exchange import Progress
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.results import Design, Sweep, Trade
from ng_ofs.settings import Study
from ng_ofs.study.problem import ProblemLoader


def trade_study(
    loader: ProblemLoader, vary: dict[str, list[Any]], samples: int, seed: int, progress: Progress | None
) -> tuple[Sweep, Problem]:
    """Return the sweep and the base problem. If the base study cannot be solved, the first row stands in for it."""
    base_study = loader.study()
    cases = []
    for combination in itertools.product(*vary.values()):
        values = dict(zip(vary, combination, strict=True))
        with _blaming(values):
            cases.append((values, loader.study(values)))
    # Each problem is built twice, so that all are checked before any search without being held in memory together.
    for values, study in cases:
        with _blaming(values):
            _checked_problem(loader, study, samples)
    try:
        problem = _checked_problem(loader, base_study, samples)
        base = best_design(problem, samples, seed)
    except InputError as error:
        notice(f"The rows have no base selection beside them, since the base study cannot be solved: {error}")
        problem, base = loader.problem(cases[0][1]), None

    rows: list[Design] = []
    for values, study in cases:
        varied = loader.problem(study)
        with _blaming(values):
            design = base if base and study == base_study else best_design(varied, samples, seed)
        design = replace(design, total_mse=results.total(design), linear_total_mse=results.linear_total(design))
        row = Trade(**vars(design), values=values)
        rows.append(_with_base_errors(row, varied, base, samples, seed) if base else row)
        if progress:
            progress(len(rows), len(cases))
    library, atmosphere = problem.simulator.library.name, problem.simulator.atmosphere.name
    sweep = Sweep(rows=rows, samples=samples, library=library, atmosphere=atmosphere, seed=seed, vary=vary, base=base)
    return sweep, problem


@contextlib.contextmanager
def _blaming(values: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"With {', '.join(f'{key} = {value}' for key, value in values.items())}: {error}") from None


def _checked_problem(loader: ProblemLoader, study: Study, samples: int) -> Problem:
    problem = loader.problem(study)
    problem.check()
    problem.check_determined()
    problem.simulator.check_draws(samples)
    return problem


def _with_base_errors(row: Trade, problem: Problem, base: Design, samples: int, seed: int) -> Trade:
    """Add the errors of the base study's filters in the row's study, on the same draws, if they fit there."""
    index_of, pixels = (
        problem.simulator.library.index_of,
        problem.instrument.study.instrument.usable_rows(len(base.labels)),
    )
    if not set(base.labels) <= index_of.keys() or len(base.labels) > pixels:
        return row
    allocation = FilterAllocation(np.array([index_of[label] for label in base.labels]), np.array(base.pixels))
    filter_set = problem.filter_set(allocation.resized(pixels))
    errors = Assessment.of(filter_set.simulator, filter_set.allocation, samples, seed)
    is_cut = cut_by_bounds(errors.simulator, errors.allocation, errors.total, "the base study's filters")
    return replace(
        row,
        base_mse=errors.noise.mse,
        base_total_mse=errors.total.mse,
        base_linear_total_mse=errors.simulator.linear_mse(errors.allocation),
        base_cut_by_bounds=is_cut or None,
    )
