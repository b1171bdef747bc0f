"""Exchange: a multi-start swap search on the closed-form error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ng_ofs.design.moves import Breach, Moves
from ng_ofs.design.problem import Rules
from ng_ofs.errors import InputError
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.simulator import Simulator

DEFAULT_WORK = 30_000_000  # about as many layouts scored in closed form
FINALISTS = 5
_CONFIRMING_DRAWS = 10_000
_KICKS = 12  # failures in a row after which the search starts afresh
_FEWEST_DESCENTS = 10
_USUAL_LIBRARY = 8000  # a larger one gets more work, and so as many descents

Progress = Callable[[int, int], None]  # work done, and all the work


class AllInBreach(Exception):
    pass


@dataclass(frozen=True)
class Outcome:
    layout: Layout
    evaluations: int
    history: list[tuple[int, float]]  # evaluations so far, and the error that the search saw


def exchange(
    simulator: Simulator,
    rules: Rules,
    rng: np.random.Generator,
    *,
    descents: int | None = None,
    work: int = DEFAULT_WORK,
    progress: Progress | None = None,
    breach: Breach | None = None,
) -> Outcome:
    """The best layout of `descents` local searches, or of as many as fit in `work`.

    Raises AllInBreach if all that were found break the rule of `breach`.
    """
    moves = Moves(simulator, rules, rng, breach)
    work = max(work, work * len(rules.allowed) // _USUAL_LIBRARY)
    optima: dict[tuple, tuple[float, Layout]] = {}
    history: list[tuple[int, float]] = []
    current, failures, done = None, 0, 0
    while done < (descents or _FEWEST_DESCENTS) or (descents is None and moves.work < work):
        if failures >= _KICKS:
            current = None
        point = moves.start() if current is None else moves.kicked(current)
        moves.descend(point)
        done, failures = done + 1, failures + 1
        if current is None or (point.breach, point.error) < (current.breach, current.error * (1 - 1e-9)):
            current, failures = point, 0
        if not point.breach:
            order = np.lexsort((point.picks, -point.pixels))  # those with a pixel more come first, as in an even layout
            layout = Layout(rules.allowed[point.picks[order]], point.pixels[order])
            optima[(*layout.filters, *layout.pixels)] = point.error, layout
            history.append((moves.evaluations, point.error))
        if progress:
            progress(*((done, descents) if descents else (min(moves.work, work), work)))
    if not optima:
        raise AllInBreach
    finalists = [layout for _, layout in sorted(optima.values(), key=lambda entry: entry[0])[:FINALISTS]]
    return Outcome(_confirmed(simulator, finalists, rng), moves.evaluations, history)


def _confirmed(simulator: Simulator, finalists: list[Layout], rng: np.random.Generator) -> Layout:
    """The finalist with the lowest closed-form error, or simulated error where that is clearly higher.

    The finalists differ by less than the simulation's noise, so it only vetoes and does not rank.
    """
    seed, best, lowest = rng.integers(2**63), None, np.inf
    for layout in finalists:
        linear = simulator.linear_mse(layout)
        if linear is not None and linear < lowest:
            estimate = simulator.simulate(layout, _CONFIRMING_DRAWS, np.random.default_rng(seed))
            error = max(linear, estimate.mse - 4 * estimate.stderr)
            if error < lowest:
                best, lowest = layout, error
    if best is None:
        raise InputError(
            f"No allowed selection can determine the {simulator.num_parameters} fitted parameters: the filters are too "
            "much alike, or two parameters act alike in this band. Add filters, or shorten [retrieval] fit."
        )
    return best
