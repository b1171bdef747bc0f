"""From an array of soundings to a labelled dataset of what was retrieved, a batch at a time."""

import enum
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ng_ofs.api.arguments import as_floats
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.fit.columns import ColumnRetrieval
from ng_ofs.physics.forward import Viewing
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.study.filter_names import columns_of_labels
from ng_ofs.study.signal_files import FILTER, sounding_dimensions
from ng_ofs.version import __version__

if TYPE_CHECKING:
    import xarray as xr

FORMAT = 1
_BATCH_VALUES = 500_000
_RARE_FIT = 1e-6  # the chance of a χ² that is flagged, where the model holds


class Flag(enum.IntFlag):
    """Why a sounding has no value. One with a poor fit alone keeps its value."""

    MISSING = 1  # a signal is not a finite number
    NEGATIVE = 2  # a signal is below 0, or there is no light at all
    SATURATED = 4  # a signal reaches the full well
    BAD_VIEWING = 8  # an angle, the pressure or the column is missing or out of range
    NOT_CONVERGED = 16
    ON_BOUND = 32  # the target or the albedo ended on a bound of the fit
    POOR_FIT = 64


@dataclass(frozen=True, eq=False)
class SoundingBatch:
    """Signals in any arrangement, as a table with a row for each sounding."""

    signals: np.ndarray  # (soundings, columns), a view of the user's array where that can be
    columns: list[int]  # of the design's picks
    sizes: dict[Any, int]  # of the soundings' dimensions
    coordinates: dict[Any, Any]

    @classmethod
    def of(cls, given: Any, labels: Sequence[str]) -> "SoundingBatch":
        count, names, dimensions, coordinates = len(labels), None, None, {}
        if hasattr(given, "columns"):  # a DataFrame
            names = None if list(given.columns) == list(range(len(given.columns))) else list(map(str, given.columns))
            coordinates = {"sounding": np.asarray(given.index)} if hasattr(given, "index") else {}
            columns = list(range(count)) if names is None else columns_of_labels(names, labels)
            given = given.to_numpy(float, na_value=np.nan) if _is_numeric_frame(given) else given.to_numpy()
        elif hasattr(given, "dims") and hasattr(given, "shape"):  # a DataArray
            fitting = [name for name in given.dims if given.sizes[name] == count] or list(given.dims)
            along = FILTER if FILTER in given.dims else fitting[-1]
            given = given.transpose(..., along)
            if along in given.coords and given[along].dtype.kind in "OUST":
                names = given[along].values.astype(str).tolist()
                columns = columns_of_labels(names, labels)
            dimensions = given.dims[:-1]
            coordinates = {name: each.variable for name, each in given.coords.items() if along not in each.dims}
        array = as_floats("signals", given)
        if names is None:
            if array.ndim == 3 and array.shape[-1] != count == array.shape[0] and dimensions is None:
                array = np.moveaxis(array, 0, -1)
            if array.shape[-1:] != (count,):
                raise InputError(
                    f"The design has {count} filters, but the signals have the shape {array.shape}. Their last axis "
                    "must have one signal for each filter."
                )
            columns = list(range(count))
        dimensions = dimensions or sounding_dimensions(array.ndim - 1)
        sizes = dict(zip(dimensions, array.shape[:-1], strict=True))
        return cls(array.reshape(math.prod(sizes.values()), array.shape[-1]), columns, sizes, coordinates)

    def aligned(self, condition: Any) -> Any:
        """Return a DataArray with its axes in the soundings' order, so that it broadcasts by name. All else stays."""
        if not hasattr(condition, "dims") or not set(condition.dims) <= set(self.sizes):
            return condition
        return getattr(condition, "variable", condition).set_dims(list(self.sizes)).values

    def each(self, name: str, condition: np.ndarray) -> np.ndarray:
        """Return one value for each sounding."""
        shape = tuple(self.sizes.values())
        try:
            return np.broadcast_to(condition, shape).reshape(-1)
        except ValueError:
            raise InputError(f"{name} has the shape {condition.shape}, but the soundings have {shape}.") from None


def _is_numeric_frame(frame: Any) -> bool:
    return hasattr(frame, "iloc") and all(kind.kind in "fiu" for kind in frame.dtypes)


def retrieve_soundings(
    retrieval: ColumnRetrieval,
    instrument: InstrumentModel,
    batch: SoundingBatch,
    merging: np.ndarray,
    conditions: tuple[np.ndarray | None, ...],
    progress: Callable[[int, int], None] | None,
) -> "xr.Dataset":
    """`merging` (picks, distinct filters) averages repeated picks.

    `conditions` are those of `Viewing.from_angles`, and then the place across the detector.
    """
    from scipy.special import chdtri

    guess, detector, count = instrument.models[0], instrument.study.instrument, len(batch.signals)
    names = ("solar_zenith_deg", "view_zenith_deg", "surface_pressure_hpa", "column")
    each = {name: batch.each(name, part) for name, part in zip(names, conditions, strict=True) if part is not None}
    fitted = [instrument.forward.state_names[place] for place in guess.free]
    values = {
        name: np.full(count, np.nan) for name in (*fitted[:1], "uncertainty_ppb", "precision_ppb", *fitted[1:], "chi2")
    }
    flags, freedom = np.zeros(count, np.int8), merging.shape[1] - len(fitted)
    worst_chi2, ppb = chdtri(max(freedom, 1), _RARE_FIT), instrument.forward.reference_ppb
    into_filters = np.zeros((batch.signals.shape[1], merging.shape[1]))
    np.add.at(into_filters, batch.columns, detector.coadds * merging)

    size = max(1, _BATCH_VALUES // batch.signals.shape[1])
    for start in range(0, count, size):
        rows = slice(start, start + size)
        signals, flag = np.asarray(batch.signals[rows], dtype=float), flags[rows]
        _flag_signals(signals, detector.full_well_e, flag)
        flag[np.isnan(sum(part[rows] for part in each.values()))] |= Flag.BAD_VIEWING
        good = np.flatnonzero(flag == 0)
        given = {name: part[rows][good] for name, part in each.items()}
        across = given.pop("column", None)
        fit = retrieval.fit(signals.take(good, axis=0) @ into_filters, Viewing.from_angles(*given.values()), across)

        is_bound = fit.on_bound
        failed = ~(fit.converged & np.isfinite(fit.variance))
        flag[good] = np.where(
            failed, Flag.NOT_CONVERGED, Flag.ON_BOUND * is_bound | Flag.POOR_FIT * (fit.chi2 > worst_chi2)
        )
        found = {name: fit.states[:, place] for name, place in zip(fitted, guess.free, strict=True)}
        found["target_ppb"] = ppb * fit.states[:, 0]
        found |= {"uncertainty_ppb": ppb * np.sqrt(fit.variance), "precision_ppb": ppb * np.sqrt(fit.noise_variance)}
        for name, column in (found | {"chi2": fit.chi2}).items():
            values[name][rows][good] = np.where(failed | is_bound, np.nan, column)
        if progress:
            progress(min(start + size, count), count)
    if count and (share := np.count_nonzero(flags) / count) > 0.5:
        notice(
            f"{share:.0%} of the soundings are flagged: {flag_counts(flags)}. Signals are electrons in one read-out of "
            "one pixel, without dark current, in the order of the design's filters."
        )
    return _dataset(values, flags, batch, instrument, freedom)


def _flag_signals(signals: np.ndarray, full_well_e: float, flags: np.ndarray) -> None:
    if signals.min() > 0 and signals.max() < full_well_e:  # as is usual, and far quicker to tell
        return
    flags[~np.isfinite(signals).all(axis=1)] |= Flag.MISSING
    flags[(signals < 0).any(axis=1) | ~signals.any(axis=1)] |= Flag.NEGATIVE
    flags[(signals >= full_well_e).any(axis=1)] |= Flag.SATURATED


def flag_counts(flags: np.ndarray) -> str:
    """Say how many soundings have each flag."""
    counts = {str(flag.name).lower().replace("_", " "): np.count_nonzero(flags & flag) for flag in Flag}
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)


def _dataset(
    values: dict[str, np.ndarray], flags: np.ndarray, batch: SoundingBatch, instrument: InstrumentModel, freedom: int
) -> "xr.Dataset":
    import xarray as xr

    gas = instrument.forward.gases[0]
    meanings = {
        "target_ppb": f"column-averaged dry-air mole fraction of {gas}",
        "uncertainty_ppb": f"standard deviation of {gas} from all sources of error",
        "precision_ppb": f"standard deviation of {gas} from detector noise",
        "albedo": "mean reflectance of the ground in the band",
        "chi2": "squared residuals of the fit, weighed by the signals' covariance",
        "converged": "whether the sounding has a value",
        "flag": "why a sounding has no value or a poor fit",
    }
    for name in values.keys() - meanings.keys():
        is_gas = name.endswith("_scale")
        meanings[name] = "factor on the gas of the atmosphere table" if is_gas else "Legendre coefficient of the albedo"
    found = xr.Dataset(coords=batch.coordinates)
    for name, column in (values | {"converged": (flags & ~Flag.POOR_FIT) == 0, "flag": flags}).items():
        attributes = {"long_name": meanings[name], "units": "ppb" if name.endswith("_ppb") else "1"}
        found[name] = (tuple(batch.sizes), column.reshape(tuple(batch.sizes.values())), attributes)
    found["flag"].attrs["flag_masks"] = np.array(list(Flag), np.int8)
    found["flag"].attrs["flag_meanings"] = " ".join(str(flag.name).lower() for flag in Flag)
    found["chi2"].attrs["degrees_of_freedom"] = freedom
    return found.assign_attrs(
        Conventions="CF-1.8", title=f"Retrieved {gas}", source=f"ng-ofs {__version__}", format=FORMAT, target_gas=gas
    )
