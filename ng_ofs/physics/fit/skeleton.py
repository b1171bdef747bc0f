"""A few samples of the light that stand for all of them.

Over the box of gas scales that the fit may visit, every bin's transmittance exp(−scales · depth) is
nearly a fixed linear combination of the transmittances of a few chosen bins (an interpolative
decomposition). The model then keeps its form and needs a few dozen exponentials instead of one a bin.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from ng_ofs.physics.forward import ForwardModel, Viewing
from ng_ofs.physics.sampling import Sampling
from ng_ofs.physics.scene import SceneModel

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
    (lower, upper), start = model.bounds[:, :gases], model.state[:gases]
    electrons = model.forward.basis * model.electrons
    if sampling.fine_nm is None and sampling.grid.bins <= _MOST_PLAIN_BINS:
        found = skeletons(model.slant_depth, lower, upper, start, tolerances)
        return [(-depth, electrons[:, :, None] * expand) for depth, expand in found]
    return binned_light_skeletons(
        sampling,
        electrons,
        model.slant_depth,
        reached_depth=model.slant_depth * reach(upper, start)[:, None],
        points=lambda count: box_points(count, lower, upper, start),
        limits=np.array(tolerances) * model.spectrum.mean() / model.state[gases],
    )


def amount_skeleton(
    forward: ForwardModel,
    gas_bounds: np.ndarray,
    gas_scales: np.ndarray,
    columns: Sequence[float],
    pressure_ratios: Sequence[float] | None,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Return exponents (amounts, chosen) and a matrix (coefficients, bins, chosen) that hold for any viewing.

    With the sun overhead, the binned light is that matrix times exp(amounts @ exponents). That holds for gases within
    `gas_bounds` (2, gases), which are usually at `gas_scales`, and between the ends of `columns` and `pressure_ratios`.
    """
    absorption, sampling = forward.absorption(pressure_ratios is not None), forward.atmosphere.sampling
    box = np.column_stack([gas_bounds, columns, pressure_ratios or (1, 1)])
    usual = np.append(gas_scales, [np.mean(columns), 1])

    def amounts(count: int) -> np.ndarray:
        points = box_points(count, box[0], box[1], usual)
        viewing = Viewing(1.0, points[:, -2] / points[:, -1], points[:, -1])
        return absorption.amounts(points[:, :-2], viewing)

    some = amounts(100)
    light = forward.electrons[0] @ np.exp(-some[0] @ absorption.depths) / sampling.grid.bins
    reached = np.abs(absorption.depths) * np.abs(some).max(axis=0)[:, None]
    limits = np.array([tolerance * light])
    ((exponents, expand),) = binned_light_skeletons(
        sampling, forward.electrons, absorption.depths, reached, amounts, limits
    )
    return np.ascontiguousarray(exponents.T), expand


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
        samples = np.exp(-box_points(count, lower, upper, truth) @ depth)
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


def binned_light_skeletons(
    sampling: Sampling,
    electrons: np.ndarray,
    depth: np.ndarray,
    reached_depth: np.ndarray,
    points: Callable[[int], np.ndarray],
    limits: np.ndarray,
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return skeletons for many samples, of which only the binned light must come out right, to within `limits`.

    The light is `electrons` (coefficients, samples) times exp(−scales @ depth), at the scales that `points` gives.
    Only samples that differ in their `reached_depth` are candidates.
    """
    candidates, importance = _distinct_samples(reached_depth, electrons[0])
    for count in (300, 600, 1200):
        scales = points(count)
        light = np.zeros((len(electrons), sampling.grid.bins, len(scales)))
        for start in range(0, depth.shape[1], _SAMPLES_PER_BATCH):
            part = slice(start, start + _SAMPLES_PER_BATCH)
            transmitted, hats = np.exp(depth[:, part].T @ -scales.T), sampling.hats[:, part]
            for binned, shape in zip(light, electrons[:, part], strict=True):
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


def box_points(count: int, lower: np.ndarray, upper: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The truth, and points that crowd towards the faces of the box, where fits often end and errors are worst."""
    unit = (1 - np.cos(np.pi * np.clip(1.2 * spread_points(count, len(truth)) - 0.1, 0, 1))) / 2
    scale, width = np.maximum(truth, 1), reach(upper, truth) - lower
    stretched = scale * np.expm1(unit * np.log1p(width / scale))
    return np.vstack([truth, lower + np.where(width > _WIDE_BOX * scale, stretched, unit * width)])


def reach(upper: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return np.minimum(upper, _WIDEST_BOX * np.maximum(truth, 1))


def spread_points(count: int, dimension: int) -> np.ndarray:
    """A low-discrepancy sequence in the unit cube, from powers of the generalized golden ratio."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, dimension + 1)) % 1
