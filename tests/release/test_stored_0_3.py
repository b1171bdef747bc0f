"""What release 0.3 stored opens whole. The folder 0.3 holds its output with the inputs, and is never regenerated.

- commands.json has the command behind each file and folder. own_plan.txt is the Python file of the folder own-plan.
  The benchmarks' plots are left out.
- evaluations/ holds the JSON of `evaluate` for given filters, under each study file that `init` wrote.
- dumps/ holds optimizers after 35 of 45 evaluations, on the spaces of dumped_spaces.py, and a fitted FeatureSelector.
"""

import csv
import gzip
import json
import pickle
import shutil
from pathlib import Path

import nevergrad as ng
import numpy as np
import pandas as pd
import pytest
from dumped_spaces import advance
from in_process import cli
from sklearn.base import clone
from sklearn.datasets import load_diabetes

import ng_ofs

STORED = Path(__file__).parent / "0.3"
COMMANDS = json.loads((STORED / "commands.json").read_text())
DUMPS = json.loads((STORED / "dumps" / "dumps.json").read_text())
# What a folder adds to the printed result, and how much work a search took.
NOT_RESULTS = {"format", "settings", "versions", "inputs", "files", "budget", "seed", "evaluations"}
# Release 0.3 had these wrong, so only their keys must stay.
CORRECTED = {"detection_limit_kg_per_h", "median_detection_limit_kg_per_h", "requirements"}
# As flown, it also left the second order of shifts out of the error as built.
CORRECTED_IN_FLIGHT = CORRECTED | {"as_built"}
# The study of each saved design, as the flags of `evaluate`.
STUDIES = {
    "selection": "--config study.toml",
    "selection-paper": "--library library.csv",
    "grid": "--config apart.toml",
    "refined": "--preset real-scenes",
    "refined-flight": "--preset flight",
    "crystals": "",
}
ERRORS = ("linear_mse", "linear_total_mse", "linear_error_budget", "mse", "total_mse", "error_budget")


@pytest.fixture
def copy(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    (tmp_path / "own_plan.txt").rename(tmp_path / "own_plan.py")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ng_ofs.benchmark.harness.draw_plots", lambda *_: None)  # slow, and tested elsewhere
    return tmp_path


def stored(name):
    return json.loads((STORED / name).read_text())


def run(command):
    return cli(*command.split(), "--json").json


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def assert_holds(now, before, corrected=CORRECTED, place=""):
    """Every value of before is still there. Keys may have been added."""
    if isinstance(before, dict):
        assert before.keys() - NOT_RESULTS <= now.keys(), place
        for key in before.keys() - NOT_RESULTS - corrected:
            assert_holds(now[key], before[key], corrected, f"{place}.{key}")
    elif isinstance(before, list):
        for number, pair in enumerate(zip(now, before, strict=True)):
            assert_holds(*pair, corrected, f"{place}[{number}]")
    elif type(before) is float:
        assert now == pytest.approx(before, rel=1e-4, abs=1e-7 if "bias" in place else 1e-12), place
    else:
        assert now == before, place


@pytest.mark.parametrize("preset", ["paper", "real-scenes", "flight"])
@pytest.mark.parametrize(("name", "library"), [("library", "library.csv"), ("recipe", "recipe.toml")])
def test_given_filters_keep_their_errors_under_each_preset(copy, name, library, preset):
    before = stored(f"evaluations/{name}-{preset}.json")
    command = f"evaluate {','.join(map(str, before['filters']))} --library {library} --samples 2000"
    corrected = CORRECTED_IN_FLIGHT if preset == "flight" else CORRECTED
    assert_holds(run(f"{command} --config {preset}.toml"), before, corrected)
    assert_holds(run(f"{command} --preset {preset}"), before, corrected)


@pytest.mark.parametrize("name", ["selection/result", "selection-paper/result", "grid/result", "sweep/sweep"])
def test_a_study_gives_the_stored_result(copy, name):
    again = run(COMMANDS[name.split("/")[0]] + " --overwrite")
    assert_holds(again, stored(f"{name}.json"), CORRECTED_IN_FLIGHT)


def test_a_landscape_is_the_same(copy):
    assert_holds(run(COMMANDS["landscape"] + " --overwrite"), stored("landscape/landscape.json"))


@pytest.mark.parametrize("folder", STUDIES)
def test_a_saved_design_keeps_its_filters_and_errors(copy, folder):
    before = stored(f"{folder}/result.json")
    picks = "picks.toml" if "geometries" in before else "selection.csv"
    again = run(f"evaluate {folder}/{picks} {STUDIES[folder]} --samples 2000")
    kept = {key: before[key] for key in ("labels", "pixels", "geometries", *ERRORS) if key in before}
    assert_holds(again, kept)


@pytest.mark.parametrize(("folder", "library"), [("selection", "library.csv"), ("grid", "recipe.toml")])
def test_a_saved_alternative_keeps_its_error(copy, folder, library):
    before = stored(f"{folder}/result.json")["alternatives"][1]
    again = run(f"evaluate {folder}/alternative-2.csv --library {library} {STUDIES[folder]} --samples 100")
    assert_holds(again, {key: before[key] for key in ("filters", "labels", "pixels", "linear_total_mse")})


def test_the_same_picks_give_the_same_layers(copy):
    run(COMMANDS["grid"] + " --overwrite")
    assert_holds(rows("grid/layers.csv"), rows(STORED / "grid" / "layers.csv"))


@pytest.mark.parametrize("folder", ["grid", "refined-flight"])
def test_overwriting_a_design_removes_its_files_but_not_those_that_were_edited(copy, folder):
    with (copy / folder / "layers.csv").open("a") as layers:
        layers.write("ordered\n")
    run(f"select --library library.csv --num-filters 6 --samples 100 --out {folder} --overwrite")
    left = {path.name for path in (copy / folder).iterdir()}
    assert "layers.csv" in left and not left & {"picks.toml", "alternative-2.csv"}


def test_a_written_recipe_has_the_filters_of_the_built_in_one(copy):
    written, built_in = (run(f"library --library {name} --at 1650") for name in ("cavities.toml", "cavities"))
    assert_holds(built_in, {key: written[key] for key in ("labels", "transmission_at")})


def test_an_atmosphere_table_is_the_same_and_still_serves(copy):
    run(COMMANDS["air.csv"].replace("air.csv", "again.csv"))
    before = pd.read_csv("air.csv")
    pd.testing.assert_frame_equal(pd.read_csv("again.csv")[before.columns], before, rtol=1e-4)
    result = ng_ofs.evaluate("0,5,9,14,20,23", "library.csv", "air.csv", preset="real-scenes", samples=100)
    assert result.linear_total_mse == pytest.approx(0.32085863680595217, rel=1e-6)


@pytest.mark.parametrize(
    ("folder", "lost"),
    [("benchmark", "UMDAUPLSDist"), ("films", "TwoPointsDE"), ("own-plan", "*")],
)
def test_a_benchmark_resumes_and_redoes_lost_runs_as_they_were(copy, folder, lost):
    def runs():
        return {path: json.loads(gzip.decompress(path.read_bytes())) for path in copy.glob(f"{folder}/runs/*/*/*")}

    before, missing = runs(), list(copy.glob(f"{folder}/runs/*/{lost}/0001.json.gz"))
    for path in missing:
        path.unlink()
    summary = run(COMMANDS[folder])
    assert missing and (summary["finished"], summary["reused"]) == (len(missing), len(before) - len(missing))
    after = runs()
    assert after.keys() == before.keys()
    for path in missing:
        assert_holds(after[path], {key: before[path][key] for key in ("selections", "losses", "recommendation")})


@pytest.mark.parametrize("folder", ["benchmark", "films", "own-plan"])
def test_a_benchmark_is_reported_from_its_folder_alone(copy, folder):
    report = run(f"report {folder}")
    assert report["cases"].keys() == stored(f"{folder}/benchmark.json")["cases"].keys()
    assert report["runs_by_version"] == {"0.3.0": len(rows(STORED / folder / "results.csv"))}


@pytest.mark.filterwarnings("ignore::nevergrad.common.errors.LossTooLargeWarning")
@pytest.mark.parametrize("name", DUMPS)
def test_a_dump_loads_with_its_evaluations_and_goes_on(name):
    before = DUMPS[name]
    optimizer = ng.optimization.Optimizer.load(STORED / "dumps" / f"{name}.pkl")
    assert (optimizer.num_tell, len(optimizer.archive), optimizer.budget) == (35, before["archive"], 45)
    if "front" in before:
        assert [point.losses.tolist() for point in optimizer.pareto_front()] == before["front"]
    else:
        assert optimizer.recommend().loss == before["recommended_loss"]
    for column, values in before["history"].items():
        np.testing.assert_array_equal(optimizer.history[column].to_numpy(float), np.array(values, dtype=float))
    advance(optimizer, name.split("-")[0], 10)
    assert len(optimizer.history) == 45 and len(optimizer.archive) > before["archive"]
    if name.startswith(("constraints", "both")):
        assert all(0 not in picks for picks in optimizer.history["value"])


@pytest.mark.skipif(int(pd.__version__.split(".")[0]) < 3, reason="its history was pickled by pandas 3")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_selector_keeps_its_columns_and_fits_again():
    table, target = load_diabetes(return_X_y=True, as_frame=True)
    selector = pickle.loads((STORED / "dumps" / "selector.pkl").read_bytes())
    assert selector.get_feature_names_out().tolist() == ["bmi", "bp", "s3", "s5"] and len(selector.history_) == 30
    np.testing.assert_array_equal(selector.transform(table), table[["bmi", "bp", "s3", "s5"]])
    assert clone(selector).fit(table, target).cv_score_ == pytest.approx(selector.cv_score_, abs=0.02)
