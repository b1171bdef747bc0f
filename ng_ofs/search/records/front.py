"""Several objectives: which losses no others dominate, a short list of them, and the number that stands for them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from nevergrad.optimization.multiobjective import HypervolumePareto

from ng_ofs.errors import InputError

SUBSETS = ("random", "loss-covering", "domain-covering", "hypervolume", "EPS")
_RAYS = 512


def non_dominated(losses: np.ndarray) -> np.ndarray:
    """The rows of `losses` (points, objectives) that no other dominates, in the order of the first objective."""
    rest, front = np.lexsort(losses.T[::-1]), []
    while len(rest):
        first, others = losses[rest[0]], losses[rest]
        front += rest[(others == first).all(axis=1)].tolist()
        rest = rest[(others < first).any(axis=1)]
    return np.array(front, dtype=int)


def random_rays(objectives: int, rng: np.random.Generator) -> np.ndarray:
    """Unit vectors (rays, objectives) without negative entries, in all such directions alike."""
    rays = np.abs(rng.standard_normal((_RAYS, objectives))) + 1e-9
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def ray_lengths(gains: np.ndarray, rays: np.ndarray) -> np.ndarray:
    """Return how far each ray runs inside the box from the origin to each point, with shape (points, rays).

    The volume of a union of such boxes is in proportion to the mean over the rays of their greatest length, to the
    power of the number of objectives. Unlike the exact volume, this stays cheap with many objectives.
    """
    lengths = gains[:, :1] / rays[:, 0]
    for objective in range(1, rays.shape[1]):
        np.minimum(lengths, gains[:, objective, None] / rays[:, objective], out=lengths)
    return lengths


def short_list(
    losses: np.ndarray, size: int, subset: str, differences: Callable[[], np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Choose `size` different rows of a front. `differences` gives the distances (points, points) of its values."""
    if subset == "random":
        return np.sort(rng.choice(len(losses), size, replace=False))
    scaled = (losses - losses.min(axis=0)) / np.where(np.ptp(losses, axis=0) > 0, np.ptp(losses, axis=0), 1)
    if subset == "hypervolume":
        misses = -(ray_lengths(1.1 - scaled, random_rays(losses.shape[1], rng)) ** losses.shape[1])
    elif subset == "domain-covering":
        misses = differences() ** 2
    else:
        excess = scaled[:, None] - scaled
        misses = np.maximum(excess.max(axis=2), 0) ** 4 if subset == "EPS" else (excess**2).sum(axis=2)
    # Each step adds the row that leaves the least sum of what the list misses of each column.
    chosen: list[int] = []
    missed = np.full(misses.shape[1], np.inf)
    for _ in range(size):
        totals = np.minimum(misses, missed).sum(axis=1)
        totals[chosen] = np.inf
        chosen.append(int(totals.argmin()))
        missed = np.minimum(missed, misses[chosen[-1]])
    return np.sort(chosen)


def check_subset(subset: str) -> None:
    if subset not in SUBSETS:
        raise InputError(f"subset must be one of {', '.join(SUBSETS)}, not {subset!r}.")


class Hypervolume(HypervolumePareto):
    """Nevergrad's one number for several losses. Its loggers can ask this one before an evaluation has succeeded."""

    def __init__(self, earlier: HypervolumePareto | None, objectives: int) -> None:
        self.__dict__.update((earlier or HypervolumePareto()).__dict__)
        known = [parameter.losses for parameter in self._pf.get_raw()]
        self._lowest = np.fmin.reduce([np.full(objectives, np.nan), *known])

    @property
    def num_objectives(self) -> int:
        return len(self._lowest)

    def add(self, parameter: Any) -> float:
        self._lowest = np.fmin(self._lowest, parameter.losses)
        return float(super().add(parameter))

    def get_min_losses(self) -> np.ndarray:
        return self._lowest
