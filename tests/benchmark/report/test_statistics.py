import itertools

import numpy as np
import pytest

from ng_ofs.benchmark.report.statistics import compare, holm


def test_holm_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005, 0.9]) == pytest.approx([0.04, 0.09, 0.09, 0.025, 0.9])


def test_p_values_and_effect_against_every_relabelling():
    low, high = np.array([1.0, 2, 4, 7]), np.array([3.0, 5, 6, 8, 9])
    pooled, wins = np.append(low, high), (low[:, None] < high).mean()
    others = [(pooled[list(c), None] < np.delete(pooled, c)).mean() for c in itertools.combinations(range(9), 4)]
    (one_sided,), (two_sided,) = compare({"high": high, "low": low}, "low"), compare({"high": high, "low": low})
    assert (one_sided.effect, two_sided.effect) == pytest.approx((wins, 1 - wins))
    assert one_sided.p == pytest.approx(np.mean(np.array(others) >= wins)) == two_sided.p / 2
