"""Several objectives: which losses no others dominate, a short list of them, and the number that stands for them."""

import math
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


class EstimatedFront:
    """A growing Pareto front with an estimate of its hypervolume below `corner`.

    `lowest` holds low values of the objectives, which only set their scales.
    """

    def __init__(self, corner: np.ndarray, lowest: np.ndarray) -> None:
        objectives = len(corner)
        self.volume = 0.0
        self._corner = corner
        self._scale = np.where(corner > lowest, corner - lowest, 1.0)
        self._rays = random_rays(objectives, np.random.default_rng(0))
        self._lengths = np.zeros(len(self._rays))
        self._points = np.zeros((objectives, 0))  # in columns, which are much faster to compare
        unit_ball = math.pi ** (objectives / 2) / math.gamma(objectives / 2 + 1)
        self._volume_at_unit_length = unit_ball * float(np.prod(self._scale / 2))

    def add(self, losses: np.ndarray) -> float:
        """Add a point. Return 0 if it joins the front, and else its least gap to a point that dominates it."""
        gaps = losses[:, None] - self._points
        least = gaps.min(axis=0)
        if (least >= 0).any():
            return float(least[least >= 0].min())
        self._points = np.column_stack([self._points[:, gaps.max(axis=0) > 0], losses])
        (lengths,) = ray_lengths((self._corner - losses)[None] / self._scale, self._rays)
        np.maximum(self._lengths, lengths, out=self._lengths)
        estimate = self._volume_at_unit_length * float(np.mean(self._lengths ** len(losses)))
        # A new point of the front must count as progress, even if it lies between the rays.
        self.volume = max(estimate, math.nextafter(self.volume, math.inf))
        return 0.0


class Hypervolume(HypervolumePareto):
    """Nevergrad's one number for several losses, which the optimizers for one objective minimize.

    It is minus the hypervolume of the front, plus a dominated point's distance from that front. With two objectives,
    Nevergrad computes it. With more, the exact volume takes far too long, so it is estimated along fixed rays.
    Nevergrad's loggers can ask this class for the lowest losses before an evaluation has succeeded.
    """

    _estimate: "EstimatedFront | None" = None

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

    def _calc_hypervolume(self, parameter: Any, losses: np.ndarray) -> float:
        if self.num_objectives < 3:
            return float(super()._calc_hypervolume(parameter, losses))
        if self._estimate is None:
            self._estimate = EstimatedFront(self._upper_bounds, self._lowest)
            for earlier in self._pf.get_raw():
                self._estimate.add(earlier.losses)
        distance = self._estimate.add(losses)
        self._best_volume = self._estimate.volume
        return distance - self._best_volume

    def get_min_losses(self) -> np.ndarray:
        return self._lowest
