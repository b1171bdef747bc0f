"""From the retrieved gas of every cell to a map of its enhancement, using only what a real processor has.

That is the signals, the design's own retrieval and the plume's spectral signature. The default processing removes
whatever in the map can be predicted from things that hold no gas:

1. the part of the signals that is neither brightness nor gas, which makes this a matched filter;
2. the brightness, which haze and a non-linear detector turn into gas;
3. the brightness's gradients, with slopes that change along track, which registers the filters on each other;
4. each column's offset, which is its flat field.
"""

import enum
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, optimize

_DARK_SHARE, _DARKEST = 1 / 3, 0.02  # of the scene's mean albedo, and as an albedo
_BRIGHT_MULTIPLE, _BRIGHT_ALBEDO = 2, 0.3
_JITTER_ROWS = 3  # over which a slope against the gradient is averaged
_OUTLIER = 3  # standard deviations


class Ground(enum.IntEnum):
    """What a cell shows. Plumes are looked for only on usable ground."""

    USABLE = 0
    NO_VALUE = 1  # the image has a gap, or the retrieval flagged the cell
    DARK = 2  # water or shadow
    BRIGHT = 3  # cloud, or next to it; one band cannot tell that from snow or sand


@dataclass(frozen=True, eq=False)
class Retrieved:
    """What the instrument and its retrieval give, with a value for each cell."""

    signals: np.ndarray  # (along, across, filters)
    signature: np.ndarray  # (filters,) the relative change of the signals by a plume
    target_ppb: np.ndarray  # NaN where there is no value
    precision_ppb: np.ndarray
    albedo: np.ndarray


def ground_classes(albedo: np.ndarray) -> np.ndarray:
    """Return the `Ground` of each cell from its albedo, which is NaN where the cell has no value."""
    valued = np.isfinite(albedo)
    if not valued.any():
        return np.full(valued.shape, Ground.NO_VALUE, np.int8)
    dark = albedo < max(_DARK_SHARE * albedo[valued].mean(), _DARKEST)
    bright = albedo > max(_BRIGHT_MULTIPLE * np.median(albedo[valued]), _BRIGHT_ALBEDO)
    bright = ndimage.binary_dilation(bright, np.ones((3, 3), bool))
    return np.select([~valued, dark, bright], [Ground.NO_VALUE, Ground.DARK, Ground.BRIGHT]).astype(np.int8)


@dataclass(frozen=True, eq=False)
class GasMap:
    background_ppb: float
    enhancement_ppb: np.ndarray  # NaN where there is no value
    sigma_ppb: np.ndarray  # the scatter that the map shows for cells like this one
    usable: np.ndarray


class Processor:
    """Makes the map of one pass. There must be usable cells."""

    def __init__(self, retrieved: Retrieved) -> None:
        self._retrieved = retrieved
        self._valued = valued = np.isfinite(retrieved.target_ppb)
        self._usable = ground_classes(retrieved.albedo) == Ground.USABLE
        self._background = float(np.median(retrieved.target_ppb[self._usable]))
        self._plain = np.where(valued, retrieved.target_ppb - self._background, 0)
        self._noise = np.where(valued, retrieved.precision_ppb, np.median(retrieved.precision_ppb[self._usable])) ** 2
        total = np.nansum(retrieved.signals, axis=-1)
        brightness = np.where(np.isnan(retrieved.signals[..., 0]), 1, total / np.median(total[self._usable]))
        self._brightness = brightness = np.maximum(brightness, 0.05)
        self._gradients = np.array(np.gradient(brightness)) / brightness
        padded = np.pad(brightness, 1, mode="edge")
        neighbours = (padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2])
        self._contrast = sum((each / brightness - 1) ** 2 for each in neighbours)

    def plain(self) -> GasMap:
        return self._map(self._plain, self._usable)

    def corrected(self, plume: np.ndarray | None = None) -> GasMap:
        """Return the default map. The corrections learn nothing from a known `plume`, or from hot spots."""
        found, quiet = self.plain(), self._usable if plume is None else self._usable & ~plume
        quiet = quiet if 4 * quiet.sum() > self._usable.sum() else self._usable
        predictors = self._predictors()
        for _ in range(2):
            scores = np.where(self._usable, np.nan_to_num(found.enhancement_ppb / found.sigma_ppb), 0)
            hot = ndimage.binary_dilation(3 * ndimage.uniform_filter(scores, 3) > _OUTLIER + 0.5)
            learned = quiet & ~hot if 4 * np.count_nonzero(quiet & ~hot) > quiet.sum() else quiet
            weights = learned / found.sigma_ppb**2 / np.maximum(np.abs(scores) / _OUTLIER, 1) ** 2
            rest = self._plain - _regression(predictors, self._plain, weights)
            for gradient in self._gradients:
                rest = rest - gradient * _local_slopes(gradient, rest, weights, self._along_track)
            rest = rest - _local_slopes(np.ones(rest.shape), rest, weights, self._in_columns)
            found = self._map(rest - np.median(rest[quiet]), quiet)
        return found

    def _predictors(self) -> list[np.ndarray]:
        """Return groups of what may predict the map's errors (along, across, count), each times its largest slope."""
        signals, brightness = self._retrieved.signals, self._brightness
        mean = signals[self._usable].mean(axis=0)
        # Relative deviations, of which neither another brightness nor a plume changes anything.
        deviations = np.nan_to_num(signals / mean / brightness[..., None])
        root = np.sqrt(mean / mean.sum())  # dark filters are noisy
        gas_free = (deviations * root) @ linalg.null_space(np.array([root, root * self._retrieved.signature]))
        gas_free -= gas_free[self._usable].mean(axis=0)
        # Where edges outweigh the noise, the matched filter is another one.
        edges = self._contrast / self._noise
        edges = (edges / (edges + np.mean(edges[self._usable]) + 1e-300))[..., None]
        # Only small slopes against the brightness are allowed, since over even ground a plume is all that changes it.
        shades = np.stack([np.ones(brightness.shape), 0.05 * np.log(brightness), 0.05 * (1 / brightness - 1)], axis=-1)
        return [self._background * each for each in (shades, 300 * gas_free, 300 * gas_free * edges)]

    @staticmethod
    def _along_track(values: np.ndarray) -> np.ndarray:
        """Return the sums over each cell's row and, with falling weights, over the rows near it."""
        taper = np.exp(-0.5 * (np.arange(-3 * _JITTER_ROWS, 3 * _JITTER_ROWS + 1) / _JITTER_ROWS) ** 2)
        return ndimage.convolve1d(values.sum(axis=1, keepdims=True), taper, axis=0, mode="constant")

    @staticmethod
    def _in_columns(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=0, keepdims=True)

    def _map(self, enhancement_ppb: np.ndarray, quiet: np.ndarray) -> GasMap:
        """Return the map with its scatter, which is fitted as noise, plus a part from edges, plus a constant."""
        parts = np.stack([self._noise, self._contrast, np.ones(quiet.shape)], axis=-1)
        variance = self._noise * (1.4826 * np.median(np.abs(enhancement_ppb[quiet]) / np.sqrt(self._noise[quiet]))) ** 2
        for _ in range(3):
            variance = np.maximum(variance, 0.25 * self._noise)
            squares = np.minimum(enhancement_ppb[quiet] ** 2 / variance[quiet], (_OUTLIER + 1) ** 2)
            columns = parts[quiet] / variance[quiet, None]
            scale = np.maximum(np.abs(columns).mean(axis=0), 1e-300)
            variance = parts @ (optimize.nnls(columns / scale, squares)[0] / scale)
        sigma = np.sqrt(np.maximum(variance, 0.25 * self._noise))
        return GasMap(self._background, np.where(self._valued, enhancement_ppb, np.nan), sigma, self._usable)


def _regression(groups: list[np.ndarray], values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each cell's prediction from all other cells, so that no cell's own noise or gas is fitted away.

    The slopes of each group are shrunk as far as the map's evidence says (MacKay 1992), so a group that predicts
    nothing adds no noise.
    """
    design, weight, value = np.concatenate(groups, axis=-1).reshape(values.size, -1), weights.ravel(), values.ravel()
    group = np.repeat(np.arange(len(groups)), [each.shape[-1] for each in groups])
    normal, projected, penalty = design.T @ (design * weight[:, None]), design.T @ (weight * value), np.ones(len(group))
    for _ in range(20):
        inverse = np.linalg.inv(normal + np.diag(penalty))
        determined, sizes = (
            np.bincount(group, each) for each in (1 - penalty * np.diag(inverse), (inverse @ projected) ** 2)
        )
        penalty = np.clip(determined / (sizes + 1e-30), 1, 1e12)[group]
    fitted = design @ (inverse @ projected)
    leverage = np.minimum(weight * np.einsum("ij,ij->i", design @ inverse, design), 0.9)
    return ((fitted - leverage * value) / (1 - leverage)).reshape(values.shape)


def _local_slopes(
    predictor: np.ndarray, values: np.ndarray, weights: np.ndarray, nearby: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return the slope of `values` on `predictor` among the other cells `nearby`, shrunk by how little they tell.

    The slopes' own variance is what the map shows beyond its noise. Where it shows none, nothing is corrected.
    """
    products, squares = weights * predictor * values, weights * predictor**2
    others, support = nearby(products) - products, np.maximum(nearby(squares) - squares, 0)
    variance = (products * others).sum() / max((squares * support).sum(), 1e-300)
    return others * variance / (1 + support * variance) if variance > 0 else np.zeros(values.shape)
