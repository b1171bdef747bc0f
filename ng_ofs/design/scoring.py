"""The closed form of a study, as the arrays that the compiled search reads."""

from typing import NamedTuple

import numpy as np

from ng_ofs.design.problem import Rules
from ng_ofs.physics.closed_form import LinearModel, whitening
from ng_ofs.physics.simulator import Simulator

# A faint, very noisy prior on every parameter: a layout that cannot determine them all gets a huge error, not NaN.
RIDGE = 1e-9
# A mode that moves no filter by this share of the whole detector's noise changes no MSE by over a millionth.
_FAINT = 1e-3


class ScoringModel(NamedTuple):
    """See swap_kernel. The options are `rules.allowed`, and an average layout has A ≈ I and unit variances."""

    table: np.ndarray
    priors: np.ndarray
    target: np.ndarray
    shares: np.ndarray


def scoring_model(simulator: Simulator, rules: Rules) -> ScoringModel:
    models = simulator.linear
    true = strongest_modes(models, [model.common for model in models], rules)
    if models[0].expected is None:
        parts = [_least_squares(model, modes, rules) for model, modes in zip(models, true, strict=True)]
    elif all(model.expected is model.common for model in models):
        parts = [_optimal(model, modes, None, rules) for model, modes in zip(models, true, strict=True)]
    else:
        expected = strongest_modes(models, [model.expected or {} for model in models], rules)
        parts = [_optimal(*scene, rules) for scene in zip(models, expected, true, strict=True)]
    table, priors, target = (np.array(part) for part in zip(*parts, strict=True))
    shares = np.zeros(0) if rules.wish.combine_scenes == "worst" else simulator.mean_weights
    return ScoringModel(table, priors + RIDGE * np.eye(target.shape[1]), target, shares)


def strongest_modes(models: list[LinearModel], sources: list[dict[str, np.ndarray]], rules: Rules) -> np.ndarray:
    """The fewest modes (scenes, modes, allowed) that move the signals as those of all `sources` do together."""
    found = []
    for model, by_source in zip(models, sources, strict=True):
        modes = model.stacked(by_source)[:, rules.allowed]
        if len(modes) > 2:
            in_noise = modes * np.sqrt(rules.pixels / model.variance[rules.allowed])
            rotation = np.linalg.svd(np.linalg.qr(in_noise.T, mode="r"), full_matrices=False)[2]
            modes = rotation[np.abs(rotation @ in_noise).max(axis=1) > _FAINT] @ modes
        found.append(modes)
    most = max(map(len, found))
    return np.array([np.pad(modes, ((0, most - len(modes)), (0, 0))) for modes in found])


def whitened_rows(model: LinearModel, modes: np.ndarray, rules: Rules) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The model with `modes` (modes, allowed) as further parameters under a unit prior.

    It gives the rows (allowed, n), the prior's information (n, n) and the target (n,), in parameters in which an
    average layout has unit information.
    """
    allowed = rules.allowed
    rows = np.column_stack([model.jacobian[allowed], modes.T])
    prior_rows = np.eye(rows.shape[1])[model.jacobian.shape[1] :]
    per_pixel = model.variance[allowed] + rules.pixels / rules.picks * model.independent_variance[allowed]
    whiten = whitening(np.vstack([rows * np.sqrt(rules.pixels / len(allowed) / per_pixel)[:, None], prior_rows]))
    return rows @ whiten, (prior_rows @ whiten).T @ (prior_rows @ whiten), whiten[0]


def _least_squares(model: LinearModel, modes: np.ndarray, rules: Rules) -> tuple[np.ndarray, ...]:
    allowed = rules.allowed
    sigma = np.sqrt(model.variance[allowed].mean())
    weight = model.weight[allowed] / model.weight[allowed].mean()
    whiten = whitening(model.jacobian[allowed] * np.sqrt(weight * rules.pixels / len(allowed))[:, None] / sigma)
    variances = np.array([model.variance, model.independent_variance])[:, allowed] / sigma**2
    table = np.vstack([(model.jacobian[allowed] / sigma @ whiten).T, weight, variances, modes / sigma])
    return table, np.zeros((2, *whiten.shape)), whiten[0]


def _optimal(model: LinearModel, expected: np.ndarray, true: np.ndarray | None, rules: Rules) -> tuple[np.ndarray, ...]:
    """Where `true` is None, the modes are as expected, and their error is that of the prior."""
    rows, prior, target = whitened_rows(model, expected, rules)
    variances = np.array([model.variance, model.independent_variance])[:, rules.allowed]
    # The kernel takes a table without common rows to be as expected, so flat ground gets a row of zeros.
    common = [] if true is None else [true if len(true) else np.zeros(len(rows))]
    table = np.vstack([rows.T, np.zeros(len(rows)), variances, *common])
    return table, np.array([prior, prior * (true is None)]), target
