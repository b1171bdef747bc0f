"""The ways in which MultisetOpt varies good candidates.

A move takes parents (n, size), with UNUSED in their empty places, and gives one change for each: a position and
what goes there. An exchange gives two, so both arrays may have the shape (2, n).
"""

from collections.abc import Callable

import numpy as np

from ng_ofs.search.distances import LineDistance
from ng_ofs.search.inputs.product import UNUSED
from ng_ofs.search.model.description import TokenEffects
from ng_ofs.search.model.forecast import LinearizedLoss
from ng_ofs.search.model.views import SelectionView, SettingsView, line_of

Change = tuple[np.ndarray, np.ndarray]
Move = Callable[[np.ndarray], Change]

_POOL = 5000  # up to this many options, the effects of all are estimated for each batch
_SAMPLE = 600  # among more, so many random ones, and as many near the best selection's
_SHORTLIST = 150  # the best of them, among which a descent chooses
_DESCENT_STEPS = 10


class SelectionMoves:
    """Moves within one selection. `best` holds good candidates, and the slope is the model's at the first of them."""

    def __init__(
        self,
        view: SelectionView,
        best: np.ndarray,
        slope: np.ndarray,
        token_effects: TokenEffects,
        rng: np.random.Generator,
    ) -> None:
        self.view, self.part, self.rng = view, view.part, rng
        self._best, self._slope, self._token_effects = best, slope, token_effects
        held = best[:, self.part.where]
        self._held_by_best, leader = held[held != UNUSED], held[0][held[0] != UNUSED]
        self._pool = np.arange(self.part.count) if self.part.count <= _POOL else self._sampled_pool(leader)
        places = np.searchsorted(self._pool, leader)
        joining, leaving = LinearizedLoss(view, slope, token_effects, self._pool).effects(places)
        self._usefulness = -joining  # how much each option of the pool is missed when it leaves
        self._usefulness[places] = leaving
        if self.part.distinct:
            joining[places] = np.inf
        self._promising = self._pool[np.argsort(joining)]

    def _sampled_pool(self, leader: np.ndarray) -> np.ndarray:
        geometry = self.view.geometry
        near = [geometry.neighbours(option)[: _SAMPLE // len(leader) + 1] for option in leader] if geometry else []
        return np.unique(np.concatenate([self._held_by_best, self.view.unusual(_SAMPLE, self.rng), *near]))

    def moves(self) -> dict[str, Move]:
        moves: dict[str, Move] = {"unusual": self._unusual, "proven": self._from_best, "promising": self._favoured}
        if self.view.geometry is not None:
            moves["near"] = self._near
        if self.part.spare:
            moves |= {"add": self._add, "drop": self._drop}
        return moves

    def _weak_places(self, parents: np.ndarray) -> np.ndarray:
        """Return, for each parent, the position of the less useful of two random picks."""
        places = self._any_places(parents, 2)
        options = parents[np.arange(len(parents)), places]
        weakest = self._usefulness[np.searchsorted(self._pool, options)].argmin(axis=0)
        return places[weakest, np.arange(len(parents))]

    def _any_places(self, parents: np.ndarray, each: int) -> np.ndarray:
        used = (parents[:, self.part.where] != UNUSED).sum(axis=1)
        return self.part.where.start + (self.rng.random((each, len(parents))) * used).astype(np.int64)

    def _unusual(self, parents: np.ndarray) -> Change:
        return self._weak_places(parents), self.view.unusual(len(parents), self.rng)

    def _from_best(self, parents: np.ndarray) -> Change:
        if not len(self._held_by_best):
            return self._unusual(parents)
        return self._weak_places(parents), self.rng.choice(self._held_by_best, len(parents))

    def _favoured(self, parents: np.ndarray) -> Change:
        return self._weak_places(parents), self._promising[_early_ranks(len(self._pool), len(parents), self.rng)]

    def _near(self, parents: np.ndarray) -> Change:
        geometry, (places,) = self.view.geometry, self._any_places(parents, 1)
        assert geometry is not None
        options = np.maximum(parents[np.arange(len(parents)), places], 0).tolist()
        ranks = _early_ranks(geometry.reach, len(parents), self.rng)
        return places, np.array(
            [geometry.neighbours(option)[rank] for option, rank in zip(options, ranks, strict=True)]
        )

    def _add(self, parents: np.ndarray) -> Change:
        """Put a promising option into an empty place. In a full selection, it replaces a pick."""
        places, options = self._favoured(parents)
        empty = (parents[:, self.part.where] == UNUSED).sum(axis=1)
        free_places = self.part.where.stop - 1 - (self.rng.random(len(parents)) * empty).astype(np.int64)
        return np.where(empty > 0, free_places, places), options

    def _drop(self, parents: np.ndarray) -> Change:
        return self._weak_places(parents), np.full(len(parents), UNUSED)

    def descents(self) -> list[np.ndarray]:
        """Return candidates that follow the linearized loss downhill from the best one, by more and more swaps."""
        leader = self._best[0]
        used = self.part.where.start + np.flatnonzero(leader[self.part.where] != UNUSED)
        options = np.union1d(leader[used], self._promising[:_SHORTLIST])
        linearized = LinearizedLoss(self.view, self._slope, self._token_effects, options)
        steps = min(len(used), _DESCENT_STEPS)
        children = []
        for picks in linearized.descent(np.searchsorted(options, leader[used]), steps, self.part.distinct, self.rng):
            children.append(leader.copy())
            children[-1][used] = options[picks]
        return children


class SettingsMoves:
    """Moves among the picks whose position matters. The size of a selection follows from that selection's moves."""

    def __init__(self, view: SettingsView, best: np.ndarray, rng: np.random.Generator) -> None:
        self._best, self.rng = best, rng
        self._parts = [part for part in view.parts if not part.is_size]
        self._owners = np.repeat(np.arange(len(self._parts)), [part.size for part in self._parts])
        self._positions = np.array(
            [place for part in self._parts for place in range(part.where.start, part.where.stop)]
        )
        self._counts = np.array([part.count for part in self._parts])

    def moves(self) -> dict[str, Move]:
        if not self._parts:
            return {}
        moves: dict[str, Move] = {"redraw": self._redraw, "step": self._step, "copy": self._copy}
        if any(part.size > 1 and part.exact for part in self._parts):
            moves["exchange"] = self._exchange
        return moves

    def _redraw(self, parents: np.ndarray) -> Change:
        return self._other_options(parents, self.rng.integers(len(self._positions), size=len(parents)))

    def _other_options(self, parents: np.ndarray, chosen: np.ndarray) -> Change:
        places, counts = self._positions[chosen], self._counts[self._owners[chosen]]
        return places, (parents[np.arange(len(parents)), places] + self.rng.integers(1, np.maximum(counts, 2))) % counts

    def _step(self, parents: np.ndarray) -> Change:
        """Move along the order of the options, by steps of all magnitudes. Options without an order are redrawn."""
        chosen = self.rng.integers(len(self._positions), size=len(parents))
        places, options = self._other_options(parents, chosen)
        for owner in np.unique(self._owners[chosen]):
            line = line_of(self._parts[owner])
            if line is not None and line.count > 2:
                rows = np.flatnonzero(self._owners[chosen] == owner)
                options[rows] = stepped(line, parents[rows, places[rows]], self.rng)
        return places, options

    def _copy(self, parents: np.ndarray) -> Change:
        places = self.rng.choice(self._positions, len(parents))
        return places, self._best[self.rng.integers(len(self._best), size=len(parents)), places]

    def _exchange(self, parents: np.ndarray) -> Change:
        """Two entries of one array trade places."""
        spans = np.array([(part.where.start, part.where.stop) for part in self._parts if part.size > 1 and part.exact])
        starts, stops = spans[self.rng.integers(len(spans), size=len(parents))].T
        places = self.rng.integers(starts, stops, size=(2, len(parents)))
        return places, parents[np.arange(len(parents)), places[::-1]]


def stepped(line: LineDistance, options: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Move each option up or down the order of `line`. Short steps are the most likely, but all lengths occur."""
    steps = (1 + _early_ranks(line.count // 2, len(options), rng)) * rng.choice([-1, 1], len(options))
    return line.order[np.clip(line.position[options] + steps, 0, line.count - 1)]


def _early_ranks(count: int, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Draw ranks from 0 to count − 1, with chances that fall about as 1 / (rank + 1)."""
    return np.minimum(((count + 1) ** rng.random(draws)).astype(np.int64) - 1, count - 1)
