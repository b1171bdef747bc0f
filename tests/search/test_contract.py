"""What every registered optimizer promises."""

import subprocess
import sys

import nevergrad as ng
import numpy as np
import pytest
from nevergrad.optimization import test_optimizerlib, test_suggest

import ng_ofs
from ng_ofs import InputError, Multiset
from ng_ofs.search.catalog import OPTIMIZERS

VALUES = np.random.default_rng(0).random(60)
DISTINCT = ["UMDAUPLS", "UMDAUPLSDist", "UMDAUPLSDistD2", "MultisetOpt"]
every = pytest.mark.parametrize("name", OPTIMIZERS)


def loss(picks):
    return float(VALUES[np.asarray(picks)].sum())


def has_even_first(picks):
    return bool(picks[0] % 2 == 0)


def gap(i, j):
    return abs(VALUES[i] - VALUES[j])


def make(name, budget=200, workers=1, seed=0, space=None):
    space = Multiset(60, 5, distance=VALUES, second_distance=VALUES**2) if space is None else space
    optimizer = ng.optimizers.registry[name](space, budget=budget, num_workers=workers)
    optimizer.parametrization.random_state.seed(seed)  # after construction, as Nevergrad's docs do it
    return optimizer


def steps(optimizer, count, function=loss):
    asked = []
    for _ in range(count):
        candidate = optimizer.ask()
        optimizer.tell(candidate, function(candidate.value))
        asked.append(list(candidate.value))
    return asked


@every
def test_nevergrads_own_checks(name):
    test_optimizerlib.check_optimizer(ng.optimizers.registry[name], verify_value=False)
    test_suggest.test_optimizers_suggest(name)


@every
def test_it_beats_random_search_on_a_budget_that_is_no_multiple_of_lambda(name):
    optimizer = make(name, budget=333, space=Multiset(600, 5, distance=np.arange(600)))
    found = optimizer.minimize(lambda picks: float(picks.sum())).value.sum()
    assert optimizer.num_ask == optimizer.num_tell == 333
    assert found < np.median(np.random.default_rng(0).integers(600, size=(51, 333, 5)).sum(axis=2).min(axis=1))


@every
def test_recommendation_before_any_tell_then_suggestions_and_unasked_tells(name):
    optimizer, best = make(name), np.argsort(VALUES)
    assert optimizer.recommend().value.tolist() == optimizer.parametrization.value.tolist()
    optimizer.suggest(best[1:6])
    assert steps(optimizer, 1) == [list(best[1:6])]
    assert sorted(optimizer.recommend().value) == sorted(best[1:6])
    steps(optimizer, 30)
    optimizer.tell(optimizer.parametrization.spawn_child(new_value=best[:5]), loss(best[:5]) - 1)
    assert sorted(optimizer.recommend().value) == sorted(best[:5])
    assert optimizer.num_tell_not_asked == 2


@every
def test_many_workers_get_different_candidates_and_may_tell_in_any_order(name):
    optimizer, rng = make(name, budget=600, workers=120), np.random.default_rng(0)
    for _ in range(5):
        batch = [optimizer.ask() for _ in range(120)]
        assert len({tuple(sorted(candidate.value)) for candidate in batch}) == 120
        for index in rng.permutation(120):
            optimizer.tell(batch[index], loss(batch[index].value))
    assert loss(optimizer.recommend().value) < 1


@every
@pytest.mark.filterwarnings("ignore:Clipping")
def test_nan_and_infinite_losses(name):
    optimizer = make(name)
    steps(optimizer, 25, lambda picks: np.nan)
    steps(optimizer, 175, lambda picks: [np.nan, np.inf, loss(picks), loss(picks)][picks.sum() % 4])
    assert optimizer.recommend().value.sum() % 4 >= 2


@every
def test_cheap_constraints(name):
    space = Multiset(60, 5, distance=VALUES)
    space.register_cheap_constraint(has_even_first)
    optimizer = make(name, space=space)
    assert all(map(has_even_first, [*steps(optimizer, 200), optimizer.recommend().value]))


@every
def test_seeding_and_checkpoints(name, tmp_path):
    whole, half = steps(make(name), 170), make(name)
    assert whole != steps(make(name, seed=1), 170)
    first = steps(half, 123)
    half.recommend()  # looking must not change the run
    half.dump(tmp_path / "optimizer.pkl")
    assert first + steps(ng.optimizers.registry[name].load(tmp_path / "optimizer.pkl"), 47) == whole


SPACES = {
    "choice": (
        lambda: ng.p.Choice(list("abcdefgh"), repetitions=3),
        lambda value: sum(map(ord, value)),
        97 + 98 + 99 + 3,
    ),
    "single": (lambda: ng.p.Choice([None, {"a": 1}, (1, 2), "x"]), lambda value: float(value != "x"), 0),
    "transition": (lambda: ng.p.TransitionChoice(range(10, 18), repetitions=3), sum, 36),
    "unordered": (lambda: ng.p.TransitionChoice([(k,) for k in range(8)], repetitions=2, ordered=False), np.sum, 2),
    "integers": (lambda: ng.p.Array(shape=(1, 3), lower=-4, upper=4).set_integer_casting(), np.sum, -7),
    "scalar": (lambda: ng.p.Scalar(lower=3, upper=12).set_integer_casting(), float, 3),
    "bare": (lambda: Multiset(8, 3), sum, 5),
    "zeros": (lambda: Multiset(8, 3, distance=np.zeros(8), second_distance=np.zeros((8, 8))), sum, 5),
    "matrix": (lambda: Multiset(8, 3, distance=np.abs(VALUES[:8, None] - VALUES[:8])), sum, 5),
    "callable": (lambda: Multiset(8, 3, distance=gap), sum, 5),
    "features": (lambda: Multiset(8, 3, features=VALUES[:40].reshape(8, 5)), sum, 5),
    "include": (lambda: Multiset(10, 4, features=VALUES[:50].reshape(10, 5), include=[9], exclude=[0]), sum, 17),
}


@every
@pytest.mark.parametrize("kind", SPACES)
def test_drop_in_spaces(name, kind):
    build, function, good = SPACES[kind]
    recommendation = make(name, budget=130, space=build()).minimize(lambda value: float(function(value)))
    assert function(recommendation.value) <= good
    assert function(recommendation.copy().value) == function(recommendation.value)


@pytest.mark.parametrize("name", DISTINCT)
def test_distinct_picks(name):
    assert all(len(set(picks)) == 5 for picks in steps(make(name), 200))
    assert sorted(make(name, space=Multiset(5, 5), budget=60).minimize(loss).value) == [0, 1, 2, 3, 4]
    with pytest.raises(InputError, match="6 distinct options out of 5"):
        make(name, space=Multiset(5, 6))


@every
@pytest.mark.parametrize(
    "space",
    [
        ng.p.Dict(a=1),
        ng.p.Array(shape=(3,)).set_integer_casting(),
        ng.p.Choice([ng.p.Scalar().set_integer_casting(), 1]),
    ],
)
def test_unsupported_parametrizations(name, space):
    with pytest.raises(InputError, match="Unsupported parametrization"):
        make(name, space=space)


def test_an_optimizers_own_distance_serves_a_choice():
    family = ng_ofs.ConfiguredUMDA(shared=True, distinct=True, distance=np.array([0, 0, 0, 9.0]))
    optimizer = family(ng.p.Choice(list("abcd"), repetitions=2), budget=40)
    assert all("d" in optimizer.ask().value for _ in range(5))
    with pytest.raises(InputError, match=r"shape \(3,\) or \(3, 3\)"):
        family(ng.p.Choice(list("abc"), repetitions=2), budget=40)


def test_a_repeated_selection_outranks_a_lucky_one():
    optimizer, steady = make("MuPlusLambdaEA"), [0, 1, 2, 3, 4]
    for picks, value in [*((steady[::sign], 1 + sign / 10) for sign in [1, -1] * 8), ([5, 6, 7, 8, 9], 0.95)]:
        optimizer.tell(optimizer.parametrization.spawn_child(new_value=picks), value)
    assert sorted(optimizer.recommend().value) == steady


@pytest.mark.parametrize(
    "imports", ["ng_ofs, nevergrad", "nevergrad, ng_ofs", "ng_ofs.search.umda, nevergrad", "ng_ofs.function, nevergrad"]
)
def test_importing_registers_in_any_order_and_leaves_the_harness_alone(imports):
    check = "assert 'MultisetOpt' in nevergrad.optimizers.registry and 'nevergrad.benchmark' not in sys.modules"
    subprocess.run([sys.executable, "-c", f"import sys, {imports}; {check}"], check=True)
