"""A recipe in a study: the cone of light, who solves the curves, and the table of layers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ng_ofs.design.geometry.workshop import Parts
from ng_ofs.errors import InputError
from ng_ofs.optics import Cone, Fineness, Recipe, Stack
from ng_ofs.optics.builds import toleranced
from ng_ofs.progress import ProgressLines
from ng_ofs.settings import Instrument
from ng_ofs.study.filter_tables import csv_text
from ng_ofs.study.recipes import compute_curves


def cone_of(instrument: Instrument) -> Cone:
    if instrument.f_number is not None:
        return Cone.from_f_number(instrument.f_number)
    try:
        return Cone.from_etendue(instrument.etendue_m2_sr, instrument.pixel_pitch_um)
    except InputError as error:
        raise InputError(f"[instrument] pixel_pitch_um: {error}") from None


@dataclass(frozen=True)
class CurveSolver:
    """Crystals go to all cores, or to an `executor`."""

    executor: Any = None

    def __call__(
        self, stacks: Sequence[Stack], wavelength_nm: np.ndarray, cone: Cone, fineness: Fineness, keep: bool
    ) -> np.ndarray:
        lines = ProgressLines(f"Solving {len(stacks):,} filters")
        progress = (lambda done, total: lines(done / total)) if keep else None
        return compute_curves(
            stacks, wavelength_nm, cone, fineness, progress=progress, executor=self.executor, cache=keep
        )

    def __reduce__(self) -> tuple:
        return CurveSolver, ()  # an executor stays in its own process


def layers_csv(recipe: Recipe, parts: Parts, numbers: Sequence[int], labels: Sequence[str]) -> str:
    """A row for each layer from the lit side, and one for the substrate. Layers of one run are deposited together."""
    stacks, rows = recipe.stacks(parts.filters, parts.shared), []
    for one, stack, number, label in zip(parts.filters, stacks, numbers, labels, strict=True):
        for depth, (layer, (thickness, *hole_lengths)) in enumerate(toleranced(recipe, one, parts.shared), 1):
            row = [number, label, depth, layer.material.as_written(), layer.thickness_nm, thickness.tolerance_nm]
            hole = [*layer.hole[:3], *(length.tolerance_nm for length in hole_lengths)] if layer.hole else []
            rows.append([*row, thickness.run, *hole])
        substrate_nm = None if stack.substrate_mm is None else 1e6 * stack.substrate_mm
        rows.append([number, label, "substrate", stack.substrate.as_written(), substrate_nm])
    header = ["index", "label", "layer", "material", "thickness_nm", "tolerance_nm", "run"]
    if any(stack.is_crystal for stack in stacks):
        header += ["hole", "lattice_nm", "width_nm", "lattice_tolerance_nm", "width_tolerance_nm"]
    return csv_text(header, (row + [None] * (len(header) - len(row)) for row in rows))
