"""Errors of the calibration and the detector, each a plain function of the signals."""

import numpy as np

from ng_ofs.physics.sources.source import Draws, Scope, Source


class Gain(Source):
    name, scope = "gain", Scope.FILTER

    def changes(self, curves: np.ndarray) -> np.ndarray:
        return (curves @ self.model.spectrum)[None]

    def draw(self, draws: Draws) -> None:
        if size := draws.sizes.get(self.name):
            gains = draws.normal(*[size] * len(draws.curves))
            draws.signals *= np.add(gains, 1, out=gains)


class PixelGain(Source):
    """The flat field, and pixels that see slightly different ground."""

    name, scope, varying = "pixel_gain", Scope.PIXEL, True

    def changes(self, curves: np.ndarray) -> np.ndarray:
        return (curves @ self.model.spectrum)[None]


class StrayLight(Source):
    """Every pixel gets a share of the signal that it would get without its filter."""

    name = "stray_light"

    def changes(self, curves: np.ndarray) -> np.ndarray:
        return np.full((1, len(curves)), self.model.spectrum.sum())


class Nonlinearity(Source):
    """A read-out is wrong by this share of itself at the full well, and in proportion below it."""

    name = "nonlinearity"
    brightness_power = 2

    def changes(self, curves: np.ndarray) -> np.ndarray:
        instrument = self.study.instrument
        return (curves @ self.model.spectrum)[None] ** 2 / (instrument.coadds * instrument.full_well_e)
