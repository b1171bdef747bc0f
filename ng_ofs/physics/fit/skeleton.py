"""A few bins that stand for all of them.

Over the box of gas scales that the fit may visit, every bin's transmittance exp(−scales · depth) is
nearly a fixed linear combination of the transmittances of a few chosen bins (an interpolative
decomposition). The model then keeps its form and needs a few dozen exponentials instead of one a bin.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg


def skeletons(
    depth: np.ndarray, lower: np.ndarray, upper: np.ndarray, truth: np.ndarray, tolerances: Sequence[float]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Per tolerance, the chosen bins' depths (chosen, gases) and the matrix (bins, chosen) that expands them.

    A tolerance is the root-mean-square error of the worst bin, relative to the band's mean transmittance.
    """
    gases, bins = depth.shape
    limits = np.array(tolerances) * np.exp(-truth @ depth).mean()
    count = 400
    while True:
        # The points crowd towards the faces of the box, where fits often end and interpolation is worst.
        unit = (1 - np.cos(np.pi * np.clip(1.2 * _spread_points(count, gases) - 0.1, 0, 1))) / 2
        samples = np.exp(-np.vstack([truth, lower + unit * (upper - lower)]) @ depth)
        triangle, order = linalg.qr(samples, mode="r", pivoting=True, overwrite_a=True, check_finite=False)
        remainder = np.abs(np.diag(triangle)) / np.sqrt(count)
        ranks = [max(1, int((remainder > limit).sum())) for limit in limits]
        if 3 * max(ranks) <= count or max(ranks) == bins:
            break
        count *= 2
    found = []
    for rank in ranks:
        expand = np.empty((bins, rank))
        expand[order] = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank]).T
        found.append((np.ascontiguousarray(depth[:, order[:rank]].T), expand))
    return found


def _spread_points(count: int, dimension: int) -> np.ndarray:
    """A low-discrepancy sequence in the unit cube, from powers of the generalized golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, dimension + 1)) % 1
