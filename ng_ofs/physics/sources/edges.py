"""The band-pass is not quite where it should be."""

import numpy as np

from ng_ofs.physics.passband import edge_slopes
from ng_ofs.physics.sources.source import LightSource


class EdgeShift(LightSource):
    """Each of the two edges moves on its own."""

    name = "edge_shift_nm"

    def modes(self) -> np.ndarray:
        sampling = self.model.atmosphere.sampling
        return sampling.to_bins(edge_slopes(sampling, self.study.instrument.edge_nm) * self.model.light_before_edges)
