"""The ground's own glow, which the model leaves out."""

import numpy as np
from scipy import constants

from ng_ofs.errors import notice
from ng_ofs.physics.atmosphere import Atmosphere
from ng_ofs.settings import Scene

_GROUND_K = 290
_NOTABLE_SHARE = 0.005


def notice_thermal_emission(atmosphere: Atmosphere, scenes: tuple[Scene, ...]) -> None:
    wavelength_m = 1e-9 * atmosphere.sampling.wavelength_nm
    exponent = np.minimum(constants.h * constants.c / (wavelength_m * constants.k * _GROUND_K), 500)
    black_body_w_m2_um = 2e-6 * np.pi * constants.h * constants.c**2 / wavelength_m**5 / np.expm1(exponent)
    # By Kirchhoff's law the ground emits as well as it absorbs.
    darkness = max((1 - scene.albedo) / (scene.albedo * np.cos(np.radians(scene.solar_zenith_deg))) for scene in scenes)
    share = darkness * black_body_w_m2_um.mean() / atmosphere.irradiance_w_m2_um.mean()
    if share > _NOTABLE_SHARE:
        notice(
            f"In this band, thermal emission of ground at {_GROUND_K} K is {share:.3g} times the sunlight that it "
            "reflects. The model has only the sunlight, so its errors leave out that emission, its noise and the air's."
        )
