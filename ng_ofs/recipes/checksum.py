"""The checksum of a recipe. It rests on the geometry, since the last digits of the curves depend on the machine.

Stored benchmark folders hold these checksums, so the texts that are hashed here must never change.
A new property enters only where a recipe states it.
"""

import hashlib
import json
from typing import Any

from ng_ofs.optics.materials import Material, ThermalCoefficient
from ng_ofs.recipes.recipe import Family, Recipe
from ng_ofs.recipes.templates import Group, HoleTemplate, LayerTemplate, Length
from ng_ofs.recipes.values import FreeParameter


def recipe_checksum(recipe: Recipe) -> str:
    """Return the SHA-256 of a recipe's numbers, its materials' indices included. Names and labels do not count."""
    runs: dict[str, int] = {}  # a deposition run's name matters only in that several layers can have the same

    def numbers(part: Any, frees: tuple[FreeParameter, ...]) -> Any:
        def each(*members: Any) -> list[Any]:
            return [numbers(member, frees) for member in members]

        match part:
            case FreeParameter():
                return {"free": frees.index(part)}
            case Material():
                stated = {key: each(value) for key, value in part.stated_properties.items() if key != "form"}
                return {"material": each(*part.index_data)} | stated
            case ThermalCoefficient():
                return each(part.values, part.temperature_k)
            case Length():
                run = None if part.run is None else runs.setdefault(part.run, len(runs))
                index_tolerance = () if part.index_tolerance is None else (part.index_tolerance,)
                return each(part.value, part.tolerance_nm, run, *index_tolerance)
            case HoleTemplate():
                return each(part.shape, part.lattice, part.width, part.width_is_fill, part.orders)
            case LayerTemplate():
                return each(part.material, part.thickness, part.is_quarter_wave, part.hole)
            case Group():
                return each(part.repeat, part.members)
            case tuple():
                return each(*part)
        return part if isinstance(part, str | None) else float(part) + 0.0  # 2 is 2.0, and -0.0 is 0.0

    families = []
    for family in recipe.families:
        frees = recipe.shared + family.free
        ranges = tuple((free.grid, free.bounds, free.shared) for free in frees)
        families.append(numbers((ranges, family.layers, family.substrate, family.substrate_mm), frees))
    return hashlib.sha256(json.dumps(families).encode()).hexdigest()


def recipe_checksum_of_0_3(recipe: Recipe) -> str:
    """Return the checksum that release 0.3 stored. It knew materials by name only, so it serves only to resume."""
    return hashlib.sha256(_text_of_0_3((recipe.families, recipe.shared)).encode()).hexdigest()


def _text_of_0_3(part: Any) -> str:
    """Return a part of a recipe as release 0.3 printed it, with the names that its classes and fields had then."""

    def record(kind: str, fields: str, *values: Any) -> str:
        pairs = zip(fields.split(), values, strict=True)
        return f"{kind}({', '.join(f'{field}={_text_of_0_3(value)}' for field, value in pairs)})"

    match part:
        case Family():
            values = (part.name, part.free, part.layers, part.substrate, part.substrate_mm, part.label)
            return record("Family", "name free layers substrate substrate_mm label", *values)
        case FreeParameter():
            return record(
                "Free", "name grid bounds step shared", part.name, part.grid, part.bounds, part.step, part.shared
            )
        case Material():
            return f"Material({part.name!r})"
        case Length():
            return record("Length", "value tolerance_nm run", part.value, part.tolerance_nm, part.run)
        case HoleTemplate():
            hole = (part.shape, part.lattice, part.width, part.width_is_fill, part.orders)
            return record("HoleTemplate", "shape lattice width width_is_fill orders", *hole)
        case LayerTemplate():
            layer = (part.material, part.thickness, part.is_quarter_wave, part.hole)
            return record("LayerTemplate", "material thickness is_quarter_wave hole", *layer)
        case Group():
            return record("Group", "repeat members", part.repeat, part.members)
        case tuple():
            return f"({', '.join(map(_text_of_0_3, part))}{',' if len(part) == 1 else ''})"
    return repr(part)  # a number, a text or None
