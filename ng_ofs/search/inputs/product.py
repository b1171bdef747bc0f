"""A whole parametrization as one row of picks, which is all that an optimizer sees of it."""

import functools
import itertools
import operator
from collections.abc import Iterator
from typing import Any

import nevergrad as ng
import numpy as np
from scipy.spatial.distance import cdist

from ng_ofs.errors import InputError, notice
from ng_ofs.search.distances import as_distance, feature_distance
from ng_ofs.search.inputs.features import as_features
from ng_ofs.search.spaces import Space, spaces_of

NAMED_DISTANCES = ("first", "second")
UNUSED = -1  # in place of a pick that a size range leaves out

OffGrid = tuple[np.ndarray, ...]  # the numbers of a candidate that picks can only approximate; empty for most


class Product:
    """The picks of all `parts`, one part after the other. Pick i is an index below `counts[i]`.

    `distinct` says whether the optimizer keeps the picks of a selection distinct of its own accord.
    """

    def __init__(self, parametrization: Any, parts: list[Space], distinct: bool) -> None:
        self.parametrization, self.parts = parametrization, parts
        self.counts = np.repeat([part.count for part in parts], [part.size for part in parts])
        self.size = len(self.counts)
        start = 0
        for part in parts:
            part.where = slice(start, start + part.size)
            start += part.size
            # A lone Choice or integer Array is how a selection is written without Multiset, unless it is a mask.
            part.is_selection = part.unordered or (len(parts) == 1 and part.exact and part.count > 2)
            part.distinct = _keeps_distinct(part, distinct)
            if part.distinct and part.size > part.count:
                raise InputError(f"Cannot pick {part.size} distinct options out of {part.count}.")

    def read(self, candidate: Any) -> np.ndarray:
        return np.concatenate([part.read(_parameter_of(candidate, part)) for part in self.parts])

    def write(self, candidate: Any, picks: np.ndarray) -> Any:
        for part in self.parts:
            part.write(_parameter_of(candidate, part), picks[part.where])
        return candidate

    def candidate(self, picks: np.ndarray, off_grid: OffGrid = ()) -> Any:
        child = self.write(self.parametrization.spawn_child(), picks)
        for parameter, numbers in zip(self._inexact(child), off_grid, strict=False):
            del parameter.value  # clears what Nevergrad has cached
            parameter._value = numbers.copy()
        return child

    def off_grid(self, candidate: Any, picks: np.ndarray) -> OffGrid:
        """What `picks` miss of a candidate that was made elsewhere, such as a suggestion."""
        own = self._inexact(candidate)
        on_grid = self._inexact(self.candidate(picks)) if own else []
        shown = (part.is_active(picks) for part in self.parts if not part.exact)
        pairs = itertools.compress(zip(own, on_grid, strict=True), shown)
        if all(np.allclose(a.value, b.value, rtol=1e-12, atol=0) for a, b in pairs):
            return ()
        return tuple(parameter._value.copy() for parameter in own)

    def _inexact(self, candidate: Any) -> list[Any]:
        return [_parameter_of(candidate, part) for part in self.parts if not part.exact]

    def start(self, rng: np.random.Generator) -> tuple[np.ndarray, OffGrid]:
        """The parametrization's own value, with random picks in each Multiset that was given none."""
        picks, random = self.read(self.parametrization), self.random_picks(rng)
        off_grid = self.off_grid(self.parametrization, picks)
        for part in self.parts:
            if (part.unordered or part.is_size) and not part.is_preset():
                picks[part.where] = random[part.where]
        return picks, off_grid

    def trimmed(self, picks: np.ndarray) -> np.ndarray:
        """A copy of the picks (..., size), with UNUSED in place of those beyond the size of their selection."""
        picks = picks.copy()
        for part in self.parts:
            if part.spare:
                stop = part.where.stop
                picks[..., stop - part.spare : stop][np.arange(part.spare) >= picks[..., stop, None]] = UNUSED
        return picks

    def masked(self, picks: np.ndarray) -> np.ndarray:
        """The picks (..., size), with UNUSED in the parameters that their choices have not taken."""
        for part in self.parts:
            if part.conditions:
                picks = picks.copy()
                picks[..., part.where] = np.where(part.is_active(picks)[..., None], picks[..., part.where], UNUSED)
        return picks

    def used(self, picks: np.ndarray) -> np.ndarray:
        """A copy of the picks (..., size), with UNUSED in place of all that do not show in the value."""
        return self.masked(self.trimmed(picks))

    def selected(self, picks: np.ndarray) -> np.ndarray:
        """How many options the Multisets of each candidate (..., size) hold."""
        used = self.used(picks) != UNUSED
        return sum((used[..., part.where].sum(axis=-1) for part in self.parts if part.unordered), 0 * used[..., 0])

    def canonical(self, picks: np.ndarray) -> np.ndarray:
        """A copy of the picks (..., size) that is equal for all picks that give the same value."""
        picks = self.used(picks).astype(np.int64, copy=False)
        for part in self.parts:
            if part.unordered:
                picks[..., part.where].sort()
        return picks

    def key(self, picks: np.ndarray) -> bytes:
        return self.canonical(picks).tobytes()

    def has_repeats(self, picks: np.ndarray) -> np.ndarray:
        """For each candidate (..., size), whether a part that is meant to be distinct is not."""
        used, repeats = self.used(picks), np.zeros(picks.shape[:-1], dtype=bool)
        for part in self.parts:
            if part.distinct:
                held = np.sort(used[..., part.where])
                repeats |= ((held[..., 1:] == held[..., :-1]) & (held[..., 1:] != UNUSED)).any(axis=-1)
        return repeats

    def differences(self, picks: np.ndarray) -> np.ndarray:
        """Between all candidates (candidates, size): the picks that they do not share, and numbers by their range."""
        used, total = self.used(picks), np.zeros((len(picks), len(picks)))
        for part in self.parts:
            own = used[:, part.where]
            if part.unordered:
                counts = (own[:, :, None] == np.unique(own[own != UNUSED])).sum(axis=1)
                total += cdist(counts, counts, "cityblock") / 2
            elif not part.is_size:
                total += cdist(own, own, "hamming") * part.size if part.exact else cdist(own, own) / part.count
        return total

    def random_picks(self, rng: np.random.Generator) -> np.ndarray:
        return np.concatenate([rng.choice(part.count, part.size, replace=not part.distinct) for part in self.parts])

    def random_part(self, rng: np.random.Generator) -> Space:
        """A part, with a chance in proportion to its picks."""
        if len(self.parts) == 1:
            return self.parts[0]
        position = rng.integers(self.size)
        return next(part for part in self.parts if position < part.where.stop)

    def redrawn(self, picks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A copy with one pick replaced at random."""
        picks, part = picks.copy(), self.random_part(rng)
        own, option = picks[part.where], rng.integers(part.count)
        position = rng.integers(part.size)
        if part.distinct:
            own[own == option] = own[position]
        own[position] = option
        return picks

    def completed(self, picks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A copy in which random options replace UNUSED, and the repeats in parts that are meant to be distinct."""
        picks = picks.copy()
        for part in self.parts:
            if not (part.distinct or part.spare):
                continue
            own = picks[part.where].tolist()
            taken, earlier = set(own), set()
            for position, option in enumerate(own):
                if option == UNUSED or (part.distinct and option in earlier):
                    while option == UNUSED or (part.distinct and option in taken):
                        option = int(rng.integers(part.count))
                    picks[part.where.start + position] = option
                    taken.add(option)
                earlier.add(option)
        return picks


def as_product(parametrization: Any, distinct: bool, distance: Any = None, features: Any = None) -> Product:
    """The space of a parametrization. An optimizer's own `distance` or `features` replace those of the selection."""
    parts = list(_parts(parametrization, (), ()))
    if not parts:
        raise InputError("Unsupported parametrization: it holds only constants, so there is nothing to search.")
    product = Product(parametrization, parts, distinct)
    if isinstance(distance, str) and distance not in NAMED_DISTANCES:
        raise InputError(f'distance must be "first", "second", values, a matrix or a function, not {distance!r}.')
    own_distance = None if isinstance(distance, str) else distance
    if own_distance is not None or features is not None:
        _give_knowledge(parts, own_distance, features)
    if any(part.distinct and part.size > 1 and _asks_for_repeats(part) for part in parts):
        notice(
            "This optimizer keeps its picks distinct, though the parametrization allows equal ones. "
            "ConfiguredMultisetOpt(distinct=False) reaches those, and Multiset(..., distinct=True) rules them out."
        )
    return product


def _parts(parameter: Any, path: tuple[Any, ...], conditions: tuple[tuple[Space, int], ...]) -> Iterator[Space]:
    if isinstance(parameter, ng.p.Dict | ng.p.Tuple):
        for key, content in parameter._content.items():
            yield from _parts(content, (*path, key), conditions)
    elif not isinstance(parameter, ng.p.Constant):
        try:
            parts = spaces_of(parameter)
        except InputError as error:
            raise InputError(f"{error} This concerns the parameter {path[-1]!r}." if path else str(error)) from None
        for part in parts:
            part.path, part.conditions = path, conditions
            if part.size:
                yield part
        for index, option in enumerate(parameter.choices if isinstance(parameter, ng.p.BaseChoice) else ()):
            if option.dimension:
                yield from _parts(option, (*path, "choices", index), (*conditions, (parts[0], index)))


def _parameter_of(candidate: Any, part: Space) -> Any:
    return functools.reduce(operator.getitem, part.path, candidate)


def _asks_for_repeats(part: Space) -> bool:
    return not part.unordered or part.parametrization.distinct is False


def _keeps_distinct(part: Space, rule: bool) -> bool:
    if part.unordered:
        return bool(rule or part.parametrization.distinct)
    return rule and part.is_selection and part.size <= part.count


def _give_knowledge(parts: list[Space], distance: Any, features: Any) -> None:
    owners = parts if len(parts) == 1 else [part for part in parts if part.unordered]
    if len(owners) != 1:
        raise InputError(
            f"An optimizer's own distance or features need one Multiset to describe, and this space has {len(owners)}. "
            "Give them to each Multiset instead."
        )
    (part,) = owners
    if part.unordered:
        distance, features = map(part.parametrization._by_index, (distance, features))
    own = None if distance is None else as_distance(distance, part.options)
    if features is not None:
        array = as_features(features, part.options)
        part.adopt(array, (own or feature_distance(array),))
    elif own is not None:
        part.adopt(getattr(part.parametrization, "features", None), (own,))
