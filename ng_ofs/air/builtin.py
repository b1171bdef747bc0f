"""The atmospheric data that ship with the package. Their sources are in data/CREDITS.md."""

import csv
from pathlib import Path

import numpy as np

from ng_ofs.air.sun import smooth_sun
from ng_ofs.errors import InputError, suggest
from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE, Absorber, AtmosphereTable, LayerDepths
from ng_ofs.physics.spectroscopy.profile import Profile

DATA = Path(__file__).parents[1] / "data"
LINE_BY_LINE_FILE = DATA / "line_by_line.npz"
LINE_BY_LINE_NM = (1591.0, 1678.0)
PROFILES = (
    "us-standard",
    "tropical",
    "midlatitude-summer",
    "midlatitude-winter",
    "subarctic-summer",
    "subarctic-winter",
)
# A layer's depth is stored as the logarithm of its ratio to the whole depth, in steps of 1 / LAYER_STEPS, and as
# differences along wavelength, which compress well.
LAYER_STEPS = 500


def afgl_profile(name: str) -> Profile:
    by_letters = {known.replace("-", ""): known for known in PROFILES}
    wanted = by_letters.get("".join(filter(str.isalpha, str(name).lower())))
    if wanted is None:
        raise InputError(
            f"Unknown profile {name!r}.{suggest(str(name), PROFILES)} The profiles are {', '.join(PROFILES)}."
        )
    with (DATA / "afgl.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.reader(file) if row[0] in (wanted, "all")]
    values = {quantity: np.array(levels, dtype=float) for _, quantity, *levels in rows}
    return Profile(values.pop("altitude_km"), values.pop("pressure_hpa"), values.pop("temperature_k"), values)


def line_by_line_table(layers_of: str) -> AtmosphereTable:
    """The built-in fine table. Only the gas `layers_of` gets its layers, which are most of the file."""
    absorbers = {}
    with np.load(LINE_BY_LINE_FILE, allow_pickle=False) as file:
        for gas, ppb in zip(file["gases"].tolist(), file["ppb"].tolist(), strict=True):
            depth, per_kelvin, per_pressure = file[gas].astype(float)
            layers = None
            if gas == layers_of.upper():
                ratio = np.exp(file[f"{gas}_layers"].cumsum(axis=1) / LAYER_STEPS)
                layers = LayerDepths(file["pressure_hpa"], depth * ratio)
            absorbers[gas] = Absorber(depth, {TEMPERATURE: per_kelvin, PRESSURE: per_pressure}, layers, ppb)
    wavelength_nm = np.linspace(*LINE_BY_LINE_NM, len(depth))
    return AtmosphereTable(wavelength_nm, np.interp(wavelength_nm, *smooth_sun()), absorbers)
