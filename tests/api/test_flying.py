"""`fly` as a function and as a command. What the readers of images refuse is in imaging/test_ground.py."""

import functools
import signal
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from in_process import cli, strict_json

import ng_ofs
from ng_ofs.api import detection_curve
from ng_ofs.imaging.ground import read_ground_image
from ng_ofs.imaging.plumes import Leak, column_kg_per_m2, on_image
from ng_ofs.imaging.processing import Ground
from ng_ofs.results import LeakStep

pytestmark = pytest.mark.filterwarnings("ignore::ng_ofs.Notice")
FILTERS = [90, 823, 955, 1021, 1558, 1690, 2463, 3953]
SMALL = "landscape:4.5x4.5"
ORDER = [*range(8), *range(7, -1, -1)]


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    folder, config = tmp_path_factory.mktemp("saved") / "design", {"instrument": {"strip_order": ORDER}}
    ng_ofs.evaluate(FILTERS, "builtin", preset="mission", config=config, samples=200, out=folder)
    return folder


@pytest.fixture(scope="module")
def flown(design):
    out = design.parent / "pass"
    return out, cli("fly", design, "--ground", SMALL, "--leak", 30_000, "--out", out, "--json").json


@pytest.fixture
def land():
    return read_ground_image("landscape:6x6", (1625, 1670)).reflectance.clip(0.1, 0.3)


def test_the_command_finds_the_leak_and_saves_the_pass(design, flown):
    out, printed = flown
    assert printed["detected"] and not printed["false_alarm"] and printed["made_up_ground"]
    assert printed["flux_kg_per_h"] == pytest.approx(30_000, abs=3 * printed["flux_uncertainty_kg_per_h"])
    assert printed["strips"] == ORDER and 0 < printed["scatter"] < 0.5
    assert printed.items() <= strict_json((out / "pass.json").read_text(encoding="utf-8")).items()
    assert ng_ofs.fly(design, SMALL, 30_000).scatter == printed["scatter"]
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "made-up landscape" in report and "<img" in report


def test_the_netcdf_file_has_signals_that_retrieve_to_its_map(design, flown):
    with xr.open_dataset(flown[0] / "pass.nc") as saved:
        assert saved["signals"].shape == (*flown[1]["cells"], 8)
        true_ppb, mask = saved["true_enhancement_ppb"].values, saved["mask"].values
        assert true_ppb[mask].mean() > 3 * true_ppb[~mask].mean()
        assert all("units" in saved[name].attrs for name in ("target_ppb", "true_target_ppb", "enhancement_ppb"))
        again = ng_ofs.Spectrometer.load(design).retrieve(saved["signals"], float(saved["solar_zenith_deg"]))
        assert again["target_ppb"].values == pytest.approx(saved["target_ppb"].values, rel=1e-5, nan_ok=True)


def test_nothing_is_overwritten_unasked(design, flown):
    for folder, message in ((flown[0], "--overwrite"), (design, "holds a design")):
        before = {path: path.read_bytes() for path in folder.iterdir()}
        assert message in cli("fly", design, "--ground", SMALL, "--out", folder, status=2).stderr
        assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_design_without_an_order_gets_one():
    spectrometer = ng_ofs.Spectrometer(FILTERS)
    found = ng_ofs.fly(spectrometer, SMALL, 0, processing="plain")
    assert spectrometer.strips is None and sorted(found.strips) == sorted([*range(8)] * 8)
    assert not found.detected and found.flux_kg_per_h is None and found.scatter == found.plain_scatter


def test_a_design_saved_by_release_0_3_flies(monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "release" / "0.3")
    found = ng_ofs.fly("refined-flight", SMALL, 0, config={"instrument": {"strips": 12}})
    assert sorted(set(found.strips)) == [*range(6)] and 0 < found.scatter < 1


def test_an_own_plume_is_flown_in_its_unit(design, land):
    column = column_kg_per_m2(Leak(30_000, (1500, 3000), 3, 0), land.shape, (30, 30))
    in_moles = xr.DataArray(column / 0.01604, dims=("y", "x"), attrs={"units": "mol/m2"})
    found, same = (ng_ofs.fly(design, land, plume=each, pixel_m=30) for each in (column, in_moles))
    assert found.detected and found.leak_kg_per_h is None
    assert found.flux_kg_per_h == pytest.approx(30_000, rel=0.3)
    assert same.flux_kg_per_h == pytest.approx(found.flux_kg_per_h, rel=0.01)


@pytest.mark.parametrize("turbulent", [False, True])
def test_a_plume_holds_the_mass_that_has_leaked(turbulent):
    rng = np.random.default_rng(0) if turbulent else None
    column = column_kg_per_m2(Leak(3600, (4000, 4000), 2, 30), (160, 100), (50, 80), rng, length_m=2000)
    assert column.sum() * 50 * 80 == pytest.approx(2000 / 2)
    assert on_image(column, (50, 80), (300, 300), (30, 30)).sum() * 30**2 == pytest.approx(2000 / 2)


def test_clouds_water_and_gaps_are_flagged_and_are_no_plumes(design, land):
    land[20:60, 20:60], land[120:170, 30:80], land[60:100, 130:170] = 0.8, 0.005, np.nan
    found = ng_ofs.fly(design, land, 0, pixel_m=30)
    classes = [
        found.dataset["ground_class"].sel(along_m=30 * row, across_m=30 * column, method="nearest").item()
        for row, column in ((40, 40), (145, 55), (80, 150), (170, 170))
    ]
    assert classes[0] in (Ground.BRIGHT, Ground.NO_VALUE) and classes[1] in (Ground.DARK, Ground.NO_VALUE)
    assert classes[2:] == [Ground.NO_VALUE, Ground.USABLE]
    assert not found.detected and sum(found.flagged.values()) > 100


GREY = np.full((150, 150), 0.2)
IN_DEGREES = xr.DataArray(GREY, {"lat": 50 - 3e-4 * np.arange(150), "lon": 8 + 3e-4 * np.arange(150)})


@pytest.mark.parametrize(
    ("ground", "options", "message"),
    [
        (GREY[:20], {"pixel_m": 30}, "too small.*--pixel-m"),
        (GREY, {"pixel_m": 3e-4}, "--pixel-m"),
        (GREY, {}, "no pixel size.*--pixel-m"),
        (IN_DEGREES, {}, "degrees.*--pixel-m"),
        ((1e4 * GREY).astype(np.uint16), {"pixel_m": 30}, "counts.*--scale"),
        (np.where(np.arange(150) % 5, GREY, np.nan), {"pixel_m": 30}, "missing pixels.*--window"),
        ("landscape:900x900", {}, "150x150 is the largest"),
        (np.full((800, 20), 0.2), {"pixel_m": 1e4}, "4,000,000 cells.*--pixel-m"),
        (SMALL, {"leak": -1}, "leak must be"),
        (SMALL, {"plume": "gausian"}, "gaussian"),
        (SMALL, {"passes": 5}, "at least 20"),
        (SMALL, {"config": {"instrument": {"strip_order": None, "strips": 4}}}, "fewer than the 8 filters"),
        (SMALL, {"config": {"instrument": {"guard_rows": 40}}}, "Lower strips or guard_rows"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(design, tmp_path, ground, options, message):
    with pytest.raises(ng_ofs.InputError, match=message):
        ng_ofs.fly(design, ground, out=tmp_path / "pass", **options)
    assert not list(tmp_path.rglob("*.*"))


def test_many_passes_resume_after_ctrl_c_and_agree_on_a_cluster(design, tmp_path, monkeypatch, request):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("ng_ofs.report.pass_report.pass_report", lambda result: "")
    command = functools.partial(cli, "fly", design, "--ground", "landscape:3x3", "--passes", 20, "--json", "--out")
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, earlier))
    fly, asked = detection_curve._fly, []

    def interrupted_once(campaign, key, seed, numbers):
        asked.append(numbers[0])
        if len(asked) == 2:
            signal.raise_signal(signal.SIGINT)
        return fly(campaign, key, seed, numbers)

    with monkeypatch.context() as patch:
        patch.setattr(detection_curve, "_fly", interrupted_once)
        assert "same command" in command(tmp_path / "here", status=130).stderr
        with (tmp_path / "here" / "passes.jsonl").open("a") as log:
            log.write('{"number": 10, "leak')  # as a kill would leave it
        curve = command(tmp_path / "here").json["detection_curve"]
    assert asked == [0, 10, 10] and curve["passes"] == 20 and curve["steps"][-1]["found"] == 2
    assert "another design, image or setting" in command(tmp_path / "here", "--seed", 1, status=2).stderr
    with distributed.LocalCluster(1, processes=False, threads_per_worker=1, dashboard_address=None) as cluster:
        there = command(tmp_path / "there", "--scheduler", cluster.scheduler_address).json["detection_curve"]
        assert cluster.workers[0].state.executed_count == 2
    assert there == curve


def test_the_logistic_fit_finds_the_leaks_of_a_known_curve():
    steps = [
        LeakStep(leak_kg_per_h=leak, passes=10_000, found=round(1e4 / (1 + (1000 / leak) ** 4)), median_flux_kg_per_h=1)
        for leak in (400, 700, 1000, 1500, 3000)
    ]
    assert detection_curve.logistic_leaks(steps)[:2] == pytest.approx((1000, 1000 * 9**0.25), rel=0.005)
    assert detection_curve.logistic_leaks(steps[:3])[1] is None
