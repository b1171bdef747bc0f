"""The ground is not grey."""

import numpy as np

from ng_ofs.physics.sources.ground import roughness_modes
from ng_ofs.physics.sources.source import Draws, LightSource

SURFACE = "surface"


class Surface(LightSource):
    """The shapes of real reflectance spectra. The closed form takes their modes, and a draw takes one of them."""

    name, varying = SURFACE, True

    @property
    def size(self) -> float:
        return float(self.ground is not None)

    def modes(self) -> np.ndarray:
        if self.ground is None:
            return np.empty((0, len(self.model.spectrum)))
        return self.model.reflected(self.ground.modes)

    def draw(self, draws: Draws) -> None:
        if self.ground is not None and self.name in draws.sizes:
            coefficients = self.ground.draw(len(draws.signals), draws.rng, draws.surface_class)
            draws.add(coefficients, self.spectra @ draws.curves.T)


class Roughness(LightSource):
    name, varying = "surface_roughness", True

    def modes(self) -> np.ndarray:
        return self.model.reflected(roughness_modes(self.model.atmosphere.grid))


class Tilt(LightSource):
    name, varying = "albedo_tilt", True

    def modes(self) -> np.ndarray:
        return self.model.change(self.model.atmosphere.sampling.across(-0.5, 0.5))[None]

    def draw(self, draws: Draws) -> None:
        tilts = draws.normal(draws.sizes.get(self.name, 0))  # drawn even if 0, which seeded results rely on
        if self.name in draws.sizes:
            draws.signals += tilts * draws.through(self.spectra[0])
