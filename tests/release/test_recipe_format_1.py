"""Recipes of format 1 open, and mean what they meant. The folder recipe-1 is never regenerated.

recipe.toml uses every key that a user writes. picks.toml is what the product wrote for three of its filters.
expected.json has each filter's label, geometry, tolerances and transmission at F/4.
"""

import csv
import json
from pathlib import Path

import pytest
from in_process import cli

import ng_ofs

STORED = Path(__file__).parent / "recipe-1"
EXPECTED = json.loads((STORED / "expected.json").read_text())
QUICK = {"instrument": {"band_nm": [1664, 1668], "f_number": float("inf")}, "retrieval": {"fit": ["CH4", "albedo"]}}
RECIPES = pytest.mark.parametrize(("name", "rows"), [("recipe.toml", range(11)), ("picks.toml", [3, 4, 9])])


@RECIPES
def test_the_labels_and_curves_are_the_same(tmp_path, name, rows):
    study = tmp_path / "study.toml"
    study.write_text("instrument.f_number = 4")
    for place, wavelength_nm in enumerate([1630, 1650, 1665]):
        shown = cli("library", "--library", STORED / name, "--config", study, "--at", wavelength_nm, "--json").json
        assert shown["labels"] == [EXPECTED[row]["label"] for row in rows]
        for row, transmission in zip(rows, shown["transmission_at"], strict=True):
            is_crystal = "hole" in EXPECTED[row]["geometry"]["layers"][0]
            assert transmission == pytest.approx(EXPECTED[row]["transmission"][place], abs=0.01 if is_crystal else 1e-4)


@RECIPES
def test_the_layers_and_their_tolerances_are_the_same(tmp_path, name, rows):
    found = ng_ofs.select(STORED / name, num_filters=len(rows), config=QUICK, samples=10, budget=1, out=tmp_path)
    layers = list(csv.DictReader((tmp_path / "layers.csv").read_text().splitlines()))
    assert sorted(found.filters) == list(range(len(rows)))
    for index, geometry in zip(found.filters, found.geometries, strict=True):
        expected = EXPECTED[rows[index]]
        assert geometry == expected["geometry"]
        own = [layer for layer in layers if layer["label"] == expected["label"] and layer["layer"] != "substrate"]
        for layer, (thickness, *hole) in zip(own, expected["tolerances"], strict=True):
            assert [float(layer["tolerance_nm"]), layer["run"] or None] == thickness
            assert float(layer["width_tolerance_nm"] or 0) == (hole[0][0] if hole else 0)


def test_the_ranges_and_pixels_are_the_same():
    space = ng_ofs.GeometryFunction(STORED / "recipe.toml", num_filters=4, preset="paper").parametrization
    bounds = {name: [end.item() for end in space[name].bounds] for name in ("high", "spacer", "d")}
    assert bounds == {"high": [90, 140], "spacer": [470, 480], "d": [4000, 8000]}
    assert ng_ofs.evaluate(STORED / "picks.toml", config=QUICK, samples=10).pixels == [300, 200, 140]
