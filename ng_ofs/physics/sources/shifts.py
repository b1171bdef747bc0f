"""How manufactured filters differ from their nominal curves."""

import numpy as np

from ng_ofs.physics.grid import Grid


def shift_slope(curves: np.ndarray, spectrum: np.ndarray, grid: Grid) -> np.ndarray:
    """The change of each filter's signal per nm that its curve moves to longer wavelengths."""
    # −gradient(curves) @ spectrum, with the differences moved onto the spectrum to spare a copy of the library
    steps = np.concatenate([spectrum[:1], spectrum[1:-1] / 2, spectrum[-1:]])
    moved = np.zeros(grid.bins)
    for offset in (1, -1):
        np.add.at(moved, np.clip(np.arange(grid.bins) + offset, 0, grid.bins - 1), offset * steps)
    return -(curves @ moved) / grid.spacing_nm


def shifted_signals(
    curves: np.ndarray,
    spectra: np.ndarray,
    grid: Grid,
    own_nm: float,
    common_nm: float,
    draws: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """The signals (spectra, draws, filters) behind as many sets of curves, shifted with these deviations."""
    shift_nm = own_nm * rng.standard_normal((draws, len(curves)))
    shift_nm += common_nm * rng.standard_normal((draws, 1))
    return _shifted_signals(curves, spectra, shift_nm / grid.spacing_nm)


def _shifted_signals(curves: np.ndarray, spectra: np.ndarray, shift_bins: np.ndarray) -> np.ndarray:
    """The signals (spectra, draws, filters) of curves moved by `shift_bins` (draws, filters).

    A curve is a Catmull-Rom spline through its bins, mirrored through its end points beyond the band.
    That is linear in the curve, so it is enough to interpolate the signals of whole-bin shifts.
    """
    filters, bins = curves.shape
    reach = int(np.abs(shift_bins).max()) + 2
    padded = np.pad(curves, ((0, 0), (reach, reach)), mode="reflect", reflect_type="odd")
    lags = np.stack([spectra @ padded[:, start : start + bins].T for start in range(2 * reach, -1, -1)], axis=-1)
    whole = np.floor(shift_bins)
    t, index = shift_bins - whole, whole.astype(int) + reach + lags.shape[-1] * np.arange(filters)
    a, b, c, d = (lags.reshape(len(spectra), -1).take(index + offset, axis=1) for offset in (-1, 0, 1, 2))
    return b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
