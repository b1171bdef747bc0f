"""The band-pass in front of the filters, which rises as sin² inward from each end of the band."""

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.sampling import Sampling


def passband(sampling: Sampling, edge_nm: float) -> np.ndarray:
    """Its transmission (samples,)."""
    grid, wavelength_nm = sampling.grid, sampling.wavelength_nm
    if not edge_nm:
        return np.ones(len(wavelength_nm))
    if edge_nm > (half_nm := (grid.last_nm - grid.first_nm) / 2):
        raise InputError(f"[instrument] edge_nm must be at most {half_nm:g}, half the band, not {edge_nm:g}.")
    return _rise(wavelength_nm - grid.first_nm, edge_nm) * _rise(grid.last_nm - wavelength_nm, edge_nm)


def edge_slopes(sampling: Sampling, edge_nm: float) -> np.ndarray:
    """The transmission's change (2, samples) per nm that each edge moves to longer wavelengths.

    It is a mean over each sample's stretch of the band, so it holds for an edge that is sharper than the samples.
    """
    grid, wavelength_nm = sampling.grid, sampling.wavelength_nm
    borders_nm = np.concatenate([[-np.inf], (wavelength_nm[1:] + wavelength_nm[:-1]) / 2, [np.inf]])
    edges = [_rise(borders_nm - grid.first_nm, edge_nm), _rise(grid.last_nm - borders_nm, edge_nm)]
    return -np.diff(edges) / sampling.width_nm


def _rise(inward_nm: np.ndarray, edge_nm: float) -> np.ndarray:
    along = np.clip(inward_nm, 0, edge_nm) / edge_nm if edge_nm else inward_nm > 0
    return np.sin(np.pi / 2 * along) ** 2
