"""Recipes of format 1 open, and mean what they meant. The folder recipe-1 is never regenerated.

recipe.toml uses every key that a user writes. picks.toml is what the product wrote for three of its filters.
expected.json has each filter's label, geometry, tolerances and transmission at F/4.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from ng_ofs.optics import Cone, Fineness, curves
from ng_ofs.optics.builds import toleranced
from ng_ofs.study.recipes import read_recipe

STORED = Path(__file__).parent / "recipe-1"
EXPECTED = json.loads((STORED / "expected.json").read_text())


def tolerances(recipe, one):
    return [[[length.tolerance_nm, length.run] for length in lengths] for _, lengths in toleranced(recipe, one)]


@pytest.mark.parametrize(("name", "rows"), [("recipe.toml", range(11)), ("picks.toml", [3, 4, 9])])
def test_the_filters_are_the_same(name, rows):
    recipe, expected = read_recipe(STORED / name, (1625, 1670)), [EXPECTED[row] for row in rows]
    stacks = recipe.stacks(recipe.filters)
    assert recipe.labels(recipe.filters) == [entry["label"] for entry in expected]
    transmission = curves(stacks, np.array([1630, 1650, 1665]), Cone.from_f_number(4), Fineness())
    for one, stack, curve, entry in zip(recipe.filters, stacks, transmission, expected, strict=True):
        assert stack.geometry() == entry["geometry"]
        # A run matters only to a length that errs, and a written recipe names no others.
        assert [[pair for pair in layer if pair[0]] for layer in tolerances(recipe, one)] == entry["tolerances"]
        assert curve == pytest.approx(entry["transmission"], abs=0.01 if stack.is_crystal else 1e-6)


def test_the_ranges_and_pixels_are_the_same():
    recipe = read_recipe(STORED / "recipe.toml")
    bounds = {free.name: free.bounds for family in recipe.families for free in (*recipe.shared, *family.free)}
    assert {name: ends for name, ends in bounds.items() if ends} == {
        "high": (90, 140),
        "spacer": (470, 480),
        "d": (4000, 8000),
    }
    assert read_recipe(STORED / "picks.toml").pixels == (300, 200, 140)
