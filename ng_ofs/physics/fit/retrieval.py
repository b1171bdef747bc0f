"""The bounded non-linear retrieval, by least squares or optimal estimation."""

from functools import cached_property

import numpy as np

from ng_ofs.physics.closed_form import estimator
from ng_ofs.physics.fit.kernel import fit_draws
from ng_ofs.physics.fit.skeleton import scene_skeletons
from ng_ofs.physics.fit.weighting import Weighting
from ng_ofs.physics.scene import SceneModel

# A Newton step below this share of a gas's standard deviation is the last; what it leaves is of second order.
LAST_STEP = 0.05
# Below this independence of the filters that second order grows, so the last step must be shorter in proportion.
WELL_POSED = 0.05
# The less independent a selection's filters, the more it magnifies the skeleton's error, so the finer its skeleton.
SKELETON_TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
TOLERANCE_PER_INDEPENDENCE = 2e-3


class SceneRetrieval:
    """Fits many soundings that share one viewing and one set of weights, starting from one state.

    That makes it fast enough to be called for each step of a search. `SoundingRetrieval` is the same fit for
    soundings that each have their own viewing and brightness.
    """

    def __init__(self, first_guess: SceneModel) -> None:
        self.first_guess = model = first_guess
        self._box = np.array([model.state, *model.bounds, np.full(model.state.size, np.inf)])
        self._widest_spread = (model.bounds[1] - model.bounds[0])[: len(model.gases)] / 4

    @cached_property
    def _skeletons(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return scene_skeletons(self.first_guess, SKELETON_TOLERANCES)

    def fit(
        self, curves: np.ndarray, pixels: np.ndarray, weighting: Weighting | None, deviations: np.ndarray
    ) -> np.ndarray | None:
        """Return the states (soundings, state) that fit best, or None if the filters cannot determine them.

        `deviations` (soundings, filters) are the measured signals less those of the first guess, which keeps the
        digits of a faint noise. Without a `weighting`, the fit is by least squares.
        """
        model = self.first_guess
        gases = len(model.gases)
        if weighting is not None:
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
            return None

        gain, independence = solved
        spread = np.sqrt(gain[:gases] ** 2 @ weighted_variance)
        box = self._box.copy()
        box[3, :gases] = LAST_STEP * min(1, independence / WELL_POSED) * np.minimum(spread, self._widest_spread)
        too_coarse = sum(limit > TOLERANCE_PER_INDEPENDENCE * float(independence) for limit in SKELETON_TOLERANCES[:-1])
        exponents, expand = self._skeletons[too_coarse]
        if len(gain) < len(model.state):  # a pinned albedo comes last, and does not respond
            gain = np.vstack([gain, np.zeros(len(curves))])
        return fit_draws(deviations, root_weight, weighted_curves @ expand, exponents, jacobian, gain, box)
