"""The evaluations so far, by selection, and which of them may be recommended."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ng_ofs.search.inputs.product import OffGrid, Product
from ng_ofs.search.records.front import non_dominated

FAILED = 5e20  # what Nevergrad makes of a NaN or infinite loss


@dataclass(frozen=True)
class Outcome:
    """The result of one evaluation."""

    loss: float  # NaN if the evaluation failed; with several objectives, the one number that stands for them
    violation: float = 0.0  # the sum over the broken constraints
    margin: float = 0.0  # how far the tightest constraint is from being broken, if that was told
    objectives: tuple[float, ...] = ()  # if there are several, and the evaluation did not fail

    @property
    def failed(self) -> bool:
        return math.isnan(self.loss)

    @property
    def valid(self) -> bool:
        return not self.failed and not self.violation

    @property
    def rank(self) -> float:
        """A number to sort by: valid losses, then the infeasible by their violation, then failures."""
        if self.violation:
            return FAILED * (2 + math.atan(math.log(self.violation)) / math.pi)
        return self.loss if self.loss < FAILED else 3 * FAILED


@dataclass(eq=False)
class Record:
    """The results of all evaluations of one selection."""

    picks: np.ndarray
    off_grid: OffGrid = ()
    losses: list[float] = field(default_factory=list)  # of the evaluations that did not fail
    failures: int = 0
    violation: float = 0.0  # the greatest
    objectives: tuple[tuple[float, ...], ...] = ()  # of the evaluations that have them

    @property
    def valid(self) -> bool:
        return bool(self.losses) and not self.violation

    @property
    def loss(self) -> float:
        return sum(self.losses) / len(self.losses) if self.losses else FAILED


def exact_mean(losses: Any) -> np.ndarray:
    """Return the mean along the first axis, without the rounding that would break ties between equal numbers."""
    return np.where(np.ptp(losses, axis=0) > 0, sum(np.array(losses)) / len(losses), losses[0])


class Ledger:
    """All evaluations of a run: `records` has them by selection, and `log` in the order in which they were told."""

    def __init__(self, space: Product) -> None:
        self.space = space
        self.records: dict[bytes, Record] = {}
        self.log: list[tuple[Record, Outcome]] = []  # every tell, in order

    def key(self, picks: np.ndarray, off_grid: OffGrid) -> bytes:
        return self.space.key(picks) + b"".join(numbers.tobytes() for numbers in off_grid)

    def add(self, picks: np.ndarray, outcome: Outcome, off_grid: OffGrid = ()) -> Record:
        record = self.records.setdefault(self.key(picks, off_grid), Record(picks, off_grid))
        record.violation = max(record.violation, outcome.violation)
        if outcome.failed:
            record.failures += 1
        else:
            record.losses.append(outcome.loss)
        if outcome.objectives:
            record.objectives += (outcome.objectives,)
        self.log.append((record, outcome))
        return record

    def eligible(self) -> list[Record]:
        """Return the valid selections. Those that a user told with repeated picks count only if there is no other."""
        valid = [record for record in self.records.values() if record.valid]
        picks = np.reshape([record.picks for record in valid], (-1, self.space.size))
        return list(itertools.compress(valid, ~self.space.has_repeats(picks))) or valid

    def front(self) -> list[Record]:
        """The eligible selections whose mean losses no others dominate, or else those that violate least."""
        records = [record for record in self.eligible() if record.objectives]
        if not records:
            known = [record for record in self.records.values() if record.objectives]
            least = min((record.violation for record in known), default=0.0)
            records = [record for record in known if record.violation == least]
        means = [exact_mean(each.objectives) if len(each.objectives) > 1 else each.objectives[0] for each in records]
        return [records[row] for row in non_dominated(np.array(means))] if records else []

    def best(self) -> Record:
        """Return the selection with the lowest mean loss plus two standard errors, or else the least violation.

        The noise is estimated from the best selections that were evaluated more than once.
        """
        ranked = sorted(self.eligible(), key=lambda record: record.loss)
        if not ranked:
            return min(self.records.values(), key=lambda record: (not record.losses, record.violation, record.loss))
        repeated = [record.losses for record in ranked if len(record.losses) > 1][:10]
        noise = np.sqrt(np.median([np.var(losses, ddof=1) for losses in repeated])) if repeated else 0.0
        return min(ranked, key=lambda record: record.loss + 2 * noise / len(record.losses) ** 0.5)
