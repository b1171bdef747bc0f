"""When a search without noise has stalled in a local optimum, and had better start afresh."""

from dataclasses import dataclass

import numpy as np

from ng_ofs.search.records.ledger import Outcome

PATIENCE = 150  # the fewest evaluations without progress that count as a stall
PATIENT_ROUNDS = 10  # and the fewest for each worker
FINALE = 0.1  # the share of the budget in which the best of all attempts come together


@dataclass
class Attempt:
    """The evaluations from row `start` of the history on."""

    start: int = 0
    best_row: int = 0
    _lowest: float = np.inf
    _in_vain: int = 0  # the model's own choices since the best row; random or given ones show no stall
    _troubled: bool = False

    def observe(self, row: int, outcome: Outcome, by_model: bool) -> None:
        self._troubled |= outcome.failed or outcome.violation > 0
        self._in_vain += by_model
        if outcome.rank < self._lowest:
            self._lowest, self.best_row, self._in_vain = outcome.rank, row, 0

    def note_trouble(self) -> None:
        self._troubled = True

    def is_worth_another(self, spent: int, budget: int | None, workers: int) -> bool:
        """It has stalled for as long as it had advanced, and the budget allows as long again.

        An attempt that met failures or violations goes on, since the next would have to learn anew where they occur.
        """
        patience = max(PATIENCE, PATIENT_ROUNDS * workers, self.best_row - self.start)
        return not self._troubled and self._in_vain > patience and not is_finale(spent + patience, budget)


def is_finale(spent: int, budget: int | None) -> bool:
    return budget is not None and spent >= (1 - FINALE) * budget
