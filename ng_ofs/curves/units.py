"""The units of an axis and of a curve's values, and their conversion."""

import numpy as np

_LIGHT_NM_HZ = 299_792_458e9
_PHOTON_NM_EV = 1239.841984

MOST_PERCENT = 110  # a larger number is no transmission in any unit
NM_PER_UNIT = {"nm": 1.0, "um": 1e3, "m": 1e9, "angstrom": 0.1, "mm": 1e6, "cm": 1e7, "pm": 1e-3}
# The wavelength in nm is one of these numbers over the value.
_NM_TIMES_UNIT = {
    "cm-1": 1e7,
    "THz": _LIGHT_NM_HZ / 1e12,
    "GHz": _LIGHT_NM_HZ / 1e9,
    "MHz": _LIGHT_NM_HZ / 1e6,
    "Hz": _LIGHT_NM_HZ,
    "eV": _PHOTON_NM_EV,
    "meV": _PHOTON_NM_EV * 1e3,
}


def to_nm(axis: np.ndarray, unit: str) -> np.ndarray:
    return axis * NM_PER_UNIT[unit] if unit in NM_PER_UNIT else _NM_TIMES_UNIT[unit] / axis


def to_fraction(values: np.ndarray, unit: str) -> np.ndarray:
    """The share of the power. Absurd values stay finite, so that a check of the range can name them."""
    if unit == "percent":
        return values / 100
    if unit == "amplitude":
        return np.sign(values) * np.clip(values, -1e10, 1e10) ** 2
    decades = {"od": -1, "dB": 0.1, "dB loss": -0.1}.get(unit)
    return values if decades is None else 10 ** np.minimum(decades * values, 10)
