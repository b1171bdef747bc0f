import numpy as np
import pytest

from ng_ofs.recipes import BUILTIN_RECIPES, read_recipe, recipe_text
from ng_ofs.recipes.builds import build
from ng_ofs.recipes.recipe import Filter

PAIR = {"repeat": 2, "layers": [{"material": "Si", "thickness_nm": "high"}]}
RECIPE = {
    "format": 1,
    "substrate": "SiO2",
    "tolerance_nm": 1,
    "values": {
        "high": {"shared": 100, "from": 50, "to": 150},
        "gap": {"from": 0, "to": 500, "step": 250, "tolerance_nm": 3},
    },
    "families": [
        {
            "name": "a",
            "layers": [PAIR, *2 * [{"material": 2, "thickness_nm": "gap"}], {"material": 3, "thickness_nm": 70}],
        },
        {"name": "b", "layers": [PAIR, {"material": 3, "thickness_nm": 70}, {"material": 2, "thickness_nm": "gap"}]},
    ],
}


def depths(stacks):
    return np.array([layer.thickness_nm for stack in stacks for layer in stack.layers])


def test_what_is_deposited_once_errs_once():
    recipe, rng = read_recipe(RECIPE), np.random.default_rng(0)
    filters = [Filter(0, (250,)), Filter(0, (500,)), Filter(1, (250,))]
    errors = np.array([depths(build(recipe, filters, rng)) for _ in range(1500)]) - depths(recipe.stacks(filters))
    runs = np.array([0, 1, 2, 3, 4, 0, 1, 5, 6, 4, 0, 1, 7, 8])
    assert np.corrcoef(errors.T) == pytest.approx(1.0 * (runs[:, None] == runs), abs=0.1)
    assert errors.std(axis=0) == pytest.approx([1, 1, 3, 3, 1, 1, 1, 3, 3, 1, 1, 1, 1, 3], rel=0.08)
    assert np.abs(errors.mean(axis=0)).max() < 0.3


def test_variants_in_one_place_get_the_same_errors():
    recipe, filters = read_recipe(RECIPE), [Filter(0, (250,)), Filter(0, (260,)), Filter(0, (250,))]
    first, second, again = build(recipe, filters, np.random.default_rng(0))
    variant = build(recipe, filters[1:2], np.random.default_rng(0), places=[0])
    assert again == first and variant != [second]
    assert depths(variant) - depths([first]) == pytest.approx([0, 0, 10, 10, 0])


def test_a_missing_layer_stays_missing_and_no_layer_gets_negative():
    recipe, rng = read_recipe(RECIPE), np.random.default_rng(0)
    builds = [build(recipe, [Filter(0, (0,)), Filter(0, (0.1,))], rng) for _ in range(20)]
    assert {len(first.layers) for first, _ in builds} == {3} and min(depths(stacks).min() for stacks in builds) > 0


def assert_reads_back(recipe, seed, folder):
    rng = np.random.default_rng(seed)

    def drawn(frees):
        return tuple(
            rng.uniform(*free.bounds) if free.bounds else free.grid[rng.integers(len(free.grid))] for free in frees
        )

    filters = [Filter(int(i), drawn(recipe.families[i].free)) for i in rng.integers(len(recipe.families), size=6)]
    filters, shared = list(dict.fromkeys([*filters, recipe.filters[0]])), drawn(recipe.shared)
    text = recipe_text(recipe, filters + filters[:1], shared)
    (folder / "picks.toml").write_text(text, encoding="utf-8")
    picks = read_recipe(folder / "picks.toml", (1625, 1670))
    assert picks.stacks(picks.filters) == recipe.stacks(filters, shared)
    assert picks.labels(picks.filters) == recipe.labels(filters)
    built = build(picks, picks.filters, np.random.default_rng(seed))
    assert built == build(recipe, filters, np.random.default_rng(seed), shared) != picks.stacks(picks.filters)
    assert recipe_text(picks, picks.filters) == text


@pytest.mark.parametrize("source", [*BUILTIN_RECIPES, RECIPE], ids=[*BUILTIN_RECIPES, "families"])
def test_written_filters_read_back_exactly(source, tmp_path):
    assert_reads_back(read_recipe(source), 0, tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_users_materials_and_words_are_carried_along(seed, tmp_path):
    table, page = tmp_path / "a \\ é.csv", tmp_path / "b.yml"
    table.write_text("wavelength_um,n,k\n1.5,3.5,0.001\n1.7,3.4,0\n")
    page.write_text(
        "DATA:\n- {type: formula 5, wavelength_range: 1 2, coefficients: 1.5 0.1 -2}\n"
        '- {type: tabulated k, data: "1.2 0.1\\n1.5 0"}\n'
    )
    layers = [
        {"material": [table, str(page), "Si", "Ge", {"n": 2, "k": 1e-5}], "quarter_wave_nm": [1650, 1660]},
        {"material": "my oxide", "thickness_nm": {"value": 50, "run": "both"}},
    ]
    family = {"name": 'say "\\n" {x}\u00a0\x7f\U0001f600', "layers": layers}
    recipe = {
        "format": 1,
        "tolerance_nm": 2,
        "substrate": {"material": ["my oxide", 1.5], "thickness_mm": 0.3},
        "materials": {"Si": str(table), "my oxide": 1.46},
        "families": [family, {"substrate": {"n": 2, "k": 1}, "layers": layers[1:]}],
    }
    recipe = read_recipe(recipe)
    table.unlink()
    page.unlink()
    assert_reads_back(recipe, seed, tmp_path)
