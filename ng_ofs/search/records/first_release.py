"""The evaluations in a dump of release 0.1, which kept only picks and losses."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ng_ofs.search.records.ledger import FAILED, Ledger, Outcome


def ledger_from_first_release(optimizer: Any, seen: Iterable[tuple[np.ndarray, list[float]]]) -> Ledger:
    """Nevergrad's archive supplies what that release did not keep."""
    space, ledger = optimizer.space, Ledger(optimizer.space)
    (part,) = space.parts
    # The archive alone knows the exact numbers of a suggestion.
    best = optimizer.current_bests["minimum"].parameter
    best_picks = None if part.exact or best.loss is None else space.read(best)
    # It also lacks all that was told with a violation, which shows until it is first pruned.
    complete = part.unordered and optimizer.num_objectives == 1 and not getattr(optimizer.pruning, "_num_prunings", 0)
    archived = {space.key(space.read(entry.parameter)) for entry in optimizer.archive.values()} if complete else set()
    for picks, losses in seen:
        violation = float(complete and space.key(picks) not in archived)
        for loss in losses:
            is_best = best_picks is not None and loss == best.loss and np.array_equal(picks, best_picks)
            outcome = Outcome(loss if abs(loss) < FAILED else np.nan, violation)
            ledger.add(picks, outcome, space.off_grid(best, picks) if is_best else ())
    return ledger
