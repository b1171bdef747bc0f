"""The closed form of a study, as the arrays that the compiled search reads."""

from typing import NamedTuple

import numpy as np

from ng_ofs.design.problem import Constraints
from ng_ofs.physics.closed_form import LinearModel
from ng_ofs.physics.simulator import Simulator

# The rows of a table that follow those of the parameters. The true modes come last, from COMMON on.
EXPECTED_VARIANCE, EXPECTED_INDEPENDENT, VARIANCE, INDEPENDENT, COMMON = range(5)
# A prior on each fitted parameter, as a share of its column's usual length: an allocation that cannot determine them
# all gets a huge error, not NaN. Squared, it is far below what the closed form counts as undetermined.
_RIDGE = 1e-12
# A mode that moves no filter by this share of the whole detector's noise changes no MSE by over a millionth.
_FAINT = 1e-3


class ScoringModel(NamedTuple):
    """Both retrievals as one weighted fit; see swap_kernel. The options are `constraints.allowed`.

    The fit's n parameters are the modes that it expects, then what the study fits, and the target last of all.
    """

    table: np.ndarray  # (scenes, n + 4 + true modes, options), or (scenes, n + 2, options) if all is as expected
    prior: np.ndarray  # (scenes, n) one over each parameter's prior standard deviation
    prior_error: np.ndarray | None  # (n,) 1 where the prior's spread counts as error; None if all is as expected
    shares: np.ndarray  # (scenes,) how much each scene counts, or empty for the worst one

    @property
    def parameters(self) -> int:
        return self.prior.shape[1]

    @property
    def true_modes(self) -> int:
        return max(self.table.shape[1] - self.parameters - COMMON, 0)


def scoring_model(simulator: Simulator, constraints: Constraints) -> ScoringModel:
    models, fitted = simulator.linear, simulator.instrument.num_parameters
    as_expected = all(map(_is_as_expected, models))
    expected = true = true_modes(models, constraints)
    if not as_expected:
        # Leaving out an expected mode changes the retrieval a little, and the true errors magnify that.
        faint = _FAINT / max(_true_errors_in_noise(model, constraints) for model in models) ** 0.5
        expected = _strongest_modes(models, [model.expected or {} for model in models], constraints, faint)

    tables, priors = [], []
    for model, its_expected, its_true in zip(models, expected, true, strict=True):
        jacobian, variances = (
            model.jacobian[constraints.allowed].T[::-1],
            _expected_variances(model)[:, constraints.allowed],
        )
        truth = [model.variance[constraints.allowed], model.independent_variance[constraints.allowed], *its_true]
        tables.append(np.vstack([its_expected, jacobian, variances, *([] if as_expected else truth)]))
        weight = constraints.pixels / (variances[0] + constraints.pixels / constraints.picks * variances[1])
        length = np.sqrt(jacobian**2 @ weight / len(weight))
        priors.append(np.append(np.ones(len(its_expected)), _RIDGE * np.where(length > 0, length, 1)))
    prior_error = None if as_expected else np.append(np.zeros(expected.shape[1]), np.ones(fitted))
    shares = np.zeros(0) if constraints.settings.combine_scenes == "worst" else simulator.mean_weights
    return ScoringModel(np.array(tables, order="C"), np.array(priors), prior_error, shares)


def true_modes(models: list[LinearModel], constraints: Constraints) -> np.ndarray:
    """The modes (scenes, modes, allowed) of the true common sources. Leaving out faint ones can only lower an error."""
    return _strongest_modes(models, [model.common for model in models], constraints, _FAINT)


def _strongest_modes(
    models: list[LinearModel], sources: list[dict[str, np.ndarray]], constraints: Constraints, faint: float
) -> np.ndarray:
    """The fewest modes (scenes, modes, allowed) that move the signals as those of all `sources` do together."""
    found = []
    for model, by_source in zip(models, sources, strict=True):
        modes = model.stacked(by_source)[:, constraints.allowed]
        if len(modes) > 2:
            in_noise = modes * np.sqrt(constraints.pixels / model.variance[constraints.allowed])
            rotation = np.linalg.svd(np.linalg.qr(in_noise.T, mode="r"), full_matrices=False)[2]
            modes = rotation[np.abs(rotation @ in_noise).max(axis=1) > faint] @ modes
        found.append(modes)
    most = max(map(len, found))
    return np.array([np.pad(modes, ((0, most - len(modes)), (0, 0))) for modes in found])


def _is_as_expected(model: LinearModel) -> bool:
    """Whether the retrieval is optimal estimation that knows the true errors, and so the best linear one."""
    return (
        model.expected is not None
        and model.expected.keys() == model.common.keys()
        and all(np.array_equal(modes, model.common[name]) for name, modes in model.expected.items())
        and np.array_equal(model.expected_independent_variance, model.independent_variance)
        and np.array_equal(model.expected_variance, model.variance)
    )


def _expected_variances(model: LinearModel) -> np.ndarray:
    """What the weights take the variance of a pixel, and that of a filter's own errors, to be: (2, filters)."""
    if model.expected is None:  # only the ratios of its weights matter, so they get the scale of the noise
        return np.array([(model.weight * model.variance).mean() / model.weight, np.zeros_like(model.weight)])
    return np.array([model.expected_variance, model.expected_independent_variance])


def _true_errors_in_noise(model: LinearModel, constraints: Constraints) -> float:
    """The largest standard deviation of any filter's signal, in units of the whole detector's noise; at least 1."""
    variance = (model.stacked(model.common) ** 2).sum(axis=0) + model.independent_variance
    return float(np.sqrt(1 + (variance * constraints.pixels / model.variance)[constraints.allowed].max()))
