"""Each strip sees a point at another time and angle, and so sees slightly different ground.

These sources are covariances between the strips. They exist only once the strips have an order.
"""

import numpy as np

from ng_ofs.physics.sources.source import Source
from ng_ofs.physics.strips import Strips
from ng_ofs.settings import MISSION, PRESETS


class StripSource(Source):
    varying = True

    @property
    def size(self) -> float:
        return 0.0 if self.strips is None else super().size

    @property
    def lacks(self) -> str | None:
        return "an order of the strips" if self.strips is None else None

    @property
    def gradient_per_m(self) -> float:
        stated = self.model.scene.gradient_per_km
        return 1e-3 * (PRESETS[MISSION]["scene"]["gradient_per_km"] if stated is None else stated)

    def covariance(self, strips: Strips) -> np.ndarray:
        """Return the covariance (strips, strips) of the relative errors of their signals, per unit² of `size`."""
        return np.outer(self.pattern(strips), self.pattern(strips))

    def pattern(self, strips: Strips) -> np.ndarray:
        """Return the relative error of each strip per unit of `size`, if the source has only this one mode."""
        raise NotImplementedError

    def relative_modes(self, strips: Strips) -> np.ndarray:
        return (strips.shares @ self.pattern(strips))[None]

    def changes(self, curves: np.ndarray) -> np.ndarray:
        """`curves` are the allocation's distinct filters, variants of them, or several builds in a row."""
        assert self.strips is not None
        modes = self.relative_modes(self.strips)
        places = np.arange(len(curves)) % modes.shape[1] if self.strips.places is None else self.strips.places
        return modes[:, places] * (curves @ self.model.spectrum)


class Drift(StripSource):
    name = "drift_m_per_s"

    def pattern(self, strips: Strips) -> np.ndarray:
        return np.sqrt(2) * self.gradient_per_m * strips.time_s  # along both axes


class Jitter(StripSource):
    name = "jitter_m"

    def covariance(self, strips: Strips) -> np.ndarray:
        return 2 * self.gradient_per_m**2 * strips.jitter_correlation()

    def relative_modes(self, strips: Strips) -> np.ndarray:
        variances, directions = np.linalg.eigh(strips.shares @ self.covariance(strips) @ strips.shares.T)
        # The symmetric root, since the sign of an eigenvector would make seeded draws depend on the machine.
        return (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T


class Parallax(StripSource):
    name = "height_m"

    def pattern(self, strips: Strips) -> np.ndarray:
        return self.gradient_per_m * strips.tangent


class ReflectanceSlopeSpread(StripSource):
    name = "brdf_spread_per_deg"

    def pattern(self, strips: Strips) -> np.ndarray:
        return strips.angle_deg


class ReflectanceSlope(ReflectanceSlopeSpread):
    name, varying = "brdf_per_deg", False
