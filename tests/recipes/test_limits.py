"""A recipe that is too large or too deep is refused before it is built. Each of these once ran for minutes."""

import functools

import numpy as np
import pytest

from ng_ofs.errors import InputError
from ng_ofs.recipes import read_recipe
from ng_ofs.recipes.recipe import Family
from ng_ofs.study.problem import load_problem

FILM = {"material": "Si", "thickness_nm": 100}
MANY = {"from": 1, "to": 150_000, "step": 1}


def recipe(*layers, **keys):
    return {"format": 1, "substrate": "air", "layers": list(layers)} | keys


def nested(depth, repeat=1, copies=1, inner=FILM):
    return functools.reduce(lambda group, _: {"repeat": repeat, "layers": [group] * copies}, range(depth), inner)


def inside_itself():
    group = {"layers": []}
    group["layers"].append(group)
    return group


@pytest.mark.parametrize(
    "group",
    [nested(8, 400, inner={"layers": []}), nested(8, 400, inner=nested(1, 0)), nested(1, 0, inner=nested(8, 400))],
)
def test_repeats_of_nothing_are_read_at_once(group):
    read = read_recipe(recipe(FILM, group))
    assert [len(stack.layers) for stack in read.stacks(read.filters)] == [1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: recipe(nested(3000)), "nested too deeply"),
        (lambda: recipe(inside_itself()), "nested too deeply"),
        (lambda: recipe(nested(12, copies=3000)), "more than 2,000,000 entries"),
        (lambda: recipe(FILM | {"thickness_nm": range(10**30)}), "more than 2,000,000 entries"),
        (lambda: recipe(FILM | {"thickness_nm": np.broadcast_to(1.0, 10**10)}), "more than 2,000,000 entries"),
        (lambda: recipe(*[FILM | {"thickness_nm": MANY}] * 400), "give 22,500,000,000 filters"),
        (lambda: recipe(*[FILM | {"thickness_nm": "d"}] * 400, values={"d": MANY}), "60,000,000 layers in all"),
        (
            lambda: {"format": 1, "substrate": "air", "families": [{"layers": [FILM | {"thickness_nm": MANY}]}] * 5000},
            r"\['families'\]\[1\]: the grid reaches 300,000 filters",
        ),
    ],
)
def test_oversize_dicts(make, message):
    with pytest.raises(InputError, match=message):
        read_recipe(make())


@pytest.mark.parametrize(
    "layers",
    [
        "layers = " + "[{ layers = " * 2000 + "[]" + " }]" * 2000,
        "".join(f"[[{'.'.join(['layers'] * depth)}]]\n" for depth in range(1, 80)),
    ],
    ids=["inline", "headers"],
)
def test_deep_toml(layers, tmp_path):
    (tmp_path / "r.toml").write_text(f'format = 1\nsubstrate = "air"\n{layers}')
    with pytest.raises(InputError, match="nested too deeply"):
        read_recipe(tmp_path / "r.toml")


def test_the_line_of_a_mistake_deep_inside_a_long_list(tmp_path):
    lines = ["format = 1", "substrate = 'air'  # [", "name = '''a [", "'''", "layers = [", *["{ layers = ["] * 8]
    lines += ["{ material = 2, name = 'a]', thickness_nm = [", *(f"{d}," for d in range(1, 3000)), "-1,", "] }"]
    (tmp_path / "r.toml").write_text("\n".join([*lines, "] }" * 8, "]"]))
    with pytest.raises(InputError, match=f"line {len(lines) - 1}: thickness_nm must be at least 0"):
        read_recipe(tmp_path / "r.toml")


@pytest.mark.parametrize(("pairs", "thickest_nm"), [(1, 2_000_000), (5, 520)], ids=["fringes", "peaks"])
def test_too_many_wavelengths_are_refused_from_a_sample_of_the_filters(pairs, thickest_nm, monkeypatch):
    high, low = ({"material": name, "quarter_wave_nm": 1650} for name in ("Si", "SiO2"))
    spacer = FILM | {"thickness_nm": {"from": 440, "to": thickest_nm, "step": (thickest_nm - 440) / 60_000}}
    mirrors = [{"repeat": pairs, "layers": pair} for pair in ([high, low], [low, high])]
    built, stack = [], Family.stack
    monkeypatch.setattr(Family, "stack", lambda *arguments: built.append(1) or stack(*arguments))
    with pytest.raises(InputError, match="the limit is 100,000,000"):
        load_problem(recipe(mirrors[0], spacer, mirrors[1]), config={"instrument": {"f_number": np.inf}})
    assert len(built) < 100
