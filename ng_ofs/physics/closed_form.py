"""The error of the retrieval linearized about the truth, without its bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ng_ofs.physics.fit.weighting import Weighting
from ng_ofs.physics.sources.unknowns import Unknowns

NOISE = "noise"
# Below this ratio of singular values, the normal equations lose all but a few digits.
RANK_TOLERANCE = 1e-6


def estimator(jacobian: np.ndarray) -> tuple[np.ndarray, float] | None:
    """(JᵀJ)⁻¹Jᵀ for J (filters, parameters), and how independent J's columns are, from 0 to 1.

    None if they are not independent.
    """
    norms = np.sqrt(np.add.reduce(jacobian * jacobian))
    if len(jacobian) < len(norms) or not norms.all():
        return None
    left, singular, right, _ = lapack.dgesdd(jacobian / norms, full_matrices=0)  # NumPy's wrapper takes longer
    independence = singular[-1] / singular[0]
    if not independence >= RANK_TOLERANCE:
        return None
    return (right / norms).T @ (left / singular).T, independence


def whitening(rows: np.ndarray) -> np.ndarray:
    """W such that rows @ W has orthonormal columns. In the new parameters the target is the vector W[0]."""
    norms = np.sqrt((rows**2).sum(axis=0))
    norms[norms == 0] = 1
    _, singular, directions = np.linalg.svd(np.linalg.qr(rows / norms, mode="r"))
    singular = np.pad(singular, (0, rows.shape[1] - len(singular)))
    return directions.T / norms[:, None] / np.maximum(singular, 1e-10)


@dataclass(frozen=True, eq=False)
class LinearModel:
    """What the closed form needs to know about each filter of a library, in one scene."""

    jacobian: np.ndarray  # (filters, fitted parameters); the first is the target, in relative units
    variance: np.ndarray  # (filters,) of one pixel's noise
    weight: np.ndarray  # (filters,) of one pixel in a least-squares fit
    independent: dict[str, np.ndarray]  # per source, the signal change (filters,) of one standard deviation
    common: dict[str, np.ndarray]  # the same (modes, filters), where one draw of a mode moves all filters together
    expected: dict[str, np.ndarray] | None  # what optimal estimation takes `common` to be; None for least squares
    expected_independent: dict[str, np.ndarray] | None = None  # the same for `independent`; None if it is as true

    @classmethod
    def build(cls, unknowns: Unknowns, curves: np.ndarray) -> "LinearModel":
        model = unknowns.model
        jacobian = curves @ model.gradient[model.free].T
        jacobian[:, 0] *= model.truth[0]
        signal = curves @ model.spectrum
        independent, common = unknowns.independent(curves), unknowns.common(curves)
        expected = unknowns.expected(curves, common) if unknowns.optimal else None
        return cls(jacobian, model.variance(signal), model.pixel_weight(signal), independent, common, expected)

    @cached_property
    def independent_variance(self) -> np.ndarray:
        """The variance of each filter's signal that more pixels do not average away."""
        return sum((change**2 for change in self.independent.values()), np.zeros_like(self.variance))

    @cached_property
    def expected_independent_variance(self) -> np.ndarray:
        """What optimal estimation takes `independent_variance` to be."""
        if self.expected_independent is None:
            return self.independent_variance
        return sum((change**2 for change in self.expected_independent.values()), np.zeros_like(self.variance))

    def stacked(self, modes: dict[str, np.ndarray]) -> np.ndarray:
        """The modes of all sources in `common` or `expected`, (modes, filters)."""
        return np.vstack([np.empty((0, len(self.variance))), *modes.values()])

    def weighting(self, filters: np.ndarray, pixels: np.ndarray) -> Weighting:
        if self.expected is None:
            return Weighting(np.sqrt(pixels * self.weight[filters]))
        own_variance = self.variance[filters] / pixels + self.expected_independent_variance[filters]
        return Weighting.inverse_of(own_variance, self._expected_modes[:, filters])

    @cached_property
    def _expected_modes(self) -> np.ndarray:
        return self.stacked(self.expected or {})

    def response(self, filters: np.ndarray, pixels: np.ndarray) -> np.ndarray | None:
        """Of the retrieved target to each distinct filter's mean signal; None if they cannot determine the state."""
        weighting = self.weighting(filters, pixels)
        solved = estimator(weighting.apply(self.jacobian[filters]))
        return None if solved is None else weighting.pull_back(solved[0][0])

    def budget(self, filters: np.ndarray, pixels: np.ndarray) -> dict[str, float] | None:
        """The mean squared error by source for distinct `filters`, or None if they cannot determine the state."""
        response = self.response(filters, pixels)
        if response is None:
            return None
        budget = {NOISE: response**2 @ (self.variance[filters] / pixels)}
        budget |= {name: response**2 @ change[filters] ** 2 for name, change in self.independent.items()}
        budget |= {name: ((modes[:, filters] @ response) ** 2).sum() for name, modes in self.common.items()}
        return {name: float(value) for name, value in budget.items()}
