"""Restarts: when a search without noise has stalled in a local optimum, and should start afresh."""

from dataclasses import dataclass

import numpy as np

from ng_ofs.search.records.ledger import Outcome

PATIENCE = 150  # the fewest evaluations without progress that count as a stall
PATIENT_ROUNDS = 10  # the same minimum, per parallel worker
LAST_PHASE = 0.1  # the last share of the budget, in which the best candidates of all attempts are recombined


@dataclass
class Attempt:
    """The search since the latest restart, which covers the history from row `start` on."""

    start: int = 0
    best_row: int = 0
    _lowest: float = np.inf
    _since_improvement: int = 0  # counts only varied candidates, since random or given ones show no stall
    _has_failures: bool = False

    def observe(self, row: int, outcome: Outcome, is_varied: bool) -> None:
        self._has_failures |= outcome.failed or outcome.violation > 0
        self._since_improvement += is_varied
        if outcome.rank < self._lowest:
            self._lowest, self.best_row, self._since_improvement = outcome.rank, row, 0

    def note_failure(self) -> None:
        self._has_failures = True

    def should_restart(self, spent: int, budget: int | None, workers: int) -> bool:
        """Return whether the attempt has stalled for as long as it had advanced, and the budget allows as long again.

        An attempt that met failures or violations goes on, since the next would have to learn anew where they occur.
        """
        patience = max(PATIENCE, PATIENT_ROUNDS * workers, self.best_row - self.start)
        return (
            not self._has_failures
            and self._since_improvement > patience
            and not is_last_phase(spent + patience, budget)
        )


def is_last_phase(spent: int, budget: int | None) -> bool:
    return budget is not None and spent >= (1 - LAST_PHASE) * budget
