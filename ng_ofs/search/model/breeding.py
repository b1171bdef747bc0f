"""Offspring of the best candidates. Each kind of move is used in the measure in which it has paid off in this run."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from ng_ofs.search.inputs.product import UNUSED, Product
from ng_ofs.search.model.description import Slope
from ng_ofs.search.model.moves import Move, SelectionMoves, SettingsMoves
from ng_ofs.search.model.views import Views

OFFSPRING = 160
PARENTS = 8
LEADER_SHARE = 0.4  # of the offspring come from the best parent, that share of the rest from the next, and so on
LAST_CHANGE = 0.35  # the chance that a change is an offspring's last
MEMORY = 0.99  # what remains of a move's record after each evaluation


@dataclass
class MoveRecord:
    """How often the offspring that a move had a part in were evaluated, and came out among the best."""

    tries: dict[Hashable, float] = field(default_factory=dict)
    successes: dict[Hashable, float] = field(default_factory=dict)

    def credit(self, moves: tuple[Hashable, ...], success: bool) -> None:
        for tally, amount in ((self.tries, 1), (self.successes, success)):
            for move in tally:
                tally[move] *= MEMORY
            for move in moves:
                tally[move] = tally.get(move, 0.0) + amount / len(moves)

    def shares(self, moves: list[Hashable]) -> np.ndarray:
        """Return the probability of each move. One with few tries counts as average, and none falls to zero."""
        tries, successes = (
            np.array([tally.get(move, 0.0) for move in moves]) for tally in (self.tries, self.successes)
        )
        average = (successes.sum() + 0.5) / (tries.sum() + 2)
        rates = ((successes + 0.5) / (tries + 0.5 / average)) ** 2
        return 0.8 * rates / rates.sum() + 0.2 / len(moves)


@dataclass(frozen=True, eq=False)
class Offspring:
    """New candidates, with the moves that made each."""

    picks: np.ndarray  # (offspring, size), with UNUSED in the empty places; the first is the best parent itself
    _moves: list[Hashable]
    _made_by: np.ndarray  # (offspring, moves) how often each move changed each one

    def moves_of(self, row: int) -> tuple[Hashable, ...]:
        return tuple(self._moves[move] for move in np.repeat(np.arange(len(self._moves)), self._made_by[row]))


def breed(
    space: Product, views: Views, best: np.ndarray, slope: Slope, record: MoveRecord, rng: np.random.Generator
) -> Offspring:
    """Return different, valid variations of the candidates `best` (candidates, size), which run from best to worst."""
    moves: dict[Hashable, Move] = {}
    descents = []
    for number, view in enumerate(views.selections):
        own_slope = slope.coordinates[views.starts[number] : views.starts[number + 1]]
        within = SelectionMoves(view, best, own_slope, slope.tokens[number], rng)
        moves |= {(number, name): move for name, move in within.moves().items()}
        descents += within.descents()
    if views.settings is not None:
        moves.update(SettingsMoves(views.settings, best, rng).moves().items())
    names = list(moves)

    parents = best[np.minimum(rng.geometric(LEADER_SHARE, OFFSPRING), min(PARENTS, len(best))) - 1]
    children = parents.copy()
    made_by = rng.multinomial(np.minimum(rng.geometric(LAST_CHANGE, OFFSPRING), space.size), record.shares(names))
    for move, times in zip(moves.values(), made_by.T, strict=True):
        if len(rows := np.repeat(np.arange(OFFSPRING), times)):
            places, options = move(parents[rows])
            children[rows, places] = options
    _undo_repeats(space, parents, children)

    picks = np.vstack([best[0], *descents, children])
    made_by = np.vstack([np.zeros((1 + len(descents), len(names)), dtype=int), made_by])
    keep = _different(space, picks, _close_gaps(space, picks))
    return Offspring(picks[keep], names, made_by[keep])


def with_unused_parts_filled(space: Product, ranked: np.ndarray, count: int) -> np.ndarray:
    """Return the first `count` candidates, with good values in the parameters that their choices leave unused.

    Those values come from the best candidate that uses the parameter, so that a change of choice starts well.
    """
    best = ranked[:count].copy()
    for part in space.parts:
        if part.conditions and (active := part.is_active(ranked)).any():
            best[~active[:count], part.where] = ranked[active.argmax(), part.where]
    return best


def _repeated(selections: np.ndarray) -> np.ndarray:
    """Return a mask of the picks that occur more than once in their row."""
    order = np.argsort(selections, axis=1)
    ordered = np.take_along_axis(selections, order, axis=1)
    twin = (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != UNUSED)
    sorted_twins, repeated = np.zeros((2, *selections.shape), dtype=bool)
    sorted_twins[:, 1:] = twin
    sorted_twins[:, :-1] |= twin
    np.put_along_axis(repeated, order, sorted_twins, axis=1)
    return repeated


def _undo_repeats(space: Product, parents: np.ndarray, children: np.ndarray) -> None:
    for part in space.parts:
        if part.distinct:
            own = children[:, part.where]
            np.copyto(own, parents[:, part.where], where=_repeated(own))


def _close_gaps(space: Product, picks: np.ndarray) -> np.ndarray:
    """Move the empty places of each selection to its end and set its size. Returns the rows that are well formed."""
    well_formed = np.ones(len(picks), dtype=bool)
    for part in space.parts:
        own = picks[:, part.where]
        if part.spare:
            own[:] = np.take_along_axis(own, np.argsort(own == UNUSED, axis=1, kind="stable"), axis=1)
            picks[:, part.where.stop] = part.spare - (own == UNUSED).sum(axis=1)
            well_formed &= picks[:, part.where.stop] >= 0
        if part.distinct:
            ordered = np.sort(own, axis=1)
            well_formed &= ~((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != UNUSED)).any(axis=1)
    well_formed[0] = True  # the model is asked about the best candidate, even if a user made it with repeats
    return np.flatnonzero(well_formed)


def _different(space: Product, picks: np.ndarray, rows: np.ndarray) -> list[int]:
    """Return `rows` without those whose candidate has the same value as an earlier one."""
    first: dict[bytes, int] = {}
    for row, canonical in zip(rows.tolist(), space.canonical(picks[rows]), strict=True):
        first.setdefault(canonical.tobytes(), row)
    return list(first.values())
