"""A few samples of the light that stand for all of them.

Over the box of gas scales that the fit may visit, every bin's transmittance exp(−scales · depth) is
nearly a fixed linear combination of the transmittances of a few chosen bins (an interpolative
decomposition). The model then keeps its form and needs a few dozen exponentials instead of one a bin.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ng_ofs.physics.forward import SceneModel

_MOST_PLAIN_BINS = 20_000
_MOST_CANDIDATES = 600
_SAMPLES_PER_BATCH = 4000
# In multiples of a gas's true scale. Evenly spread over a wider box, no points would lie where the fits end.
_WIDE_BOX, _WIDEST_BOX = 20, 1000


def scene_skeletons(model: SceneModel, tolerances: Sequence[float]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Per tolerance, exponents (chosen, gases) and a matrix (coefficients, bins, chosen).

    The binned light of each albedo coefficient is that matrix times exp(exponents @ gas scales).
    """
    gases, sampling = len(model.gases), model.atmosphere.sampling
    if sampling.fine_nm is not None or sampling.grid.bins > _MOST_PLAIN_BINS:
        return _binned_light_skeletons(model, tolerances)
    found = skeletons(model.slant_depth, model.lower[:gases], model.upper[:gases], model.truth[:gases], tolerances)
    electrons = (model.basis * model.electrons)[:, :, None]
    return [(-depth, electrons * expand) for depth, expand in found]


def skeletons(
    depth: np.ndarray, lower: np.ndarray, upper: np.ndarray, truth: np.ndarray, tolerances: Sequence[float]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Per tolerance, the chosen bins' depths (chosen, gases) and the matrix (bins, chosen) that expands them.

    A tolerance is the root-mean-square error of the worst bin, relative to the band's mean transmittance.
    """
    bins = depth.shape[1]
    limits = np.array(tolerances) * np.exp(-truth @ depth).mean()
    count = 400
    while True:
        samples = np.exp(-_box_points(count, lower, upper, truth) @ depth)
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


def _binned_light_skeletons(model: SceneModel, tolerances: Sequence[float]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For many samples: only the binned light must come out right, and only samples that differ are candidates."""
    gases, sampling, depth = len(model.gases), model.atmosphere.sampling, model.slant_depth
    lower, upper, truth = model.lower[:gases], model.upper[:gases], model.truth[:gases]
    candidates, importance = _distinct_samples(depth * _reach(upper, truth)[:, None], model.electrons)
    limits = np.array(tolerances) * model.spectrum.mean() / model.truth[gases]
    for count in (300, 600, 1200):
        scales = _box_points(count, lower, upper, truth)
        light = np.zeros((len(model.basis), sampling.grid.bins, len(scales)))
        for start in range(0, depth.shape[1], _SAMPLES_PER_BATCH):
            part = slice(start, start + _SAMPLES_PER_BATCH)
            transmitted, hats = np.exp(depth[:, part].T @ -scales.T), sampling.hats[:, part]
            for binned, shape in zip(light, model.basis[:, part] * model.electrons[part], strict=True):
                binned += hats.multiply(shape).tocsr() @ transmitted
        columns = np.exp(-scales @ depth[:, candidates]) * importance
        basis, triangle, order = linalg.qr(columns, mode="economic", pivoting=True, check_finite=False)
        usable = int((np.abs(np.diag(triangle)) > 1e-13 * abs(triangle[0, 0])).sum())
        parts = light @ basis[:, :usable]
        beyond = ((light[0] - parts[0] @ basis[:, :usable].T) ** 2).sum(axis=1, keepdims=True)
        # The error of the worst bin when the skeleton stops before each candidate.
        remainder = np.sqrt((beyond + (parts[0, :, ::-1] ** 2).cumsum(axis=1)[:, ::-1]).max(axis=0) / len(scales))
        ranks = [max(1, int((remainder > limit).sum())) for limit in limits]
        if 2 * max(ranks) <= count:
            break
    found = []
    for rank in ranks:
        expand = [linalg.solve_triangular(triangle[:rank, :rank], part[:, :rank].T).T for part in parts]
        chosen = order[:rank]
        found.append((np.ascontiguousarray(-depth[:, candidates[chosen]].T), np.array(expand) * importance[chosen]))
    return found


def _distinct_samples(depth: np.ndarray, electrons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One sample from each group of samples with like depths (gases, samples), and how much its group counts."""
    place, cell = np.log(depth + 0.2), 0.1
    while True:
        group = np.zeros(depth.shape[1], dtype=int)
        for row in (place - place.min(axis=1, keepdims=True)) // cell:
            _, first, group = np.unique(group * (row.max() + 1) + row, return_index=True, return_inverse=True)
        if len(first) <= _MOST_CANDIDATES:
            return first, np.sqrt(np.bincount(group, electrons) / max(electrons.sum(), 1e-300) + 1e-6)
        cell *= 1.3


def _box_points(count: int, lower: np.ndarray, upper: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The truth, and points that crowd towards the faces of the box, where fits often end and errors are worst."""
    unit = (1 - np.cos(np.pi * np.clip(1.2 * _spread_points(count, len(truth)) - 0.1, 0, 1))) / 2
    scale, width = np.maximum(truth, 1), _reach(upper, truth) - lower
    stretched = scale * np.expm1(unit * np.log1p(width / scale))
    return np.vstack([truth, lower + np.where(width > _WIDE_BOX * scale, stretched, unit * width)])


def _reach(upper: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return np.minimum(upper, _WIDEST_BOX * np.maximum(truth, 1))


def _spread_points(count: int, dimension: int) -> np.ndarray:
    """A low-discrepancy sequence in the unit cube, from powers of the generalized golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, dimension + 1)) % 1
