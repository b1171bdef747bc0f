"""The subsets that were cross-validated, and the choice among them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.selector.columns import Menu


@dataclass(frozen=True, eq=False)
class Trial:
    columns: np.ndarray
    picks: int  # their number
    score: float = np.nan  # the mean over the folds
    standard_error: float = np.nan
    error: str | None = None


class Trials:
    """`cross_validated` gives the scores of some columns in each fold."""

    def __init__(self, cross_validated: Callable[[np.ndarray], np.ndarray], menu: Menu, names: list[Any]) -> None:
        self._cross_validated, self._menu, self._names = cross_validated, menu, names
        self._first_exception: Exception | None = None
        self.done: list[Trial] = []

    def score(self, picks: Iterable[int]) -> float:
        """NaN if the estimator or the scorer fails."""
        picks = list(picks)
        columns = self._menu.columns(picks)
        try:
            scores = self._cross_validated(columns)
            if not np.isfinite(scores).all():
                raise ValueError(f"The scores of the folds are {listing(scores)}.")
        except Exception as error:  # whatever a user's estimator raises
            self._first_exception = self._first_exception or error
            self.done.append(Trial(columns, len(picks), error=f"{type(error).__name__}: {error}"))
        else:
            spread = scores.std(ddof=1) if len(scores) > 1 else 0.0
            self.done.append(Trial(columns, len(picks), math.fsum(scores) / len(scores), spread / len(scores) ** 0.5))
        return self.done[-1].score

    def choice(self, standard_errors: float) -> Trial | None:
        """The best of the smallest subsets that come so near to the best of all. Of equals, the earliest."""
        scored = [trial for trial in self.done if trial.error is None]
        if not scored:
            return None
        best = max(scored, key=lambda trial: trial.score)
        enough = best.score - standard_errors * best.standard_error - 1e-12 * abs(best.score)
        return min((trial for trial in scored if trial.score >= enough), key=lambda trial: (trial.picks, -trial.score))

    def report_failures(self) -> None:
        failed = [trial for trial in self.done if trial.error is not None]
        if not failed:
            return
        first = f"On the columns {listing(self._named(failed[0]))}: {failed[0].error}"
        if len(failed) == len(self.done):
            raise InputError(f"All {len(failed)} subsets failed. {first}") from self._first_exception
        notice(f"{len(failed)} of {len(self.done)} subsets failed and were passed over; see history_. {first}")

    def table(self) -> pd.DataFrame:
        rows = [
            (self._named(each), len(each.columns), each.score, each.standard_error, each.error) for each in self.done
        ]
        return pd.DataFrame(rows, columns=["features", "n_features", "score", "standard_error", "error"])

    def _named(self, trial: Trial) -> tuple[Any, ...]:
        return tuple(self._names[column] for column in trial.columns)
