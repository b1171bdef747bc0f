"""One view of every supported parametrization: `size` picks, each an index below `count`."""

import numbers
from typing import Any

import nevergrad as ng
import numpy as np
from scipy import special

from ng_ofs.errors import InputError
from ng_ofs.search.distances import Distance, LineDistance, as_distance, as_features, feature_distance
from ng_ofs.search.multiset import Multiset

NAMED_DISTANCES = ("first", "second")


class Space:
    unordered = False  # whether permuted picks are known to be the same point
    exact = True  # whether the picks say everything about a candidate

    def __init__(self, parametrization: Any, count: int, size: int, distances: tuple[Distance, ...] = ()) -> None:
        self.parametrization, self.count, self.size = parametrization, count, size
        self.distances = distances
        self.features: np.ndarray | None = None
        self.options = count  # before any are set aside

    def read(self, candidate: Any) -> np.ndarray:
        raise NotImplementedError

    def write(self, candidate: Any, picks: np.ndarray) -> None:
        raise NotImplementedError

    def candidate(self, picks: np.ndarray) -> Any:
        child = self.parametrization.spawn_child()
        self.write(child, picks)
        return child

    def key(self, picks: np.ndarray) -> bytes:
        return (np.sort(picks) if self.unordered else picks).astype(np.int64).tobytes()

    def adopt(self, features: np.ndarray | None, distances: tuple[Distance, ...]) -> None:
        """Use this knowledge about all the options."""
        self.features, self.distances = features, distances

    def distance(self, which: Any) -> Distance | None:
        """The second distance if that is asked for and there is one, else the first, else None."""
        wants_second = isinstance(which, str) and which == "second"
        return self.distances[min(wants_second, len(self.distances) - 1)] if self.distances else None


class _MultisetSpace(Space):
    unordered = True

    def __init__(self, multiset: Multiset) -> None:
        super().__init__(multiset, len(multiset._pool), multiset.dimension)
        self.options = multiset.options
        self.adopt(multiset.features, multiset.distances)

    def adopt(self, features: np.ndarray | None, distances: tuple[Distance, ...]) -> None:
        if self.count < self.options:
            pool = self.parametrization._pool
            features = None if features is None else features[pool]
            distances = tuple(distance.restricted(pool) for distance in distances)
        super().adopt(features, distances)

    def read(self, candidate: Any) -> np.ndarray:
        return candidate._open_picks()

    def write(self, candidate: Any, picks: np.ndarray) -> None:
        candidate._set_open_picks(picks)


class _ChoiceSpace(Space):
    def __init__(self, choice: Any) -> None:
        options = list(choice.choices)
        if any(option.dimension for option in options):
            raise InputError("Unsupported parametrization: the options of a choice must be constants, not parameters.")
        values = [option.value for option in options]
        line = None
        if all(isinstance(value, numbers.Real) and np.isfinite(float(value)) for value in values):
            line = np.array(values, dtype=float)
        elif isinstance(choice, ng.p.TransitionChoice) and choice._ref is None:  # that is, ordered
            line = np.arange(len(values), dtype=float)
        super().__init__(choice, len(values), choice._repetitions or 1, () if line is None else (LineDistance(line),))

    def read(self, candidate: Any) -> np.ndarray:
        return np.clip(candidate.indices.value, 0, self.count - 1).astype(np.int64)

    def write(self, candidate: Any, picks: np.ndarray) -> None:
        candidate.indices.value = picks.copy()
        if isinstance(candidate, ng.p.Choice):  # weights so decisive that a copy samples the same options
            candidate.indices._value = 100.0 * (np.arange(self.count) == picks[:, None])


class _IntegerSpace(Space):
    def __init__(self, array: Any) -> None:
        lower, upper = array.bounds
        if lower is None or upper is None:
            raise InputError("Unsupported parametrization: an integer array needs a lower and an upper bound.")
        lowest, highest = np.unique(np.ceil(lower)), np.unique(np.floor(upper))
        if len(lowest) > 1 or len(highest) > 1:
            raise InputError("Unsupported parametrization: all entries of an integer array must have the same bounds.")
        self.lowest, count = int(lowest[0]), int(highest[0] - lowest[0]) + 1
        if not 1 <= count <= 10**7:
            raise InputError(f"Unsupported parametrization: the bounds hold {count} integers; 1 to 10^7 are supported.")
        super().__init__(array, count, array.dimension, (LineDistance(np.arange(count, dtype=float)),))

    def read(self, candidate: Any) -> np.ndarray:
        return np.ravel(candidate.value).astype(np.int64) - self.lowest

    def write(self, candidate: Any, picks: np.ndarray) -> None:
        values = (picks + self.lowest).astype(float)
        candidate.value = values[0] if isinstance(candidate, ng.p.Scalar) else values.reshape(candidate._value.shape)


class _ContinuousSpace(Space):
    """Each coordinate takes evenly spaced quantiles of its standard normal distribution."""

    exact = False

    def __init__(self, array: Any) -> None:
        count = 2 * max(100, array.dimension) + 1
        self.levels = special.ndtri((np.arange(count) + 0.5) / count)
        super().__init__(array, count, array.dimension, (LineDistance(self.levels),))

    def read(self, candidate: Any) -> np.ndarray:
        quantiles = special.ndtr(np.nan_to_num(candidate.get_standardized_data(reference=self.parametrization)))
        return np.minimum((quantiles * self.count).astype(np.int64), self.count - 1)

    def write(self, candidate: Any, picks: np.ndarray) -> None:
        candidate.set_standardized_data(self.levels[picks], reference=self.parametrization)


def as_space(parametrization: Any, distance: Any = None, features: Any = None) -> Space:
    """The space of a parametrization. An optimizer's own `distance` or `features` replace the space's."""
    space: Space
    if isinstance(parametrization, Multiset):
        space = _MultisetSpace(parametrization)
    elif isinstance(parametrization, ng.p.BaseChoice):
        space = _ChoiceSpace(parametrization)
    elif isinstance(parametrization, ng.p.Data):
        space = _IntegerSpace(parametrization) if parametrization.integer else _ContinuousSpace(parametrization)
    else:
        raise InputError(
            f"Unsupported parametrization {type(parametrization).__name__}. Use a Multiset, a Choice or "
            "TransitionChoice, or an Array."
        )
    if isinstance(distance, str) and distance not in NAMED_DISTANCES:
        raise InputError(f'distance must be "first", "second", values, a matrix or a function, not {distance!r}.')
    own = None if distance is None or isinstance(distance, str) else as_distance(distance, space.options)
    if features is not None:
        array = as_features(features, space.options)
        space.adopt(array, (own or feature_distance(array),))
    elif own is not None:
        space.adopt(getattr(parametrization, "features", None), (own,))
    return space
