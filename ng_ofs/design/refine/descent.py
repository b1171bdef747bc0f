"""Moving all thicknesses of a design together, the shared ones too, down the gradient of its error."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ng_ofs.design.refine.objective import Candidate, DesignObjective, log_errors
from ng_ofs.design.swap_kernel import allocation_error
from ng_ofs.recipes.filters import Geometry
from ng_ofs.recipes.recipe import Filter

_NUDGE_NM = 1e-4
_FIRST_CHANGE = 0.03  # of a curve, in its root mean square, by the descent's first step
_RIDGE = 0.03  # limits the steps along which changes of several values cancel in the curves
_MOMENTUM, _MEMORY = 0.8, 0.97
_SHARED = -1


def descend_lbfgs(design: Candidate, objective: DesignObjective, fixed: set[int], steps: int) -> Candidate:
    """Return the best design that L-BFGS meets in about so many steps. Filters at the places `fixed` stay."""
    descent = _Descent(design, objective, fixed)
    if not descent.slots:
        return design
    start = descent.values(design.geometry)
    scale = descent.scales(start)[0]

    def scaled(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = descent.log_error(start + scale * point)
        return value, gradient * scale

    bounds = (descent.bounds - start[:, None]) / scale[:, None]
    options = {"maxfun": steps, "maxiter": steps, "maxcor": 30, "ftol": 1e-7, "gtol": 1e-7}
    minimize(scaled, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return replace(design, geometry=descent.best)


def descend_over_builds(
    design: Candidate,
    objective: DesignObjective,
    fixed: set[int],
    steps: int,
    rate: float,
    builds: Callable[[], tuple[int, ...]],
) -> Candidate:
    """Optimize the thicknesses with Adam. Manufacturing errors are drawn anew in each step, to avoid overfitting.

    It moves in directions that change the curves independently, and returns the mean of its second half.
    """
    descent = _Descent(design, objective, fixed)
    if not descent.slots:
        return design
    path = [descent.values(design.geometry)]
    scale, slopes = descent.scales(path[0])
    changes = slopes * (scale / _FIRST_CHANGE)[:, None]
    sizes, vectors = np.linalg.eigh(changes @ changes.T)
    directions = scale[:, None] * (vectors / np.sqrt(np.maximum(sizes, 0) + _RIDGE)) @ vectors.T
    mean = square = np.zeros(len(scale))
    for step in range(1, steps + 1):
        objective.builds = builds()
        gradient = descent.log_error(path[-1])[1] @ directions
        mean = _MOMENTUM * mean + (1 - _MOMENTUM) * gradient
        square = _MEMORY * square + (1 - _MEMORY) * gradient**2
        move = directions @ (mean / np.sqrt(square / (1 - _MEMORY**step) + 1e-30))
        path.append(np.clip(path[-1] - rate * move, *descent.bounds.T))
    return replace(design, geometry=descent.geometry(np.mean(path[steps // 2 :], axis=0)))


class _Descent:
    def __init__(self, design: Candidate, objective: DesignObjective, fixed: set[int]) -> None:
        recipe, self._design, self._objective = objective.source.recipe, design, objective
        owners = [(_SHARED, recipe.shared)]
        owners += [
            (at, recipe.families[one.family].free) for at, one in enumerate(design.geometry.filters) if at not in fixed
        ]
        movable = [(at, n, free.bounds) for at, frees in owners for n, free in enumerate(frees) if free.bounds]
        movable = [entry for entry in movable if entry[2][0] < entry[2][1]]
        self.slots = [(at, number) for at, number, _ in movable]  # a filter's place or _SHARED, and which of its values
        self.bounds = np.array([bounds for *_, bounds in movable], dtype=float)
        self.best, self._lowest = design.geometry, np.inf

    def values(self, geometry: Geometry) -> np.ndarray:
        return np.array(
            [(geometry.shared if at == _SHARED else geometry.filters[at].values)[n] for at, n in self.slots]
        )

    def log_error(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient by forward differences. One filter's value changes only that filter's curve."""
        batches, places, libraries, nudges = self._neighbours(values)
        pixels, picks = self._design.allocation.pixels, self._design.allocation.filters
        errors = [
            [allocation_error(*scoring, library[picks], pixels) for library in libraries]
            for scoring in self._objective.scorings(batches, places)
        ]
        logs = self._objective.pooled(log_errors(np.array(errors)))
        if logs[0] < self._lowest:
            self.best, self._lowest = batches[0], logs[0]
        return logs[0], (logs[1:] - logs[0]) / nudges

    def geometry(self, values: np.ndarray) -> Geometry:
        geometry = self._design.geometry
        for slot, value in zip(self.slots, np.clip(values, *self.bounds.T).tolist(), strict=True):
            geometry = _with_value(geometry, slot, value)
        return geometry

    def scales(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per value, the step that changes the curves by a little, and their slopes (values, filters × bins).

        Layers differ in that a thousandfold.
        """
        batches, _, libraries, nudges = self._neighbours(values)
        curves = self._objective.designed_curves(batches)
        changes = np.array([(curves[library] - curves[libraries[0]]).ravel() for library in libraries[1:]])
        slopes = changes / nudges[:, None] / np.sqrt(curves.shape[1])
        steps = _FIRST_CHANGE / np.maximum(np.linalg.norm(slopes, axis=1), 1e-12)
        return np.minimum(steps, np.ptp(self.bounds, axis=1) / 10), slopes

    def _neighbours(self, values: np.ndarray) -> tuple[list[Geometry], list[list[int]], list[np.ndarray], np.ndarray]:
        """The filters to compute and their places; per design, where its filters are among them; and the nudges."""
        values, geometry = np.clip(values, *self.bounds.T), self.geometry(values)
        count = len(geometry.filters)
        batches, places, libraries = [geometry], [list(range(count))], [np.arange(count)]
        nudges = np.where(values > self.bounds.mean(axis=1), -_NUDGE_NM, _NUDGE_NM)
        for (at, number), value in zip(self.slots, (values + nudges).tolist(), strict=True):
            changed = list(range(count)) if at == _SHARED else [at]
            library = np.arange(count)
            library[changed] = sum(map(len, places)) + np.arange(len(changed))
            batches.append(_with_value(geometry, (at, number), value).only(changed))
            places.append(changed)
            libraries.append(library)
        return batches, places, libraries, nudges


def _with_value(geometry: Geometry, slot: tuple[int, int], value: float) -> Geometry:
    at, number = slot
    if at == _SHARED:
        return Geometry(geometry.filters, (*geometry.shared[:number], value, *geometry.shared[number + 1 :]))
    family, values = geometry.filters[at]
    one = Filter(family, (*values[:number], value, *values[number + 1 :]))
    return Geometry((*geometry.filters[:at], one, *geometry.filters[at + 1 :]), geometry.shared)
