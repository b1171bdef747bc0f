import itertools

import numpy as np
import pytest
from helpers import WAVELENGTH, small_problem, wavy_curves
from scipy.optimize import linprog

import ng_ofs
from ng_ofs.design import optimum as optimum_module
from ng_ofs.design.optimum import find_optimum
from ng_ofs.design.proof.items import layout_items
from ng_ofs.design.proof.prover import Prover
from ng_ofs.design.scoring import scoring_model
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.simulator import Estimate
from ng_ofs.report.text_tables import evaluation_tables
from ng_ofs.study.problem import load_problem

SCENES = [{"albedo": 0.1, "solar_zenith_deg": 70}, {"albedo": 0.35, "solar_zenith_deg": 30, "weight": 2}]
REAL = {"preset": "real-scenes"}
RETRIEVALS = [
    {},
    {"weighted": True},
    {"method": "optimal-estimation"},
    {"method": "optimal-estimation", "prior_surfaces": ["bare"]},
]


def random_problem(seed, count=9, **selection):
    """A small library with equal, nearly equal and dark curves, under a random mix of all settings."""
    rng = np.random.default_rng(seed)

    def sometimes(chance=0.4):
        return rng.random() < chance

    curves, picks = wavy_curves(count, seed), int(rng.integers(4, 6))
    if sometimes():
        curves[[4, 7]] = curves[1]
    if sometimes():
        curves[[2, 8]] = 0.97 * curves[0] + 0.03 * curves[[3, 5]]
    if sometimes(0.2):
        curves[6] = 0
    tolerances = {"gain": 0.002, "shift_nm": 0.03, "common_shift_nm": 0.05, "albedo_tilt": 0.01}
    fits = [["CH4", "albedo"], ["CH4", "albedo", "H2O"], ["CH4", "albedo", "H2O", "CO2"]]
    config = {
        "data": {"surfaces": "builtin" if sometimes() else "flat"},
        "retrieval": RETRIEVALS[seed % 4] | {"fit": fits[rng.integers(3)]},
        "tolerances": {name: value * rng.random() for name, value in tolerances.items() if sometimes()},
        "scenes": SCENES if sometimes() else SCENES[:1],
        # With few pixels a spare one matters, and a large aperture keeps the fit linear.
        "instrument": {"pixels": picks * rng.choice([1, 3, 100]) + rng.integers(3), "aperture_along_mm": 1000},
        "selection": {
            "num_filters": picks,
            "include": [7] * sometimes(0.3),
            "exclude": [1] * sometimes(0.3),
            "combine_scenes": "worst" if sometimes(0.3) else "mean",
        }
        | selection,
    }
    if sometimes(0.3):
        costs = {f"filter {index}": float(cost) for index, cost in enumerate(rng.integers(0, 4, count))}
        config["selection"] |= {"costs": costs, "max_cost": 3.0 * picks - rng.integers(2, 5)}
    return load_problem((WAVELENGTH, curves), config=config)


def ranked_layouts(problem):
    """Every allowed layout that has a closed form, with its error, the best first."""
    rules, found = problem.rules, []
    low, high = rules.pixel_range
    shares = [p for p in itertools.product(range(low, high + 1), repeat=rules.picks) if sum(p) == rules.pixels]
    choose = itertools.combinations_with_replacement if rules.wish.allow_repeats else itertools.combinations
    for filters in map(np.array, choose(rules.allowed, rules.picks)):
        if set(rules.include) <= set(filters) and (rules.cost(filters) or 0) <= rules.cost_limit:
            layouts = (Layout(filters, np.array(pixels)) for pixels in shares)
            found += [(error, layout) for layout in layouts if (error := problem.simulator.linear_mse(layout))]
    return sorted(found, key=lambda entry: entry[0])


def prover_from(problem, layout):
    simulator, rules = problem.simulator, problem.rules
    scoring = scoring_model(simulator, rules)
    items = layout_items(simulator, rules, scoring, not simulator.study.retrieval.optimal)
    return Prover(items, scoring, rules, layout)


def check_proof(problem):
    """Exchange would hand the proof the optimum, so it starts from worse layouts here."""
    ranked = ranked_layouts(problem)
    best = ranked[0][0]
    runner_up = next((layout for error, layout in ranked if error > best * (1 + 1e-4)), ranked[0][1])
    for start in (runner_up, ranked[len(ranked) // 2][1]):
        prover = prover_from(problem, start)
        assert prover.bound <= best * (1 + 1e-5)
        for work in (3e4, 3e5):
            prover.narrow_gap(int(work))
            assert prover.bound <= best * (1 + 1e-5)
        prover.close_gap(10**9)
        assert prover.proven
        assert problem.simulator.linear_mse(prover.layout) == pytest.approx(best, rel=1e-6)
        assert set(problem.rules.include) <= set(prover.layout.filters) <= set(problem.rules.allowed)


@pytest.mark.parametrize("seed", range(48))
def test_the_proof_ends_at_the_exhaustive_optimum(seed):
    check_proof(random_problem(seed))


@pytest.mark.parametrize("seed", range(100, 108))
def test_the_proof_with_repeats(seed):
    check_proof(random_problem(seed, allow_repeats=True, num_filters=4))


@pytest.mark.parametrize("seed", range(8))
def test_uneven_pixels_get_a_bound_below_the_optimum(seed):
    config = {
        "selection": {"num_filters": 3, "uneven_pixels": True, "min_pixels": 2, "allow_repeats": seed == 7}
        | (
            {"costs": {"filter 0": 3, "filter 2": 3}, "default_cost": 1, "max_cost": 5}
            if seed % 2
            else {"include": [1]}
        ),
        "retrieval": {"fit": ["CH4", "albedo"], "method": "optimal-estimation"},
        "instrument": {"pixels": 11, "aperture_along_mm": 1000},
        "tolerances": {"gain": 0.001 * (seed % 3), "albedo_tilt": 0.01},
    }
    problem = small_problem(7, seed, config)
    found = find_optimum(problem.simulator, problem.rules, np.random.default_rng(0), descents=5)
    best = ranked_layouts(problem)[0][0]
    assert not found.proven and 0.75 * best < found.lower_bound <= best * (1 + 1e-6)


def test_the_bound_for_free_pixels_is_elfvings_linear_programme():
    problem = small_problem(200, allow_repeats=True, uneven_pixels=True)
    model = problem.simulator.linear[0]
    rows = (model.jacobian / np.sqrt(model.variance)[:, None]).T
    optimum = linprog(np.ones(400), A_eq=np.hstack([rows, -rows]), b_eq=[1, 0, 0, 0]).fun ** 2 / 640
    found = find_optimum(problem.simulator, problem.rules, np.random.default_rng(0), descents=1)
    assert found.lower_bound == pytest.approx(optimum, rel=1e-4)


def test_select_says_that_it_is_the_best_and_stops_early():
    result = ng_ofs.select(
        (WAVELENGTH, wavy_curves(30)), num_filters=6, config={"selection": {"include": [2]}}, samples=9
    )
    assert result.proven_optimal and result.lower_bound == result.linear_mse
    assert "the best of all 118,755 possible selections, in the linearized model" in evaluation_tables(result)[1].note
    assert result.evaluations < 5000


def test_a_proof_without_work_leaves_a_gap_and_no_error(monkeypatch):
    proven = ng_ofs.select(samples=9)
    monkeypatch.setattr(optimum_module, "PROOF_WORK", 0)
    result = ng_ofs.select(samples=9, budget=3)
    assert not result.proven_optimal and 0.9 * proven.lower_bound < result.lower_bound < proven.lower_bound
    assert "Not proven optimal" in evaluation_tables(result)[1].note


def test_an_optimum_that_fails_in_simulation_gives_way_unproven(monkeypatch):
    problem = small_problem(30, num_filters=5)
    simulator, honest = problem.simulator, problem.simulator.simulate
    best = find_optimum(simulator, problem.rules, np.random.default_rng(0))

    def simulate(layout, *arguments):
        fails = layout.filters.tolist() == best.layout.filters.tolist()
        return Estimate(np.ones((1, 9)), np.ones(1), np.ones(1)) if fails else honest(layout, *arguments)

    monkeypatch.setattr(simulator, "simulate", simulate)
    other = find_optimum(simulator, problem.rules, np.random.default_rng(0), descents=100)
    assert best.proven and not other.proven
    assert other.lower_bound == pytest.approx(best.lower_bound, rel=1e-5)


def test_the_papers_study_is_proven(real, cases):
    found = find_optimum(real.simulator, real.rules, np.random.default_rng(0))
    top = real.simulator.linear_mse(real.simulator.layout(np.array(cases["paper-top"]["filters"])))
    assert found.proven and found.lower_bound / top == pytest.approx(0.7428, abs=1e-4)


@pytest.mark.parametrize(
    "config",
    [
        {"retrieval": {"weighted": True}},
        REAL,
        REAL | {"tolerances": {"gain": 1e-3, "shift_nm": 0.05}},
        REAL | {"scenes": SCENES},
    ],
)
def test_other_studies_of_the_real_library_are_proven_alike_from_any_seed(real, config):
    problem = load_problem((WAVELENGTH, real.simulator.library.transmission), config=config)
    first, second = (find_optimum(problem.simulator, problem.rules, np.random.default_rng(seed)) for seed in (0, 1))
    assert first.proven and first.layout.filters.tolist() == second.layout.filters.tolist()
    assert config != REAL or first.lower_bound**0.5 == pytest.approx(0.0361, abs=1e-4)
