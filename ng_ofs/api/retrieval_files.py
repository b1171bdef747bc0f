"""Retrieving the signals of a file, and saving what was found as CSV or NetCDF."""

import tempfile
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ng_ofs.api.arguments import Folder
from ng_ofs.api.soundings import Flag
from ng_ofs.api.spectrometer import Spectrometer
from ng_ofs.errors import InputError
from ng_ofs.report.style import drawing_after_saving
from ng_ofs.study.signal_files import CONDITIONS, SIGNALS, read_signals
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.output import check_free, csv_text, write_all

if TYPE_CHECKING:
    import xarray as xr

_CSV, _NETCDF = (".csv", ".txt"), (".nc", ".nc4", ".netcdf")


def retrieve_file(
    spectrometer: Spectrometer,
    path: Folder,
    conditions: dict[str, float | None],
    out: Folder | None,
    overwrite: bool,
    keep: Collection[str] = (),
    encoding: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "xr.Dataset":
    """`conditions` that are not None hold for all soundings, in place of the file's. `out` is checked beforehand."""
    signals = read_signals(expanded(path), spectrometer.labels, keep, encoding)
    if out is not None:
        folder, names = _places(out, _is_image(signals[SIGNALS].ndim - 1))
        if any((folder / name).resolve() == expanded(path).resolve() for name in names):
            raise InputError(f"{path} holds the signals, so the result cannot replace it. Choose another --out.")
        check_free(folder, names, overwrite)
    sun, view, pressure = (signals.get(key) if conditions.get(key) is None else conditions[key] for key in CONDITIONS)
    return spectrometer.retrieve(
        signals[SIGNALS], sun, view, pressure, column=conditions.get("column"), progress=progress
    )


def summary(found: "xr.Dataset") -> dict[str, Any]:
    """Return the JSON object of a retrieval: counts, and medians over the soundings that have a value."""
    valued, flags = found["converged"].values, found["flag"].values
    medians = {
        str(name): float(np.median(values.values[valued])) if valued.any() else None
        for name, values in found.data_vars.items()
        if values.dtype.kind == "f"
    }
    counts = {str(flag.name).lower(): int(np.count_nonzero(flags & flag)) for flag in Flag}
    about = {"target_gas": found.attrs["target_gas"], "soundings": flags.size, "retrieved": int(valued.sum())}
    return about | {"flags": counts, "median": medians}


def save_retrieval(found: "xr.Dataset", out: Folder, overwrite: bool) -> list[str]:
    """Return the names of the files: the numbers, and for an image its map."""
    folder, (name, *pictures) = _places(out, _is_image(found["flag"].ndim))
    write_all(folder, {name: _csv(found) if name.lower().endswith(_CSV) else netcdf_bytes(found)}, overwrite, pictures)
    for picture in pictures:
        with drawing_after_saving(picture):
            from ng_ofs.report.map_figures import retrieval_figure

            write_all(folder, {picture: retrieval_figure(found)}, overwrite)
    return [name, *pictures]


def netcdf_bytes(dataset: "xr.Dataset") -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        dataset.drop_encoding().to_netcdf(Path(folder, "file.nc"), engine="h5netcdf")
        return Path(folder, "file.nc").read_bytes()


def _is_image(dimensions: int) -> bool:
    return dimensions >= 2


def _places(out: Folder, is_image: bool) -> tuple[Path, list[str]]:
    """Return the folder and the files' names. A path without a known ending is a folder."""
    path = expanded(out)
    if path.suffix.lower() in (*_CSV, *_NETCDF):
        return path.parent, [path.name, *[f"{path.stem}.png"] * is_image]
    if path.suffix and not path.is_dir():
        raise InputError(f"--out takes a folder, or a file that ends in .csv or .nc, not {path.name}.")
    return path, ["retrieval.nc", "retrieval.png"] if is_image else ["retrieval.csv"]


def _csv(found: "xr.Dataset") -> str:
    table = found.expand_dims("sounding").to_dataframe() if not found.sizes else found.to_dataframe()
    table = table.reset_index()[
        [*table.index.names, *(name for name in found.coords if name in table), *found.data_vars]
    ]
    rows = ([None if cell != cell else cell for cell in row] for row in table.itertuples(index=False))
    return csv_text(list(map(str, table.columns)), rows)
