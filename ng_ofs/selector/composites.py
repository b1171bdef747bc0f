"""Looking inside pipelines, unions and other estimators that are made of estimators."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn import preprocessing
from sklearn.base import OneToOneFeatureMixin, clone
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectorMixin
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

# These accept missing values, but only hand them on to the next step.
_PASS_MISSING_VALUES_ON = (
    preprocessing.MaxAbsScaler,
    preprocessing.MinMaxScaler,
    preprocessing.PowerTransformer,
    preprocessing.QuantileTransformer,
    preprocessing.RobustScaler,
    preprocessing.StandardScaler,
    SelectorMixin,
)


def takes_missing_values(estimator: Any) -> bool:
    """Return False if the estimator is known to refuse NaN. The tags of composite estimators do not tell."""
    if isinstance(estimator, Pipeline):
        for step in _steps(estimator):
            # A user's own transformer may fill the gaps without having a tag that says so.
            is_unknown = hasattr(step, "transform") and not type(step).__module__.startswith(("sklearn.", "ng_ofs."))
            if not (is_unknown or takes_missing_values(step)):
                return False
            if not isinstance(step, _PASS_MISSING_VALUES_ON):
                break
        return True
    if isinstance(estimator, ColumnTransformer | preprocessing.FunctionTransformer):
        return True
    members = _members(estimator)
    return get_tags(estimator).input_tags.allow_nan or (bool(members) and all(map(takes_missing_values, members)))


def final_step_prefix(estimator: Any) -> str:
    """Return what goes before a fit parameter to address a pipeline's final step, such as "ridge__"."""
    if isinstance(estimator, Pipeline):
        name, step = estimator.steps[-1]
        return f"{name}__{final_step_prefix(step)}"
    return "".join(map(final_step_prefix, _members(estimator)[:1]))


def for_columns(estimator: Any, names: list[Any], columns: np.ndarray) -> Any:
    """Return a clone whose settings refer to a table that has only these `columns` of those with the `names`.

    A ColumnTransformer lists columns of the whole table. On a subset, it would miss a name and misread a position.
    """
    estimator = clone(estimator)
    _narrow(estimator, names, np.isin(np.arange(len(names)), columns), in_order=True)
    return estimator


def _steps(pipeline: Pipeline) -> Iterator[Any]:
    """Yield the steps that do something, including those of nested pipelines."""
    for _, step in pipeline.steps:
        if isinstance(step, Pipeline):
            yield from _steps(step)
        elif hasattr(step, "fit"):
            yield step


def _members(estimator: Any) -> list[Any]:
    """Return the estimators to which a search, an ensemble, a union or another wrapper hands its own input."""
    settings = estimator.get_params(deep=False) if hasattr(estimator, "get_params") else {}
    members = [settings.get("estimator"), settings.get("regressor")]
    for key in ("estimators", "transformer_list"):
        members += [entry[1] for entry in settings.get(key) or () if isinstance(entry, tuple | list)]
    return [member for member in members if hasattr(member, "fit")]


def _narrow(estimator: Any, names: list[Any], kept: np.ndarray, in_order: bool) -> None:
    """Rewrite the estimator's settings for the `kept` columns. Positions can be followed only if still `in_order`."""
    if isinstance(estimator, FrozenEstimator):  # it is never cloned, so it is still the user's own object
        return
    if isinstance(estimator, Pipeline):
        for step in _steps(estimator):
            _narrow(step, names, kept, in_order)
            keeps_order = isinstance(step, OneToOneFeatureMixin) or hasattr(step, "add_indicator")  # an imputer
            in_order = in_order and (keeps_order or getattr(step, "feature_names_out", None) == "one-to-one")
    elif isinstance(estimator, ColumnTransformer):
        entries = []
        for label, transformer, listed in estimator.transformers:
            if (places := _places(listed, names, in_order)) is None:
                _narrow(transformer, names, kept, in_order=False)
            else:
                _narrow(transformer, [names[place] for place in places], kept[places], in_order=True)
            entries.append((label, transformer, _remaining(listed, names, kept, in_order)))
        estimator.transformers = entries
    else:
        _narrow_own_settings(estimator, names, kept, in_order)
        for member in _members(estimator):
            _narrow(member, names, kept, in_order)


def _narrow_own_settings(estimator: Any, names: list[Any], kept: np.ndarray, in_order: bool) -> None:
    """Rewrite the settings by which scikit-learn's encoders and trees refer to columns."""
    if pd.api.types.is_list_like(listed := getattr(estimator, "categorical_features", None)):
        remaining = _remaining(listed, names, kept, in_order)
        estimator.categorical_features = remaining if len(remaining) else None
    for key in ("categories", "monotonic_cst"):
        entries: Any = getattr(estimator, key, None)
        if isinstance(entries, Mapping):
            setattr(estimator, key, {name: entries[name] for name in _remaining(list(entries), names, kept, False)})
        elif in_order and pd.api.types.is_list_like(entries) and len(entries) == len(kept):
            setattr(estimator, key, [entry for entry, stays in zip(entries, kept, strict=True) if stays])


def _is_by_name(listed: Any) -> bool:
    parts = (listed.start, listed.stop) if isinstance(listed, slice) else np.ravel(listed)
    return any(isinstance(part, str) for part in parts)


def _places(listed: Any, names: list[Any], in_order: bool) -> np.ndarray | None:
    """Return the positions of columns that are listed as a ColumnTransformer takes them, or None if that is unknown."""
    if callable(listed) or not (in_order or _is_by_name(listed)):
        return None
    try:
        if _is_by_name(listed):
            return np.ravel(pd.Series(range(len(names)), index=pd.Index(names, dtype=object)).loc[listed])
        return np.ravel(np.arange(len(names))[listed])
    except (LookupError, TypeError):  # an earlier step makes the column, or else the fit will report the mistake
        return None


def _remaining(listed: Any, names: list[Any], kept: np.ndarray, in_order: bool) -> Any:
    """Return those of the listed columns that are kept: by name if they were named, and else by their new position."""
    places = _places(listed, names, in_order)
    if _is_by_name(listed):
        left_out = {name for name, stays in zip(names, kept, strict=True) if not stays}
        if isinstance(listed, slice):
            return listed if places is None else [names[place] for place in places if kept[place]]
        remaining = [name for name in np.ravel(listed).tolist() if name not in left_out]
    elif places is None:
        return listed
    else:
        remaining = (np.cumsum(kept) - 1)[places[kept[places]]].tolist()
    return remaining[0] if remaining and np.isscalar(listed) else remaining  # a scalar asks for a 1-D column
