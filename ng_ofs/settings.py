"""Every setting of a study, with its default, range and meaning. `ng-ofs init` prints the descriptions."""

import math
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictBool, StrictInt, StrictStr, model_validator

ALBEDO = "albedo"
DEFAULT_WIND_M_PER_S = 3.0
MOST_HAZE = 0.1
_EARTH_KM = 6371
_HUGE = 1e12


def _not_huge(value: float) -> float:
    if value > _HUGE:
        raise ValueError(f"at most {_HUGE:g}")
    return value


def _not_tiny(value: float) -> float:
    if 0 < value < 1 / _HUGE:
        raise ValueError(f"at least {1 / _HUGE:g}")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
# Beside a key's own range: limits far beyond any instrument, within which no product of the keys overflows.
Amount = Annotated[Number, AfterValidator(_not_huge)]
Size = Annotated[Amount, AfterValidator(_not_tiny)]
Count = Annotated[StrictInt, AfterValidator(_not_huge)]
FilterName = StrictInt | StrictStr
FLAT, LINE_BY_LINE, OPTIMAL_ESTIMATION = "flat", "line-by-line", "optimal-estimation"
Rows = Annotated[StrictStr, Field(pattern=r"^\d+(-\d*)?(,\d+(-\d*)?)*$")]
AxisUnit = Literal[
    "nm", "um", "m", "angstrom", "mm", "cm", "pm", "period",
    "cm-1", "1/um", "1/period", "THz", "GHz", "MHz", "Hz", "eV", "meV",
]  # fmt: skip
ValueUnit = Literal["fraction", "percent", "od", "dB", "dB loss", "amplitude"]
SurfaceClass = Literal["bare", "built", "dry-vegetation", "vegetation"]
SURFACE_CLASSES: tuple[str, ...] = get_args(SurfaceClass)
SurfaceClasses = Annotated[tuple[SurfaceClass, ...], Field(min_length=1)]

PAPER, REAL_SCENES, FLIGHT, MISSION = "paper", "real-scenes", "flight", "mission"
_REAL_SCENES: dict[str, dict[str, Any]] = {
    "data": {"atmosphere": LINE_BY_LINE, "surfaces": "builtin"},
    "instrument": {"line_by_line": True},
    "retrieval": {"method": OPTIMAL_ESTIMATION},
    "tolerances": {"surface_roughness": 0.002, "temperature_k": 2.0, "pressure": 0.002},
}
# Assumptions of a plausible size, not one instrument's measurements.
FLOWN: dict[str, dict[str, Any]] = {
    "data": {"library": "etalons"},
    "scene": {"wind_m_per_s": 3.0},
    "instrument": {"edge_nm": 2.0},
    "tolerances": {
        "gain": 0.0005,
        "common_shift_nm": 0.01,
        "edge_shift_nm": 0.02,
        "pixel_gain": 0.002,
        "stray_light": 0.001,
        "nonlinearity": 0.002,
        "light_path": 0.03,
    },
}
# Assumptions too, but for the slope of reflectance with angle, which is after Roy et al. (2016).
_OVERFLIGHT: dict[str, dict[str, Any]] = {
    "data": {"library": "plate"},
    "scene": {"gradient_per_km": 1.5, "haze": 0.005},
    "instrument": {
        "coadds_temporal": 1,
        "smear_m": 50.0,
        "columns": 512,
        "strips": 64,
        "guard_rows": 2,
        "jitter_s": 0.2,
        "chief_ray": 1.0,
    },
    "retrieval": {"gas_priors": {"CO2": 0.01, "H2O": 0.5}},
    "selection": {"num_filters": 4, "minimize": "varying"},
    "tolerances": {
        "drift_m_per_s": 2.0,
        "jitter_m": 2.5,
        "height_m": 10.0,
        "brdf_per_deg": 0.006,
        "brdf_spread_per_deg": 0.002,
        "filter_drift_k": 0.1,
        "calibration_resolution_nm": 0.05,
    },
}
POINTING = (
    "drift_m_per_s",
    "jitter_m",
    "height_m",
    "brdf_per_deg",
    "brdf_spread_per_deg",
)  # these depend on the strips


def _together(*steps: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    names = dict.fromkeys(name for step in steps for name in step)
    return {name: {key: value for step in steps for key, value in step.get(name, {}).items()} for name in names}


# A preset only changes defaults, by section.
PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    PAPER: {},
    REAL_SCENES: _REAL_SCENES,
    FLIGHT: _together(_REAL_SCENES, FLOWN),
    MISSION: _together(_REAL_SCENES, FLOWN, _OVERFLIGHT),
}


def _key(default: Any, meaning: str, example: Any = None, **limits: Any) -> Any:
    """A setting. `example` stands in the template where the default is "not set"."""
    return Field(default, description=meaning, examples=None if example is None else [example], **limits)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Sources(Section):
    library: StrictStr = _key(
        "builtin", 'filter curves, a recipe, "plate", "etalons", "cavities", "crystals", "sron" or "builtin"'
    )
    effective_index: Size | None = _key(
        None, "of curves measured head-on, to average them over the cone of light", 2.0, ge=1
    )
    atmosphere: StrictStr = _key("builtin", 'a table of irradiance and optical depths, "builtin" or "line-by-line"')
    surfaces: StrictStr = _key(FLAT, 'the ground: a file or folder of reflectance spectra, "builtin" or "flat"')
    sun: Literal["smooth", "resolved"] | None = _key(
        None,
        "smooth, or resolved with the sun's own lines; if not set, resolved under mission and for retrieving",
        "resolved",
    )


class FileLayout(Section):
    """Where a file has its curves, and in which units. What the user does not state is guessed."""

    files: StrictStr | None = _key(None, "the files of a folder to read; * matches any text", "*.csv")
    sheet: StrictStr | None = _key(None, "the one worksheet or matrix to read; all if not set", "Sheet1")
    encoding: StrictStr | None = _key(None, "code page of tables that are not Unicode", "cp1252")
    layout: Literal["columns", "rows"] | None = _key(None, "whether the curves are columns or rows", "columns")
    skip_rows: Rows | None = _key(None, 'rows to pass over, such as "1-3,17"; a number alone is the first so many', "3")
    header_row: StrictInt | None = _key(
        None, "the row of names, or of wavelengths if curves are rows; 0: none", 4, ge=0
    )
    rows: Rows | None = _key(None, "the rows of numbers to read, counted from 1", "5-80")
    columns: tuple[StrictStr, ...] | None = _key(
        None, "the columns or variables to read, and others as axis=, label=, reference= or ignore=", ["axis=x", "T*"]
    )
    axis_file: StrictStr | None = _key(None, "a file with the wavelengths, if the curves have none", "axis.txt")
    axis_range: tuple[Number, Number] | None = _key(None, "or the ends of an even axis", [1580, 1720])
    wavelength_unit: AxisUnit | None = _key(None, "nm, um, m, angstrom, cm-1, 1/um, THz, GHz, Hz or eV", "nm")
    period_nm: Size | None = _key(None, "the period, if the axis is the period over the wavelength", 1100, gt=0)
    transmission_unit: ValueUnit | None = _key(None, "fraction, percent, od (absorbance), dB or amplitude", "percent")
    full_scale: Size | None = _key(None, "the value that stands for 1; the curves are divided by it", 10000)
    reference_file: StrictStr | None = _key(None, "a file by whose values the curves are divided", "empty.dat")
    missing: tuple[Number | StrictStr, ...] | None = _key(None, "what stands for a missing value", [-999])
    labels: tuple[StrictStr, ...] | None = _key(None, "a name for each curve", ["F1", "F2"])
    tables: "tuple[FileLayout, ...] | None" = _key(None, "these keys again for each table, where they differ", [{}])


class Data(FileLayout, Sources):
    """Where the curves come from. Paths are relative to this file. What is not said of a layout is guessed."""

    ground: FileLayout | None = _key(None, "the layout of the ground's files, with the keys above", {})
    prior_ground: FileLayout | None = _key(None, "that of [retrieval] prior_surfaces; ground's for the same path", {})
    response_layout: FileLayout | None = _key(None, "the layout of the file of [instrument] response", {})


class Scene(Section):
    """What the instrument looks at. For several scenes, write one [[scenes]] table each instead."""

    target_ppb: Size | None = _key(
        None, "true concentration; if not set, 2000 for CH4 and reference_ppb for other gases", 2000, gt=0
    )
    albedo: Size = _key(0.15, "surface reflectance", gt=0, le=1)
    surface_classes: SurfaceClasses | None = _key(
        None, "the classes of the built-in ground; all if not set", list(SURFACE_CLASSES)
    )
    solar_zenith_deg: Number = _key(70, "angle of the sun from the vertical", ge=0, lt=90)
    view_zenith_deg: Number = _key(0, "angle of the line of sight from the vertical", ge=0, lt=90)
    weight: Number = _key(1, "share in the mean over several scenes", gt=0, le=1e100)
    wind_m_per_s: Number | None = _key(None, "for the detection limit; 3 if not set", 3, gt=0, le=100)
    light_path_modes: StrictInt = _key(4, "of [tolerances] light_path; with 1, all gases' paths are alike", ge=1, le=4)
    gradient_per_km: Number | None = _key(
        None, "rms relative gradient of a ground pixel's brightness, along each axis; 1.5 if not set", 1.5, ge=0, le=100
    )
    haze: Number = _key(
        0, "reflectance of aerosol at 4 km, whose light has crossed less of the gas", ge=0, le=MOST_HAZE
    )


class Instrument(Section):
    """Band, detector, optics and sampling."""

    band_nm: tuple[Size, Size] | None = _key(
        None, "first and last bin centre; if not set, 1625 to 1670, or else the atmosphere's range", [1625, 1670]
    )
    bin_nm: Number = _key(0.2, "width of the bins onto which all curves are averaged", gt=0)
    line_by_line: StrictBool = _key(False, "light keeps the atmosphere's resolution, and only the curves are binned")
    edge_nm: Number = _key(0, "the band-pass rises as sin² over this width, inward from each end of the band", ge=0)
    response: StrictStr | None = _key(
        None,
        "a curve of the optics and the detector that multiplies all filters, in any form of a library",
        "optics.csv",
    )
    pixels: StrictInt = _key(640, "pixels along track, shared among the filters", ge=1, le=1_000_000)
    quantum_efficiency: Size = _key(0.85, "electrons per photon", gt=0, le=1)
    read_noise_e: Amount = _key(98, "standard deviation per read-out", ge=0)
    dark_current_e_per_s: Amount = _key(30000, "per pixel", ge=0)
    dead_time_ms: Number = _key(3.3, "lost per read-out", ge=0)
    full_well_e: Number = _key(110000, "capacity per read-out; exceeding it gives a notice", ge=1)
    aperture_along_mm: Size = _key(18, "aperture along track", gt=0)
    aperture_across_mm: Size = _key(18, "aperture across track", gt=0)
    altitude_km: Size = _key(500, "of a circular orbit", gt=0)
    pixel_pitch_um: Size = _key(15, "with the aperture, it sets the cone of light on the filters", gt=0)
    f_number: Annotated[float, Field(strict=True)] | None = _key(
        None, "of that cone, in place of what the pitch gives; inf is head-on", 6.74, gt=0.5
    )
    ground_sample_along_m: Size = _key(50, "one pixel on the ground, along track", gt=0)
    ground_sample_across_m: Size = _key(60, "one pixel on the ground, across track", gt=0)
    smear_m: Size = _key(150, "ground distance flown during the temporal coadds", gt=0)
    coadds_temporal: Count = _key(3, "read-outs summed in time", ge=1)
    coadds_along: Count = _key(3, "pixels summed along track", ge=1)
    coadds_across: Count = _key(5, "pixels summed across track", ge=1)
    columns: Count | None = _key(None, "pixels across track", 512, ge=1)
    strips: StrictInt | None = _key(
        None,
        "strips across the detector, of which a filter may have several; one for each if not set",
        64,
        ge=1,
        le=1000,
    )
    strip_order: tuple[StrictInt, ...] | None = _key(
        None,
        "each strip's filter, by its place among the picks; the best order is found if not set",
        [0, 1, 2, 3, 3, 2, 1, 0],
    )
    guard_rows: StrictInt = _key(0, "rows lost where two strips meet, since their light mixes there", ge=0)
    jitter_s: Size | None = _key(None, "correlation time of the pointing's jitter; 0.2 if not set", 0.2, gt=0)
    chief_ray: Number = _key(
        0, "tilt of the cone of light over the field angle: 0 is telecentric, and 1 a stop at the lens", ge=0, le=10
    )
    tilt_deg: Number = _key(0, "of the filters as a whole, along track", ge=-70, le=70)
    operating_temperature_k: Number = _key(
        293, "at which a recipe is solved; its thicknesses are those at 293 K", gt=0, le=2000
    )

    @property
    def detector_columns(self) -> int:
        return self.columns or _OVERFLIGHT["instrument"]["columns"]

    @property
    def swath_m(self) -> float:
        return self.detector_columns * self.ground_sample_across_m

    def strip_count(self, picks: int) -> int:
        return len(self.strip_order) if self.strip_order else self.strips or picks

    def usable_rows(self, picks: int) -> int:
        """Return the rows that are left beside the guard rows, which may be too few."""
        return self.pixels - self.guard_rows * max(self.strip_count(picks), picks)

    @property
    def coadds(self) -> int:
        return self.coadds_temporal * self.coadds_along * self.coadds_across

    @property
    def ground_speed_m_per_s(self) -> float:
        orbit_m = (_EARTH_KM + self.altitude_km) * 1e3
        return (3.986e14 / orbit_m) ** 0.5 * (_EARTH_KM * 1e3) / orbit_m

    @property
    def exposure_s(self) -> float:
        return self.smear_m / self.ground_speed_m_per_s / self.coadds_temporal - self.dead_time_ms * 1e-3

    def ground_pixel_m(self, view_zenith_deg: float = 0) -> tuple[float, float]:
        """Return the ground whose light makes one coadded signal, along and across track.

        Every row counts each read-out, so the ground flown over during the read-outs belongs to the pixel. Off nadir
        the instrument is taken to look across track, at a round Earth.
        """
        cosine = math.cos(math.radians(view_zenith_deg))
        height = self.altitude_km / _EARTH_KM
        farther = (2 + height) / (math.sqrt(cosine**2 + height * (2 + height)) + cosine)  # slant range over altitude
        along_m = self.coadds_along * max(self.smear_m, self.ground_sample_along_m)
        return along_m * farther, self.coadds_across * self.ground_sample_across_m * farther / cosine

    @property
    def etendue_m2_sr(self) -> float:
        aperture_m2 = self.aperture_along_mm * self.aperture_across_mm * 1e-6
        return aperture_m2 * self.ground_sample_along_m * self.ground_sample_across_m / (self.altitude_km * 1e3) ** 2

    @property
    def dark_variance_e2(self) -> float:
        """The variance of a coadded pixel that gets no light."""
        return self.coadds * (self.read_noise_e**2 + self.dark_current_e_per_s * self.exposure_s)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.band_nm is not None and not 0 < self.band_nm[0] < self.band_nm[1]:
            raise ValueError(f"band_nm must be two rising wavelengths above 0, not {list(self.band_nm)}")
        if self.exposure_s <= 0:
            period_ms = self.exposure_s * 1e3 + self.dead_time_ms
            raise ValueError(
                f"dead_time_ms must be below {period_ms:.4g}, the time between read-outs that follows from "
                f"smear_m, altitude_km and coadds_temporal, not {self.dead_time_ms:g}"
            )
        return self


class Retrieval(Section):
    """The fit. Gas scales multiply the atmosphere's optical depths."""

    method: Literal["least-squares", "optimal-estimation"] = _key(
        "least-squares", "least-squares, or optimal-estimation, which weighs the signals by all sources of error"
    )
    prior_surfaces: StrictStr | SurfaceClasses | None = _key(
        None,
        "the ground that optimal estimation expects, like surfaces or as classes; the true one if not set",
        "builtin",
    )
    weighs: StrictStr | tuple[StrictStr, ...] = _key(
        "all", 'the sources of error that optimal estimation weighs beside noise: "all", "varying", or a list of them'
    )
    gas_priors: dict[str, Annotated[Amount, Field(ge=0)]] | None = _key(
        None, "gases that are known to these relative errors, and not fitted freely", {"CO2": 0.005}
    )
    target_gas: StrictStr = _key("CH4", "the gas whose error counts: a tau_ column of the atmosphere")
    reference_ppb: Size | None = _key(
        None,
        "the target's concentration in the atmosphere table; if not set, the table's own, or 1895 for CH4",
        1895,
        gt=0,
    )
    fit: tuple[StrictStr, ...] | None = _key(
        None, "fitted parameters, the others being known; all if not set", ["CH4", ALBEDO, "H2O", "CO2"]
    )
    target_bounds: tuple[Number, Number] = _key((0.55, 2), "limits of the target's scale")
    gas_bounds: tuple[Number, Number] = _key((0, 10), "limits of the other gases' scales")
    albedo_bounds: tuple[Number, Number] = _key((0, 2), "limits of the mean albedo")
    albedo_order: StrictInt = _key(0, "order of the albedo's polynomial in wavelength", ge=0, le=8)
    weighted: StrictBool = _key(False, "weight each pixel by the inverse of its noise variance")

    @property
    def optimal(self) -> bool:
        return self.method == OPTIMAL_ESTIMATION

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("target_bounds", "gas_bounds", "albedo_bounds"):
            low, high = getattr(self, name)
            if not 0 <= low < high:
                raise ValueError(f"{name} must be two rising numbers of at least 0, not {[low, high]}")
        return self


class Selection(Section):
    """What to choose. Filters are named by index or by "label"."""

    num_filters: StrictInt = _key(16, "how many filters to pick", ge=1)
    allow_repeats: StrictBool = _key(False, "a filter may be picked more than once")
    include: tuple[FilterName, ...] = _key((), "filters that must be used")
    exclude: tuple[FilterName, ...] = _key((), "filters that must not be used")
    costs: StrictStr | dict[str, Annotated[Number, Field(ge=0)]] | None = _key(
        None, "a table with the columns label and cost, or {label = cost, ...}", "costs.csv"
    )
    default_cost: Number | None = _key(None, "the cost of filters that costs does not list", 1, ge=0)
    max_cost: Number | None = _key(None, "the most that the distinct filters may cost together", 100, ge=0)
    uneven_pixels: StrictBool = _key(False, "the search chooses each filter's pixel count")
    min_pixels: StrictInt = _key(1, "the fewest pixels of a filter, with uneven_pixels", ge=1)
    combine_scenes: Literal["mean", "worst"] = _key("mean", "how several scenes count: mean or worst")
    minimize: Literal["total", "varying"] = _key(
        "total", "the total error, or only the part that is varying within a scene, which hides a plume"
    )
    min_distance: Number = _key(0.05, "how far alternatives must be apart, as assignment distance under d1", ge=0)


class Tolerances(Section):
    """Standard deviations of what the retrieval does not know."""

    gain: Number = _key(0, "relative, independent per filter", ge=0, le=0.2)
    shift_nm: Number = _key(0, "of a filter's curve, independent per filter", ge=0)
    common_shift_nm: Number = _key(0, "of all curves together", ge=0)
    albedo_tilt: Number = _key(0, "relative change of albedo from one end of the band to the other", ge=0, le=0.5)
    surface_roughness: Number = _key(0, "relative wiggles of reflectance, about 5 nm wide", ge=0, le=0.2)
    temperature_k: Number = _key(0, "one offset of the whole temperature profile", ge=0, le=10)
    pressure: Number = _key(0, "relative; it scales the gas columns and the line widths", ge=0, le=0.05)
    edge_shift_nm: Number = _key(0, "of each edge of the band-pass", ge=0)
    pixel_gain: Number = _key(0, "relative, independent per pixel: the flat field, and uneven ground", ge=0, le=0.2)
    stray_light: Number = _key(0, "the share of the unfiltered signal that reaches every pixel", ge=0, le=0.2)
    nonlinearity: Number = _key(0, "relative error of a read-out at the full well", ge=0, le=0.2)
    light_path: Number = _key(0, "relative length of the light's path, which scattering changes", ge=0, le=0.2)
    drift_m_per_s: Number = _key(0, "of the line of sight on the ground, per axis, constant in a pass", ge=0, le=20)
    jitter_m: Number = _key(0, "of the line of sight on the ground, per axis", ge=0, le=30)
    height_m: Number = _key(0, "unknown height of the ground, which gives parallax", ge=0, le=1000)
    brdf_per_deg: Number = _key(
        0, "relative slope of reflectance with the view angle, common to a scene", ge=0, le=0.05
    )
    brdf_spread_per_deg: Number = _key(0, "the same, from one ground pixel to the next", ge=0, le=0.05)
    filter_drift_k: Number = _key(0, "of the filters' temperature since their calibration", ge=0, le=20)
    calibration_resolution_nm: Number = _key(0, "full width at half maximum with which the curves were measured", ge=0)

    @classmethod
    def largest(cls, name: str, band_width_nm: float) -> float:
        """Return the largest value that the model covers. For a shift, that is a twentieth of the band."""
        limits = [limit.le for limit in cls.model_fields[name].metadata if hasattr(limit, "le")]
        return float(limits[0]) if limits else band_width_nm / 20


class Study(Section):
    preset: Literal["paper", "real-scenes", "flight", "mission"] = "paper"
    data: Data = Data()
    scenes: tuple[Scene, ...] = Field((Scene(),), min_length=1)
    instrument: Instrument = Instrument()
    retrieval: Retrieval = Retrieval()
    selection: Selection = Selection()
    tolerances: Tolerances = Tolerances()

    @property
    def has_strips(self) -> bool:
        """Whether the filters' order on the detector is part of a design."""
        pointing = (getattr(self.tolerances, name) for name in POINTING)
        return bool(self.instrument.strips or self.instrument.strip_order or any(pointing))

    @property
    def robust(self) -> bool:
        """Whether there is more to the error than detector noise in one scene."""
        uncertain = [*dict(self.tolerances).values(), *(self.retrieval.gas_priors or {}).values()]
        return (
            any(uncertain)
            or any(scene.haze for scene in self.scenes)
            or len(self.scenes) > 1
            or self.data.surfaces != FLAT
        )
