"""A Gaussian process over selections.

A selection is the sum of its options' coordinates, and k(S, S′) = signal / (1 + Σ_b θ_b D_b), where D_b is the
squared distance in block b and the last block only counts the options that differ. The likelihood sets each
θ_b, so knowledge that does not predict the loss is switched off.
"""

import numpy as np
from scipy import linalg, optimize

from ng_ofs.search.embedding import Embedding

# Normal priors on the logarithms of θ, signal and noise: mean and standard deviation.
_PRIOR = np.array([[-3.0, 2.5], [1.0, 1.5], [-2.5, 2.5]])


class Surrogate:
    def __init__(self, embedding: Embedding, size: int) -> None:
        self.embedding, self.size = embedding, size
        self._prior = np.repeat(_PRIOR, [embedding.blocks + 1, 1, 1], axis=0).T
        self.log_parameters = self._prior[0].copy()

    @property
    def noise(self) -> float:
        return float(np.exp(self.log_parameters[-1]))

    def sums(self, selections: np.ndarray) -> np.ndarray:
        coordinates = self.embedding.coordinates
        return sum((coordinates[column] for column in selections.T), np.zeros(1)) / np.sqrt(2 * self.size)

    def tune(self, selections: np.ndarray, sums: np.ndarray, targets: np.ndarray) -> None:
        """Raise the marginal likelihood of standardized `targets`, starting from the present parameters."""
        parts = [sums[:, self.embedding.block == b] for b in range(self.embedding.blocks)]
        tables = [*(_squared_distances(part, part) for part in parts), self._mismatch(selections, selections)]
        distances, count = np.array(tables).reshape(len(tables), -1), len(targets)
        mean, deviation = self._prior

        def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
            theta, (signal, noise) = np.exp(logs[:-2]), np.exp(logs[-2:])
            shape = 1 / (1 + theta @ distances)
            factor = linalg.cholesky(
                signal * shape.reshape(count, count) + noise * np.eye(count), lower=True, check_finite=False
            )
            half = linalg.lapack.dpotri(factor, lower=1)[0]
            inverse = half + np.tril(half, -1).T
            alpha = inverse @ targets
            slope = (inverse - np.outer(alpha, alpha)) / 2  # of the objective in the covariance
            along = slope.ravel() * shape * signal
            gradient = np.append(-theta * (distances @ (along * shape)), [along.sum(), noise * np.trace(slope)])
            pull = (logs - mean) / deviation
            return targets @ alpha / 2 + np.log(np.diag(factor)).sum() + pull @ pull / 2, gradient + pull / deviation

        bounds = [(-12, 4)] * (len(mean) - 2) + [(-3, 6), (-9, 1)]
        found = optimize.minimize(
            objective, self.log_parameters, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 12}
        )
        self.log_parameters = found.x

    def condition(self, selections: np.ndarray, sums: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Take these data, and return the posterior mean of each of their selections."""
        self._scale = np.exp(self.log_parameters[self.embedding.block] / 2)
        self._selections, self._sums = selections, sums * self._scale
        covariance = self._covariance(selections, self._sums, selections, self._sums)
        covariance.flat[:: len(targets) + 1] += self.noise
        self._factor = linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
        self._alpha = linalg.cho_solve((self._factor, True), targets, check_finite=False)
        return targets - self.noise * self._alpha

    def option_effects(self, picks: np.ndarray) -> np.ndarray:
        """To first order, how the predicted loss of `picks` changes when each option joins them."""
        sums = self.sums(picks[None]) * self._scale
        pull = self._alpha * self._covariance(picks[None], sums, self._selections, self._sums)[0] ** 2
        coordinates, direction = self.embedding.coordinates, self._scale * (pull @ (self._sums - sums))
        effects = coordinates @ direction.astype(coordinates.dtype) / np.sqrt(2 * self.size)
        held = np.bincount(self._selections.ravel(), np.repeat(pull, self.size), len(effects))
        held -= pull.sum() * np.bincount(picks, minlength=len(effects))
        return effects + np.exp(self.log_parameters[-3]) * held / (2 * self.size)

    def posterior(self, selections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The joint mean and covariance of the noise-free targets of these selections."""
        sums = self.sums(selections) * self._scale
        cross = self._covariance(selections, sums, self._selections, self._sums)
        explained = linalg.solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        return cross @ self._alpha, self._covariance(selections, sums, selections, sums) - explained.T @ explained

    def _covariance(
        self, first: np.ndarray, first_sums: np.ndarray, second: np.ndarray, second_sums: np.ndarray
    ) -> np.ndarray:
        total = _squared_distances(first_sums, second_sums)
        total += np.exp(self.log_parameters[-3]) * self._mismatch(first, second)
        total += 1
        return np.divide(np.exp(self.log_parameters[-2]), total, out=total)

    def _mismatch(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The squared distance of the option counts, which is the share of picks that differ where none repeat."""
        count = len(self.embedding.coordinates)
        shared = np.flatnonzero(
            np.bincount(first.ravel(), minlength=count) * np.bincount(second.ravel(), minlength=count)
        )
        column = np.full(count, len(shared))
        column[shared] = np.arange(len(shared))

        def tally(selections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            counts = np.zeros((len(selections), len(shared) + 1), dtype=np.float32)  # exact for such small integers
            for options in selections.T:
                counts[np.arange(len(selections)), column[options]] += 1
            return counts[:, :-1], (selections[:, :, None] == selections[:, None, :]).sum(axis=(1, 2))

        left, left_squares = tally(first)
        right, right_squares = (left, left_squares) if second is first else tally(second)
        return ((left_squares[:, None] + right_squares) / 2 - left @ right.T) / self.size


def _squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    distances = first @ second.T
    distances *= -2
    distances += np.einsum("ij,ij->i", first, first)[:, None]
    distances += np.einsum("ij,ij->i", second, second)
    return np.maximum(distances, 0, out=distances)
