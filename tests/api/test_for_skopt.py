import json
import pickle
import runpy
from pathlib import Path

import pytest
from helpers import WAVELENGTH, wavy_curves
from skopt import forest_minimize, gp_minimize

import ng_ofs

LIBRARY = (WAVELENGTH, wavy_curves(20))


@pytest.mark.parametrize(("minimize", "quickly"), [(gp_minimize, {"acq_optimizer": "sampling"}), (forest_minimize, {})])
def test_skopt_sees_the_losses_of_the_function(minimize, quickly):
    space, objective = ng_ofs.skopt_problem(LIBRARY, num_filters=6, seed=0)
    result = minimize(objective, space, n_calls=6, n_initial_points=5, n_points=50, random_state=0, **quickly)
    function = ng_ofs.OFSFunction(LIBRARY, num_filters=6, seed=0)
    assert list(result.func_vals) == [function(point) for point in result.x_iters]
    assert objective.filters(result.x) == result.x and [each.bounds for each in space] == [(0, 19)] * 6


def test_included_and_excluded_filters_are_no_part_of_the_space():
    config = {"selection": {"include": [3], "exclude": [0, 19]}}
    space, objective = pickle.loads(pickle.dumps(ng_ofs.skopt_problem(LIBRARY, num_filters=5, config=config)))
    assert [each.bounds for each in space] == [(0, 16)] * 4 and objective.filters([0, 1, 2, 16]) == [3, 1, 2, 4, 18]
    assert objective([0, 0, 0, 0]) > objective([0, 1, 2, 16]) > 0
    for wrong in ([0, 1, 2], [0, 1, 2, 17]):
        with pytest.raises(ng_ofs.InputError):
            objective(wrong)


@pytest.mark.parametrize("tool", ["skopt", "optuna"])
def test_the_examples_print_the_error_of_their_filters(tool, capsys):
    runpy.run_path(Path(__file__).parents[2] / "examples" / f"with_{tool}.py")
    error, filters = capsys.readouterr().out.removeprefix("Mean squared error ").split(" with ")
    assert float(error) == pytest.approx(ng_ofs.OFSFunction(seed=1)(json.loads(filters)), rel=0.25)
