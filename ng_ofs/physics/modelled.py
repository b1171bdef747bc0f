"""The built-in library: photonic crystal slabs modelled by temporal coupled-mode theory.

After Fan and Joannopoulos (2002): light crosses a slab directly, as through a Fabry-Pérot etalon, and
through guided resonances, each of which turns the phase of the even or the odd part of the field.
The constants are chosen so that the library resembles a simulated one; they describe no real process.
"""

import itertools

import numpy as np

from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library

NAME = "built-in (modelled)"
LATTICES_NM = np.linspace(600, 2200, 27)
HOLE_SHARES = np.linspace(0.2, 0.8, 27)  # hole width over lattice constant
# A hole's area over its width squared, and how strongly its outline couples guided light to free space.
SHAPES = {
    "circle": (0.785, 1.0),
    "cross": (0.556, 0.8),
    "thin-cross": (0.360, 0.6),
    "octagon": (0.828, 1.1),
    "square": (1.0, 1.3),
    "hexagon": (0.866, 0.9),
}
SLAB_INDEX = 3.5
THICKNESS_NM = 450.0
HALF_WIDTH_NM = 12.0  # of a first-order resonance, at a quarter filling
DIFFRACTION = 0.55  # how much light the higher orders take, once they can propagate
THROUGHPUT = 0.86  # what is left after the substrate and scattering
ORDERS = ((1, 0), (1, 1), (2, 0), (2, 1), (2, 2), (3, 0))


def modelled_library(grid: Grid) -> Library:
    """4374 filters: 6 hole shapes × 27 lattice constants × 27 hole widths. No randomness is involved."""
    designs = list(itertools.product(SHAPES, LATTICES_NM, HOLE_SHARES))
    labels = tuple(f"model {shape} {lattice:.0f}/{lattice * share:.0f}" for shape, lattice, share in designs)
    lattice_nm, fill, coupling = np.array(
        [(lattice, SHAPES[shape][0] * share**2, SHAPES[shape][1]) for shape, lattice, share in designs]
    ).T[:, :, None]
    blocks = np.array_split(np.arange(len(designs)), 1 + len(designs) * grid.bins // 20_000)  # to stay in cache
    curves = [_transmission(grid.wavelength_nm, lattice_nm[rows], fill[rows], coupling[rows]) for rows in blocks]
    return Library(NAME, grid, np.concatenate(curves), labels)


def _transmission(
    wavelength_nm: np.ndarray, lattice_nm: np.ndarray, fill: np.ndarray, coupling: np.ndarray
) -> np.ndarray:
    index = np.sqrt(SLAB_INDEX**2 * (1 - fill) + fill)
    face = (1 - index) / (1 + index)
    crossing = np.exp(2j * np.pi * index * THICKNESS_NM / wavelength_nm)
    # The slab's response to fields that are even and odd about its middle: reflection ± transmission.
    response = [(face + sign * crossing) / (1 + sign * face * crossing) for sign in (1, -1)]
    opened = np.clip((lattice_nm / wavelength_nm - 0.8) / 0.4, 0, 1)
    for order, mode in itertools.product(ORDERS, (0, 1)):
        centre_nm = _guided_wavelength(2 * np.pi * np.hypot(*order) / lattice_nm, index, mode)
        half_width = HALF_WIDTH_NM * coupling * (fill / 0.25) ** 1.5 * (1 + 2 * mode) / np.hypot(*order) ** 2
        leak = half_width * (0.02 + opened)
        detuning = 1j * (wavelength_nm - centre_nm)
        response[mode] *= 1 - 2 * half_width / (detuning + half_width + leak)
    straight = 1 - DIFFRACTION * opened * np.sqrt(4 * fill * (1 - fill))
    return THROUGHPUT * straight * np.abs(response[0] - response[1]) ** 2 / 4


def _guided_wavelength(wavenumber: np.ndarray, index: np.ndarray, mode: int) -> np.ndarray:
    """The free-space wavelength of a uniform slab's TE mode with this in-plane wavenumber (rad/nm).

    The phase is that of the field across half the slab; near the cut-off the iteration ends at the light line.
    """
    limit = wavenumber * THICKNESS_NM / 2 * np.sqrt(index**2 - 1)
    phase = np.minimum((mode + 0.8) * np.pi / 2, limit)
    for _ in range(12):
        decay = np.sqrt(np.maximum(limit**2 - phase**2, 0)) / index
        phase = (phase + np.minimum(mode * np.pi / 2 + np.arctan(decay / phase), limit)) / 2
    return 2 * np.pi * index / np.hypot(wavenumber, 2 * phase / THICKNESS_NM)
