"""A user's n and k, from a table or from a YAML file of refractiveindex.info."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.tables.cells import read_cells
from ng_ofs.tables.numerals import is_missing, is_number, number
from ng_ofs.tables.text import read_text, reading

_TO_NM: dict[str, Callable[[float], float]] = {
    r"cm\W{0,3}1|cm⁻¹|1/cm|wavenumber": lambda value: 1e7 / value,
    r"ev": lambda value: 1239.841984 / value,
    r"nm|nanomet\w+": lambda value: value,
    r"[uµμ]m|micron\w*|micromet\w+": lambda value: 1e3 * value,
    r"å|a|angstr\w+|ångstr\w+": lambda value: value / 10,
    r"m|met(er|re)s?": lambda value: 1e9 * value,
}
_COLUMNS = {
    "axis": r"wave.*|wl|wvl|lambda|λ|energy|" + "|".join(_TO_NM).replace("|a|", "|"),  # not the a of "a-Si"
    "k": r"k|κ|kappa|extinction|imag\w*|im",
    "n": r"n|index|refractive|real|re",
}
_NOISE_K = 1e-3
_NEITHER = r"eps\w*|ε\w*|permittivity|dielectric|alpha|α|absorption|error|std|sigma|uncertainty"


def read_index_file(path: Path) -> dict[str, Any]:
    """The keys that would state the same material inside a recipe."""
    keys = _from_yaml(path) if path.suffix.lower() in (".yml", ".yaml") else _from_table(path)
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


def _from_table(path: Path) -> dict[str, Any]:
    """Columns of wavelength, n and perhaps k. A second heading may start a table of k below that of n."""
    cells = read_cells(path, score=lambda rows: sum(sum(map(is_number, row)) > 1 for row in rows))
    points: dict[str, list[tuple[float, float]]] = {"n": [], "k": []}
    above: list[list[str]] = []
    columns: dict[str, int] = {}
    unit = None
    for line, row in cells.rows:
        values = [number(cell, cells.decimal) for cell in row]
        numeric = [column for column, value in enumerate(values) if not math.isnan(value)]
        filled = [column for column, cell in enumerate(row) if cell.strip()]
        is_data = len(numeric) > 1 or (columns and numeric)
        if not is_data or (re.match(r"\s*[#;%!]|//", row[filled[0]]) and not _is_failed_formula(row[filled[0]])):
            above += [row] if filled else []
            continue
        if above or not columns:
            columns, stated = _heading(above, numeric, columns, f"{cells.source}, row {line}")
            unit, above = stated or unit, []
        found = {}
        for name, column in columns.items():
            cell = row[column].strip() if column < len(row) else ""
            if column in numeric:
                found[name] = values[column]
            elif name == "axis" or not is_missing(cell):
                raise InputError(f"{cells.source}, row {line}, column {column + 1}: {cell!r} is not a number.")
        if found["axis"] <= 0 or found.get("n", 1) <= 0:
            raise InputError(f"{cells.source}, row {line}: the wavelength and n must be above 0.")
        for name in found.keys() - {"axis"}:
            points[name].append((found["axis"], found[name]))
    if len(points["n"]) < 2:
        raise InputError(f"{cells.source} needs at least two rows with a wavelength, n and perhaps k.")
    if "k" in columns and not points["k"]:
        notice(f"{cells.source} has no number in its column k, so the material is taken not to absorb.")
    to_nm = _TO_NM[unit] if unit else _guessed_unit(cells.source, [axis for axis, _ in points["n"]])
    keys: dict[str, Any] = {"source": path.name}
    for name, pairs in points.items():
        last = dict(pairs)
        if twice := [axis for axis, value in pairs if last[axis] != value]:
            raise InputError(f"{cells.source} has two values of {name} at {to_nm(twice[0]):g} nm. Keep one material.")
        keys |= _table_keys(name, [(to_nm(axis), value) for axis, value in pairs]) if pairs else {}
    return keys


def _is_failed_formula(cell: str) -> bool:
    return len(cell.strip()) > 1 and cell.strip().startswith("#") and is_missing(cell.strip())


def _has_word(text: str, pattern: str) -> bool:
    return bool(re.search(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", text.lower()))


def _heading(
    above: list[list[str]], numeric: list[int], earlier: dict[str, int], place: str
) -> tuple[dict[str, int], str | None]:
    """Which column is which, and the unit of the axis if it is stated, from the rows `above` the numbers."""
    for start in range(len(above) - 1, -1, -1):
        names = _aligned(above[start], numeric)
        kinds = [_kind(name) for name in names]
        if "axis" not in kinds or not {"n", "k"} & set(kinds):
            continue
        for kind in _COLUMNS:
            if kinds.count(kind) > 1:
                raise InputError(f"{place}: several columns could be {kind.replace('axis', 'the wavelength')}.")
        others = [names[column] for column in numeric if column < len(names) and not kinds[column]]
        if others and "k" not in kinds:
            raise InputError(f"{place}: is the column {others[0]!r} k? If so, head it k; if not, remove it.")
        axis = kinds.index("axis")
        texts = " ".join([names[axis], *(row[axis] for row in above[start + 1 :] if axis < len(row))])
        return {kind: column for column, kind in enumerate(kinds) if kind}, _unit(texts) or _unit_in_words(above)
    if earlier:
        return earlier, None
    if len(numeric) > 3 or (above and sum(bool(cell.strip()) for cell in above[-1]) == len(numeric)):
        raise InputError(f"{place}: it is not clear which column is which. Head them wavelength_nm, n and k.")
    return dict(zip(("axis", "n", "k"), numeric, strict=False)), _unit_in_words(above)


def _aligned(names: list[str], numeric: list[int]) -> list[str]:
    """A row's names over their columns, also where they are separated otherwise than the numbers."""
    if sum(bool(cell.strip()) for cell in names) == len(numeric) and not set(names) & set("#%!;"):
        return names
    words = re.findall(r"[^\s,;#%!/(\[]+(?:\s*[(\[/][^\s,;]*)?", " ".join(names))
    return [""] * numeric[0] + words if len(words) == len(numeric) else names


def _kind(name: str) -> str | None:
    if _has_word(name, _NEITHER):
        return None
    return next((kind for kind, pattern in _COLUMNS.items() if _has_word(name, pattern)), None)


def _unit(text: str) -> str | None:
    return next((unit for unit in _TO_NM if _has_word(text, unit)), None)


def _unit_in_words(above: list[list[str]]) -> str | None:
    """From a line that is only a unit, or says which one the wavelengths have. A film's "100 nm" is neither."""
    for line in (" ".join(row).strip(" #%!;") for row in above):
        stated = re.fullmatch(r"(?i)(?:.*\b(?:wavelengths?|units?|energy)\W+(?:in\W+)?)?([^\W\d]{2,})\W*", line)
        if stated and (unit := _unit(stated[1])):
            return unit
    return None


def _guessed_unit(source: str, axis: list[float]) -> Callable[[float], float]:
    middle = float(np.median(axis))
    name, factor = ("m", 1e9) if middle < 1e-3 else ("µm", 1e3) if middle < 100 else ("nm", 1.0)
    notice(f"{source} states no unit; its wavelengths are taken to be in {name}. A heading such as wavelength_nm does.")
    return lambda value: factor * value


def _rounded(nm: float) -> float:
    """Without the last bits that a change of unit leaves."""
    return float(f"{nm:.12g}")


def _table_keys(quantity: str, pairs: list[tuple[float, float]]) -> dict[str, list[float]]:
    axis = "wavelength_nm" if quantity == "n" else "k_wavelength_nm"
    return {axis: [_rounded(nm) for nm, _ in pairs], quantity: [value for _, value in pairs]}
