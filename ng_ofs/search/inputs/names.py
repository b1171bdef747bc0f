"""Options that are given as names or other objects, and the sets of options in `include` and `exclude`."""

import dataclasses
import functools
import numbers
from collections.abc import Callable, Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, listing, suggest
from ng_ofs.search.distances import as_picks


class OptionNames:
    """Translates between the user's options and their indices."""

    def __init__(self, options: Any) -> None:
        if isinstance(options, str | bytes) or not isinstance(options, Iterable):
            raise InputError(f"options must be a whole number of at least 1 or a sequence, not {options!r}.")
        if isinstance(options, set | frozenset):
            raise InputError("options must have an order, which a set lacks. Pass sorted(options).")
        if hasattr(options, "columns"):
            raise InputError("options is a whole table. Pass its .index or its .columns.")
        items = options.tolist() if isinstance(options, np.ndarray) and options.dtype.kind in "US" else list(options)
        if not items:
            raise InputError("options is empty.")
        self.values = _as_array(items)
        if len(self._index) < len(items):
            repeated = (item for place, item in enumerate(items) if self._index[_identity(item)] != place)
            raise InputError(f"options must all differ, but {listing(dict.fromkeys(map(str, repeated)))} is repeated.")

    def __getstate__(self) -> dict[str, Any]:
        return {"values": self.values}  # the index may hold memory addresses

    @functools.cached_property
    def _index(self) -> dict[Hashable, int]:
        return {_identity(item): place for place, item in enumerate(self.values.tolist())}

    def __contains__(self, option: Any) -> bool:
        return _identity(option) in self._index

    def indices(self, options: Any) -> np.ndarray:
        if isinstance(options, str | bytes) or not isinstance(options, Iterable):
            raise InputError(f"A selection is a list of options, not {options!r}.")
        found = []
        for option in options:
            if option not in self:
                texts = (name for name in self.values if isinstance(name, str))
                hint = suggest(option, texts) if isinstance(option, str) else ""
                raise InputError(f"{option!r} is not one of the options.{hint}")
            found.append(self._index[_identity(option)])
        return np.array(found, dtype=np.int64)

    def aligned(self, table: Any) -> Any:
        """A pandas table or series that is labelled with the options, in their order. Anything else is unchanged."""
        if not hasattr(table, "iloc"):
            return table
        if (rows := self._order_of(table.index)) is not None:
            table = table.iloc[rows]
        if table.ndim == 2 and (columns := self._order_of(table.columns)) is not None:
            table = table.iloc[:, columns]
        return table

    def _order_of(self, labels: Any) -> np.ndarray | None:
        # A default index only numbers the rows, even if the options happen to be those numbers.
        if type(labels).__name__ == "RangeIndex" or len(labels) != len(self.values):
            return None
        return np.argsort(self.indices(labels)) if all(label in self for label in labels) else None

    def by_index(self, distance: Callable[[Any, Any], float]) -> Callable[[int, int], float]:
        """A distance function of two options, or else of two indices, as a function of two indices."""
        try:
            distance(self.values[0], self.values[-1])
        except (TypeError, LookupError, AttributeError) as error:
            try:
                distance(0, len(self.values) - 1)
            except (TypeError, LookupError, AttributeError):
                raise InputError(f"distance takes neither two options nor two indices: {error!r}.") from error
            return distance
        return functools.partial(_between_options, distance, self.values)


def _between_options(distance: Callable[[Any, Any], float], options: np.ndarray, first: int, second: int) -> float:
    return distance(options[first], options[second])


def _as_array(items: list[Any]) -> np.ndarray:
    """Numbers of one type stay numbers, so that they can index and be summed. All else is kept as it is."""
    if isinstance(items[0], numbers.Real) and len({type(item) for item in items}) == 1:
        return np.array(items)
    return np.fromiter(items, dtype=object, count=len(items))


def _identity(option: Any) -> Any:
    """What is equal for equal options, including those that Python cannot hash."""
    try:
        hash(option)
    except TypeError:
        if dataclasses.is_dataclass(option):
            return type(option), *(_identity(getattr(option, field.name)) for field in dataclasses.fields(option))
        if isinstance(option, Mapping):
            return dict, frozenset((key, _identity(value)) for key, value in option.items())
        if isinstance(option, Set):
            return frozenset(option)
        if isinstance(option, list | tuple | np.ndarray):
            return list, *map(_identity, option)
        return object, id(option)
    return option


def option_set(name: str, given: Any, count: int, names: OptionNames | None) -> np.ndarray:
    """The sorted indices of `include` or `exclude`, which is a list of options or a mask over all of them."""
    if given is None:
        return np.zeros(0, dtype=np.int64)
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    items = list(given)
    if not items:
        return np.zeros(0, dtype=np.int64)
    if _is_mask(items, count):
        if len(items) != count:
            raise InputError(f"{name} looks like a mask, but has {len(items)} entries for {count} options.")
        return np.flatnonzero(list(names.aligned(given)) if names and hasattr(given, "iloc") else items)
    return np.unique(names.indices(items) if names else as_picks(items, count))


def _is_mask(items: list[Any], count: int) -> bool:
    if all(isinstance(item, bool | np.bool_) for item in items):
        return True
    zeros_and_ones = all(isinstance(item, numbers.Real) and item in (0, 1) for item in items)
    return zeros_and_ones and (len(items) > 2 or len(items) == count)
