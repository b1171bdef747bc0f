"""The atmospheric data that ship with the package. Their sources are in data/CREDITS.md."""

import csv
import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ng_ofs.air.sun import smooth_sun
from ng_ofs.errors import InputError, suggest
from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE, Absorber, AtmosphereTable, LayerDepths
from ng_ofs.physics.spectroscopy.profile import Profile

DATA = Path(__file__).parents[1] / "data"
PROFILES = (
    "us-standard",
    "tropical",
    "midlatitude-summer",
    "midlatitude-winter",
    "subarctic-summer",
    "subarctic-winter",
)
# Of the logarithm of a depth, and of its slopes in temperature and pressure as multiples of the depth.
ROUNDING_STEPS = np.array([[2e-3], [1e-4], [2e-2]])


class Window(NamedTuple):
    """A range of wavelengths in which the line-by-line atmosphere is known, and how its file is stored.

    Depths and slopes are `rounded` to ROUNDING_STEPS, or else are the bits of 32-bit floats. A layer is the logarithm
    of its ratio to the whole depth, in steps of 1 / `layer_steps`, less that of the layer below.
    """

    span_nm: tuple[float, float]
    file: Path
    rounded: bool
    differences: int
    layer_steps: int
    note: str = ""


# The checksums in stored benchmark folders rest on every bit of this window's numbers.
WINDOW_1650 = Window((1591.0, 1678.0), DATA / "line_by_line.npz", rounded=False, differences=1, layer_steps=500)
WINDOW_2300 = Window(
    (2110.0, 2315.0),
    DATA / "line_by_line_2300nm.npz",
    rounded=True,
    differences=2,
    layer_steps=10,
    note="The built-in atmosphere at 2.3 µm lacks CO, N2O, the minor isotopologues such as HDO, the water continuum "
    "and methane's lines beyond 2320 nm, so the errors leave out their interference. With those lines, ng-ofs "
    "atmosphere makes a fuller table.",
)
WINDOWS = (WINDOW_1650, WINDOW_2300)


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


def line_by_line_table(layers_of: str, window: Window = WINDOW_1650) -> AtmosphereTable:
    """Return the built-in fine table. Only the gas `layers_of` gets its layers, and only if the window has them."""
    absorbers = {}
    with np.load(window.file, allow_pickle=False) as file:
        for gas, ppb in zip(file["gases"].tolist(), file["ppb"].tolist(), strict=True):
            whole_numbers = unpacked(file[gas], window.differences)
            if window.rounded:
                log_depth, *ratios = whole_numbers * ROUNDING_STEPS
                depth, per_kelvin, per_pressure = np.exp(log_depth) * np.array([np.ones_like(log_depth), *ratios])
            else:
                depth, per_kelvin, per_pressure = whole_numbers.view(np.float32).astype(float)
            layers = None
            if gas == layers_of.upper() and f"{gas}_layers" in file:
                ratio = np.exp(unpacked(file[f"{gas}_layers"], 1).cumsum(axis=0) / window.layer_steps)
                layers = LayerDepths(file["pressure_hpa"], depth * ratio)
            absorbers[gas] = Absorber(depth, {TEMPERATURE: per_kelvin, PRESSURE: per_pressure}, layers, ppb)
    wavelength_nm = np.linspace(*window.span_nm, len(depth))
    return AtmosphereTable(wavelength_nm, np.interp(wavelength_nm, *smooth_sun()), absorbers)


def unpacked(planes: np.ndarray, differences: int) -> np.ndarray:
    """Return the whole numbers (rows, wavelengths) that scripts/build_line_by_line.py packed to compress well.

    It took `differences` along wavelength, moved the sign to the lowest bit, and stored each byte in a plane of its
    own, leaving out the planes that are all 0.
    """
    folded = functools.reduce(lambda high, low: high << 8 | low, planes[::-1].astype(np.uint32))
    numbers = ((folded >> 1) ^ -(folded & 1)).view(np.int32)
    for _ in range(differences):
        numbers = numbers.cumsum(axis=1, dtype=np.int32)
    return numbers
