import itertools
import zlib
from dataclasses import replace

import numpy as np
import pytest
from drawn_studies import IRRELEVANT, drawn_problem, settings, strategies
from helpers import WAVELENGTH, small_problem, wavy_curves
from scipy.optimize import linprog

import ng_ofs
from ng_ofs.design import optimum as optimum_module
from ng_ofs.design.exchange import Exchange
from ng_ofs.design.moves import Moves
from ng_ofs.design.optimum import find_optimum
from ng_ofs.design.proof.free_pixels import free_pixels_bound
from ng_ofs.design.proof.prover import Prover
from ng_ofs.design.scoring import scoring_model
from ng_ofs.design.swap_kernel import allocation_error, swap_errors
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Estimate
from ng_ofs.report.summary import summary
from ng_ofs.study.problem import load_problem

SCENES = [{"albedo": 0.1, "solar_zenith_deg": 70}, {"albedo": 0.35, "solar_zenith_deg": 30, "weight": 2}]
REAL = {"preset": "real-scenes"}


def ranked_allocations(problem):
    """Every allowed allocation that has a closed form, with its error, the best first."""
    constraints, found = problem.constraints, []
    low, high = constraints.pixel_range
    counts = range(low, min(high, constraints.pixels - low * (constraints.picks - 1)) + 1)
    shares = [p for p in itertools.product(counts, repeat=constraints.picks) if sum(p) == constraints.pixels]
    choose = itertools.combinations_with_replacement if constraints.settings.allow_repeats else itertools.combinations
    seen = set()
    for filters in map(np.array, choose(constraints.allowed, constraints.picks)):
        if set(constraints.include) <= set(filters) and (constraints.cost(filters) or 0) <= constraints.cost_limit:
            for allocation in (FilterAllocation(filters, np.array(pixels)) for pixels in shares):
                key = np.bincount(filters, allocation.pixels).tobytes()
                if key not in seen and (error := problem.simulator.linear_mse(allocation)):
                    found.append((error, allocation))
                seen.add(key)
    return sorted(found, key=lambda entry: entry[0])


def check_proof(problem):
    """Exchange would hand the proof the optimum, so it starts from worse allocations here."""
    simulator, constraints, ranked = problem.simulator, problem.constraints, ranked_allocations(problem)
    if not ranked:
        with pytest.raises(ng_ofs.InputError, match="No allowed selection"):
            find_optimum(simulator, constraints, np.random.default_rng(0), descents=3)
        return
    best, scoring = ranked[0][0], scoring_model(simulator, constraints)
    for error, allocation in ranked[:: len(ranked) // 8 + 1]:
        picks = np.searchsorted(constraints.allowed, allocation.filters)
        scanned = swap_errors(*scoring, np.append(0, picks[1:]), allocation.pixels, 0)[picks[0]]
        assert [allocation_error(*scoring, picks, allocation.pixels), scanned] == pytest.approx([error] * 2, rel=1e-5)
    if constraints.settings.uneven_pixels:
        assert 0 <= free_pixels_bound(simulator, constraints, ranked[0][1]) <= best * (1 + 1e-6)
        return
    runner_up = next((allocation for error, allocation in ranked if error > best * (1 + 1e-4)), ranked[0][1])
    assert Prover(simulator, constraints, scoring, runner_up, any_retrieval=True).bound <= best * (1 + 1e-6)
    for start in (runner_up, ranked[len(ranked) // 2][1]):
        prover = Prover(simulator, constraints, scoring, start)
        for work in (0, 10**5, 10**6):
            prover.narrow_gap(work)
            assert 0 <= prover.bound <= best * (1 + 1e-6)
        prover.close_gap(10**10)
        assert prover.proven
        assert prover.error == simulator.linear_mse(prover.allocation) == pytest.approx(best, rel=1e-6)
        assert set(constraints.include) <= set(prover.allocation.filters) <= set(constraints.allowed)
        assert (constraints.cost(prover.allocation.filters) or 0) <= constraints.cost_limit


def test_every_setting_is_drawn_or_known_to_be_irrelevant():
    drawn, irrelevant = strategies().keys(), IRRELEVANT.keys()
    assert drawn | irrelevant == settings(), "Add or remove their rows in tests/drawn_studies.py."
    assert not drawn & irrelevant


@pytest.mark.parametrize("setting", strategies())
def test_the_proof_ends_at_the_exhaustive_optimum(setting, tmp_path):
    """Each setting is drawn in its own study for certain, and in a third of the others."""
    check_proof(drawn_problem(zlib.crc32(setting.encode()), tmp_path, [setting])[0])


def with_any_expectation(problem, rng):
    """The retrieval expects other sources than the true ones: fewer, more, and far stronger or weaker ones."""

    def sources(signal, shape):
        sizes = 10 ** rng.uniform(-6, -1, rng.integers(4))
        return {f"source {n}": size * signal * rng.standard_normal(shape) for n, size in enumerate(sizes)}

    def changed(true, others):
        kept = {name: value * rng.choice([1, 1, 0.01, 100]) for name, value in true.items() if rng.random() < 0.6}
        return kept | {f"other {name}": value for name, value in others.items() if rng.random() < 0.4}

    simulator, model = problem.simulator, problem.simulator.linear[0]
    signal = model.jacobian[:, 0]
    own, common = sources(signal, len(signal)), sources(signal, (2, len(signal)))
    model = replace(
        model,
        independent={f"own {name}": change for name, change in own.items()},
        common=common,
        expected=changed(common, sources(signal, (2, len(signal)))),
        expected_independent=changed(own, sources(signal, len(signal))),
    )
    simulator.linear, simulator.sources = [model], ("noise", *model.independent, *model.common)
    return problem


@pytest.mark.parametrize("seed", range(24))
def test_the_proof_holds_whatever_the_retrieval_expects(seed):
    side_mm = [18, 1000, 30_000][seed % 3]
    config = {
        "retrieval": {"method": "optimal-estimation", "fit": ["CH4", "albedo", "H2O", "CO2"][: 2 + seed // 8]},
        "instrument": {"pixels": 40 + seed % 2, "aperture_along_mm": side_mm, "aperture_across_mm": side_mm},
    }
    problem = small_problem(7, seed, config, num_filters=4 + seed % 2, allow_repeats=seed % 4 == 0)
    check_proof(with_any_expectation(problem, np.random.default_rng(seed)))


def test_a_model_that_disagrees_with_the_closed_form_proves_nothing(monkeypatch):
    problem = small_problem(12, num_filters=5)
    simulator, honest = problem.simulator, problem.simulator.linear_mse
    monkeypatch.setattr(simulator, "linear_mse", lambda allocation: (honest(allocation) or np.inf) / 2)
    found = find_optimum(simulator, problem.constraints, np.random.default_rng(0), descents=2)
    assert not found.proven and found.lower_bound == 0


def test_a_bright_study_with_repeats_and_gain_errors_ends():
    instrument = dict.fromkeys(["ground_sample_along_m", "ground_sample_across_m", "smear_m"], 2000)
    problem = small_problem(12, 0, {"instrument": instrument, "tolerances": {"gain": 0.01}}, allow_repeats=True)
    search = Exchange(problem.simulator, problem.constraints, np.random.default_rng(0), descents=10)
    search.finish()
    assert min(error for _, error in search.history) == pytest.approx(problem.simulator.linear_mse(search.best))


@pytest.mark.parametrize("fault", [np.nan, np.inf, 0.0, -1.0])
def test_search_and_proof_end_whatever_the_numbers_are(fault):
    problem = small_problem(9, 0, {"instrument": {"pixels": 42}}, num_filters=5, allow_repeats=True)
    simulator, constraints, start = problem.simulator, problem.constraints, FilterAllocation.even(np.arange(5), 42)
    moves = Moves(simulator, constraints, np.random.default_rng(0), None)
    prover = Prover(simulator, constraints, moves.model, start)
    bound = prover.bound
    moves.model.table[:, -2:, ::2] = prover._items.gain[:, ::2] = fault
    with np.errstate(all="ignore"):
        moves.descend(point := moves.start())
        prover.close_gap(10**7)
    assert point.error >= 0 and point.pixels.sum() == 42
    assert prover.bound == 0 or bound <= prover.bound <= prover.error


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
    found = find_optimum(problem.simulator, problem.constraints, np.random.default_rng(0), descents=5)
    best = ranked_allocations(problem)[0][0]
    assert not found.proven and 0.75 * best < found.lower_bound <= best * (1 + 1e-6)


def test_the_bound_for_free_pixels_is_elfvings_linear_programme():
    problem = small_problem(200, allow_repeats=True, uneven_pixels=True)
    model = problem.simulator.linear[0]
    rows = (model.jacobian / np.sqrt(model.variance)[:, None]).T
    optimum = linprog(np.ones(400), A_eq=np.hstack([rows, -rows]), b_eq=[1, 0, 0, 0]).fun ** 2 / 640
    found = find_optimum(problem.simulator, problem.constraints, np.random.default_rng(0), descents=1)
    assert found.lower_bound == pytest.approx(optimum, rel=1e-4)


def test_select_says_that_it_is_the_best_and_stops_early():
    result = ng_ofs.select(
        (WAVELENGTH, wavy_curves(30)), num_filters=6, config={"selection": {"include": [2]}}, samples=9
    )
    assert result.proven_optimal and result.lower_bound == result.linear_mse
    assert "the best of all 118,755 possible selections, in the linearized model" in " ".join(summary(result))
    assert result.evaluations < 5000


def test_a_proof_without_work_leaves_a_gap_and_no_error(monkeypatch):
    proven = ng_ofs.select(samples=9)
    monkeypatch.setattr(optimum_module, "PROOF_WORK", 0)
    result = ng_ofs.select(samples=9, budget=3)
    assert not result.proven_optimal and 0.9 * proven.lower_bound < result.lower_bound < proven.lower_bound
    assert "Not proven optimal" in " ".join(summary(result))


def test_an_optimum_that_fails_in_simulation_gives_way_unproven(monkeypatch):
    problem = small_problem(30, num_filters=5)
    simulator, honest = problem.simulator, problem.simulator.simulate
    best = find_optimum(simulator, problem.constraints, np.random.default_rng(0))

    def simulate(allocation, *arguments):
        fails = allocation.filters.tolist() == best.allocation.filters.tolist()
        return Estimate(np.ones((1, 9)), np.ones(1), np.ones(1)) if fails else honest(allocation, *arguments)

    monkeypatch.setattr(simulator, "simulate", simulate)
    other = find_optimum(simulator, problem.constraints, np.random.default_rng(0), descents=100)
    assert best.proven and not other.proven
    assert other.lower_bound == pytest.approx(best.lower_bound, rel=1e-5)


def test_the_papers_study_is_proven(real, cases):
    found = find_optimum(real.simulator, real.constraints, np.random.default_rng(0))
    top = real.simulator.linear_mse(real.simulator.allocate(np.array(cases["paper-top"]["filters"])))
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
    first, second = (
        find_optimum(problem.simulator, problem.constraints, np.random.default_rng(seed)) for seed in (0, 1)
    )
    assert first.proven and first.allocation.filters.tolist() == second.allocation.filters.tolist()
    assert config != REAL or first.lower_bound**0.5 == pytest.approx(0.0361, abs=1e-4)
