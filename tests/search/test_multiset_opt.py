"""How MultisetOpt copes with noise and failures, and what it learns. Optima come from enumeration or construction."""

import itertools

import nevergrad as ng
import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from ng_ofs import ConfiguredMultisetOpt, Multiset

SITES = np.random.default_rng(0).random((40, 2))
GAPS = cdist(SITES, SITES)
ALL_SELECTIONS = np.array(list(itertools.combinations(range(40), 4)))
pytestmark = pytest.mark.filterwarnings("ignore:Clipping")


def coverage(picks):
    return GAPS[picks].min(axis=-2).mean(axis=-1)


@pytest.fixture(scope="module")
def all_losses():
    return np.concatenate([coverage(part) for part in np.array_split(ALL_SELECTIONS, 20)])


def run(loss, budget, space=None, **settings):
    """The recommended value, and all that were evaluated."""
    space, asked = Multiset(40, 4, features=SITES) if space is None else space, []
    space.random_state = np.random.RandomState(0)
    optimizer = ConfiguredMultisetOpt(**settings)(space, budget=budget)
    return optimizer.minimize(lambda value: asked.append(value) or float(loss(value))).value, asked


def test_without_noise_it_recommends_its_best_at_every_step_and_hardly_repeats():
    table = np.random.default_rng(1).standard_normal((10, 10, 10))
    optimizer, seen = ng.optimizers.MultisetOpt(Multiset(10, 3, features=SITES[:10]), budget=600), {}
    optimizer.parametrization.random_state.seed(0)
    for _ in range(122):
        candidate = optimizer.ask()
        picks = tuple(sorted(candidate.value))
        seen[picks] = table[picks]
        optimizer.tell(candidate, table[picks])
        assert table[tuple(sorted(optimizer.recommend().value))] == min(seen.values())
    assert len(seen) == 120  # all that there are; two repeats looked for noise


def trap(picks):
    """Each even option helps a little. Each odd one helps more, but only beside other odd ones."""
    odd = picks % 2 == 1
    return -float((~odd).sum() ** 2 + 1.2 * odd.sum() ** 2)


def test_a_stalled_search_starts_afresh_and_leaves_a_trap():
    optimizer = ng.optimizers.MultisetOpt(Multiset(60, 8), budget=1200)
    optimizer.parametrization.random_state.seed(0)
    for _ in range(30):  # all in the basin of the even options
        picks = 2 * optimizer.parametrization.random_state.choice(30, 8, replace=False)
        optimizer.tell(optimizer.parametrization.spawn_child(new_value=picks), trap(picks))
    assert (optimizer.minimize(trap).value % 2).all()


def test_many_given_evaluations_are_learnt_from_and_not_taken_for_a_stall(all_losses):
    optimizer = ng.optimizers.MultisetOpt(Multiset(40, 4, features=SITES), budget=2000)
    optimizer.parametrization.random_state.seed(0)
    for picks in sorted(np.random.default_rng(0).choice(ALL_SELECTIONS, 200), key=coverage):
        optimizer.tell(optimizer.parametrization.spawn_child(new_value=picks), coverage(picks))
    assert np.median([coverage(optimizer.ask().value) for _ in range(5)]) < np.percentile(all_losses, 10)


def test_noise_that_shows_only_after_a_restart_is_still_seen(all_losses):
    rng, calls = np.random.default_rng(0), itertools.count()
    best, asked = run(lambda picks: coverage(picks) + (next(calls) > 500) * 0.01 * rng.normal(), 800)
    assert np.mean([coverage(picks) for picks in asked[-50:]]) < np.percentile(all_losses, 10)
    assert coverage(best) < np.percentile(all_losses, 0.1)


def test_rounding_is_not_taken_for_noise():
    rng = np.random.default_rng(0)
    _, asked = run(lambda picks: coverage(picks) * (1 + 1e-13 * rng.standard_normal()), 80)
    assert len({frozenset(picks) for picks in asked}) == 78


@pytest.mark.parametrize(
    "spoil",
    [
        lambda loss, rng: np.nan if rng.random() < 0.4 else loss,
        lambda loss, rng: loss + 0.005 * rng.standard_cauchy(),
        lambda loss, rng: loss + 0.002 * rng.standard_normal() - (rng.random() < 0.05),
    ],
    ids=["failures", "cauchy", "lucky spikes"],
)
def test_random_trouble_still_ends_among_the_best_thousandth(spoil, all_losses):
    rng = np.random.default_rng(0)
    best, _ = run(lambda picks: spoil(coverage(picks), rng), 150)
    assert coverage(best) <= np.percentile(all_losses, 0.1)


def test_with_heavy_tails_a_lucky_last_evaluation_is_not_recommended(all_losses):
    rng = np.random.default_rng(0)
    optimizer = ConfiguredMultisetOpt()(Multiset(40, 4, features=SITES), budget=80)
    optimizer.parametrization.random_state.seed(0)
    optimizer.minimize(lambda picks: float(coverage(picks) + 0.002 * rng.standard_cauchy()))
    optimizer.tell(optimizer.parametrization.spawn_child(new_value=ALL_SELECTIONS[all_losses.argmax()]), 0.01)
    assert coverage(optimizer.recommend().value) <= np.percentile(all_losses, 0.1)


def test_it_learns_to_avoid_a_region_that_always_fails(all_losses):
    barred = SITES[:, 0] > 0.75
    allowed = ~barred[ALL_SELECTIONS].any(axis=1)
    best, asked = run(lambda picks: np.nan if barred[picks].any() else coverage(picks), 150)
    assert allowed.mean() < 0.4 and barred[asked[75:]].any(axis=1).mean() < 0.2
    assert not barred[best].any() and coverage(best) <= np.percentile(all_losses[allowed], 0.2)


@pytest.mark.parametrize(
    "knowledge",
    [
        {"features": SITES * [1e-200, 1e200]},
        {"features": np.column_stack([SITES + np.array([1e6, 0]), np.full(40, 0.1)])},
        {"features": sparse.hstack([sparse.csr_array(SITES), sparse.csr_array((40, 10**5))])},
        {"distance": GAPS * 1e-200},
        {"distance": lambda i, j: GAPS[i, j]},
    ],
    ids=["units", "offset", "sparse", "matrix", "function"],
)
def test_knowledge_in_any_form_and_unit_finds_the_best_thousandth_at_once(knowledge, all_losses):
    best, _ = run(coverage, 40, Multiset(40, 4, **knowledge))
    assert coverage(best) <= np.percentile(all_losses, 0.1)


@pytest.mark.parametrize("distinct", [True, False])
def test_it_learns_per_position(distinct):
    target = np.array([7, 2, 9, 0, 4, 5] if distinct else [3, 3, 8, 3, 0, 8])
    space = ng.p.Array(shape=(6,), lower=0, upper=9).set_integer_casting()
    assert run(lambda value: ((value - target) ** 2).sum(), 120, space, distinct=distinct)[0].tolist() == list(target)


def test_it_finds_the_size_and_the_members():
    wanted = {3, 11, 17, 25}
    best, _ = run(lambda picks: len(wanted ^ set(picks)) + 2 * len(wanted - set(picks)), 150, Multiset(30, (0, 12)))
    assert set(best) == wanted


def test_it_tunes_numbers_beside_a_selection(all_losses):
    def loss(value):
        return coverage(value["picks"]) + 0.01 * np.log10(value["rate"] / 0.02) ** 2 + 0.005 * (value["shift"] - 4) ** 2

    space = ng.p.Dict(picks=Multiset(40, 4, features=SITES), rate=ng.p.Log(lower=1e-4, upper=10), shift=ng.p.Scalar())
    assert loss(run(loss, 150, space)[0]) <= np.percentile(all_losses, 0.1)


def test_it_keeps_no_table_of_many_options():
    sites = np.random.default_rng(0).random((30_000, 3))
    best, _ = run(lambda picks: sites[picks].sum(), 60, Multiset(30_000, 3, features=sites))
    assert sites[best].sum() < 3 * np.percentile(sites.sum(axis=1), 1)
