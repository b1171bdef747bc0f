"""The units of an axis and of a curve's values, and their conversion."""

import numpy as np

_LIGHT_NM_HZ = 299_792_458e9
_PHOTON_NM_EV = 1239.841984

LOWEST, HIGHEST = -0.05, 1.1  # measurement noise may take a transmission this far outside 0 to 1
MOST_PERCENT = 110  # a larger number is no transmission in any unit
_NM_PER_UNIT = {"nm": 1.0, "um": 1e3, "m": 1e9, "angstrom": 0.1, "mm": 1e6, "cm": 1e7, "pm": 1e-3}
# The wavelength in nm is one of these numbers over the value.
_NM_TIMES_UNIT = {"cm-1": 1e7, "1/um": 1e3, "eV": _PHOTON_NM_EV, "meV": _PHOTON_NM_EV * 1e3}
_NM_TIMES_UNIT |= {unit: _LIGHT_NM_HZ / hz for unit, hz in (("THz", 1e12), ("GHz", 1e9), ("MHz", 1e6), ("Hz", 1))}


def to_nm(axis: np.ndarray, unit: str, period_nm: float | None = None) -> np.ndarray:
    if period_nm:
        return axis * period_nm if unit == "period" else period_nm / axis
    return axis * _NM_PER_UNIT[unit] if unit in _NM_PER_UNIT else _NM_TIMES_UNIT[unit] / axis


def to_fraction(values: np.ndarray, unit: str) -> np.ndarray:
    """Convert to a fraction of the power. Absurd values stay finite, so that a check of the range can name them."""
    if unit == "percent":
        return values / 100
    if unit == "amplitude":
        return np.sign(values) * np.clip(values, -1e10, 1e10) ** 2
    decades = {"od": -1, "dB": 0.1, "dB loss": -0.1}.get(unit)
    return values if decades is None else 10 ** np.minimum(decades * values, 10)
