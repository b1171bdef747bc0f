"""What a source of error is. The simulation, the closed form, the budget and the requirements all follow from it.

To add one, give it a key in `settings.Tolerances`, subclass `Source` or `LightSource`, and list it in the catalog.
"""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.linalg import blas

from ng_ofs.physics.scene import SceneModel
from ng_ofs.physics.sources.ground import Ground
from ng_ofs.physics.sources.noise import gaussian_noise
from ng_ofs.physics.strips import Strips
from ng_ofs.settings import Study

_MOST_MODES = 256  # per source in the closed form; only the noise of finely measured ground has more


class Scope(enum.Enum):
    PIXEL = "independent per pixel, so it averages like noise"
    FILTER = "independent per filter"
    COMMON = "one draw of each mode moves all filters together"

    def mse(self, changes: np.ndarray, gain: np.ndarray, pixels: np.ndarray) -> float:
        """Return the MSE of a retrieval with this `gain` (filters,), under `changes` of one standard deviation."""
        if self is Scope.COMMON:
            return float(((changes @ gain) ** 2).sum())
        return float(((changes * gain) ** 2 / (pixels if self is Scope.PIXEL else 1)).sum())

    def covariance(self, changes: np.ndarray, pixels: np.ndarray) -> np.ndarray:
        """Return the covariance (filters, filters) of the filters' mean signals under `changes` (modes, filters)."""
        if self is Scope.COMMON:
            return changes.T @ changes
        return np.diag(changes[0] ** 2 / (pixels if self is Scope.PIXEL else 1))


@dataclass(eq=False)
class Draws:
    """Many instruments off the production line, each over its own scene, while the sources act on them in turn."""

    curves: np.ndarray  # (filters, bins), nominal
    signals: np.ndarray  # (draws, filters), without noise
    rng: np.random.Generator
    sizes: dict[str, float]  # the standard deviation of each source that takes part
    surface_class: str | None
    through: Callable[[np.ndarray], np.ndarray]  # the signals of a spectrum (bins,) behind the true curves
    shift_bins: np.ndarray | float = 0  # by which the true curves are moved

    def normal(self, *deviations: float) -> np.ndarray:
        """(draws, len(deviations))"""
        return gaussian_noise(self.rng, len(self.signals), np.array(deviations, dtype=float))

    def add(self, amounts: np.ndarray, changes: np.ndarray) -> None:
        """signals += amounts (draws, modes) @ changes (modes, filters), in one pass."""
        if changes.size:
            self.signals = blas.dgemm(1.0, changes.T, amounts.T, 1.0, self.signals.T, overwrite_c=True).T


@dataclass(frozen=True, eq=False)
class Source:
    """One source of error in one scene."""

    name: ClassVar[str]
    scope: ClassVar[Scope] = Scope.COMMON
    varying: ClassVar[bool] = False  # whether it differs between neighbouring ground pixels
    brightness_power: ClassVar[int] = 1  # its changes of the signals grow with this power of the light

    model: SceneModel
    study: Study
    ground: Ground | None
    strips: Strips | None = None
    per_kelvin: np.ndarray | None = None  # of the curves that it is given

    @property
    def size(self) -> float:
        """The standard deviation that the study gives it."""
        return getattr(self.study.tolerances, self.name)

    @property
    def lacks(self) -> str | None:
        """What the study would need for this source, if anything."""
        return None

    def changes(self, curves: np.ndarray) -> np.ndarray:
        """Return the Jacobian: the change of each signal per unit of this error, with shape (modes, filters).

        Only a common source has more than one mode.
        """
        raise NotImplementedError

    def bend(self, curves: np.ndarray) -> np.ndarray | None:
        """The signals' changes per unit², like `changes`, if they can matter. A search cancels only the first order."""
        return None

    def mse_terms(self, gain: np.ndarray, curves: np.ndarray, pixels: np.ndarray) -> tuple[float, float]:
        """Return a and b of the mean squared error a σ² + b σ⁴ that it causes in a retrieval with this `gain`."""
        first, bend = self.scope.mse(self.changes(curves), gain, pixels), self.bend(curves)
        # The square of a standard normal number has the mean 1 and the variance 2.
        return first, 0 if bend is None else (bend @ gain).sum() ** 2 + 2 * self.scope.mse(bend, gain, pixels)

    def higher_orders(self, curves: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
        """Return what the first order leaves out at the study's `size`, if that can matter.

        It has two parts: a deviation (filters,) that is independent per filter, and common modes (modes, filters).
        """
        if (bend := self.bend(curves)) is None:
            return None, None
        # The square of a standard normal number has the mean 1 and the variance 2.
        return None, self.size**2 * np.vstack([bend.sum(axis=0), np.sqrt(2) * bend])

    def draw(self, draws: Draws) -> None:
        """Act on the draws, if it takes part. To first order, unless a subclass knows better."""
        if (size := draws.sizes.get(self.name)) and self.scope is Scope.COMMON:
            changes = self.changes(draws.curves)
            draws.add(draws.normal(*[size] * len(changes)), changes)
        elif size and self.scope is Scope.FILTER:
            draws.signals += draws.normal(*size * self.changes(draws.curves)[0])


class LightSource(Source):
    """A common source that changes the light before it reaches the filters."""

    def modes(self) -> np.ndarray:
        """The changes of the spectrum per unit of `size`, (modes, bins)."""
        raise NotImplementedError

    @cached_property
    def spectra(self) -> np.ndarray:
        return self.modes()

    def changes(self, curves: np.ndarray) -> np.ndarray:
        return self.spectra[:_MOST_MODES] @ curves.T
