"""A gas's optical depth through all layers, with its slopes in temperature and pressure."""

from collections.abc import Callable

import numpy as np

from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE, Absorber, LayerDepths
from ng_ofs.physics.spectroscopy.cross_section import CrossSection
from ng_ofs.physics.spectroscopy.lines import Lines
from ng_ofs.physics.spectroscopy.profile import Layers

_STEP_K = 0.05
_RELATIVE_STEP = 1e-4


def absorber(
    gas: str,
    lines: Lines,
    layers: Layers,
    wavelength_nm: np.ndarray,
    tick: Callable[[], None],
    to_rows: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Absorber:
    """At rising vacuum wavelengths, or at the rows that `to_rows` makes of them. `tick` is called after each layer."""
    section, columns = CrossSection(lines, 1e7 / wavelength_nm[::-1]), layers.columns[gas]

    def cm2(hpa: float, kelvin: float, share: float) -> np.ndarray:
        return to_rows(section.cm2(hpa, kelvin, share)[::-1])

    each_layer, per_kelvin, broadening = [], np.zeros(1), np.zeros(1)
    for hpa, kelvin, share, column in zip(
        layers.pressure_hpa, layers.temperature_k, layers.share(gas), columns, strict=True
    ):
        own = cm2(hpa, kelvin, share)
        per_kelvin = per_kelvin + column * (cm2(hpa, kelvin + _STEP_K, share) - own) / _STEP_K
        broadening = broadening + column * (cm2(hpa * (1 + _RELATIVE_STEP), kelvin, share) - own) / _RELATIVE_STEP
        each_layer.append(own)
        tick()
    sections = np.array(each_layer)
    depth = columns @ sections
    slopes = {TEMPERATURE: per_kelvin, PRESSURE: depth + broadening}  # more pressure is also more gas
    return Absorber(depth, slopes, LayerDepths(layers.pressure_hpa, columns.sum() * sections), layers.ppb(gas))
