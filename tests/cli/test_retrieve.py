"""ng-ofs retrieve, from each kind of file to each kind of file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import wavy_curves, write_library
from in_process import cli

import ng_ofs

PPB, SUN = np.array([[1800.0, 2000, 2200], [2400, 2600, 2800]]), np.array([[10.0, 20, 30], [40, 50, 60]])
LABELS = ["F0", "F1", "=F2", "F 3", "F4", "F5"]


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    library = write_library(folder / "curves.csv", wavy_curves(6), LABELS)
    before = library.read_bytes()
    cli("evaluate", "0,1,2,3,4,5", "--library", library, "--samples", 100, "--out", folder, "--overwrite")
    assert library.read_bytes() == before  # the design's curves take another name than the user's file
    assert {"result.json", "report.html", "curves-2.csv"} < {path.name for path in folder.iterdir()}
    return folder


@pytest.fixture
def cube(design, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return ng_ofs.Spectrometer.load(design).signals(PPB, 0.2, SUN)


@pytest.fixture
def table(cube):
    return pd.DataFrame(cube.reshape(6, 6), columns=LABELS).iloc[:, ::-1].assign(SZA=SUN.ravel(), id=list("abcde="))


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "index": True}], ids=str)
def test_a_table_gives_a_table(design, table, options):
    table.loc[4, "F1"] = np.nan
    table.to_csv("signals.csv", **{"index": False} | options)
    printed = cli("retrieve", design, "signals.csv", "--out", "found.csv")
    found = pd.read_csv("found.csv")
    assert found["target_ppb"].values == pytest.approx(
        np.where(found["flag"], np.nan, PPB.ravel()), rel=1e-4, nan_ok=True
    )
    assert found["flag"].tolist() == [0, 0, 0, 0, 1, 0] and found["id"].tolist() == [*"abcde", "'="]
    assert "5 of 6 soundings" in printed.stdout and "1 missing" in printed.stdout
    assert "exists" in cli("retrieve", design, "signals.csv", "--out", "found.csv", status=2).stderr
    assert (
        "cannot replace"
        in cli("retrieve", design, "signals.csv", "--out", "signals.csv", "--overwrite", status=2).stderr
    )


def save_labelled(cube, **options):
    signals = xr.DataArray(cube, {"filter": LABELS, "y": [5, 4]}, ("y", "x", "filter"))[..., ::-1]
    xr.Dataset({"signals": signals.transpose("filter", ...), "solar_zenith_angle": (("x", "y"), SUN.T)}).to_netcdf(
        "in.nc", **options
    )
    return "in.nc"


def save_by_filter(cube):
    variables = {label: (("y", "x"), cube[..., at]) for at, label in enumerate(LABELS)}
    xr.Dataset(variables | {"solar_zenith_deg": (("y", "x"), SUN)}).to_netcdf("in.nc", engine="h5netcdf")
    return "in.nc"


@pytest.mark.parametrize(
    "save",
    [
        lambda cube: save_labelled(cube, engine="h5netcdf"),
        lambda cube: save_labelled(cube, engine="scipy"),
        save_by_filter,
        lambda cube: np.savez("in.npz", signals=cube, solar_zenith_deg=SUN) or "in.npz",
        lambda cube: (
            np.savez("in.npz", signals=np.moveaxis(cube, -1, 0)[::-1], labels=LABELS[::-1], sza=SUN) or "in.npz"
        ),
    ],
)
def test_an_image_gives_netcdf_and_a_map(design, cube, save):
    assert cli("retrieve", design, save(cube), "--out", "out", "--json").json["retrieved"] == 6
    with xr.open_dataset("out/retrieval.nc") as found:
        assert found["target_ppb"].values == pytest.approx(PPB, rel=1e-4) and found["target_ppb"].units == "ppb"
        assert found.attrs["format"] == 1 and found.attrs["Conventions"].startswith("CF-")
    assert Path("out/retrieval.png").read_bytes().startswith(b"\x89PNG")


def test_a_table_without_a_header_is_in_the_designs_order(design, cube):
    np.savetxt("signals.txt", cube[1, 1:2])
    found = cli("retrieve", design, "signals.txt", "--solar-zenith-deg", 50, "--json").json
    assert found["median"]["target_ppb"] == pytest.approx(2600, rel=1e-4)
    assert "70° is assumed" in cli("retrieve", design, "signals.txt").stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.rename(columns={"F4": "F44"}), "'F44'. Did you mean 'F4'?"),
        (lambda table: table.drop(columns="F0"), "no column for 'F0'"),
        (lambda table: table.assign(orbit=1), "'orbit'"),
        (lambda table: table.assign(F1="dark"), "row 2, column 'F1': 'dark' is not a number"),
        (lambda table: table.assign(surface_pressure_Pa=9e4), "surface_pressure_hpa"),
        (lambda table: table[:0], "no rows"),
    ],
)
def test_a_bad_table_is_refused_by_name(design, table, change, message):
    change(table).to_csv("signals.csv", index=False)
    assert message in cli("retrieve", design, "signals.csv", status=2).stderr


def test_other_bad_input(design, cube):
    np.savez("five.npz", signals=cube[..., :5])
    np.savez("pickled.npz", signals=np.array([{}], dtype=object))
    np.savetxt("five.txt", cube[0, :, :5])
    Path("broken.nc").write_bytes(b"\x89HDF\r\n\x1a\n")
    for name, message in {
        "five.npz": "6 filters",
        "five.txt": "6 filters",
        "pickled.npz": "never loaded",
        "broken.nc": "broken.nc",
    }.items():
        assert message in cli("retrieve", design, name, status=2).stderr
    assert "holds no design" in cli("retrieve", ".", "five.npz", status=2).stderr


def test_a_detector_column_gets_its_own_calibration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spectrometer = ng_ofs.Spectrometer([0, 14, 15, 24], preset="mission")
    Path("design").mkdir()
    Path("design/spectrometer.npz").write_bytes(spectrometer._design.to_bytes())
    np.savez("signals.npz", signals=spectrometer.signals([2200], column=500))
    arguments = "retrieve", "design", "signals.npz", "--solar-zenith-deg", 70, "--json"
    assert cli(*arguments, "--column", 500).json["median"]["target_ppb"] == pytest.approx(2200, rel=3e-4)
    assert cli(*arguments).json["median"]["target_ppb"] != pytest.approx(2200, rel=3e-3)
