"""The parametrization for choosing k of n."""

import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.parametrization import _layering
from scipy import special

from ng_ofs.errors import InputError, listing, whole
from ng_ofs.search.distances import (
    Distance,
    DistanceArgument,
    FeaturesArgument,
    as_distance,
    as_picks,
    feature_distance,
)
from ng_ofs.search.inputs.features import as_features
from ng_ofs.search.inputs.names import OptionNames, option_set


class Multiset(ng.p.Array):
    """A Nevergrad parametrization for `size` picks out of `options`, where order does not matter.

    The value is an array of options. Nevergrad's own optimizers see one standard normal number per pick, whose
    quantile is the option's index, so they reach every option with equal chance.

    Parameters
    ----------
    options : int or sequence
        The number of options, in which case the value holds indices. Or the options themselves, as names or any
        other objects that all differ.
    size : int or (int, int)
        The number of picks, or the lowest and highest number, both included.
    distinct : bool, optional
        With True, no value holds an option twice, whatever the optimizer. With False, an optimizer that will not
        try repeats says so. By default, the optimizer decides.
    features : array, sparse matrix or DataFrame of shape (options, d), optional
        Numbers that describe each option, in any units.
    distance : array or callable, optional
        How much two options differ: one number per option, an (options, options) matrix, or a function of two
        options. The default is the Euclidean distance of the features, if there are any.
    second_distance : array or callable, optional
        Another distance in one of those forms. It needs a `distance` or `features`.
    include : sequence, optional
        Options that every value holds once, in its first places. Give a list of options or a mask over all of them.
    exclude : sequence, optional
        Options that no value holds, in the same form.

    Raises
    ------
    InputError
        If an argument has the wrong shape or names an unknown option, or if no selection meets all of them.

    Examples
    --------
    >>> space = Multiset(options=500, size=10, features=np.random.default_rng(0).random((500, 3)))
    >>> space.sample().value.shape
    (10,)
    >>> Multiset(["red", "green", "blue"], size=(1, 3), distinct=True, include=["blue"]).sample().value[0]
    'blue'
    """

    # The defaults also serve objects from the dumps of release 0.1.
    distinct: bool | None = None
    _names: OptionNames | None = None
    _assigned = False
    _sizes = 1  # how many sizes are allowed; if several, the last number of the array decides among them

    def __init__(
        self,
        options: int | Iterable[Any],
        size: int | tuple[int, int],
        *,
        distinct: bool | None = None,
        features: FeaturesArgument | None = None,
        distance: DistanceArgument | None = None,
        second_distance: DistanceArgument | None = None,
        include: Iterable[Any] = (),
        exclude: Iterable[Any] = (),
    ) -> None:
        names = None if isinstance(options, numbers.Number) else OptionNames(options)
        count = len(names.values) if names else whole("options", options)
        low, high = _size_range(size)
        if distinct not in (True, False, None):
            raise InputError(f"distinct must be True, False or None, not {distinct!r}.")
        included, excluded = option_set("include", include, count, names), option_set("exclude", exclude, count, names)
        if len(both := np.intersect1d(included, excluded)):
            raise InputError(f"include and exclude both name option {listing(names.values[both] if names else both)}.")
        pool = np.delete(np.arange(count), np.concatenate([included, excluded]))
        if len(included) >= high or not len(pool):
            raise InputError(f"include and exclude leave nothing to choose for {high} picks of {count} options.")
        if distinct and high > count - len(excluded):
            raise InputError(f"size is {size}: cannot pick {high} distinct options out of {count - len(excluded)}.")
        sizes = high - max(low, len(included)) + 1
        super().__init__(init=np.zeros(high - len(included) + (sizes > 1)))
        self.options = count
        self.size = high if isinstance(size, numbers.Integral) else (low, high)
        self.distinct = None if distinct is None else bool(distinct)
        self._names, self._sizes, self._included, self._pool = names, sizes, included, pool
        self.features = None if features is None else as_features(self._by_index(features), count)
        if distance is None and self.features is not None:
            distance = feature_distance(self.features)  # type: ignore[assignment]
        if distance is None and second_distance is not None:
            raise InputError("second_distance needs a first: give distance or features.")
        self.distances: tuple[Distance, ...] = tuple(
            as_distance(self._by_index(given), count) for given in (distance, second_distance) if given is not None
        )
        del self._layers[1:]  # Nevergrad's cast to an array would turn names into text and tuples into rows
        self.add_layer(_Picks(len(pool)))

    def _get_name(self) -> str:
        size = "{} to {}".format(*self.size) if isinstance(self.size, tuple) else self.size
        return f"Multiset({size}{' distinct' if self.distinct else ''} of {self.options})"

    def get_value_hash(self) -> Hashable:
        return self._indices().tobytes()

    def _by_index(self, knowledge: Any) -> Any:
        """Features or a distance that may refer to the options' names, in terms of their indices."""
        if self._names is None:
            return knowledge
        return self._names.by_index(knowledge) if callable(knowledge) else self._names.aligned(knowledge)

    def _is_preset(self) -> bool:
        """Return whether a value was assigned. The numbers alone cannot tell: all 0 is also the middle option."""
        return self._assigned or bool(self._value.any())

    def _to_options(self, indices: np.ndarray) -> np.ndarray:
        return self._names.values[indices] if self._names else indices

    def _to_indices(self, options: Any) -> np.ndarray:
        if self._names:
            return self._names.indices(options)
        return as_picks(options, self.options) if np.size(options) else np.zeros(0, dtype=np.int64)

    def _indices(self) -> np.ndarray:
        return np.concatenate([self._included, self._pool[self._open_picks()[: self._slots - self._unused()]]])

    @property
    def _slots(self) -> int:
        """The most picks that `include` leaves open."""
        return len(self._value) - (self._sizes > 1)

    def _unused(self) -> int:
        """How many of the last slots are no part of the value."""
        return 0 if self._sizes == 1 else self._sizes - 1 - int(_quantile_index(self._value[-1], self._sizes))

    def _set_unused(self, unused: int) -> None:
        if self._sizes > 1:
            number = special.ndtri((self._sizes - unused - 0.5) / self._sizes)
            self._layered_set_value(np.append(self._value[:-1], number))

    def _open_picks(self) -> np.ndarray:
        """The picks in all slots, as positions in the pool of options that `include` and `exclude` leave."""
        picks = _quantile_index(self._value[: self._slots], len(self._pool))
        return _moved_apart(picks, len(self._pool)) if self.distinct else picks

    def _set_open_picks(self, picks: np.ndarray) -> None:
        """Fill the first slots."""
        numbers = special.ndtri((picks + 0.5) / len(self._pool))
        self._layered_set_value(np.concatenate([numbers, self._value[len(picks) :]]))

    def _layered_sample(self) -> "Multiset":
        child, rng, count = self.spawn_child(), self.random_state, len(self._pool)
        picks = rng.randint(count, size=self._slots)
        if self.distinct and len(set(picks.tolist())) < len(picks):
            picks = rng.choice(count, self._slots, replace=False)
        child._set_open_picks(picks)
        if self._sizes > 1:
            child._set_unused(rng.randint(self._sizes))
        return child

    def _layered_mutate(self) -> None:
        rng, picks, used = self.random_state, self._open_picks(), self._slots - self._unused()
        if self._sizes > 1 and rng.randint(used + 1) == used:
            self._set_unused((self._unused() + rng.randint(1, self._sizes)) % self._sizes)
            return
        picks[rng.randint(used)] = rng.randint(len(self._pool))
        self._set_open_picks(picks)

    def _layered_recombine(self, *others: "Multiset") -> None:
        rng, parents = self.random_state, (self, *others)
        picks = np.array([parent._open_picks() for parent in parents])
        self._set_open_picks(picks[rng.randint(len(parents), size=self._slots), np.arange(self._slots)])
        if self._sizes > 1:
            self._set_unused(parents[rng.randint(len(parents))]._unused())


class _Picks(_layering.Int):
    """Shows a Multiset's numbers as options. Nevergrad recognizes a discrete space by this base class."""

    def __init__(self, arity: int) -> None:
        super().__init__()
        self.arity = arity

    def _layered_get_value(self) -> np.ndarray:
        space = self._layers[0]
        return space._to_options(space._indices())

    def _layered_set_value(self, value: Any) -> None:
        space = self._layers[0]

        def shown(indices: Any) -> str:
            return listing(space._to_options(np.atleast_1d(indices)))

        picks = space._to_indices(value).tolist()
        most = len(space._included) + space._slots
        if not 0 <= (unused := most - len(picks)) < space._sizes:
            wanted = most if space._sizes == 1 else f"{most - space._sizes + 1} to {most}"
            raise InputError(f"{space.name} needs {wanted} picks, not {len(picks)}.")
        if space.distinct and len(set(picks)) < len(picks):
            options, times = np.unique(picks, return_counts=True)
            raise InputError(f"{space.name} cannot hold option {shown(options[times > 1])} more than once.")
        for option in space._included.tolist():
            if picks.count(option) != 1:
                raise InputError(f"Option {shown(option)} is in include, so a selection must hold it exactly once.")
            picks.remove(option)
        open_picks = np.array(picks, dtype=np.int64)
        places = np.minimum(np.searchsorted(space._pool, open_picks), len(space._pool) - 1)
        if len(barred := np.unique(open_picks[space._pool[places] != open_picks])):
            raise InputError(f"Option {shown(barred)} is in exclude.")
        space._set_open_picks(places)
        space._set_unused(unused)
        space._assigned = True


def random_start(space: Multiset, rng: np.random.RandomState) -> np.ndarray:
    """Return a random value to `suggest`, since Nevergrad's own optimizers start with the middle option everywhere."""
    used = space._slots - (rng.randint(space._sizes) if space._sizes > 1 else 0)
    picks = rng.choice(space._pool, used, replace=used > len(space._pool))
    return space._to_options(np.concatenate([space._included, picks]))


def _size_range(size: Any) -> tuple[int, int]:
    if not isinstance(size, tuple | list):
        return whole("size", size), whole("size", size)
    if len(size) != 2:
        raise InputError(f"size must be a whole number or a pair (low, high), not {size!r}.")
    low, high = whole("The low end of size", size[0], 0), whole("The high end of size", size[1])
    if low > high:
        raise InputError(f"size must run from low to high, not from {low} to {high}.")
    return low, high


def _quantile_index(numbers: np.ndarray, count: int) -> np.ndarray:
    quantiles = special.ndtr(np.where(np.isnan(numbers), 0, numbers))
    return np.minimum((quantiles * count).astype(np.int64), count - 1)


def _moved_apart(picks: np.ndarray, count: int) -> np.ndarray:
    """Make picks distinct: one whose option an earlier pick holds moves on to the next free option."""
    after: dict[int, int] = {}  # for each taken option, where to look next
    for pick in picks.tolist():
        option = pick
        while option in after:
            option = after[option]
        after[option] = after[pick] = (option + 1) % count
    return np.array(list(after), dtype=np.int64)
