"""The curves of any stacks, films and crystals alike."""

from collections.abc import Sequence

import numpy as np

from ng_ofs.optics.cone import Cone
from ng_ofs.optics.crystals.limits import check_crystal
from ng_ofs.optics.films import film_curves
from ng_ofs.optics.sampling import Resolution, check_size
from ng_ofs.optics.stacks import Stack


def check(stacks: Sequence[Stack], wavelength_nm: np.ndarray, resolution: Resolution) -> None:
    """Refuse, before any work, what is too large or beyond the crystal solver."""
    check_size(len(stacks), len(wavelength_nm))
    for stack in stacks:
        if stack.is_crystal:
            check_crystal(stack, wavelength_nm, resolution.multiple)


def curves(stacks: Sequence[Stack], wavelength_nm: np.ndarray, cone: Cone, resolution: Resolution) -> np.ndarray:
    """Transmission (stacks, wavelengths) of unpolarized light, averaged over the cone."""
    wavelength_nm = np.asarray(wavelength_nm, dtype=float)
    check(stacks, wavelength_nm, resolution)
    films = [row for row, stack in enumerate(stacks) if not stack.is_crystal]
    if len(films) == len(stacks):
        return film_curves(stacks, wavelength_nm, cone, resolution.rays)
    from ng_ofs.optics.crystals.averaging import crystal_curve

    result = np.empty((len(stacks), len(wavelength_nm)))
    if films:
        result[films] = film_curves([stacks[row] for row in films], wavelength_nm, cone, resolution.rays)
    for row, stack in enumerate(stacks):
        if stack.is_crystal:
            result[row] = crystal_curve(stack, wavelength_nm, cone, resolution.multiple)
    return result
