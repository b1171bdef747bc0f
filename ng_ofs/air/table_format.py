"""What the columns of an atmosphere table mean, for reading and for writing. docs/atmospheres.md lists them."""

import re
import unicodedata

import numpy as np

from ng_ofs.air.columns import EXPECTED, Columns
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE, Absorber, AtmosphereTable, LayerDepths

FORMAT = 1
_SLOPE_PREFIXES = {TEMPERATURE: "dtau_dT", PRESSURE: "dtau_dlnp"}
# Factors to W m-2 µm-1, by the letters and digits of the unit.
_IRRADIANCE_UNITS = {
    "": 1,
    "wm2um": 1,
    "wm2μm": 1,
    "wm2micron": 1,
    "mwm2nm": 1,
    "wm2nm": 1e3,
    "mwcm2um": 10,
    "mwcm2μm": 10,
}
_NEGATIVE_DEPTH = -1e-3  # what rounding or a subtraction may leave
_LARGEST = 1e20  # of any value; beyond it lie only marks for missing ones, and overflows
_GAS = r"[ _(-]*(?P<gas>\w[\w+-]*)\)?"
_PATTERNS = {
    "irradiance": r"(?:solar[ _]?)?irradiance(?P<unit>.*)",
    "depth": rf"(?:tau|τ){_GAS}",
    **{name: prefix.casefold().replace("_", "[ _]") + _GAS for name, prefix in _SLOPE_PREFIXES.items()},
    "layer": r"layer[ _](?P<gas>\w[\w+-]*)[ _](?P<hpa>\d+(?:\.\d+)?) ?hpa",
    "ppb": rf"ppb{_GAS}",
    "format": "format",
}
_Key = tuple[str, str, float]  # the kind of column, its gas, and a layer's pressure


def table_columns(table: AtmosphereTable) -> dict[str, np.ndarray]:
    """Return the table as named columns, the plain ones first."""
    rows, gases = len(table.wavelength_nm), table.absorbers
    columns = {"wavelength_nm": table.wavelength_nm}
    if table.irradiance is not None:
        columns["irradiance"] = table.irradiance_factor * table.irradiance
    columns |= {f"tau_{gas}": absorber.optical_depth for gas, absorber in gases.items()}
    for gas, absorber in gases.items():
        if absorber.ppb is not None:
            columns[f"ppb_{gas}"] = np.full(rows, absorber.ppb)
        columns |= {f"{_SLOPE_PREFIXES[name]}_{gas}": slope for name, slope in absorber.slopes.items()}
    for gas, absorber in gases.items():
        if absorber.layers:
            for hpa, depth in zip(absorber.layers.pressure_hpa, absorber.layers.optical_depth, strict=True):
                columns[f"layer_{gas}_{hpa:.{1 if hpa >= 1 else 4}f}hPa"] = depth
    return columns | {"format": np.full(rows, FORMAT)}


def atmosphere_table(columns: Columns) -> AtmosphereTable:
    found, factor = _meanings(columns)
    gases = [gas for kind, gas, _ in found if kind == "depth"]
    if not gases:
        raise InputError(f"{columns.source} has no tau_ column. {EXPECTED}")
    for (_, gas, _), column in found.items():
        if gas and gas not in gases:
            raise InputError(f"{columns.place(None, column)}: the table has no column tau_{gas} to go with it.")
    for column, values in enumerate(columns.values.T):
        if abs(values[row := int(np.abs(values).argmax())]) > _LARGEST:
            raise InputError(f"{columns.place(row, column)}: {values[row]:g} is too large; the limit is {_LARGEST:g}.")
    sunlight = found.get(("irradiance", "", 0))
    irradiance = None if sunlight is None else _not_negative(columns, sunlight, 0)
    absorbers = {gas: _absorber(columns, found, gas) for gas in gases}
    return AtmosphereTable(columns.wavelength_nm, irradiance, absorbers, factor)


def _meanings(columns: Columns) -> tuple[dict[_Key, int], float]:
    """Return the column of each quantity, and the irradiance's factor to W m-2 µm-1."""
    names = [unicodedata.normalize("NFKC", name).casefold() for name in columns.names]
    if "format" in names and (version := _constant(columns, names.index("format"))) != FORMAT:
        raise InputError(f"{columns.source} has format {version:g}; this version of ng-ofs reads format {FORMAT}.")
    found: dict[_Key, int] = {}
    factor = 1.0
    for column, name in enumerate(names):
        matches = ((kind, match) for kind, pattern in _PATTERNS.items() if (match := re.fullmatch(pattern, name)))
        kind, match = next(matches, ("", None))
        if match is None:
            raise InputError(f"{columns.place(None, column)}: unknown column. {EXPECTED}")
        parts = match.groupdict()
        if kind == "irradiance":
            unit = re.sub(r"per|[\W_1]", "", parts["unit"])
            if unit not in _IRRADIANCE_UNITS:
                raise InputError(f"{columns.place(None, column)}: give the irradiance in W m-2 µm-1 or W m-2 nm-1.")
            factor = _IRRADIANCE_UNITS[unit]
        key = kind, parts.get("gas", "").upper(), float(parts.get("hpa", 0))
        if found.setdefault(key, column) != column:
            raise InputError(f"{columns.place(None, column)} repeats column {columns.names[found[key]]}.")
    return found, factor


def _absorber(columns: Columns, found: dict[_Key, int], gas: str) -> Absorber:
    own = {(kind, hpa): column for (kind, owner, hpa), column in found.items() if owner == gas}
    slopes = {name: columns.values[:, own[name, 0]] for name in _SLOPE_PREFIXES if (name, 0) in own}
    layers, ppb = None, None
    if levels := sorted((hpa for kind, hpa in own if kind == "layer"), reverse=True):
        depths = [_not_negative(columns, own["layer", hpa], _NEGATIVE_DEPTH) for hpa in levels]
        layers = LayerDepths(np.array(levels), np.array(depths))
    if ("ppb", 0) in own:
        ppb = _constant(columns, own["ppb", 0])
        if ppb <= 0:
            raise InputError(f"{columns.place(0, own['ppb', 0])}: a concentration must be above 0, not {ppb:g}.")
    return Absorber(_not_negative(columns, own["depth", 0], _NEGATIVE_DEPTH), slopes, layers, ppb)


def _constant(columns: Columns, column: int) -> float:
    values = columns.values[:, column]
    if (other := np.flatnonzero(values != values[0])).size:
        raise InputError(f"{columns.place(int(other[0]), column)}: this column must hold one value in all rows.")
    return float(values[0])


def _not_negative(columns: Columns, column: int, lowest: float) -> np.ndarray:
    values = columns.values[:, column]
    row = int(values.argmin())
    if values[row] < lowest:
        raise InputError(f"{columns.place(row, column)}: {values[row]:g} is negative; it must be 0 or more.")
    if values[row] < 0:
        notice(f"{columns.place(row, column)}: values slightly below 0, down to {values[row]:g}, are taken as 0.")
    return np.maximum(values, 0)
