"""The parts of MultisetOpt's model against plain formulas."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from ng_ofs import Multiset
from ng_ofs.search.inputs.features import principal_scores
from ng_ofs.search.inputs.product import as_product
from ng_ofs.search.model import kernels
from ng_ofs.search.model.breeding import MoveRecord
from ng_ofs.search.model.description import Description, TokenCounts
from ng_ofs.search.model.forecast import LinearizedLoss
from ng_ofs.search.model.geometry import locate
from ng_ofs.search.model.views import SelectionView
from ng_ofs.search.surrogate import Posterior, Surrogate

seeds = given(st.integers(0, 10**6))
quick = settings(max_examples=20, deadline=None)


def counts_of(tokens):
    return np.array([np.bincount(row[row >= 0], minlength=9) for row in tokens])


def part_of(multiset):
    return as_product(multiset, distinct=True).parts[0]


@quick
@seeds
def test_the_kernels_match_plain_numpy(seed):
    rng = np.random.default_rng(seed)
    points, nothing = rng.random((9, 3), dtype=np.float32) / 2, np.zeros((0, 0), np.float32)
    table, selections = cdist(points, points).astype(np.float32), rng.integers(-1, 9, size=(6, 5))
    selections[:, :2] = rng.integers(9, size=(6, 2))
    used = [row[row >= 0] for row in selections]
    assert np.allclose(kernels.summed_rows(table, selections), [table[picks].sum(axis=0) for picks in used])
    assert np.allclose(kernels.least_rows(table, selections), [table[picks].min(axis=0) for picks in used])
    nearest = [np.sort(table[np.ix_(picks, picks)], axis=1)[:, 1].mean() for picks in used]
    expected = np.column_stack([[pdist(points[picks]).mean() for picks in used], nearest])
    assert np.allclose(kernels.pair_gaps(table, nothing, selections), expected, atol=1e-6)
    assert np.allclose(kernels.pair_gaps(nothing, points, selections), expected, atol=1e-6)


@quick
@seeds
def test_the_mismatch_is_the_squared_distance_of_the_counts(seed):
    first, second = np.random.default_rng(seed).integers(-1, 9, size=(2, 4, 5))
    for tokens in (first, second):
        expected = cdist(counts_of(tokens), counts_of(second), "sqeuclidean") / 10
        assert np.allclose(TokenCounts(second).mismatch(tokens), expected)


@quick
@seeds
def test_the_posterior_and_its_slope_match_the_textbook(seed):
    rng = np.random.default_rng(seed)
    coordinates, tokens = rng.standard_normal((20, 3), dtype=np.float32), rng.integers(9, size=(20, 4))
    everything, targets, surrogate = (
        Description(coordinates, np.array([0, 0, 1]), [tokens]),
        rng.random(15),
        Surrogate(3),
    )
    surrogate.log_parameters = np.log([0.3, 0.1, 0.5, 2.0, 0.1])

    def kernel(points):
        scaled = np.column_stack([points * np.sqrt([0.3, 0.3, 0.1]), counts_of(tokens) * np.sqrt(0.5 / 8)])
        return 2 / (1 + cdist(scaled, scaled, "sqeuclidean"))

    prior = kernel(coordinates)
    inverse = np.linalg.inv(prior[:15, :15] + 0.1 * np.eye(15))
    covariance = prior[15:, 15:] - prior[15:, :15] @ inverse @ prior[:15, 15:]
    posterior = Posterior(surrogate, everything[:15], targets)
    found = posterior.predict(everything[15:])
    assert np.allclose(found.mean, prior[15:, :15] @ inverse @ targets, atol=1e-3)
    assert np.allclose([found.variance, found.covariance_with(2)], [np.diag(covariance), covariance[2]], atol=1e-3)
    moved = coordinates.astype(float)
    moved[15, 1] += 1e-6
    slope = (kernel(moved) - prior)[15, :15] @ inverse @ targets / 1e-6
    assert posterior.slope(everything[15:16]).coordinates[1] == pytest.approx(slope, abs=1e-3)


@quick
@seeds
def test_the_forecast_of_a_swap_is_the_change_of_the_description(seed):
    rng = np.random.default_rng(seed)
    view = SelectionView(part_of(Multiset(30, 5, features=rng.random((30, 3)))), rng)
    slope = rng.standard_normal(len(view.block))
    slope[-1] = 0  # the distance to the nearest other pick is not forecast
    forecast, picks = LinearizedLoss(view, slope, np.zeros_like, np.arange(30)), rng.permutation(30)[:6]
    joining, _ = forecast.effects(picks[:5])
    _, leaving = forecast.effects(picks)
    before, after = view.coordinates(np.array([picks[:5], picks[1:]])) @ slope
    assert joining[picks[5]] + leaving[0] == pytest.approx(after - before, abs=5e-3)


@pytest.mark.parametrize("shape", [(12_000, 4), (20, 25)])
def test_principal_scores_keep_the_distances_of_the_standardized_columns(shape):
    rng = np.random.default_rng(0)
    plain = rng.random(shape)
    scores = principal_scores((plain + 5) * 10.0 ** rng.integers(-200, 200, shape[1]), rng)
    some = np.linspace(0, shape[0] - 1, 20).astype(int)
    assert np.allclose(pdist(scores[some]), pdist((plain / plain.std(axis=0))[some]))


def test_points_stand_in_for_a_distance_function_among_many_options():
    sites, calls = np.random.default_rng(0).random((600, 3)), []

    def distance(i, j):
        calls.append(i)
        return float(np.abs(sites[i] - sites[j]) @ np.abs(sites[i] - sites[j])) ** 0.5

    _, geometry = locate(part_of(Multiset(600, 2, distance=distance)), np.random.default_rng(0))
    found, true = geometry.between(np.arange(20), slice(None)), cdist(sites[:20], sites)
    assert np.allclose(found * true.max() / found.max(), true, atol=2e-3) and len(calls) < 50 * 600
    assert geometry.neighbours(3)[:5].tolist() == np.argsort(true[3])[1:6].tolist()


def test_the_moves_that_pay_get_most_of_the_offspring_until_they_stop_paying():
    record, moves = MoveRecord(), ["near", "far", "proven"]
    for paying in moves[:2]:
        for move in moves * 100:
            record.credit((move,), move == paying)
        shares = record.shares(moves)
        assert shares[moves.index(paying)] > 0.8 and shares.min() > 0.05 and shares.sum() == pytest.approx(1)
