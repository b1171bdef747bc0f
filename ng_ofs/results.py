"""What `select`, `evaluate` and `sweep` return. The attributes are the JSON keys; see docs/reference.md."""

import importlib.metadata
import platform
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from ng_ofs import display
from ng_ofs.version import __version__

if TYPE_CHECKING:
    import xarray as xr

    from ng_ofs.api.spectrometer import Spectrometer

FORMAT = 1
_NULLABLE = ("linear_mse", "error_per_unit", "limit", "linear_limit", "flux_kg_per_h", "flux_uncertainty_kg_per_h")


@dataclass(frozen=True, kw_only=True)
class Result:
    def to_dict(self) -> dict[str, Any]:
        """The JSON object. Keys that do not apply are left out, but a few are null where undefined."""
        return asdict(self, dict_factory=lambda items: {k: v for k, v in items if v is not None or k in _NULLABLE})


class _Shown(Result):
    """A result that is too long to show whole."""

    def __repr__(self) -> str:
        return display.short_text(type(self).__name__, self.to_dict())

    def _repr_html_(self) -> str:
        return display.html_tables(self.to_dict())


@dataclass(frozen=True, kw_only=True)
class SceneError(Result):
    albedo: float
    solar_zenith_deg: float
    target_ppb: float
    weight: float
    mse: float
    total_mse: float
    saturated: bool


@dataclass(frozen=True, kw_only=True)
class SurfaceError(Result):
    """The error over one class of ground, from all sources and from the ground's shape alone."""

    name: str
    spectra: int
    total_mse: float
    total_p95: float
    surface_mse: float
    surface_p95: float


@dataclass(frozen=True, kw_only=True)
class KernelLayer(Result):
    pressure_hpa: float
    kernel: float


@dataclass(frozen=True, kw_only=True)
class Requirement(Result):
    """One tolerance: the target's relative error per unit of it, and the value that would add a tenth to the error."""

    name: str
    value: float
    error_per_unit: float | None
    limit: float | None
    linear_limit: float | None  # to first order, which can be far too kind to shifts
    limit_k: float | None = None  # of the common shift, as a change of the filters' temperature
    refers_to: str = "total"  # or "varying": the error that rises by a tenth
    capped: bool | None = None  # the limit is the largest value that the model covers, which adds less than a tenth
    build_unit: str | None = None  # only in the rows of a recipe's build tolerances: "nm", or "" for an index


@dataclass(frozen=True, kw_only=True)
class DetectionConditions(Result):
    """What a detection limit holds for, in one scene."""

    wind_m_per_s: float
    albedo: float
    solar_zenith_deg: float
    view_zenith_deg: float
    pixel_m: list[float]  # along and across track


@dataclass(frozen=True, kw_only=True)
class AsBuilt(Result):
    """The closed-form total error over random builds, each calibrated afterwards. Without tolerances there are none."""

    builds: int
    median_mse: float
    p90_mse: float
    median_varying_mse: float | None = None
    median_detection_limit_kg_per_h: float | None = None
    p90_detection_limit_kg_per_h: float | None = None


@dataclass(frozen=True, kw_only=True)
class Refined(Result):
    """How a design left its recipe's grid. The proof and the bound are those of the grid's best selection."""

    minimized: str
    effort: float
    curves: int
    stopped: bool
    grid_filters: list[int]
    grid_linear_mse: float | None
    grid_lower_bound: float | None
    grid_proven_optimal: bool


@dataclass(frozen=True, kw_only=True, repr=False)
class Evaluation(_Shown):
    filters: list[int]
    labels: list[str]
    pixels: list[int]
    mse: float
    mse_stderr: float
    samples: int
    bias: float
    precision: float
    precision_ppb: float
    linear_mse: float | None
    baseline_mse: float
    filter_loss: list[float | None]
    target_gas: str
    target_ppb: float
    library: str
    atmosphere: str
    seed: int
    cost: float | None = None
    total_mse: float | None = None
    total_mse_stderr: float | None = None
    linear_total_mse: float | None = None
    baseline_total_mse: float | None = None
    error_budget: dict[str, float] | None = None
    linear_error_budget: dict[str, float] | None = None
    scenes: list[SceneError] | None = None
    total_error_ppb: float | None = None
    systematic_mse: float | None = None
    surfaces: list[SurfaceError] | None = None
    averaging_kernel: list[KernelLayer] | None = None
    real_scenes_mse: float | None = None
    cut_by_bounds: bool | None = None
    varying_mse: float | None = None
    linear_varying_mse: float | None = None
    detection_limit_kg_per_h: float | None = None
    flight_mse: float | None = None
    flight_same_retrieval_mse: float | None = None
    minimize: str | None = None
    f_number: float | None = None
    as_built: AsBuilt | None = None
    geometries: list[dict[str, Any]] | None = None
    constant_mse: float | None = None
    requirements: list[Requirement] | None = None
    detection_conditions: list[DetectionConditions] | None = None
    simulated_over_closed_form: float | None = None
    strips: list[int] | None = None
    mission_detection_limit_kg_per_h: float | None = None
    parts: list[list[int]] | None = None  # the picks that a workshop makes as one part, by their places in `filters`

    @cached_property
    def spectrometer(self) -> "Spectrometer":
        """These filters as an object that gives signals and retrieves the gas from them."""
        if "_make_spectrometer" not in vars(self):
            raise AttributeError("Only a result that select or evaluate returned has a spectrometer.")
        return vars(self)["_make_spectrometer"]()

    def _with_spectrometer(self, make: Callable[[], "Spectrometer"]) -> Self:
        vars(self)["_make_spectrometer"] = make
        return self


@dataclass(frozen=True, kw_only=True, repr=False)
class Design(_Shown):
    """One of several selections: an alternative, or a row of a sweep."""

    num_filters: int
    filters: list[int]
    labels: list[str]
    pixels: list[int]
    mse: float
    linear_mse: float | None
    total_mse: float | None = None
    linear_total_mse: float | None = None
    lower_bound: float | None = None
    cost: float | None = None
    real_scenes_mse: float | None = None
    cut_by_bounds: bool | None = None
    proven_optimal: bool | None = None
    varying_mse: float | None = None
    linear_varying_mse: float | None = None
    detection_limit_kg_per_h: float | None = None
    flight_mse: float | None = None
    flight_same_retrieval_mse: float | None = None
    minimize: str | None = None
    f_number: float | None = None
    as_built: AsBuilt | None = None
    geometries: list[dict[str, Any]] | None = None
    detection_conditions: list[DetectionConditions] | None = None
    simulated_over_closed_form: float | None = None
    strips: list[int] | None = None
    mission_detection_limit_kg_per_h: float | None = None
    filters_proven_optimal: bool | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Trade(Design):
    """A row of a trade study: the optimum for some values of the settings, and the base study's selection there."""

    values: dict[str, Any]
    base_mse: float | None = None
    base_total_mse: float | None = None
    base_linear_total_mse: float | None = None
    base_cut_by_bounds: bool | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class SelectionResult(Evaluation):
    optimizer: str
    evaluations: int
    lower_bound: float | None = None
    proven_optimal: bool = False
    log10_selections: float | None = None
    alternatives: list[Design] | None = None
    refined: Refined | None = None
    stopped: bool | None = None
    filters_proven_optimal: bool | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(_Shown):
    rows: list[Design]
    samples: int
    library: str
    atmosphere: str
    seed: int
    vary: dict[str, list[Any]] | None = None
    base: Design | None = None


@dataclass(frozen=True, kw_only=True)
class LeakStep(Result):
    """The passes over leaks of one size. The flux is the median of those that found it."""

    leak_kg_per_h: float
    passes: int
    found: int
    median_flux_kg_per_h: float | None


@dataclass(frozen=True, kw_only=True)
class DetectionCurve(Result):
    """The probability of detection against the leak, from a logistic fit in the leak's logarithm."""

    passes: int
    leak_50_kg_per_h: float | None
    leak_90_kg_per_h: float | None
    relative_stderr: float | None  # of the first of those
    scatter: float  # the rms over the passes without a leak
    passes_without_leak: int
    false_alarms: int  # among those
    steps: list[LeakStep]


@dataclass(frozen=True, kw_only=True, repr=False)
class Flight(Result):
    """What `fly` returns: one pass over an image, and on request the statistics of many.

    The attributes are the JSON keys, which the manual describes. `dataset` has the signals, the truth and the maps.
    """

    scatter: float
    plain_scatter: float
    bias: float
    detected: bool
    false_alarm: bool
    flux_kg_per_h: float | None
    flux_uncertainty_kg_per_h: float | None
    leak_kg_per_h: float | None
    score: float
    threshold: float
    false_alarm_rate: float
    detection_limit_kg_per_h: float | None
    detection_conditions: list[DetectionConditions]
    strips: list[int]
    labels: list[str]
    target_gas: str
    ground: str
    made_up_ground: bool
    cells: list[int]
    flagged: dict[str, int]
    plume: str
    wind_towards_deg: float | None
    processing: str
    seed: int
    detection_curve: DetectionCurve | None = None

    def __repr__(self) -> str:
        found = f"a plume of {self.flux_kg_per_h:.0f} kg/h" if self.detected else "no plume"
        return f"<Flight: {found}, scatter {display.rms(self.scatter**2)}, over {self.ground}>"

    @property
    def dataset(self) -> "xr.Dataset":
        """The pass as an xarray Dataset, which is what `out` gets as NetCDF."""
        return vars(self)["_dataset"]


def total(result: Evaluation | Design) -> float:
    """The simulated error from all sources that the study has."""
    return result.mse if result.total_mse is None else result.total_mse


def linear_total(result: Evaluation | Design) -> float | None:
    return result.linear_mse if result.total_mse is None else result.linear_total_mse


def objective(result: Evaluation | Design) -> float:
    """The simulated error that a search minimizes."""
    return result.varying_mse if result.minimize and result.varying_mse is not None else total(result)


def linear_objective(result: Evaluation | Design) -> float | None:
    return result.linear_varying_mse if result.minimize else linear_total(result)


def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in ("nevergrad", "numpy", "scipy", "numba")}
    return {"ng_ofs": __version__, "python": platform.python_version(), **packages}
