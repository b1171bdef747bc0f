import itertools
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import WAVELENGTH, wavy_curves
from in_process import cli
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier

from ng_ofs import Notice, OFSFunction
from ng_ofs.benchmark import harness
from ng_ofs.benchmark.plans import PLANS
from ng_ofs.benchmark.suite import PROBLEMS, SuiteFunction


def test_plans_are_registered_at_the_papers_size():
    experiments = list(harness.registry["ofs_baselines"](seed=1))
    assert len(experiments) == len({experiment.seed for experiment in experiments}) == 20 * (7 * 4 + 3)
    budgets = {(e.optimsettings.name == "SkoptBO", e.optimsettings.budget) for e in experiments}
    assert budgets == {*itertools.product((True, False), (100, 300, 1000)), (False, 2100)}
    assert PLANS.keys() <= harness.registry.keys()


def test_a_seeded_experiment_repeats_in_nevergrads_own_runner():
    first, second = (
        next(itertools.islice(harness.registry["ofs_smoke"](seed=np.uint32(1)), 2, None)).run() for _ in range(2)
    )
    assert first["error"] == "" and first["loss"] == second["loss"] > 0


def test_an_experiments_seed_replaces_that_of_its_function():
    def loss(seed):
        function = OFSFunction((WAVELENGTH, wavy_curves(12)), num_filters=5, seed=0)
        return harness.Experiment(function, "UMDA", budget=3, seed=seed).run()["loss"]

    assert loss(1) == loss(1) != loss(2)
    with pytest.warns(Notice, match="has no seed"):
        loss(None)


def test_nevergrads_own_command_takes_the_plans_from_the_package(tmp_path):
    """As with torch and gym installed: Nevergrad's harness is loaded first, and knows nothing of ng_ofs."""
    program = """
import runpy, sys, types
plans = sys.modules["nevergrad.benchmark.experiments"] = types.ModuleType("plans")
plans.__file__ = None
plans.__getattr__ = lambda name: getattr(sys.modules["nevergrad.benchmark.xpbase"], name)
runpy.run_module("nevergrad.benchmark", run_name="__main__")
print(*sys.modules["nevergrad.benchmark.xpbase"].registry)
"""
    file = cli("benchmark", "--plans-file").stdout.strip()
    line = [sys.executable, "-c", program, "ofs_smoke", "--imports", file, "--seed", "1", "--cap_index", "1"]
    said = subprocess.run(line, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert PLANS.keys() <= set(said.split()) and pd.read_csv(tmp_path / "ofs_smoke.csv").loss[0] > 0


@pytest.mark.parametrize("problem", PROBLEMS)
def test_suite_losses_are_unbiased_samples_of_the_final_one(problem):
    function = SuiteFunction(problem)
    function.parametrization.random_state.seed(0)
    candidate = function.parametrization.sample()
    losses = [function(candidate.value) for _ in range(300)]
    assert np.mean(losses) == pytest.approx(function.evaluation_function(candidate), rel=0.01) and np.std(losses) > 0


def test_prototypes_is_a_nearest_neighbour_classifier():
    (images, digits), function, picks = load_digits(return_X_y=True), SuiteFunction("prototypes"), np.arange(20) * 31
    expected = 1 - KNeighborsClassifier(1).fit(images[picks], digits[picks]).score(images, digits)
    assert function.evaluation_function(function.parametrization.spawn_child(new_value=picks)) == pytest.approx(
        expected, abs=2e-3
    )


def test_unusual_depots_are_the_bad_ones():
    function = SuiteFunction("depots")
    order = np.argsort((function.parametrization.features**2).sum(axis=1))
    unusual, usual = (function.parametrization.spawn_child(new_value=picks) for picks in (order[-12:], order[994:1006]))
    assert function.evaluation_function(unusual) > 5 * function.evaluation_function(usual)
