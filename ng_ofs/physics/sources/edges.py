"""The band-pass is not quite where it should be."""

import numpy as np

from ng_ofs.physics.passband import edge_slopes
from ng_ofs.physics.sources.source import Draws, LightSource

_NOTABLE_SHARE_OF_EDGE = 0.02  # a smaller shift is drawn to first order, which seeded results rely on


class EdgeShift(LightSource):
    """Each of the two edges moves on its own."""

    name = "edge_shift_nm"

    def modes(self) -> np.ndarray:
        sampling = self.model.atmosphere.sampling
        return sampling.to_bins(edge_slopes(sampling, self.study.instrument.edge_nm) * self.model.light_before_edges)

    def bend(self, curves: np.ndarray) -> np.ndarray | None:
        sampling, edge_nm = self.model.atmosphere.sampling, self.study.instrument.edge_nm
        if edge_nm < 2 * sampling.grid.spacing_nm:  # a sharp edge adds or cuts light in proportion to its shift
            return None
        second = -np.gradient(edge_slopes(sampling, edge_nm), sampling.wavelength_nm, axis=1)
        return sampling.to_bins(second / 2 * self.model.light_before_edges) @ curves.T

    def draw(self, draws: Draws) -> None:
        if size := draws.sizes.get(self.name):
            shifts_nm = draws.normal(size, size)
            draws.add(shifts_nm, self.changes(draws.curves))
            is_notable = size > _NOTABLE_SHARE_OF_EDGE * self.study.instrument.edge_nm
            if is_notable and (bend := self.bend(draws.curves)) is not None:
                draws.add(shifts_nm**2, bend)
