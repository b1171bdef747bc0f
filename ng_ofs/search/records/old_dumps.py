"""The evaluations in the dumps of earlier releases."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ng_ofs.search.records.ledger import FAILED, Ledger, Outcome, Record


def ledger_from_first_release(optimizer: Any, seen: Iterable[tuple[np.ndarray, list[float]]]) -> Ledger:
    """Release 0.1 kept only picks and losses. Nevergrad's archive supplies the rest."""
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


def log_by_selection(ledger: Ledger) -> list[tuple[Record, Outcome]]:
    """Releases 0.1 and 0.2 did not keep the order of the tells, so the repeats of a selection follow its first."""
    return [
        (record, Outcome(loss, record.violation))
        for record in ledger.records.values()
        for loss in [*record.losses, *[np.nan] * record.failures]
    ]


def rename_attributes(instance: Any, **new_names: str) -> None:
    """Give the attributes of a loaded object today's names. Each keyword is an old name."""
    for old, new in new_names.items():
        if old in vars(instance):
            setattr(instance, new, vars(instance).pop(old))


def restore_objectives(optimizer: Any) -> None:
    """Recover the losses of several objectives from Nevergrad's archive, where releases 0.1 and 0.2 left them."""
    ledger, volume = optimizer._ledger, optimizer._hypervolume_pareto
    for candidate in [*(entry.parameter for entry in optimizer.archive.values()), *volume._pf.get_raw()]:
        record = ledger.records.get(ledger.key(*optimizer._read(candidate)))
        if record is not None and candidate.losses.size > 1 and np.isfinite(candidate.losses).all():
            record.objectives = (tuple(candidate.losses.tolist()),)
            record.losses = record.losses or [0.0]
    ledger.log = [
        (record, replace(outcome, loss=0.0, objectives=record.objectives[0]) if record.objectives else Outcome(np.nan))
        for record, outcome in ledger.log
    ]
