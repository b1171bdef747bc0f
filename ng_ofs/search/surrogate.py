"""A Gaussian process over candidates.

Its kernel is k(S, S′) = signal / (1 + Σ_b θ_b D_b), where D_b is the squared distance in block b of the candidates'
descriptions. The likelihood sets each θ_b, so knowledge that does not predict the loss is switched off.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from ng_ofs.search.model.description import Description, Slope, TokenCounts

# Normal priors on the logarithms of θ, signal and noise: mean and standard deviation.
_PRIOR = np.array([[-3.0, 2.5], [1.0, 1.5], [-2.5, 2.5]])
TUNING_POINTS = 200
_ROUNDING = 3e-6
_OUTLIER = 4.0  # robust standard deviations from what all other evaluations predict


class Surrogate:
    """The kernel's parameters: θ for each block of coordinates, then for each set of tokens, signal and noise."""

    def __init__(self, blocks: int) -> None:
        self._prior = np.repeat(_PRIOR, [blocks, 1, 1], axis=0).T
        self.log_parameters = self._prior[0].copy()
        self.heavy_tailed = False  # whether the noise has shown outliers

    def tune(self, data: Description, targets: np.ndarray) -> None:
        """Raise the marginal likelihood of standardized `targets`, starting from the present parameters."""
        parts = [data.coordinates[:, data.block == number].astype(float) for number in range(data.blocks)]
        tables = [_squared_distances(part, part) for part in parts]
        tables += [TokenCounts(tokens).mismatch(tokens) for tokens in data.tokens]
        distances, count = np.array(tables).reshape(len(tables), -1), len(targets)
        mean, deviation = self._prior

        def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
            theta, (signal, noise) = np.exp(logs[:-2]), np.exp(logs[-2:])
            shape = 1 / (1 + theta @ distances)
            factor = _cholesky(signal * shape.reshape(count, count), noise)
            half = linalg.lapack.dpotri(factor, lower=1)[0]
            inverse = half + half.T
            inverse.flat[:: count + 1] /= 2
            alpha = inverse @ targets
            slope = (inverse - np.outer(alpha, alpha)) / 2  # of the objective in the covariance
            along = slope.ravel() * shape * signal
            gradient = np.append(-theta * (distances @ (along * shape)), [along.sum(), noise * np.trace(slope)])
            pull = (logs - mean) / deviation
            return targets @ alpha / 2 + np.log(np.diag(factor)).sum() + pull @ pull / 2, gradient + pull / deviation

        bounds = [(-12, 4)] * (len(mean) - 2) + [(-3, 6), (-9, 1)]
        found = optimize.minimize(
            objective, self.log_parameters, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 25}
        )
        self.log_parameters = found.x


class Posterior:
    """The Gaussian process given some data. With `robust`, evaluations far from what the others predict count less."""

    def __init__(self, surrogate: Surrogate, data: Description, targets: np.ndarray, robust: bool = False) -> None:
        parameters = np.exp(surrogate.log_parameters)
        self._signal, self.noise = parameters[-2:].tolist()
        self._token_weights = parameters[data.blocks : -2].tolist()
        # Single precision halves the time. Centring keeps its rounding small, and the noise must cover the rest.
        self._scale, self._centre = np.sqrt(parameters[data.block], dtype=np.float32), data.coordinates.mean(axis=0)
        self._data = self._placed(data)
        self.noise += _ROUNDING * self._signal * (1 + float(self._data.squares.mean()))
        covariance = self._kernel(self._data, self._data)
        noise = np.full(len(targets), self.noise)
        self.outliers = np.zeros(len(targets), dtype=bool)
        for last in (not robust, False, True):
            self._factor = _cholesky(covariance, noise)
            self._alpha = linalg.cho_solve((self._factor, True), targets, check_finite=False)
            if last:
                break
            # The miss of each evaluation if it were left out is α / precision, with variance 1 / precision.
            inverse = linalg.lapack.dtrtri(self._factor, lower=1)[0]
            precision = np.einsum("ij,ij->j", inverse, inverse)
            surprise = np.abs(self._alpha) / np.sqrt(precision)
            far = surprise > max(_OUTLIER * 1.48 * np.median(surprise), surprise.max() / 4)
            if not far.any():
                break
            self.outliers |= far
            noise[far] += (self._alpha[far] / precision[far]) ** 2
        self.fitted = targets - noise * self._alpha
        # A high outlier is usually a poor pick that the model has yet to learn. Only a low one is evidence of noise.
        self.has_lucky_outliers = bool((self.outliers & (targets < self.fitted)).any())

    def _placed(self, candidates: Description) -> "_Points":
        points = candidates.coordinates - self._centre
        points *= self._scale
        return _Points(points, candidates.tokens)

    def _kernel(self, first: "_Points", second: "_Points") -> np.ndarray:
        total = first.coordinates @ second.coordinates.T
        total *= -2
        total += first.squares[:, None]
        total += second.squares
        np.maximum(total, 0, out=total)
        for weight, tokens, counts in zip(self._token_weights, first.tokens, second.counts, strict=True):
            total += weight * counts.mismatch(tokens)
        total += 1
        return np.divide(self._signal, total, out=total)

    def predict(self, candidates: Description) -> "Prediction":
        points = self._placed(candidates)
        cross = self._kernel(points, self._data).astype(float)
        mean = cross @ self._alpha
        explained = linalg.solve_triangular(self._factor, cross.T, lower=True, overwrite_b=True, check_finite=False)

        def covariance_with(row: int) -> np.ndarray:
            return self._kernel(points[row], points)[0] - explained[:, row] @ explained

        return Prediction(mean, self._signal - np.einsum("ij,ij->j", explained, explained), covariance_with)

    def slope(self, candidate: Description) -> Slope:
        """The first derivative of the mean at one candidate."""
        point = self._placed(candidate)
        pull = (self._alpha * self._kernel(point, self._data)[0] ** 2 / self._signal).astype(np.float32)
        along = 2 * self._scale * (pull @ (self._data.coordinates - point.coordinates))
        tokens = zip(self._token_weights, self._data.counts, strict=True)
        return Slope(along, [counts.effects(weight * pull) for weight, counts in tokens])


def fitted(
    surrogate: Surrogate, data: Description, targets: np.ndarray, noisy: bool, tuning_rng: np.random.Generator | None
) -> Posterior:
    """Return the posterior. With `tuning_rng`, first tune the kernel on a random part of the data, without outliers."""
    if tuning_rng is not None:
        sound = np.ones(len(targets), dtype=bool)
        if noisy:
            screened = Posterior(surrogate, data, targets, robust=True)
            surrogate.heavy_tailed = screened.has_lucky_outliers
            sound = ~screened.outliers if surrogate.heavy_tailed else sound
        some = np.sort(tuning_rng.permutation(np.flatnonzero(sound))[:TUNING_POINTS])
        surrogate.tune(data[some], targets[some])
    return Posterior(surrogate, data, targets, robust=surrogate.heavy_tailed)


@dataclass(frozen=True, eq=False)
class Prediction:
    """The posterior of some candidates' noise-free targets. Rows of the covariance are computed when needed."""

    mean: np.ndarray
    variance: np.ndarray
    covariance_with: Callable[[int], np.ndarray]


class _Points:
    """Candidates with their coordinates scaled by the kernel's weights."""

    def __init__(self, coordinates: np.ndarray, tokens: list[np.ndarray]) -> None:
        self.coordinates, self.tokens = coordinates, tokens
        self.squares = np.einsum("ij,ij->i", coordinates, coordinates)

    def __getitem__(self, row: int) -> "_Points":
        return _Points(self.coordinates[row, None], [tokens[row, None] for tokens in self.tokens])

    @functools.cached_property
    def counts(self) -> list[TokenCounts]:
        return [TokenCounts(tokens) for tokens in self.tokens]


def _cholesky(covariance: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """The lower factor of covariance + noise, with more noise if rounding has left that short of positive definite."""
    noisy = covariance.T.astype(float, order="F")
    noisy[np.diag_indices_from(noisy)] += noise
    factor, failed = linalg.lapack.dpotrf(noisy, lower=1, overwrite_a=1)
    if failed and np.max(noise) < 1e6:
        return _cholesky(covariance, 10 * noise)
    return factor


def _squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    distances = first @ second.T
    distances *= -2
    distances += np.einsum("ij,ij->i", first, first)[:, None]
    distances += np.einsum("ij,ij->i", second, second)
    return np.maximum(distances, 0, out=distances)
