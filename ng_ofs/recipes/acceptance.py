"""The curves by which a workshop accepts the parts that it has made."""

from typing import NamedTuple

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics import Cone, curves, resolution
from ng_ofs.optics.temperature import REFERENCE_K
from ng_ofs.recipes.builds import build
from ng_ofs.recipes.parts import Order

_MOST_WORK = 3e7  # in layers times wavelengths


class Acceptance(NamedTuple):
    """`curves` are (parts, 1, wavelengths), or (parts, 3, wavelengths) with the low and the high end of a band."""

    wavelength_nm: np.ndarray
    curves: np.ndarray
    conditions: str


def acceptance(order: Order) -> Acceptance:
    """Return each part's curve head-on at room temperature, with the band that random builds fall in.

    Crystals, and films that are too sharp to solve head-on, keep the curves that they have in the instrument.
    """
    source, library = order.source, order.filter_set.simulator.library
    stacks, band_nm = [part.stack for part in order.parts], (library.grid.first_nm, library.grid.last_nm)
    try:
        fine = None if any(stack.is_crystal for stack in stacks) else resolution(stacks, band_nm, Cone()).times(2)
    except InputError:
        fine = None
    if fine is None:
        kelvin, tilted = source.instrument.study.instrument.operating_temperature_k, source.field is not None
        conditions = f"at {kelvin:g} K, in the instrument's {'tilted' if tilted else 'upright'} cone"
        conditions += f" of F/{source.cone.f_number:.3g}"
        return Acceptance(library.grid.wavelength_nm, library.transmission[order.firsts, None], conditions)
    wavelength_nm, conditions = fine.wavelength_nm(band_nm), f"at {REFERENCE_K:g} K, head-on in parallel light"
    found = curves(stacks, wavelength_nm, Cone(), fine)[:, None]
    count = min(max(1200 // len(stacks), 100), 400)  # of builds
    if count * len(wavelength_nm) * sum(len(stack.layers) + 1 for stack in stacks) <= _MOST_WORK:
        filters, rng = source.geometry.only(order.firsts).filters, np.random.default_rng(0)
        builds = [build(source.recipe, filters, rng, source.geometry.shared) for _ in range(count)]
        if builds[0] != stacks:
            built = (curves(part, wavelength_nm, Cone(), fine) for part in zip(*builds, strict=True))
            found = np.hstack([found, [np.quantile(each, [0.05, 0.95], axis=0) for each in built]])
    return Acceptance(wavelength_nm, found, conditions)
