"""Feature tables: checked, dense or sparse, and reduced to a few coordinates that do not depend on their units."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ng_ofs.errors import InputError

COMPONENTS = 30
_CHUNK_ROWS = 5000
_MOST_DENSE = 2_000_000  # a sparse table with more cells than this stays sparse


def as_numbers(values: Any, name: str) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must consist of numbers.") from None
    if array.size and not np.isfinite([array.min(), array.max()]).all():
        raise InputError(f"{name} has a NaN or infinite entry, at {np.argwhere(~np.isfinite(array))[0].tolist()}.")
    return array


def as_features(features: Any, count: int) -> Any:
    """An array (count, d), which is in CSR format if it came sparse and is large."""
    if sparse.issparse(features) and (np.prod(features.shape) <= _MOST_DENSE or features.shape[1:] in ((), (1,))):
        features = features.toarray()
    if sparse.issparse(features):
        array = sparse.csr_array(features, dtype=float)
        if not np.isfinite(array.data).all():
            raise InputError("features has a NaN or infinite entry.")
    else:
        array = as_numbers(features, "features")
    if array.ndim not in (1, 2) or array.shape[0] != count or 0 in array.shape:
        raise InputError(f"features must have shape ({count}, d), a row for each option, not {array.shape}.")
    return array if array.ndim == 2 else array[:, None]


def principal_scores(features: Any, rng: np.random.Generator) -> np.ndarray:
    """The options along the leading principal components (options, at most 30), whatever each column's unit."""
    count = features.shape[0]
    rows_of = _sketch(features, rng).__getitem__ if sparse.issparse(features) else _unit_free(features)
    width = rows_of(slice(1)).shape[1]
    if not width:
        return np.zeros((count, 0))
    if width > count:
        table = rows_of(slice(None))
        variance, vectors = _leading(table @ table.T)
        return vectors * np.sqrt(variance)
    products = sum((table.T @ table for table in map(rows_of, _chunks(count))), np.zeros((width, width)))
    _, vectors = _leading(products)
    return np.vstack([table @ vectors for table in map(rows_of, _chunks(count))])


def _leading(products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    variance, vectors = linalg.eigh(products)
    keep = np.flatnonzero(variance > 1e-10 * variance[-1])[::-1][:COMPONENTS]
    return variance[keep], vectors[:, keep]


def _chunks(count: int) -> list[slice]:
    """Working through a long table in parts spares a copy of the whole."""
    return [slice(start, start + _CHUNK_ROWS) for start in range(0, count, _CHUNK_ROWS)]


def _unit_free(features: np.ndarray) -> Callable[[slice], np.ndarray]:
    """Gives rows of the columns that vary by more than rounding, centred and of about equal spread."""
    lowest, highest = features.min(axis=0), features.max(axis=0)
    half_range = highest / 2 - lowest / 2
    varies = half_range > 1e-14 * np.maximum(np.abs(lowest), np.abs(highest))
    count = len(features)

    def ranged(rows: slice) -> np.ndarray:  # first, so that no square overflows or vanishes
        return features[rows][:, varies] / half_range[varies]

    mean = sum(ranged(rows).sum(axis=0) for rows in _chunks(count)) / count
    centred = (ranged(rows) - mean for rows in _chunks(count))
    spread = np.sqrt(sum(np.einsum("ij,ij->j", table, table) for table in centred) / count)
    # A column that is constant but for a few options would otherwise make outliers of those.
    return lambda rows: (ranged(rows) - mean) / np.maximum(spread, 1 / 4)


def _sketch(features: Any, rng: np.random.Generator) -> np.ndarray:
    """A narrow dense table that keeps the leading components of a sparse one."""
    from sklearn.utils.extmath import randomized_svd

    scaled = features.copy()
    largest = abs(features).max(axis=0).toarray().ravel()
    scaled.data /= np.where(largest > 0, largest, 1)[scaled.indices]
    left, values, _ = randomized_svd(scaled, COMPONENTS + 1, n_iter=3, random_state=int(rng.integers(2**31)))
    table = left * values
    table -= table.mean(axis=0)
    return table[:, np.ptp(table, axis=0) > 1e-12 * values[0]]
