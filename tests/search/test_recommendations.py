"""What every optimizer recommends when evaluations fail or break constraints."""

import nevergrad as ng
import numpy as np
import pytest

from ng_ofs import Multiset
from ng_ofs.search.catalog import OPTIMIZERS

PRICES = np.random.default_rng(3).random(120)  # the six cheapest cost 0.24
DISTINCT = ["UMDAUPLS", "UMDAUPLSDist", "UMDAUPLSDistD2", "MultisetOpt"]
every = pytest.mark.parametrize("name", OPTIMIZERS)
pytestmark = pytest.mark.filterwarnings("ignore:Clipping", "ignore:Lambda as constraint")


def make(name, space, budget=None):
    space.random_state = np.random.RandomState(0)
    return ng.optimizers.registry[name](space, budget=budget)


def tell(optimizer, value, *outcome):
    optimizer.tell(optimizer.parametrization.spawn_child(new_value=value), *outcome)


@every
@pytest.mark.parametrize("space", [Multiset(9, 2), ng.p.Array(shape=(2,))], ids=["multiset", "continuous"])
def test_the_order_of_merit(name, space):
    optimizer = make(name, space.copy())
    for value, outcome, recommended, loss in [
        ([0, 1], (np.nan,), [0, 1], 5e20),
        ([0, 2], (-9.0, [3.0, -5.0]), [0, 2], -9),
        ([0, 3], (-1.0, 2.0), [0, 3], -1),  # it violates less
        ([0, 4], (-50.0, [np.nan]), [0, 3], -1),
        ([0, 5], (7.0, [0.0, -1.0]), [0, 5], 7),  # the first valid one
        ([0, 6], (-np.inf,), [0, 5], 7),
        ([0, 7], ([-np.inf],), [0, 5], 7),
        ([0, 8], (-99.0, [1e-12]), [0, 5], 7),
        ([1, 2], (4.0,), [1, 2], 4),
        ([1, 2], (np.inf,), [1, 2], 4),  # a failed repeat
        ([1, 2], (4.0, [1.0]), [0, 5], 7),  # an infeasible one
    ]:
        tell(optimizer, value, *outcome)
        assert (optimizer.recommend().value.tolist(), optimizer.recommend().loss) == (recommended, loss)


@every
def test_before_any_tell_it_is_the_parametrizations_value(name):
    space = ng.p.Dict(picks=Multiset(list("abcdef"), (1, 4)), rate=ng.p.Log(init=0.0123), kind=ng.p.Choice(range(50)))
    space.value = {"picks": ["e", "a"], "rate": 0.0456, "kind": 17}
    value = make(name, space).recommend().value
    assert (value["picks"].tolist(), value["rate"], value["kind"]) == (["e", "a"], pytest.approx(0.0456), 17)


@every
def test_told_violations_lead_to_the_best_feasible_selection(name):
    optimizer, loads = make(name, Multiset(120, 6, distance=PRICES), 130), []

    def gain(picks):
        loads.append(float(PRICES[picks].sum()))
        return -loads[-1]

    best = optimizer.minimize(gain, constraint_violation=[lambda picks: PRICES[picks].sum() - 3])
    assert PRICES[best.value].sum() == pytest.approx(max(load for load in loads if load <= 3))


@pytest.mark.parametrize("name", ["MuPlusLambdaEA", "UMDAU", "MultisetOpt"])
def test_violations_guide_the_search_while_nothing_is_feasible(name):
    optimizer = make(name, Multiset(120, 6), 120 if name == "MultisetOpt" else 500)
    too_dear = [lambda picks: PRICES[picks].sum() - 0.6]  # one random selection in 15,000 passes
    best = optimizer.minimize(lambda picks: -float(PRICES[picks].sum()), constraint_violation=too_dear)
    assert PRICES[best.value].sum() <= 0.6


@every
@pytest.mark.parametrize("nested", [False, True])
def test_picks_stay_distinct_and_feasible_under_a_tight_cheap_constraint(name, nested):
    multiset, asked = Multiset(120, 6, distinct=None if name in DISTINCT else True), []
    multiset.register_cheap_constraint(lambda picks: 0.5 - float(PRICES[picks].sum()))
    optimizer = make(name, ng.p.Instrumentation(multiset) if nested else multiset, 25 if name == "MultisetOpt" else 4)
    best = optimizer.minimize(lambda picks: asked.append(picks) or float(picks.sum()))
    assert all(len(set(picks)) == 6 and PRICES[picks].sum() <= 0.5 for picks in [*asked, *best.args])


def test_a_constraint_that_only_says_no_is_met_by_walking_from_a_known_selection():
    space = Multiset(120, 6)
    space.value = np.argsort(PRICES)[:6]
    space.register_cheap_constraint(lambda picks: bool(PRICES[picks].sum() < 0.4))
    optimizer = make("MultisetOpt", space)
    asked = {frozenset(optimizer.ask().value.tolist()) for _ in range(4)}
    assert len(asked) == 4 and all(len(picks) == 6 and PRICES[list(picks)].sum() < 0.4 for picks in asked)


@pytest.mark.parametrize("name", ["UMDAUPLS", "MultisetOpt"])
def test_a_cheap_constraint_that_only_repeats_could_meet(name):
    space = Multiset(10, 3)
    space.register_cheap_constraint(lambda picks: 1.0 - float(picks.sum()))
    optimizer = make(name, space, 2)
    with pytest.warns(ng.errors.FailedConstraintWarning):
        assert sorted(optimizer.minimize(lambda picks: 0.0).value) == [0, 1, 2]
    assert (optimizer.num_ask, optimizer.num_tell, optimizer.num_tell_not_asked) == (2, 2, 0)


@every
def test_the_pareto_front_holds_no_infeasible_or_infinite_point(name):
    optimizer = make(name, Multiset(9, 2))
    tell(optimizer, [0, 1], [0.0, 0.0], [1.0])
    assert [each.value.tolist() for each in optimizer.pareto_front()] == [[0, 1]]
    for value, losses in (([0, 2], [1.0, 2.0]), ([0, 3], [2.0, 1.0]), ([0, 4], [-np.inf, 0.0])):
        tell(optimizer, value, losses)
    assert sorted(each.value.tolist() for each in optimizer.pareto_front()) == [[0, 2], [0, 3]]
