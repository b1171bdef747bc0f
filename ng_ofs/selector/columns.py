"""The columns of a table: their names, which ones hold nothing, and which go together or must stay."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ng_ofs.errors import InputError, listing, notice, suggest, whole

MOST_BY_DEFAULT = 100  # picks; a few hundred subsets tell too little about more


@dataclass(frozen=True, eq=False)
class Menu:
    """What a subset is made of. Its picks are positions in `options`, and all else here is arrays of columns."""

    kept: np.ndarray
    options: list[np.ndarray]  # single columns, or groups that come and go together
    sizes: range  # of the picks

    def columns(self, picks: Iterable[int]) -> np.ndarray:
        return np.sort(np.concatenate([self.kept, *(self.options[pick] for pick in picks)]))


def menu_of(table: Any, names: list[Any], wanted: Any, feature_groups: Any, include: Any) -> Menu:
    """The arguments after `names` are those of the selector."""
    groups = _groups(feature_groups, names)
    low, high = _size_range(wanted, len(groups), "columns" if feature_groups is None else "groups")
    stays, varies = np.zeros(len(names), dtype=bool), _varying(table)
    stays[_positions("include", () if include is None else include, names)] = True
    kept = [group for group in groups if stays[group].any()]
    options = [group for group in groups if not stays[group].any() and varies[group].any()]
    idle = [group for group in groups if not stays[group].any() and not varies[group].any()]
    if wanted is None:
        high = min(high, len(kept) + MOST_BY_DEFAULT)
    if len(kept) > high:
        raise InputError(f"include keeps {len(kept)} features, but n_features_to_select allows only {high}.")
    needed = max(low - len(kept) - len(options), 0)
    if idle:
        shown = listing(names[column] for column in np.concatenate(idle))
        fate = f"{needed} of them must fill up the selection" if needed else "they are left out"
        notice(f"These columns are constant or hold no values, and {fate}: {shown}.")
    kept += idle[:needed]
    sizes = range(max(low - len(kept), 0), min(high - len(kept), len(options)) + 1)
    return Menu(np.concatenate([np.zeros(0, dtype=int), *kept]), options, sizes)


def incomplete(table: Any) -> np.ndarray:
    """For each column, whether it lacks a value."""
    if sparse.issparse(table):
        return np.isnan(np.ravel(table.sum(axis=0)))
    return np.ravel(pd.isna(table).any(axis=0))


def _varying(table: Any) -> np.ndarray:
    """Whether a value is missing may be all that a column tells."""
    if sparse.issparse(table):
        return np.ravel(table.max(axis=0).toarray() != table.min(axis=0).toarray())
    if isinstance(table, pd.DataFrame):
        return table.nunique(dropna=False).to_numpy() > 1
    missing = pd.isna(table)
    return ((table != table[0]) & ~(missing & missing[0])).any(axis=0)


def _size_range(wanted: Any, count: int, things: str) -> tuple[int, int]:
    name = "n_features_to_select"
    if wanted is None:
        return 1, count
    if isinstance(wanted, range) and wanted.step == 1:
        wanted = wanted.start, wanted.stop - 1
    elif isinstance(wanted, float) and 0 < wanted <= 1:
        wanted = max(int(wanted * count), 1)
    ends = wanted if isinstance(wanted, tuple | list) else (wanted, wanted)
    if len(ends) != 2 or not all(isinstance(end, numbers.Integral) for end in ends) or ends[0] > ends[1]:
        raise InputError(f"{name} must be a whole number, a share up to 1.0, (low, high) or None, not {wanted!r}.")
    low, high = (whole(name, end) for end in ends)
    if high > count:
        fate = "all are kept" if low >= count else "that is the most"
        notice(f"{name} is {wanted}, but X has only {count} {things}, so {fate}.")
    return min(low, count), min(high, count)


def _groups(given: Any, names: list[Any]) -> list[np.ndarray]:
    labels = np.arange(len(names))
    if isinstance(given, Mapping):
        for number, members in enumerate(given.values(), len(names)):
            columns = _positions("feature_groups", members, names)
            if len(twice := columns[labels[columns] >= len(names)]):
                raise InputError(f"feature_groups has the column {names[twice[0]]!r} in two groups.")
            labels[columns] = number
    elif given is not None:
        listed = list(given) if pd.api.types.is_list_like(given) else []
        if len(listed) != len(names) or not all(map(pd.api.types.is_scalar, listed)):
            raise InputError(f"feature_groups must be a label for each of {len(names)} columns, or a dict of lists.")
        codes, _ = pd.factorize(pd.Series(listed, dtype=object))
        labels = np.where(codes < 0, labels, len(names) + codes)  # a column without a label stands alone
    groups: dict[int, list[int]] = {}
    for column, label in enumerate(labels.tolist()):
        groups.setdefault(label, []).append(column)
    return [np.array(group) for group in groups.values()]


def _positions(argument: str, given: Any, names: list[Any]) -> np.ndarray:
    """Of columns that are given by name, by position, or as a mask."""
    wanted = list(given) if pd.api.types.is_list_like(given) else [given]
    if wanted and all(isinstance(each, bool | np.bool_) for each in wanted):
        if len(wanted) != len(names):
            raise InputError(f"{argument} is a mask of {len(wanted)} entries, but X has {len(names)} columns.")
        return np.flatnonzero(wanted)
    places = {key: place for place, name in enumerate(names) for key in (place, name)}
    for each in wanted:
        if not pd.api.types.is_hashable(each) or each not in places:
            hint = suggest(str(each), map(str, names)) if isinstance(names[0], str) else " X has no column names."
            hint = hint if isinstance(each, str) else ""
            raise InputError(f"{argument} names {each!r}, which is none of the {len(names)} columns of X.{hint}")
    return np.array([places[each] for each in wanted], dtype=int)
