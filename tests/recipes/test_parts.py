"""Which picks are one part, and which sets are one plate."""

import numpy as np
import pytest

import ng_ofs
from ng_ofs.recipes.parts import Order, picks_by_part
from ng_ofs.report.plate_figure import plate_figure
from ng_ofs.study.problem import ProblemLoader
from ng_ofs.study.selection import read_filter_set


def filter_set(filters, library=None, config=None):
    return read_filter_set(filters, ProblemLoader(library, None, config, "paper", {}))[1]


def wafers(thicknesses, coats=(0,), **more):
    wafer = {"material": "Si", "thickness_nm": {"value": list(thicknesses), "tolerance_nm": 10, **more}}
    coat = {"material": "SiO2", "thickness_nm": list(coats), "tolerance_nm": 1}
    return {"format": 1, "substrate": "air", "layers": [coat, wafer]}


def test_parts_do_not_chain():
    with pytest.warns(ng_ofs.Notice, match="same part in the hand-over: 0 = 1, 2 = 3"):
        result = ng_ofs.evaluate(wafers([20000, 20008, 20016, 20024, 50000]), samples=50)
    assert result.parts == [[0, 1], [2, 3], [4]]


def test_every_pick_is_within_tolerance_of_its_part_and_no_two_parts_are():
    thicknesses = np.random.default_rng(0).uniform(5000, 5100, 30).round(2)
    parts = picks_by_part(filter_set(wafers(thicknesses.tolist())))
    assert sorted(pick for part in parts for pick in part) == list(range(30))
    assert all(np.abs(thicknesses[part] - thicknesses[part[0]]).max() < 10 for part in parts)
    assert np.diff(np.sort([thicknesses[part[0]] for part in parts])).min() >= 10


def test_an_error_that_filters_share_does_not_hide_their_difference():
    assert picks_by_part(filter_set(wafers([20000, 20008], run="one"))) == [[0], [1]]
    assert picks_by_part(filter_set([0, 1, 0], "plate")) == [[0, 2], [1]]  # 10 nm apart, on a base true to 20 nm


def test_one_wafer_under_different_coatings_is_two_parts():
    with pytest.warns(ng_ofs.Notice, match="same wafer.* 2 parts from wafers of 1 thickness"):
        assert picks_by_part(filter_set(wafers([20000], coats=[100, 200]))) == [[0], [1]]


def test_a_plate_is_known_by_its_geometry():
    assert Order.of(filter_set([0, 14, 24], "plate")).plate_nm == 149650 + 240
    assert Order.of(filter_set(wafers([90000, 90100]))).plate_nm == 90100
    for loose in (wafers([20000, 90000]), wafers([90000, 90100], coats=[100, 200])):
        assert Order.of(filter_set(loose)).plate_nm is None
    assert Order.of(filter_set([0, 100], "cavities")).plate_nm is None


def test_the_figure_has_a_section_only_for_a_plate():
    config = {"instrument": {"strips": 8, "guard_rows": 2, "pixel_pitch_um": 20}}
    above, _ = plate_figure(filter_set([0, 14, 24], "plate", config)).figure.axes
    assert len(above.patches) == 8 and sum(bar.get_width() for bar in above.patches) == pytest.approx(12.8)
    assert len(plate_figure(filter_set(wafers([20000, 90000]))).figure.axes) == 1
    assert plate_figure(filter_set([1, 2, 3], "builtin")) is None
