import itertools

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.neighbors import KNeighborsClassifier

from ng_ofs.benchmark import harness
from ng_ofs.benchmark.plans import PLANS
from ng_ofs.benchmark.suite import PROBLEMS, SuiteFunction


def test_plans_are_registered_at_the_papers_size():
    experiments = list(harness.registry["ofs_baselines"](seed=1))
    assert len(experiments) == len({experiment.seed for experiment in experiments}) == 160
    assert {(e.optimsettings.name == "SkoptBO", e.optimsettings.budget) for e in experiments} == {
        (True, 1000),
        (False, 2100),
    }
    assert PLANS.keys() <= harness.registry.keys()


def test_a_seeded_experiment_repeats_in_nevergrads_own_runner():
    first, second = (
        next(itertools.islice(harness.registry["ofs_smoke"](seed=np.uint32(1)), 2, None)).run() for _ in range(2)
    )
    assert first["error"] == "" and first["loss"] == second["loss"] > 0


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
