"""When a selection is worth evaluating again: if the loss is noisy, its failures are random, or nothing new is left."""

from dataclasses import dataclass, field

import numpy as np

from ng_ofs.search.records.ledger import Outcome, Record

_FIRST_CHECK = 20
_SCALE_POINTS = 50


@dataclass
class RepeatPolicy:
    """Detects noise from repeated evaluations, and decides which known selections may be evaluated again."""

    noisy: bool
    _told: int = 0
    _next_check: int = _FIRST_CHECK
    _exhausted_until: int = 0
    _retries: int = 0  # of selections that had only failed
    _recoveries: int = 0  # the retries that succeeded
    _first_losses: list[float | tuple[float, ...]] = field(default_factory=list)

    def observe(self, record: Record, outcome: Outcome) -> None:
        """Take note of an evaluation, which must already have been added to its `record`."""
        self._told += 1
        if record.failures > outcome.failed and len(record.losses) == (not outcome.failed):
            self._retries += 1
            self._recoveries += not outcome.failed
        if outcome.failed:
            return
        if len(self._first_losses) < _SCALE_POINTS:
            self._first_losses.append(outcome.objectives or outcome.loss)
        if not self.noisy and len(losses := record.objectives or record.losses) > 1:
            # A sum in another order differs in its last digits, which is no noise.
            low, high = np.percentile(self._first_losses, [25, 75], axis=0)
            size = np.abs(losses[-1])
            rounding = np.minimum(1e-6 * size, 1e-4 * (high - low)) + 1e-12 * (size + high - low)
            self.noisy = bool((np.ptp(losses, axis=0) > rounding).any())

    def is_check_due(self) -> bool:
        """Return whether to repeat the best selection now, to test for noise. Tests recur, as losses may just agree."""
        if self.noisy or self._told < self._next_check:
            return False
        self._next_check = self._told * (2 if self._next_check == _FIRST_CHECK else 4)
        return True

    def note_exhaustion(self) -> None:
        """Allow repeats for a while, because no new selection was found and searching for one is slow."""
        self._exhausted_until = self._told + 1 + self._told // 4

    def allows(self, record: Record) -> bool:
        if record.violation:
            return False
        if record.losses:
            return self.noisy or self._told < self._exhausted_until
        return record.failures == 1 and self._retries < 2 + 4 * self._recoveries
