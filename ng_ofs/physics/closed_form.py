"""The error of the retrieval linearized about the truth, without its bounds."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ng_ofs.physics.forward import SceneModel
from ng_ofs.physics.library import Library
from ng_ofs.physics.tolerances import shift_slope, tilt_shape
from ng_ofs.settings import Tolerances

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
    signal: np.ndarray  # (filters,) electrons per pixel
    variance: np.ndarray  # (filters,) of one pixel's noise
    weight: np.ndarray  # (filters,) of one pixel in the fit
    independent: dict[str, np.ndarray]  # per tolerance, the signal change of one standard deviation
    common: dict[str, np.ndarray]  # the same, where one draw moves all filters together

    @classmethod
    def build(cls, model: SceneModel, library: Library, tolerances: Tolerances) -> "LinearModel":
        curves = library.transmission
        jacobian = curves @ model.gradient[model.free].T
        jacobian[:, 0] *= model.truth[0]
        signal = curves @ model.spectrum
        slope = shift_slope(curves, model.spectrum, library.grid)
        tilt = curves @ (model.spectrum * tilt_shape(library.grid))

        def scaled(**responses: np.ndarray) -> dict[str, np.ndarray]:
            return {
                name: getattr(tolerances, name) * responses[name] for name in tolerances.sources if name in responses
            }

        return cls(
            jacobian,
            signal,
            model.variance(signal),
            model.pixel_weight(signal),
            scaled(gain=signal, shift_nm=slope),
            scaled(common_shift_nm=slope, albedo_tilt=tilt),
        )

    @property
    def independent_variance(self) -> np.ndarray:
        """The variance of each filter's signal that more pixels do not average away."""
        return sum((change**2 for change in self.independent.values()), np.zeros_like(self.signal))

    def budget(self, filters: np.ndarray, pixels: np.ndarray) -> dict[str, float] | None:
        """The mean squared error by source for distinct `filters`, or None if they cannot determine the state."""
        root_weight = np.sqrt(pixels * self.weight[filters])
        solved = estimator(self.jacobian[filters] * root_weight[:, None])
        if solved is None:
            return None
        response = root_weight * solved[0][0]  # of the retrieved target to each filter's mean signal
        budget = {NOISE: response**2 @ (self.variance[filters] / pixels)}
        budget |= {name: response**2 @ change[filters] ** 2 for name, change in self.independent.items()}
        budget |= {name: (response @ change[filters]) ** 2 for name, change in self.common.items()}
        return {name: float(value) for name, value in budget.items()}
