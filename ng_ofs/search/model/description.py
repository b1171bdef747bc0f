"""Candidates as the model sees them: blocks of coordinates, and tokens that two candidates share or not."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ng_ofs.search.model import kernels

TokenEffects = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Description:
    """The model's inputs for some candidates. A token is an integer for one picked option, or one entry's value."""

    coordinates: np.ndarray  # (candidates, dimensions)
    block: np.ndarray  # (dimensions,) the block that each coordinate belongs to
    tokens: list[np.ndarray]  # each (candidates, places), negative where a place is unused

    @property
    def blocks(self) -> int:
        return int(self.block.max(initial=-1)) + 1

    def __getitem__(self, rows: np.ndarray | slice) -> "Description":
        return Description(self.coordinates[rows], self.block, [tokens[rows] for tokens in self.tokens])


@dataclass(frozen=True, eq=False)
class Slope:
    """How the modelled loss changes near one candidate."""

    coordinates: np.ndarray  # (dimensions,)
    tokens: list[TokenEffects]  # for each set of tokens, the effect of holding a token against not holding it

    @classmethod
    def flat(cls, candidate: Description) -> "Slope":
        return cls(np.zeros(len(candidate.block)), [np.zeros_like] * len(candidate.tokens))

    def plus(self, other: "Slope", weight: float) -> "Slope":
        def added(first: TokenEffects, second: TokenEffects) -> TokenEffects:
            return lambda tokens: first(tokens) + weight * second(tokens)

        return Slope(self.coordinates + weight * other.coordinates, list(map(added, self.tokens, other.tokens)))


class TokenCounts:
    """How often each of some candidates holds each token."""

    def __init__(self, tokens: np.ndarray) -> None:
        self._known, rows = np.unique(tokens, return_inverse=True)
        self._places, rows = tokens.shape[1], rows.reshape(tokens.shape)
        self._table = kernels.tally(rows, len(self._known))
        self._table[self._known < 0] = 0
        self._tokens, self._rows = tokens, rows
        self._squares = np.einsum("ij,ij->j", self._table, self._table)

    def _rows_of(self, tokens: np.ndarray) -> np.ndarray:
        rows = np.minimum(np.searchsorted(self._known, tokens), len(self._known) - 1)
        return np.where(self._known[rows] == tokens, rows, -1)

    def mismatch(self, tokens: np.ndarray) -> np.ndarray:
        """Return the share of tokens that differ, between each row of `tokens` and each of these candidates.

        Where tokens repeat, this is half the squared distance of their counts, divided by the number of places.
        """
        own = tokens is self._tokens
        shared = kernels.summed_rows(self._table, self._rows if own else self._rows_of(tokens))
        squares = self._squares if own else kernels.squared_counts(np.sort(tokens, axis=1))
        shared -= squares[:, None] / 2
        shared -= self._squares / 2
        shared /= -self._places
        return shared

    def effects(self, pull: np.ndarray) -> TokenEffects:
        """Return a function for the change of −pull · mismatch when a candidate gains a token that it lacks."""
        by_row = np.append(self._table @ pull - pull.sum() / 2, -pull.sum() / 2) / self._places
        return lambda tokens: by_row[self._rows_of(tokens)]
