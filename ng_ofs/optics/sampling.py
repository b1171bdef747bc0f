"""How finely stacks must be sampled, in wavelength and over the cone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics.cone import Cone
from ng_ofs.optics.films import polarized
from ng_ofs.optics.stacks import Stack

COARSEST_STEP_NM = 0.2
MAX_WAVELENGTHS, MAX_RAYS, MAX_VALUES = 50_000, 200, 100_000_000
_STEPS_PER_FRINGE, _STEPS_PER_WIDTH = 24, 4
_RAY_ERROR = 4e-3
_DARK = 1e-12  # a transmission whose shape no longer matters


@dataclass(frozen=True)
class Resolution:
    """The largest step between wavelengths, and the rays of the cone for films. Crystals are solved with `multiple`
    times their own orders and the usual number of directions. A tilted field has so many `positions` across track."""

    step_nm: float = COARSEST_STEP_NM
    rays: int = 4
    multiple: float = 1.0
    positions: int = 1

    def times(self, multiple: float) -> "Resolution":
        rays, positions = math.ceil(self.rays * multiple), math.ceil(self.positions * multiple)
        return Resolution(self.step_nm / multiple, rays, self.multiple * multiple, positions)

    def rough(self) -> "Resolution":
        """Return one for comparing variants of films, which takes a quarter of the work."""
        rays = max(min(self.rays, 3), math.ceil(self.rays / 2))
        return Resolution(2 * self.step_nm, rays, self.multiple, math.ceil(self.positions / 2))

    def wavelength_nm(self, band_nm: tuple[float, float]) -> np.ndarray:
        """Evenly spaced from end to end of the band."""
        return np.linspace(*band_nm, math.ceil((band_nm[1] - band_nm[0]) / self.step_nm - 1e-9) + 1)


def resolution(stacks: Sequence[Stack], band_nm: tuple[float, float], cone: Cone) -> Resolution:
    """What the most demanding of the stacks needs, for a curve that is taken as linear between its samples."""
    films = [stack for stack in stacks if stack.layers and not stack.is_crystal]
    if not films:
        return Resolution(rays=4 if cone.sine else 1)
    fringe_nm, fringes_in_cone = _fastest_fringes(films, band_nm, cone)
    step_nm = min(COARSEST_STEP_NM, fringe_nm / _STEPS_PER_FRINGE)
    _check(band_nm, step_nm)
    check_size(len(stacks), len(Resolution(step_nm).wavelength_nm(band_nm)))  # before the costly look for peaks
    width_nm, widths_in_cone = _narrowest_peaks(films, band_nm, cone, min(fringe_nm / 8, 1.0))
    # The cone spreads a peak into a box, of which only the edges are as steep as the peak was.
    blurred_nm = width_nm * np.sqrt(1 + widths_in_cone / 4)
    step_nm = min(step_nm, (blurred_nm / _STEPS_PER_WIDTH).min())
    # Gauss's rule converges by the distance of the nearest pole, which is a peak's half width.
    for_peaks = math.log(1 / _RAY_ERROR) / (2 * math.asinh(2 / max(widths_in_cone.max(), 1e-9)))
    rays = math.ceil(max(for_peaks, 1.5 + 2 * fringes_in_cone)) if cone.sine else 1
    _check(band_nm, step_nm, rays)
    return Resolution(float(step_nm), rays)


def check_size(filters: int, wavelengths: int) -> None:
    if (values := filters * wavelengths) > MAX_VALUES:
        raise InputError(
            f"{filters:,} filters at {wavelengths:,} wavelengths come to {values:,} values; the limit "
            f"is {MAX_VALUES:,}. Use larger steps or fewer choices in the recipe, or a narrower band."
        )


def _check(band_nm: tuple[float, float], step_nm: float, rays: int = 1) -> None:
    count = (band_nm[1] - band_nm[0]) / step_nm
    if count > MAX_WAVELENGTHS or rays > MAX_RAYS:
        needed = f"{rays:,} rays" if rays > MAX_RAYS else f"{count:,.0f} wavelengths or more"
        raise InputError(
            f"The sharpest filter needs {needed}; the limits are {MAX_WAVELENGTHS:,} wavelengths and {MAX_RAYS} rays. "
            "Use weaker mirrors or thinner layers. A plate whose fringes do not matter is a substrate with a "
            "thickness_mm."
        )


def _fastest_fringes(stacks: Sequence[Stack], band_nm: tuple[float, float], cone: Cone) -> tuple[float, float]:
    """The shortest period in nm of any stack's fringes, and the most periods by which the cone shifts them."""
    materials = {layer.material for stack in stacks for layer in stack.layers}
    index = {material: max(1.0, material.index(band_nm).real.max()) for material in materials}
    lost = {material: n - math.sqrt(n**2 - cone.sine**2) for material, n in index.items()}
    path_nm = max(sum(index[material] * depth for material, depth, _ in stack.layers) for stack in stacks)
    lost_nm = max(sum(lost[material] * depth for material, depth, _ in stack.layers) for stack in stacks)
    return band_nm[0] ** 2 / (2 * max(path_nm, 1.0)), 2 * lost_nm / band_nm[0]


def _narrowest_peaks(
    stacks: Sequence[Stack], band_nm: tuple[float, float], cone: Cone, step_nm: float
) -> tuple[np.ndarray, np.ndarray]:
    """Per stack, the half width in nm of its sharpest peak, and by how many of those the cone shifts a peak.

    Both are the steepest slopes of log T. A peak that falls between two samples still shows by its flanks, and
    its stack is then sampled again more finely.
    """
    nudge = 1e-5
    sines = cone.sine * np.sqrt([0, 1 - nudge, 1] if cone.sine else [0])
    width_nm, widths_in_cone = np.empty(len(stacks)), np.zeros(len(stacks))
    unresolved = np.arange(len(stacks))
    while len(unresolved):
        _check(band_nm, step_nm)
        wavelength_nm = Resolution(step_nm).wavelength_nm(band_nm)
        for rows in np.array_split(
            unresolved, min(len(unresolved), 1 + len(unresolved) * len(wavelength_nm) // 50_000)
        ):
            log = np.log(polarized([stacks[row] for row in rows], wavelength_nm, sines) + _DARK)
            steepest = np.abs(np.diff(log[:, :, ::2])).max(axis=(1, 2, 3))
            width_nm[rows] = (wavelength_nm[1] - wavelength_nm[0]) / np.maximum(steepest, 1e-9)
            if cone.sine:
                widths_in_cone[rows] = np.abs(log[:, :, 2] - log[:, :, 1]).max(axis=(1, 2)) / nudge
        unresolved = unresolved[width_nm[unresolved] < step_nm]
        step_nm /= 3
    return width_nm, widths_in_cone
