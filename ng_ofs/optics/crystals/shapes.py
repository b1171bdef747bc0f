"""Fourier coefficients of the holes. All have the symmetry of the square, so the coefficients are real."""

import itertools

import numpy as np
from scipy import special

RASTER = 128  # coefficients along each axis: over four times the highest order that a solve may keep
_CROSS_ARMS = {"cross": 1 / 3, "cross-hw": 1 / 6}


def hole_coefficients(shape: str, fill: float, m: np.ndarray, n: np.ndarray) -> np.ndarray:
    """Of the function that is 1 in a hole whose width is `fill` lattice constants, for the orders (m, n)."""

    def box(width: float, height: float) -> np.ndarray:
        return width * height * np.sinc(m * width) * np.sinc(n * height)

    if shape == "circle":
        x = np.pi * fill * np.hypot(m, n) + 1e-12
        return np.pi * fill**2 / 2 * special.j1(x) / x
    if shape == "square":
        return box(fill, fill)
    if shape == "square-bcc":
        overlap = max(fill - 0.5, 0.0)  # of the corners of neighbouring holes, at (±1/4, ±1/4)
        shared = 4 * box(overlap, overlap) * np.cos(np.pi * m / 2) * np.cos(np.pi * n / 2)
        return box(fill, fill) * (1 + (-1.0) ** (m + n)) - shared
    if shape == "octagon":
        return _octagon(fill, m, n)
    arm = fill * _CROSS_ARMS[shape]
    return box(fill, arm) + box(arm, fill) - box(arm, arm)


def _octagon(across_corners: float, m: np.ndarray, n: np.ndarray) -> np.ndarray:
    """By Gauss's theorem, a sum over the edges; opposite ones give the same."""
    angles = np.pi / 8 + np.pi / 4 * np.arange(5)
    corners = across_corners / 2 * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    total = np.zeros(np.broadcast(m, n).shape)
    for start, end in itertools.pairwise(corners):
        (dx, dy), (x, y) = end - start, (start + end) / 2
        total += (m * dy - n * dx) * np.sinc(m * dx + n * dy) * np.sin(2 * np.pi * (m * x + n * y))
    squared = m**2 + n**2
    return np.where(squared == 0, across_corners**2 / np.sqrt(2), total / (np.pi * np.maximum(squared, 1)))


def pattern(shape: str, fill: float) -> np.ndarray:
    """Coefficients (4, RASTER, RASTER), in the order of an FFT, of the hole and of nx nx, ny ny and nx ny.

    The wall's normal n is the main direction of the hole's gradient, blurred so that it fills the cell.
    """
    orders = np.fft.fftfreq(RASTER, 1 / RASTER)
    m, n = orders[:, None], orders[None, :]
    hole, radius = hole_coefficients(shape, fill, m, n), np.hypot(m, n)
    smooth = hole * np.exp(-((radius / 20) ** 2))
    gx, gy = np.fft.ifft2(1j * np.array([m * smooth, n * smooth])).real
    # (gx + i gy)² turns by twice the normal's angle, so opposite walls add up in it.
    blur = np.exp(-radius / 4)
    doubled = np.fft.ifft2(np.fft.fft2((gx + 1j * gy) ** 2) * blur)
    doubled /= np.abs(doubled) + 1e-6 * np.abs(doubled).max() + 1e-300
    normals = np.fft.fft2([1 + doubled.real, 1 - doubled.real, doubled.imag]).real / (2 * RASTER**2)
    return np.array([hole, *normals])
