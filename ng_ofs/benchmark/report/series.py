"""The finished runs of a benchmark folder as arrays."""

from dataclasses import dataclass, replace

import numpy as np

from ng_ofs.benchmark.store import Folder, Run


@dataclass(frozen=True, eq=False)
class Series:
    """All runs of one optimizer on one case."""

    losses: np.ndarray  # (runs, evaluations), NaN after the end of a run that stopped early
    final: np.ndarray  # (runs,) the fresh evaluation of each recommendation
    selections: list[np.ndarray] | None  # per run (evaluations, picks), where values are lists of whole numbers
    distinct: np.ndarray | None  # (runs,) different picks in each recommendation
    dimension: int
    budget: int
    versions: list[str]  # per run, of the ng-ofs that made it

    @property
    def best_so_far(self) -> np.ndarray:
        return np.fmin.accumulate(self.losses, axis=1)

    @property
    def noisy_best(self) -> np.ndarray:
        return np.nan_to_num(self.best_so_far[:, -1], nan=np.inf)


def read_series(folder: Folder) -> tuple[dict[str, dict[str, Series]], list[Run]]:
    """Return by case the series, from the lowest median final loss to the highest, and then the failed runs."""
    groups: dict[str, dict[str, list[Run]]] = {}
    failed = []
    for run in folder.runs():
        if run.error or not run.losses:
            failed.append(run)
        else:
            compact = replace(run, selections=_picks(run.selections, 2), losses=np.array(run.losses, dtype=float))
            groups.setdefault(run.case, {}).setdefault(run.optimizer, []).append(compact)
    cases = {case: {name: _series(runs) for name, runs in group.items()} for case, group in groups.items()}
    return {
        case: dict(sorted(found.items(), key=lambda item: np.median(item[1].final))) for case, found in cases.items()
    }, failed


def _picks(values: object, dimensions: int) -> np.ndarray | None:
    try:
        array = np.array(values)
    except ValueError:
        return None
    return array.astype(np.int32) if array.ndim == dimensions and array.dtype.kind == "i" else None


def _series(runs: list[Run]) -> Series:
    losses = np.full((len(runs), max(len(run.losses) for run in runs)), np.nan)
    for row, run in zip(losses, runs, strict=True):
        row[: len(run.losses)] = run.losses
    discrete = all(run.selections is not None and _picks(run.recommendation, 1) is not None for run in runs)
    return Series(
        losses,
        np.array([run.final_loss for run in runs], dtype=float),
        [run.selections for run in runs] if discrete else None,
        np.array([len(set(run.recommendation)) for run in runs]) if discrete else None,
        int(runs[0].row["dimension"]),
        int(runs[0].row["budget"]),
        [run.version for run in runs],
    )
