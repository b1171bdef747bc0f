"""Everything but the filters: the light of a study's scenes, the detector, and the sources of error."""

from dataclasses import replace

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.physics.atmosphere import Atmosphere
from ng_ofs.physics.brightness import check_brightness
from ng_ofs.physics.fit.retrieval import SceneRetrieval
from ng_ofs.physics.forward import ForwardModel
from ng_ofs.physics.sampling import Sampling, interpolation
from ng_ofs.physics.scene import SceneModel
from ng_ofs.physics.sources.ground import Grounds
from ng_ofs.physics.sources.unknowns import Unknowns
from ng_ofs.settings import Study

_MAX_SCENE_VALUES = 20_000_000
_KEPT_GRIDS = 8


class InstrumentModel:
    """What all libraries of one study share. It is never changed, but it keeps what it has computed."""

    def __init__(
        self, atmosphere: Atmosphere, study: Study, grounds: Grounds | None = None, response: np.ndarray | None = None
    ) -> None:
        """`response` (bins,) is that of the optics and the detector."""
        self.atmosphere = atmosphere
        self.grid = atmosphere.grid
        self.study = study
        self.grounds = grounds or Grounds()
        self.response = response
        self.check_size(0)
        self.forward = ForwardModel.build(atmosphere, study.instrument, study.retrieval, response)
        self.models = [SceneModel.of(self.forward, scene) for scene in study.scenes]
        for model in self.models:
            model.check_inside(study.retrieval)
            check_brightness(model, study)
        self.unknowns = [Unknowns.build(model, study, self.grounds) for model in self.models]
        self.retrievals = [SceneRetrieval(model) for model in self.models]
        weights = np.array([scene.weight for scene in study.scenes], dtype=float)
        self.mean_weights = weights / weights.sum()
        for name, size in study.tolerances:
            if size > (limit_nm := study.tolerances.largest(name, self.grid.last_nm - self.grid.first_nm)):
                raise InputError(f"[tolerances] {name} must be from 0 to {limit_nm:g}, a twentieth of the band.")
        self._finer: dict[int, InstrumentModel] = {}

    @property
    def num_parameters(self) -> int:
        return len(self.models[0].free)

    def check_size(self, filters: int) -> None:
        terms, scenes = 1 + self.study.retrieval.albedo_order, len(self.study.scenes)
        light_values = terms * max(10 * self.grid.bins, len(self.atmosphere.irradiance_w_m2_um))
        if scenes > (most := _MAX_SCENE_VALUES // max(filters, light_values)):
            raise InputError(
                f"The study has {scenes:,} scenes; with this many filters and wavelengths the limit is {most:,}."
            )

    def with_bins(self, bins: int) -> "InstrumentModel":
        """Return the same light, line by line, shared out among more bins."""
        if bins == self.grid.bins:
            return self
        if bins not in self._finer:
            if len(self._finer) >= _KEPT_GRIDS:
                del self._finer[next(iter(self._finer))]
            grid = replace(self.grid, bins=bins)
            air = self.atmosphere.resampled(Sampling.line_by_line(grid, self.atmosphere.sampling.wavelength_nm))
            onto_bins = interpolation(self.grid.wavelength_nm, grid.wavelength_nm)
            grounds = (one and replace(one, modes=(onto_bins @ one.modes.T).T) for one in vars(self.grounds).values())
            response = None if self.response is None else onto_bins @ self.response
            self._finer[bins] = InstrumentModel(air, self.study, Grounds(*grounds), response)
        return self._finer[bins]
