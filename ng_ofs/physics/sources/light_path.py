"""Aerosol and thin cloud scatter the light, so its path through the gases is not the geometric one."""

from functools import cached_property

import numpy as np

from ng_ofs.physics.sources.source import Draws, LightSource


class LightPath(LightSource):
    """The whole path is longer or shorter, which scales every gas's slant depth alike."""

    name = "light_path"

    def modes(self) -> np.ndarray:
        return self._series[:1]

    @cached_property
    def _series(self) -> np.ndarray:
        """The spectrum's first three Taylor coefficients (3, bins)."""
        depth = self.model.true_depth
        return self.model.change(np.array([-depth, depth**2 / 2, -(depth**3) / 6]))

    def draw(self, draws: Draws) -> None:
        if size := draws.sizes.get(self.name):
            longer = draws.normal(size)[:, 0]
            draws.signals += np.array([longer, longer * longer, longer * longer * longer]).T @ (
                self._series @ draws.curves.T
            )
