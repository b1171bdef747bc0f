"""What release 0.1 stored opens whole. The folder 0.1 holds its output, and is never regenerated.

- defaults.toml is from `init`, and selection/ from `select --config study.toml --samples 20000`.
- benchmark/ and own-plan/ are from the commands below. own_plan.txt is the Python file of that plan.
- dumps/ holds optimizers after 40 of 80 evaluations of `mean_distance`.
"""

import csv
import gzip
import json
import shutil
from pathlib import Path

import nevergrad as ng
import numpy as np
import pytest
from in_process import cli

import ng_ofs

STORED = Path(__file__).parent / "0.1"
RESULT = json.loads((STORED / "selection" / "result.json").read_text())
SITES = np.random.default_rng(0).random((60, 2))
SMOKE = "benchmark ofs_smoke --library library.csv --num-filters 6 --optimizers UMDAUPLSDist,MultisetOpt --budget 60"
COMMANDS = {"benchmark": SMOKE, "own-plan": "benchmark own_plan --imports own_plan.py --budget 10"}


def mean_distance(picks):
    return float(np.linalg.norm(SITES[:, None] - SITES[picks], axis=2).min(axis=1).mean())


@pytest.fixture
def copy(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    (tmp_path / "own_plan.txt").rename(tmp_path / "own_plan.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ng_ofs.benchmark.harness.draw_plots", lambda *_: None)  # slow, and tested elsewhere
    return tmp_path


def resume(folder, *more, status=0):
    return cli(*COMMANDS[folder].split(), "--out", folder, "--runs", 2, "--json", *more, status=status)


def run_files(folder):
    return {path: path.read_bytes() for path in folder.glob("runs/*/*/*")}


def test_a_selection_keeps_its_errors():
    again = ng_ofs.evaluate(STORED / "selection" / "selection.csv", config=STORED / "study.toml", samples=20_000)
    assert (again.filters, again.labels, again.pixels) == (RESULT["filters"], RESULT["labels"], RESULT["pixels"])
    for key in ("linear_mse", "linear_total_mse", "linear_error_budget", "filter_loss"):
        assert getattr(again, key) == pytest.approx(RESULT[key], rel=1e-9)
    for key in ("mse", "total_mse", "baseline_mse"):
        assert getattr(again, key) == pytest.approx(RESULT[key], rel=1e-5)


def test_a_study_gives_the_same_selection():
    again = ng_ofs.select(config=STORED / "study.toml", samples=100)
    assert sorted(again.filters) == RESULT["filters"]
    assert again.linear_total_mse == pytest.approx(RESULT["linear_total_mse"], rel=1e-9)
    assert RESULT["lower_bound"] * (1 - 1e-6) <= again.lower_bound <= again.linear_total_mse * (1 + 1e-9)


@pytest.mark.parametrize("config", [STORED / "defaults.toml", None])
def test_the_defaults_are_the_same(config):
    again = ng_ofs.evaluate("0,5,9,14,20,23", STORED / "library.csv", config=config, samples=100)
    assert again.linear_mse == pytest.approx(0.0026522996785320967, rel=1e-9)


@pytest.mark.parametrize(
    ("optimizer", "budget", "filters"),
    [
        ("Exchange", None, [3, 6, 18, 20, 16, 23]),
        ("UMDAUPLSDist", 200, [6, 16, 2, 3, 7, 20]),
        ("DDCrossoverEA", 200, [20, 2, 3, 4, 20, 23]),
        ("MIES", 200, [23, 16, 8, 22, 6, 23]),
    ],
)
def test_a_seed_gives_the_same_filters(optimizer, budget, filters):
    found = ng_ofs.select(STORED / "library.csv", None, 6, optimizer=optimizer, budget=budget, samples=100, seed=3)
    assert found.filters == filters


@pytest.mark.parametrize("folder", COMMANDS)
def test_a_benchmark_resumes_and_reports_without_redoing_a_run(copy, folder):
    before = run_files(copy / folder)
    losses = [float(row["loss"]) for row in csv.DictReader((copy / folder / "results.csv").read_text().splitlines())]
    medians = sorted([np.median(losses[:2]), np.median(losses[2:])])
    for _ in range(2):
        summary = resume(folder).json
        assert (summary["finished"], summary["reused"]) == (0, 4)
        assert sorted(row["median"] for row in summary["optimizers"]) == pytest.approx(medians)
    cases = cli("report", folder, "--json").json["cases"].values()
    assert sorted(each["median"] for case in cases for each in case["optimizers"].values()) == pytest.approx(medians)
    assert run_files(copy / folder) == before


@pytest.mark.parametrize(("folder", "lost"), [("benchmark", "UMDAUPLSDist"), ("own-plan", "UMDA")])
def test_a_lost_run_comes_out_as_it_did(copy, folder, lost):
    (path,) = (copy / folder).glob(f"runs/*/{lost}/0001.json.gz")
    before = json.loads(gzip.decompress(path.read_bytes()))
    path.unlink()
    assert resume(folder).json["finished"] == 1
    after = json.loads(gzip.decompress(path.read_bytes()))
    assert after["selections"] == before["selections"] and after["losses"] == pytest.approx(before["losses"], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "recommended", "lowest"),
    [
        ("UMDAUPLSDist", [21, 22, 23, 51], 0.21087320745994717),
        ("DDEA", [4, 6, 20, 42], 0.21968522405551733),
        ("MultisetOpt", [7, 43, 44, 50], 0.19972448596505538),
    ],
)
def test_a_dump_loads_with_its_evaluations_and_goes_on(name, recommended, lowest):
    optimizer = ng.optimization.Optimizer.load(STORED / "dumps" / f"{name}.pkl")
    assert (optimizer.num_tell, len(optimizer.archive), optimizer.budget) == (40, 40, 80)
    assert all(seen.mean == pytest.approx(mean_distance(seen.parameter.value)) for seen in optimizer.archive.values())
    assert sorted(optimizer.recommend().value) == recommended
    best = optimizer.minimize(mean_distance)
    assert optimizer.num_tell == 80 and mean_distance(best.value) <= lowest + 1e-12
