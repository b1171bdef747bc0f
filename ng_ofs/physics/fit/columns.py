"""The retrieval of soundings from different columns of the detector, each of which has its own calibration."""

import numpy as np

from ng_ofs.physics.fit.soundings import Fitted, SoundingRetrieval
from ng_ofs.physics.forward import Viewing
from ng_ofs.physics.simulator import Simulator


class ColumnRetrieval:
    """Fits a sounding with the curves of the two positions beside its column, and interpolates between the results.

    For each fit the signals are first scaled to that position, as the study's first scene would have it. What that
    scaling gets wrong in another scene has opposite signs on the two sides, and cancels.
    """

    def __init__(self, simulator: Simulator, filters: np.ndarray, pixels: np.ndarray) -> None:
        self._library = simulator.library
        self._squares = np.array([position.across for position in self._library.positions]) ** 2
        parts = [simulator.some_filters(at, filters) for at in range(len(self._squares))]
        self._retrievals = [SoundingRetrieval(unknowns, curves, pixels) for unknowns, curves in parts]
        self._state_size = len(simulator.models[0].state)
        self._signals = np.array([curves @ simulator.models[0].spectrum for _, curves in parts])

    def fit(self, signals: np.ndarray, viewing: Viewing, across: np.ndarray | None = None) -> Fitted:
        """`across` is each sounding's place, from 0 in the middle to ±1 at the edges."""
        if across is None or len(self._retrievals) == 1 or not len(signals):
            return self._retrievals[0].fit(signals, viewing)
        lower = np.clip(np.searchsorted(self._squares, across**2) - 1, 0, len(self._squares) - 2)
        upper_share = (across**2 - self._squares[lower]) / np.diff(self._squares)[lower]
        relative = signals / np.maximum(self._library.interpolation(across) @ self._signals, 1e-300)
        states, figures = np.zeros((len(signals), self._state_size)), np.zeros((3, len(signals)))
        converged, on_bound = np.ones(len(signals), dtype=bool), np.zeros(len(signals), dtype=bool)
        for at, retrieval in enumerate(self._retrievals):
            rows = np.flatnonzero((lower == at) | (lower == at - 1))
            own = Viewing(*(each if each is None else each[rows] for each in vars(viewing).values()))
            fit = retrieval.fit(relative[rows] * self._signals[at], own)
            share = np.where(lower[rows] == at, 1 - upper_share[rows], upper_share[rows])
            states[rows] += share[:, None] * fit.states
            figures[:, rows] += np.clip(share, 0, 1) * [fit.noise_variance, fit.variance, fit.chi2]
            converged[rows] &= fit.converged
            on_bound[rows] |= fit.on_bound
        return Fitted(states, figures[0], figures[1], figures[2], converged, on_bound)
