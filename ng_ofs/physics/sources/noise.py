"""Detector noise, compiled."""

import functools
from collections.abc import Callable

import numpy as np
from numba import typeof

from ng_ofs.compiling import kernel


def gaussian_noise(rng: np.random.Generator, draws: int, sigma: np.ndarray) -> np.ndarray:
    """The same numbers as rng.standard_normal((draws, len(sigma))) * sigma, in less than half the time."""
    noise = np.empty((draws, sigma.size))
    _fill_for_floats()(noise, rng, np.ascontiguousarray(sigma, float))
    return noise


@functools.cache
def _fill_for_floats() -> Callable[..., None]:
    """The compiled code itself: at each call, Numba would take as long to type a generator as for 2000 numbers."""
    return _fill.compile(tuple(map(typeof, (np.empty((2, 2)), np.random.default_rng(0), np.empty(2)))))


@kernel
def _fill(noise: np.ndarray, rng: np.random.Generator, sigma: np.ndarray) -> None:
    for draw in range(len(noise)):
        for i in range(sigma.size):
            noise[draw, i] = rng.standard_normal() * sigma[i]


@kernel
def measure(
    normal: np.ndarray, signal: np.ndarray, noise: np.ndarray, own: np.ndarray, pixels: np.ndarray, nominal: np.ndarray
) -> None:
    """Turn standard `normal` numbers into how far the mean of each filter's pixels lies from `nominal`.

    A pixel has the variance `noise` + `own`. The first three are (draws, filters), and the others (filters,).
    """
    for draw in range(len(normal)):
        for i in range(len(pixels)):
            spread = np.sqrt((noise[draw, i] + own[i]) / pixels[i])
            normal[draw, i] = normal[draw, i] * spread + (signal[draw, i] - nominal[i])
