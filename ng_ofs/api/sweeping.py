"""Selecting afresh for each number of filters, or for each value of other settings."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ng_ofs.api.arguments import SAMPLES, AtmosphereArgument, Config, Folder, LibraryArgument, check_samples
from ng_ofs.api.proof_claims import best_design
from ng_ofs.api.saving import Delivery, check_sweep_folder
from ng_ofs.api.trades import trade_study
from ng_ofs.design.exchange import Progress
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, whole
from ng_ofs.results import Sweep
from ng_ofs.study.problem import ProblemLoader
from ng_ofs.study.variations import read_variations

_SWEEP_COUNTS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32)


def sweep(
    library: LibraryArgument = None,
    atmosphere: AtmosphereArgument = None,
    num_filters: Iterable[int] | None = None,
    *,
    config: Config = None,
    preset: str | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    samples: int = SAMPLES,
    seed: int = 0,
    out: Folder | None = None,
    overwrite: bool = False,
) -> Sweep:
    """Choose filters afresh for each number of them, or for each value of other settings.

    Parameters
    ----------
    library : str, path, DataFrame, (wavelength_nm, curves) or dict, optional
        The curves to choose from, or a recipe. The default is that of `config` or of the preset.
    atmosphere : str, path or DataFrame, optional
        The gases' optical depths: a table, "builtin" or "line-by-line". The default is that of `config` or the preset.
    num_filters : iterable of int, optional
        The numbers of distinct filters to try. Without `vary`, the default is a dozen from 2 to 32.
    config : path or dict, optional
        A study file, or its sections. The other arguments override it.
    preset : str, optional
        "paper", "real-scenes", "flight" or "mission". The default is that of `config`, or else "paper".
    vary : dict, optional
        Lists of values by study key, as in {"tolerances.gain": [0, 0.001]}. Several keys make a grid, and
        `num_filters` is then one more of them.
    samples : int, default 100000
        The number of simulated measurements behind each error.
    seed : int, default 0
        The seed of all random numbers.
    out : path, optional
        A folder for sweep.csv, sweep.json and sweep.png.
    overwrite : bool, default False
        Whether to replace a sweep that is already in `out`.

    Returns
    -------
    Sweep

    Raises
    ------
    InputError
        If a file, a setting or one of the values cannot be used, or `out` cannot be written.

    Examples
    --------
    >>> [row.num_filters for row in sweep(num_filters=[4, 8]).rows]
    [4, 8]
    """
    delivery = Delivery(out, overwrite)
    check_sweep_folder(delivery)
    loader = ProblemLoader(library, atmosphere, config, preset, {})
    result, problem = run_sweep(loader, num_filters, vary, samples=samples, seed=seed)
    delivery.sweep(problem, result)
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
    """Return the sweep, and the problem whose settings and inputs are saved with it."""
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
        constraints = problem.constraints.changed(num_filters=count, allow_repeats=False)
        constraints = replace(constraints, pixels=simulator.study.instrument.usable_rows(count))
        try:
            replace(problem, constraints=constraints).check()
            plans.append(constraints)
        except InputError as error:
            if counts is not None:
                raise
            refusal = error if count <= 16 else refusal  # of the default counts, only those that can be met
    if not plans:
        raise refusal
    rows = []
    for constraints in plans:
        rows.append(best_design(replace(problem, constraints=constraints), samples, seed))
        if progress:
            progress(len(rows), len(plans))
    return Sweep(
        rows=rows, samples=samples, library=simulator.library.name, atmosphere=simulator.atmosphere.name, seed=seed
    )
