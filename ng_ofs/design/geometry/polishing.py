"""Moving all thicknesses of a design together, the shared ones too, down the gradient of its error."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from ng_ofs.design.geometry.judge import Design, Judge, log_errors
from ng_ofs.design.geometry.workshop import Parts
from ng_ofs.design.swap_kernel import layout_error
from ng_ofs.optics import Filter

_NUDGE_NM = 1e-4
_FIRST_CHANGE = 0.03  # of a curve, in its root mean square, by the descent's first step
_RIDGE = 0.03  # limits the steps along which changes of several values cancel in the curves
_MOMENTUM, _MEMORY = 0.8, 0.97
_SHARED = -1


def polished(design: Design, judge: Judge, fixed: set[int], steps: int) -> Design:
    """The best design met in about so many steps. The filters at the places `fixed` keep their own values."""
    descent = _Descent(design, judge, fixed)
    if not descent.slots:
        return design
    start = descent.values(design.parts)
    scale = descent.scales(start)[0]

    def scaled(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = descent.log_error(start + scale * point)
        return value, gradient * scale

    bounds = (descent.bounds - start[:, None]) / scale[:, None]
    options = {"maxfun": steps, "maxiter": steps, "maxcor": 30, "ftol": 1e-7, "gtol": 1e-7}
    minimize(scaled, np.zeros(len(start)), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return replace(design, parts=descent.best)


def hardened(
    design: Design, judge: Judge, fixed: set[int], steps: int, rate: float, builds: Callable[[], tuple[int, ...]]
) -> Design:
    """After a stochastic descent (Adam) with new builds in each step. A descent on the same ones would fit just those.

    It moves in directions that change the curves independently, and returns the mean of its second half.
    """
    descent = _Descent(design, judge, fixed)
    if not descent.slots:
        return design
    path = [descent.values(design.parts)]
    scale, slopes = descent.scales(path[0])
    changes = slopes * (scale / _FIRST_CHANGE)[:, None]
    sizes, vectors = np.linalg.eigh(changes @ changes.T)
    directions = scale[:, None] * (vectors / np.sqrt(np.maximum(sizes, 0) + _RIDGE)) @ vectors.T
    mean = square = np.zeros(len(scale))
    for step in range(1, steps + 1):
        judge.builds = builds()
        gradient = descent.log_error(path[-1])[1] @ directions
        mean = _MOMENTUM * mean + (1 - _MOMENTUM) * gradient
        square = _MEMORY * square + (1 - _MEMORY) * gradient**2
        move = directions @ (mean / np.sqrt(square / (1 - _MEMORY**step) + 1e-30))
        path.append(np.clip(path[-1] - rate * move, *descent.bounds.T))
    return replace(design, parts=descent.parts(np.mean(path[steps // 2 :], axis=0)))


class _Descent:
    def __init__(self, design: Design, judge: Judge, fixed: set[int]) -> None:
        recipe, self._design, self._judge = judge.workshop.recipe, design, judge
        owners = [(_SHARED, recipe.shared)]
        owners += [
            (at, recipe.families[one.family].free) for at, one in enumerate(design.parts.filters) if at not in fixed
        ]
        movable = [(at, n, free.bounds) for at, frees in owners for n, free in enumerate(frees) if free.bounds]
        movable = [entry for entry in movable if entry[2][0] < entry[2][1]]
        self.slots = [(at, number) for at, number, _ in movable]  # a filter's place or _SHARED, and which of its values
        self.bounds = np.array([bounds for *_, bounds in movable], dtype=float)
        self.best, self._lowest = design.parts, np.inf

    def values(self, parts: Parts) -> np.ndarray:
        return np.array([(parts.shared if at == _SHARED else parts.filters[at].values)[n] for at, n in self.slots])

    def log_error(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient by forward differences. One filter's value changes only that filter's curve."""
        batches, places, libraries, nudges = self._neighbours(values)
        pixels, picks = self._design.layout.pixels, self._design.layout.filters
        errors = [
            [layout_error(*scoring, library[picks], pixels) for library in libraries]
            for _, scoring in self._judge.scorings(batches, places)
        ]
        logs = log_errors(np.array(errors)).mean(axis=0)
        if logs[0] < self._lowest:
            self.best, self._lowest = batches[0], logs[0]
        return logs[0], (logs[1:] - logs[0]) / nudges

    def parts(self, values: np.ndarray) -> Parts:
        parts = self._design.parts
        for slot, value in zip(self.slots, np.clip(values, *self.bounds.T).tolist(), strict=True):
            parts = _with_value(parts, slot, value)
        return parts

    def scales(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Per value, the step that changes the curves by a little, and their slopes (values, filters × bins).

        Layers differ in that a thousandfold.
        """
        batches, places, libraries, nudges = self._neighbours(values)
        curves = replace(self._judge, builds=()).scorings(batches, places)[0][0].library.transmission
        changes = np.array([(curves[library] - curves[libraries[0]]).ravel() for library in libraries[1:]])
        slopes = changes / nudges[:, None] / np.sqrt(curves.shape[1])
        steps = _FIRST_CHANGE / np.maximum(np.linalg.norm(slopes, axis=1), 1e-12)
        return np.minimum(steps, np.ptp(self.bounds, axis=1) / 10), slopes

    def _neighbours(self, values: np.ndarray) -> tuple[list[Parts], list[list[int]], list[np.ndarray], np.ndarray]:
        """The filters to compute and their places; per design, where its filters are among them; and the nudges."""
        values, parts = np.clip(values, *self.bounds.T), self.parts(values)
        count = len(parts.filters)
        batches, places, libraries = [parts], [list(range(count))], [np.arange(count)]
        nudges = np.where(values > self.bounds.mean(axis=1), -_NUDGE_NM, _NUDGE_NM)
        for (at, number), value in zip(self.slots, (values + nudges).tolist(), strict=True):
            changed = list(range(count)) if at == _SHARED else [at]
            library = np.arange(count)
            library[changed] = sum(map(len, places)) + np.arange(len(changed))
            batches.append(_with_value(parts, (at, number), value).only(changed))
            places.append(changed)
            libraries.append(library)
        return batches, places, libraries, nudges


def _with_value(parts: Parts, slot: tuple[int, int], value: float) -> Parts:
    at, number = slot
    if at == _SHARED:
        return Parts(parts.filters, (*parts.shared[:number], value, *parts.shared[number + 1 :]))
    family, values = parts.filters[at]
    one = Filter(family, (*values[:number], value, *values[number + 1 :]))
    return Parts((*parts.filters[:at], one, *parts.filters[at + 1 :]), parts.shared)
