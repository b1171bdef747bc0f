"""How manufactured filters differ from their nominal curves."""

import functools

import numpy as np

from ng_ofs.physics.grid import Grid
from ng_ofs.physics.sources.source import Draws, Scope, Source

# Gauss-Hermite nodes, which average a power of a normal shift exactly up to the eleventh.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(6)
_WEIGHTS /= _WEIGHTS.sum()


class _Shift(Source):
    @functools.cached_property
    def _slope(self) -> np.ndarray:
        return shift_slope(self.model.spectrum, self.model.atmosphere.grid)

    def shift_nm(self, curves: np.ndarray) -> np.ndarray | float:
        """Return how far each curve moves per unit of this source."""
        return 1.0

    def _linear(self, curves: np.ndarray) -> np.ndarray:
        return (self.shift_nm(curves) * (curves @ self._slope))[None]

    def changes(self, curves: np.ndarray) -> np.ndarray:
        return self._linear(curves)

    def bend(self, curves: np.ndarray) -> np.ndarray:
        second = np.diff(curves, 2) @ self.model.spectrum[1:-1] / self.model.atmosphere.grid.spacing_nm**2
        return self.shift_nm(curves) ** 2 * second[None] / 2

    def _remainders(self, curves: np.ndarray, size: float) -> np.ndarray:
        """Return the change of the signals (nodes, filters) at each node's shift, less its first order."""
        amounts, spectrum = size * _NODES[:, None], self.model.spectrum
        shift_bins = amounts * self.shift_nm(curves) / self.model.atmosphere.grid.spacing_nm
        return shifted_signals(curves, shift_bins, spectrum) - curves @ spectrum - amounts * self._linear(curves)

    @staticmethod
    def _modes(remainders: np.ndarray) -> np.ndarray:
        return np.sqrt(_WEIGHTS)[:, None] * remainders


class OwnShift(_Shift):
    name, scope = "shift_nm", Scope.FILTER

    def higher_orders(self, curves: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        remainders = self._remainders(curves, self.size)
        mean = _WEIGHTS @ remainders
        # The mean is the same in every instrument. If there is a common shift, it adds to the mean of that.
        return np.sqrt(_WEIGHTS @ (remainders - mean) ** 2), None if self.study.tolerances.common_shift_nm else mean[
            None
        ]

    def draw(self, draws: Draws) -> None:
        """Together with the common shift. It sets the signals anew, so it comes before all other sources."""
        own_nm, common_nm = draws.sizes.get(self.name, 0), draws.sizes.get(CommonShift.name, 0)
        if own_nm or common_nm:
            own, common = draws.normal(*[own_nm] * len(draws.curves)), draws.normal(common_nm)
            draws.shift_bins = bins = (own + common if own_nm else common) / self.model.atmosphere.grid.spacing_nm
            draws.through = functools.partial(shifted_signals, draws.curves, bins)
            draws.signals = draws.through(self.model.spectrum)


class CommonShift(_Shift):
    name = "common_shift_nm"

    def higher_orders(self, curves: np.ndarray) -> tuple[None, np.ndarray]:
        remainders = self._remainders(curves, self.size)
        if own_nm := self.study.tolerances.shift_nm:
            remainders += _WEIGHTS @ self._remainders(curves, own_nm)
        return None, self._modes(remainders)

    def draw(self, draws: Draws) -> None:
        """It is drawn with the filters' own shifts."""


def shift_slope(spectrum: np.ndarray, grid: Grid) -> np.ndarray:
    """A curve times this (bins,) is the change of its signal per nm that it moves to longer wavelengths."""
    # −gradient(curves) @ spectrum, with the differences moved onto the spectrum to spare a copy of the library
    steps = np.concatenate([spectrum[:1], spectrum[1:-1] / 2, spectrum[-1:]])
    moved = np.zeros(grid.bins)
    for offset in (1, -1):
        np.add.at(moved, np.clip(np.arange(grid.bins) + offset, 0, grid.bins - 1), offset * steps)
    return -moved / grid.spacing_nm


def shifted_signals(curves: np.ndarray, shift_bins: np.ndarray, spectrum: np.ndarray) -> np.ndarray:
    """The signals (draws, filters) of curves moved by `shift_bins`, which is (draws, filters) or (draws, 1).

    A curve is a Catmull-Rom spline through its bins, mirrored through its end points beyond the band.
    That is linear in the curve, so it is enough to interpolate the signals of whole-bin shifts.
    """
    filters, bins = curves.shape
    reach = int(np.abs(shift_bins).max()) + 2
    padded = _mirrored(curves, reach)
    lags = np.array([padded[:, start : start + bins] @ spectrum for start in range(2 * reach, -1, -1)])
    whole = np.floor(shift_bins)
    t, lag = shift_bins - whole, whole.astype(int) + reach
    weights = (t * ((2 - t) * t - 1), 2 + t * t * (3 * t - 5), t * ((4 - 3 * t) * t + 1), t * t * (t - 1))
    if shift_bins.shape[1] < filters:  # one product serves all filters
        mixing = np.zeros((len(t), len(lags)))
        place = lag[:, 0] + np.arange(0, mixing.size, len(lags))
        for offset, weight in enumerate(weights, -1):
            mixing.ravel()[place + offset] = weight[:, 0]
        return mixing @ (lags / 2)
    place = lag * filters + np.arange(filters)
    a, b, c, d = (weight * lags.take(place + offset * filters) for offset, weight in enumerate(weights, -1))
    return (a + b + c + d) / 2


def _mirrored(curves: np.ndarray, reach: int) -> np.ndarray:
    """With `reach` more bins at each end. Where one mirror image is enough, this is far quicker than `np.pad`."""
    if reach >= curves.shape[1]:
        return np.pad(curves, ((0, 0), (reach, reach)), mode="reflect", reflect_type="odd")
    before, after = curves[:, reach:0:-1], curves[:, -2 : -reach - 2 : -1]
    return np.concatenate([2 * curves[:, :1] - before, curves, 2 * curves[:, -1:] - after], axis=1)
