"""What a workshop needs in order to make a design."""

from collections.abc import Sequence
from typing import Any

from ng_ofs.recipes.builds import BuildTolerance, index_tolerance, toleranced
from ng_ofs.recipes.filters import Geometry
from ng_ofs.recipes.recipe import Recipe
from ng_ofs.tables.output import csv_text

_COLUMNS = ["index", "label", "layer", "material", "thickness_nm", "tolerance_nm", "run"]
_HOLE_COLUMNS = ["hole", "lattice_nm", "width_nm", "lattice_tolerance_nm", "width_tolerance_nm"]


def layers_csv(recipe: Recipe, geometry: Geometry, numbers: Sequence[int], labels: Sequence[str]) -> str:
    """A row for each layer from the lit side, and one for the substrate. Layers of one run are deposited together."""
    stacks = recipe.stacks(geometry.filters, geometry.shared)
    rows: list[dict[str, Any]] = []
    for one, stack, number, label in zip(geometry.filters, stacks, numbers, labels, strict=True):
        for depth, (layer, (thickness, *hole_lengths)) in enumerate(toleranced(recipe, one, geometry.shared), 1):
            row = [number, label, depth, layer.material.as_written(), layer.thickness_nm, thickness.tolerance_nm]
            hole = [*layer.hole[:3], *(length.tolerance_nm for length in hole_lengths)] if layer.hole else []
            rows.append(_row([*row, thickness.run, *hole], index_tolerance(layer.material, thickness)))
        substrate_nm = None if stack.substrate_mm is None else 1e6 * stack.substrate_mm
        row = [number, label, "substrate", stack.substrate.as_written(), substrate_nm]
        rows.append(_row(row, index_tolerance(stack.substrate)))
    header = _COLUMNS + _HOLE_COLUMNS * any(stack.is_crystal for stack in stacks)
    if any(row["index_tolerance"] for row in rows):
        header += ["index_tolerance", "index_error"]
    return csv_text(header, ([row.get(column) for column in header] for row in rows))


def _row(cells: list[Any], index: BuildTolerance) -> dict[str, Any]:
    """Return a row by column. Rows with the same index_error get the same error of n in a build."""
    row = dict(zip(_COLUMNS + _HOLE_COLUMNS, cells, strict=False))
    return row | {"index_tolerance": index.size, "index_error": index.name if index.size else None}
