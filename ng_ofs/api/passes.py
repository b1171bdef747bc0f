"""One pass from end to end: the plume, the signals, the retrieval, the map, and the search for a plume in it."""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage

from ng_ofs.analysis.detection_limit import closed_form_limit_kg_per_h
from ng_ofs.api.soundings import flag_counts
from ng_ofs.api.spectrometer import Spectrometer
from ng_ofs.errors import InputError, Notice
from ng_ofs.imaging.detection import Detection, Detector, plume_length_m
from ng_ofs.imaging.ground import GroundImage
from ng_ofs.imaging.overpass import Overpass
from ng_ofs.imaging.plumes import TURBULENT, Leak, column_kg_per_m2
from ng_ofs.imaging.processing import GasMap, Ground, Processor, Retrieved, ground_classes
from ng_ofs.physics.simulator import Simulator
from ng_ofs.settings import DEFAULT_WIND_M_PER_S
from ng_ofs.study.saved_design import StandaloneDesign

if TYPE_CHECKING:
    import xarray as xr

PLAIN, CORRECTED = "plain", "corrected"
_FEWEST_USABLE = 30
_ON_THE_PLUME = 0.25  # a mask must hold this share of the true plume's peak, or the detection is a false alarm


@dataclass(frozen=True, eq=False)
class Pass:
    """What was true in one pass, and what came of it."""

    leak: Leak | None  # None without a plume, or with the user's own
    true_kg_per_m2: np.ndarray  # per cell
    signals: np.ndarray
    retrieved: "xr.Dataset"
    ground: np.ndarray  # the class of each cell
    gas_map: GasMap
    detection: Detection
    mask: np.ndarray
    flux_kg_per_h: tuple[float, float] | None
    found_the_leak: bool
    scatter: float
    plain_scatter: float
    bias: float


@dataclass(eq=False)
class Campaign:
    """What the passes of one design over one image share. It is small enough to be sent to other processes."""

    design: StandaloneDesign
    ground: GroundImage
    plume: str
    processing: str
    false_alarm_rate: float

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @cached_property
    def spectrometer(self) -> Spectrometer:
        return Spectrometer(self.design)

    @cached_property
    def overpass(self) -> Overpass:
        return Overpass(self.spectrometer._at({}, whole_field=True), self.ground)

    @property
    def wind_m_per_s(self) -> float:
        return self.design.study.scenes[0].wind_m_per_s or DEFAULT_WIND_M_PER_S

    @cached_property
    def over_this_image(self) -> Simulator:
        """The design's closed form at the image's mean brightness."""
        mean = float(self.overpass.brightness[~self.overpass.missing].mean())
        return self.spectrometer._at({"albedo": min(max(round(mean, 3), 1e-3), 1)}, whole_field=True)

    @cached_property
    def formula_kg_per_h(self) -> float | None:
        return closed_form_limit_kg_per_h(self.over_this_image, self.design.allocation)

    @cached_property
    def ppb_per_kg_m2(self) -> float:
        """How a thin plume near the ground shows in the retrieved gas."""
        simulator = self.spectrometer._at({})
        weights, model = simulator.linear[0].gain(*self.design.allocation.merged()), simulator.models[0]
        if weights is None or not model.forward.fits_albedo:
            raise InputError(
                "Over real ground the retrieval must fit the albedo, and the filters must determine all that it fits."
            )
        signals = simulator.library.transmission @ model.spectrum
        return float(model.target_ppb * (weights * signals) @ self.overpass.plume_signature())

    def leak_at_random(self, kg_per_h: float, rng: np.random.Generator) -> Leak:
        """Return a leak anywhere on land, in any wind that leaves room for its plume."""
        cells, towards_deg = self.overpass.cells, rng.uniform(0, 360)
        rows, columns = np.nonzero(self._good_places(towards_deg))
        at, (along, across) = rng.integers(len(rows)), rng.uniform(-0.5, 0.5, 2) * cells.size_m
        position_m = cells.along.centres_m[rows[at]] + along, cells.across.centres_m[columns[at]] + across
        return Leak(kg_per_h, position_m, self.wind_m_per_s, towards_deg)

    def leak_in_the_middle(self, kg_per_h: float, towards_deg: float) -> Leak:
        """Return a leak on land, a little upwind of the image's middle."""
        cells, (rows, columns) = self.overpass.cells, np.nonzero(self._good_places(towards_deg))
        places_m = np.column_stack([cells.along.centres_m[rows], cells.across.centres_m[columns]])
        wind = np.array([math.cos(math.radians(towards_deg)), math.sin(math.radians(towards_deg))])
        wanted_m = np.array([cells.along.centres_m.mean(), cells.across.centres_m.mean()]) - 1500 * wind
        along_m, across_m = places_m[np.linalg.norm(places_m - wanted_m, axis=1).argmin()]
        return Leak(kg_per_h, (along_m, across_m), self.wind_m_per_s, towards_deg)

    def _good_places(self, towards_deg: float) -> np.ndarray:
        """Return the cells that are no water, cloud or gap, and that have a plume's length of the image downwind."""
        overpass, angle = self.overpass, math.radians(towards_deg)
        brightness, cells = overpass.brightness, overpass.cells
        land = ground_classes(np.where(overpass.missing, np.nan, brightness)) == Ground.USABLE
        reach_m = plume_length_m(cells.size_m) * np.array([math.cos(angle), math.sin(angle)])
        ends = np.indices(cells.shape) + (reach_m / cells.size_m)[:, None, None]
        roomy = ((ends >= 0) & (ends < np.array(cells.shape)[:, None, None])).all(axis=0)
        return next(places for places in (land & roomy, land, ~overpass.missing) if places.any())

    def fly(
        self,
        leak: Leak | None,
        rng: np.random.Generator,
        own_column: np.ndarray | None = None,
        towards_deg: float | None = None,
    ) -> Pass:
        """Fly over a leak, or over the user's own column in kg/m² on the image's grid. The processor knows the wind."""
        overpass, scene, column = self.overpass, self.design.study.scenes[0], own_column
        weather, instrument = rng.spawn(2)
        if leak is not None:
            towards_deg, turbulence = leak.towards_deg, weather if self.plume == TURBULENT else None
            column = (
                column_kg_per_m2(leak, self.ground.reflectance.shape, self.ground.pixel_m, turbulence)
                if leak.kg_per_h
                else None
            )
        signals = overpass.signals(self.design.allocation, column, instrument)
        with warnings.catch_warnings(action="ignore", category=Notice):  # the result counts the flagged cells
            found = self.spectrometer.retrieve(
                signals, scene.solar_zenith_deg, scene.view_zenith_deg, column=overpass.columns
            )
        picks = self.design.allocation.filters
        as_one_column = signals * (overpass.column_signals.mean(axis=0) / overpass.column_signals)[:, picks]
        retrieved = Retrieved(
            as_one_column,
            overpass.plume_signature()[picks],
            *(found[name].values for name in ("target_ppb", "precision_ppb", "albedo")),
        )
        ground = ground_classes(retrieved.albedo)
        if np.count_nonzero(ground == Ground.USABLE) < _FEWEST_USABLE:
            raise InputError(
                f"Hardly any cell over {self.ground.name} is usable ({flag_counts(found['flag'].values) or 'dark'}). "
                "Saturated cells need a smaller aperture, a shorter smear_m or a larger full_well_e."
            )

        processor, detector = (
            Processor(retrieved),
            Detector(overpass.cells.size_m, self.wind_m_per_s, towards_deg, self.ppb_per_kg_m2),
        )
        gas_map = processor.plain() if self.processing == PLAIN else processor.corrected()
        detection = detector.search(gas_map, self.false_alarm_rate)
        mask, flux = np.zeros(ground.shape, dtype=bool), None
        if detection.detected:
            if self.processing != PLAIN:  # the corrections have taken some of the plume for an error
                gas_map = processor.corrected(detector.mask(detection, ground.shape, np.inf))
            mask, flux = (
                detector.mask(detection, ground.shape) & gas_map.usable,
                detector.flux_kg_per_h(gas_map, detection),
            )

        true = np.zeros(ground.shape) if column is None else overpass.cells.means(column)
        peak = ndimage.uniform_filter(true, 3).max()
        is_the_leak = bool(
            mask.any() and peak > 0 and ndimage.uniform_filter(true, 3)[mask].max() > _ON_THE_PLUME * peak
        )
        plain_errors, errors = (self._relative_errors(each, true) for each in (processor.plain(), gas_map))
        scatters = float(errors.std()), float(plain_errors.std())
        return Pass(
            leak,
            true,
            signals,
            found,
            ground,
            gas_map,
            detection,
            mask,
            flux,
            is_the_leak,
            *scatters,
            float(errors.mean()),
        )

    def _relative_errors(self, gas_map: GasMap, true_kg_per_m2: np.ndarray) -> np.ndarray:
        """Return the errors of the cells brighter than a third of the mean, outside a plume's dense core."""
        overpass, ppb = self.overpass, self.overpass.simulator.models[0].target_ppb
        expected = self.ppb_per_kg_m2 * true_kg_per_m2
        counted = (overpass.brightness > overpass.brightness[~overpass.missing].mean() / 3) & np.isfinite(
            gas_map.enhancement_ppb
        )
        outside = counted & (expected < 0.1 * ppb)
        return ((gas_map.background_ppb + gas_map.enhancement_ppb - expected) / ppb - 1)[
            outside if outside.any() else counted
        ]
