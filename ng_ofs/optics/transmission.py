"""The curves of any stacks, films and crystals alike."""

from collections.abc import Sequence

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics.cone import Cone
from ng_ofs.optics.films import film_curves
from ng_ofs.optics.sampling import Fineness
from ng_ofs.optics.stacks import Stack

MAX_VALUES = 100_000_000


def check_size(filters: int, wavelengths: int) -> None:
    if filters * wavelengths > MAX_VALUES:
        raise InputError(
            f"{filters:,} filters at {wavelengths:,} wavelengths come to {filters * wavelengths:,} values; the limit "
            f"is {MAX_VALUES:,}. Use larger steps or fewer choices in the recipe, or a narrower band."
        )


def curves(stacks: Sequence[Stack], wavelength_nm: np.ndarray, cone: Cone, fineness: Fineness) -> np.ndarray:
    """Transmission (stacks, wavelengths) of unpolarized light, averaged over the cone."""
    check_size(len(stacks), len(wavelength_nm))
    if any(stack.is_crystal for stack in stacks):
        raise InputError("Layers with holes cannot be solved yet.")
    return film_curves(stacks, wavelength_nm, cone, fineness.rays)
