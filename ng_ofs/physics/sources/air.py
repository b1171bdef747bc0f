"""The air is warmer, or there is more of it, than the retrieval assumes."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE
from ng_ofs.physics.sources.source import Draws, LightSource


class _Air(LightSource):
    column: ClassVar[str]  # of the atmosphere table

    @property
    def lacks(self) -> str | None:
        air = self.model.atmosphere
        for gas, absorber in air.absorbers.items():
            if self.name not in absorber.slopes:
                return (
                    f"the column {self.column}_{gas}, which the atmosphere ({air.name}) lacks. Use the atmosphere "
                    '"line-by-line" or a table from ng-ofs atmosphere'
                )
        return None

    def modes(self) -> np.ndarray:
        return self.model.change(self._log_slope(self.name))[None]

    def _log_slope(self, name: str) -> np.ndarray:
        """Of the light (samples,)."""
        model, slope = self.model, np.zeros(len(self.model.light))
        for gas, absorber in model.atmosphere.absorbers.items():
            slope -= model.airmass * model.scale(gas) * absorber.slopes.get(name, 0)
        return slope


class Temperature(_Air):
    name, column = TEMPERATURE, "dtau_dT"

    @cached_property
    def _series(self) -> np.ndarray:
        """The spectrum's derivatives (5, bins) in t, p, tt, tp and pp."""
        t, p = map(self._log_slope, (TEMPERATURE, PRESSURE))
        return self.model.change(np.array([t, p, t * t, t * p, p * p]))

    def draw(self, draws: Draws) -> None:
        """Together with the pressure, and to second order."""
        if TEMPERATURE in draws.sizes or PRESSURE in draws.sizes:
            t, p = draws.normal(draws.sizes.get(TEMPERATURE, 0), draws.sizes.get(PRESSURE, 0)).T
            draws.add(np.array([t, p, t * t / 2, t * p, p * p / 2]).T, self._series @ draws.curves.T)


class Pressure(_Air):
    name, column = PRESSURE, "dtau_dlnp"

    def draw(self, draws: Draws) -> None:
        """It is drawn with the temperature."""
