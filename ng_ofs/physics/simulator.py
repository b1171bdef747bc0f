"""The whole instrument: a library in an atmosphere, under a study's settings."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.interrupts import stop_if_requested
from ng_ofs.physics.atmosphere import Atmosphere
from ng_ofs.physics.brightness import check_brightness
from ng_ofs.physics.closed_form import NOISE, LinearModel
from ng_ofs.physics.fit.retrieval import Retriever
from ng_ofs.physics.forward import SceneModel
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.library import Library
from ng_ofs.physics.sampling import Sampling, interpolation
from ng_ofs.physics.sources.catalog import VARYING
from ng_ofs.physics.sources.ground import Grounds
from ng_ofs.physics.sources.noise import gaussian_noise, measure
from ng_ofs.physics.sources.unknowns import Unknowns
from ng_ofs.settings import Study

_NUMBERS_PER_BATCH = 1_000_000
MAX_DRAWS = 10**8  # of all scenes together, since every error is kept
LONG_SIMULATION = 100_000  # draws; a longer one can be interrupted
_OPAQUE = 1e-4
_MAX_SCENE_VALUES = 20_000_000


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
        if draws <= _NUMBERS_PER_BATCH:
            variance = (self.errors**2).var(axis=1)
        else:  # in parts, to spare two more copies of all errors
            parts = np.array_split(self.errors, draws // _NUMBERS_PER_BATCH, axis=1)
            variance = sum(((part**2 - self.scene_mse[:, None]) ** 2).sum(axis=1) for part in parts) / draws
        return float(np.sqrt(self.weights**2 @ variance / max(draws - 1, 1)))

    @property
    def bias(self) -> float:
        return float(self.weights @ self.errors.mean(axis=1))


class Simulator:
    """Judges layouts, by simulation and in closed form. It is never changed, so it can be shared."""

    def __init__(
        self,
        library: Library,
        atmosphere: Atmosphere,
        study: Study,
        grounds: Grounds | None = None,
        response: np.ndarray | None = None,
    ) -> None:
        """`response` (bins,) is that of the optics and the detector."""
        self.library, self.atmosphere, self.study, self.grounds = library, atmosphere, study, grounds or Grounds()
        self.response = response
        self._check_size()
        self.models = [
            SceneModel.build(atmosphere, scene, study.instrument, study.retrieval, response) for scene in study.scenes
        ]
        for model, scene in zip(self.models, study.scenes, strict=True):
            check_brightness(model, scene, study)
        self.unknowns = [
            Unknowns.build(model, scene, study, self.grounds)
            for model, scene in zip(self.models, study.scenes, strict=True)
        ]
        self.retrievers = [Retriever(unknowns) for unknowns in self.unknowns]
        self.sources = (NOISE, *self.unknowns[0].sources)
        weights = np.array([scene.weight for scene in study.scenes], dtype=float)
        self.mean_weights = weights / weights.sum()
        self.higher_orders = False
        for name, size in study.tolerances:
            if size > (limit_nm := study.tolerances.largest(name, library.grid.last_nm - library.grid.first_nm)):
                raise InputError(f"[tolerances] {name} must be from 0 to {limit_nm:g}, a twentieth of the band.")

    def _check_size(self) -> None:
        terms, scenes = 1 + self.study.retrieval.albedo_order, len(self.study.scenes)
        light_values = terms * max(10 * self.library.grid.bins, len(self.atmosphere.irradiance_w_m2_um))
        if scenes > (most := _MAX_SCENE_VALUES // max(len(self.library), light_values)):
            raise InputError(
                f"The study has {scenes:,} scenes; with this many filters and wavelengths the limit is {most:,}."
            )

    @property
    def target_gas(self) -> str:
        return self.models[0].gases[0]

    @property
    def num_parameters(self) -> int:
        return len(self.models[0].free)

    @property
    def varying_sources(self) -> tuple[str, ...]:
        """Those that differ between neighbouring ground pixels, and so can hide a plume."""
        return tuple(name for name in self.sources if name in (NOISE, *VARYING))

    @property
    def objective(self) -> "Simulator":
        """The same instrument and retrieval with only the sources whose error a search is to minimize."""
        if self.study.selection.minimize == "total" or self.sources == self.varying_sources:
            return self  # not cached: a cycle would keep the curves of each step of refining in memory
        return self._varying

    @cached_property
    def _varying(self) -> "Simulator":
        twin = self.with_library(self.library)
        twin.sources = self.varying_sources
        return twin

    def with_library(self, library: Library) -> "Simulator":
        """Other filters on the same grid. All that is known about the light is shared."""
        twin = copy.copy(self)
        twin.library = library
        twin._check_size()
        for name in ("_varying", "linear", "line_overlap", "baseline"):
            twin.__dict__.pop(name, None)
        return twin

    def with_higher_orders(self) -> "Simulator":
        """Return the same instrument and retrieval, with a closed form that has the higher orders of the shifts."""
        twin = self.with_library(self.library)
        twin.higher_orders = True
        return twin

    def rebinned(self, bins: int) -> "Simulator":
        """The same light, line by line, shared out among more bins. It has no filters yet."""
        old, air = self.library.grid, self.atmosphere
        grid = replace(old, bins=bins)
        sampling = Sampling.line_by_line(grid, air.sampling.wavelength_nm)
        onto_bins = interpolation(old.wavelength_nm, grid.wavelength_nm)
        grounds = (each and replace(each, modes=(onto_bins @ each.modes.T).T) for each in vars(self.grounds).values())
        response = None if self.response is None else onto_bins @ self.response
        library = Library(self.library.name, grid, np.empty((0, bins)), ())
        return Simulator(library, air.resampled(sampling), self.study, Grounds(*grounds), response)

    @cached_property
    def linear(self) -> list[LinearModel]:
        curves = self.library.transmission
        return [LinearModel.build(unknowns, curves, self.sources, self.higher_orders) for unknowns in self.unknowns]

    @cached_property
    def line_overlap(self) -> np.ndarray:
        return self.library.line_overlap(self.atmosphere.sampling.bin_means(self.atmosphere.depth(self.target_gas)))

    @cached_property
    def baseline(self) -> Layout:
        return self.layout(self.library.baseline(self.study.instrument.pixels))

    def layout(self, filters: np.ndarray) -> Layout:
        return Layout.even(filters, self.study.instrument.pixels)

    def scene_weights(self, scene_errors: Sequence[float] | np.ndarray) -> np.ndarray:
        """How much each scene counts: its share of the mean, or everything for the worst one."""
        if self.study.selection.combine_scenes == "worst":
            return np.eye(len(self.models))[np.argmax(scene_errors)]
        return self.mean_weights

    def check_draws(self, draws: int) -> None:
        if draws * len(self.models) > MAX_DRAWS:
            scenes = f" with {len(self.models)} scenes" if len(self.models) > 1 else ""
            raise InputError(f"samples must be at most {MAX_DRAWS // len(self.models):,}{scenes}, not {draws:,}.")

    def simulate(
        self, layout: Layout, draws: int, rng: np.random.Generator, sources: Sequence[str] | None = None
    ) -> Estimate:
        """Retrieve `draws` noisy measurements of each scene, with all sources of error or just `sources`."""
        self.check_draws(draws)
        errors = np.empty((len(self.models), draws))
        for scene, row in enumerate(errors):
            self.fill_errors(row, scene, layout, rng, self.sources if sources is None else sources)
        scene_mse = np.vecdot(errors, errors) / draws
        return Estimate(errors, scene_mse, self.scene_weights(scene_mse))

    def fill_errors(
        self,
        errors: np.ndarray,
        scene: int,
        layout: Layout,
        rng: np.random.Generator,
        sources: Sequence[str],
        surface_class: str | None = None,
    ) -> None:
        """Fill `errors` (draws,) with D in one scene, over all of its ground or over one class."""
        model, (filters, pixels) = self.models[scene], layout.merged()
        curves = self.library.transmission[filters]
        nominal, others = curves @ model.spectrum, [name for name in sources if name != NOISE]
        batch = max(1, _NUMBERS_PER_BATCH // len(filters))
        for start in range(0, len(errors), batch):
            if len(errors) > LONG_SIMULATION:
                stop_if_requested()
            count = min(batch, len(errors) - start)
            # The pixels behind one filter matter only through their mean, so that is what is drawn.
            if others:
                deviations = gaussian_noise(rng, count, np.ones(len(filters)))
                signal = self.unknowns[scene].true_signals(curves, others, count, rng, surface_class)
                noise = model.variance(signal) if NOISE in sources else np.zeros_like(signal)
                own = np.zeros(len(filters)) + self.unknowns[scene].pixel_variance(curves, others)
                measure(deviations, signal, noise, own, pixels.astype(float), nominal)
            else:
                deviations = gaussian_noise(rng, count, np.sqrt(model.variance(nominal) / pixels))
            errors[start : start + count] = self.retrievers[scene].errors(curves, pixels, deviations)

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

    def signal_weights(self, layout: Layout) -> np.ndarray | None:
        """Per distinct filter, the relative change of the retrieved target per relative change of its signal."""
        (filters, pixels), weights = layout.merged(), []
        for model, linear in zip(self.models, self.linear, strict=True):
            if (response := linear.response(filters, pixels)) is None:
                return None
            weights.append(response * (self.library.transmission[filters] @ model.spectrum))
        return self.mean_weights @ np.array(weights)

    def well_fill(self, layout: Layout, model: SceneModel) -> np.ndarray:
        """Each pick's signal per read-out, as a share of the full well."""
        instrument = self.study.instrument
        return self.library.transmission[layout.filters] @ model.spectrum / instrument.coadds / instrument.full_well_e

    def notice_saturation(self, layout: Layout) -> None:
        fill = np.max([self.well_fill(layout, model) for model in self.models], axis=0)
        if (clearest := self.library.transmission[layout.filters].max()) < _OPAQUE:
            notice(f"These filters are opaque in this band: none lets through more than {clearest:.2g} of the light.")
        if (fill > 1).any():
            numbers = sorted(self.library.numbers(np.unique(layout.filters[fill > 1])))
            notice(
                f"Saturation: behind filter {listing(numbers)} the signal exceeds the "
                f"full well, by up to {fill.max():.3g} times. The errors assume that the detector stays linear."
            )
