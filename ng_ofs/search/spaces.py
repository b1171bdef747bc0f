"""One view of every supported parameter: `size` picks, each an index below `count`.

`inputs/product.py` joins these views for a whole parametrization.
"""

import numbers
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.parametrization import _datalayers
from scipy import special

from ng_ofs.errors import InputError
from ng_ofs.search.distances import Distance, LineDistance
from ng_ofs.search.multiset import Multiset

LEVELS = 1001  # the values that a continuous number can take


class Space:
    unordered = False  # whether permuted picks are known to be the same point
    exact = True  # whether the picks say everything about a candidate
    is_size = False
    spare = 0  # how many of the last picks a candidate may leave unused; the next part holds how many it uses

    # Set by the product that holds this part:
    path: tuple[Any, ...] = ()  # the keys that lead from the whole parametrization to the parameter
    where = slice(0, 0)  # its place among all picks
    is_selection = False  # whether the picks are a choice of k of n, and not k separate settings
    distinct = False
    conditions: tuple[tuple["Space", int], ...] = ()  # the choices that must take these options for it to matter

    def __init__(self, parametrization: Any, count: int, size: int, distances: tuple[Distance, ...] = ()) -> None:
        self.parametrization, self.count, self.size = parametrization, count, size
        self.distances = distances
        self.features: Any = None
        self.options = count  # before any are set aside

    def read(self, parameter: Any) -> np.ndarray:
        raise NotImplementedError

    def write(self, parameter: Any, picks: np.ndarray) -> None:
        raise NotImplementedError

    def is_active(self, picks: np.ndarray) -> np.ndarray:
        """For each candidate (..., size of the product), whether this part shows in its value."""
        active = np.ones(picks.shape[:-1], dtype=bool)
        for choice, option in self.conditions:
            active &= (picks[..., choice.where] == option).any(axis=-1)
        return active

    def is_preset(self) -> bool:
        """Whether the parameter has another value than the one that it gets if none is given."""
        array = self.parametrization
        middle = np.mean(bounds, axis=0) if np.isfinite(bounds := _inner_bounds(array)).all() else 0.0
        return bool(array._value.any()) and not np.allclose(array._value.ravel(), middle, rtol=1e-9, atol=0)

    def adopt(self, features: Any, distances: tuple[Distance, ...]) -> None:
        """Use this knowledge about all the options."""
        self.features, self.distances = features, distances

    def distance(self, which: Any) -> Distance | None:
        """The second distance if that is asked for and there is one, else the first, else None."""
        wants_second = isinstance(which, str) and which == "second"
        return self.distances[min(wants_second, len(self.distances) - 1)] if self.distances else None


class _MultisetSpace(Space):
    unordered = True

    def __init__(self, multiset: Multiset) -> None:
        super().__init__(multiset, len(multiset._pool), multiset._slots)
        self.options, self.spare = multiset.options, multiset._sizes - 1
        self.adopt(multiset.features, multiset.distances)

    def adopt(self, features: Any, distances: tuple[Distance, ...]) -> None:
        if self.count < self.options:
            pool = self.parametrization._pool
            features = None if features is None else features[pool]
            distances = tuple(distance.restricted(pool) for distance in distances)
        super().adopt(features, distances)

    def read(self, parameter: Any) -> np.ndarray:
        return parameter._open_picks()

    def write(self, parameter: Any, picks: np.ndarray) -> None:
        parameter._set_open_picks(picks)

    def is_preset(self) -> bool:
        return self.parametrization._is_preset()


class _SizeSpace(Space):
    """How many of its spare picks a Multiset with a size range uses."""

    is_size = True

    def __init__(self, multiset: Multiset) -> None:
        super().__init__(multiset, multiset._sizes, 1, _along_indices(multiset._sizes))

    def read(self, parameter: Any) -> np.ndarray:
        return np.array([self.count - 1 - parameter._unused()])

    def write(self, parameter: Any, picks: np.ndarray) -> None:
        parameter._set_unused(self.count - 1 - picks[0])

    def is_preset(self) -> bool:
        return self.parametrization._is_preset()


class _ChoiceSpace(Space):
    def __init__(self, choice: Any) -> None:
        options = list(choice.choices)
        values = [None if option.dimension else option.value for option in options]
        line = None
        if all(isinstance(value, numbers.Real) and np.isfinite(float(value)) for value in values):
            line = np.array(values, dtype=float)
        elif isinstance(choice, ng.p.TransitionChoice) and choice._ref is None:  # that is, ordered
            line = np.arange(len(values), dtype=float)
        super().__init__(choice, len(values), choice._repetitions or 1, () if line is None else (LineDistance(line),))

    def read(self, parameter: Any) -> np.ndarray:
        return np.clip(parameter.indices.value, 0, self.count - 1).astype(np.int64)

    def write(self, parameter: Any, picks: np.ndarray) -> None:
        if self.count == 1:  # nothing to set, and Nevergrad would take the logarithm of 0
            return
        parameter.indices.value = picks.copy()
        if isinstance(parameter, ng.p.Choice):  # weights so decisive that a copy samples the same options
            parameter.indices._value = 100.0 * (np.arange(self.count) == picks[:, None])

    def is_preset(self) -> bool:
        return bool(np.abs(self.parametrization.indices._value).max() > 1e-9)


class _IntegerSpace(Space):
    """The entries of an integer array that share their bounds."""

    entries: Any = slice(None)

    def __init__(self, array: Any, entries: np.ndarray, lowest: int, count: int) -> None:
        super().__init__(array, count, len(entries), _along_indices(count))
        self.entries, self.lowest = entries, lowest

    def read(self, parameter: Any) -> np.ndarray:
        return self._to_picks(np.ravel(parameter.value)[self.entries].astype(np.int64))

    def write(self, parameter: Any, picks: np.ndarray) -> None:
        values = np.ravel(parameter.value).astype(float)
        values[self.entries] = self._to_integers(picks)
        parameter.value = values[0] if isinstance(parameter, ng.p.Scalar) else values.reshape(parameter._value.shape)

    def _to_picks(self, integers: np.ndarray) -> np.ndarray:
        return np.clip(integers - self.lowest, 0, self.count - 1)

    def _to_integers(self, picks: np.ndarray) -> np.ndarray:
        return picks + self.lowest


class _LogIntegerSpace(_IntegerSpace):
    """Integers in even steps of their logarithm, which skip some where they are large."""

    exact = False

    def __init__(self, array: Any, entries: np.ndarray, lowest: int, count: int) -> None:
        self.levels = np.unique(np.geomspace(lowest, lowest + count - 1, LEVELS).round().astype(np.int64))
        super().__init__(array, entries, lowest, len(self.levels))

    def _to_picks(self, integers: np.ndarray) -> np.ndarray:
        return np.minimum(np.searchsorted(self.levels, integers), self.count - 1)

    def _to_integers(self, picks: np.ndarray) -> np.ndarray:
        return self.levels[picks]


class _NumberSpace(Space):
    """Continuous numbers on a grid, in the scale in which Nevergrad mutates them, which is logarithmic for a Log.

    Between two bounds the grid is even. Otherwise it has the quantiles of Student's t with two degrees of freedom
    around the initial value: half of them lie within 0.8 σ, and the last at 30 σ.
    """

    exact = False

    def __init__(self, array: Any) -> None:
        super().__init__(array, LEVELS, array.dimension, _along_indices(LEVELS))
        self.centre = array._value.ravel()
        self.sigma = np.broadcast_to(array.sigma.value, array._value.shape).ravel()
        lower, upper = _inner_bounds(array)
        self.bounded = np.isfinite(lower) & np.isfinite(upper)
        first, last = self._straightened(lower), self._straightened(upper)
        # The grid ends just inside a bound, which rounding must not cross, and half a step short of infinity.
        first_margin, last_margin = (np.where(np.isfinite(end), 1e-12, 0.5 / LEVELS) for end in (lower, upper))
        self.first = first + first_margin * (last - first)
        self.step = (last - first) * (1 - first_margin - last_margin) / (LEVELS - 1)

    def _straightened(self, values: np.ndarray) -> np.ndarray:
        """The scale in which the grid is even."""
        return np.where(self.bounded, values, special.stdtr(2, (values - self.centre) / self.sigma))

    def read(self, parameter: Any) -> np.ndarray:
        steps = (self._straightened(np.nan_to_num(parameter._value.ravel())) - self.first) / self.step
        return np.clip(steps.round(), 0, self.count - 1).astype(np.int64)

    def write(self, parameter: Any, picks: np.ndarray) -> None:
        straight = self.first + picks * self.step
        quantile = np.where(self.bounded, 0.5, straight)
        unbounded = self.centre + self.sigma * (2 * quantile - 1) / np.sqrt(2 * quantile * (1 - quantile))
        parameter._value = np.where(self.bounded, straight, unbounded).reshape(parameter._value.shape)


class _ContinuousSpace(Space):
    """The grid of release 0.1, which its dumps keep: evenly spaced quantiles of the standard normal distribution."""

    exact = False
    levels: np.ndarray

    def read(self, parameter: Any) -> np.ndarray:
        quantiles = special.ndtr(np.nan_to_num(parameter.get_standardized_data(reference=self.parametrization)))
        return np.minimum((quantiles * self.count).astype(np.int64), self.count - 1)

    def write(self, parameter: Any, picks: np.ndarray) -> None:
        parameter.set_standardized_data(self.levels[picks], reference=self.parametrization)


def spaces_of(parameter: Any) -> list[Space]:
    """The views of one parameter that is no container. Most need only one."""
    if isinstance(parameter, Multiset):
        return [_MultisetSpace(parameter), *([_SizeSpace(parameter)] if parameter._sizes > 1 else [])]
    if isinstance(parameter, ng.p.BaseChoice):
        return [_ChoiceSpace(parameter)]
    if isinstance(parameter, ng.p.Data):
        return _integer_spaces(parameter) if parameter.integer else [_NumberSpace(parameter)]
    raise InputError(
        f"Unsupported parametrization {type(parameter).__name__}. Use a Multiset, a Choice, a TransitionChoice, "
        "a Scalar or an Array, or several in an Instrumentation, Dict or Tuple."
    )


def _integer_spaces(array: Any) -> list[Space]:
    if any(bound is None or not np.isfinite(bound).all() for bound in array.bounds):
        raise InputError("Unsupported parametrization: an integer needs a lower and an upper bound.")
    lower, upper = np.sort([np.broadcast_to(bound, array._value.shape).ravel() for bound in array.bounds], axis=0)
    # The bounds of a Log come back from their logarithms slightly off.
    bounds = np.column_stack([np.ceil(lower - 1e-6), np.floor(upper + 1e-6)])
    spaces: list[Space] = []
    for lowest, highest in np.unique(bounds, axis=0):
        count = int(highest - lowest) + 1
        logarithmic = lowest > 0 and bool(_datalayers.Exponent.filter_from(array))
        if count < 1 or (count > 10**7 and not logarithmic):
            raise InputError(f"Unsupported parametrization: the bounds hold {count} integers; 1 to 10^7 are supported.")
        entries = np.flatnonzero((bounds == (lowest, highest)).all(axis=1))
        spaces.append((_LogIntegerSpace if logarithmic else _IntegerSpace)(array, entries, int(lowest), count))
    return spaces


def _inner_bounds(array: Any) -> np.ndarray:
    """The least and greatest of the numbers (2, dimension) that Nevergrad mutates; infinite where there is none."""
    ends = np.array([[-np.inf], [np.inf]]) * np.ones(array.dimension)
    for layer in _datalayers.BoundLayer.filter_from(array):
        if getattr(layer, "_method", "clipping") not in ("clipping", "bouncing"):
            break  # tanh and its like reach their bounds only at infinity
        bounds = [
            np.broadcast_to(no_bound if bound is None else bound, array._value.shape)
            for bound, no_bound in zip(layer.bounds, (-np.inf, np.inf), strict=True)
        ]
        for operation in reversed(_datalayers.ForwardableOperation.filter_from(array)):
            if operation._layer_index < layer._layer_index:
                with np.errstate(all="ignore"):  # such as the logarithm of a bound that is not positive
                    bounds = [np.where(np.isnan(back := operation.backward(bound)), -np.inf, back) for bound in bounds]
        lower, upper = np.sort(np.reshape(bounds, (2, -1)), axis=0)
        ends = np.array([np.maximum(ends[0], lower), np.minimum(ends[1], upper)])
    return ends


def _along_indices(count: int) -> tuple[Distance]:
    return (LineDistance(np.arange(count, dtype=float)),)
