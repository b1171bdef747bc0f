"""Flying a design over an image of the ground, and what is saved of that."""

import numbers
import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ng_ofs import results
from ng_ofs.analysis.detection_limit import detection_conditions
from ng_ofs.api.arguments import Config, Folder
from ng_ofs.api.detection_curve import LOG_FILE, detection_curve
from ng_ofs.api.pass_dataset import pass_dataset
from ng_ofs.api.passes import CORRECTED, PLAIN, Campaign, Pass
from ng_ofs.api.retrieval_files import netcdf_bytes
from ng_ofs.api.saving import Delivery
from ng_ofs.api.soundings import Flag
from ng_ofs.api.spectrometer import Spectrometer
from ng_ofs.errors import InputError, notice, suggest, whole
from ng_ofs.imaging.ground import read_column_field, read_ground_image
from ng_ofs.imaging.plumes import GAUSSIAN, TURBULENT, on_image
from ng_ofs.imaging.processing import Ground
from ng_ofs.progress import ProgressLines
from ng_ofs.report.style import drawing_after_saving
from ng_ofs.results import Evaluation, Flight
from ng_ofs.study.mission import as_mission
from ng_ofs.study.saved_design import DESIGN_FILE, RESULT_FILE, StandaloneDesign, load_design
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.output import check_free, write_all
from ng_ofs.tables.portable import json_text

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import xarray as xr
    from distributed import Client

FILES = ("pass.json", "pass.nc", "report.html")
_DEFAULT_LEAK = 3  # times the detection limit
_DEFAULT_TOWARDS_DEG = 60.0


def fly(
    design: Folder | Spectrometer | Evaluation,
    ground: "Folder | ArrayLike | xr.DataArray | None" = None,
    leak: float | None = None,
    *,
    plume: "Folder | ArrayLike | xr.DataArray" = TURBULENT,
    wind_towards_deg: float | None = None,
    processing: str = CORRECTED,
    false_alarm_rate: float = 0.01,
    passes: int = 0,
    config: Config = None,
    pixel_m: float | tuple[float, float] | None = None,
    scale: float | None = None,
    offset: float | None = None,
    layer: str | int | None = None,
    window: tuple[int, int, int, int] | None = None,
    seed: int = 0,
    out: Folder | None = None,
    overwrite: bool = False,
    executor: "Executor | Client | None" = None,
) -> Flight:
    """Fly a design over an image with a leak in it, retrieve the gas map, and look for the plume.

    Each key that the design's study leaves unset gets its value under the preset "mission". The strips get an order if
    they have none. The sun and the wind's speed are those of the study's first scene.

    Parameters
    ----------
    design : path, Spectrometer or result
        The folder of a saved design, or what `select` or `evaluate` returned.
    ground : str, path or array, optional
        The ground's reflectance, with rows along track: a GeoTIFF, JPEG 2000, ENVI, NetCDF or .npz file, an array, or
        "landscape:30x30" for a made-up one of that size in km. The default is a Landsat image of Raleigh.
    leak : float, optional
        The source's rate in kg/h; 0 for none. The default is three times the detection limit.
    plume : str, path or array, default "turbulent"
        "turbulent", "gaussian" for a steady one, or your own field of columns in kg/m², centred on the image.
    wind_towards_deg : float, optional
        Where the wind blows, from the direction of flight towards rising columns. The default is 60, or unknown for
        your own plume.
    processing : str, default "corrected"
        "plain" keeps each cell's retrieval. "corrected" removes the errors that the image itself shows.
    false_alarm_rate : float, default 0.01
        The chance that a pass without a plume reports one anywhere.
    passes : int, default 0
        The number of further passes over leaks of all sizes, from which the probability of detection is found.
    config : path or dict, optional
        Settings that replace the design's own.
    pixel_m : float or (along, across), optional
        The size of the image's pixels, if it does not state one.
    scale, offset : float, optional
        Reflectance is `scale` × the image's value + `offset`. The default is what the file says.
    layer : str or int, optional
        The band or variable to read, if the file has several.
    window : (first row, rows, first column, columns), optional
        The part of the image to read.
    seed : int, default 0
        The seed of all random numbers.
    out : path, optional
        A folder for pass.json, pass.nc and report.html. Many passes resume from it.
    overwrite : bool, default False
        Whether to replace a pass that is already in `out`.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the many passes. The default is this machine's cores.

    Returns
    -------
    Flight

    Raises
    ------
    InputError
        If the design, the image or a setting cannot be used, or `out` cannot be written.

    Examples
    --------
    >>> import ng_ofs
    >>> design = ng_ofs.select(preset="mission", samples=1000)
    >>> fly(design, "landscape:6x6", leak=8000).detected
    True
    """
    plan = FlightPlan(leak, plume, wind_towards_deg, processing, false_alarm_rate, passes, seed)
    image = {"pixel_m": pixel_m, "scale": scale, "offset": offset, "layer": layer, "window": window}
    return run_flight(_given_design(design), ground, image, plan, config, Delivery(out, overwrite), executor)


def _given_design(design: Any) -> StandaloneDesign:
    if isinstance(design, str | os.PathLike):
        return load_design(design)
    if isinstance(design, Spectrometer | Evaluation):
        return (design if isinstance(design, Spectrometer) else design.spectrometer)._design
    raise InputError(f"A design is a saved folder, a Spectrometer or a result, not {type(design).__name__}.")


@dataclass(frozen=True)
class FlightPlan:
    leak_kg_per_h: float | None
    plume: Any
    towards_deg: float | None
    processing: str
    false_alarm_rate: float
    passes: int
    seed: int

    def __post_init__(self) -> None:
        whole("seed", self.seed, 0)
        if 0 < whole("passes", self.passes, 0, 10**6) < 20:
            raise InputError(f"passes must be 0, or at least 20 for a probability of detection, not {self.passes}.")
        ranges: dict[str, tuple[Any, float, float]] = {
            "leak": (self.leak_kg_per_h, 0, 1e7),
            "wind_towards_deg": (self.towards_deg, -360, 360),
        }
        for name, (value, low, high) in (ranges | {"false_alarm_rate": (self.false_alarm_rate, 1e-9, 0.5)}).items():
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            if not (low <= value <= high if is_number else value is None and name in ranges):
                raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
        if self.processing not in (PLAIN, CORRECTED):
            raise InputError(f'processing must be "{PLAIN}" or "{CORRECTED}", not {self.processing!r}.')
        if isinstance(self.plume, str) and not (self.is_modelled or expanded(self.plume).exists()):
            hint = suggest(self.plume, [GAUSSIAN, TURBULENT])
            raise InputError(
                f'plume must be "{TURBULENT}", "{GAUSSIAN}" or a file, and there is no {self.plume}.{hint}'
            )
        if self.passes and not self.is_modelled:
            raise InputError(f'Many passes need plumes of many sizes, so plume must be "{TURBULENT}" or "{GAUSSIAN}".')

    @property
    def is_modelled(self) -> bool:
        return isinstance(self.plume, str) and self.plume in (GAUSSIAN, TURBULENT)


def run_flight(
    design: StandaloneDesign,
    ground: Any,
    image_options: dict[str, Any],
    plan: FlightPlan,
    config: Config,
    delivery: Delivery,
    executor: Any = None,
) -> Flight:
    asked_to_overwrite = delivery.overwrite
    log = None if delivery.out is None else expanded(delivery.out) / LOG_FILE
    if log is not None:
        if any((log.parent / name).exists() for name in (RESULT_FILE, DESIGN_FILE)):
            raise InputError(f"{log.parent} holds a design, whose report a pass would replace. Choose another folder.")
        # More passes of the same kind replace the result of fewer; the log refuses any others.
        delivery = replace(delivery, overwrite=True) if plan.passes and log.exists() else delivery
        check_free(log.parent, FILES, delivery.overwrite)
    flown, grid = as_mission(design, config), design.library.grid
    image = read_ground_image(ground, (grid.first_nm, grid.last_nm), **image_options, seed=plan.seed)
    campaign = Campaign(flown, image, plan.plume if plan.is_modelled else "own", plan.processing, plan.false_alarm_rate)
    done, leak_kg_per_h = one_pass(campaign, plan)
    curve = None
    if plan.passes:
        lines = ProgressLines("Flying")
        curve = detection_curve(
            campaign,
            plan.passes,
            plan.seed,
            log,
            asked_to_overwrite,
            executor,
            lambda count, total: lines(count / total),
        )
    result = flight_result(campaign, done, leak_kg_per_h, plan.seed, curve)
    delivery.deliver(result, lambda out: _save(out, delivery.overwrite, result, flown))
    return result


def one_pass(campaign: Campaign, plan: FlightPlan) -> tuple[Pass, float | None]:
    """Return the pass, and the true leak if it is known."""
    rng = np.random.default_rng([plan.seed, 0])
    if not plan.is_modelled:
        values, pixel_m, unit = read_column_field(plan.plume)
        kg_per_m2 = campaign.overpass.kg_per_m2_in(unit)
        column = on_image(values * kg_per_m2, pixel_m, campaign.ground.reflectance.shape, campaign.ground.pixel_m)
        return campaign.fly(None, rng, column, plan.towards_deg), plan.leak_kg_per_h
    kg_per_h = plan.leak_kg_per_h
    if kg_per_h is None:
        if campaign.formula_kg_per_h is None:
            raise InputError("This study's data give no detection limit to take a leak from. Give one with --leak.")
        kg_per_h = float(f"{_DEFAULT_LEAK * campaign.formula_kg_per_h:.2g}")
    towards_deg = _DEFAULT_TOWARDS_DEG if plan.towards_deg is None else plan.towards_deg
    return campaign.fly(campaign.leak_in_the_middle(kg_per_h, towards_deg), rng), float(kg_per_h)


def flight_result(
    campaign: Campaign, done: Pass, leak_kg_per_h: float | None, seed: int, curve: results.DetectionCurve | None = None
) -> Flight:
    counts = {each.name.lower(): int(np.count_nonzero(done.ground == each)) for each in Ground if each}
    if (saturated := np.count_nonzero(done.retrieved["flag"].values & Flag.SATURATED) / done.ground.size) > 0.01:
        notice(
            f"{saturated:.0%} of the cells are saturated and have no value. Shorten smear_m, or narrow the aperture."
        )
    flux, uncertainty = done.flux_kg_per_h or (None, None)
    result = Flight(
        scatter=done.scatter,
        plain_scatter=done.plain_scatter,
        bias=done.bias,
        detected=done.detection.detected,
        false_alarm=done.detection.detected and not done.found_the_leak,
        flux_kg_per_h=flux,
        flux_uncertainty_kg_per_h=uncertainty,
        leak_kg_per_h=leak_kg_per_h,
        score=done.detection.score,
        threshold=done.detection.threshold,
        false_alarm_rate=float(campaign.false_alarm_rate),
        detection_limit_kg_per_h=campaign.formula_kg_per_h,
        detection_conditions=detection_conditions(campaign.over_this_image.study)[:1],
        strips=campaign.spectrometer.strips or [],
        labels=campaign.spectrometer.labels,
        target_gas=campaign.spectrometer.target_gas,
        ground=campaign.ground.name,
        made_up_ground=campaign.ground.made_up,
        cells=list(done.ground.shape),
        flagged=counts,
        plume=campaign.plume,
        wind_towards_deg=None if done.leak is None else float(done.leak.towards_deg),
        processing=campaign.processing,
        seed=int(seed),
        detection_curve=curve,
    )
    vars(result)["_dataset"] = pass_dataset(campaign, done)
    return result


def _save(out: Folder, overwrite: bool, result: Flight, design: StandaloneDesign) -> list[str]:
    provenance = {"settings": design.study.model_dump(), "versions": results.versions()}
    record = json_text({"format": results.FORMAT, **result.to_dict(), **provenance}, indent=1) + "\n"
    write_all(out, {FILES[0]: record, FILES[1]: netcdf_bytes(result.dataset)}, overwrite, outdated=FILES[2:])
    with drawing_after_saving(FILES[2]):
        from ng_ofs.report.pass_report import pass_report

        drawn = write_all(out, {FILES[2]: pass_report(result)}, overwrite, beside={FILES[0]: record})
    return list(FILES if drawn else FILES[:2])
