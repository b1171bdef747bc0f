"""Finished filters as a recipe that stands alone."""

import json
import math
from collections.abc import Sequence
from typing import Any

from ng_ofs.optics.materials import Material, ThermalCoefficient
from ng_ofs.optics.stacks import Layer
from ng_ofs.recipes.builds import toleranced
from ng_ofs.recipes.reader.materials import MATERIAL_KEYS
from ng_ofs.recipes.reader.reading import FORMAT
from ng_ofs.recipes.recipe import Filter, Recipe, Shared
from ng_ofs.recipes.templates import Length

_HEADING = """\
# Finished filters, one in each family, with their layers from the lit side. Lengths are in nm.
# tolerance_nm is the standard deviation of a build. Layers of the same run are deposited together, with one error.
"""


def recipe_text(recipe: Recipe, filters: Sequence[Filter], shared: Shared = None, pixels: Sequence[int] = ()) -> str:
    """A recipe of the distinct filters, in their order, with the same stacks, labels and builds."""
    filters = list(dict.fromkeys(filters))
    stacks = recipe.stacks(filters, shared)
    lines = [f"{_HEADING}format = {FORMAT}"] + [f"pixels = {_toml(tuple(pixels))}"] * bool(pixels)
    for one, label, stack in zip(filters, recipe.labels(filters), stacks, strict=True):
        substrate: Any = stack.substrate.as_written()
        if stack.substrate_mm is not None:
            substrate = {"material": substrate, "thickness_mm": stack.substrate_mm}
        lines += ["", "[[families]]", f"label = {_toml(label)}", f"substrate = {_toml(substrate)}"]
        lines += [f"orders = {layer.hole.orders}" for layer in stack.layers if layer.hole]
        layers = [f"  {_toml(_layer(*layer))}," for layer in toleranced(recipe, one, shared)]
        lines += ["layers = [", *layers, "]"]
    for material in dict.fromkeys(material for stack in stacks for material in stack.materials):
        if not (material.is_builtin or material.is_bare_index):
            lines += ["", f"[materials.{_toml(material.name)}]", *_definition(material)]
    return "\n".join(lines) + "\n"


def _layer(layer: Layer, lengths: list[Length]) -> dict[str, Any]:
    table = {"material": layer.material.as_written(), "thickness_nm": _length(layer.thickness_nm, lengths[0])}
    if lengths[0].index_tolerance is not None:
        table["index_tolerance"] = lengths[0].index_tolerance
    if hole := layer.hole:
        lattice, width = _length(hole.lattice_nm, lengths[1]), _length(hole.width_nm, lengths[2])
        table["hole"] = {"shape": hole.shape, "lattice_nm": lattice, "width_nm": width}
    return table


def _length(value_nm: float, length: Length) -> Any:
    if not (length.tolerance_nm or (length.index_tolerance and length.run)):
        return value_nm
    return {"value": value_nm, "tolerance_nm": length.tolerance_nm} | ({"run": length.run} if length.run else {})


def _definition(material: Material) -> list[str]:
    lines = [f"{key} = {_toml(value)}" for key, value in material.stated_properties.items()]
    if material.base:
        return [f"material = {_toml(material.base)}", *lines]
    for key in reversed(MATERIAL_KEYS):
        value = getattr(material, key)
        if value and not (key == "range_nm" and math.isinf(value[1])):
            lines.append(f"{key} = {_toml(value[0] if key in ('n', 'k') and len(value) == 1 else value)}")
    return lines


def _toml(value: Any) -> str:
    if isinstance(value, ThermalCoefficient):
        (row,) = value.values
        table = {"temperature_k": value.temperature_k, "value": row} if value.temperature_k else {"value": row[0]}
        return _toml(table | {"source": value.source})
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, str):
        quoted = json.dumps(value, ensure_ascii=False)
        return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in quoted)
    return repr(value)
