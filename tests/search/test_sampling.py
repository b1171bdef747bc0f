"""The optimizers' distributions against the paper's formulas, and Multiset under Nevergrad's own optimizers."""

import itertools
from collections import Counter

import nevergrad as ng
import numpy as np
import pytest
from scipy import stats

import ng_ofs
from ng_ofs import Multiset
from ng_ofs.search.mies import geometric_steps

VALUES = np.array([0.0, 1, 3, 7, 8])
ELITE = [[0, 1, 2], [0, 3, 1]]
DRAWS = 20_000


def taught(family, told, space=None):
    optimizer = family(
        Multiset(5, 3, distance=VALUES, second_distance=VALUES[::-1]) if space is None else space, budget=10**6
    )
    optimizer.parametrization.random_state.seed(0)
    for loss, picks in enumerate(told):
        optimizer.tell(optimizer.parametrization.spawn_child(new_value=picks), loss)
    return optimizer


def assert_follows(optimizer, chance):
    counts = Counter(tuple(optimizer._propose().tolist()) for _ in range(DRAWS))
    expected = {picks: DRAWS * p for picks in itertools.product(range(5), repeat=3) if (p := chance(picks))}
    assert counts.keys() <= expected.keys()
    assert stats.chisquare([counts[picks] for picks in expected], list(expected.values())).pvalue > 1e-3


def clipped(frequency):
    bounded = np.clip(frequency, 1 / (4 * 3), 1 - 1 / (4 * 3))
    return bounded / bounded.sum()


def umda(**settings):
    return taught(ng_ofs.ConfiguredUMDA(parents=2, offspring=3, **settings), [*ELITE, [4, 4, 4]])


def test_umda_follows_algorithm_1():
    rows = [clipped(np.bincount(column, minlength=5) / 2) for column in np.transpose(ELITE)]
    assert_follows(umda(), lambda picks: np.prod([row[pick] for row, pick in zip(rows, picks, strict=True)]))


SHARED = clipped(np.bincount(np.ravel(ELITE), minlength=5) / 6)


def test_shared_umda():
    assert_follows(umda(shared=True), lambda picks: SHARED[list(picks)].prod())


@pytest.mark.parametrize(("distance", "values"), [(None, None), ("first", VALUES), ("second", VALUES[::-1])])
def test_conditional_sampling_follows_algorithm_5(distance, values):
    def chance(picks):
        total = SHARED[picks[0]]
        for place in (1, 2):
            before = list(picks[:place])
            weights = SHARED * (1 if values is None else np.abs(values[:, None] - values[before]).sum(axis=1))
            weights[before] = 0
            total *= weights[picks[place]] / weights.sum()
        return total

    assert_follows(umda(shared=True, distinct=True, distance=distance), chance)


def test_ea_redraws_a_shifted_binomial_number_of_picks():
    optimizer = taught(ng_ofs.ConfiguredEA(parents=1), [[0] * 4], Multiset(10**6, 4))
    counts = np.bincount([np.count_nonzero(optimizer._propose()) for _ in range(DRAWS)], minlength=5)
    law = stats.binom(4, 1 / 4).pmf(range(5))
    assert stats.chisquare(counts[1:], DRAWS * np.array([law[0] + law[1], *law[2:]])).pvalue > 1e-3


def test_crossover_mixes_two_different_parents():
    optimizer = taught(ng_ofs.ConfiguredEA(parents=2, crossover=True), [[0] * 40, [1] * 40], Multiset(10**6, 40))
    children = np.array([optimizer._propose() for _ in range(200)])
    assert (children == 0).any(axis=1).all() and (children == 1).any(axis=1).all()
    assert (children == 0).mean() == pytest.approx((children == 1).mean(), abs=0.04)


@pytest.mark.parametrize("mean", [0.3, 5.0])
def test_rudolphs_steps_have_the_asked_mean_size(mean):
    steps = geometric_steps(np.full(100_000, mean), np.random.default_rng(0))
    assert np.abs(steps).mean() == pytest.approx(mean, rel=0.02)
    assert abs(steps.mean()) < 0.02 * mean


def test_skopt_with_its_own_defaults():
    optimizer = taught(ng_ofs.ConfiguredSkoptBO(initial_points=8, skopt_defaults=True), [], Multiset(1000, 1))
    optimizer.budget = 14
    assert abs(optimizer.minimize(lambda picks: float(picks[0] - 400) ** 2).value[0] - 400) < 10


def test_skopt_fits_once_for_the_same_data(monkeypatch):
    from skopt.learning import GaussianProcessRegressor

    fits, fit = [], GaussianProcessRegressor.fit
    monkeypatch.setattr(GaussianProcessRegressor, "fit", lambda *given: fits.append(len(given[1])) or fit(*given))
    told = np.random.default_rng(0).integers(99, size=(12, 3))
    optimizer = taught(ng_ofs.ConfiguredSkoptBO(initial_points=10), told, Multiset(99, 3))
    asked = [optimizer.ask() for _ in range(55)]
    assert fits == [12] and len({frozenset(candidate.value) for candidate in asked}) == 55
    optimizer.tell(asked[0], 1.0)
    optimizer.ask()
    assert fits == [12, 13]


def test_multiset_opt_learns_that_unusual_options_are_bad():
    features = np.random.default_rng(0).standard_normal((3000, 6))
    cost, noise = (features**2).sum(axis=1), np.random.default_rng(1)

    def found(name):
        optimizer = taught(ng.optimizers.registry[name], [], Multiset(3000, 8, features=features))
        optimizer.budget = 300
        return cost[optimizer.minimize(lambda picks: cost[picks].sum() * noise.lognormal(0, 0.05)).value].sum()

    assert found("MultisetOpt") < 0.7 * found("CrossoverEA")


def test_multiset_opt_repeats_when_allowed():
    optimizer = taught(ng_ofs.ConfiguredMultisetOpt(distinct=False), [], Multiset(20, 4))
    optimizer.budget = 250
    assert optimizer.minimize(lambda picks: float(np.abs(picks - 7).sum())).value.tolist() == [7] * 4


def test_every_index_round_trips():
    space = Multiset(43_740, 43_740)
    assert np.array_equal(space.spawn_child(new_value=np.arange(43_740)).copy().value, np.arange(43_740))


@pytest.mark.parametrize("name", ["RandomSearch", "DoubleFastGADiscreteOnePlusOne", "NGOpt", "TwoPointsDE"])
def test_nevergrads_optimizers_reach_every_allowed_option(name):
    optimizer = taught(ng.optimizers.registry[name], [], Multiset(30, 9, include=[4], exclude=[0, 17]))
    optimizer.budget, seen, noise = 600, set(), np.random.default_rng(0)

    def loss(picks):
        assert picks[0] == 4
        seen.update(picks.tolist())
        return noise.random()

    optimizer.minimize(loss)
    assert seen == set(range(30)) - {0, 17}


def test_samples_are_uniform():
    space = Multiset(7, 50)
    space.random_state.seed(0)
    assert stats.chisquare(np.bincount(np.concatenate([space.sample().value for _ in range(100)]))).pvalue > 1e-3


@pytest.mark.parametrize("value", [[1, 2], [1, 2, 5], [1, 2, -1], [1, 2, 0.5]])
def test_impossible_values_are_refused(value):
    with pytest.raises(ng_ofs.InputError):
        Multiset(5, 3).spawn_child(new_value=value)
