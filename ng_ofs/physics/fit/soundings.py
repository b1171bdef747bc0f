"""The retrieval of measured signals, in which each sounding has its own viewing and brightness."""

from dataclasses import dataclass

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.closed_form import LinearModel, estimator
from ng_ofs.physics.fit import sounding_kernel as kernel
from ng_ofs.physics.fit.covariance import CovarianceTables
from ng_ofs.physics.fit.skeleton import amount_skeleton
from ng_ofs.physics.forward import Viewing
from ng_ofs.physics.sources.unknowns import Unknowns

PRESSURE_RATIOS = (0.45, 1.12)  # the surface pressures, over the table's, that the model covers
_FIRST_STEPS, _MOST_STEPS = 4, 60  # most soundings need the former, and must not wait for the others
_TOLERANCE_PER_INDEPENDENCE = 2e-4  # of the skeleton, which keeps its error in the target below 1e-5
_NODES_PER_SKELETON = 10


@dataclass(frozen=True, eq=False)
class Fitted:
    """What a retrieval gives, with a row for each sounding. Variances are those of the target's scale."""

    states: np.ndarray
    noise_variance: np.ndarray
    variance: np.ndarray  # from all sources
    chi2: np.ndarray
    converged: np.ndarray
    on_bound: np.ndarray  # whether the target or the albedo ended on a bound


class SoundingRetrieval:
    """The study's retrieval for one set of filters. It starts from the state of `unknowns.model`."""

    def __init__(self, unknowns: Unknowns, curves: np.ndarray, pixels: np.ndarray) -> None:
        self._guess = guess = unknowns.model
        self._curves = curves
        self._covariance = CovarianceTables(unknowns, curves, pixels)
        linear = LinearModel.build(unknowns, curves)
        solved = estimator(linear.weighting(np.arange(len(curves)), pixels).apply(linear.jacobian))
        if solved is None:
            raise InputError(
                f"These {len(curves)} distinct filters cannot determine the {len(guess.free)} fitted parameters, so "
                "nothing can be retrieved. Add filters, or shorten [retrieval] fit."
            )
        self._tolerance = float(np.clip(_TOLERANCE_PER_INDEPENDENCE * solved[1], 1e-10, 1e-5))
        self._noise = np.array([1 / pixels, max(guess.forward.dark_variance, 1.0) / pixels])
        is_weighted = unknowns.optimal or guess.forward.weighted
        self._weighed_noise = self._noise if is_weighted else self._noise * [[0], [1]]
        self._weighs_the_truth = is_weighted and unknowns.true == (unknowns.expected if unknowns.optimal else [])
        self._models: dict[tuple[int, bool], kernel.Model] = {}

    def fit(self, signals: np.ndarray, viewing: Viewing) -> Fitted:
        """Fit `signals` (soundings, filters), which must be finite and not negative. Each has its own `viewing`."""
        pressure_varies, columns = viewing.pressure_ratio is not None, viewing.columns
        absorption = self._guess.forward.absorption(pressure_varies)
        factors = absorption.factors(viewing)
        states, figures = np.empty((len(signals), len(self._guess.state))), np.empty((len(signals), 4))
        nodes = self._covariance.node_below(columns)
        order = np.argsort(nodes, kind="stable")
        for rows in np.split(order, 1 + np.flatnonzero(np.diff(nodes[order]))) if len(order) else ():
            node, own = int(nodes[rows[0]]), signals.take(rows, axis=0)
            sums, cosine = own @ np.ones(own.shape[1]), viewing.sun_cosine[rows]
            model = self._model(node // _NODES_PER_SKELETON, pressure_varies)
            mixture = self._covariance.mixture(node, columns[rows], sums)
            usual = absorption.amounts(self._guess.state, Viewing(1.0, self._covariance.airmass(node), 1.0))
            start = self._start(model, usual, sums / cosine)
            group = kernel.Soundings(
                own, cosine, factors.take(rows, axis=0), mixture, start, figures[: len(rows)].copy()
            )
            self._fit_group(group, model, node)
            states[rows], figures[rows] = group.states, group.figures
        noise, other, cost, converged = figures.T
        guess, on_bound = self._guess, np.zeros(len(states), dtype=bool)
        for place in {0, len(guess.gases)} & set(guess.free):
            on_bound |= (states[:, place] <= guess.bounds[0, place]) | (states[:, place] >= guess.bounds[1, place])
        return Fitted(states, noise, noise + np.maximum(other, 0), np.maximum(cost, 0), converged > 0, on_bound)

    def _fit_group(self, group: kernel.Soundings, model: kernel.Model, node: int) -> None:
        weighed, true = self._covariance.tables(node)
        errors = kernel.Errors(self._weighed_noise, weighed, self._noise, true.reshape(len(true), -1))
        _fit_to_the_end(group, model, errors)
        if not self._weighs_the_truth:  # χ² is then the cost of a second fit, which does
            at_guess = np.einsum("ipk,p->ik", true, self._guess.state[0] ** np.arange(kernel.TARGET_POWERS), order="C")
            second = group._replace(states=group.states.copy(), figures=group.figures.copy())
            _fit_to_the_end(second, model, errors._replace(weighed_noise=self._noise, weighed_tables=at_guess))
            group.figures[:, kernel.COST] = second.figures[:, kernel.COST]

    def _start(self, model: kernel.Model, amounts: np.ndarray, overhead_sums: np.ndarray) -> np.ndarray:
        """Return the first guess, with the albedo that gives each sounding the sum of its signals."""
        states, gases = np.tile(self._guess.state, (len(overhead_sums), 1)), model.gases
        transmittance = np.exp(amounts @ model.exponents)
        per_albedo = model.design[: len(self._curves)].sum(axis=0) @ transmittance
        states[:, gases] = np.clip(overhead_sums / per_albedo, *model.bounds[:, gases])
        return states

    def _model(self, span: int, pressure_varies: bool) -> kernel.Model:
        """Return the model for a span of airmasses, on a skeleton that holds within the fit's bounds."""
        if (span, pressure_varies) not in self._models:
            guess, absorption = self._guess, self._guess.forward.absorption(pressure_varies)
            gases = len(guess.gases)
            columns = [self._covariance.airmass(_NODES_PER_SKELETON * end) for end in (span, span + 1)]
            ratios = PRESSURE_RATIOS if pressure_varies else None
            exponents, expand = amount_skeleton(
                guess.forward, guess.bounds[:, :gases], guess.state[:gases], columns, ratios, self._tolerance
            )
            signals = (self._curves @ expand).reshape(-1, exponents.shape[1])
            design = np.vstack([signals, *(signals * exponents[absorption.owners >= 0, None])])
            self._models[span, pressure_varies] = kernel.Model(
                exponents, design, absorption.owners, gases, guess.bounds
            )
        return self._models[span, pressure_varies]


def _fit_to_the_end(group: kernel.Soundings, model: kernel.Model, errors: kernel.Errors) -> None:
    kernel.fit_soundings(group, model, errors, _FIRST_STEPS)
    if (slow := np.flatnonzero(group.figures[:, kernel.CONVERGED] == 0)).size:
        rest = kernel.Soundings(*(field.take(slow, axis=0) for field in group))
        kernel.fit_soundings(rest, model, errors, _MOST_STEPS)
        group.states[slow], group.figures[slow] = rest.states, rest.figures
