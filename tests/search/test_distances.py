import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from ng_ofs import InputError, Multiset, assignment_distance, distance_mutation
from ng_ofs.benchmark.landscape import mutation_misses
from ng_ofs.search.distances import LineDistance
from ng_ofs.search.inverse_lap import harmonic
from ng_ofs.search.matching import nth_nearest, rank_on_line, rematch
from ng_ofs.search.steps import StepSizes, explore, gamma

seeds = st.integers(0, 10**6)


@given(seeds)
def test_assignment_distance_matches_brute_force_in_every_form(seed):
    rng = np.random.default_rng(seed)
    features, (x, y) = rng.random((12, 3)), rng.integers(12, size=(2, 5))
    matrix = cdist(features, features)
    expected = min(matrix[x, list(order)].sum() for order in itertools.permutations(y))
    for distance in (matrix, lambda i, j: matrix[i, j], Multiset(12, 5, features=features)):
        assert assignment_distance(x, y, distance) == pytest.approx(expected)


@given(seeds)
def test_sorted_shortcut_matches_scipy(seed):
    rng = np.random.default_rng(seed)
    values, (x, y) = rng.integers(-9, 9, 50) / 3, rng.integers(50, size=(2, 16))
    cost = np.abs(values[x, None] - values[y])
    assert assignment_distance(x, y, values) == pytest.approx(cost[linear_sum_assignment(cost)].sum())


@given(seeds)
def test_mended_matchings_stay_optimal(seed):
    rng = np.random.default_rng(seed)
    features, start = rng.integers(4, size=(30, 3)), rng.integers(30, size=7)
    rows, picks, prices = cdist(features[start], features), np.array([start] * 2), np.zeros((2, 7))
    for position, option in zip(rng.integers(7, size=30), rng.integers(30, size=30), strict=True):
        picks[1, position] = option
        wanted, cost = sorted(picks[1]), rows[:, picks[1]]
        assert rematch(rows, picks, prices, position, np.empty((3, 7))) == pytest.approx(
            cost[linear_sum_assignment(cost)].sum()
        )
        assert sorted(picks[1]) == wanted


@given(st.lists(st.integers(0, 12), min_size=1, max_size=20), st.data())
def test_ranks_on_a_line_with_ties(values, data):
    line, centre = np.sort(np.array(values, dtype=float)), data.draw(st.integers(0, len(values) - 1))
    order = [nth_nearest(line, centre, rank) for rank in range(len(line))]
    assert sorted(order) == list(range(len(line)))
    assert np.abs(line[order] - line[centre]).tolist() == sorted(np.abs(line - line[centre]))
    assert [rank_on_line(line, centre, position) for position in order] == list(range(len(line)))


def test_harmonic_frequencies():
    rng, chance = np.random.default_rng(0), 1 / np.arange(1, 8)
    counts = np.bincount([harmonic(7, rng) for _ in range(20_000)])[1:]
    assert stats.chisquare(counts, 20_000 * chance / chance.sum()).pvalue > 1e-3


@pytest.mark.parametrize("dimension", [1, 3])
@pytest.mark.parametrize("target", [0.3, 2.0])
def test_mutation_lands_on_its_target(dimension, target):
    space = Multiset(800, 8, features=np.random.default_rng(0).random((800, dimension)))
    parent = np.arange(8) * 7
    assert assignment_distance(parent, distance_mutation(parent, target, space, seed=1), space) == pytest.approx(
        target, rel=5e-3
    )


def test_among_many_options_a_sample_serves_the_mutation():
    sites, calls = np.random.default_rng(0).random(10**5).tolist(), itertools.count()

    def distance(i, j):
        next(calls)
        return abs(sites[i] - sites[j])

    space, parent = Multiset(10**5, 3, distance=distance), [5, 70_000, 70_000]
    child = distance_mutation(parent, 0.4, space, seed=0)
    assert assignment_distance(parent, child, np.array(sites)) == pytest.approx(0.4, rel=5e-3)
    smallest, largest = explore(space.distances[0], 3, 2, np.random.default_rng(0))
    assert 0 < smallest < 1.5 < largest <= 3 and next(calls) < 10**5


def test_mutation_is_as_precise_as_in_the_paper(real):
    rng = np.random.default_rng(0)
    for values in (real.simulator.line_overlap, real.simulator.library.sharpness):
        distance = LineDistance(values)
        misses = mutation_misses(distance, 16, gamma(*explore(distance, 16, 10, rng)), rng)
        assert misses.max() < 0.05 and np.median(misses) < 1e-4


def test_gamma_of_the_papers_example():
    assert gamma(1.33909e-5, 0.0922) == pytest.approx(390.5, abs=0.05)


def test_exploration_finds_the_extent_of_a_line():
    smallest, largest = explore(LineDistance(np.arange(2000.0)), 4, 10, np.random.default_rng(0))
    assert smallest == 100
    assert 4 * 1000 < largest <= 4 * 1999


@pytest.mark.parametrize("mean", [0.02, 0.1, 0.5, 0.8])
def test_steps_follow_a_truncated_exponential(mean):
    rng, sizes = np.random.default_rng(0), StepSizes(mean, 1)
    steps, law = np.array([sizes.step(rng) for _ in range(5000)]), stats.truncexpon(sizes.rate, scale=1 / sizes.rate)
    assert law.mean() == pytest.approx(min(mean, 1 - mean), rel=1e-3)
    assert stats.kstest(1 - steps if mean > 0.5 else steps, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("knowledge", "message"),
    [
        ({"distance": np.zeros(3)}, r"shape \(4,\) or \(4, 4\)"),
        ({"distance": np.zeros((4, 2))}, "features="),
        ({"distance": np.eye(4) - 1}, "negative"),
        ({"distance": [0, 1, np.nan, 2]}, r"NaN.*\[2\]"),
        ({"distance": lambda i, j: -1}, "negative"),
        ({"distance": lambda i, j: np.nan}, "NaN"),
        ({"distance": "near"}, "numbers"),
        ({"features": np.zeros((3, 2))}, r"\(4, d\)"),
        ({"include": [1], "exclude": [1]}, "both name option 1"),
        ({"exclude": [4]}, "out of range"),
    ],
)
def test_bad_knowledge_is_refused_at_construction(knowledge, message):
    with pytest.raises(InputError, match=message):
        Multiset(4, 2, **knowledge)
