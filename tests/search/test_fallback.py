"""The (1+1) EA that takes over from MultisetOpt's model, and the test that decides when."""

import nevergrad as ng
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from ng_ofs import Multiset
from ng_ofs.search.inputs.product import as_product
from ng_ofs.search.model import fallback
from ng_ofs.search.model.fallback import ModelCheck, OnePlusOne, kendall_tau, mutation_rates

seeds = given(st.integers(0, 10**6))
quick = settings(max_examples=20, deadline=None)


def share_after(predicted, observed):
    check = ModelCheck()
    for prediction, change in zip(predicted, observed, strict=True):
        check.expect(b"own", prediction)
        check.observe(b"own", change)
        check.observe(b"not the model's choice", -1.0)
    return check.mutation_share


def test_the_model_loses_evaluations_only_while_it_neither_improves_nor_predicts():
    rising = np.arange(1.0, 21.0)
    assert share_after(rising, rising) == 0
    assert share_after(rising, rising[::-1]) == fallback.SHARE_WITHOUT_SKILL
    assert share_after(rising, np.maximum(rising - 15, 0)) == fallback.SHARE_ON_PLATEAU
    assert share_after(rising, [0.0] * 19 + [-1.0]) == 0
    assert share_after(rising[:5], np.zeros(5)) == 0


@quick
@seeds
def test_without_ties_kendalls_tau_is_scipys(seed):
    first, second = np.random.default_rng(seed).random((2, 12))
    assert kendall_tau(first, second) == pytest.approx(stats.kendalltau(first, second).statistic)


@pytest.mark.parametrize("size", [10, 1000])
def test_the_rate_is_one_over_n_among_the_harmful_positions_and_a_half_elsewhere(size):
    assert mutation_rates(np.full(size, 0.8), 0.8) == pytest.approx(1 / size, rel=0.25)
    rates = mutation_rates(np.repeat([0.8, 1e-3 / size], size), 0.8)
    assert rates == pytest.approx(np.repeat([1 / size, 0.5], size), rel=0.25)


@quick
@seeds
def test_mutants_are_valid_and_a_parent_keeps_the_value_that_was_told(seed):
    rng = np.random.default_rng(seed)
    parameters = ng.p.Dict(
        subset=Multiset(8, (0, 6), distinct=True),
        repeats=Multiset(3, 5),
        option=ng.p.Choice([ng.p.Scalar(lower=0, upper=1), "none"]),
    )
    space = as_product(parameters, distinct=False)
    search = OnePlusOne(space)
    for step in range(15):
        picks = search.mutant(rng) if step % 3 else space.random_picks(rng)
        assert not space.has_repeats(picks) and ((picks >= 0) & (picks < space.counts)).all()
        search.observe(picks, -step)
        assert space.key(search.parent) == space.key(picks)


def test_harm_belongs_to_a_pick_in_whatever_order_it_is_told():
    search = OnePlusOne(as_product(Multiset(20, 3), distinct=True))
    for picks, loss in (([1, 2, 3], 0.0), ([3, 9, 1], 1.0), ([8, 1, 2], 0.0)):
        search.observe(np.array(picks), loss)
    assert search.parent.tolist() == [1, 2, 8]
    assert search.harm[1] > search.harm[0] == fallback.HARM_PRIOR > search.harm[2]


def test_it_climbs_leading_ones_faster_than_any_plain_mutation_rate_can():
    """With the best rate for each level i, a (1+1) EA needs about e·i²/4 evaluations: 21 levels in 300."""
    levels = []
    for seed in range(3):
        target = np.random.default_rng(seed).integers(2, size=60)
        space = ng.p.Array(shape=(60,), lower=0, upper=1).set_integer_casting()
        space.random_state.seed(seed)
        best = ng.optimizers.MultisetOpt(space, budget=300).minimize(
            lambda bits, target=target: -float(np.cumprod(bits == target).sum())
        )
        levels.append(-best.loss)
    assert np.mean(levels) > 21


@pytest.mark.filterwarnings("ignore:Lambda as constraint")
def test_on_a_plateau_it_asks_only_for_new_and_feasible_selections():
    space = Multiset(40, 5)
    space.register_cheap_constraint(lambda picks: bool(picks.sum() % 2))
    space.random_state.seed(0)
    optimizer = ng.optimizers.MultisetOpt(space, budget=100, num_workers=4)
    for _ in range(25):
        for candidate in [optimizer.ask() for _ in range(4)]:
            optimizer.tell(candidate, 1.0)
    assert optimizer._model_check.mutation_share == fallback.SHARE_ON_PLATEAU
    asked = [frozenset(picks) for picks in optimizer.history.value]
    assert len(set(asked)) == 98 and all(len(picks) == 5 and sum(picks) % 2 for picks in asked)  # two noise checks
