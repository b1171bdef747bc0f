"""A user's n and k, from a table or from a YAML file of refractiveindex.info."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.settings import FileLayout
from ng_ofs.tables.advice import advice_as_keys
from ng_ofs.tables.text import read_text, reading

_NOISE_K = 1e-3


def read_index_file(path: Path, layout: FileLayout | None = None) -> dict[str, Any]:
    """Return the keys that would state the same material inside a recipe. The `layout` is that of a table."""
    if path.suffix.lower() in (".yml", ".yaml"):
        if layout and layout.model_fields_set:
            raise InputError(f"{path} is a YAML file, which states its own layout. Give only its name.")
        keys = _from_yaml(path)
    else:
        keys = _from_table(path, layout or FileLayout())
    k = np.array(keys.get("k", [0.0]))
    if k.min() < 0:
        lowest = f"k is {k.min():g} at {keys['k_wavelength_nm'][k.argmin()]:g} nm"
        # A measured k scatters about 0 where a material is clear. One that is mainly negative has the other sign.
        if -k.min() > max(k.max(), _NOISE_K) or (k.max() <= 0 and np.median(k) < 0):
            raise InputError(f"{path}: {lowest}. Absorption is a positive k here; for n - ik, change the sign.")
        notice(f"{path}: {lowest}. Its negative values are taken to be noise, and set to 0.")
        keys["k"] = k.clip(0).tolist()
    return keys


def _from_yaml(path: Path) -> dict[str, Any]:
    import yaml

    keys: dict[str, Any] = {}
    with reading(path, "YAML file of refractiveindex.info"):
        content = yaml.load(read_text(path).replace("\t", " ").rstrip("\x1a"), yaml.BaseLoader)  # builds only text
        if not isinstance(content, dict) or not isinstance(content.get("DATA"), list):
            raise InputError(f"{path} has no DATA list, as the files of refractiveindex.info have.")
        for block in content["DATA"]:
            kind, _, what = block["type"].strip().partition(" ")
            if kind == "formula":
                span = block.get("wavelength_range") or block["range"]
                keys["formula"], keys["coefficients"] = int(what), [float(c) for c in block["coefficients"].split()]
                keys["range_nm"] = [_rounded(1e3 * float(um)) for um in span.split()]
            elif kind == "tabulated" and what in ("n", "k", "nk"):
                rows = [[float(cell) for cell in line.split()] for line in block["data"].splitlines() if line.strip()]
                if short := next((row for row in rows if len(row) != 1 + len(what)), None):
                    raise InputError(f"{path}: the row at {short[0]:g} µm must have {1 + len(what)} numbers.")
                for column, quantity in enumerate(what, 1):
                    keys |= _table_keys(quantity, [(1e3 * row[0], row[column]) for row in rows])
            else:
                raise InputError(f"{path} has data of the type {block['type'][:40]!r}, which is not n or k.")
    if "n" not in keys and "formula" not in keys:
        raise InputError(f"{path} gives no n.")
    if "n" in keys and "formula" in keys:  # the table is what was measured
        del keys["formula"], keys["coefficients"], keys["range_nm"]
    reference = (
        " ".join(re.sub(r"<[^>]*>", "", text).split()) if isinstance(text := content.get("REFERENCES"), str) else ""
    )
    return keys | {"source": f"{path.name}: {reference}" if reference else path.name}


def _from_table(path: Path, layout: FileLayout) -> dict[str, Any]:
    from ng_ofs.recipes.reader.index_tables import read_index_table  # the readers are slow to import

    with advice_as_keys(f'the material\'s table, as in {{ file = "{path.name}", ... }}'):
        points = read_index_table(path, layout)
    keys: dict[str, Any] = {"source": path.name}
    for quantity, pairs in points.items():
        keys |= _table_keys(quantity, pairs)
    return keys


def _rounded(nm: float) -> float:
    """Return a wavelength without the rounding error that a change of unit leaves."""
    return float(f"{nm:.12g}")


def _table_keys(quantity: str, pairs: list[tuple[float, float]]) -> dict[str, list[float]]:
    axis = "wavelength_nm" if quantity == "n" else "k_wavelength_nm"
    return {axis: [_rounded(nm) for nm, _ in pairs], quantity: [value for _, value in pairs]}
