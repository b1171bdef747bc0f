"""Filters as they come out of the workshop."""

import functools
import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ng_ofs.errors import InputError, suggest
from ng_ofs.optics.materials import Material
from ng_ofs.optics.stacks import Layer, Stack
from ng_ofs.recipes.recipe import Filter, Recipe, Shared
from ng_ofs.recipes.templates import Length
from ng_ofs.recipes.values import FreeParameter, resolved

_PARTS = ("thickness", "lattice", "width")  # a layer's lengths


class BuildTolerance(NamedTuple):
    """One kind of build error. `size` is its standard deviation in the `unit`, which is "nm", or "" for an index."""

    name: str
    unit: str
    size: float


def toleranced(recipe: Recipe, one: Filter, shared: Shared = None) -> list[tuple[Layer, list[Length]]]:
    """A filter's layers, each with its thickness and any lattice and width as they are to be built.

    A run passes over a filter once, so its second mention, as in a repeated group, is a second run.
    """
    values = recipe.values(one, shared)
    mentions: Counter[str] = Counter()
    layers = []
    for template in recipe.families[one.family].layers.written_out(values):
        lengths = []
        for length in template.lengths:
            if run := length.run:
                mentions[run] += 1
                length = length if mentions[run] == 1 else replace(length, run=f"{run} #{mentions[run]}")
            lengths.append(length)
        if (layer := template.made(values)).thickness_nm > 0:
            layers.append((layer, lengths))
    return layers


def index_tolerance(material: Material, thickness: Length | None = None) -> BuildTolerance:
    """Return the tolerance of n in a layer of this thickness, or in a substrate. Those of one name err together.

    A layer's own tolerance errs with its run. Without a run it errs with the material, so that a build has only a few
    indices, for each of which the film solver keeps a table.
    """
    name = f"index of {material.name}"
    if thickness is None or thickness.index_tolerance is None:
        return BuildTolerance(name, "", material.index_tolerance)
    return BuildTolerance(f"{name} in {thickness.run}" if thickness.run else name, "", thickness.index_tolerance)


def toleranced_quantities(recipe: Recipe, filters: Sequence[Filter], shared: Shared = None) -> list[BuildTolerance]:
    """Return each kind of build error that these filters have, in the order in which they are met from the lit side.

    A kind is a run, an index, or the filters' own lengths of one name, or else of one depth. If its members differ in
    size, it has the largest.
    """
    found = []
    for one in dict.fromkeys(filters):
        layers = toleranced(recipe, one, shared)
        for depth, (layer, lengths) in enumerate(layers):
            for part, length in enumerate(lengths):
                found.append(BuildTolerance(_name(length, part, depth, len(layers)), "nm", length.tolerance_nm))
            found.append(index_tolerance(layer.material, lengths[0]))
        found.append(index_tolerance(resolved(recipe.families[one.family].substrate, recipe.values(one, shared))))
    kinds: dict[str, BuildTolerance] = {}
    for tolerance in found:
        if tolerance.size:
            kinds[tolerance.name] = max(kinds.get(tolerance.name, tolerance), tolerance)
    return list(kinds.values())


def _name(length: Length, part: int, depth: int, layers: int) -> str:
    own = length.value.name if isinstance(length.value, FreeParameter) else f"layer {depth + 1} of {layers}"
    name = length.run or own
    return name if _PARTS[part] in name else f"{name} {_PARTS[part]}"


def build(
    recipe: Recipe,
    filters: Sequence[Filter],
    rng: np.random.Generator,
    shared: Shared = None,
    places: Sequence[int] | None = None,
    sign: float = 1,
    sizes: Mapping[str, float] | None = None,
) -> list[Stack]:
    """Return one random build of the filters, with normal errors. It takes a single number from `rng`.

    A filter's own errors follow from its place, which by default is its rank among the distinct filters. Variants of
    a filter that are given the same place and the same state of `rng` are built with the same errors.
    A `sign` of -1 gives the opposite ones. `sizes` replaces the sizes of some of these filters'
    `toleranced_quantities`, by name, and leaves the random numbers as they are.
    """
    seed = int(rng.integers(2**63))
    if places is None:
        rank = {one: place for place, one in enumerate(dict.fromkeys(filters))}
        places = [rank[one] for one in filters]
    scales = _scales(toleranced_quantities(recipe, filters, shared), sizes) if sizes else {}

    def as_made(material: Material, thickness: Length | None = None) -> Material:
        if not (material.index_tolerance or (thickness and thickness.index_tolerance)):
            return material
        name, _, size = index_tolerance(material, thickness)
        return _with_index_error(material, sign * size * scales.get(name, 1) * _normal(seed, name))

    stacks = []
    for one, place in zip(filters, places, strict=True):
        layers, designed = [], toleranced(recipe, one, shared)
        for depth, (layer, lengths) in enumerate(designed):
            errors_nm = []
            for part, length in enumerate(lengths):
                step = (length.run, layer.material.name) if length.run else (int(place), depth)
                scale = scales.get(_name(length, part, depth, len(designed)), 1) if scales else 1
                errors_nm.append(sign * length.tolerance_nm * scale * _normal(seed, step, part))
            layers.append(_with_errors(layer, as_made(layer.material, lengths[0]), errors_nm))
        family = recipe.families[one.family]
        substrate = as_made(resolved(family.substrate, recipe.values(one, shared)))
        stacks.append(Stack(tuple(layer for layer in layers if layer.thickness_nm), substrate, family.substrate_mm))
    return stacks


def _scales(quantities: list[BuildTolerance], sizes: Mapping[str, float]) -> dict[str, float]:
    stated = {quantity.name: quantity.size for quantity in quantities}
    for name in sizes:
        if name not in stated:
            raise InputError(f"These filters have no build tolerance {name!r}.{suggest(name, stated)}")
    return {name: size / stated[name] for name, size in sizes.items()}


@functools.lru_cache(maxsize=256)
def _with_index_error(material: Material, error: float) -> Material:
    return material.shifted([error]) if error else material


def _with_errors(layer: Layer, material: Material, errors_nm: list[float]) -> Layer:
    hole = layer.hole
    if hole:
        lattice_nm = max(hole.lattice_nm + errors_nm[1], hole.lattice_nm / 2)
        width_nm = min(max(hole.width_nm + errors_nm[2], 0.0), lattice_nm)
        hole = hole._replace(lattice_nm=lattice_nm, width_nm=width_nm if hole.width_nm else 0.0)
    return Layer(material, max(layer.thickness_nm + errors_nm[0], 0.0), hole)


@functools.lru_cache(maxsize=2**14)
def _normal(*key: object) -> float:
    """A standard normal number that depends on nothing but its key, and so not on which other filters are built."""
    bits = int.from_bytes(hashlib.blake2b(ascii(key).encode(), digest_size=6).digest(), "big")
    return NormalDist().inv_cdf((bits + 0.5) / 2**48)
