"""The evaluations so far, by selection, and which of them may be recommended."""

import math
from dataclasses import dataclass, field

import numpy as np

from ng_ofs.search.inputs.product import OffGrid, Product

FAILED = 5e20  # what Nevergrad makes of a NaN or infinite loss


@dataclass(frozen=True)
class Outcome:
    """What one tell said."""

    loss: float  # NaN if the evaluation failed
    violation: float = 0.0  # the sum over the broken constraints
    margin: float = 0.0  # how far the tightest constraint is from being broken, if that was told

    @property
    def failed(self) -> bool:
        return math.isnan(self.loss)

    @property
    def rank(self) -> float:
        """A number to sort by: valid losses, then the infeasible by their violation, then failures."""
        if self.violation:
            return FAILED * (2 + math.atan(math.log(self.violation)) / math.pi)
        return 3 * FAILED if self.failed else self.loss


@dataclass(eq=False)
class Record:
    """What all tells said about one selection."""

    picks: np.ndarray
    off_grid: OffGrid = ()
    losses: list[float] = field(default_factory=list)  # of the evaluations that did not fail
    failures: int = 0
    violation: float = 0.0  # the greatest

    @property
    def valid(self) -> bool:
        return bool(self.losses) and not self.violation

    @property
    def loss(self) -> float:
        return sum(self.losses) / len(self.losses) if self.losses else FAILED


class Ledger:
    def __init__(self, space: Product) -> None:
        self.space = space
        self.records: dict[bytes, Record] = {}

    def add(self, picks: np.ndarray, outcome: Outcome, off_grid: OffGrid = ()) -> Record:
        key = self.space.key(picks) + b"".join(numbers.tobytes() for numbers in off_grid)
        record = self.records.setdefault(key, Record(picks, off_grid))
        record.violation = max(record.violation, outcome.violation)
        if outcome.failed:
            record.failures += 1
        else:
            record.losses.append(outcome.loss)
        return record

    def eligible(self) -> list[Record]:
        """The valid selections. One with unwanted repeats, which only a user can have made, counts as a last resort."""
        valid = [record for record in self.records.values() if record.valid]
        return [record for record in valid if not self.space.has_repeats(record.picks)] or valid

    def best(self) -> Record:
        """The lowest mean loss plus two standard errors, with the noise of the best repeated selections.

        If no selection is valid, the one that violates least.
        """
        ranked = sorted(self.eligible(), key=lambda record: record.loss)
        if not ranked:
            return min(self.records.values(), key=lambda record: (not record.losses, record.violation, record.loss))
        repeated = [record.losses for record in ranked if len(record.losses) > 1][:10]
        noise = np.sqrt(np.median([np.var(losses, ddof=1) for losses in repeated])) if repeated else 0.0
        return min(ranked, key=lambda record: record.loss + 2 * noise / len(record.losses) ** 0.5)
