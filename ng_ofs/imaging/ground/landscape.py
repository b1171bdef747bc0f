"""A made-up landscape of fields, forest, towns, roads and lakes, with reflectances like those at 1.6 µm."""

from collections.abc import Callable

import numpy as np

PIXEL_M = 30.0
_BLOCK = 32  # the side of a block of fields, in pixels
_PIXELS_AT_ONCE = 100_000


def made_up_reflectance(rows: int, columns: int, seed: int) -> np.ndarray:
    """Return the reflectance of a landscape as float32 (rows, columns). The same seed gives the same landscape."""
    rng = np.random.default_rng(seed)
    rows, columns = rows + 2, columns + 2  # the blur at the end takes a pixel from each side
    across = np.arange(columns)
    cover, wetness, settlement, relief, bend_along, bend_across, patches, texture = (
        _smooth_noise(rng, rows, columns, length) for length in (55, 40, 70, 110, 150, 150, 11, 3)
    )
    # Each block is cut into one to four fields in each direction, and each field has a crop of its own.
    blocks = (rows // _BLOCK + 6, columns // _BLOCK + 6)
    cuts = rng.integers(1, 5, (2, *blocks))
    crops = rng.uniform(0.13, 0.36, (*blocks, 4, 4))
    roads = rng.random((2, max(blocks))) < 0.4
    image = np.empty((rows, columns), np.float32)
    step = max(1, _PIXELS_AT_ONCE // columns)
    for start in range(0, rows, step):
        along = np.arange(start, min(start + step, rows))
        y = (along[:, None] + 20 * np.tanh(bend_along(along) / 2)) / _BLOCK + 2
        x = (across + 20 * np.tanh(bend_across(along) / 2)) / _BLOCK + 2
        i, j = y.astype(int), x.astype(int)
        y, x = y - i, x - j
        patchy, fine, grain = patches(along), texture(along), rng.standard_normal(y.shape, np.float32)
        land = crops[i, j, (y * cuts[0, i, j]).astype(int), (x * cuts[1, i, j]).astype(int)] * (1 + 0.05 * fine)
        land = np.where(cover(along) + 0.45 * patchy > 0.45, 0.125 + 0.012 * fine, land)  # forest
        land = np.where(settlement(along) - 0.3 * patchy > 1.15, 0.22 + 0.03 * fine + 0.06 * grain, land)  # towns
        land[(roads[0, i] & (y * _BLOCK < 0.8)) | (roads[1, j] & (x * _BLOCK < 0.8))] = 0.14
        land *= 1 + 0.08 * relief(along) + 0.04 * patchy + 0.04 * grain
        land[wetness(along) + 0.2 * patchy > 1.65] = 0.01  # lakes
        image[along] = land.clip(0.005, 0.8)
    # A real image's pixels are a little blurred.
    image = 0.7 * image[1:-1] + 0.15 * (image[2:] + image[:-2])
    return 0.7 * image[:, 1:-1] + 0.15 * (image[:, 2:] + image[:, :-2])


def _smooth_noise(rng: np.random.Generator, rows: int, columns: int, length: int) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that gives consecutive rows of a random field, whose features are `length` pixels wide."""
    knots = rng.standard_normal((rows // length + 2, columns // length + 2), np.float32)

    def weights(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        share = (pixels % length / length).astype(np.float32)
        return pixels // length, share * share * (3 - 2 * share)

    left, right_weight = weights(np.arange(columns))

    def field(along: np.ndarray) -> np.ndarray:
        top, lower_weight = weights(along)
        lines = knots[top] + lower_weight[:, None] * (knots[top + 1] - knots[top])
        return lines[:, left] * (1 - right_weight) + lines[:, left + 1] * right_weight

    return field
