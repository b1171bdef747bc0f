"""What a workshop needs in order to make a design."""

from collections.abc import Sequence

from ng_ofs.recipes.builds import toleranced
from ng_ofs.recipes.filters import Geometry
from ng_ofs.recipes.recipe import Recipe
from ng_ofs.tables.output import csv_text


def layers_csv(recipe: Recipe, geometry: Geometry, numbers: Sequence[int], labels: Sequence[str]) -> str:
    """A row for each layer from the lit side, and one for the substrate. Layers of one run are deposited together."""
    stacks, rows = recipe.stacks(geometry.filters, geometry.shared), []
    for one, stack, number, label in zip(geometry.filters, stacks, numbers, labels, strict=True):
        for depth, (layer, (thickness, *hole_lengths)) in enumerate(toleranced(recipe, one, geometry.shared), 1):
            row = [number, label, depth, layer.material.as_written(), layer.thickness_nm, thickness.tolerance_nm]
            hole = [*layer.hole[:3], *(length.tolerance_nm for length in hole_lengths)] if layer.hole else []
            rows.append([*row, thickness.run, *hole])
        substrate_nm = None if stack.substrate_mm is None else 1e6 * stack.substrate_mm
        rows.append([number, label, "substrate", stack.substrate.as_written(), substrate_nm])
    header = ["index", "label", "layer", "material", "thickness_nm", "tolerance_nm", "run"]
    if any(stack.is_crystal for stack in stacks):
        header += ["hole", "lattice_nm", "width_nm", "lattice_tolerance_nm", "width_tolerance_nm"]
    return csv_text(header, (row + [None] * (len(header) - len(row)) for row in rows))
