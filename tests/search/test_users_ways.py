"""Penalties, starting values, ties, conditional spaces and teams of optimizers."""

import cloudpickle
import nevergrad as ng
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from ng_ofs import ConfiguredSkoptBO, Multiset, Notice
from ng_ofs.search.catalog import OPTIMIZERS
from ng_ofs.search.model.ceiling import below_gap, below_rise

SITES = np.random.default_rng(0).random((40, 2))
GAPS, WEIGHTS = cdist(SITES, SITES), np.random.default_rng(1).random(40)
every = pytest.mark.parametrize("name", OPTIMIZERS)
some = pytest.mark.parametrize("name", ["MultisetOpt", "UMDAUPLSDist", "DDEA", "MIES", "SkoptBO"])
pytestmark = pytest.mark.filterwarnings("ignore:Clipping", "ignore:Lambda as constraint")


def coverage(picks):
    return float(GAPS[picks].min(axis=0).mean())


def make(name, space=None, budget=60):
    space = Multiset(40, 4, features=SITES) if space is None else space
    space.random_state = np.random.RandomState(0)
    return (ng.optimizers.registry[name] if isinstance(name, str) else name)(space, budget=budget)


def asked(loss):
    optimizer = make("MultisetOpt", budget=50)
    optimizer.minimize(loss)
    return optimizer.history.value.tolist()


@pytest.mark.parametrize("shift", [0, -1])
def test_a_penalty_of_any_size_guides_the_search_as_a_failure_does(shift):
    def penalized(penalty):
        return lambda picks: coverage(picks) + shift if (over := WEIGHTS[picks].sum() - 2.2) <= 0 else penalty(over)

    expected = asked(penalized(lambda over: np.nan))
    for penalty in (lambda over: 1e6, lambda over: 0.9 + shift, lambda over: 1e15 * over):
        assert asked(penalized(penalty))[:30] == expected[:30]  # later, only a failure is tried again


@given(st.integers(0, 10**6), st.integers(5, 30), st.sampled_from([1e3, 1e6, 1e18]), st.sampled_from([-7.0, 0.0, 2.0]))
def test_the_ceiling_parts_ordinary_losses_from_any_number_of_huge_ones(seed, huge, size, level):
    rng = np.random.default_rng(seed)
    ordinary = level + rng.permutation(np.linspace(0.1, 1, 20))[:12]
    assert below_gap(ordinary) == below_rise(ordinary) == np.inf
    assert below_gap(np.append(ordinary, size * rng.uniform(1, 50, huge))) == ordinary.max()


@pytest.mark.parametrize(
    "losses",
    [
        np.add.outer(np.arange(3, 9), 1e-4 * np.arange(4)).ravel(),
        np.array([0.3, 0.1 + 0.2, 0.3 + 1e-16, 1, 2, 3]),
        np.geomspace(1e-9, 1, 20),
        np.append([-0.85, -0.8, -0.75], np.linspace(0.15, 0.3, 40)),
    ],
    ids=["levels with a tie-breaker", "rounding", "many decades", "lucky outliers"],
)
def test_ordinary_losses_have_no_ceiling(losses):
    assert below_gap(losses) == below_rise(losses) == np.inf


STARTS = {
    "multiset": (lambda: Multiset(40, (2, 5)), [7, 3, 31]),
    "the middle option": (lambda: Multiset(41, 1), [20]),
    "choice": (lambda: ng.p.Choice(range(50), repetitions=2), (4, 9)),
    "ordered choice": (lambda: ng.p.TransitionChoice(range(50)), 4),
    "numbers": (lambda: ng.p.Array(shape=(2,), lower=0, upper=1), np.array([0.123456, 0.7])),
}


@some
@pytest.mark.parametrize("kind", STARTS)
def test_a_given_value_is_evaluated_first(name, kind):
    build, start = STARTS[kind]
    space = build()
    space.value = start
    best = make(name, space, 3).minimize(lambda value: float(not np.array_equal(value, start)))
    assert np.array_equal(best.value, start)


def test_a_start_leaves_a_multiset_without_a_value_to_chance_and_is_not_evaluated_twice():
    space = ng.p.Dict(picks=Multiset(40, 3), rate=ng.p.Log(init=0.0123, lower=1e-3, upper=10))
    value = make("MultisetOpt", space).ask().value
    assert value["rate"] == pytest.approx(0.0123) and len(set(value["picks"])) == 3
    space = Multiset(40, 3)
    space.value = [1, 2, 3]
    optimizer = make("UMDA", space)
    optimizer.suggest([3, 2, 1])
    assert [sorted(optimizer.ask().value) == [1, 2, 3] for _ in range(3)] == [True, False, False]


def test_of_equal_losses_the_fewest_picks_are_sought_and_recommended():
    optimizer = make("MultisetOpt", Multiset(15, (1, 8), distinct=True), 70)
    best = optimizer.minimize(lambda picks: 0.1 + 0.7 * len({3, 11} - set(picks)))
    assert (sorted(best.value), best.loss) == ([3, 11], 0.1)


def test_a_told_selection_with_repeats_is_passed_over_with_a_note():
    optimizer = make("UMDAUPLS")
    with pytest.warns(Notice, match="will not recommend"):
        optimizer.tell(optimizer.parametrization.spawn_child(new_value=[0, 0, 1, 2]), -1.0)
    assert len(set(optimizer.minimize(coverage).value)) == 4


@pytest.mark.parametrize("names", [("MIES", "MultisetOpt"), ("MultisetOpt", "MIES")], ids="-".join)
def test_in_a_chain_and_a_portfolio(names):
    members = [ng.optimizers.registry[name] for name in names]
    random = [coverage(np.random.default_rng(seed).choice(40, 4)) for seed in range(200)]
    for team in (ng.families.Chaining(members, [35]), ng.optimizers.ConfPortfolio(optimizers=members)):
        assert coverage(make(team, budget=70).minimize(coverage).value) < min(random)


def branches():
    """A choice among selections, one of them with a nested choice, and a constant."""
    few = Multiset(40, (1, 3), distinct=True, features=SITES)
    few.register_cheap_constraint(lambda picks: bool(picks.min() > 0))
    gain = ng.p.TransitionChoice([ng.p.Log(lower=0.01, upper=100), "off"])
    return ng.p.Choice([ng.p.Tuple("few", few), ng.p.Tuple("many", Multiset(40, 4, features=SITES), gain), ("none",)])


def branch_loss(value):
    kind, *rest = value
    if kind == "many":
        return coverage(rest[0]) + (0.1 if rest[1] == "off" else 0.02 * np.log10(rest[1] / 3) ** 2)
    return coverage(rest[0]) + 0.02 if kind == "few" else 0.5


@every
def test_every_optimizer_searches_a_choice_among_parameters(name):
    optimizer = make(ConfiguredSkoptBO(initial_points=15) if name == "SkoptBO" else name, branches(), 24)
    best, history = optimizer.minimize(branch_loss), optimizer.history
    assert branch_loss(best.value) == best.loss == history.loss.min()
    assert [branch_loss(value) for value in history.value] == history.loss.tolist()
    assert all(value[1].min() > 0 for value in history.value if value[0] == "few")
    assert repr(cloudpickle.loads(cloudpickle.dumps(optimizer)).ask().value) == repr(optimizer.ask().value)


def test_multisetopt_tunes_the_best_branch_and_knows_that_the_others_do_not_matter():
    optimizer = make("MultisetOpt", branches(), 100)
    kind, picks, gain = optimizer.minimize(branch_loss).value
    assert kind == "many" and coverage(picks) < 0.19 and 1.5 < gain < 6
    assert (optimizer.history.loss == 0.5).sum() == 1


def test_the_history_has_a_row_for_each_tell_and_a_column_for_each_parameter():
    optimizer = make("DDEA", ng.p.Instrumentation(Multiset(list("abc"), 2), loss=ng.p.Choice(["l1", "l2"])))
    assert optimizer.history.empty
    for picks, outcome in (("ab", (np.nan,)), ("ac", (3.0,)), ("bc", (1.0, 0.5)), ("ac", (4.0,)), ("aa", (2.0,))):
        optimizer.tell(optimizer.parametrization.spawn_child(new_value=(([*picks],), {"loss": "l2"})), *outcome)
    assert optimizer.history.fillna(-1).to_dict("list") == {
        "value_0": [("a", "b"), ("a", "c"), ("b", "c"), ("a", "c"), ("a", "a")],
        "value_loss": ["l2"] * 5,
        "loss": [-1, 3, 1, 4, 2],
        "best_loss": [-1, 3, 3, 3, 2],
        "violation": [0, 0, 0.5, 0, 0],
    }
