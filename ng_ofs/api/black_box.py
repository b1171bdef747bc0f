"""Choosing filters with an optimizer from Nevergrad's registry, which sees only noisy losses."""

import warnings
from collections.abc import Iterator
from typing import Any

import nevergrad as ng
import numpy as np

from ng_ofs.design.diversity import diverse_subset
from ng_ofs.design.exchange import Outcome, Progress
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, notice
from ng_ofs.function import OFSFunction
from ng_ofs.interrupts import stop_requested
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.rivals import mend_rivals
from ng_ofs.search.base import registered
from ng_ofs.search.catalog import OPTIMIZERS, PAPER_BUDGET, capped_budget
from ng_ofs.search.multiset import random_start
from ng_ofs.search.multiset_opt import ConfiguredMultisetOpt
from ng_ofs.seeding import seeded_global_generators
from ng_ofs.threads import optimizer_threads_stopped_on_error


def black_box_search(
    problem: Problem, name: str, budget: int | None, seed: int, progress: Progress | None
) -> tuple[Outcome, Iterator[FilterAllocation]]:
    """The recommendation, and the other selections seen that differ from it and each other, best first."""
    simulator, settings = problem.simulator, problem.constraints.settings
    family = registered(name, also=["Exchange"])
    if name == "MultisetOpt" and settings.allow_repeats:
        family = ConfiguredMultisetOpt(distinct=False)
    budget = budget or capped_budget(name, PAPER_BUDGET)
    function = OFSFunction(problem, seed=seed)
    seen: list[tuple[np.ndarray, float]] = []

    def record(_: Any, candidate: Any, loss: float) -> None:
        seen.append((candidate.value, loss))
        if progress:
            progress(len(seen), budget)

    mend_rivals()
    try:
        with seeded_global_generators(seed), optimizer_threads_stopped_on_error(), warnings.catch_warnings():
            warnings.simplefilter("ignore", ng.errors.NevergradWarning)
            optimizer = family(function.parametrization, budget=budget)
            optimizer.register_callback("tell", record)
            optimizer.register_callback("ask", ng.callbacks.EarlyStopping(lambda _: bool(seen) and stop_requested()))
            optimizer.suggest(random_start(function.parametrization, function.parametrization.random_state))
            picks = optimizer.minimize(function).value
    except ImportError as error:
        raise InputError(f"{name} needs a package that is not installed: {error}.") from None
    except ng.errors.TellNotAskedNotSupportedError:
        raise InputError(f"{name} cannot start from a given selection, which this search needs.") from None
    except (ArithmeticError, AssertionError, AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        if name in OPTIMIZERS or isinstance(error, InputError):
            raise
        raise InputError(f"{name} broke down after {len(seen)} evaluations ({error!r}). Choose another.") from error
    if len(set(picks)) < len(picks) and not settings.allow_repeats:
        notice(f"{name} may repeat filters, as in the paper: its selection has {len(set(picks))} distinct ones.")

    def others() -> Iterator[FilterAllocation]:
        ranked = np.array([picks, *(value for value, _ in sorted(seen, key=lambda entry: entry[1]))])
        for row in diverse_subset(ranked, simulator.line_overlap, settings.min_distance)[1:]:
            yield simulator.allocate(ranked[row])

    history = [(count, loss) for count, (_, loss) in enumerate(seen, 1)]
    return Outcome(simulator.allocate(picks), len(seen), history), others()
