"""The cone in which light reaches a filter: a round, evenly filled pupil."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ng_ofs.errors import InputError


@dataclass(frozen=True)
class Cone:
    """`sine` is that of the half-angle in air; 0 is head-on.

    >>> Cone.from_f_number(4).sine
    0.125
    """

    sine: float = 0.0

    @classmethod
    def from_f_number(cls, f_number: float) -> "Cone":
        if not f_number > 0.5:
            raise InputError(f"The F-number must be above 0.5, or inf for head-on light, not {f_number:g}.")
        return cls(1 / (2 * f_number))

    @classmethod
    def from_etendue(cls, etendue_m2_sr: float, pixel_pitch_um: float) -> "Cone":
        """The cone that carries this étendue onto one pixel: π sin²θ · pitch² = étendue."""
        least_um = 1e6 * math.sqrt(etendue_m2_sr / math.pi)
        if not pixel_pitch_um > least_um:
            raise InputError(
                f"No cone of light carries an étendue of {etendue_m2_sr:.3g} m² sr onto a pixel of "
                f"{pixel_pitch_um:g} µm. The pitch must be above {least_um:.3g} µm, or the aperture smaller."
            )
        return cls(least_um / pixel_pitch_um)

    @property
    def f_number(self) -> float:
        return 1 / (2 * self.sine) if self.sine else math.inf

    def rings(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The sines and weights of Gauss nodes in sin²θ, in which the light is even. Head-on there is only one."""
        nodes, weights = gauss_nodes(count if self.sine else 1)
        return self.sine * np.sqrt((nodes + 1) / 2), weights / 2


gauss_nodes = functools.cache(np.polynomial.legendre.leggauss)
