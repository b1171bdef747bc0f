"""The bounded non-linear retrieval, by least squares or optimal estimation."""

from functools import cached_property

import numpy as np

from ng_ofs.physics.closed_form import LinearModel, estimator
from ng_ofs.physics.fit.kernel import fit_draws
from ng_ofs.physics.fit.skeleton import scene_skeletons
from ng_ofs.physics.fit.weighting import Weighting
from ng_ofs.physics.sources.unknowns import Unknowns

# A Newton step below this share of a gas's standard deviation is the last; what it leaves is of second order.
LAST_STEP = 0.05
# Below this independence of the filters that second order grows, so the last step must be shorter in proportion.
WELL_POSED = 0.05
# The less independent a selection's filters, the more it magnifies the skeleton's error, so the finer its skeleton.
SKELETON_TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
TOLERANCE_PER_INDEPENDENCE = 2e-3


class Retriever:
    """Fits one scene's model to noisy signals."""

    def __init__(self, unknowns: Unknowns) -> None:
        self.unknowns, self.model = unknowns, unknowns.model
        model, gases = self.model, len(self.model.gases)
        self._box = np.array([model.truth, model.lower, model.upper, np.full(model.truth.size, np.inf)])
        self._widest_spread = (model.upper - model.lower)[:gases] / 4

    @cached_property
    def _skeletons(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return scene_skeletons(self.model, SKELETON_TOLERANCES)

    def errors(self, curves: np.ndarray, pixels: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """D = 1 − retrieved / true target for each draw.

        `deviations` (draws, filters) is the mean of the pixels behind each of `curves`, minus its nominal
        signal. Where the filters cannot determine the state, any value fits as well as any other, and
        every draw counts as the worst that the bounds allow.
        """
        model = self.model
        gases = len(model.gases)
        if self.unknowns.optimal:
            weighting = LinearModel.build(self.unknowns, curves).weighting(np.arange(len(curves)), pixels)
            weighted_variance = np.ones(len(curves))
            deviations, root_weight = weighting.apply_to_draws(deviations), np.ones(len(curves))
        else:
            signal = curves @ model.spectrum
            weight = model.pixel_weight(signal)
            root_weight, weighted_variance = np.sqrt(pixels * weight), weight * model.variance(signal)
            weighting = Weighting(root_weight)
        weighted_curves = weighting.apply(curves)
        jacobian = weighted_curves @ model.gradient.T
        solved = estimator(jacobian.take(model.free, axis=1))
        if solved is None:
            return np.full(len(deviations), model.worst_error)

        response, independence = solved
        spread = np.sqrt(response[:gases] ** 2 @ weighted_variance)
        box = self._box.copy()
        box[3, :gases] = LAST_STEP * min(1, independence / WELL_POSED) * np.minimum(spread, self._widest_spread)
        too_coarse = sum(limit > TOLERANCE_PER_INDEPENDENCE * float(independence) for limit in SKELETON_TOLERANCES[:-1])
        exponents, expand = self._skeletons[too_coarse]
        if len(response) < len(model.truth):  # a pinned albedo comes last, and does not respond
            response = np.vstack([response, np.zeros(len(curves))])
        states = fit_draws(deviations, root_weight, weighted_curves @ expand, exponents, jacobian, response, box)
        return 1 - states[:, 0] / model.truth[0]
