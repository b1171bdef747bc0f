"""Everything that is known about single options, as blocks of coordinates for a model to weigh."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats

_WAVES = 32
_MULTIPLIED = 20  # leading components whose products are coordinates too
_KNOTS = 8
_SAMPLE = 5000  # options that set the mean and spread of each block

Block = Callable[[np.ndarray], np.ndarray]  # from options to their coordinates


class Embedding:
    """Coordinates are computed on demand, since a table of them would not fit in memory for a million options.

    `block` (dimensions,) is the block that each coordinate belongs to; each block has a total variance of 1.
    `rarity` (ways, options) holds distributions that favour options that are unusual in some way.
    """

    def __init__(
        self, count: int, scores: np.ndarray | None, lines: list[np.ndarray], rng: np.random.Generator
    ) -> None:
        blocks: list[Block] = []
        rarity = [np.ones(count)]
        if scores is not None:
            spread = scores.std(axis=0)
            leverage = np.einsum("ij,ij,j->i", scores, scores, spread**-2)
            damping = np.sqrt(1 + leverage / leverage.mean())

            def whitened(options: np.ndarray) -> np.ndarray:
                return (scores[options] / spread / damping[options, None]).astype(np.float32)

            blocks += [
                scores.__getitem__,
                whitened,
                lambda options: _products(whitened(options)[:, :_MULTIPLIED]),
                _waves(scores, rng),
                _profile(leverage),
            ]
            rarity.append(leverage)
        for values in lines:
            if values.min() < values.max():
                line = values / np.abs(values).max()
                line -= line.mean()
                blocks += [_profile(line), line[:, None].__getitem__]
                rarity.append(line**2)
        self.rarity = np.array([weights / weights.sum() for weights in rarity])
        sample = np.arange(count) if count <= _SAMPLE else rng.integers(count, size=_SAMPLE)
        self._blocks: list[tuple[Block, np.ndarray, float]] = []
        for block in blocks:
            raw = block(sample)
            if (variance := raw.var(axis=0).sum()) > 1e-24:
                self._blocks.append((block, raw.mean(axis=0), np.sqrt(variance)))
        self.block = np.repeat(np.arange(len(self._blocks)), [len(mean) for _, mean, _ in self._blocks]).astype(int)

    def coordinates(self, options: np.ndarray) -> np.ndarray:
        """Shape (options, dimensions)."""
        coordinates = np.empty((len(options), len(self.block)), np.float32)
        for number, (block, mean, spread) in enumerate(self._blocks):
            start = np.searchsorted(self.block, number)
            coordinates[:, start : start + len(mean)] = (block(options) - mean) / spread
        return coordinates


def _products(components: np.ndarray) -> np.ndarray:
    """Summed over a selection, these are its second moments, which tell the directions that it spans."""
    first, second = np.triu_indices(components.shape[1])
    return components[:, first] * components[:, second] * np.where(first == second, 1, 2**0.5).astype(np.float32)


def _waves(scores: np.ndarray, rng: np.random.Generator) -> Block:
    """Random Fourier features: options that lie close together get alike coordinates."""
    scale = np.sqrt(np.median(np.einsum("ij,ij->i", scores, scores))) or 1.0
    frequencies = rng.standard_normal((scores.shape[1], _WAVES)) * (1.5 / scale)

    def waves(options: np.ndarray) -> np.ndarray:
        phase = (scores[options] @ frequencies).astype(np.float32)
        return np.hstack([np.cos(phase), np.sin(phase)])

    return waves


def _profile(values: np.ndarray) -> Block:
    """Smooth steps along one number, spaced by normal scores so that the tails are resolved."""
    scores = special.ndtri((stats.rankdata(values) - 0.5) / len(values))
    knots = np.linspace(scores.min(), scores.max(), _KNOTS)
    width = max(knots[1] - knots[0], 1e-9) / 2
    return lambda options: special.ndtr((scores[options, None] - knots) / width)
