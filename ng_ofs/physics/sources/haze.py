"""Aerosol sends back light that has crossed only the air above it, so the gas seems to follow the ground's albedo."""

import numpy as np

from ng_ofs.physics.scene import SceneModel
from ng_ofs.physics.sources.source import LightSource

HAZE = "haze"
_AIR_ABOVE = 0.61  # as a share of the column, at 4 km
# The standard deviation of mean brightness / brightness over a scene's cells (benchmarks/validation/overflight.py).
BRIGHTNESS_CONTRAST = 0.25


def haze_light(model: SceneModel) -> np.ndarray:
    """Return the light of a haze of reflectance 1, as a multiple (samples,) of the scene's light from the ground."""
    return np.exp(np.minimum((1 - _AIR_ABOVE) * model.total_depth, 600)) / model.state[len(model.gases)]


class Haze(LightSource):
    """Its mean over a scene is part of the light path. This is the part that changes with the ground."""

    name, varying = HAZE, True
    brightness_power = 0

    @property
    def size(self) -> float:
        return self.model.scene.haze

    def modes(self) -> np.ndarray:
        relative = haze_light(self.model)
        return BRIGHTNESS_CONTRAST * self.model.change(relative - np.average(relative, weights=self.model.light))[None]
