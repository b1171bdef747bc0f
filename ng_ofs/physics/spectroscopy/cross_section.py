"""The absorption cross section of a gas, as a sum of Voigt lines."""

import numpy as np
from scipy.special import voigt_profile

from ng_ofs.compiling import compiled
from ng_ofs.physics.spectroscopy.lines import REFERENCE_HPA, REFERENCE_K, Lines

WING_PER_CM = 25.0
# Beyond this many Doppler σ, a Lorentz line with its first Doppler correction is within 5e-4 of the Voigt line.
_CORE_SIGMAS = 15
_POINTS_PER_BATCH = 1_000_000


class CrossSection:
    """One gas's lines on rising wavenumbers.

    Cores and wings end at the same samples under all conditions, so differences between conditions are smooth.
    """

    def __init__(self, lines: Lines, wavenumber: np.ndarray) -> None:
        self._lines, self._wavenumber = lines, np.ascontiguousarray(wavenumber, dtype=float)
        sigma = lines.shapes(REFERENCE_HPA, REFERENCE_K, 0)[3]
        core = np.minimum(_CORE_SIGMAS * sigma, WING_PER_CM)
        ends = [lines.wavenumber + reach for reach in (-WING_PER_CM, -core, core, WING_PER_CM)]
        self._ends = np.searchsorted(wavenumber, ends, side="right")

    def cm2(self, pressure_hpa: float, temperature_k: float, own_share: float) -> np.ndarray:
        """Per molecule, (samples,)."""
        intensity, centre, width, sigma = self._lines.shapes(pressure_hpa, temperature_k, own_share)
        total = _wings(self._wavenumber, self._ends, intensity, centre, width, sigma)
        starts, counts = self._ends[1], self._ends[2] - self._ends[1]
        for batch in np.array_split(np.arange(len(counts)), 1 + counts.sum() // _POINTS_PER_BATCH):
            sizes = counts[batch]
            line = np.repeat(batch, sizes)
            sample = starts[line] + np.arange(len(line)) - np.repeat(sizes.cumsum() - sizes, sizes)
            profile = voigt_profile(self._wavenumber[sample] - centre[line], sigma[line], width[line])
            total += np.bincount(sample, intensity[line] * profile, len(total))
        return total


@compiled(error_model="numpy", fastmath={"contract"})
def _wings(
    wavenumber: np.ndarray,
    ends: np.ndarray,
    intensity: np.ndarray,
    centre: np.ndarray,
    width: np.ndarray,
    sigma: np.ndarray,
) -> np.ndarray:
    """The sum of L + σ² L″ / 2 over both wings of all lines, where L is the Lorentz line."""
    total = np.zeros(wavenumber.size)
    for line in range(intensity.size):
        height, middle = intensity[line] * width[line] / np.pi, centre[line]
        width2, sigma2 = width[line] ** 2, sigma[line] ** 2
        for side in (0, 2):
            first, last = ends[side, line], ends[side + 1, line]
            samples, out = wavenumber[first:last], total[first:last]
            for i in range(samples.size):
                offset2 = (samples[i] - middle) ** 2
                inverse = 1 / (offset2 + width2)
                out[i] += height * inverse * (1 + sigma2 * (3 * offset2 - width2) * inverse * inverse)
    return total
