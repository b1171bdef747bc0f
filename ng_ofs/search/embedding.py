"""Everything that is known about the options, as blocks of coordinates for a model to weigh."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special, stats

from ng_ofs.search.distances import Distance, LineDistance

COMPONENTS = 30
_LANDMARKS = 48
_WAVES = 64
_KNOTS = 8
_MANY_OPTIONS = 20_000  # beyond this, single precision halves the memory


@dataclass(frozen=True, eq=False)
class Embedding:
    coordinates: np.ndarray  # (options, dimensions); each block has a total variance of 1
    block: np.ndarray  # (dimensions,) the block that each coordinate belongs to
    rarity: np.ndarray  # (ways, options) distributions that favour options that are unusual in some way

    @property
    def blocks(self) -> int:
        return int(self.block.max(initial=-1)) + 1


def embed(
    count: int, features: np.ndarray | None, distances: tuple[Distance, ...], rng: np.random.Generator
) -> Embedding:
    lines = [distance.values for distance in distances if isinstance(distance, LineDistance)]
    if features is None:
        # The distances to a few landmarks serve as features.
        landmarks = rng.permutation(count)[:_LANDMARKS]
        rows = [d.row(option) for d in distances if not isinstance(d, LineDistance) for option in landmarks]
        features = np.array(rows).T if rows else None
    dtype = np.float32 if count > _MANY_OPTIONS else np.float64
    blocks, rarity = [np.zeros((count, 0), dtype)], [np.ones(count)]

    def add(block: np.ndarray) -> None:
        block = block.astype(dtype)
        block -= block.mean(axis=0)
        if (spread := np.sqrt(block.var(axis=0).sum())) > 0:
            block /= spread
            blocks.append(block)

    if features is not None and (scores := _principal_scores(features)).size:
        whitened = scores / scores.std(axis=0)
        leverage = (whitened**2).sum(axis=1)
        add(scores)
        add(whitened / np.sqrt(1 + leverage / leverage.mean())[:, None])
        add(_waves(scores.astype(dtype), rng))
        add(_profile(np.log(leverage + 1e-9)))
        rarity.append(leverage)
    for values in lines:
        if np.ptp(values):
            add(_profile(values))
            add(values[:, None])
            rarity.append((values - values.mean()) ** 2)
    return Embedding(
        np.hstack(blocks),
        np.repeat(np.arange(len(blocks)) - 1, [block.shape[1] for block in blocks]).astype(int),
        np.array([weights / weights.sum() for weights in rarity]),
    )


def _principal_scores(features: np.ndarray) -> np.ndarray:
    varying = features[:, np.ptp(features, axis=0) > 0]
    if not varying.size:
        return varying
    varying -= varying.mean(axis=0)
    spread = np.concatenate([part.std(axis=0) for part in np.array_split(varying, 8, axis=1)])  # spares a copy
    varying /= np.maximum(spread, np.median(spread) / 2)  # units may differ, but a nearly constant column stays small
    wide = varying.shape[1] > len(varying)
    variance, vectors = linalg.eigh(varying @ varying.T if wide else varying.T @ varying)
    keep = np.flatnonzero(variance > 1e-10 * variance[-1])[::-1][:COMPONENTS]
    return vectors[:, keep] * np.sqrt(variance[keep]) if wide else varying @ vectors[:, keep]


def _waves(scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Random Fourier features: options that lie close together get alike coordinates."""
    scale = np.sqrt(np.median((scores**2).sum(axis=1))) or 1.0
    phase = scores @ rng.standard_normal((scores.shape[1], _WAVES)) * (1.5 / scale)
    return np.hstack([np.cos(phase), np.sin(phase)], dtype=scores.dtype)


def _profile(values: np.ndarray) -> np.ndarray:
    """Smooth steps along one number, spaced by normal scores so that the tails are resolved."""
    scores = special.ndtri((stats.rankdata(values) - 0.5) / len(values))
    knots = np.linspace(scores.min(), scores.max(), _KNOTS)
    return special.ndtr((scores[:, None] - knots) / max(knots[1] - knots[0], 1e-9) * 2)
