"""Choosing filters."""

import contextlib
import itertools
import signal
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from ng_ofs import interrupts, results
from ng_ofs.analysis.assessment import REFINING, SEARCH, stream
from ng_ofs.api.arguments import SAMPLES, AtmosphereArgument, Config, Folder, LibraryArgument, check_samples
from ng_ofs.api.evaluation import describe, evaluate_filter_set, shared_fields, spectrometer_maker
from ng_ofs.api.proof_claims import Claims, claims, closed_form_objective
from ng_ofs.api.refining import AS_BUILT, has_tolerances, refinable, refined
from ng_ofs.api.saving import Delivery, check_design_folder
from ng_ofs.design import diversity
from ng_ofs.design.exchange import Outcome, Progress
from ng_ofs.design.optimum import find_optimum
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, notice, whole
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.physics.simulator import LONG_SIMULATION
from ng_ofs.results import SelectionResult
from ng_ofs.settings import MISSION
from ng_ofs.study.ground import check_ground_gaps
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
    library: LibraryArgument = None,
    atmosphere: AtmosphereArgument = None,
    num_filters: int | None = None,
    *,
    config: Config = None,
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
    """Choose the filters that measure the target gas best, and simulate their error.

    Parameters
    ----------
    library : str, path, DataFrame, (wavelength_nm, curves) or dict, optional
        The curves to choose from, or a recipe. The default is that of `config` or of the preset.
    atmosphere : str, path or DataFrame, optional
        The gases' optical depths: a table, "builtin" or "line-by-line". The default is that of `config` or the preset.
    num_filters : int, optional
        How many filters to pick. The default is that of `config` or of the preset, which is mostly 16.
    config : path or dict, optional
        A study file, or its sections. The other arguments override it.
    preset : str, optional
        "paper", "real-scenes", "flight" or "mission". The default is that of `config`, or else "paper".
    optimizer : str, default "Exchange"
        "Exchange" is a swap search on the closed-form error, followed by a proof of optimality. Any name in
        Nevergrad's registry searches on the simulated error instead.
    budget : int, optional
        The number of evaluations (2100), or for Exchange the number of local searches.
    allow_repeats : bool, optional
        Whether a filter may be picked more than once. The default is that of `config`, or else False.
    alternatives : int, default 0
        How many good selections to list that differ from each other.
    refine : bool or "as-built", default False
        If the library is a recipe, True then moves the thicknesses off its grid. "as-built" does so for the error
        over random builds, as True does under the preset "mission".
    effort : float, default 1
        A factor on the work of refining.
    samples : int, default 100000
        The number of simulated measurements behind each error.
    seed : int, default 0
        The seed of all random numbers.
    out : path, optional
        A folder for the result, its report, the curves, and the design that `Spectrometer.load` reads. After Ctrl-C,
        the best design so far is saved there.
    overwrite : bool, default False
        Whether to replace a result that is already in `out`.

    Returns
    -------
    SelectionResult

    Raises
    ------
    InputError
        If a file or a setting cannot be used, no selection can meet the constraints, or `out` cannot be written.

    Examples
    --------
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
    result, signal_number = run_selection(problem, search, Delivery(out, overwrite))
    # The signal now takes its course, except that Ctrl-C is the way to end refining and get the design.
    if signal_number is not None and not (refine and signal_number == signal.SIGINT):
        signal.raise_signal(signal_number)
    return result


def run_selection(
    problem: Problem,
    search: Search,
    delivery: Delivery,
    progress_bar: contextlib.AbstractContextManager[Progress | None] | None = None,
) -> tuple[SelectionResult, int | None]:
    """Choose filters and deliver them. Return the result, and the signal that asked to stop, if any."""
    check_design_folder(delivery, problem, search.alternatives)
    worth_saving = delivery.out is not None or search.refine
    with interrupts.deferred() if worth_saving else contextlib.nullcontext(interrupts.StopRequest()) as request:
        with progress_bar or contextlib.nullcontext() as progress:
            result, filter_set, history = choose_filters(problem, search, progress)
        delivery.design(problem, filter_set, result, history, budget=search.budget)
    return result, request.signal_number


def choose_filters(
    problem: Problem, search: Search, progress: Progress | None = None
) -> tuple[SelectionResult, FilterSet, list[tuple[int, float]]]:
    """Return the result, the filters that it describes, and the errors that the search saw on its way."""
    problem.check()
    recipe = refinable(problem, search.refine == AS_BUILT) if search.refine else None
    is_mission = problem.simulator.study.preset == MISSION
    as_built = search.refine == AS_BUILT or (recipe is not None and is_mission and has_tolerances(recipe.recipe))
    problem.simulator.check_draws(search.samples)
    simulator, constraints, seed = problem.simulator.objective, problem.constraints, search.seed
    optimizer, optimum = str(search.optimizer), None
    if optimizer.casefold() == EXCHANGE.casefold():
        optimizer, rng = EXCHANGE, stream(seed, SEARCH)
        optimum = find_optimum(simulator, constraints, rng, descents=search.budget, progress=progress)
        outcome: Outcome = optimum
        others = diversity.alternatives(simulator, constraints, outcome.allocation, rng)
    else:
        from ng_ofs.api.black_box import black_box_search  # only this branch needs Nevergrad

        outcome, others = black_box_search(problem, optimizer, search.budget, seed, progress)
    if stopped := interrupts.stop_requested():
        notice("The search was stopped early. These are the best filters that it had found.")

    filter_set, designs, refinement = problem.filter_set(outcome.allocation), None, None
    if search.alternatives:
        sets = [filter_set, *map(problem.filter_set, itertools.islice(others, search.alternatives - 1))]
        first, *rest = _in_time(lambda samples: [describe(each, samples, seed) for each in sets], search.samples)
        designs = [first, *sorted(rest, key=results.objective)]
        if len(designs) < search.alternatives:
            notice(f"Only {len(designs)} selections were found that lie [selection] min_distance or more apart.")
    proof = Claims() if optimum is None else claims(problem, optimum, filter_set)
    if recipe is not None:
        grid_mse, rng = closed_form_objective(filter_set), stream(seed, REFINING)
        filter_set, refinement = refined(
            recipe, constraints, outcome.allocation, grid_mse, proof, rng, as_built, search.effort
        )
        try:
            spectra, library = [model.spectrum for model in filter_set.simulator.models], filter_set.simulator.library
            check_ground_gaps(problem.inputs, spectra, library.grid, library)
        except InputError as error:  # a finished design is not thrown away
            notice(f"The refined filters' errors from the ground may flatter. {error}")
    proof = Claims() if refinement else proof.for_filters_only(filter_set)
    evaluation = _in_time(lambda samples: evaluate_filter_set(problem, filter_set, samples, seed), search.samples)
    result = SelectionResult(
        **shared_fields(evaluation, SelectionResult),
        optimizer=optimizer,
        evaluations=outcome.evaluations,
        lower_bound=proof.lower_bound,
        proven_optimal=proof.proven_optimal,
        filters_proven_optimal=proof.filters_proven_optimal,
        log10_selections=None if optimum is None or search.refine else constraints.log10_selections,
        alternatives=designs,
        refined=refinement,
        stopped=stopped or None,
    )
    return result._with_spectrometer(spectrometer_maker(filter_set)), filter_set, outcome.history


def _in_time(judge: Callable[[int], T], samples: int) -> T:
    """Return `judge(samples)`, or with fewer samples if a long simulation is interrupted."""
    try:
        return judge(samples)
    except KeyboardInterrupt:
        if samples <= LONG_SIMULATION or not interrupts.stop_requested():
            raise
        return judge(LONG_SIMULATION)
