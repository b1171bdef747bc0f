"""Every optimizer on containers, masks, subsets, size ranges and named options."""

import pickle
import warnings

import nevergrad as ng
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ng_ofs import ConfiguredDDEA, ConfiguredMultisetOpt, InputError, Multiset, Notice
from ng_ofs.search.catalog import OPTIMIZERS
from ng_ofs.search.inputs.product import as_product

every = pytest.mark.parametrize("name", OPTIMIZERS)
LETTERS = list("abcdefghijkl")
MASK = np.array([1, 0, 0, 1, 1, 0, 1, 0])


def integers(lower, upper, shape=(3,)):
    return ng.p.Array(shape=shape, lower=lower, upper=upper).set_integer_casting()


def mixed():
    picks = Multiset(12, 3, distinct=True, features=np.arange(12))
    return ng.p.Instrumentation(picks, 7, rate=ng.p.Log(lower=1e-3, upper=10), kind=ng.p.Choice(["a", "b"]))


def mixed_loss(picks, constant, rate, kind):
    assert len(set(picks)) == 3 and constant == 7 and 1e-3 <= rate <= 10
    return picks.sum() + abs(np.log10(rate) + 2) + 2 * (kind == "a")


def nested():
    sets = ng.p.Tuple(Multiset(6, 2), Multiset(9, (0, 2), exclude=[0]))
    return ng.p.Dict(sets=sets, sizes=integers([0, 10], [3, 12], (2,)))


def nested_loss(value):
    (first, second), sizes = value["sets"], value["sizes"]
    assert len(first) == 2 and len(second) <= 2 and 0 not in second and 0 <= sizes[0] <= 3 and 10 <= sizes[1] <= 12
    return first.sum() + second.sum() + sizes.sum()


def named():
    return Multiset(LETTERS, (2, 6), distinct=True, distance=np.arange(12), include=["l"], exclude=["a"])


def named_loss(picks):
    assert 2 <= len(picks) == len(set(picks)) <= 6 and picks[0] == "l" and "a" not in picks
    return len(set(picks) ^ set("lcf"))


def subset_loss(picks):
    assert len(set(picks)) == 5
    return picks.sum()


SPACES = {
    "mixed": (mixed, mixed_loss),
    "nested": (nested, nested_loss),
    "named range": (named, named_loss),
    "subset": (lambda: Multiset(9, 5, distinct=True, distance=np.arange(9)), subset_loss),
    "choices": (
        lambda: ng.p.Instrumentation(ng.p.Choice(list("abc")), ng.p.TransitionChoice([1, 2, 4, 8])),
        lambda letter, number: (letter != "b") + abs(number - 4),
    ),
    "mask": (lambda: integers(0, 1, (8,)), lambda mask: (mask != MASK).sum()),
    "switches": (lambda: ng.p.Choice([False, True], repetitions=8), lambda mask: (np.array(mask) != MASK).sum()),
}


@pytest.fixture(scope="module")
def lucky_losses():
    """For each space, the loss that one in twenty of Nevergrad's own samples reaches."""
    found = {}
    for kind, (build, loss) in SPACES.items():
        space = build()
        space.random_state.seed(0)
        found[kind] = np.percentile(
            [loss(*each.args, **each.kwargs) for each in (space.sample() for _ in range(200))], 5
        )
    return found


@every
@pytest.mark.parametrize("kind", SPACES)
def test_it_searches_recommends_its_best_and_resumes(name, kind, lucky_losses):
    build, loss = SPACES[kind]
    optimizer, losses = ng.optimizers.registry[name](build(), budget=40 if name == "MultisetOpt" else 115), []
    optimizer.parametrization.random_state.seed(0)
    best = optimizer.minimize(lambda *args, **kwargs: losses.append(float(loss(*args, **kwargs))) or losses[-1])
    assert loss(*best.args, **best.kwargs) == best.loss == pytest.approx(min(losses))
    assert best.loss <= lucky_losses[kind]
    assert repr(pickle.loads(pickle.dumps(optimizer)).ask().value) == repr(optimizer.ask().value)


@every
def test_a_suggestion_off_the_grid_is_recommended_as_it_was_made(name):
    optimizer = getattr(ng.optimizers, name)(mixed(), budget=5)
    optimizer.suggest([0, 1, 2], 7, rate=0.0100001, kind="b")
    best = optimizer.minimize(lambda *args, **kwargs: float(mixed_loss(*args, **kwargs)))
    assert (best.args[0].tolist(), best.kwargs) == (
        [0, 1, 2],
        {"rate": pytest.approx(0.0100001, rel=1e-9), "kind": "b"},
    )


@every
def test_it_says_once_where_it_keeps_entries_distinct_that_may_be_equal(name):
    keeps_distinct = "PLS" in name or name == "MultisetOpt"
    for space, notices in [
        (integers(0, 9), keeps_distinct),
        (ng.p.Choice(LETTERS, repetitions=3), keeps_distinct),
        (Multiset(9, 3, distinct=False), keeps_distinct),
        (Multiset(9, 3, distinct=True), 0),
        (Multiset(9, 3), 0),
        (integers(0, 1, (2,)), 0),
        (ng.p.Tuple(Multiset(9, 3), integers(0, 9)), 0),
    ]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ng.optimizers.registry[name](space, budget=3).minimize(lambda value: 0.0)
        assert sum(note.category is Notice for note in caught) == notices


@pytest.mark.parametrize(
    ("parameter", "lowest", "highest"),
    [
        (ng.p.Scalar(init=0.1, lower=0, upper=8), 0, 8),
        (ng.p.Log(lower=1e-5, upper=10), 1e-5, 10),
        (ng.p.Log(lower=1, upper=10**9).set_integer_casting(), 1, 10**9),
        (ng.p.Scalar(init=2.0).set_mutation(exponent=2).set_bounds(0.5, 64), 0.5, 64),
        (-2 * ng.p.Scalar(lower=1, upper=3), -6, -2),
        (ng.p.Scalar(init=1.0, lower=0), 0, None),
        (ng.p.Scalar().set_bounds(-3, 3, method="arctan"), None, None),
        (ng.p.Scalar(init=5.0), None, None),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_the_grid_of_a_number_spans_its_bounds_and_reads_back(parameter, lowest, highest):
    space = as_product(parameter, distinct=False)
    levels = np.linspace(0, space.counts[0] - 1, 21).astype(int)[:, None]
    candidates = [space.candidate(picks) for picks in levels]
    values = sorted(candidate.value for candidate in candidates)
    assert len(set(values)) == 21 and np.array_equal([space.read(each) for each in candidates], levels)
    for end, bound in ((values[0], lowest), (values[-1], highest)):
        assert bound is None or end == pytest.approx(bound, rel=1e-9, abs=1e-9)
    if lowest == 1e-5:
        assert values[10] == pytest.approx(0.01)


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 10**6))
def test_two_rows_of_picks_have_one_key_exactly_if_they_give_one_value(seed):
    rng = np.random.default_rng(seed)
    space = as_product(ng.p.Tuple(Multiset(3, (0, 2), distinct=True), integers(0, 1, (1,))), distinct=False)
    rows = [space.random_picks(rng) for _ in range(8)]
    values = [(frozenset(picks), *entries) for picks, entries in (space.candidate(row).value for row in rows)]
    keys = [space.key(row) for row in rows]
    assert [keys.index(key) for key in keys] == [values.index(value) for value in values]


def test_an_optimizers_own_knowledge_needs_one_selection_to_describe():
    space = ng.p.Tuple(Multiset(LETTERS, 2), ng.p.Scalar())
    optimizer = ConfiguredDDEA(distance=lambda a, b: abs(ord(a) - ord(b)))(space)
    assert optimizer.space.parts[0].distances[0].row(0).tolist() == list(range(12))
    with pytest.raises(InputError, match="this space has 2"):
        ConfiguredMultisetOpt(features=np.arange(9))(ng.p.Tuple(Multiset(9, 2), Multiset(9, 2)))


def test_the_refusal_of_a_space_names_the_parameter():
    with pytest.raises(InputError, match=r"upper bound.*'depth'"):
        ng.optimizers.registry["UMDA"](ng.p.Instrumentation(Multiset(9, 2), depth=ng.p.Scalar().set_integer_casting()))
