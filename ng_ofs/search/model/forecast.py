"""The model to first order, which tells cheaply which options would help a selection and which picks do least."""

import numpy as np

from ng_ofs.search.model import kernels
from ng_ofs.search.model.description import TokenEffects
from ng_ofs.search.model.views import SelectionView


class LinearizedLoss:
    """A loss that is linear in a selection's description, among the sorted `options`.

    Picks are positions in `options`. Coverage and the mean distance between picks are followed exactly, so two
    similar options do not help twice.
    """

    def __init__(
        self, view: SelectionView, slope: np.ndarray, token_effects: TokenEffects, options: np.ndarray
    ) -> None:
        self.options, self._geometry = options, view.geometry
        coordinates, self._gaps = view.rows(options)
        weights = slope * view.scale
        self._own = coordinates @ weights[: view.summed].astype(np.float32) + token_effects(options)
        self._landmark_weights, self._pair_weight = np.zeros(0, np.float32), 0.0
        if self._geometry is not None:
            *_, coverage, spread, _ = weights
            self._landmark_weights = (weights[view.summed : -3] + coverage / self._gaps.shape[1]).astype(np.float32)
            self._pair_weight = spread / max(view.part.size * (view.part.size - 1) / 2, 1)

    def _pair_effects(self, picks: np.ndarray | slice) -> np.ndarray:
        """Return the effect of each pair (picks, options) on the loss, through the mean distance between picks."""
        picked = self.options[picks]
        if self._geometry is None:
            return np.zeros((len(picked), len(self.options)))
        whole = len(self.options) == self._geometry.count
        return self._pair_weight * self._geometry.between(picked, slice(None) if whole else self.options)

    def _joining(self, picks: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        (least,) = kernels.least_rows(self._gaps, picks[None])
        return self._own + pairs + kernels.joining_effects(self._gaps, least, self._landmark_weights)

    def _leaving(self, picks: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        return kernels.leaving_effects(self._gaps, picks, self._landmark_weights) - self._own[picks] - pairs[picks]

    def effects(self, picks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the change of the loss when each option joins the picks, and when each pick leaves them."""
        pairs = self._pair_effects(picks).sum(axis=0)
        return self._joining(picks, pairs), self._leaving(picks, pairs)

    def descent(self, picks: np.ndarray, steps: int, distinct: bool, rng: np.random.Generator) -> list[np.ndarray]:
        """Return the selections of a greedy descent. Each step adds a good option and drops the least useful pick."""
        between = self._pair_effects(slice(None))
        pairs, way = between[picks].sum(axis=0), []
        tried = np.zeros(len(self.options), dtype=bool)
        for rank in rng.geometric(0.5, steps) - 1:
            joining = self._joining(picks, pairs)
            joining[tried] = np.inf
            if distinct:
                joining[picks] = np.inf
            option = np.argsort(joining)[min(rank, len(joining) - 1)]
            if joining[option] == np.inf:
                break
            tried[option] = True
            grown, grown_pairs = np.append(picks, option), pairs + between[option]
            place = self._leaving(grown, grown_pairs).argmin()
            if place < len(picks):
                pairs = grown_pairs - between[picks[place]]
                picks = picks.copy()
                picks[place] = option
                way.append(picks)
        return way
