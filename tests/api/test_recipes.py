"""Recipes as libraries: selecting, refining, the error as built, and the hand-over."""

import csv
import json
import tomllib
import warnings

import nevergrad as ng
import numpy as np
import pytest
import tmm
from helpers import WAVELENGTH, wavy_curves
from in_process import cli

import ng_ofs
from ng_ofs.design.refine import refining
from ng_ofs.study.problem import load_problem

RECIPE = """
format = 1
substrate = "air"
tolerance_nm = 2
layers = [
  { material = 2.0, name = "coat", thickness_nm = { shared = 100, from = 0, to = 400 } },
  { material = 3.5, name = "wafer", thickness_nm = { from = 20000, to = 80000, step = 1510, tolerance_nm = 20 } },
]
"""
FILMS = tomllib.loads(RECIPE)
QUICK = {"num_filters": 6, "preset": "real-scenes", "samples": 200}
SINE = (18e-3**2 * 50 * 60 / 500e3**2 / np.pi) ** 0.5 / 15e-6


def select(recipe=FILMS, **more):
    return ng_ofs.select(recipe, **QUICK | more)


def airy(geometry, nm, sines, weights):
    """The curve by the recursion of Fresnel's coefficients, for lossless layers in air."""
    indices = [1, *(layer["material"] for layer in geometry["layers"]), 1]
    depths, total = [0, *(layer["thickness_nm"] for layer in geometry["layers"])], 0
    for sine, weight in zip(sines, weights, strict=True):
        normal = np.sqrt(np.square(indices) - sine**2)
        for admittance in (normal, normal / np.square(indices)):
            r = 0
            for at in range(len(depths) - 1, -1, -1):
                face = (admittance[at] - admittance[at + 1]) / (admittance[at] + admittance[at + 1])
                r = (face + r) / (1 + face * r) * np.exp(4j * np.pi * normal[at] * depths[at] / nm)
            total = total + weight / 2 * (1 - abs(r) ** 2)
    return total


@pytest.fixture(scope="module")
def on_the_grid():
    return select()


@pytest.fixture(scope="module")
def refined(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refined")
    return select(refine=True, effort=0.02, out=folder), folder


def test_the_error_of_a_refined_design_is_that_of_independent_fine_curves(refined):
    result, nm = refined[0], np.linspace(1625, 1670, 3000)
    first = result.geometries[0]
    layers = [[layer[key] for layer in first["layers"]] for key in ("material", "thickness_nm")]
    by_tmm = tmm.unpolarized_RT([1, *layers[0], 1], [np.inf, *layers[1], np.inf], np.arcsin(SINE), 1650)["T"]
    assert airy(first, 1650, [SINE], [1]) == pytest.approx(by_tmm)
    sines = SINE * np.sqrt((np.arange(20) + 0.5) / 20)
    curves = np.array([airy(geometry, nm, sines, [0.05] * 20) for geometry in result.geometries])
    simulator = load_problem((nm, curves), preset="real-scenes", config={"instrument": {"bin_nm": 0.015}}).simulator
    assert result.linear_total_mse == pytest.approx(simulator.linear_mse(simulator.allocate(np.arange(6))), rel=0.004)
    assert result.f_number == pytest.approx(6.74, abs=0.005)


def test_refining_gains_within_the_ranges_and_claims_no_proof(refined, on_the_grid):
    result = refined[0]
    assert on_the_grid.proven_optimal and on_the_grid.lower_bound == on_the_grid.linear_total_mse
    assert result.linear_total_mse < 0.8 * on_the_grid.linear_total_mse
    assert not result.proven_optimal and result.lower_bound is None and result.refined.grid_proven_optimal
    assert result.refined.grid_filters == on_the_grid.filters
    coats, wafers = np.array([[layer["thickness_nm"] for layer in each["layers"]] for each in result.geometries]).T
    assert len(set(coats)) == 1 and 100 != coats[0] <= 400 and wafers.min() >= 20_000 and wafers.max() <= 80_000


def test_a_seed_gives_the_same_design(refined):
    assert select(refine=True, effort=0.02).to_dict() == refined[0].to_dict()


def test_the_hand_over_reads_back_to_the_same_result(refined, tmp_path):
    uneven = select(config={"selection": {"uneven_pixels": True}}, out=tmp_path)
    assert np.ptp(uneven.pixels) > 1
    for result, folder in (refined, (uneven, tmp_path)):
        chosen_from = folder / "picks.toml" if result.refined else FILMS
        for filters, library in ((folder / "picks.toml", None), (folder / "selection.csv", chosen_from)):
            again = ng_ofs.evaluate(filters, library, preset="real-scenes", samples=200)
            assert (again.labels, again.geometries, again.pixels) == (result.labels, result.geometries, result.pixels)
            assert (again.total_mse, again.as_built) == (result.total_mse, result.as_built)
        rows = list(csv.DictReader((folder / "layers.csv").read_text().splitlines()))
        listed = [(row["label"], float(row["thickness_nm"])) for row in rows if row["layer"] != "substrate"]
        pairs = zip(result.labels, result.geometries, strict=True)
        assert listed == [(label, layer["thickness_nm"]) for label, each in pairs for layer in each["layers"]]
        assert "The stacks" in (folder / "report.html").read_text()
    ng_ofs.select((WAVELENGTH, wavy_curves(6)), num_filters=6, samples=100, out=tmp_path, overwrite=True)
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {"report.html", "result.json", "selection.csv", "curves.csv", "spectrometer.npz"}


def test_the_error_as_built_is_that_of_independent_builds(refined):
    result, rng, nm = refined[0], np.random.default_rng(0), np.linspace(1625, 1670, 450)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    curves = []
    for coat_error in 2 * rng.standard_normal(150):
        for coat, wafer in (each["layers"] for each in result.geometries):
            moved = zip((coat, wafer), (coat_error, 20 * rng.standard_normal()), strict=True)
            layers = [layer | {"thickness_nm": layer["thickness_nm"] + error} for layer, error in moved]
            curves.append(airy({"layers": layers}, nm, SINE * np.sqrt((nodes + 1) / 2), weights / 2))
    simulator = load_problem(
        (nm, np.array(curves)), preset="real-scenes", config={"instrument": {"bin_nm": 0.1}}
    ).simulator
    layouts = [simulator.allocate(np.arange(6) + 6 * build) for build in range(150)]
    errors = [simulator.linear_mse(layout) for layout in layouts]
    varying = np.array([simulator.linear_mse(layout, simulator.varying_sources) for layout in layouts])
    assert np.mean(varying < result.as_built.median_varying_mse) == pytest.approx(0.5, abs=0.13)
    rise = result.as_built.median_detection_limit_kg_per_h / result.detection_limit_kg_per_h
    assert rise**2 == pytest.approx(result.as_built.median_varying_mse / result.linear_varying_mse)
    assert result.as_built.median_mse > 1.05 * result.linear_total_mse
    for mse, share in ((result.as_built.median_mse, 0.5), (result.as_built.p90_mse, 0.9)):
        assert np.mean(np.array(errors) < mse) == pytest.approx(share, abs=0.13)


def test_refining_as_built_lowers_that_error(on_the_grid):
    result = select(refine="as-built", effort=0.03)
    assert result.refined.minimized == "as-built" and result.as_built.median_mse < 0.9 * on_the_grid.as_built.median_mse


def test_ctrl_c_keeps_the_best_design(tmp_path, monkeypatch, on_the_grid):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(refining, "descend_lbfgs", interrupt)
    (tmp_path / "films.toml").write_text(RECIPE)
    arguments = f"select --library {tmp_path}/films.toml --num-filters 6 --preset real-scenes --samples 100 --refine"
    printed = cli(*arguments.split(), "--out", tmp_path, status=130)
    saved = json.loads((tmp_path / "result.json").read_text())
    assert saved["refined"]["stopped"] and saved["linear_total_mse"] < on_the_grid.linear_total_mse
    assert "Refining" in printed.stderr and "until it was stopped" in printed.stdout


@pytest.mark.parametrize(
    "wish",
    [
        {"include": [3], "exclude": [4], "default_cost": 2, "max_cost": 12},
        {"allow_repeats": True, "num_filters": 9},
        {"uneven_pixels": True, "min_pixels": 30},
        {"minimize": "varying", "num_filters": 7},
    ],
    ids=lambda wish: next(iter(wish)),
)
def test_refining_keeps_the_constraints(wish):
    config = {"selection": {"num_filters": 6} | wish}
    result = select(config=config, num_filters=None, refine=True, effort=0.01, budget=2)
    assert len(result.filters) == config["selection"]["num_filters"] and sum(result.pixels) == 640
    assert min(result.pixels) >= wish.get("min_pixels", 640 // len(result.filters))
    assert ("wafer=24530" in result.labels and result.cost == 12) or "include" not in wish
    assert (result.linear_varying_mse if result.minimize else result.linear_total_mse) < result.refined.grid_linear_mse


def test_the_bins_do_not_matter_line_by_line(on_the_grid):
    for bin_nm in (3, 0.02):
        config = {"instrument": {"bin_nm": bin_nm}}
        again = ng_ofs.evaluate(on_the_grid.filters, FILMS, config=config, preset="real-scenes", samples=100)
        assert again.linear_total_mse == pytest.approx(on_the_grid.linear_total_mse, rel=0.004)


def test_a_sweep_over_the_aperture_recomputes_the_curves(tmp_path):
    config, vary = {"selection": {"num_filters": 6}}, {"aperture_along_mm": [72], "f_number": [None, 6.7437]}
    blurred, sharp = ng_ofs.sweep(FILMS, config=config, preset="real-scenes", vary=vary, samples=100, out=tmp_path).rows
    assert blurred.f_number == pytest.approx(6.7437 / 2, rel=1e-3)
    assert blurred.base_linear_total_mse > 1.1 * sharp.base_linear_total_mse
    assert "as_built_median_mse" in (tmp_path / "sweep.csv").read_text()


def test_the_grid_of_the_main_command_is_proven():
    assert ng_ofs.select(preset="flight", samples=100).proven_optimal


def test_a_written_recipe_is_the_built_in_one(tmp_path):
    cli("recipe", "cavities", tmp_path)
    assert "exists" in cli("recipe", "cavities", tmp_path, status=2).stderr
    own, builtin = (
        cli("library", "--library", name, "--at", 1650, "--json").json
        for name in (tmp_path / "cavities.toml", "cavities")
    )
    assert own["transmission_at"] == builtin["transmission_at"] and own["labels"][0].endswith("spacer=440")


def test_an_effective_index_averages_over_the_cone():
    """A cavity's curve, measured head-on, against the same cavity computed in the cone."""
    nm, recipe = np.linspace(1620, 1675, 1101), FILMS | {"layers": [{"material": 3.5, "thickness_nm": [150_000]}]}
    head_on = airy({"layers": [{"material": 3.5, "thickness_nm": 150_000}]}, nm, [0], [1])[None]
    config = {"instrument": {"f_number": 3}}
    exact = load_problem(recipe, config=config).simulator.library.transmission
    averaged = load_problem((nm, head_on), config=config | {"data": {"effective_index": 3.5}}).simulator.library
    for curve, near in ((averaged.transmission[0], True), (np.interp(WAVELENGTH, nm, head_on[0]), False)):
        difference = np.abs(curve - exact[0])[1:-1].max()  # a recipe's curves end in the middle of the outer bins
        assert difference < 0.005 if near else difference > 0.2
    with pytest.warns(ng_ofs.Notice, match="needs the curves up to"):
        ng_ofs.Spectrometer(None, (WAVELENGTH, wavy_curves(4)), config={"data": {"effective_index": 1.5}})


def test_flight_says_when_curves_are_taken_as_given(reference):
    with pytest.warns(ng_ofs.Notice, match="SRON's curves are for head-on light"):
        ng_ofs.Spectrometer([0], reference / "sron-filters", preset="flight")
    with pytest.warns(ng_ofs.Notice, match="must already be averaged over the cone"):
        ng_ofs.Spectrometer(None, (WAVELENGTH, wavy_curves(4)), preset="flight")
    with warnings.catch_warnings(action="error"):
        assert load_problem(preset="flight").simulator.library.name == "etalons"


@pytest.mark.parametrize(
    ("library", "more", "message"),
    [
        ("builtin", {"refine": True}, "needs a recipe"),
        (FILMS, {"refine": "yes"}, "refine must be"),
        (FILMS, {"refine": True, "effort": 0}, "effort must be"),
        (FILMS, {"refine": True, "alternatives": 2}, "cannot be combined"),
        (
            FILMS | {"layers": [{"material": 3.5, "thickness_nm": [*range(9000, 16_000, 1000)]}]},
            {"refine": True},
            "nothing to refine",
        ),
        (FILMS | {"tolerance_nm": 0, "layers": FILMS["layers"][:1]}, {"refine": "as-built"}, "library has 1"),
        (FILMS | {"pixels": [1, 2]}, {}, "for each of the 40 filters"),
        (FILMS, {"config": {"instrument": {"pixel_pitch_um": 1}}}, "pixel_pitch_um: No cone"),
        (FILMS, {"config": {"instrument": {"f_number": 0.4}}}, "f_number must be above 0.5"),
    ],
)
def test_bad_input(library, more, message):
    with pytest.raises(ng_ofs.InputError, match=message):
        select(library, **more)


def test_crystals_are_refined_and_handed_over(tmp_path, monkeypatch):
    monkeypatch.setenv("NG_OFS_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    hole = {"shape": ["circle", "square"], "lattice_nm": {"from": 840, "to": 960, "step": 40}, "fill": 0.5}
    layer = {"material": 3.48, "thickness_nm": 400, "hole": hole, "tolerance_nm": 1}
    recipe = {"format": 1, "substrate": 1.444, "orders": 37, "layers": [layer]}
    result = select(recipe, num_filters=4, refine=True, effort=0.02, out=tmp_path)
    assert result.linear_total_mse < result.refined.grid_linear_mse and result.as_built.builds == 12
    again = ng_ofs.evaluate(tmp_path / "picks.toml", preset="real-scenes", samples=200)
    assert (again.linear_total_mse, again.geometries) == (result.linear_total_mse, result.geometries)


@pytest.mark.parametrize("recipe", [FILMS, "etalons"], ids=["one family", "two families"])
def test_the_function_gives_what_evaluate_does(recipe, tmp_path):
    function = ng_ofs.GeometryFunction(recipe, num_filters=6)
    function.parametrization.random_state.seed(0)
    best = ng.optimizers.OnePlusOne(function.parametrization, budget=25).minimize(function)
    (tmp_path / "best.toml").write_text(function.recipe_of(best.value))
    result = ng_ofs.evaluate(tmp_path / "best.toml", preset="real-scenes", samples=100)
    assert function.evaluation_function(best) == pytest.approx(result.linear_total_mse, rel=1e-9)
    for given in (text := function.recipe_of(best.value), tomllib.loads(text)):
        assert ng_ofs.evaluate(given, preset="real-scenes", samples=100).total_mse == result.total_mse
    assert function.copy()(best.value) == pytest.approx(result.linear_total_mse, rel=0.02)
    with pytest.raises(ng_ofs.InputError, match="wafer must be from"):
        function(best.value | {"wafer": np.zeros(6)})


def test_the_plan_for_films_runs_and_reports(tmp_path, monkeypatch):
    monkeypatch.setattr("ng_ofs.benchmark.harness.draw_plots", lambda *_: None)
    arguments = "benchmark ofs_films --library cavities --num-filters 6 --runs 1 --budget 8 --json --out".split()  # noqa: SIM905
    assert cli(*arguments, tmp_path, "--optimizers", "CMA,SkoptBO").json["finished"] == 2
    assert cli(*arguments, tmp_path, "--optimizers", "CMA,MultisetOpt").json["reused"] == 1
    assert len(cli("report", tmp_path, "--json").json["cases"]["geometry"]["optimizers"]) == 3
