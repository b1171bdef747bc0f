"""An optimizer's evaluations as a DataFrame."""

from typing import TYPE_CHECKING, Any

import nevergrad as ng
import numpy as np

from ng_ofs.search.records.ledger import Ledger

if TYPE_CHECKING:
    import pandas as pd


def history_table(ledger: Ledger, objectives: int) -> "pd.DataFrame":
    import pandas as pd

    outcomes = [outcome for _, outcome in ledger.log]
    eligible = set(ledger.eligible())
    results: dict[str, Any] = {}
    if objectives > 1:
        losses = np.reshape([each.objectives or [np.nan] * objectives for each in outcomes], (-1, objectives))
        front = set(ledger.front()) & eligible
        results |= {f"loss_{number}": column for number, column in enumerate(losses.T)}
        results["on_front"] = np.array([record in front and not each.failed for record, each in ledger.log], bool)
    else:
        results["loss"] = np.array([each.loss for each in outcomes], float)
        counts = [record in eligible for record, _ in ledger.log]
        results["best_loss"] = np.fmin.accumulate(np.where(counts, results["loss"], np.nan))
    results["violation"] = np.array([each.violation for each in outcomes], float)

    space = ledger.space
    rows = [_cells(space.candidate(record.picks, record.off_grid)) for record, _ in ledger.log]
    # A parameter may have the name of one of the results.
    values = {
        f"value_{name}" if name in results else name: pd.Series([row[name] for row in rows])
        for name in _parameters(space.parametrization)
    }
    return pd.DataFrame(values | results).rename_axis("evaluation")


def _parameters(parameter: Any) -> dict[Any, Any]:
    if isinstance(parameter, ng.p.Instrumentation):
        return _parameters(parameter[0]) | _parameters(parameter[1])
    if isinstance(parameter, ng.p.Tuple):
        return {f"value_{place}": content for place, content in parameter._content.items()}
    return dict(parameter._content) if isinstance(parameter, ng.p.Dict) else {"value": parameter}


def _cells(candidate: Any) -> dict[Any, Any]:
    """Arrays become tuples, which pandas can group and compare."""
    values = {name: parameter.value for name, parameter in _parameters(candidate).items()}
    return {name: _frozen(value.tolist()) if isinstance(value, np.ndarray) else value for name, value in values.items()}


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
