"""The curves of many stacks."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ng_ofs.optics import Cone, Fineness, Stack, curves


def compute_curves(
    stacks: Sequence[Stack],
    wavelength_nm: np.ndarray,
    cone: Cone,
    fineness: Fineness,
    *,
    progress: Callable[[int, int], None] | None = None,
    executor: Any = None,
    cache: bool = False,
) -> np.ndarray:
    """Transmission (stacks, wavelengths)."""
    return curves(stacks, wavelength_nm, cone, fineness)
