"""Redraw the README's picture, docs/images/plume.png, from the pass that its commands save: give it out/pass."""

import sys
from pathlib import Path

import xarray as xr

from ng_ofs.report.pass_report import maps_figure
from ng_ofs.tables.output import write_atomically

with xr.open_dataset(Path(sys.argv[1]) / "pass.nc", engine="h5netcdf") as dataset:
    write_atomically(Path(__file__).parents[1] / "docs" / "images" / "plume.png", maps_figure(dataset))
