"""Distances between options, and the assignment distance between selections."""

import pickle
from collections import OrderedDict
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from ng_ofs.errors import InputError, notice
from ng_ofs.search.inputs.features import as_numbers
from ng_ofs.search.records.dumps import pickled

if TYPE_CHECKING:
    from ng_ofs.search.multiset import Multiset

DistanceArgument: TypeAlias = ArrayLike | Callable[..., float]
FeaturesArgument: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix
_CACHE_BYTES = 64 * 2**20


class Distance:
    """The distances among `count` options, a row at a time, so that no count × count matrix is needed."""

    def __init__(self, count: int, compute_row: Callable[[int], np.ndarray]) -> None:
        self.count = count
        self._compute_row = compute_row
        self._cache: OrderedDict[tuple[str, int], np.ndarray] = OrderedDict()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_cache": OrderedDict()}

    def _cached(self, kind: str, option: int, compute: Callable[[int], np.ndarray]) -> np.ndarray:
        found = self._cache.pop((kind, option), None)
        self._cache[kind, option] = found = compute(option) if found is None else found
        if len(self._cache) * self.count * 8 > _CACHE_BYTES:
            self._cache.popitem(last=False)
        return found

    def row(self, option: int) -> np.ndarray:
        return self._cached("row", int(option), self._compute_row)

    def between(self, option: int, others: np.ndarray) -> np.ndarray:
        """A part of a row, without the cost of the whole."""
        if isinstance(self._compute_row, _RowMaker):
            return self._compute_row(int(option), others)
        return self.row(option)[others]

    @property
    def source(self) -> str:
        """What the rows come from: "features", a "function" or a "table"."""
        return getattr(self._compute_row, "source", "table")

    def ranking(self, option: int) -> np.ndarray:
        """All options from nearest to farthest, `option` first."""
        return self._cached("ranking", int(option), self._compute_ranking)

    def _compute_ranking(self, option: int) -> np.ndarray:
        shuffled = np.random.default_rng(option).permutation(self.count)  # so that ties favour no index
        row = self.row(option).copy()
        row[option] = -1
        return shuffled[np.argsort(row[shuffled], kind="stable")]

    def assignment(self, first: np.ndarray, second: np.ndarray) -> float:
        cost = np.array([self.between(option, second) for option in first])
        return float(cost[linear_sum_assignment(cost)].sum())

    def restricted(self, options: np.ndarray) -> "Distance":
        return Distance(len(options), _Restricted(self, options))


class LineDistance(Distance):
    """The absolute difference of one number per option."""

    def __init__(self, values: np.ndarray) -> None:
        super().__init__(len(values), self.row)
        self.values = values
        self.order = np.argsort(values, kind="stable")
        self.sorted_values = values[self.order]
        self.position = np.argsort(self.order)

    def row(self, option: int) -> np.ndarray:
        return np.abs(self.values - self.values[option])

    def assignment(self, first: np.ndarray, second: np.ndarray) -> float:
        return float(np.abs(np.sort(self.values[first]) - np.sort(self.values[second])).sum())

    def restricted(self, options: np.ndarray) -> "Distance":
        return LineDistance(self.values[options])


class _RowMaker:
    """Gives the distances from an option to some others, or to all. Unlike a closure, it can be pickled."""

    def __call__(self, option: int, others: np.ndarray | None = None) -> np.ndarray:
        raise NotImplementedError


class _Restricted(_RowMaker):
    def __init__(self, distance: Distance, options: np.ndarray) -> None:
        self.distance, self.options = distance, options

    @property
    def source(self) -> str:
        return self.distance.source

    def __call__(self, option: int, others: np.ndarray | None = None) -> np.ndarray:
        return self.distance.between(self.options[option], self.options if others is None else self.options[others])


class _Euclidean(_RowMaker):
    source = "features"
    unit = 1.0

    def __init__(self, features: Any) -> None:
        # Squares of very large or small features would overflow or vanish. A power of two changes no digit.
        self.unit = 2.0 ** (int(np.frexp(max(features.max(), -features.min()))[1]) - 1)
        self.features = features / self.unit
        if sparse.issparse(features):
            self.squares = self.features.multiply(self.features).sum(axis=1)
        else:
            self.features -= self.features.mean(axis=0)
            self.squares = np.einsum("ij,ij->i", self.features, self.features)

    def __call__(self, option: int, others: np.ndarray | None = None) -> np.ndarray:
        features, squares = self.features, self.squares
        own = features[[option]].toarray()[0] if sparse.issparse(features) else features[option]
        if others is not None:
            features, squares = features[others], squares[others]
        both = squares + self.squares[option]
        squared = both - 2 * (features @ own)
        return self.unit * np.sqrt(np.where(squared > 1e-14 * both, squared, 0))


class _Pairwise(_RowMaker):
    source = "function"

    def __init__(self, function: Callable[[int, int], float], count: int) -> None:
        self.function, self.count = function, count

    def __getstate__(self) -> dict[str, Any]:
        """Nevergrad's own optimizers dump with the standard pickle, which refuses a lambda."""
        return self.__dict__ | {"function": pickled(self.function)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if isinstance(state["function"], bytes):
            self.function = pickle.loads(state["function"])

    def __call__(self, option: int, others: np.ndarray | None = None) -> np.ndarray:
        partners = range(self.count) if others is None else others.tolist()
        row = as_numbers([self.function(option, other) for other in partners], "distance(i, j)")
        if row.ndim != 1:
            raise InputError("distance(i, j) must return one number for two options.")
        if (row < 0).any():
            raise InputError(f"distance({option}, {partners[row.argmin()]}) is negative: {row.min():g}.")
        return row


def feature_distance(features: Any) -> Distance:
    count, width = features.shape
    return LineDistance(features[:, 0]) if width == 1 else Distance(count, _Euclidean(features))


def as_distance(distance: Any, count: int | None) -> Distance:
    """One number per option, a square matrix, or a function of two option indices."""
    if isinstance(distance, Distance) and count in (None, distance.count):
        return distance
    if callable(distance):
        if count is None:
            raise InputError("A callable distance needs the number of options: wrap it in a Multiset and pass that.")
        rows = _Pairwise(distance, count)
        rows(0, np.arange(min(count, 100)))
        return Distance(count, rows)
    if sparse.issparse(distance):
        raise InputError(
            "distance must not be sparse, since a missing entry would mean 0. Use features= or a function."
        )
    array = as_numbers(distance, "distance")
    count = count or (len(array) if array.ndim else 1)
    if array.shape == (count,):
        return LineDistance(array)
    if array.shape != (count, count):
        raise InputError(
            f"distance must have shape ({count},) or ({count}, {count}) for {count} options, not {array.shape}. "
            "Feature vectors go in features=."
        )
    if array.min() < 0:
        where = tuple(int(i) for i in np.unravel_index(array.argmin(), array.shape))
        raise InputError(f"distance has a negative entry, {array.min():g} at {where}.")
    if np.diagonal(array).max() > 1e-6 * array.max():
        notice("The distance matrix is not 0 on its diagonal. Is it a similarity?")
    return Distance(count, np.ascontiguousarray(array).__getitem__)


def as_picks(picks: Any, count: int) -> np.ndarray:
    array = np.asarray(picks)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iuf" or (array % 1 != 0).any():
        raise InputError(f"A selection is a flat list of whole numbers, not {picks!r}.")
    if array.min() < 0 or array.max() >= count:
        raise InputError(
            f"Index {array[(array < 0) | (array >= count)][0]} is out of range: the options are 0 to {count - 1}."
        )
    return array.astype(np.int64)


def given_distance(distance: Any) -> Distance:
    """For the public functions: values, a matrix, or a Multiset, which stands for its first distance."""
    if hasattr(distance, "distances"):
        if not distance.distances:
            raise InputError("This Multiset has neither a distance nor features.")
        return distance.distances[0]
    return as_distance(distance, None)


def given_picks(picks: Any, distance: Any, count: int) -> np.ndarray:
    """For the public functions: indices, or options in the terms of a Multiset that stands for the distance."""
    return as_picks(distance._to_indices(picks) if hasattr(distance, "distances") else picks, count)


def assignment_distance(first: ArrayLike, second: ArrayLike, distance: "DistanceArgument | Multiset") -> float:
    """Return the least total distance at which the picks of two selections can be paired off.

    Parameters
    ----------
    first, second : sequence
        Two equally long selections, as indices of options, or as values of the `Multiset` in `distance`.
    distance : array, callable or Multiset
        One number per option, a matrix, a function of two option indices, or a `Multiset` with a distance or features.

    Returns
    -------
    float
        The sum over the pairs, in the unit of `distance`.

    Raises
    ------
    InputError
        If the selections differ in length or hold an unknown option, or `distance` cannot be used.

    Examples
    --------
    >>> assignment_distance([0, 1], [2, 0], [0.0, 1.0, 5.0])
    4.0
    """
    if callable(distance):  # only the options in the two selections matter
        options = np.union1d(as_picks(first, 2**62), as_picks(second, 2**62))
        first, second = np.searchsorted(options, first), np.searchsorted(options, second)
        distance = [[distance(i, j) for j in options.tolist()] for i in options.tolist()]
    metric = given_distance(distance)
    first, second = (given_picks(picks, distance, metric.count) for picks in (first, second))
    if first.shape != second.shape:
        raise InputError(f"The selections must be equally long, not of shapes {first.shape} and {second.shape}.")
    return metric.assignment(first, second)
