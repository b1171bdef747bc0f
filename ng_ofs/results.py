"""What `select`, `evaluate`, `sweep` and `fly` return. The attributes are also the JSON keys."""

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
        """Return the JSON object. Keys that do not apply are left out, but a few are null where undefined."""
        return asdict(self, dict_factory=lambda items: {k: v for k, v in items if v is not None or k in _NULLABLE})


class _Shown(Result):
    """A result that is too long to show whole."""

    def __repr__(self) -> str:
        return display.short_text(type(self).__name__, self.to_dict())

    def _repr_html_(self) -> str:
        return display.html_tables(self.to_dict())


@dataclass(frozen=True, kw_only=True)
class SceneError(Result):
    """The errors in one scene of a study.

    Attributes
    ----------
    albedo, solar_zenith_deg, target_ppb : float
        The ground's reflectance, the sun's angle from the vertical, and the true concentration.
    weight : float
        The scene's share in the mean over scenes.
    mse, total_mse : float
        The MSE from detector noise, and from all sources.
    saturated : bool
        Whether a pixel exceeds the detector's full well.
    """

    albedo: float
    solar_zenith_deg: float
    target_ppb: float
    weight: float
    mse: float
    total_mse: float
    saturated: bool


@dataclass(frozen=True, kw_only=True)
class SurfaceError(Result):
    """The errors over one class of ground.

    Attributes
    ----------
    name : str
        The class, such as "vegetation".
    spectra : int
        The number of its reflectance spectra.
    total_mse, surface_mse : float
        The MSE from all sources, and from the ground's spectra alone.
    total_p95, surface_p95 : float
        The 95th percentiles of the size of those relative errors.
    """

    name: str
    spectra: int
    total_mse: float
    total_p95: float
    surface_mse: float
    surface_p95: float


@dataclass(frozen=True, kw_only=True)
class KernelLayer(Result):
    """The column averaging kernel in one layer of the air.

    Attributes
    ----------
    pressure_hpa : float
        The layer's pressure.
    kernel : float
        The share of gas added in this layer that shows in the retrieved column.
    """

    pressure_hpa: float
    kernel: float


@dataclass(frozen=True, kw_only=True)
class Requirement(Result):
    """How large one tolerance may be before it alone raises the error by a tenth.

    Attributes
    ----------
    name : str
        The tolerance's key in a study file, or the name of a recipe's build tolerance.
    value : float
        The standard deviation that the study assumes, in the tolerance's unit.
    error_per_unit : float or None
        The gas's relative error per unit of the tolerance. It is None if the study lacks the data.
    limit, linear_limit : float or None
        The largest value, and the same to first order, which can be far too high for shifts.
    limit_k : float or None
        The limit of the common shift, as a change of the filters' temperature in K.
    refers_to : str
        The error that rises by a tenth: "total" or "varying".
    capped : bool or None
        True if the limit is the largest value that the model covers, which adds less than a tenth.
    build_unit : str or None
        Only for a recipe's build tolerances: "nm", or "" for a refractive index.
    """

    name: str
    value: float
    error_per_unit: float | None
    limit: float | None
    linear_limit: float | None
    limit_k: float | None = None
    refers_to: str = "total"
    capped: bool | None = None
    build_unit: str | None = None


@dataclass(frozen=True, kw_only=True)
class DetectionConditions(Result):
    """The conditions in one scene for which a detection limit holds.

    Attributes
    ----------
    wind_m_per_s, albedo : float
        The wind's speed and the ground's reflectance.
    solar_zenith_deg, view_zenith_deg : float
        The angles of the sun and of the line of sight from the vertical.
    pixel_m : list of float
        The size of a ground pixel, along and across track.
    """

    wind_m_per_s: float
    albedo: float
    solar_zenith_deg: float
    view_zenith_deg: float
    pixel_m: list[float]


@dataclass(frozen=True, kw_only=True)
class AsBuilt(Result):
    """The errors of a design over random builds within its recipe's tolerances, each calibrated afterwards.

    Attributes
    ----------
    builds : int
        The number of builds. It is 0 without tolerances, and the figures are then those of the design.
    median_mse, p90_mse : float
        The median and the 90th percentile of the total MSE.
    median_varying_mse : float or None
        The median of the MSE that varies within a scene.
    median_detection_limit_kg_per_h, p90_detection_limit_kg_per_h : float or None
        The median and the 90th percentile of the smallest detectable leak.
    """

    builds: int
    median_mse: float
    p90_mse: float
    median_varying_mse: float | None = None
    median_detection_limit_kg_per_h: float | None = None
    p90_detection_limit_kg_per_h: float | None = None


@dataclass(frozen=True, kw_only=True)
class Refined(Result):
    """How a design's thicknesses were optimized, starting from the best selection on its recipe's grid.

    Attributes
    ----------
    minimized : str
        "as-designed" or "as-built".
    effort : float
        The argument of that name.
    curves : int
        The number of transmission curves that were computed.
    stopped : bool
        Whether the user stopped it early.
    grid_filters : list of int
        The selection that it started from.
    grid_linear_mse, grid_lower_bound : float or None
        That selection's closed-form MSE, and a bound below which no selection on the grid lies.
    grid_proven_optimal : bool
        Whether that selection is proven to be the best on the grid.
    """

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
    """A set of filters and the error with which they measure the target gas, as `evaluate` returns it.

    An MSE is the mean square of the error relative to the true concentration. It is simulated, except that those
    named `linear` come from the closed form of the linearized retrieval. What does not apply to a study is None.

    Attributes
    ----------
    filters, labels, pixels : list
        Each filter's index in the library, its name, and its number of detector rows.
    strips : list of int or None
        The filter in each strip of the detector, as a place in `filters`.
    parts : list of list of int or None
        The groups of filters that a workshop makes as one part, as places in `filters`.
    mse, mse_stderr, linear_mse : float
        The MSE from detector noise, its standard error, and its closed form.
    precision, precision_ppb, bias : float
        The root of `mse` as a fraction and in ppb, and the mean of 1 − retrieved / true.
    total_mse, total_mse_stderr, linear_total_mse, total_error_ppb : float or None
        The MSE from all sources, its standard error, its closed form, and its root in ppb.
    systematic_mse : float or None
        The MSE from all sources but noise.
    varying_mse, linear_varying_mse, constant_mse : float or None
        The MSE that varies within a scene and can hide a plume, its closed form, and the rest.
    error_budget, linear_error_budget : dict or None
        The MSE of each source alone.
    detection_limit_kg_per_h, mission_detection_limit_kg_per_h : float or None
        The smallest detectable leak as designed, and under another preset also the one that "mission" gives.
    detection_conditions, mission_detection_conditions : list of DetectionConditions or None
        What those two leaks hold for.
    as_built : AsBuilt or None
        For a recipe, the errors and the leak with manufacturing errors.
    requirements : list of Requirement or None
        The limit of each tolerance.
    scenes, surfaces, averaging_kernel : list or None
        A `SceneError` for each scene, a `SurfaceError` for each class of ground, and a `KernelLayer` for each layer.
    filter_loss : list of float or None
        For each filter, the closed-form total MSE once it and its pixels are lost.
    baseline_mse, baseline_total_mse : float or None
        `mse` and `total_mse` of the paper's reference: the library's sharpest filters, up to 160.
    real_scenes_mse, flight_mse, flight_same_retrieval_mse : float or None
        The closed-form total under the presets "real-scenes" and "flight", and the latter with the study's own
        retrieval.
    cut_by_bounds : bool or None
        True if the fit's bounds cut off the errors, so that the simulated MSE may be too low.
    simulated_over_closed_form : float or None
        The ratio of the simulated error to the closed form's, if it is above 1.1.
    minimize : str or None
        "varying" if the study minimizes that error in place of the total.
    cost : float or None
        The sum of the filters' costs.
    geometries, f_number : list of dict and float, or None
        For a recipe, each filter's layers, and the cone of light in which its curves hold.
    target_gas, target_ppb, library, atmosphere, samples, seed
        The gas, its concentration, the names of the data, the number of simulated measurements, and their seed.
    """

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
    mission_detection_conditions: list[DetectionConditions] | None = None
    parts: list[list[int]] | None = None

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
    """One of several selections: an alternative, or a row of a sweep.

    The other attributes mean what they do in `SelectionResult`.

    Attributes
    ----------
    num_filters : int
        The number of filters.
    """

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
    mission_detection_conditions: list[DetectionConditions] | None = None
    filters_proven_optimal: bool | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class Trade(Design):
    """A row of a sweep with `vary`: the best `Design` for some values of the settings.

    Attributes
    ----------
    values : dict
        The value of each varied key.
    base_mse, base_total_mse, base_linear_total_mse, base_cut_by_bounds
        The errors that the filters chosen for the unchanged study have with these values.
    """

    values: dict[str, Any]
    base_mse: float | None = None
    base_total_mse: float | None = None
    base_linear_total_mse: float | None = None
    base_cut_by_bounds: bool | None = None


@dataclass(frozen=True, kw_only=True, repr=False)
class SelectionResult(Evaluation):
    """What `select` returns: an `Evaluation` of the chosen filters, and how they were found.

    Attributes
    ----------
    optimizer : str
        The name of the search.
    evaluations : int
        The number of selections that it scored.
    lower_bound : float or None
        With Exchange, no allowed selection has a lower closed form of the MSE that the study minimizes.
    proven_optimal : bool
        Whether the design is proven to have the lowest one. It is False after refining, or if strips are ordered.
    filters_proven_optimal : bool or None
        If strips are ordered, whether the choice of filters is proven. No proof covers the order.
    log10_selections : float or None
        The logarithm of the number of possible selections.
    alternatives : list of Design or None
        Good selections that differ from each other, starting with this one.
    refined : Refined or None
        How the thicknesses were refined.
    stopped : bool or None
        True if the user stopped the search early.
    """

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
    """What `sweep` returns: the best selection for each number of filters, or each value of other settings.

    Attributes
    ----------
    rows : list of Design
        The selections. With `vary`, each is a `Trade`.
    samples, library, atmosphere, seed
        As in `Evaluation`.
    vary : dict or None
        The values that were tried, by key.
    base : Design or None
        With `vary`, the best selection of the unchanged study.
    """

    rows: list[Design]
    samples: int
    library: str
    atmosphere: str
    seed: int
    vary: dict[str, list[Any]] | None = None
    base: Design | None = None


@dataclass(frozen=True, kw_only=True)
class LeakStep(Result):
    """The passes over leaks of one size.

    Attributes
    ----------
    leak_kg_per_h : float
        The true leak.
    passes, found : int
        The number of passes, and of those that found it.
    median_flux_kg_per_h : float or None
        The median of their estimates.
    """

    leak_kg_per_h: float
    passes: int
    found: int
    median_flux_kg_per_h: float | None


@dataclass(frozen=True, kw_only=True)
class DetectionCurve(Result):
    """The probability of detection against the leak, from a logistic fit in the leak's logarithm.

    Attributes
    ----------
    passes, passes_without_leak, false_alarms : int
        The number of all passes, of those without a leak, and of those among them that reported a plume.
    leak_50_kg_per_h, leak_90_kg_per_h, relative_stderr : float or None
        The leaks that are found in 50% and 90% of passes, and the relative standard error of the first.
    scatter : float
        The root mean square of the scatter over the passes without a leak.
    steps : list of LeakStep
        The counts behind the fit.
    """

    passes: int
    leak_50_kg_per_h: float | None
    leak_90_kg_per_h: float | None
    relative_stderr: float | None
    scatter: float
    passes_without_leak: int
    false_alarms: int
    steps: list[LeakStep]


@dataclass(frozen=True, kw_only=True, repr=False)
class Flight(Result):
    """What `fly` returns: one pass over an image, and on request the statistics of many.

    Attributes
    ----------
    scatter, plain_scatter, bias : float
        The standard deviation of the map's relative error, the same before any correction, and its mean.
    detected, false_alarm : bool
        Whether a plume was reported, and whether that missed the true one.
    flux_kg_per_h, flux_uncertainty_kg_per_h, leak_kg_per_h : float or None
        The estimate of the leak, its uncertainty, and the true leak.
    score, threshold : float
        The strength of the strongest plume, and the strength that a detection needs, in standard deviations.
    detection_limit_kg_per_h : float or None
        The smallest detectable leak that the closed form predicts at this image's brightness.
    detection_conditions : list of DetectionConditions
        What the leaks hold for.
    detection_curve : DetectionCurve or None
        The result of many passes.
    strips, labels, target_gas
        As in `Evaluation`.
    ground, made_up_ground : str and bool
        The image's name, and whether it is a made-up landscape.
    cells, flagged : list of int and dict
        The map's size along and across track, and the number of cells that were not searched, by cause.
    plume, wind_towards_deg, processing, false_alarm_rate, seed
        The arguments of `fly`. `plume` is "own" for a field of your own.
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
    """Return the simulated MSE from all sources that the study has."""
    return result.mse if result.total_mse is None else result.total_mse


def linear_total(result: Evaluation | Design) -> float | None:
    return result.linear_mse if result.total_mse is None else result.linear_total_mse


def objective(result: Evaluation | Design) -> float:
    """Return the simulated MSE that a search minimizes."""
    return result.varying_mse if result.minimize and result.varying_mse is not None else total(result)


def linear_objective(result: Evaluation | Design) -> float | None:
    return result.linear_varying_mse if result.minimize else linear_total(result)


def versions() -> dict[str, str]:
    packages = {name: importlib.metadata.version(name) for name in ("nevergrad", "numpy", "scipy", "numba")}
    return {"ng_ofs": __version__, "python": platform.python_version(), **packages}
