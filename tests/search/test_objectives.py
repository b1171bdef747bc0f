"""Several objectives: the front against a plain comparison of all pairs, and its search against enumeration."""

import itertools
import logging
import pickle

import nevergrad as ng
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nevergrad.optimization.multiobjective.hypervolume import HypervolumeIndicator
from scipy.spatial.distance import cdist

from ng_ofs import InputError, Multiset, Notice
from ng_ofs.search.records.front import SUBSETS, EstimatedFront, non_dominated, random_rays, ray_lengths

SITES = np.random.default_rng(0).random((25, 2))
GAPS, PRICES = cdist(SITES, SITES), 0.5 + np.random.default_rng(1).random(25)
ALL_SELECTIONS = [picks for size in range(1, 5) for picks in itertools.combinations(range(25), size)]
some = pytest.mark.parametrize("name", ["MultisetOpt", "UMDAUPLSDist", "DDEA"])
pytestmark = pytest.mark.filterwarnings("ignore:Clipping", "error:Updating fitness")


def losses(picks):
    picks = np.sort(picks)
    return [float(GAPS[picks].min(axis=0).mean()), float(PRICES[picks].sum())]


def make(name="MultisetOpt", budget=100, space=None):
    space = Multiset(25, (1, 4), distinct=True, features=SITES) if space is None else space
    space.random_state = np.random.RandomState(0)
    return (ng.optimizers.registry[name] if isinstance(name, str) else name)(space, budget=budget)


def tell(optimizer, value, *outcome):
    optimizer.tell(optimizer.parametrization.spawn_child(new_value=value), *outcome)


def undominated(points):
    return [not any(all(b <= a) and any(b < a) for b in np.array(points)) for a in np.array(points)]


def area(points):
    total, top = 0.0, 6.0
    for first, second in sorted(map(tuple, points)):
        if second < top:
            total, top = total + (0.8 - first) * (top - second), second
    return total


@given(st.integers(0, 10**6), st.integers(2, 4))
def test_non_dominated_keeps_ties_and_agrees_with_comparing_all_pairs(seed, objectives):
    points = np.random.default_rng(seed).integers(5, size=(20, objectives))
    assert sorted(non_dominated(points)) == np.flatnonzero(undominated(points)).tolist()


@pytest.mark.parametrize(("objectives", "orthant"), [(2, np.pi / 4), (3, np.pi / 6)])
def test_rays_measure_the_hypervolume(objectives, orthant):
    rng = np.random.default_rng(0)
    gains = rng.random((8, objectives))
    volume = orthant * np.mean(ray_lengths(gains, random_rays(objectives, rng)).max(axis=0) ** objectives)
    assert volume == pytest.approx(HypervolumeIndicator(np.zeros(objectives)).compute(list(-gains)), rel=0.08)


@pytest.mark.parametrize("objectives", [3, 4, 5])
def test_the_estimated_front_follows_the_exact_one_in_any_units(objectives):
    units = 10.0 ** np.arange(-4, 2 * objectives - 4, 2)
    points = np.random.default_rng(0).random((40, objectives)) * units
    front = EstimatedFront(units, points.min(axis=0))
    for count, point in enumerate(points):
        before = front.volume
        gaps = [min(point - other) for other in points[:count][undominated(points[:count])] if all(other <= point)]
        assert front.add(point) == min(gaps, default=0)
        assert front.volume == before if gaps else front.volume > before
    assert front.volume == pytest.approx(HypervolumeIndicator(units).compute(list(points)), rel=0.1)


@pytest.mark.parametrize("name", ["MultisetOpt", "CrossoverEA"])
def test_five_objectives_need_no_exact_volume_and_the_search_advances(name, monkeypatch):
    monkeypatch.delattr(HypervolumeIndicator, "compute")
    prices = np.random.default_rng(0).random((200, 1)) + np.random.default_rng(1).random((200, 5))
    optimizer = make(name, 60 if name == "MultisetOpt" else 400, Multiset(200, 6, features=prices))
    optimizer.minimize(lambda picks: prices[picks].mean(axis=0).tolist())
    assert optimizer.history.filter(like="loss_").tail(20).mean(axis=None) < 0.85 * prices.mean()


@some
def test_the_front_is_that_of_all_valid_evaluations(name):
    optimizer, rng, told = make(name), np.random.default_rng(0), {}
    for size in [2] * 20 + [1, 3, 4] * 15:  # the later ones lie beyond the box of the first
        picks = tuple(sorted(rng.choice(25, size, replace=False).tolist()))
        fails, violation = sum(picks) % 7 == 0, float(sum(picks) % 5 == 0)
        tell(optimizer, picks, [np.nan, 0.0] if fails else losses(picks), [violation])
        if not fails and not violation:
            told[picks] = losses(picks)
    expected = dict(itertools.compress(told.items(), undominated(list(told.values()))))
    front = optimizer.pareto_front()
    assert {tuple(sorted(each.value.tolist())): each.losses.tolist() for each in front} == expected
    assert [each.losses.tolist() for each in front] == sorted(expected.values())
    history = optimizer.history
    assert set(history.value[history.on_front]) == set(expected) and len(history) == 65


def test_repeats_count_by_their_mean():
    optimizer = make()
    for value, told in (([0], [0.0, 0.0]), ([0], [4.0, 4.0]), ([1], [1.0, 1.0]), ([2], [3.0, 0.0]), ([2], [5.0, 0.0])):
        tell(optimizer, value, told)
    assert [each.losses.tolist() for each in optimizer.pareto_front()] == [[1, 1], [4, 0]]


def test_without_a_feasible_selection_it_says_so_and_gives_those_that_violate_least():
    optimizer = make()
    tell(optimizer, [3], [np.nan, np.nan])
    assert optimizer.pareto_front() == []
    for value, told, violation in (([0], [1.0, 1.0], 2.0), ([1], [5.0, 6.0], 1.0), ([2], [7.0, 7.0], 1.0)):
        tell(optimizer, value, told, violation)
    with pytest.warns(Notice, match="No feasible selection"):
        assert [each.losses.tolist() for each in optimizer.pareto_front()] == [[5, 6]]


@pytest.mark.parametrize("subset", SUBSETS)
def test_a_short_list_is_distinct_and_repeatable_and_leaves_the_run_alone(subset):
    optimizer, twin = make("UMDA"), make("UMDA")
    for each, step in itertools.product((optimizer, twin), range(21)):
        tell(each, [step], [float(step), 1e6 * (20 - step)])
    first, again = ([each.value[0] for each in optimizer.pareto_front(5, subset)] for _ in range(2))
    assert first == again and len(set(first)) == 5 and optimizer.ask().value.tolist() == twin.ask().value.tolist()
    if subset not in ("random", "domain-covering"):
        assert np.abs(np.arange(21)[:, None] - first).min(axis=1).max() <= 3
    with pytest.raises(InputError, match="subset must be one of"):
        optimizer.pareto_front(5, "best")


@some
def test_a_changing_number_of_objectives_is_refused_and_loses_nothing(name):
    optimizer = make(name)
    tell(optimizer, [0], np.nan)  # a failure says nothing about their number
    tell(optimizer, [1], [1.0, 2.0])
    tell(optimizer, [2], np.inf)
    candidate = optimizer.ask()
    for wrong in (1.0, [1.0, 2.0, 3.0], []):
        with pytest.raises(InputError, match="number of objectives changed from 2"):
            optimizer.tell(candidate, wrong)
    optimizer.tell(candidate, [2.0, 1.0])
    assert optimizer.history.loss_1.fillna(0).tolist() == [0, 2, 0, 1] and len(optimizer.pareto_front()) == 2


@some
@pytest.mark.parametrize("reference", [False, True])
def test_nevergrads_loggers_survive_a_failed_first_evaluation(name, reference, tmp_path, caplog):
    optimizer, log = make(name), ng.callbacks.ParametersLogger(tmp_path / "log.json")
    if reference:
        optimizer.tell(ng.p.MultiobjectiveReference(), [9.0, 9.0])
    for callback in (ng.callbacks.OptimizationLogger(), log):
        optimizer.register_callback("tell", callback)
    with caplog.at_level(logging.INFO):
        for told in ([np.nan, np.nan], [1.0, 20.0], [3.0, 2.0]):
            optimizer.tell(optimizer.ask(), told)
    assert "[1. 2.]" in caplog.messages[-1] and log.load()[-1]["#losses#0"] == 3


def test_multisetopt_finds_nearly_the_whole_front_in_any_units_and_beside_penalties():
    def told(picks):
        first, second = losses(picks)
        return [1e-9 * (first - 1), 1e9 * second] if allowed(picks) else [1e6, 1e9 * second]

    def allowed(picks):
        return SITES[list(picks), 0].max() < 0.85

    optimizer = make()
    optimizer.minimize(told)
    front = [losses(each.value) for each in optimizer.pareto_front() if allowed(each.value)]
    assert area(front) > 0.99 * area(map(losses, filter(allowed, ALL_SELECTIONS)))
    assert optimizer.history.value.nunique() == 98  # two repeats looked for noise


def test_inside_a_chain_it_still_sees_both_objectives():
    chain = make(ng.families.Chaining([ng.optimizers.RandomSearch, ng.optimizers.MultisetOpt], [30]))
    chain.minimize(losses)
    assert area([each.losses for each in chain.optimizers[1].pareto_front()]) > 0.99 * area(map(losses, ALL_SELECTIONS))


def test_noise_in_one_objective_is_seen_and_a_checkpoint_goes_on_alike():
    optimizer, rng = make(budget=30), np.random.default_rng(0)
    optimizer.minimize(lambda picks: np.add(losses(picks), [0, 0.01 * rng.normal()]))
    loaded = pickle.loads(pickle.dumps(optimizer))
    assert optimizer._repeats.noisy
    assert [loaded.ask().value.tolist() for _ in range(4)] == [optimizer.ask().value.tolist() for _ in range(4)]
