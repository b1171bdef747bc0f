"""What a recipe can say of a material beside its n and k: its response to temperature, its tolerance and its form."""

from typing import Any

from ng_ofs.optics.materials import ThermalCoefficient
from ng_ofs.optics.temperature import REFERENCE_K
from ng_ofs.recipes.reader.document import Entry

MAX_INDEX_TOLERANCE = 0.5
_MOST_PER_K = 0.01  # far beyond any solid, so that a value in ppm is caught
_FORMS = ("bulk", "film")


def read_properties(keys: dict[str, Entry]) -> dict[str, Any]:
    """Return the fields of `Material` that these keys of a table under [materials] state."""
    fields: dict[str, Any] = {key: _coefficient(keys[key]) for key in ("dn_dt_per_k", "expansion_per_k") if key in keys}
    if "index_tolerance" in keys:
        fields["index_tolerance"] = keys["index_tolerance"].number(0, MAX_INDEX_TOLERANCE)
    if "form" in keys:
        fields["form"] = keys["form"].text().strip().lower()
        if fields["form"] not in _FORMS:
            raise keys["form"].wrong('"bulk" or "film"')
    return fields


def _coefficient(entry: Entry) -> ThermalCoefficient:
    """Read a number, or a table whose value is one number or one for each of its temperatures."""
    if entry.is_list:
        raise entry.wrong("a number, or a table such as { temperature_k = [200, 300], value = [1.4e-4, 1.8e-4] }")
    keys = entry.table(("value", "temperature_k", "source"), ("value",)) if entry.is_table else {"value": entry}
    source = keys["source"].text() if "source" in keys else "given in the recipe"
    kelvin = [item.number(0, 1e4) for item in keys["temperature_k"].items()] if "temperature_k" in keys else []
    if not (keys["value"].is_list or "temperature_k" in keys):
        return ThermalCoefficient(((_per_kelvin(keys["value"]),),), source=source)
    items = keys["value"].items() if keys["value"].is_list else [keys["value"]] * len(kelvin)
    if not 2 <= len(set(kelvin)) == len(kelvin) == len(items):
        raise entry.error(f"{entry.key} needs at least two temperature_k, all different, and a value for each.")
    if not min(kelvin) <= REFERENCE_K <= max(kelvin):
        raise keys["temperature_k"].error(
            f"temperature_k runs from {min(kelvin):g} to {max(kelvin):g} K, but must include {REFERENCE_K:g} K, at "
            "which indices and lengths are given."
        )
    temperature_k, values = zip(*sorted(zip(kelvin, map(_per_kelvin, items), strict=True)), strict=True)
    return ThermalCoefficient((values,), temperature_k, source=source)


def _per_kelvin(entry: Entry) -> float:
    if abs(value := entry.number()) > _MOST_PER_K:
        raise entry.wrong(f"a change per kelvin between -{_MOST_PER_K} and {_MOST_PER_K}, such as 2.6e-6")
    return value
