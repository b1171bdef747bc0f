import csv

import numpy as np
import pytest

import ng_ofs
from ng_ofs.errors import InputError
from ng_ofs.optics import Cone, Resolution
from ng_ofs.optics.temperature import at_temperature, without_thermal_data
from ng_ofs.recipes import read_recipe, recipe_text
from ng_ofs.recipes.builds import build, toleranced_quantities
from ng_ofs.recipes.cache import CurveCache, _key
from ng_ofs.recipes.checksum import recipe_checksum
from ng_ofs.recipes.filters import Geometry
from ng_ofs.recipes.hand_over import layers_csv

OUTER = {"material": "Si", "thickness_nm": "outer", "index_tolerance": 0.05}
PLATE = {
    "format": 1,
    "substrate": "SiO2",
    "materials": {"Si": {"index_tolerance": 0.001}, "SiO2": {"index_tolerance": 0.01}},
    "values": {
        "outer": {"shared": 200, "from": 0, "to": 240},
        "base": {"shared": 50_000, "from": 40_000, "to": 60_000, "tolerance_nm": 20},
    },
    "layers": [
        OUTER,
        {"material": "SiO2", "thickness_nm": 100, "tolerance_nm": 1},
        {"material": "Si", "thickness_nm": "base"},
        {"material": "Si", "name": "step", "thickness_nm": {"from": 50, "to": 200, "step": 50, "tolerance_nm": 3}},
        OUTER,
    ],
}


def one_layer(definition, name="mine"):
    layers = [{"material": name, "thickness_nm": 1000}]
    return read_recipe({"format": 1, "substrate": "air", "materials": {name: definition}, "layers": layers})


def errors(recipe, seed, **options):
    """Per filter, the errors of the five thicknesses, the five indices and the substrate's index."""

    def numbers(stack):
        media = [*(layer.material for layer in stack.layers), stack.substrate]
        return [layer.thickness_nm for layer in stack.layers] + [medium.index(1650).real for medium in media]

    built = build(recipe, recipe.filters, np.random.default_rng(seed), **options)
    return np.subtract([*map(numbers, built)], [*map(numbers, recipe.stacks(recipe.filters))])


def read_back(recipe, folder):
    (folder / "picks.toml").write_text(recipe_text(recipe, recipe.filters), encoding="utf-8")
    picks = read_recipe(folder / "picks.toml")
    assert picks.stacks(picks.filters) == recipe.stacks(recipe.filters)
    return picks


@pytest.mark.parametrize(
    ("name", "start"),
    [("Si", {}), ("mine", {"material": "Ge"}), ("mine", {"n": 2}), ("mine", {"file": "n.csv"}), ("Si", {"N": 3})],
)
def test_thermal_data_can_be_added_to_any_material_and_are_written_back(name, start, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "n.csv").write_text("wavelength_nm,n\n1500,2.1\n1700,2.0\n")
    table = {"temperature_k": [393, 193], "value": [3e-4, 1e-4], "source": 'our "own"'}
    recipe = one_layer(start | {"dn_dt_per_k": table, "Expansion_per_K": 1e-5, "form": "Film"}, name)
    (stack,) = read_back(recipe, tmp_path).stacks(recipe.filters)
    (cold,), (warm,) = stack.layers, at_temperature([stack], 303)[0].layers
    assert warm.material.index(1650) - cold.material.index(1650) == pytest.approx(2.05e-3)
    assert warm.thickness_nm == pytest.approx(1000.1) and cold.material.form == "film"
    with pytest.raises(InputError, match=f"{name} has thermal data from 193 to 393 K"):
        at_temperature([stack], 400)


def test_a_builtin_material_keeps_its_data_under_another_name_but_not_with_another_index(tmp_path):
    for definition, name, lacking in (("Si", "coat", []), ({"dn_dt_per_k": 2e-4}, "Si", []), (3.5, "Si", ["Si"])):
        picks = read_back(one_layer(definition, name), tmp_path)
        assert without_thermal_data(picks.stacks(picks.filters)[0].materials) == lacking


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ({"dn_dt_per_k": 1e-4}, "'mine' is no built-in material"),
        ({"n": 2, "dndt_per_k": 1e-4}, "Did you mean 'dn_dt_per_k'"),
        ({"n": 2, "expansion_per_k": 2.6}, "expansion_per_k must be a change per kelvin"),
        ({"n": 2, "dn_dt_per_k": [1e-4, 2e-4]}, "a table such as"),
        ({"n": 2, "dn_dt_per_k": {"value": [1e-4, 2e-4]}}, "at least two temperature_k"),
        ({"n": 2, "dn_dt_per_k": {"value": [1e-4], "temperature_k": [200, 300]}}, "a value for each"),
        ({"n": 2, "dn_dt_per_k": {"value": 1e-4, "temperature_k": [20, 80]}}, "must include 293 K"),
        ({"n": 2, "index_tolerance": -0.1}, "index_tolerance must be at least 0"),
        ({"n": 2, "form": "crystal"}, 'form must be "bulk" or "film"'),
        ({"n": 2, "material": "Si"}, "unknown key 'n'"),
        ({"material": {"n": 2, "index_tolerance": 0.1}}, "belongs under .materials.NAME."),
    ],
)
def test_faults_are_named(definition, message):
    with pytest.raises(InputError, match=message):
        one_layer(definition)


def test_checksums_change_only_with_what_a_recipe_states():
    assert recipe_checksum(read_recipe("etalons")).startswith("8cc8b0087078c436")
    plain = recipe_checksum(one_layer({}, "Si"))
    assert plain == recipe_checksum(one_layer("Si")) == recipe_checksum(one_layer({"form": "film"}, "Si"))
    stated = [{key: size} for key in ("dn_dt_per_k", "expansion_per_k", "index_tolerance") for size in (1e-4, 2e-4)]
    assert len({plain, *(recipe_checksum(one_layer(keys, "Si")) for keys in stated)}) == 7
    other = PLATE | {"layers": [OUTER | {"index_tolerance": 0}, *PLATE["layers"][1:]]}
    assert recipe_checksum(read_recipe(other)) != recipe_checksum(read_recipe(PLATE))


def test_the_cache_of_crystals_keeps_its_keys_and_tells_a_changed_index(tmp_path, monkeypatch):
    monkeypatch.setenv("NG_OFS_CACHE", str(tmp_path))
    recipe, light = read_recipe("crystals"), (np.array([1650.0]), Cone(), Resolution().multiple)
    (cold,) = recipe.stacks(recipe.filters[:1])
    assert _key(cold).hex() == "f57edf41b1e22a1963a568c8aba4db34"
    CurveCache(*light).add(cold, np.ones(1))
    warm = at_temperature([cold], 294)[0]
    same_lengths = cold._replace(layers=(cold.layers[0]._replace(material=warm.layers[0].material),))
    stacks = (cold, same_lengths, cold._replace(substrate=warm.substrate))
    assert [CurveCache(*light).get(stack) is not None for stack in stacks] == [True, False, False]


def test_an_index_errs_once_for_its_material_or_its_run():
    recipe = read_recipe(PLATE)
    drawn = np.array([errors(recipe, seed)[:, 5:] for seed in range(400)])
    assert (drawn == drawn[:, :1]).all()
    sources = np.array([0, 1, 2, 2, 3, 1])
    assert np.corrcoef(drawn[:, 0].T) == pytest.approx(1.0 * (sources[:, None] == sources), abs=0.17)
    assert drawn[:, 0].std(axis=0) == pytest.approx([0.05, 0.01, 0.001, 0.001, 0.05, 0.01], rel=0.12)
    assert errors(recipe, 0, sign=-1) == pytest.approx(-errors(recipe, 0))


def test_the_error_of_an_index_leaves_the_thicknesses_draws_and_survives_warming():
    layers = [{key: value for key, value in layer.items() if key != "index_tolerance"} for layer in PLATE["layers"]]
    recipe, exact = read_recipe(PLATE), read_recipe(PLATE | {"materials": {}, "layers": layers})
    assert (errors(recipe, 0)[:, :5] == errors(exact, 0)[:, :5]).all() and not errors(exact, 0)[:, 5:].any()
    both = [recipe.stacks(recipe.filters)[0], build(recipe, recipe.filters, np.random.default_rng(0))[0]]
    designed, built = (stack.layers[0].material.index(1650) for stack in at_temperature(both, 250))
    assert built - designed == pytest.approx(errors(recipe, 0)[0, 5])


def test_each_quantity_can_be_resized_alone():
    recipe = read_recipe(PLATE)
    columns = {
        ("index of Si in outer", "", 0.05): [5],
        ("layer 2 thickness", "nm", 1): [1],
        ("index of SiO2", "", 0.01): [6, 10],
        ("base thickness", "nm", 20): [2],
        ("index of Si", "", 0.001): [7, 8],
        ("step thickness", "nm", 3): [3],
        ("index of Si in outer #2", "", 0.05): [9],
    }
    assert toleranced_quantities(recipe, recipe.filters) == list(columns)
    for (name, _, size), changed in columns.items():
        expected = errors(recipe, 1)
        expected[:, changed] *= 2
        assert errors(recipe, 1, sizes={name: 2 * size}) == pytest.approx(expected, abs=1e-9)
    assert not errors(recipe, 1, sizes={name: 0 for name, _, _ in columns}).any()
    with pytest.raises(InputError, match="Did you mean 'base thickness'"):
        errors(recipe, 1, sizes={"base thicknes": 0})


def test_the_hand_over_carries_the_tolerances_of_indices(tmp_path):
    recipe = read_recipe(PLATE)
    picks = read_back(recipe, tmp_path)
    assert (errors(picks, 2) == errors(recipe, 2)).all()
    assert ("layer 4 of 5 thickness", "nm", 3) in toleranced_quantities(picks, picks.filters)
    text = layers_csv(recipe, Geometry(recipe.filters[:1], recipe.start), [0], ["a"])
    rows = list(csv.DictReader(text.splitlines()))
    assert [float(row["index_tolerance"]) for row in rows] == [0.05, 0.01, 0.001, 0.001, 0.05, 0.01]
    assert [row["index_error"] for row in rows[:2]] == ["index of Si in outer", "index of SiO2"]


def test_refining_as_built_guards_against_the_error_of_an_index():
    layers = [{"material": "Si", "thickness_nm": {"from": 20_000, "to": 80_000, "step": 1700}}]
    recipe = {"format": 1, "substrate": "air", "materials": {"Si": {"index_tolerance": 5e-4}}, "layers": layers}
    plain, robust = (
        ng_ofs.select(recipe, num_filters=5, samples=2, **options)
        for options in ({}, {"refine": "as-built", "effort": 0.02})
    )
    assert plain.as_built.p90_mse > 1.05 * plain.linear_mse and robust.as_built.median_mse < plain.as_built.median_mse
