"""From a stack with holes to its curve in a cone of light."""

import math

import numpy as np

from ng_ofs.optics.cone import Cone
from ng_ofs.optics.crystals.reduction import reduced
from ng_ofs.optics.crystals.response import Power, power
from ng_ofs.optics.crystals.weak_form import Slab
from ng_ofs.optics.materials import Material
from ng_ofs.optics.stacks import Stack

WIDEST_BAND = 0.03  # relative to its centre; a wider one is solved in parts
TOLERANCE = 3e-3  # the least weight of a field in the small basis
_DIRECTIONS = 32


class Crystal:
    """A stack's small model, for these wavelengths and for directions up to `sine`."""

    def __init__(self, stack: Stack, wavelength_nm: np.ndarray, sine: float, multiple: float = 1.0) -> None:
        ((material, thickness_nm, hole),) = stack.layers
        assert hole
        ends = np.array([wavelength_nm.max(), wavelength_nm.min()])
        centre_nm = np.mean(ends**-2.0) ** -0.5
        self.s = (centre_nm / wavelength_nm) ** 2
        self.substrate = stack.substrate.index(wavelength_nm).real ** 2
        solid, solid_slope = _permittivity(material, ends, centre_nm)
        k0, orders = 2 * np.pi / centre_nm, round(hole.orders * multiple)
        phase = k0 * thickness_nm * math.sqrt(solid)
        slab = Slab(
            hole.shape,
            hole.width_nm / hole.lattice_nm,
            k0 * hole.lattice_nm,
            k0 * thickness_nm,
            solid,
            solid_slope,
            *_permittivity(stack.substrate, ends, centre_nm),
            s_reach=max(self.s.max() - 1, 1e-3),
            k_reach=sine * math.sqrt(self.s.max()),
            orders=orders,
            degree=math.ceil(2 + 0.75 * phase) + orders // 600,
            tolerance=TOLERANCE / multiple,
        )
        self.model = reduced(slab)

    def power(self, x: float, y: float, from_substrate: bool = False) -> Power:
        """For light whose direction has the sines (x, y) in air at mid-band."""
        return power(self.model, self.s, self.substrate, x, y, from_substrate)


def _permittivity(material: Material, ends_nm: np.ndarray, centre_nm: float) -> tuple[float, float]:
    """At mid-band, and its slope in s."""
    low, middle, high = material.index([ends_nm[0], np.clip(centre_nm, *ends_nm[::-1]), ends_nm[1]]).real ** 2
    return middle, (high - low) / max(np.ptp((centre_nm / ends_nm) ** 2), 1e-9)


def directions(cone: Cone, count: float) -> np.ndarray:
    """Rows of two sines and a weight, at least `count`, over the eighth of the cone that symmetry leaves."""
    spokes = math.ceil(math.sqrt(count / 2)) if cone.sine else 1
    sines, weights = cone.rings(math.ceil(count / spokes))
    azimuth = (np.arange(spokes) + 0.5) / spokes * np.pi / 4
    x, y = np.outer(sines, np.cos(azimuth)), np.outer(sines, np.sin(azimuth))
    return np.stack([x.ravel(), y.ravel(), np.repeat(weights / spokes, spokes)], axis=1)


def crystal_curve(stack: Stack, wavelength_nm: np.ndarray, cone: Cone, multiple: float = 1.0) -> np.ndarray:
    """The undiffracted transmission of unpolarized light, averaged over the cone."""
    log = np.log(wavelength_nm / wavelength_nm.min())
    parts = max(1, math.ceil(log.max() / WIDEST_BAND))
    part = np.minimum((parts * log / max(log.max(), 1e-9)).astype(int), parts - 1)
    curve = np.zeros(len(wavelength_nm))
    for chosen in (part == number for number in np.unique(part)):
        crystal = Crystal(stack, wavelength_nm[chosen], cone.sine, multiple)
        for x, y, weight in directions(cone, _DIRECTIONS * multiple):
            curve[chosen] += weight * crystal.power(x, y).undiffracted.mean(axis=1)
    return curve
