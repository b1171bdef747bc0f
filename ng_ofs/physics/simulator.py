"""The error of a set of filters: signals with random errors are retrieved, and compared with the truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ng_ofs.errors import InputError, listing, notice
from ng_ofs.interrupts import stop_if_requested
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.atmosphere import Atmosphere
from ng_ofs.physics.closed_form import NOISE, LinearModel
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.physics.library import Library
from ng_ofs.physics.scene import SceneModel
from ng_ofs.physics.sources.catalog import VARYING
from ng_ofs.physics.sources.noise import gaussian_noise, measure
from ng_ofs.physics.sources.unknowns import Unknowns
from ng_ofs.physics.strips import Strips
from ng_ofs.settings import Study

_NUMBERS_PER_BATCH = 1_000_000
MAX_DRAWS = 10**8  # of all scenes together, since every error is kept
LONG_SIMULATION = 100_000  # draws; a longer one can be interrupted
_OPAQUE = 1e-4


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


@dataclass(eq=False)
class Simulator:
    """A library in an instrument. It judges allocations, by simulation and in closed form, and is never changed.

    Its lists have an entry for each scene at each of the library's positions in the field, with the position changing
    fastest. Here all of those are called scenes.
    """

    instrument: InstrumentModel
    library: Library
    only_varying: bool = False  # whether to leave out the errors that are constant within a scene
    higher_orders: bool = False  # whether the closed form has those of the shifts
    strips: Strips | None = None  # if the library is the distinct filters of one allocation, which has them

    def __post_init__(self) -> None:
        self.instrument.check_size(len(self.library))

    @property
    def study(self) -> Study:
        return self.instrument.study

    @property
    def atmosphere(self) -> Atmosphere:
        return self.instrument.atmosphere

    @cached_property
    def models(self) -> list[SceneModel]:
        return [model for model in self.instrument.models for _ in self.library.positions]

    @cached_property
    def curves(self) -> list[np.ndarray]:
        return [position.transmission for position in self.library.positions] * len(self.instrument.models)

    @cached_property
    def unknowns(self) -> list[Unknowns]:
        positions = self.library.positions
        return [each.with_filters(self.strips, at.per_kelvin) for each in self.instrument.unknowns for at in positions]

    def some_filters(self, scene: int, filters: np.ndarray) -> tuple[Unknowns, np.ndarray]:
        """Return the sources of error and the curves of only these filters."""
        unknowns = self.unknowns[scene]
        if unknowns.per_kelvin is not None:
            unknowns = unknowns.with_filters(self.strips, unknowns.per_kelvin[filters])
        return unknowns, self.curves[scene][filters]

    @cached_property
    def _shares(self) -> np.ndarray:
        return np.array([position.share for position in self.library.positions], dtype=float)

    @cached_property
    def mean_weights(self) -> np.ndarray:
        return np.outer(self.instrument.mean_weights, self._shares).ravel()

    def over_the_field(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return the mean of `values` for each of the study's own scenes."""
        return np.reshape(values, (-1, len(self._shares))) @ self._shares

    def scene_weights(self, scene_mse: Sequence[float] | np.ndarray) -> np.ndarray:
        """Return how much each scene counts: its share of the mean, or everything for the worst over the field."""
        if self.study.selection.combine_scenes != "worst":
            return self.mean_weights
        errors = self.over_the_field(scene_mse)
        return np.outer(np.arange(len(errors)) == errors.argmax(), self._shares).ravel()

    @property
    def target_gas(self) -> str:
        return self.instrument.forward.gases[0]

    @cached_property
    def sources(self) -> tuple[str, ...]:
        return self.varying_sources if self.only_varying else (NOISE, *self.unknowns[0].sources)

    @property
    def varying_sources(self) -> tuple[str, ...]:
        """The sources that differ between neighbouring ground pixels, and so can hide a plume."""
        return (NOISE, *(name for name in self.unknowns[0].sources if name in VARYING))

    @property
    def objective(self) -> "Simulator":
        """The same instrument and retrieval with only the sources whose error a search is to minimize."""
        if self.study.selection.minimize == "total" or self.sources == self.varying_sources:
            return self  # not cached: a cycle would keep the curves of each step of refining in memory
        return self._varying

    @cached_property
    def _varying(self) -> "Simulator":
        return replace(self, only_varying=True)

    def with_strips(self, allocation: FilterAllocation) -> "Simulator":
        """Return the same with the errors that follow from the order of the strips, if the allocation has one."""
        return self if allocation.strips is None else replace(self, strips=Strips(allocation, self.study.instrument))

    def with_higher_orders(self) -> "Simulator":
        return replace(self, higher_orders=True)

    @cached_property
    def linear(self) -> list[LinearModel]:
        scenes = zip(self.unknowns, self.curves, strict=True)
        return [LinearModel.build(unknowns, curves, self.sources, self.higher_orders) for unknowns, curves in scenes]

    @cached_property
    def line_overlap(self) -> np.ndarray:
        return self.library.line_overlap(self.atmosphere.sampling.bin_means(self.atmosphere.depth(self.target_gas)))

    @cached_property
    def baseline(self) -> FilterAllocation:
        return self.allocate(
            self.library.baseline(self.study.instrument.pixels // (1 + self.study.instrument.guard_rows))
        )

    def allocate(self, filters: np.ndarray) -> FilterAllocation:
        """Return these filters with even shares of the pixels."""
        return FilterAllocation.even(filters, self.study.instrument.usable_rows(len(filters)))

    def check_draws(self, draws: int) -> None:
        if draws * (count := len(self.instrument.models)) > MAX_DRAWS:
            scenes = f" with {count} scenes" if count > 1 else ""
            raise InputError(f"samples must be at most {MAX_DRAWS // count:,}{scenes}, not {draws:,}.")

    def draws_per_position(self, draws: int) -> int:
        return -(-draws // len(self._shares))

    def simulate(
        self, allocation: FilterAllocation, draws: int, rng: np.random.Generator, sources: Sequence[str] | None = None
    ) -> Estimate:
        """Retrieve `draws` noisy measurements of each scene, with all sources of error or just `sources`."""
        self.check_draws(draws)
        errors = np.empty((len(self.models), self.draws_per_position(draws)))
        for scene, row in enumerate(errors):
            self.fill_errors(row, scene, allocation, rng, self.sources if sources is None else sources)
        scene_mse = np.vecdot(errors, errors) / errors.shape[1]
        return Estimate(errors, scene_mse, self.scene_weights(scene_mse))

    def fill_errors(
        self,
        errors: np.ndarray,
        scene: int,
        allocation: FilterAllocation,
        rng: np.random.Generator,
        sources: Sequence[str],
        surface_class: str | None = None,
    ) -> None:
        """Fill `errors` (draws,) with D in one scene, over all of its ground or over one class."""
        model, (filters, pixels) = self.models[scene], allocation.merged()
        unknowns, curves = self.some_filters(scene, filters)
        nominal, others = curves @ model.spectrum, [name for name in sources if name != NOISE]
        batch = max(1, _NUMBERS_PER_BATCH // len(filters))
        for start in range(0, len(errors), batch):
            if len(errors) > LONG_SIMULATION:
                stop_if_requested()
            count = min(batch, len(errors) - start)
            # The pixels behind one filter matter only through their mean, so that is what is drawn.
            if others:
                deviations = gaussian_noise(rng, count, np.ones(len(filters)))
                signal = unknowns.true_signals(curves, others, count, rng, surface_class)
                noise = model.variance(signal) if NOISE in sources else np.zeros_like(signal)
                own = np.zeros(len(filters)) + unknowns.pixel_variance(curves, others)
                measure(deviations, signal, noise, own, pixels.astype(float), nominal)
            else:
                deviations = gaussian_noise(rng, count, np.sqrt(model.variance(nominal) / pixels))
            errors[start : start + count] = self.retrieval_errors(scene, filters, pixels, deviations)

    def retrieval_errors(
        self, scene: int, filters: np.ndarray, pixels: np.ndarray, deviations: np.ndarray
    ) -> np.ndarray:
        """Return D = 1 − retrieved / true target, for signals that are `deviations` (draws, filters) off the true ones.

        Where the filters cannot determine the state, any value fits, and the worst that the bounds allow counts.
        """
        model, (unknowns, curves), weighting = self.models[scene], self.some_filters(scene, filters), None
        if self.study.retrieval.optimal:
            weighting = LinearModel.build(unknowns, curves).weighting(np.arange(len(curves)), pixels)
        states = self.instrument.retrievals[scene // len(self._shares)].fit(curves, pixels, weighting, deviations)
        return np.full(len(deviations), model.worst_error) if states is None else 1 - states[:, 0] / model.state[0]

    def linear_budget(
        self, allocation: FilterAllocation, sources: Sequence[str] | None = None
    ) -> dict[str, float] | None:
        """The closed-form error by source over all scenes, or None where it is undefined."""
        sources = self.sources if sources is None else sources
        rows = []
        for model in self.linear:
            budget = model.budget(*allocation.merged())
            if budget is None:
                return None
            rows.append([budget[name] for name in sources])
        table = np.array(rows)
        return dict(zip(sources, (self.scene_weights(table.sum(axis=1)) @ table).tolist(), strict=True))

    def linear_mse(self, allocation: FilterAllocation, sources: Sequence[str] | None = None) -> float | None:
        budget = self.linear_budget(allocation, sources)
        return None if budget is None else sum(budget.values())

    def signal_weights(self, allocation: FilterAllocation) -> np.ndarray | None:
        """Per distinct filter, the relative change of the retrieved target per relative change of its signal."""
        (filters, pixels), weights = allocation.merged(), []
        for model, linear, curves in zip(self.models, self.linear, self.curves, strict=True):
            if (gain := linear.gain(filters, pixels)) is None:
                return None
            weights.append(gain * (curves[filters] @ model.spectrum))
        return self.mean_weights @ np.array(weights)

    def well_fill(self, allocation: FilterAllocation, model: SceneModel) -> np.ndarray:
        """Each pick's signal per read-out, as a share of the full well."""
        instrument = self.study.instrument
        return (
            self.library.transmission[allocation.filters] @ model.spectrum / instrument.coadds / instrument.full_well_e
        )

    def notice_saturation(self, allocation: FilterAllocation) -> None:
        fill = np.max([self.well_fill(allocation, model) for model in self.models], axis=0)
        if (clearest := self.library.transmission[allocation.filters].max()) < _OPAQUE:
            notice(f"These filters are opaque in this band: none lets through more than {clearest:.2g} of the light.")
        if (fill > 1).any():
            numbers = sorted(self.library.numbers(np.unique(allocation.filters[fill > 1])))
            notice(
                f"Saturation: behind filter {listing(numbers)} the signal exceeds the "
                f"full well, by up to {fill.max():.3g} times. The errors assume that the detector stays linear."
            )
