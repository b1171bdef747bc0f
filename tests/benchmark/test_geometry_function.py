"""GeometryFunction gives every point a loss, refuses what is no point, and has a checksum that follows the numbers."""

import copy

import nevergrad as ng
import numpy as np
import pytest

from ng_ofs import GeometryFunction, InputError, Notice, OFSFunction
from ng_ofs.benchmark.cases.fingerprint import fingerprint
from ng_ofs.recipes import read_recipe
from ng_ofs.recipes.checksum import recipe_checksum, recipe_checksum_of_0_3


def wafer(index=3.5, material="mine", name="wafer", **changes):
    layer = {"material": material, "name": name, "thickness_nm": {"from": 20000, "to": 40000, "step": 830}}
    return {"format": 1, "substrate": "air", "materials": {material: index}, "layers": [layer | changes]}


@pytest.fixture(scope="module")
def etalons():
    return GeometryFunction("etalons", num_filters=6)


def test_the_checksum_follows_the_numbers_and_not_the_names():
    same = [wafer(), wafer(material="other"), wafer(name="plate"), wafer() | {"label": "w{wafer}"}]
    different = [wafer(3.4), wafer({"n": 3.5, "k": 1e-6}), wafer(tolerance_nm=2), wafer() | {"substrate": "mine"}]
    different.append(wafer(thickness_nm={"from": 20000, "to": 40001, "step": 830}))
    assert len({recipe_checksum(read_recipe(recipe)) for recipe in same}) == 1
    assert len({recipe_checksum(read_recipe(recipe)) for recipe in [wafer(), *different]}) == 1 + len(different)


@pytest.mark.parametrize(
    ("recipe", "today", "in_0_3"),
    [
        ("cavities", "5794eae7de7f", "2e65bd7adfb0"),
        ("etalons", "8cc8b0087078", "d7ec316e2519"),
        ("crystals", "9a841bcb94c1", "f011f8e3db48"),
    ],
)
def test_the_checksums_that_folders_hold_stay(recipe, today, in_0_3):
    assert recipe_checksum(read_recipe(recipe)).startswith(today)
    assert recipe_checksum_of_0_3(read_recipe(recipe)).startswith(in_0_3)


@pytest.mark.parametrize("kind", [GeometryFunction, OFSFunction])
def test_a_function_that_wraps_another_index_is_another_function(kind):
    def wrapped(index):
        inner = kind(wafer(index), num_filters=5)
        return fingerprint(lambda value: inner(value))

    assert wrapped(3.5) == wrapped(3.5) != wrapped(2.0)


def test_useless_designs_have_losses_that_differ():
    function = GeometryFunction("cavities", num_filters=6)
    function.parametrization.random_state.seed(0)
    points = [function.parametrization.sample() for _ in range(8)]
    losses = [function(point.value) for point in points]
    assert len(set(losses)) == 8
    worst = points[np.argmax(losses)]
    assert function.evaluation_function(worst) == pytest.approx(0.895**2)
    assert 0.895**2 < max(losses) < 1.2 * 0.895**2


def test_filters_too_sharp_to_compute_get_a_loss_that_falls_as_they_go():
    high, low = ({"material": name, "quarter_wave_nm": 1650} for name in ("Si", "SiO2"))
    spacer = {"material": "Si", "name": "spacer", "thickness_nm": {"from": 470, "to": 480, "step": 5}}
    layers = [{"repeat": "pairs", "layers": [high, low]}, spacer, {"repeat": "pairs", "layers": [low, high]}]
    recipe = {"format": 1, "substrate": "air", "values": {"pairs": [1, 9]}, "layers": layers}
    function = GeometryFunction(recipe, num_filters=5)
    start = function.parametrization.value
    losses = [function(start | {"pairs": (9,) * sharp + (1,) * (5 - sharp)}) for sharp in (5, 3, 1, 0)]
    assert 1 > losses[0] > losses[1] > losses[2] > losses[3]


def test_ngopt_knows_that_the_loss_has_no_noise(etalons):
    optimizer = ng.optimizers.NGOpt(etalons.parametrization, budget=100)
    assert not optimizer.has_noise
    assert set(etalons.parametrization.value["family"]) == {"bare", "coated"}


def test_copies_of_an_ofs_function_keep_declared_noise():
    function = OFSFunction(wafer(), num_filters=5)
    function.parametrization.function.deterministic = False
    assert ng.optimizers.NGOpt(function.copy().parametrization, budget=100).has_noise


@pytest.mark.parametrize("name", ["self", "family", "parameters", "value"])
def test_a_layer_may_have_any_name(name):
    function = GeometryFunction(wafer(name=name), num_filters=5)
    assert 0 < function(copy.deepcopy(function.copy().parametrization).sample().value) < 1


@pytest.mark.parametrize("library", ["builtin", "sron", "curves.csv", np.ones((3, 4)), 7, {"a": [1, 2]}])
def test_a_library_of_curves_is_refused(library):
    with pytest.raises(InputError, match="A recipe is needed"):
        GeometryFunction(library)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"wafer": np.full(7, 3e4)}, "each of the 6 filters, but has 7"),
        ({"wafer": np.full((6, 2), 3e4)}, r"the shape \(6, 2\)"),
        ({"wafer": 3e4}, "a single value"),
        ({"family": "coated"}, "a single value"),
        ({"family": ("bare",) * 5}, "but has 5"),
        ({"family": ("bar",) * 6}, "one of bare, coated, not 'bar'"),
        ({"wafer": ["thick"] * 6}, "must be a number"),
        ({"wafer": [[3e4, 4e4]] + [3e4] * 5}, "must be a number"),
        ({"wafer": [np.nan] * 6}, "not nan"),
    ],
)
def test_a_wrong_value_is_refused(etalons, change, message):
    for use in (etalons, etalons.recipe_of):
        with pytest.raises(InputError, match=message):
            use(etalons.parametrization.value | change)


def test_keys_are_checked(etalons):
    with pytest.raises(InputError, match="lacks family, silicon, oxide"):
        etalons({"wafer": np.full(6, 3e4)})
    with pytest.raises(InputError, match="not a list"):
        etalons([3e4] * 6)
    with pytest.warns(Notice, match="Did you mean 'wafer'"):
        etalons(etalons.parametrization.value | {"waffer": 1})
