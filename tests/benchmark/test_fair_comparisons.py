"""Several budgets, optimizers with settings, and rivals that must run as their authors meant."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nevergrad as ng
import numpy as np
import pandas as pd
import pytest
from helpers import wavy_curves, write_library
from in_process import cli
from nevergrad.functions import ExperimentFunction

from ng_ofs import ConfiguredDDEA, ConfiguredUMDA, InputError, Multiset, Notice
from ng_ofs.benchmark import harness, optimizers
from ng_ofs.benchmark.pbo import PBOFunction
from ng_ofs.benchmark.plans import random_start_experiment
from ng_ofs.benchmark.store import Folder

RELEASES = Path(__file__).parents[1] / "release"


@pytest.fixture
def benchmark(tmp_path, monkeypatch):
    write_library(tmp_path / "curves.csv", wavy_curves(12))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ng_ofs.benchmark.harness.draw_plots", lambda *_: None)
    monkeypatch.setattr("ng_ofs.benchmark.runner._REFERENCE_SAMPLES", 100)
    small = ("--library", "curves.csv", "--num-filters", 5, "--samples", 20, "--runs", 1, "--out", "out", "--json")
    return lambda *more, status=0: cli("benchmark", "ofs_smoke", *small, *more, status=status)


def test_each_budget_is_a_run_of_its_own_and_more_can_be_added(benchmark):
    assert benchmark("--optimizers", "UMDA,NGOpt", "--budget", "4,9").json["finished"] == 4
    more = benchmark("--optimizers", "UMDA,NGOpt", "--budgets", "4,6,12").json
    assert (more["finished"], more["reused"]) == (4, 2)
    assert [row["budget"] for row in more["optimizers"]] == [12, 12, 9, 9, 6, 6, 4, 4]
    assert all(len(run.losses) == run.row["budget"] for run in Folder(Path("out")).runs())
    assert pd.read_csv("out/results.csv").seed.is_unique
    assert "to add to them, give --budget 4,6,9,12,5" in benchmark("--budget", 5, status=2).stderr


def test_a_capped_optimizer_runs_once_at_its_cap(benchmark, monkeypatch):
    for module in ("plans", "cases.listing"):
        monkeypatch.setattr(
            f"ng_ofs.benchmark.{module}.capped_budget", lambda name, b: min(b, 6 if name == "MIES" else b)
        )
    rows = benchmark("--optimizers", "UMDA,MIES", "--budget", "3,6,9").json["optimizers"]
    assert {(row["case"], row["budget"]) for row in rows if row["optimizer"] == "MIES"} == {
        ("ofs", 6),
        ("ofs-budget3", 3),
    }


def test_an_old_folder_keeps_its_one_budget_until_others_are_asked_for(benchmark):
    benchmark("--optimizers", "UMDA", "--budget", 300)
    manifest = json.loads(Path("out/benchmark.json").read_text())
    del manifest["settings"]["budgets"]
    Path("out/benchmark.json").write_text(json.dumps(manifest))
    assert benchmark("--optimizers", "UMDA").json["finished"] == 0
    assert benchmark("--optimizers", "UMDA", "--budget", "5,300").json["finished"] == 1


def test_budgets_are_added_to_a_geometry_of_0_3(benchmark):
    shutil.copytree(RELEASES / "0.3" / "films", "films")
    command = "benchmark ofs_films --num-filters 6 --optimizers TwoPointsDE --budget 3,8 --runs 2 --out films --json"
    assert [cli(*command.split()).json[key] for key in ("finished", "reused")] == [2, 4]
    assert pd.read_csv("films/results.csv").study_id.nunique() == 1


def test_a_users_plan_takes_several_budgets(own_plan):
    body = 'yield Experiment(ExperimentFunction(total, Multiset(50, 3)), "UMDA", budget=5)'
    rows = own_plan(body, "--budget", "3,7", "--runs", 2).json["optimizers"]
    assert {(row["budget"], row["runs"]) for row in rows} == {(7, 2), (3, 2)}
    assert own_plan(body, "--budget", "3,7,9", "--runs", 2).json["reused"] == 4


def test_nevergrads_plots_leave_out_an_optimizer_that_meets_nobody():
    table = pd.DataFrame({"optimizer_name": list("abc"), "budget": [2100, 2100, 1000], "loss": [1.0, 2.0, 3.0]})
    with pytest.warns(Notice, match="leave out c.*--budget 1000,2100"):
        assert harness._without_lone_optimizers(table).optimizer_name.tolist() == ["a", "b"]
    assert len(harness._without_lone_optimizers(table.iloc[1:])) == 2


def test_a_capped_optimizer_does_not_lose_the_budgets_that_it_lacks(tmp_path, monkeypatch):
    from nevergrad.benchmark import plotting

    rates = []

    def keep(_, table):
        rates.append(table)
        raise KeyboardInterrupt

    monkeypatch.setattr(plotting.FightPlotter, "__init__", keep)
    monkeypatch.delattr(plotting.FightPlotter, "__del__")
    table = pd.DataFrame({"optimizer_name": ["SkoptBO", "UMDA", "UMDA"], "budget": [9, 9, 20], "loss": [1.0, 2.0, 0.5]})
    with pytest.raises(KeyboardInterrupt):
        plotting.create_plots(table.assign(elapsed_time=1.0, elapsed_budget=table.budget, error=np.nan), tmp_path)
    assert rates[0].index[0].startswith("SkoptBO") and rates[0].to_numpy().tolist() == [[0.5, 1], [0, 0.5]]


@pytest.mark.parametrize(
    ("flag", "given", "message"),
    [
        *(("--budget", given, "whole number") for given in ("0", "-3", "2.5", "1e3", "ten", "", "5,,7", "5,0")),
        ("--optimizers", "UMDA(parent=3)", "no setting 'parent'. Did you mean 'parents'"),
        ("--optimizers", "NGOpt(speed=3)", "no setting 'speed'. It has noisy"),
        ("--optimizers", "UMDA(parents=0)", "parents must be a whole number"),
        ("--optimizers", "UMDA(shared=yes)", "must be True or False"),
        ("--optimizers", "DDEA(gamma=-1)", "gamma must be a positive number"),
        ("--optimizers", "DDEA(distance=third)", "third"),
        ("--optimizers", "OnePlusOne(mutation=none_such)", "none_such"),
        ("--optimizers", "UMDA(3)", "not an optimizer with settings"),
        ("--optimizers", "UMDA(parents=3", "not an optimizer with settings"),
        ("--optimizers", "UMDA(parents=3)(shared=True)", "not an optimizer with settings"),
        ("--optimizers", "UMDA(parents=2,parents=3)", "not an optimizer with settings"),
        ("--optimizers", "UMDA(parents=open('touched', 'w'))", "plain number"),
        ("--optimizers", "UMDE(parents=3)", "Unknown optimizer 'UMDE'"),
        ("--optimizers", "UMDA,NLOPT_LN_SBPLX", "needs a package that is missing.*nlopt"),
    ],
)
def test_bad_input_is_refused_before_any_run(benchmark, monkeypatch, flag, given, message):
    monkeypatch.setitem(sys.modules, "nlopt", None)
    assert re.search(message, benchmark(flag, given, status=2).stderr)
    assert os.listdir() == ["curves.csv"]


def test_settings_have_one_spelling_and_reach_the_optimizer(benchmark):
    first = benchmark("--optimizers", "UMDAU(parents=2, offspring=4),TwoPointsDE(popsize=5)", "--budget", 9).json
    assert {row["optimizer"] for row in first["optimizers"]} == {
        "UMDAU(offspring=4,parents=2)",
        "TwoPointsDE(popsize=5)",
    }
    assert benchmark("--optimizers", "UMDAU( offspring=4,parents=2)", "--budget", 9).json["reused"] == 1
    assert optimizers.build("UMDAU(parents=2)") == ConfiguredUMDA(parents=2, shared=True)
    assert optimizers.build("ConfiguredDDEA(distance=second,crossover=true)") == ng.optimizers.DDCrossoverEAD2
    assert ng.optimizers.UMDAU.parents == 5 and ng.optimizers.UMDAU.name == "UMDAU"


def test_ngopt_can_be_told_of_noise():
    function = ExperimentFunction(lambda picks: float(picks.sum()), Multiset(50, 3))
    for name, noisy in (("NGOpt(noisy=True)", True), ("NGOpt", False)):
        experiment = random_start_experiment(function, optimizers.build(name), 5, 0)
        assert experiment.run()["optimizer_name"] == name and experiment._optimizer.has_noise == noisy


@pytest.mark.parametrize("name", ["MetaModelOnePlusOne", "EDA", "IsoEMNA"])
def test_rivals_finish_with_their_whole_budget(benchmark, name):
    assert benchmark("--optimizers", name, "--budget", 30).json["finished"] == 1
    assert [len(run.losses) for run in Folder(Path("out")).runs()] == [30]
    sphere = ExperimentFunction(lambda x: float(((x - 0.3) ** 2).sum()), ng.p.Array(shape=(2,)).set_name(""))
    assert random_start_experiment(sphere, name, 40, 0).run()["error"] == ""


def test_importing_the_package_leaves_nevergrads_optimizers_alone():
    program = "import ng_ofs, nevergrad.optimization.metamodel as m; assert 'float' not in vars(m)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_new_workers_know_a_users_plan_and_optimizer(tmp_path):
    (tmp_path / "optimizer.py").write_text(
        "import ng_ofs\nng_ofs.ConfiguredEA(parents=2).set_name('Mine', register=True)"
    )
    (tmp_path / "plan.py").write_text(
        "import ng_ofs\nfrom nevergrad.benchmark import Experiment, registry\n"
        "from nevergrad.functions import ExperimentFunction\n"
        "@registry.register\ndef mine(seed=None):\n    for budget in (3, 4):\n"
        "        yield Experiment(ExperimentFunction(lambda x: 1.0 * x[0], ng_ofs.Multiset(9, 2)), 'Mine', budget)\n"
    )
    program = """
import multiprocessing, runpy
multiprocessing.set_start_method("spawn")
runpy.run_module("ng_ofs.benchmark.in_nevergrad", run_name="__main__")
"""
    line = [sys.executable, "-c", program, "mine", "--imports", "optimizer.py,plan.py", "--num_workers", "2"]
    subprocess.run(line, cwd=tmp_path, check=True, capture_output=True)
    assert pd.read_csv(tmp_path / "mine.csv").elapsed_budget.tolist() == [3, 4]


def test_the_pseudo_boolean_problems_are_iohs_own():
    pytest.importorskip("ioh")
    bits = (1, 1, 1, 0, 1, 0, 0, 1, 1)
    assert PBOFunction(1, 1, 9)(bits) == -6 and PBOFunction(2, 1, 9).copy()(bits) == -3  # OneMax and LeadingOnes
    rows = [experiment.run() for experiment, _ in zip(harness.registry["pbo"](seed=0), range(4), strict=False)][3:]
    assert rows[0]["error"] == "" and rows[0]["budget"] == 100


def test_a_missing_ioh_is_named(benchmark, monkeypatch):
    monkeypatch.setitem(sys.modules, "ioh", None)
    assert "pip install" in cli("benchmark", "pbo", "--out", "out", status=2).stderr and not Path("out").exists()


def test_gamma_sets_the_length_of_the_steps():
    def mean_step(**settings):
        space = Multiset(2001, 1, distance=np.arange(2001.0))
        space.random_state.seed(0)
        optimizer = ConfiguredDDEA(parents=1, offspring=10**6, **settings)(space, budget=300)
        optimizer.tell(space.spawn_child(new_value=[1000]), 0.0)
        steps = []
        for _ in range(200):
            steps.append(abs(int((child := optimizer.ask()).value[0]) - 1000))
            optimizer.tell(child, 1.0)
        return np.mean(steps)

    steps = np.random.default_rng(0).exponential(0.1, 100_000)
    expected = np.sqrt(-np.log1p(-steps[steps < 1])).mean()
    assert mean_step(gamma=0.005) == pytest.approx(expected / 0.005, rel=0.12)
    assert mean_step(smallest_distance=0.5) < mean_step(smallest_distance=5) / 3
    with pytest.raises(InputError, match="one of the two"):
        ConfiguredDDEA(gamma=1, smallest_distance=1)


@pytest.mark.parametrize("normalize", [True, False])
def test_without_normalizing_umda_never_draws_the_last_options(normalize):
    space = Multiset(101, 2)
    space.random_state.seed(0)
    optimizer = ConfiguredUMDA(parents=2, offspring=2, normalize=normalize)(space, budget=10)
    for picks in ([0, 0], [100, 100]):  # then 0 and 100 have 0.5 each, and the 99 between them 0.005 each
        optimizer.tell(space.spawn_child(new_value=picks), 0.0)
    drawn = np.concatenate([optimizer._propose() for _ in range(3000)])
    assert (drawn == 100).mean() == pytest.approx(0.5 / 1.495 if normalize else 0.005, abs=0.02)
