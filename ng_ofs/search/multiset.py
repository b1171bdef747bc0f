"""The parametrization for choosing k of n."""

from collections.abc import Iterable
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.parametrization import _layering
from scipy import special

from ng_ofs.errors import InputError, listing, whole
from ng_ofs.search.distances import Distance, as_distance, as_features, as_picks, feature_distance


class Multiset(ng.p.Array):
    """`size` picks out of `options`, where order does not matter and an option may repeat.

    The value is an array of option indices. Nevergrad's own optimizers see one standard normal number per
    pick, whose quantile is the index, so they reach every option with equal chance.

    Parameters
    ----------
    features: array (options, d)
        What is known about each option. Without a `distance`, their Euclidean distance is the first distance.
    distance, second_distance:
        One number per option, an (options, options) matrix, or a function of two option indices.
    include, exclude:
        Options that every value holds, once and in its first places, and options that none does.

    >>> space = Multiset(options=500, size=10, features=np.random.default_rng(0).random((500, 3)))
    >>> space.sample().value.shape
    (10,)
    """

    def __init__(
        self,
        options: int,
        size: int,
        *,
        features: Any = None,
        distance: Any = None,
        second_distance: Any = None,
        include: Iterable[int] = (),
        exclude: Iterable[int] = (),
    ) -> None:
        options, size = whole("options", options), whole("size", size)
        included, excluded = (_option_set(given, options) for given in (include, exclude))
        if both := np.intersect1d(included, excluded).tolist():
            raise InputError(f"include and exclude both name option {listing(both)}.")
        pool = np.setdiff1d(np.arange(options), np.concatenate([included, excluded]))
        if len(included) >= size or not len(pool):
            raise InputError(f"include and exclude leave nothing to choose for {size} picks of {options} options.")
        super().__init__(init=np.zeros(size - len(included)))
        self.options, self.size = options, size
        self.features = None if features is None else as_features(features, options)
        if distance is None and self.features is not None:
            distance = feature_distance(self.features)
        if distance is None and second_distance is not None:
            raise InputError("second_distance needs a first: give distance or features.")
        self.distances: tuple[Distance, ...] = tuple(
            as_distance(given, options) for given in (distance, second_distance) if given is not None
        )
        self._included, self._pool = included, pool
        self.add_layer(_Picks(len(pool)))

    def _get_name(self) -> str:
        return f"Multiset({self.size} of {self.options})"

    def _open_picks(self) -> np.ndarray:
        """The picks that are not fixed by `include`, as positions in the pool of options that remain."""
        count = len(self._pool)
        return np.minimum((special.ndtr(np.nan_to_num(self._value)) * count).astype(np.int64), count - 1)

    def _set_open_picks(self, picks: np.ndarray) -> None:
        self._layered_set_value(special.ndtri((picks + 0.5) / len(self._pool)))

    def _layered_sample(self) -> "Multiset":
        child = self.spawn_child()
        child._set_open_picks(self.random_state.randint(len(self._pool), size=self.dimension))
        return child

    def _layered_mutate(self) -> None:
        picks = self._open_picks()
        picks[self.random_state.randint(len(picks))] = self.random_state.randint(len(self._pool))
        self._set_open_picks(picks)

    def _layered_recombine(self, *others: "Multiset") -> None:
        parents = np.array([parent._open_picks() for parent in (self, *others)])
        self._set_open_picks(
            parents[self.random_state.randint(len(parents), size=self.dimension), np.arange(self.dimension)]
        )


class _Picks(_layering.Int):
    """Shows a Multiset's numbers as option indices. Nevergrad recognizes a discrete space by this base class."""

    def __init__(self, arity: int) -> None:
        super().__init__()
        self.arity = arity

    def _layered_get_value(self) -> np.ndarray:
        space = self._layers[0]
        return np.concatenate([space._included, space._pool[space._open_picks()]])

    def _layered_set_value(self, value: np.ndarray) -> None:
        space = self._layers[0]
        picks = as_picks(value, space.options).tolist()
        if len(picks) != space.size:
            raise InputError(f"{space.name} needs {space.size} picks, not {len(picks)}.")
        for option in space._included.tolist():
            if picks.count(option) != 1:
                raise InputError(f"Option {option} is in include, so a selection must hold it exactly once.")
            picks.remove(option)
        if barred := np.setdiff1d(picks, space._pool).tolist():
            raise InputError(f"Option {listing(barred)} is in exclude.")
        space._set_open_picks(np.searchsorted(space._pool, picks))


def random_start(space: Multiset, rng: np.random.RandomState) -> np.ndarray:
    """A value to `suggest`, since Nevergrad's own optimizers start from the middle option in every place."""
    picks = rng.choice(space._pool, space.dimension, replace=space.dimension > len(space._pool))
    return np.concatenate([space._included, picks])


def _option_set(given: Iterable[int], options: int) -> np.ndarray:
    given = list(given)
    return np.unique(as_picks(given, options)) if given else np.zeros(0, dtype=np.int64)
