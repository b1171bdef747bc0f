import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from ng_ofs.errors import InputError, Notice
from ng_ofs.optics.materials import builtin_materials
from ng_ofs.recipes import BUILTIN_RECIPES, builtin_text, is_recipe, read_recipe
from ng_ofs.recipes.recipe import Filter

HEAD = 'format = 1\nsubstrate = "SiO2"\n'
LAYER = HEAD + '[[layers]]\nmaterial = "Si"\n'
HOLE = LAYER + "thickness_nm = 400\nhole = { shape = 'circle', lattice_nm = 600, width_nm = 300 }\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "r.toml").write_text(text, encoding="utf-8")
        return read_recipe(tmp_path / "r.toml", (1625, 1670))

    return read


def thicknesses(stack):
    return [layer.thickness_nm for layer in stack.layers]


def test_lists_and_ranges_give_every_combination(read):
    hole = 'hole = { shape = ["circle", "square"], lattice_nm = { from = 600, to = 1400, step = 20 }, width_nm = 480 }'
    recipe = read(f"{LAYER}thickness_nm = 400\n{hole}")
    shape, lattice = recipe.families[0].free
    assert len(recipe.filters) == 82 and (shape.bounds, lattice.bounds, lattice.step) == (None, (600, 1400), 20)
    assert recipe.labels(recipe.filters[40:42]) == ["circle lattice=1400", "square lattice=600"]
    assert json.loads(json.dumps(recipe.stacks([Filter(0, ("square", 612.5))])[0].geometry())) == {
        "substrate": "SiO2",
        "layers": [
            {"material": "Si", "thickness_nm": 400, "hole": {"shape": "square", "lattice_nm": 612.5, "width_nm": 480}}
        ],
    }


def test_groups_names_and_shared_values(read):
    recipe = read(
        HEAD
        + """
        [values]
        gap = { from = 0.1, to = 0.3, step = 0.1 }
        high = { shared = 100, from = 50, to = 150 }
        pairs = { from = 1, to = 2 }
        [[layers]]
        repeat = "pairs"
        layers = [{ material = "Si", thickness_nm = "high" }, { material = 1.5, quarter_wave_nm = 1200 }]
        [[layers]]
        repeat = 2
        layers = [{ material = "air", thickness_nm = "gap" }]
        """
    )
    assert recipe.labels(recipe.filters)[2:4] == ["pairs=1 gap=0.3", "pairs=2 gap=0.1"] and recipe.start == (100,)
    assert thicknesses(recipe.stacks(recipe.filters, [70])[3]) == [70, 200, 70, 200, 0.1, 0.1]


def test_a_layer_of_no_thickness_vanishes_and_makes_no_twins(read):
    recipe = read(HEAD + 'layers = [{ material = ["Si", "ge"], thickness_nm = [0, 50] }]')
    assert recipe.labels(recipe.filters) == ["Si thickness=0", "Si thickness=50", "Ge thickness=50"]
    assert recipe.stacks(recipe.filters)[0].layers == ()


def test_families_inherit_and_override(read):
    recipe = read(
        HEAD
        + """
        [[families]]
        layers = [{ material = { n = 2, k = 0.5 }, thickness_nm = 10 }]
        [[families]]
        label = "plate {d} nm"
        substrate = { material = "Si", thickness_mm = 0.5 }
        layers = [{ material = "TiO2", name = "d", thickness_nm = { value = [5, 9], from = 0, to = 20 } }]
        """
    )
    assert recipe.labels(recipe.filters) == ["2+0.5i=10", "plate 5 nm", "plate 9 nm"]
    first, second, _ = (stack.geometry() for stack in recipe.stacks(recipe.filters))
    assert first == {"substrate": "SiO2", "layers": [{"material": {"n": 2, "k": 0.5}, "thickness_nm": 10}]}
    assert (second["substrate"], second["substrate_thickness_mm"]) == ("Si", 0.5)
    twins = [Filter(1, (7.00001,)), Filter(1, (7.00002,)), Filter(1, (7.00001,))]
    assert recipe.labels(twins) == ["plate 7 nm", "plate 7 nm #2", "plate 7 nm"]


def test_a_dict_may_hold_arrays_and_its_errors_name_the_key():
    layer = {"material": "Si", "thickness_nm": np.arange(10, 40, 10)}
    recipe = {"format": 1, "substrate": "air", "layers": [layer]}
    assert is_recipe(recipe) and read_recipe(recipe).filters == tuple(Filter(0, (d,)) for d in (10, 20, 30))
    with pytest.raises(InputError, match=r"recipe\['layers'\]\[0\]\['thickness_nm'\]: thickness_nm must be at least 0"):
        read_recipe(recipe | {"layers": [layer | {"thickness_nm": -1}]})


@pytest.mark.parametrize("name", BUILTIN_RECIPES)
def test_the_builtin_recipes_are_their_text_and_state_tolerances(name, read):
    recipe = read_recipe(name, (1595, 1677))
    assert is_recipe(name) and read(builtin_text(name)).families == recipe.families
    assert "tolerance_nm" in builtin_text(name) and pickle.loads(pickle.dumps(recipe)) == recipe


@pytest.mark.parametrize(("page", "counts"), [("recipes.md", [41, 123, 2]), ("crystals.md", [82])])
def test_the_recipes_in_the_docs(page, counts, read):
    text = (Path(__file__).parents[2] / "docs" / page).read_text(encoding="utf-8")
    assert [len(read(block).filters) for block in re.findall(r"```toml\n(.*?)```", text, re.S)] == counts


def test_a_users_material_may_take_a_builtin_name(read):
    recipe = read(LAYER + "thickness_nm = 1\n[materials]\nSi = 3.6")
    (stack,) = recipe.stacks(recipe.filters)
    assert stack.layers[0].material != builtin_materials()["Si"] and stack.geometry()["materials"] == {"Si": "n = 3.6"}


def test_an_unused_value_gets_a_note(read):
    with pytest.warns(Notice, match="line 7: no layer uses the value 'gap'"):
        read(LAYER + "thickness_nm = 1\n[values]\ngap = [1, 2]")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LAYER.replace('"Si"', '"Si02"') + "thickness_nm = 1", "line 4: unknown material 'Si02'. Did you mean 'SiO2'"),
        (LAYER.replace('"Si"', '"mine.csv"') + "thickness_nm = 1", "line 4: .*mine.csv: no such file"),
        (
            LAYER + "thickness_nm = 1\n[materials.Si]\nn = [3, 3]\nwavelength_nm = [1, 2]",
            "line 4: Si is known from 1 to",
        ),
        (LAYER + "quarter_wave_nm = 900", "line 5: Si is known from 1357"),
        (LAYER + "thickness_nm = -5", "line 5: thickness_nm must be at least 0, not -5"),
        (LAYER + "thickness_nm = [\n1,\n-5,\n]", "line 7: thickness_nm must be at least 0"),
        (LAYER + "thickness_nm = nan", "line 5: thickness_nm must be a finite number"),
        (LAYER + "thickness_nm = true", "line 5: thickness_nm must be a number"),
        (LAYER + 'thickness_nm = "400"', "line 5: unknown value '400'. Write a number without quotes"),
        (LAYER + "thickness_nm = 400 nm", "line 5.*without its unit"),
        (LAYER + "thickness_nm = []", "line 5: the list of thickness_nm is empty"),
        (LAYER + "thickness_nm = [4, 4.0]", "line 5: thickness_nm lists 4.0 twice"),
        (LAYER + "thickness_nm = { from = 9, to = 1, step = 1 }", "line 5: the range from 9 to 1 is empty"),
        (LAYER + "thickness_nm = { from = 1, to = 9, step = 0 }", "line 5: .* steps of 0 is empty"),
        (LAYER + "thickness_nm = { from = 1, to = 9 }", "line 5: thickness_nm needs exactly one of step"),
        (LAYER + "thickness_nm = { shared = 0, from = 1, to = 9 }", "line 5: 0 lies outside"),
        (LAYER + "thickness_nm = { from = 0, to = 1e6, step = 1e-3 }", "line 5: this range has 1,000,000,001 values"),
        (LAYER + "thickness_nm = { from = 0, to = 1e-3, step = 1e-5 }", "two filters have the label"),
        (LAYER + "thicknes_nm = 1", "line 5: unknown key 'thicknes_nm'. Did you mean 'thickness_nm'"),
        (LAYER + "thickness_nm = 1\nthickness_nm = 2", "line 6.*thickness_nm = 2"),
        (LAYER.replace('"Si"', '{ file = "a.csv" }') + "thickness_nm = 1", "line 4: .*a.csv: no such file"),
        (LAYER, "line 3: thickness_nm is missing"),
        (
            HEAD + "layers = [" + 3 * "{ material = 2, thickness_nm = { from = 1, to = 1000, step = 1 } }," + "]",
            r"1,000,000 filters \(1,000 thickness × ",
        ),
        (
            HEAD + "[[layers]]\nrepeat = 2\nlayers = [\n{layers = []},\n{ material = 0, thickness_nm = 1 },\n]",
            "line 7",
        ),
        (HEAD + "[[layers]]\nrepeat = 1.5\nlayers = []", "line 4: repeat must be a whole number"),
        (
            HEAD
            + "layers = [{ repeat = 300, layers = [{ repeat = 2, layers = [{ material = 2, thickness_nm = 1 }] }] }]",
            "600 layers",
        ),
        (HEAD + "label = 'x'\nlayers = [{ material = 'Si', thickness_nm = [1, 2] }]", "line 3: .* add {Si}"),
        (HEAD + "[layers]\nmaterial = 2", "line 3: layers must be a list"),
        (HEAD + "[[families]]\nname = 'a'\nlayers = []\n" * 2, "line 6: two families have the name 'a'"),
        (HEAD, "either"),
        ("format = 2\nnew = 1", "line 1: this version reads format = 1"),
        ("layers = []", "starts with format = 1"),
        ("format = 1\nlayers = []", "substrate is missing"),
        (HOLE.replace("300", "[300, 601]"), "line 6: a hole of 601 nm is wider than its cell of 600 nm"),
        (HOLE.replace("circle", "cirle"), "line 6: unknown shape 'cirle'. Did you mean 'circle'"),
        (HOLE + HOLE.removeprefix(HEAD), "line 10: only one layer of a filter can have holes"),
        (HOLE + "[[layers]]\nmaterial = 2\nthickness_nm = 1", "line 6: .* only layer"),
        (HOLE.replace('"Si"', '["Si", "Ge"]'), "line 6: Ge absorbs"),
        ("orders = 5000\n" + HOLE, "line 1: orders must be at most 1,000"),
    ],
)
def test_bad_recipes_are_refused_with_the_place(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)


def test_an_unknown_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'etalons'"):
        read_recipe("etalon")
