"""Multiset by itself and under Nevergrad's own optimizers: subsets, size ranges, names and masks."""

import dataclasses
import itertools
import pickle
from collections import Counter

import nevergrad as ng
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.spatial.distance import cdist

from ng_ofs import InputError, Multiset, assignment_distance, distance_mutation
from ng_ofs.search.multiset import random_start

NAMES = ["ash", "beech", "cedar", "elm", "fir"]


@dataclasses.dataclass
class Part:
    number: int


@settings(deadline=None)
@given(st.lists(st.floats(), min_size=7, max_size=7))
def test_any_numbers_give_a_subset_of_an_allowed_size_that_reads_back(numbers):
    space = Multiset(9, (3, 7), distinct=True, include=[4], exclude=[0])
    value = space.spawn_child().set_standardized_data(numbers).value.tolist()
    assert 3 <= len(value) == len(set(value)) <= 7 and value[0] == 4 and 0 not in value
    assert space.spawn_child(new_value=value).copy().value.tolist() == value


@pytest.mark.parametrize("name", ["RandomSearch", "DiscreteOnePlusOne", "NGOpt", "TwoPointsDE", "CMA", "ES", "PSO"])
def test_nevergrads_optimizers_get_named_subsets_of_every_size(name):
    space, sizes, noise = Multiset(NAMES, (1, 4), distinct=True), set(), np.random.default_rng(0)
    space.random_state.seed(0)

    def loss(picks):
        assert len(set(picks)) == len(picks) and set(picks) <= set(NAMES)
        sizes.add(len(picks))
        return noise.random()

    loss(ng.optimizers.registry[name](space, budget=200).minimize(loss).value)
    assert sizes == {1, 2, 3, 4}


def test_samples_have_each_size_and_then_each_subset_equally_often():
    space = Multiset(4, (0, 3), distinct=True)
    space.random_state.seed(0)
    counts = Counter(frozenset(space.sample().value.tolist()) for _ in range(2400))
    subsets = [frozenset(each) for size in range(4) for each in itertools.combinations(range(4), size)]
    expected = [600 / {0: 1, 1: 4, 2: 6, 3: 4}[len(subset)] for subset in subsets]
    assert stats.chisquare([counts[subset] for subset in subsets], expected).pvalue > 1e-3


def test_mutation_and_recombination_reach_every_size():
    space, sizes = Multiset(NAMES, (0, 3), distinct=True), set()
    space.random_state.seed(0)
    for _ in range(100):
        space.mutate()
        sizes.add(len(space.value))
        child = space.spawn_child(new_value=random_start(space, space.random_state))
        child.recombine(space)
        assert len(set(child.value)) == len(child.value)
    assert sizes == {0, 1, 2, 3}


@pytest.mark.parametrize(
    "options",
    [
        NAMES,
        np.array(NAMES),
        pd.Index(NAMES),
        pd.MultiIndex.from_product([["x", "y"], [1, 2]]),
        pd.date_range("2020-01-01", periods=4),
        range(10, 50, 10),
        [0.5, 1.5, 2.5, 3.5],
        ["1", 1, None, (1, 2)],
        [{"a": [1]}, {"a": [2]}, [1, 2], {3}],
        [Part(number) for number in range(4)],
    ],
)
def test_options_of_any_kind_keep_their_terms(options):
    items = list(options)
    space = pickle.loads(pickle.dumps(Multiset(options, 3, include=[items[2]], exclude=[items[0]])))
    child = space.spawn_child(new_value=[items[3], items[2], items[1]])
    assert child.value.tolist() == [items[2], items[3], items[1]]
    assert child.get_value_hash() == child.copy().get_value_hash() != space.get_value_hash()


def test_labelled_knowledge_follows_its_labels_and_not_its_order():
    height = pd.Series([0.0, 1, 3, 7, 15], index=NAMES)
    table = pd.DataFrame(np.abs(height.to_numpy()[:, None] - height.to_numpy()), index=NAMES, columns=NAMES)
    for knowledge in (
        {"features": height.to_frame().iloc[[2, 0, 4, 1, 3]]},
        {"distance": height.iloc[::-1]},
        {"distance": table.iloc[[2, 0, 4, 1, 3], ::-1]},
        {"distance": lambda a, b: abs(height[a] - height[b])},
        {"distance": lambda i, j: table.to_numpy()[i, j]},
    ):
        space = Multiset(NAMES, 2, **knowledge)
        assert assignment_distance(["ash", "elm"], ["fir", "beech"], space) == 9
        assert distance_mutation(["ash"], 7, space, seed=0).tolist() == ["elm"]
    assert Multiset(NAMES, 2, include=(height == 1).iloc[::-1]).value[0] == "beech"


@pytest.mark.parametrize("form", [np.array, list, pd.Series, lambda mask: mask.astype(int), lambda mask: mask / 1])
@pytest.mark.parametrize("options", [5, NAMES])
def test_a_mask_is_never_read_as_indices(form, options):
    space = Multiset(options, 3, distinct=True, include=form(np.arange(5) == 4), exclude=form(np.arange(5) // 2 == 1))
    assert sorted(space.sample().value) == ([0, 1, 4] if options == 5 else ["ash", "beech", "fir"])


def test_the_options_0_and_1_are_no_mask():
    assert sorted(Multiset(4, 2, distinct=True, exclude=[0, 1]).value) == [2, 3]


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("columns", [5, 30_000])
def test_sparse_features_of_any_scale_give_their_euclidean_distance(scale, columns):
    features = sparse.random_array((100, columns), density=3 / columns, random_state=0).tocsr()
    space = Multiset(100, 2, features=sparse.coo_matrix(features * scale))
    assert sparse.issparse(space.features) == (columns > 5)
    expected = cdist(features[[7]].toarray(), features.toarray())[0]
    assert space.distances[0].row(7) / scale == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "size", "more", "message"),
    [
        (["a", "b", "a"], 2, {}, "a is repeated"),
        ([[1], [2], [1]], 2, {}, r"\[1\] is repeated"),
        ([], 1, {}, "empty"),
        ("abc", 1, {}, "a sequence"),
        ({"a", "b"}, 1, {}, "order"),
        (pd.DataFrame({"a": [1]}), 1, {}, r"\.index"),
        (2.5, 1, {}, "whole number"),
        (5, (3, 2), {}, "from 3 to 2"),
        (5, (-1, 2), {}, "low end"),
        (5, (0, 0), {}, "high end"),
        (5, (1, 2, 3), {}, "pair"),
        (5, (1, 5), {"distinct": True, "exclude": [0]}, "5 distinct options out of 4"),
        (5, (1, 2), {"include": [2, 3]}, "nothing to choose"),
        (5, 2, {"distinct": "yes"}, "True, False or None"),
        (5, 2, {"exclude": [0, 1, 1, 0]}, "4 entries for 5 options"),
        (5, 2, {"include": [True, False]}, "2 entries for 5 options"),
        (5, 2, {"distance": sparse.eye_array(5)}, "sparse"),
        (NAMES, 2, {"include": ["ceder"]}, "Did you mean 'cedar'"),
        (NAMES, 2, {"include": [3]}, "3 is not one of the options"),
        (NAMES, 2, {"include": ["elm"], "exclude": ["elm"]}, "both name option elm"),
        (NAMES, 2, {"distance": lambda a, b: a.height}, "neither two options nor two indices"),
    ],
)
def test_bad_input_is_refused_at_construction(options, size, more, message):
    with pytest.raises(InputError, match=message):
        Multiset(options, size, **more)


@pytest.mark.parametrize(
    ("value", "message"),
    [(["ash"], "2 to 3 picks"), (["elm", "elm"], "elm more than once"), (["fir", "ash"], "fir is in exclude")],
)
def test_an_impossible_value_is_refused_in_the_users_terms(value, message):
    with pytest.raises(InputError, match=message):
        Multiset(NAMES, (2, 3), distinct=True, exclude=["fir"]).value = value
