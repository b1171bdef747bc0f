import itertools

import numpy as np
import pytest
from helpers import TOLERANCES, small_problem, with_settings

from ng_ofs import InputError, assignment_distance
from ng_ofs.design import exchange as exchange_module
from ng_ofs.design.diversity import alternatives, diverse_subset
from ng_ofs.design.exchange import Exchange
from ng_ofs.design.moves import Moves
from ng_ofs.design.optimum import find_optimum
from ng_ofs.design.swap_kernel import allocation_error, swap_errors
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Estimate

SCENES = [{"albedo": 0.05, "solar_zenith_deg": 20}, {"albedo": 0.3, "solar_zenith_deg": 80, "weight": 2}]
ALL = TOLERANCES | {"common_shift_nm": 0.02}
COSTS = {f"filter {index}": cost for index, cost in enumerate([5, 1, 3, 2, 8, 1, 4, 2, 6, 3])}
STUDIES = {
    "plain": {"selection": {"num_filters": 5}},
    "fewest": {"selection": {"num_filters": 4}},
    "spare pixels": {"selection": {"num_filters": 5}, "instrument": {"pixels": 12}},
    "repeats": {"selection": {"num_filters": 6, "allow_repeats": True}, "instrument": {"pixels": 600}},
    "repeats with tolerances": {"selection": {"num_filters": 5, "allow_repeats": True}, "tolerances": ALL},
    "tolerances": {"selection": {"num_filters": 5}, "tolerances": ALL},
    "options": {
        "selection": {"num_filters": 6},
        "retrieval": {"weighted": True, "albedo_order": 1},
        "instrument": {"pixels": 600},
    },
    "one parameter": {"selection": {"num_filters": 2}, "retrieval": {"fit": ["CH4"]}},
    "two parameters": {"selection": {"num_filters": 2}, "retrieval": {"fit": ["CH4", "albedo"]}},
    "mean": {"selection": {"num_filters": 5}, "scenes": SCENES},
    "worst": {"selection": {"num_filters": 5, "combine_scenes": "worst"}, "scenes": SCENES, "tolerances": ALL},
    "include": {"selection": {"num_filters": 5, "include": [3, "filter 8"], "exclude": [0]}},
    "budget": {"selection": {"num_filters": 5, "costs": COSTS, "max_cost": 13, "include": [2]}},
    "budget with repeats": {"selection": {"num_filters": 5, "costs": COSTS, "max_cost": 9, "allow_repeats": True}},
    "uneven": {"selection": {"num_filters": 4, "uneven_pixels": True, "min_pixels": 2}, "instrument": {"pixels": 13}},
    "everything": {
        "selection": {"num_filters": 5, "uneven_pixels": True, "costs": COSTS, "max_cost": 15, "exclude": [4]},
        "instrument": {"pixels": 9},
        "tolerances": {"gain": 0.003},
    },
}
REAL = {
    name: {"preset": "real-scenes", "selection": {"num_filters": 7}, "tolerances": ALL, "retrieval": retrieval}
    for name, retrieval in {
        "optimal": {},
        "another prior": {"prior_surfaces": "flat"},
        "least squares over ground": {"method": "least-squares"},
    }.items()
}


def every_allocation(constraints):
    settings, size = constraints.settings, constraints.picks
    low, high = (
        (settings.min_pixels, constraints.pixels)
        if settings.uneven_pixels
        else (constraints.pixels // size, constraints.pixels // size + 1)
    )
    shares = [p for p in itertools.product(range(low, high + 1), repeat=size) if sum(p) == constraints.pixels]
    choose = itertools.combinations_with_replacement if settings.allow_repeats else itertools.combinations
    for filters in choose(sorted(set(range(constraints.options)) - set(constraints.exclude)), size):
        affordable = (
            settings.max_cost is None or sum(COSTS[f"filter {index}"] for index in set(filters)) <= settings.max_cost
        )
        if affordable and set(constraints.include) <= set(filters):
            yield from (FilterAllocation(np.array(filters), np.array(pixels)) for pixels in shares)


def exchange(problem, seed=0, **limits):
    search = Exchange(problem.simulator, problem.constraints, np.random.default_rng(seed), **limits)
    search.finish()
    return search.confirmed()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("study", STUDIES)
def test_exchange_finds_the_exhaustive_optimum(study, seed, monkeypatch):
    monkeypatch.setattr(exchange_module, "FINALISTS", 1)  # with this little light the simulation may veto
    problem = small_problem(10, seed, STUDIES[study])
    simulator, constraints = problem.simulator, problem.constraints
    best = min(simulator.linear_mse(allocation) or np.inf for allocation in every_allocation(constraints))
    allocation = exchange(problem, seed, work=exchange_module.DEFAULT_WORK // 5)
    assert simulator.linear_mse(allocation) == pytest.approx(best, rel=1e-7)
    assert allocation.pixels.sum() == constraints.pixels


@pytest.mark.parametrize("study", ["plain", "repeats with tolerances", "options", "mean", "worst", *REAL])
def test_kernels_match_the_plain_closed_form(study):
    problem = small_problem(10, 3, (STUDIES | REAL)[study])
    model = Moves(problem.simulator, problem.constraints, np.random.default_rng(0), None).model
    picks, pixels = np.array([0, 1, 2, 3, 4, 4, 5]), np.array([100, 50, 90, 100, 120, 80, 100])
    expected = [
        problem.simulator.linear_mse(FilterAllocation(np.append(picks[:-1], option), pixels)) for option in range(10)
    ]
    assert swap_errors(*model, picks, pixels, 6) == pytest.approx(expected, rel=1e-5)
    assert allocation_error(*model, picks, pixels) == pytest.approx(expected[5], rel=1e-5)


def test_the_simulation_vetoes_a_finalist_that_fails_it(monkeypatch):
    problem = small_problem(30, num_filters=4)
    simulator, honest = problem.simulator, problem.simulator.simulate
    best = exchange(problem, descents=100).filters.tolist()

    def simulate(allocation, *arguments):
        return (
            Estimate(np.ones((1, 9)), np.ones(1), np.ones(1))
            if allocation.filters.tolist() == best
            else honest(allocation, *arguments)
        )

    monkeypatch.setattr(simulator, "simulate", simulate)
    assert exchange(problem, descents=100).filters.tolist() != best


def test_real_library_beats_the_paper(real, cases):
    top = real.simulator.allocate(np.array(cases["paper-top"]["filters"]))
    for problem, most in ((real, 0.757), (with_settings(real, {"tolerances": TOLERANCES}), 0.58)):
        allocation = exchange(problem)
        assert len(set(allocation.filters)) == 16
        assert problem.simulator.linear_mse(allocation) <= most * problem.simulator.linear_mse(top)


@pytest.mark.parametrize("size", [4, 150, 160])
def test_any_number_of_filters_ends_near_its_bound(builtin, size):
    constraints = builtin.constraints.changed(num_filters=size)
    optimum = find_optimum(builtin.simulator, constraints, np.random.default_rng(0), descents=2)
    allocation = optimum.allocation
    assert len(set(allocation.filters)) == size
    assert allocation.pixels.tolist() == builtin.simulator.allocate(allocation.filters).pixels.tolist()
    assert 1 <= builtin.simulator.linear_mse(allocation) / optimum.lower_bound < 1.1


def test_alternatives_are_the_greedy_choice_among_all_selections():
    problem = small_problem(10, 1, num_filters=5, min_distance=0.012)
    simulator, values = problem.simulator, problem.simulator.line_overlap
    ranked = np.array(
        [allocation.filters for allocation in sorted(every_allocation(problem.constraints), key=simulator.linear_mse)]
    )
    expected = []
    for picks in ranked:
        if all(assignment_distance(picks, kept, values) >= 0.012 for kept in expected):
            expected.append(picks.tolist())
    assert len(expected) > 2
    assert ranked[diverse_subset(ranked, values, 0.012)].tolist() == expected
    found = alternatives(simulator, problem.constraints, simulator.allocate(ranked[0]), np.random.default_rng(0))
    assert [allocation.filters.tolist() for allocation in itertools.islice(found, 2)] == expected[1:3]


@pytest.mark.parametrize(
    ("selection", "message"),
    [
        ({"include": [1], "exclude": [1]}, "include and exclude both name filter 1"),
        ({"include": [0, 1, 2, 3, 4, 5]}, "include names 6 filters, but num_filters is 5"),
        ({"exclude": [0, 1, 2, 3, 4, 5]}, "exclude leaves 4"),
        ({"num_filters": 3}, "fits 4 parameters"),
        ({"num_filters": 11}, "has 10 filters"),
        ({"costs": COSTS, "max_cost": 13, "include": [4]}, "max_cost is 13.*cost 14, 8 of it for those in include"),
        ({"uneven_pixels": True, "min_pixels": 200}, "min_pixels = 200 do not fit on 640"),
        ({"max_cost": 3}, "max_cost needs costs"),
        ({"costs": {"filter 1": 2}}, "no cost for filter 0"),
    ],
)
def test_conflicts_are_named(selection, message):
    with pytest.raises(InputError, match=message):
        small_problem(10, config={"selection": {"num_filters": 5} | selection}).check()
