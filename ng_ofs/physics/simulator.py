"""The whole instrument: a library in an atmosphere, under a study's settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.physics.atmosphere import Atmosphere
from ng_ofs.physics.closed_form import NOISE, LinearModel
from ng_ofs.physics.fit.retrieval import Retriever
from ng_ofs.physics.forward import SceneModel
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.library import Library
from ng_ofs.physics.noise import gaussian_noise
from ng_ofs.physics.tolerances import true_signals
from ng_ofs.settings import Scene, Study, Tolerances

_NUMBERS_PER_BATCH = 1_000_000


@dataclass(frozen=True, eq=False)
class Estimate:
    """A simulated error. `errors` (scenes, draws) holds D, and `weights` how much each scene counts."""

    errors: np.ndarray
    scene_mse: np.ndarray
    weights: np.ndarray

    @property
    def mse(self) -> float:
        return float(self.weights @ self.scene_mse)

    @property
    def stderr(self) -> float:
        draws = self.errors.shape[1]
        return float(np.sqrt(self.weights**2 @ (self.errors**2).var(axis=1) / max(draws - 1, 1)))

    @property
    def bias(self) -> float:
        return float(self.weights @ self.errors.mean(axis=1))


class Simulator:
    """Judges layouts, by simulation and in closed form. It is never changed, so it can be shared."""

    def __init__(self, library: Library, atmosphere: Atmosphere, study: Study) -> None:
        self.library, self.atmosphere, self.study = library, atmosphere, study
        self.models = [self.scene_model(scene) for scene in study.scenes]
        weights = np.array([scene.weight for scene in study.scenes], dtype=float)
        self.mean_weights = weights / weights.sum()
        limit_nm = (library.grid.last_nm - library.grid.first_nm) / 20
        for name in ("shift_nm", "common_shift_nm"):
            if getattr(study.tolerances, name) > limit_nm:
                raise InputError(f"[tolerances] {name} must be from 0 to {limit_nm:g}, a twentieth of the band.")

    def scene_model(self, scene: Scene) -> SceneModel:
        return SceneModel.build(self.atmosphere, scene, self.study.instrument, self.study.retrieval)

    @property
    def target_gas(self) -> str:
        return self.models[0].gases[0]

    @property
    def num_parameters(self) -> int:
        return len(self.models[0].free)

    @cached_property
    def sources(self) -> tuple[str, ...]:
        return (NOISE, *self.study.tolerances.sources)

    @cached_property
    def linear(self) -> list[LinearModel]:
        return [LinearModel.build(model, self.library, self.study.tolerances) for model in self.models]

    @cached_property
    def line_overlap(self) -> np.ndarray:
        return self.library.line_overlap(self.atmosphere.depth(self.target_gas))

    @cached_property
    def baseline(self) -> Layout:
        return self.layout(self.library.baseline(self.study.instrument.pixels))

    @cached_property
    def retrievers(self) -> list[Retriever]:
        return [Retriever(model) for model in self.models]

    def layout(self, filters: np.ndarray) -> Layout:
        return Layout.even(filters, self.study.instrument.pixels)

    def scene_weights(self, scene_errors: Sequence[float] | np.ndarray) -> np.ndarray:
        """How much each scene counts: its share of the mean, or everything for the worst one."""
        if self.study.selection.combine_scenes == "worst":
            return np.eye(len(self.models))[np.argmax(scene_errors)]
        return self.mean_weights

    def simulate(
        self, layout: Layout, draws: int, rng: np.random.Generator, sources: Sequence[str] | None = None
    ) -> Estimate:
        """Retrieve `draws` noisy measurements of each scene, with all sources of error or just `sources`."""
        sources = self.sources if sources is None else sources
        active = {name: getattr(self.study.tolerances, name) for name in sources if name != NOISE}
        filters, pixels = layout.merged()
        curves = self.library.transmission[filters]
        batch = max(1, _NUMBERS_PER_BATCH // len(filters))
        errors = np.empty((len(self.models), draws))
        for model, retriever, row in zip(self.models, self.retrievers, errors, strict=True):
            nominal = curves @ model.spectrum
            for start in range(0, draws, batch):
                count = min(batch, draws - start)
                # The pixels behind one filter matter only through their mean, so that is what is drawn.
                if active:
                    deviations = rng.standard_normal((count, len(filters)))
                    signal = true_signals(curves, model.spectrum, self.library.grid, Tolerances(**active), count, rng)
                    deviations *= np.sqrt(model.variance(signal) / pixels) if NOISE in sources else 0
                    deviations += signal - nominal
                else:
                    deviations = gaussian_noise(rng, count, np.sqrt(model.variance(nominal) / pixels))
                row[start : start + count] = retriever.errors(curves, pixels, deviations)
        scene_mse = np.vecdot(errors, errors) / draws
        return Estimate(errors, scene_mse, self.scene_weights(scene_mse))

    def linear_budget(self, layout: Layout, sources: Sequence[str] | None = None) -> dict[str, float] | None:
        """The closed-form error by source over all scenes, or None where it is undefined."""
        sources = self.sources if sources is None else sources
        rows = []
        for model in self.linear:
            budget = model.budget(*layout.merged())
            if budget is None:
                return None
            rows.append([budget[name] for name in sources])
        table = np.array(rows)
        return dict(zip(sources, (self.scene_weights(table.sum(axis=1)) @ table).tolist(), strict=True))

    def linear_mse(self, layout: Layout, sources: Sequence[str] | None = None) -> float | None:
        budget = self.linear_budget(layout, sources)
        return None if budget is None else sum(budget.values())

    def well_fill(self, layout: Layout, model: SceneModel) -> np.ndarray:
        """Each pick's signal per read-out, as a share of the full well."""
        instrument = self.study.instrument
        return self.library.transmission[layout.filters] @ model.spectrum / instrument.coadds / instrument.full_well_e

    def notice_saturation(self, layout: Layout) -> None:
        fill = np.max([self.well_fill(layout, model) for model in self.models], axis=0)
        if (fill > 1).any():
            notice(
                f"Saturation: behind filter {listing(np.unique(layout.filters[fill > 1]))} the signal exceeds the "
                f"full well, by up to {fill.max():.3g} times. The errors assume that the detector stays linear."
            )
