"""Runs are pooled only if they are of one case and one optimizer, and are independent of each other."""

import functools
import shutil
import subprocess
import sys
from pathlib import Path

import nevergrad as ng
import numpy as np
import pandas as pd
import pytest
from helpers import WAVELENGTH, wavy_curves, write_library
from in_process import cli
from nevergrad.functions import ArtificialFunction, ExperimentFunction

from ng_ofs import ConfiguredUMDA, Multiset, OFSFunction
from ng_ofs.benchmark.cases.fingerprint import fingerprint
from ng_ofs.settings import Study
from ng_ofs.study.content import recorded_content

STORED = Path(__file__).parents[1] / "release" / "0.1"
FROM_FILES = 'yield Experiment(OFSFunction("curves.csv", num_filters=5, config="study.toml"), "UMDA", budget=5)'
WITHOUT_PLOTS = """
from ng_ofs.benchmark import harness
from ng_ofs.cli.app import main

harness.draw_plots = lambda *_: None
main()
"""
MANY = """
for weights in (np.load("weights.npy"), np.ones(50)):
    function = ExperimentFunction(lambda picks, weights=weights: float(weights[picks].sum()), Multiset(50, 3))
    for distance in (np.load("distance.npy"), np.arange(50.0)):
        for run in range(2):
            yield Experiment(function, ConfiguredUMDA(shared=True, distinct=True, distance=distance), budget=5)
"""


def run_counts(done):
    return [row["runs"] for row in done.json["optimizers"]]


def save_arrays():
    for name in ("weights", "distance"):
        np.save(name, np.random.default_rng(0).random(50))


def test_studies_and_libraries_of_one_name_are_separate_cases(own_plan):
    Path("other").mkdir()
    write_library(Path("other/curves.csv"), wavy_curves(12, seed=1))
    body = """
    for library, albedo in [("curves.csv", 0.02), ("curves.csv", 0.6), ("other/curves.csv", 0.6)]{}:
        function = OFSFunction(library, num_filters=5, config={{"scene": {{"albedo": albedo}}}})
        yield Experiment(function, "UMDA", budget=5)
    """
    first = own_plan(body.format("")).json
    table = pd.read_csv("out/results.csv")
    assert [row["runs"] for row in first["optimizers"]] == [1, 1, 1]
    assert table.content_id.nunique() == table.seed.nunique() == len(list(Path("out/problems").iterdir())) == 3
    reordered = own_plan(body.format("[::-1]"), script="reordered.py").json
    assert reordered["reused"] == 3 and reordered["optimizers"] == first["optimizers"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: Path("study.toml").write_text("[scene]\nalbedo = 0.5"), "albedo was the default, not 0.5"),
        (lambda: Path("study.toml").write_text("[[scenes]]\n[[scenes]]"), "number of scenes was 1, not 2"),
        (lambda: write_library(Path("curves.csv"), wavy_curves(12, seed=1)), "library_sha256 was"),
    ],
)
def test_a_changed_input_is_refused_on_resuming(own_plan, change, message):
    Path("study.toml").write_text("format = 1")
    own_plan(FROM_FILES)
    before = {path: path.read_bytes() for path in Path("out").rglob("*.*")}
    change()
    assert message in own_plan(FROM_FILES, "--runs", 2, status=2).stderr
    assert {path: path.read_bytes() for path in Path("out").rglob("*.*")} == before


def test_a_renamed_library_and_a_spelled_out_default_are_the_same_case(own_plan):
    Path("study.toml").write_text("format = 1")
    own_plan(FROM_FILES)
    Path("curves.csv").rename("renamed.csv")
    Path("study.toml").write_text("[scene]\nalbedo = 0.15\nsolar_zenith_deg = 70")
    done = own_plan(FROM_FILES.replace("curves", "renamed"), "--runs", 2, script="renamed.py")
    assert done.json["reused"] == 1 and run_counts(done) == [2]


def test_an_input_that_changes_while_the_command_runs_fails_the_run(own_plan):
    Path("study.toml").write_text("format = 1")
    body = FROM_FILES + '\nopen("study.toml", "w").write("[scene]\\nalbedo = 0.5")'
    assert "is not what it was" in own_plan(body, status=1).stderr


def test_functions_and_optimizers_that_differ_in_an_array_stay_apart(own_plan):
    save_arrays()
    assert run_counts(own_plan(MANY)) == [2] * 4
    assert pd.read_csv("out/results.csv").groupby(["content_id", "optimizer_name"]).size().tolist() == [2] * 4
    command = [sys.executable, "-c", WITHOUT_PLOTS, "benchmark", "mine", "--imports", "plan.py", "--out", "out"]
    assert "0 runs done, 8 already there" in subprocess.check_output(command, text=True)  # in another process too
    assert run_counts(own_plan(MANY, "--optimizers", "MIES", out="replaced")) == [2, 2]


@pytest.mark.parametrize(("name", "message"), [("weights", "plan's function"), ("distance", "the optimizer Conf")])
def test_a_changed_array_is_refused_on_resuming(own_plan, name, message):
    save_arrays()
    own_plan(MANY)
    np.save(name, np.linspace(0, 1, 50))
    assert message in own_plan(MANY, status=2).stderr


def test_repetitions_of_a_plan_that_draws_its_data_are_runs_of_one_case(own_plan):
    body = """
    weights = np.random.default_rng(seed).random(50)
    function = ExperimentFunction(lambda picks: float(weights[picks].sum()), Multiset(50, 3))
    yield Experiment(function, ConfiguredUMDA(shared=True, distinct=True, distance=weights), budget=5)
    """
    assert run_counts(own_plan(body, "--runs", 3)) == [3]


def test_a_case_is_named_after_the_budget_that_was_run(own_plan):
    body = """
    yield Experiment(ExperimentFunction(lambda picks: 1.0, Multiset(50, 3)), "UMDA", budget=600)
    yield Experiment(ExperimentFunction(lambda picks: 1.0, Multiset(50, 3)), "UMDA", budget=900)
    """
    (row,) = own_plan(body, "--budget", 10).json["optimizers"]
    assert row["case"].endswith("-budget10") and row["runs"] == 2


@pytest.mark.parametrize("seed", ["seed", "7"])
def test_a_functions_own_seed_does_not_make_its_runs_equal(own_plan, seed):
    body = f"""
    function = OFSFunction("curves.csv", num_filters=5, seed={seed})
    yield from (Experiment(function, name, budget=9) for name in ("UMDA", "UMDA", "CmaFmin2"))
    """
    first, second = (own_plan(body, "--runs", 2, out=out).json for out in ("out", "again"))
    assert pd.read_csv("out/results.csv").loss.nunique() == 6 and first == second


def test_a_folder_of_the_first_release_refuses_another_study(own_plan):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    smoke = ["benchmark", "ofs_smoke", "--library", "library.csv", "--budget", 60, "--out", "benchmark"]
    assert "num_filters was 6, not 8" in cli(*smoke, "--num-filters", 8, status=2).stderr
    write_library(Path("library.csv"), wavy_curves(24))
    command = ["benchmark", "own_plan", "--imports", "own_plan.txt", "--budget", 10, "--out", "own-plan"]
    assert "library_sha256 was" in cli(*command, status=2).stderr


def test_what_the_first_release_pooled_is_pointed_out(own_plan):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    function = "ExperimentFunction(total, ng_ofs.Multiset(50, 3, distance=range(50)))"
    Path("longer.py").write_text(Path("own_plan.txt").read_text() + f'    yield Experiment({function}, "MIES", 30)')
    done = cli("benchmark", "own_plan", "--imports", "longer.py", "--budget", 10, "--out", "own-plan", "--json")
    assert "pooled different functions" in done.stderr and done.json["reused"] == 2


def test_a_setting_of_a_later_version_counts_only_when_it_is_used():
    class Later(Study):
        polarized: bool = False

    assert recorded_content(Later(), {}) == recorded_content(Study(), {}) != recorded_content(Later(polarized=True), {})


def test_ground_counts_by_its_numbers_and_classes_and_not_by_its_path(tmp_path):
    def content_id(prior):
        retrieval = {"method": "optimal-estimation", "prior_surfaces": prior}
        config = {"data": {"surfaces": "builtin"}, "retrieval": retrieval}
        return OFSFunction((WAVELENGTH, wavy_curves(16)), config=config).descriptors["content_id"]

    one, copy, other = (write_library(tmp_path / f"{n}.csv", wavy_curves(4, seed)) for n, seed in enumerate((0, 0, 1)))
    assert content_id(str(one)) == content_id(str(copy))
    assert len({content_id(prior) for prior in (str(one), str(other), ["bare"], ["built"], "builtin")}) == 5


def weighted(weights, picks, seed=None):
    return weights[picks].sum()


def bounded(upper):
    return ExperimentFunction(np.sum, ng.p.Array(shape=(2,)).set_bounds(-50, upper).set_name(""))


def one_entry(number):
    matrix = 1 - np.eye(200)
    matrix[77, 131] = matrix[131, 77] = number
    return matrix


@pytest.mark.parametrize(
    "make",
    [
        lambda n: ExperimentFunction(functools.partial(weighted, np.full(9, n), seed=object()), Multiset(9, 2)),
        lambda n: ExperimentFunction(lambda picks: n, Multiset(9, 2)),
        lambda n: ExperimentFunction(functools.partial(weighted, pd.Series([n])), Multiset(9, 2)),
        lambda n: ExperimentFunction(np.sum, Multiset(200, 2, distance=one_entry(n))),
        lambda n: ExperimentFunction(np.sum, Multiset(9, 2, distance=lambda i, j: n * abs(i - j))),
        lambda n: ExperimentFunction(np.sum, Multiset(9, 2, exclude=[n])),
        lambda n: bounded(50 + n),
        lambda n: ArtificialFunction("sphere", 2, noise_level=n),
        lambda n: OFSFunction((WAVELENGTH, wavy_curves(16, seed=n))),
        lambda n: ConfiguredUMDA(shared=True, distinct=True, distance=one_entry(n)),
        lambda n: ng.families.ParametrizedOnePlusOne(tabu_length=n).set_name("same"),
    ],
)
def test_a_fingerprint_follows_the_content(make):
    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


def test_a_fingerprint_ignores_seeds_and_survives_cycles():
    assert len({fingerprint(functools.partial(weighted, [1], seed=seed)) for seed in range(3)}) == 1
    nodes = [[number] for number in range(100)]
    for node in nodes:
        node += nodes
    before = fingerprint(nodes)
    nodes[3][0] = -1
    assert fingerprint(nodes) != before
