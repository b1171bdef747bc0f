"""The errors that follow from the order of the strips, and the search for that order."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import WAVELENGTH, wavy_curves

import ng_ofs
from ng_ofs.settings import POINTING

FILTERS = [90, 823, 955, 1021, 1558, 1690]
PLATFORM = {"drift_m_per_s": 2, "jitter_m": 2.5, "height_m": 10, "brdf_per_deg": 0.006, "brdf_spread_per_deg": 0.002}
LIBRARY = (WAVELENGTH, wavy_curves(12))


def design_of(method, **instrument):
    config = {"instrument": instrument, "tolerances": PLATFORM, "retrieval": {"method": method}}
    return ng_ofs.Spectrometer(FILTERS, config=config)._design


@pytest.mark.parametrize("method", ["least-squares", "optimal-estimation"])
def test_the_pointing_sources_are_sums_over_all_rows(method):
    order = [0, 3, 1, 5, 2, 4, 4, 0, 2, 1]  # some filters have one strip, and two equal strips are neighbours
    design = design_of(method, strip_order=order, guard_rows=4)
    simulator, allocation = design.simulator, design.allocation
    row_picks = np.array([[-1] * 2 + [pick] * 60 + [-1] * 2 for pick in order]).ravel()
    weights = simulator.signal_weights(allocation)[allocation.filters] / np.bincount(row_picks[row_picks >= 0])
    weights = np.where(row_picks >= 0, weights[row_picks], 0)
    ahead_m, gradient_per_m = (319.5 - np.arange(640)) * 50, 1.5e-3
    time_s, angle_deg = ahead_m / design.study.instrument.ground_speed_m_per_s, np.degrees(np.arctan(ahead_m / 500e3))
    per_unit = {
        "drift_m_per_s": 2 * (gradient_per_m * weights @ time_s) ** 2,
        "jitter_m": 2 * gradient_per_m**2 * weights @ np.exp(-abs(time_s[:, None] - time_s) / 0.2) @ weights,
        "height_m": (gradient_per_m * weights @ ahead_m / 500e3) ** 2,
        "brdf_per_deg": (weights @ angle_deg) ** 2,
        "brdf_spread_per_deg": (weights @ angle_deg) ** 2,
    }
    budget = simulator.linear_budget(allocation)
    for name in POINTING:
        assert budget[name] == pytest.approx(PLATFORM[name] ** 2 * per_unit[name], rel=0.005), name
    simulated = simulator.simulate(allocation, 20_000, np.random.default_rng(0), ["drift_m_per_s", "jitter_m"])
    assert simulated.mse == pytest.approx(budget["drift_m_per_s"] + budget["jitter_m"], rel=0.06)


@pytest.mark.parametrize("method", ["least-squares", "optimal-estimation"])
def test_the_order_is_about_the_best_of_all(method):
    design = design_of(method, pixels=600)

    def mse(order):
        allocation = replace(design.allocation, strips=np.array(order))
        return design.simulator.with_strips(allocation).linear_mse(allocation)

    errors = [mse(order) for order in itertools.permutations(range(6)) if order[0] < order[-1]]  # mirrors are alike
    assert mse(design.allocation.strips) <= 1.01 * min(errors) < np.median(errors)


def test_select_claims_the_proof_only_for_the_filters():
    plain = ng_ofs.select(LIBRARY, num_filters=5, samples=500)
    assert plain.proven_optimal and plain.strips is None and plain.filters_proven_optimal is None
    config = {"instrument": {"strips": 10}, "tolerances": PLATFORM}
    found = ng_ofs.select(LIBRARY, num_filters=5, samples=500, config=config)
    assert found.filters == plain.filters and sorted(found.strips) == sorted([*range(5)] * 2)
    assert found.filters_proven_optimal and found.proven_optimal is False
    assert found.lower_bound <= found.linear_total_mse


@pytest.mark.parametrize(
    ("instrument", "message"),
    [
        ({"strips": 5}, "fewer than the 6 filters"),
        ({"strips": 700}, "need 700 rows"),
        ({"strips": 64, "guard_rows": 10}, "need 704 rows"),
        ({"strip_order": [0, 1, 2, 3, 4, 4]}, "must name each of the 6 picks"),
        ({"strip_order": [0, 1, 2, 3, 4, 5, -1]}, "must name each of the 6 picks"),
    ],
)
def test_strips_that_do_not_fit_are_refused(instrument, message):
    with pytest.raises(ng_ofs.InputError, match=message):
        design_of("least-squares", **instrument)
    with pytest.raises(ng_ofs.InputError, match=message):
        ng_ofs.select(LIBRARY, num_filters=6, config={"instrument": instrument})
