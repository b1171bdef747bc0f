"""What release 0.2 stored opens whole. The folder 0.2 holds its output, and is never regenerated.

- defaults.toml is from `init --preset real-scenes`, and air.csv from the command `ATMOSPHERE`.
- defaults.json and own-air.json are from `evaluate 0,5,9,14,20,23 --samples 2000` with the study of that name.
- selection/, sweep/, landscape/ and benchmark/ are from the commands below.
- dumps/ holds optimizers after 30 of 50 evaluations, on the spaces of dumped_spaces.py.
"""

import gzip
import json
import shutil
from pathlib import Path

import nevergrad as ng
import pandas as pd
import pytest
from dumped_spaces import SPACES
from in_process import cli

STORED = Path(__file__).parent / "0.2"
DUMPS = json.loads((STORED / "dumps" / "dumps.json").read_text())
ATMOSPHERE = "atmosphere --lines lines.par --band 1640,1650 --step 0.02"
BENCHMARK = (
    "benchmark ofs_real_scenes --library library.csv --num-filters 6 --optimizers UMDAUPLSDist,MultisetOpt "
    "--budget 60 --runs 2 --out benchmark --json"
)
RESULTS = {
    "defaults.json": "evaluate 0,5,9,14,20,23 --library library.csv --config defaults.toml --samples 2000",
    "own-air.json": "evaluate 0,5,9,14,20,23 --config own-air.toml --samples 2000",
    "selection/result.json": "select --config study.toml --samples 20000 --alternatives 2",
    "sweep/sweep.json": "sweep --config study.toml --samples 2000 --vary gain=0,0.002",
    "landscape/landscape.json": "landscape --library library.csv --num-filters 6 --points 2 --selections 3",
}
# What a folder adds to the printed result, and how much work a search took.
NOT_RESULTS = {"format", "settings", "versions", "inputs", "files", "budget", "seed", "evaluations"}


@pytest.fixture
def copy(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ng_ofs.benchmark.harness.draw_plots", lambda *_: None)  # slow, and tested elsewhere
    return tmp_path


def assert_holds(now, before, place=""):
    """Every value of before is still there. Keys may have been added."""
    if isinstance(before, dict):
        for key in before.keys() - NOT_RESULTS:
            assert_holds(now[key], before[key], f"{place}.{key}")
    elif isinstance(before, list):
        for number, pair in enumerate(zip(now, before, strict=True)):
            assert_holds(*pair, f"{place}[{number}]")
    else:
        assert now == (
            pytest.approx(before, rel=1e-4, abs=1e-7 * ("bias" in place)) if type(before) is float else before
        ), place


@pytest.mark.parametrize("name", RESULTS)
def test_a_study_gives_the_stored_result(copy, name):
    assert_holds(cli(*RESULTS[name].split(), "--json").json, json.loads((copy / name).read_text()))


@pytest.mark.parametrize("name", ["selection.csv", "alternative-2.csv"])
def test_a_selection_keeps_its_error(copy, name):
    stored = json.loads((copy / "selection" / "result.json").read_text())["alternatives"][name != "selection.csv"]
    again = cli("evaluate", f"selection/{name}", "--config", "study.toml", "--samples", 100, "--json").json
    assert again["linear_total_mse"] == pytest.approx(stored["linear_total_mse"], rel=1e-9)


def test_overwriting_a_result_removes_its_alternatives(copy):
    cli("select", "--config", "study.toml", "--samples", 100, "--out", "selection", "--overwrite")
    assert not (copy / "selection" / "alternative-2.csv").exists()


def test_an_atmosphere_table_keeps_its_columns(copy):
    cli(*ATMOSPHERE.split(), "--out", "again.csv")
    now, before = pd.read_csv("again.csv"), pd.read_csv("air.csv")
    assert list(now.columns) == list(before.columns)
    assert now.wavelength_nm.tolist() == before.wavelength_nm.tolist()
    assert now.tau_CH4.mean() == pytest.approx(before.tau_CH4.mean(), rel=0.02)


def test_a_benchmark_resumes_and_redoes_a_lost_run_as_it_was(copy):
    path = copy / "benchmark/runs/ofs/UMDAUPLSDist/0001.json.gz"
    before = json.loads(gzip.decompress(path.read_bytes()))
    path.unlink()
    summary = cli(*BENCHMARK.split()).json
    assert (summary["finished"], summary["reused"]) == (1, 3)
    after = json.loads(gzip.decompress(path.read_bytes()))
    assert after["selections"] == before["selections"] and after["losses"] == pytest.approx(before["losses"], rel=1e-5)
    assert set(cli("report", "benchmark", "--json").json["cases"]["ofs"]["optimizers"]) == {
        "UMDAUPLSDist",
        "MultisetOpt",
    }


@pytest.mark.parametrize("name", DUMPS)
def test_a_dump_loads_with_its_evaluations_and_goes_on(name):
    loss, stored = SPACES[name.split("-")[0]][1], DUMPS[name]
    optimizer = ng.optimization.Optimizer.load(STORED / "dumps" / f"{name}.pkl")
    assert (optimizer.num_tell, len(optimizer.archive), optimizer.budget) == (30, stored["archive"], 50)
    best = optimizer.recommend()
    assert loss(*best.args, **best.kwargs) == stored["recommended_loss"]
    best = optimizer.minimize(loss)
    assert optimizer.num_tell == 50 and loss(*best.args, **best.kwargs) <= stored["recommended_loss"]
