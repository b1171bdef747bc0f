"""Filters as they come out of the workshop."""

import functools
import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from ng_ofs.optics.stacks import Layer, Stack
from ng_ofs.recipes.recipe import Filter, Recipe, Shared
from ng_ofs.recipes.templates import Length
from ng_ofs.recipes.values import resolved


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


def build(
    recipe: Recipe,
    filters: Sequence[Filter],
    rng: np.random.Generator,
    shared: Shared = None,
    places: Sequence[int] | None = None,
    sign: int = 1,
) -> list[Stack]:
    """One random build of the filters, with normal errors. It takes a single number from `rng`.

    A filter's own errors follow from its place, which by default is its rank among the distinct filters. Variants of
    a filter that are given the same place and the same state of `rng` are built with the same errors.
    A `sign` of -1 gives the opposite ones.
    """
    seed = int(rng.integers(2**63))
    if places is None:
        rank = {one: place for place, one in enumerate(dict.fromkeys(filters))}
        places = [rank[one] for one in filters]
    stacks = []
    for one, place in zip(filters, places, strict=True):
        layers = []
        for depth, (layer, lengths) in enumerate(toleranced(recipe, one, shared)):
            steps = [(length.run, layer.material.name) if length.run else (int(place), depth) for length in lengths]
            errors_nm = [
                sign * length.tolerance_nm * _normal(seed, step, part)
                for part, (length, step) in enumerate(zip(lengths, steps, strict=True))
            ]
            layers.append(_with_errors(layer, errors_nm))
        family = recipe.families[one.family]
        substrate = resolved(family.substrate, recipe.values(one, shared))
        stacks.append(Stack(tuple(layer for layer in layers if layer.thickness_nm), substrate, family.substrate_mm))
    return stacks


def _with_errors(layer: Layer, errors_nm: list[float]) -> Layer:
    hole = layer.hole
    if hole:
        lattice_nm = max(hole.lattice_nm + errors_nm[1], hole.lattice_nm / 2)
        width_nm = min(max(hole.width_nm + errors_nm[2], 0.0), lattice_nm)
        hole = hole._replace(lattice_nm=lattice_nm, width_nm=width_nm if hole.width_nm else 0.0)
    return Layer(layer.material, max(layer.thickness_nm + errors_nm[0], 0.0), hole)


@functools.lru_cache(maxsize=2**14)
def _normal(*key: object) -> float:
    """A standard normal number that depends on nothing but its key, and so not on which other filters are built."""
    bits = int.from_bytes(hashlib.blake2b(ascii(key).encode(), digest_size=6).digest(), "big")
    return NormalDist().inv_cdf((bits + 0.5) / 2**48)
