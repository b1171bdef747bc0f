"""Filters as a workshop sees them: a wafer or a substrate with coatings, and which of them are one part."""

import math
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ng_ofs.errors import listing, notice
from ng_ofs.optics.materials import AIR, Material
from ng_ofs.optics.stacks import Layer, Stack
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.physics.strips import Strips
from ng_ofs.recipes.builds import toleranced
from ng_ofs.recipes.filters import RecipeFilters
from ng_ofs.recipes.templates import Length

# The name of the run of a plate that has been measured. As a run, it goes into picks.toml with the layer.
MEASURED_RUN = "plate measured at {} nm"
_THINNEST_WAFER_NM, _DEEPEST_ETCH_NM = 1000, 2000

Coating = tuple[Layer, list[Length]]


class Piece(NamedTuple):
    """One filter. Its coatings are in the order of deposition, and `wafer` is empty if they lie on a substrate."""

    stack: Stack
    front: list[Coating]
    wafer: list[Coating]
    back: list[Coating]

    @classmethod
    def of(cls, stack: Stack, layers: list[Coating]) -> "Piece":
        """A free-standing filter's thickest layer is its wafer, with the steps of the same material that touch it."""
        first = last = max(range(len(layers)), key=lambda at: layers[at][0].thickness_nm, default=0)
        core = layers[first][0] if layers else Layer(AIR, 0)
        if stack.substrate != AIR or core.material == AIR or core.hole or core.thickness_nm < _THINNEST_WAFER_NM:
            return cls(stack, layers[::-1], [], [])
        steps = {at for at, (one, sizes) in enumerate(layers) if one.material == core.material and not sizes[0].run}
        while first - 1 in steps:
            first -= 1
        while last + 1 in steps:
            last += 1
        return cls(stack, layers[:first][::-1], layers[first : last + 1], layers[last + 1 :])

    @property
    def material(self) -> Material:
        return self.wafer[0][0].material if self.wafer else self.stack.substrate

    @property
    def thickness_nm(self) -> float:
        return sum(layer.thickness_nm for layer, _ in self.wafer)

    def tolerance_nm(self, common: bool) -> float:
        """Return the wafer's tolerance: the part that it has in `common` with the others of its run, or its own."""
        return math.hypot(*(sizes[0].tolerance_nm for _, sizes in self.wafer if bool(sizes[0].run) == common))

    def outline(self, coated: bool = True) -> tuple[Hashable, list[tuple[float, float]]]:
        """Return what two filters of one part must have in common, and each length with its own tolerance."""
        kind: list[Hashable] = [self.material, self.stack.substrate_mm, coated and len(self.front)]
        lengths = [(self.thickness_nm, self.tolerance_nm(common=False))]
        for (material, thickness_nm, hole), sizes in self.front + self.back if coated else ():
            kind += [material, hole and hole.shape]
            for nm, size in zip([thickness_nm, *(hole[1:3] if hole else ())], sizes, strict=True):
                lengths.append((nm, 0 if size.run else size.tolerance_nm))  # a run moves all its layers together
        return tuple(kind), lengths


def alike(pieces: Sequence[Piece], coated: bool = True) -> list[int]:
    """Return a group's number for each piece. All of a group differ from its first by less than their tolerances."""
    firsts: dict[Hashable, tuple[list[int], np.ndarray]] = {}
    groups, count = [], 0
    for piece in pieces:
        kind, lengths = piece.outline(coated)
        own = np.array([lengths])
        numbers, known = firsts.get(kind, ([], own[:0]))
        near = np.abs(known - own)[..., 0] < np.maximum(known, own)[..., 1].clip(1e-9)
        if len(found := np.flatnonzero(near.all(axis=1))):
            groups.append(numbers[found[0]])
        else:
            firsts[kind] = [*numbers, count], np.concatenate([known, own])
            groups.append(count)
            count += 1
    return groups


@dataclass(frozen=True, eq=False)
class Order:
    """The parts that make up a filter set. The parts of a plate are its levels."""

    filter_set: FilterSet
    source: RecipeFilters

    @classmethod
    def of(cls, filter_set: FilterSet) -> "Order | None":
        """Return None if the filters do not come from a recipe."""
        return cls(filter_set, filter_set.source) if isinstance(filter_set.source, RecipeFilters) else None

    @cached_property
    def pieces(self) -> list[Piece]:
        recipe, geometry = self.source.recipe, self.source.geometry
        layers = (toleranced(recipe, one, geometry.shared) for one in geometry.filters)
        return list(map(Piece.of, self.source.stacks(geometry), layers))

    @cached_property
    def part_of(self) -> list[int]:
        """The part of each distinct filter."""
        return alike(self.pieces)

    @cached_property
    def firsts(self) -> list[int]:
        """The filter whose lengths each part has."""
        return np.unique(self.part_of, return_index=True)[1].tolist()

    @cached_property
    def parts(self) -> list[Piece]:
        return [self.pieces[first] for first in self.firsts]

    @cached_property
    def plate_nm(self) -> float | None:
        """The thickness before etching, or None unless the filters are levels of one wafer with the same coatings."""
        coatings = {
            (*(layer for layer, _ in piece.front), piece.material, *(layer for layer, _ in piece.back))
            for piece in self.parts
        }
        levels = [piece.thickness_nm for piece in self.parts]
        if len(coatings) > 1 or not min(levels) or np.ptp(levels) > min(_DEEPEST_ETCH_NM, min(levels) / 10):
            return None
        return max(*levels, self.measured_nm)

    @property
    def measured_nm(self) -> float:
        """The thickness that the wafer was measured to have, or else 0."""
        runs = " ".join(sizes[0].run or "" for _, sizes in self.parts[0].wafer)
        return float(found[1]) if (found := re.search(MEASURED_RUN.format(r"(\d+\.?\d*)"), runs)) else 0

    @property
    def word(self) -> str:
        return "level" if self.plate_nm else "part"

    @cached_property
    def strips(self) -> Strips:
        """If the study leaves the order open, each pick has one strip, in the order of the picks."""
        allocation = self.filter_set.allocation
        if allocation.strips is None:
            allocation = replace(allocation, strips=np.arange(len(allocation.filters)))
        return Strips(allocation, self.source.instrument.study.instrument)

    @property
    def strip_parts(self) -> np.ndarray:
        return np.array(self.part_of)[self.strips.allocation.filters[self.strips.allocation.strips]]

    @property
    def edges_mm(self) -> np.ndarray:
        """Where the strips meet, from the detector's first row to the end of the last strip."""
        instrument = self.strips.instrument
        return np.append(0, self.strips.rows + instrument.guard_rows).cumsum() * instrument.pixel_pitch_um / 1000

    @property
    def size_mm(self) -> tuple[float, float]:
        """The detector's, along and across track."""
        instrument = self.strips.instrument
        pitch_mm = instrument.pixel_pitch_um / 1000
        return instrument.pixels * pitch_mm, instrument.detector_columns * pitch_mm


def picks_by_part(filter_set: FilterSet) -> list[list[int]] | None:
    """Return the places of the picks that make up each part, and give a note if different picks are one part."""
    if (order := Order.of(filter_set)) is None:
        return None
    numbers = np.array(filter_set.simulator.library.numbers(np.arange(len(order.pieces))))
    groups = [numbers[np.equal(order.part_of, part)] for part in range(len(order.parts))]
    if twins := [" = ".join(map(str, group)) for group in groups if len(group) > 1]:
        notice(
            f"Filters that differ by less than their tolerances are the same {order.word} in the hand-over: "
            f"{listing(twins)}. That leaves {len(groups)} of {len(numbers)}. The errors are those of all the filters."
        )
    wafers = alike([part for part in order.parts if part.wafer], coated=False)
    if len(set(wafers)) < len(wafers):
        notice(
            f"Some parts have the same wafer within its tolerance, and differ only in their coatings. The hand-over "
            f"cuts {len(wafers)} parts from wafers of {len(set(wafers))} thickness{'es' * (max(wafers) > 0)}."
        )
    if order.plate_nm and 0 < order.measured_nm < order.plate_nm - 1e-3:
        notice(f"A level of {order.plate_nm:.10g} nm cannot be etched into a plate of {order.measured_nm:.10g} nm.")
    of_picks = np.array(order.part_of)[filter_set.allocation.filters]
    return [np.flatnonzero(of_picks == part).tolist() for part in range(len(groups))]
