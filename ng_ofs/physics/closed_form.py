"""The error of the retrieval linearized about the truth, without its bounds."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ng_ofs.physics.fit.weighting import Weighting
from ng_ofs.physics.sources.source import Scope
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
    variance: np.ndarray  # (filters,) of one pixel: its noise, and `per_pixel`
    weight: np.ndarray  # (filters,) of one pixel in a least-squares fit
    independent: dict[str, np.ndarray]  # per source, the signal change (filters,) of one standard deviation
    common: dict[str, np.ndarray]  # the same (modes, filters), where one draw of a mode moves all filters together
    expected: dict[str, np.ndarray] | None  # what optimal estimation takes `common` to be; None for least squares
    expected_independent: dict[str, np.ndarray] | None = None  # the same for `independent`; None if it is as true
    per_pixel: dict[str, np.ndarray] = field(default_factory=dict)  # like `independent`, but drawn for each pixel
    expected_per_pixel: dict[str, np.ndarray] | None = None

    @classmethod
    def build(
        cls, unknowns: Unknowns, curves: np.ndarray, sources: Collection[str] | None = None, higher_orders: bool = False
    ) -> "LinearModel":
        """With `sources`, only those are true. With `higher_orders`, the true shifts have those too.

        Neither changes the retrieval, which always weighs the first order.
        """
        model = unknowns.model
        jacobian = curves @ model.gradient[model.free].T
        jacobian[:, 0] *= model.state[0]
        signal = curves @ model.spectrum
        true = [source for source in unknowns.true if sources is None or source.name in sources]
        expected = unknowns.expected if unknowns.optimal else true
        changes = {source: source.size * source.changes(curves) for source in dict.fromkeys(true + expected)}

        def true_and_expected(scope: Scope) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray] | None]:
            lists = [[source for source in each if source.scope is scope] for each in (true, expected)]
            rows = slice(None) if scope is Scope.COMMON else 0
            first, second = ({source.name: changes[source][rows] for source in each} for each in lists)
            return first, None if lists[0] == lists[1] else second

        per_pixel, expected_per_pixel = true_and_expected(Scope.PIXEL)
        independent, expected_independent = true_and_expected(Scope.FILTER)
        common, expected_common = true_and_expected(Scope.COMMON)
        if unknowns.optimal and expected_common is None:
            expected_common = common
        for source in true if higher_orders else ():
            own, modes = source.higher_orders(curves)
            if own is not None:
                expected_independent = independent if expected_independent is None else expected_independent
                independent = independent | {source.name: np.hypot(independent[source.name], own)}
            if modes is not None:
                common = common | {source.name: np.vstack([common.get(source.name, modes[:0]), modes])}
        return cls(
            jacobian=jacobian,
            variance=model.variance(signal) + _squares(per_pixel),
            weight=model.pixel_weight(signal),
            independent=independent,
            common=common,
            expected=expected_common,
            expected_independent=expected_independent,
            per_pixel=per_pixel,
            expected_per_pixel=expected_per_pixel,
        )

    @cached_property
    def noise_variance(self) -> np.ndarray:
        return self.variance - _squares(self.per_pixel)

    @cached_property
    def expected_variance(self) -> np.ndarray:
        """What optimal estimation takes `variance` to be."""
        if self.expected_per_pixel is None:
            return self.variance
        return self.noise_variance + _squares(self.expected_per_pixel)

    @cached_property
    def independent_variance(self) -> np.ndarray:
        """The variance of each filter's signal that more pixels do not average away."""
        return np.zeros_like(self.variance) + _squares(self.independent)

    @cached_property
    def expected_independent_variance(self) -> np.ndarray:
        """What optimal estimation takes `independent_variance` to be."""
        if self.expected_independent is None:
            return self.independent_variance
        return np.zeros_like(self.variance) + _squares(self.expected_independent)

    def stacked(self, modes: dict[str, np.ndarray]) -> np.ndarray:
        """The modes of all sources in `common` or `expected`, (modes, filters)."""
        return np.vstack([np.empty((0, len(self.variance))), *modes.values()])

    def weighting(self, filters: np.ndarray, pixels: np.ndarray) -> Weighting:
        if self.expected is None:
            return Weighting(np.sqrt(pixels * self.weight[filters]))
        own_variance = self.expected_variance[filters] / pixels + self.expected_independent_variance[filters]
        return Weighting.inverse_of(own_variance, self._expected_modes[:, filters])

    @cached_property
    def _expected_modes(self) -> np.ndarray:
        return self.stacked(self.expected or {})

    def gain(self, filters: np.ndarray, pixels: np.ndarray) -> np.ndarray | None:
        """Return the relative change of the retrieved target per electron of each distinct filter's mean signal.

        It is None if the filters cannot determine the state.
        """
        weighting = self.weighting(filters, pixels)
        solved = estimator(weighting.apply(self.jacobian[filters]))
        return None if solved is None else weighting.pull_back(solved[0][0])

    def gain_matrix(self, filters: np.ndarray, pixels: np.ndarray) -> np.ndarray | None:
        """Return the same for every fitted parameter, (parameters, filters)."""
        weighting = self.weighting(filters, pixels)
        solved = estimator(weighting.apply(self.jacobian[filters]))
        return None if solved is None else np.array([weighting.pull_back(row) for row in solved[0]])

    def budget(self, filters: np.ndarray, pixels: np.ndarray) -> dict[str, float] | None:
        """The mean squared error by source for distinct `filters`, or None if they cannot determine the state."""
        gain = self.gain(filters, pixels)
        if gain is None:
            return None
        budget = {NOISE: float(gain**2 @ (self.noise_variance[filters] / pixels))}
        for scope, changes in zip(Scope, (self.per_pixel, self.independent, self.common), strict=True):
            for name, each in changes.items():
                budget[name] = budget.get(name, 0.0) + scope.mse(each[..., filters], gain, pixels)
        return budget


def _squares(changes: dict[str, np.ndarray]) -> np.ndarray | float:
    return sum(change**2 for change in changes.values())
