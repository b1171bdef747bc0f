"""What MultisetOpt does when its model predicts nothing: a test for that, and a (1+1) EA that takes over.

On a plateau, the model learns that the picks which all good candidates share are good. It then screens out every
change to them, although one of them may be what holds the search back.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ng_ofs.search.inputs.product import UNUSED, Product
from ng_ofs.search.model.moves import stepped
from ng_ofs.search.model.views import line_of

WINDOW = 30  # the model is judged by so many of its latest choices
PATIENCE = 10  # it keeps all evaluations until so many choices in a row have brought no improvement
LEAST_SKILL = 0.1  # Kendall's τ between its predictions and the results
# The shares of the evaluations that then go to the (1+1) EA. The model keeps the rest, so that it can recover.
SHARE_ON_PLATEAU = 7 / 8
SHARE_WITHOUT_SKILL = 1 / 2  # a τ from so few choices is weak evidence

HARM_PRIOR = 0.15  # the probability that a change at a position makes the loss worse, before any evidence
HARM_KEPT = 0.3  # the factor on that probability after a change that did no harm
HARMFUL_CHANGES = (0.5, 1.5)  # the range of their expected number in one mutation


@dataclass
class ModelCheck:
    """Compares the changes of the loss that the model predicted for its choices with those that were then observed."""

    _expected: dict[bytes, float] = field(default_factory=dict)  # by the key of a candidate that is yet to be told
    _changes: list[tuple[float, float]] = field(default_factory=list)  # predicted and observed
    _since_improvement: int = 0
    mutation_share: float = 0.0  # of the evaluations, which should now go to the (1+1) EA

    def expect(self, key: bytes, change: float) -> None:
        self._expected[key] = change

    def observe(self, key: bytes, change: float) -> None:
        """Take note of how far a candidate's loss lies above the best before it, if the model chose that candidate."""
        if key not in self._expected:
            return
        self._changes = [*self._changes[1 - WINDOW :], (self._expected.pop(key), change)]
        self._since_improvement = 0 if change < 0 else self._since_improvement + 1
        predicted, observed = np.transpose(self._changes)
        if self._since_improvement < PATIENCE:
            self.mutation_share = 0.0
        elif np.mean(observed == 0) >= 0.5:
            self.mutation_share = SHARE_ON_PLATEAU
        else:
            self.mutation_share = SHARE_WITHOUT_SKILL if kendall_tau(predicted, observed) < LEAST_SKILL else 0.0


def kendall_tau(first: np.ndarray, second: np.ndarray) -> float:
    """Return Kendall's τ-a, which counts tied pairs as zero. SciPy has only the variants that discount them."""
    agreement = np.sign(first[:, None] - first) * np.sign(second[:, None] - second)
    return float(agreement.sum() / (len(first) * (len(first) - 1)))


class OnePlusOne:
    """A (1+1) EA that accepts ties, and learns a mutation rate for each position from all evaluations that it is shown.

    `harm` holds, for each position of the parent, the probability that a change there makes the loss worse. A mutation
    redraws up to half of the harmless positions and about one harmful one. If all are harmful, that is the usual
    rate of 1/n. In a selection, a position stands for the pick that it holds.
    """

    def __init__(self, space: Product) -> None:
        self.space = space
        self.parent: np.ndarray | None = None
        self.loss = np.inf
        self.harm = np.full(space.size, HARM_PRIOR)

    def observe(self, picks: np.ndarray, loss: float) -> None:
        """Learn from an evaluation, and make it the parent unless it is worse, or as good with more picks."""
        if self.parent is None:
            self.parent, self.loss = picks, loss
            return
        picks = self._aligned(picks, self.parent)
        changed = self.space.used(picks) != self.space.used(self.parent)
        if not changed.any():
            return
        harm = self.harm[changed]
        if loss > self.loss:  # Bayes' rule, given that at least one of the changes was harmful
            harm /= 1 - np.prod(1 - harm)
        elif loss == self.loss:
            harm *= HARM_KEPT
        else:  # at least one of them helped, so undoing it would do harm
            harm = np.maximum(HARM_KEPT * harm, 2 / len(harm))
        # No verdict is final, since the parent moves on.
        self.harm[changed] = np.clip(harm, 0.3 / len(picks), 0.8)
        if loss < self.loss or (loss == self.loss and self.space.selected(picks) <= self.space.selected(self.parent)):
            self.parent, self.loss = picks, loss

    def mutant(self, rng: np.random.Generator) -> np.ndarray:
        """Return a mutation of the parent. There must have been an evaluation."""
        assert self.parent is not None
        picks = self.parent.copy()
        is_used = self.space.used(picks) != UNUSED
        rates = mutation_rates(self.harm[is_used], rng.uniform(*HARMFUL_CHANGES))
        chosen = np.zeros(len(picks), dtype=bool)
        while not chosen.any():
            chosen[is_used] = rng.random(len(rates)) < rates
        for part in self.space.parts:
            own, places = picks[part.where], np.flatnonzero(chosen[part.where])
            options = (own[places] + rng.integers(1, max(part.count, 2), len(places))) % part.count
            if (line := line_of(part)) is not None and part.count > 2 and not part.unordered:
                options = stepped(line, own[places], rng)
            for place, option in zip(places, options, strict=True):
                if part.distinct:
                    own[own == option] = own[place]
                own[place] = option
        return picks

    def _aligned(self, picks: np.ndarray, parent: np.ndarray) -> np.ndarray:
        """Reorder each Multiset's picks, so that those which it shares with the parent are in the parent's places."""
        picks = picks.copy()
        is_used = self.space.trimmed(picks) != UNUSED
        for part in self.space.parts:
            if part.unordered:
                own = picks[part.where][: is_used[part.where].sum()]
                unplaced, open_places = Counter(own.tolist()), []
                for place, option in enumerate(parent[part.where][: len(own)].tolist()):
                    if unplaced[option]:
                        unplaced[option] -= 1
                        own[place] = option
                    else:
                        open_places.append(place)
                own[open_places] = list(unplaced.elements())
        return picks


def mutation_rates(harm: np.ndarray, harmful_changes: float) -> np.ndarray:
    """Return rates in proportion to 1 / harm², but at most 1/2, under which so many harmful changes are expected."""
    rates = np.minimum(np.geomspace(1e-3 / len(harm) ** 2, 1, 100)[:, None] / harm**2, 0.5)
    return rates[min(np.searchsorted(rates @ harm, harmful_changes), len(rates) - 1)]
