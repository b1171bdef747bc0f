"""A gas's optical depth through all layers, with its slopes in temperature and pressure."""

from collections.abc import Callable

import numpy as np

from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE, Absorber, LayerDepths
from ng_ofs.physics.spectroscopy.cross_section import CrossSection
from ng_ofs.physics.spectroscopy.lines import Lines
from ng_ofs.physics.spectroscopy.profile import Layers

_STEP_K = 0.05
_RELATIVE_STEP = 1e-4


def absorber(gas: str, lines: Lines, layers: Layers, wavelength_nm: np.ndarray, tick: Callable[[], None]) -> Absorber:
    """At rising vacuum wavelengths. `tick` is called after each layer."""
    section, columns = CrossSection(lines, 1e7 / wavelength_nm[::-1]), layers.columns[gas]
    each_layer, per_kelvin, broadening = [], np.zeros(len(wavelength_nm)), np.zeros(len(wavelength_nm))
    for hpa, kelvin, share, column in zip(
        layers.pressure_hpa, layers.temperature_k, layers.share(gas), columns, strict=True
    ):
        cm2 = section.cm2(hpa, kelvin, share)
        per_kelvin += column * (section.cm2(hpa, kelvin + _STEP_K, share) - cm2) / _STEP_K
        broadening += column * (section.cm2(hpa * (1 + _RELATIVE_STEP), kelvin, share) - cm2) / _RELATIVE_STEP
        each_layer.append(cm2)
        tick()
    sections = np.array(each_layer)
    depth = columns @ sections
    slopes = {TEMPERATURE: per_kelvin, PRESSURE: depth + broadening}  # more pressure is also more gas
    by_wavenumber = Absorber(depth, slopes, LayerDepths(layers.pressure_hpa, columns.sum() * sections), layers.ppb(gas))
    return by_wavenumber.mapped(lambda spectra: spectra[..., ::-1])
