"""Where the options lie: their distances to each other and to landmarks, scaled to at most 1."""

import numpy as np
from scipy import linalg

from ng_ofs.search.distances import Distance, LineDistance
from ng_ofs.search.inputs.features import COMPONENTS, principal_scores
from ng_ofs.search.model import kernels
from ng_ofs.search.spaces import Space

LANDMARKS = 300
# Up to this many options, a given distance is kept whole. Beyond, points stand in that have about those distances.
_MOST_TABULATED = {"table": 2000, "function": 250}
_ANCHORS = 48
_MOST_ANCHOR_CELLS = 12_000_000
_NONE = np.zeros((0, 0), np.float32)


class Geometry:
    """Either `table` (options, options) holds the distances, or they are Euclidean between `points` (options, d)."""

    def __init__(self, table: np.ndarray, points: np.ndarray, rng: np.random.Generator) -> None:
        self.count = max(len(table), len(points))
        extent = table.max() if table.size else 2 * np.sqrt(np.einsum("ij,ij->i", points, points).max())
        self.table, self.points = ((array / extent).astype(np.float32, order="C") for array in (table, points))
        self._squares = np.einsum("ij,ij->i", self.points, self.points)
        self.landmarks = np.sort(rng.choice(self.count, min(self.count, LANDMARKS), replace=False))
        self.reach = min(max(self.count // 20, 8), 1000, self.count - 1)
        self._neighbours: dict[int, np.ndarray] = {}

    def between(self, first: np.ndarray, second: np.ndarray | slice) -> np.ndarray:
        if self.table.size:
            return np.ascontiguousarray(self.table[first][:, second])
        squared = self.points[first] @ self.points[second].T
        squared *= -2
        squared += self._squares[first, None]
        squared += self._squares[second]
        return np.sqrt(np.maximum(squared, 0, out=squared), out=squared)

    def pair_gaps(self, selections: np.ndarray) -> np.ndarray:
        return kernels.pair_gaps(self.table, self.points, selections)

    def neighbours(self, option: int) -> np.ndarray:
        """The `reach` nearest other options, nearest first."""
        if option not in self._neighbours:
            (row,) = self.between(np.array([option]), slice(None))
            row[option] = np.inf
            near = np.argpartition(row, self.reach - 1)[: self.reach]
            self._neighbours[option] = near[np.argsort(row[near], kind="stable")].astype(np.int32)
        return self._neighbours[option]


def locate(part: Space, rng: np.random.Generator) -> tuple[np.ndarray | None, Geometry | None]:
    """The options' principal scores and their geometry, each None if nothing is known that gives it.

    A distance that the user gave decides the geometry, and else the features, whatever their units.
    """
    scores = None if part.features is None else principal_scores(part.features, rng)
    given = [each for each in part.distances if not isinstance(each, LineDistance) and each.source != "features"]
    table = points = _NONE
    if given:
        anchors = rng.permutation(part.count)[: max(min(_ANCHORS, _MOST_ANCHOR_CELLS // part.count), 4)]
        rows = [_rows(distance, anchors) for distance in (given if scores is None else given[:1])]
        if scores is None:  # the distances to a few options serve as features
            scores = principal_scores(np.vstack(rows).T, rng)
        if part.count <= _MOST_TABULATED[given[0].source]:
            table = _rows(given[0], np.arange(part.count))
            table = (table + table.T) / 2
        else:
            points = _points_at(rows[0], anchors)
    elif scores is not None:
        points = scores
    elif lines := [each.values for each in part.distances if isinstance(each, LineDistance)]:
        points = principal_scores(np.column_stack(lines), rng)
    geometry = Geometry(table, points, rng) if part.count > 1 and (table.any() or points.any()) else None
    return scores if scores is not None and scores.size else None, geometry


def _rows(distance: Distance, options: np.ndarray) -> np.ndarray:
    rows = np.array([distance.row(option) for option in options])
    rows /= rows.max() or 1.0
    return rows.astype(np.float32)


def _points_at(rows: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Points whose distances to the anchors are about `rows`: landmark multidimensional scaling."""
    among = rows[:, anchors].astype(float) ** 2
    among = (among + among.T) / 2
    centring = np.eye(len(anchors)) - 1 / len(anchors)
    variance, axes = linalg.eigh(-centring @ among @ centring / 2)
    keep = np.flatnonzero(variance > 1e-3 * max(variance[-1], 0))[::-1][:COMPONENTS]
    points = (rows**2).T @ (axes[:, keep] / np.sqrt(variance[keep])).astype(np.float32)
    return points - points.mean(axis=0)
