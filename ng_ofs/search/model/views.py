"""How the model describes candidates: each selection as a set, and all else position by position."""

import numpy as np

from ng_ofs.search.distances import LineDistance
from ng_ofs.search.embedding import Embedding
from ng_ofs.search.inputs.features import principal_scores
from ng_ofs.search.inputs.product import Product
from ng_ofs.search.model import kernels
from ng_ofs.search.model.description import Description
from ng_ofs.search.model.geometry import locate
from ng_ofs.search.spaces import Space

_MOST_TABULATED = 10_000  # with more options, their rows are computed for each use
_MOST_PAIRED = 200  # picks; the distances among more cost too much
_MOST_SETTING_BLOCKS = 10
_MOST_ONE_HOT = 32


class SelectionView:
    """A selection is the sum of its options' coordinates and, where the options have a geometry, also:

    - the distance from each landmark to its nearest pick, and the mean of those, which measure coverage;
    - the mean distance between picks, and from a pick to the nearest other one, which measure redundancy.
    """

    def __init__(self, part: Space, rng: np.random.Generator) -> None:
        self.part = part
        scores, self.geometry = locate(part, rng)
        lines = [distance.values for distance in part.distances if isinstance(distance, LineDistance)]
        self.embedding = Embedding(part.count, scores, lines, rng)
        self._tables = self._rows(np.arange(part.count)) if part.count <= _MOST_TABULATED else None
        self._cumulative_rarity = self.embedding.rarity.sum(axis=0).cumsum()
        self.summed = len(self.embedding.block)
        self.block = self.embedding.block
        self._centre, self.scale = np.zeros(self.summed), np.full(self.summed, (2 * part.size) ** -0.5)
        if self.geometry is not None:
            self._add_geometry(len(self.geometry.landmarks), rng)
        self._centre, self.scale = self._centre.astype(np.float32), self.scale.astype(np.float32)

    def unusual(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Random options, of which the unusual ones come more often."""
        return self._cumulative_rarity.searchsorted(rng.random(draws) * self._cumulative_rarity[-1])

    def _add_geometry(self, landmarks: int, rng: np.random.Generator) -> None:
        """Scale its blocks so that two random selections are about 1 apart in each, as they are in the others."""
        part = self.part
        selections = np.array([rng.choice(part.count, part.size, replace=not part.distinct) for _ in range(64)])
        selections[np.arange(part.size) >= part.size - rng.integers(part.spare + 1, size=(64, 1))] = -1
        sample = self._raw(selections)[:, self.summed :].astype(float)
        block = np.append(np.zeros(landmarks, dtype=int), [1, 2, 3])
        variance = np.bincount(block, sample.var(axis=0))
        scale = np.where(variance > 1e-12, 1 / np.sqrt(2 * variance + 1e-30), 0)
        self.block = np.append(self.block, self.block.max(initial=-1) + 1 + block)
        self._centre, self.scale = np.append(self._centre, sample.mean(axis=0)), np.append(self.scale, scale[block])

    def _rows(self, options: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        geometry = self.geometry
        gaps = geometry.between(options, geometry.landmarks) if geometry else np.zeros((len(options), 0), np.float32)
        return self.embedding.coordinates(options), gaps

    def rows(self, options: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These options' coordinates, and their distances to the landmarks."""
        if self._tables is None:
            return self._rows(options)
        whole = len(options) == self.part.count and (np.diff(options) == 1).all()
        return self._tables if whole else (self._tables[0][options], self._tables[1][options])

    def _raw(self, selections: np.ndarray) -> np.ndarray:
        tables, local = self._tables, selections
        if tables is None:
            options = np.unique(np.maximum(selections, 0))
            tables, local = self._rows(options), np.where(selections < 0, -1, np.searchsorted(options, selections))
        sums = kernels.summed_rows(tables[0], local)
        if self.geometry is None:
            return sums
        nearest = kernels.least_rows(tables[1], local)
        paired = self.part.size <= _MOST_PAIRED
        pairs = self.geometry.pair_gaps(selections) if paired else np.zeros((len(selections), 2))
        return np.hstack([sums, nearest, nearest.mean(axis=1, keepdims=True), pairs], dtype=np.float32)

    def coordinates(self, picks: np.ndarray) -> np.ndarray:
        raw = self._raw(self.tokens(picks))
        raw -= self._centre
        raw *= self.scale
        return raw

    def tokens(self, picks: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(picks[:, self.part.where])


class SettingsView:
    """The picks whose position matters: numbers, choices, the entries of arrays and masks, and sizes."""

    def __init__(self, parts: list[Space], rng: np.random.Generator) -> None:
        self.parts = parts
        # The last row serves UNUSED: a parameter that its choice has not taken lies in the middle of its options.
        self._tables = [np.pad(_option_table(part, rng), ((0, 1), (0, 0))) for part in parts]
        self.positions = np.concatenate([np.arange(part.where.start, part.where.stop) for part in parts])
        # Each position has its own weight if there are few, else each parameter, else all share one.
        owners = np.repeat(np.arange(len(parts)), [part.size for part in parts])
        ways = np.arange(len(owners)), owners, np.zeros_like(owners)
        groups = next(way for way in ways if way[-1] < _MOST_SETTING_BLOCKS)
        widths = np.array([table.shape[1] for table in self._tables])[owners]
        self.block = np.unique(np.repeat(groups, widths), return_inverse=True)[1]
        self._scale = np.repeat((2 * np.bincount(groups)[groups]) ** -0.5, widths)
        self._stride = max(part.count for part in parts)
        self._discrete = self.positions[np.array([part.exact for part in parts])[owners]]

    def coordinates(self, picks: np.ndarray) -> np.ndarray:
        columns = [table[picks[:, part.where]] for part, table in zip(self.parts, self._tables, strict=True)]
        return (np.hstack([column.reshape(len(picks), -1) for column in columns]) * self._scale).astype(np.float32)

    def tokens(self, picks: np.ndarray) -> np.ndarray:
        """An option is another token at each position. Continuous numbers have none."""
        if not len(self._discrete):
            return np.full((len(picks), 1), -1)
        options = picks[:, self._discrete]
        return np.ascontiguousarray(np.where(options < 0, -1, options + self._stride * self._discrete))


def line_of(part: Space) -> LineDistance | None:
    """The order of a part's options, if they have one."""
    first = part.distance("first")
    return first if isinstance(first, LineDistance) else None


def _option_table(part: Space, rng: np.random.Generator) -> np.ndarray:
    """Coordinates (options, d) of one position's options, with a total variance of 1."""
    table: np.ndarray
    if (line := line_of(part)) is not None:
        table = line.position[:, None].astype(np.float32)  # ranks, since listed values often grow by factors
    elif part.features is not None:
        table = principal_scores(part.features, rng)[:, :6]
    elif part.count <= _MOST_ONE_HOT and part.size == 1:
        table = np.eye(part.count)
    else:
        table = np.zeros((part.count, 0))
    return (table - table.mean(axis=0)) / (np.sqrt(table.var(axis=0).sum()) or 1.0)


class Views:
    """All views of a space. A selection that is no Multiset gets both kinds, since its order may or may not matter."""

    def __init__(self, space: Product, rng: np.random.Generator) -> None:
        self._space = space
        self.selections = [SelectionView(part, rng) for part in space.parts if part.is_selection]
        positional = [part for part in space.parts if not part.unordered]
        self.settings = SettingsView(positional, rng) if positional else None
        self._all: list[SelectionView | SettingsView] = [*self.selections, *([self.settings] if self.settings else [])]
        offsets = np.cumsum([0, *(view.block.max(initial=-1) + 1 for view in self._all)])
        self._block = np.concatenate([view.block + offset for view, offset in zip(self._all, offsets, strict=False)])
        self.starts = np.cumsum([0, *(len(view.block) for view in self._all)])  # of each view's coordinates
        self.blocks = int(offsets[-1]) + len(self._all)

    def describe(self, picks: np.ndarray) -> Description:
        """`picks` (candidates, size) are negative beyond the size of a selection."""
        picks = self._space.masked(picks)
        columns = [view.coordinates(picks) for view in self._all]
        coordinates = columns[0] if len(columns) == 1 else np.hstack(columns)
        return Description(coordinates, self._block, [view.tokens(picks) for view in self._all])
