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
from ng_ofs.design.swap_kernel import layout_error, swap_errors
from ng_ofs.physics.layout import Layout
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


def every_layout(rules):
    wish, size = rules.wish, rules.picks
    low, high = (
        (wish.min_pixels, rules.pixels) if wish.uneven_pixels else (rules.pixels // size, rules.pixels // size + 1)
    )
    shares = [p for p in itertools.product(range(low, high + 1), repeat=size) if sum(p) == rules.pixels]
    choose = itertools.combinations_with_replacement if wish.allow_repeats else itertools.combinations
    for filters in choose(sorted(set(range(rules.options)) - set(rules.exclude)), size):
        affordable = wish.max_cost is None or sum(COSTS[f"filter {index}"] for index in set(filters)) <= wish.max_cost
        if affordable and set(rules.include) <= set(filters):
            yield from (Layout(np.array(filters), np.array(pixels)) for pixels in shares)


def exchange(problem, seed=0, **limits):
    search = Exchange(problem.simulator, problem.rules, np.random.default_rng(seed), **limits)
    search.finish()
    return search.confirmed()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("study", STUDIES)
def test_exchange_finds_the_exhaustive_optimum(study, seed, monkeypatch):
    monkeypatch.setattr(exchange_module, "FINALISTS", 1)  # with this little light the simulation may veto
    problem = small_problem(10, seed, STUDIES[study])
    simulator, rules = problem.simulator, problem.rules
    best = min(simulator.linear_mse(layout) or np.inf for layout in every_layout(rules))
    layout = exchange(problem, seed, work=exchange_module.DEFAULT_WORK // 5)
    assert simulator.linear_mse(layout) == pytest.approx(best, rel=1e-7)
    assert layout.pixels.sum() == rules.pixels


@pytest.mark.parametrize("study", ["plain", "repeats with tolerances", "options", "mean", "worst", *REAL])
def test_kernels_match_the_plain_closed_form(study):
    problem = small_problem(10, 3, (STUDIES | REAL)[study])
    model = Moves(problem.simulator, problem.rules, np.random.default_rng(0), None).model
    picks, pixels = np.array([0, 1, 2, 3, 4, 4, 5]), np.array([100, 50, 90, 100, 120, 80, 100])
    expected = [problem.simulator.linear_mse(Layout(np.append(picks[:-1], option), pixels)) for option in range(10)]
    assert swap_errors(*model, picks, pixels, 6) == pytest.approx(expected, rel=1e-5)
    assert layout_error(*model, picks, pixels) == pytest.approx(expected[5], rel=1e-5)


def test_the_simulation_vetoes_a_finalist_that_fails_it(monkeypatch):
    problem = small_problem(30, num_filters=4)
    simulator, honest = problem.simulator, problem.simulator.simulate
    best = exchange(problem, descents=100).filters.tolist()

    def simulate(layout, *arguments):
        return (
            Estimate(np.ones((1, 9)), np.ones(1), np.ones(1))
            if layout.filters.tolist() == best
            else honest(layout, *arguments)
        )

    monkeypatch.setattr(simulator, "simulate", simulate)
    assert exchange(problem, descents=100).filters.tolist() != best


def test_real_library_beats_the_paper(real, cases):
    top = real.simulator.layout(np.array(cases["paper-top"]["filters"]))
    for problem, most in ((real, 0.757), (with_settings(real, {"tolerances": TOLERANCES}), 0.58)):
        layout = exchange(problem)
        assert len(set(layout.filters)) == 16
        assert problem.simulator.linear_mse(layout) <= most * problem.simulator.linear_mse(top)


@pytest.mark.parametrize("size", [4, 150, 160])
def test_any_number_of_filters_ends_near_its_bound(builtin, size):
    rules = builtin.rules.changed(num_filters=size)
    optimum = find_optimum(builtin.simulator, rules, np.random.default_rng(0), descents=2)
    layout = optimum.layout
    assert len(set(layout.filters)) == size
    assert layout.pixels.tolist() == builtin.simulator.layout(layout.filters).pixels.tolist()
    assert 1 <= builtin.simulator.linear_mse(layout) / optimum.lower_bound < 1.1


def test_alternatives_are_the_greedy_choice_among_all_selections():
    problem = small_problem(10, 1, num_filters=5, min_distance=0.012)
    simulator, values = problem.simulator, problem.simulator.line_overlap
    ranked = np.array([layout.filters for layout in sorted(every_layout(problem.rules), key=simulator.linear_mse)])
    expected = []
    for picks in ranked:
        if all(assignment_distance(picks, kept, values) >= 0.012 for kept in expected):
            expected.append(picks.tolist())
    assert len(expected) > 2
    assert ranked[diverse_subset(ranked, values, 0.012)].tolist() == expected
    found = alternatives(simulator, problem.rules, simulator.layout(ranked[0]), np.random.default_rng(0))
    assert [layout.filters.tolist() for layout in itertools.islice(found, 2)] == expected[1:3]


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
