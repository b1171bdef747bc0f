import csv
import json

import numpy as np
import pytest
from helpers import WAVELENGTH, run_cli, wavy_curves, write_library

import ng_ofs
from ng_ofs import InputError, Notice
from ng_ofs.api import trades
from ng_ofs.study.variations import read_variations

LIBRARY = (WAVELENGTH, wavy_curves(24))
BASE = {"selection": {"num_filters": 6}}


def sweep(vary, config=BASE, **more):
    return ng_ofs.sweep(LIBRARY, config=config, vary=vary, samples=500, **more)


def test_each_row_is_what_select_and_evaluate_give():
    result = sweep({"tolerances.gain": np.array([0, 0.002]), "instrument.band_nm": [(1625, 1670), (1640, 1668)]})
    assert [list(row.values.values()) for row in result.rows] == [
        [gain, band] for gain in (0, 0.002) for band in ([1625, 1670], [1640, 1668])
    ]
    assert result.base.filters == ng_ofs.select(LIBRARY, config=BASE, samples=2).filters == result.rows[0].filters
    for row in result.rows:
        gain, band = row.values.values()
        config = BASE | {"tolerances": {"gain": gain}, "instrument": {"band_nm": band}}
        chosen = ng_ofs.select(LIBRARY, config=config, samples=500)
        kept = ng_ofs.evaluate(result.base.filters, LIBRARY, config=config, samples=500)
        assert row.proven_optimal and (row.filters, row.mse) == (chosen.filters, chosen.mse)
        assert row.base_total_mse == pytest.approx(kept.total_mse or kept.mse, rel=1e-9)
        assert row.linear_total_mse <= row.base_linear_total_mse * (1 + 1e-9)
    assert result.rows[-1].linear_total_mse < result.rows[-1].base_linear_total_mse


def test_numbers_of_filters_pixels_scenes_and_presets_vary_too():
    rows = sweep({"pixels": [60, 601]}, num_filters=[5, 7]).rows
    assert [(sum(row.pixels), row.num_filters) for row in rows] == [(60, 5), (60, 7), (601, 5), (601, 7)]
    assert rows[0].base_linear_total_mse == pytest.approx(10 * rows[2].base_linear_total_mse, rel=0.01)
    dark, bright = sweep({"scene.albedo": [0.1, 0.4]}, BASE | {"scenes": [{}, {"solar_zenith_deg": 0}]}).rows
    assert dark.linear_total_mse > 4 * bright.linear_total_mse
    paper, real = sweep({"preset": ["paper", "real-scenes"]}).rows
    assert paper.real_scenes_mse > real.linear_total_mse > paper.linear_total_mse
    few, all_fitted = sweep({"fit": [["CH4"], None]}, BASE | {"retrieval": {"fit": ["CH4", "albedo"]}}).rows
    assert few.linear_mse < all_fitted.linear_mse == ng_ofs.select(LIBRARY, config=BASE, samples=2).linear_mse


def test_rows_stand_without_a_base_selection(tmp_path):
    with pytest.warns(Notice, match="base study cannot be solved"):
        result = sweep({"num_filters": [5]}, {"selection": {"num_filters": 99}}, out=tmp_path)
    assert result.base is None and result.rows[0].base_total_mse is None and (tmp_path / "sweep.png").exists()
    other = write_library(tmp_path / "other.csv", wavy_curves(9, 1))
    row = sweep({"data.library": [other]}).rows[0]
    assert row.labels[0].startswith("F") and row.base_total_mse is None


def test_without_vary_each_count_is_proven():
    result = ng_ofs.sweep(LIBRARY, num_filters=[5, 6], samples=10)
    assert [row.proven_optimal for row in result.rows] == [True, True] and "vary" not in result.to_dict()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tolerances.gain=0, .5e-3,0.001,0.001", {"tolerances.gain": [0, 0.0005, 0.001]}),
        (
            "Band_nm=1625-1670,[1600.5, 1650],1610:1660",
            {"instrument.band_nm": [[1625, 1670], [1600.5, 1650], [1610, 1660]]},
        ),
        ("retrieval.weighted=True,false", {"retrieval.weighted": [True, False]}),
        ('fit=[CH4,"albedo"],CH4,none', {"retrieval.fit": [["CH4", "albedo"], ["CH4"], None]}),
        ('selection.include=[],[3,"a, b"]', {"selection.include": [[], [3, "a, b"]]}),
        ('data.library=2024,"a,b.csv"', {"data.library": ["2024", "a,b.csv"]}),
        (
            "scenes.surface_classes=bare,[built,vegetation]",
            {"scene.surface_classes": ["bare", ["built", "vegetation"]]},
        ),
    ],
)
def test_values_as_people_type_them(text, expected):
    assert read_variations([text]) == expected


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["tolerances.gian=0,1"], "Did you mean 'tolerances.gain'"),
        (["instrument.gain=0"], "Did you mean 'tolerances.gain'"),
        (["shift=0"], "Did you mean 'tolerances.shift_nm'"),
        (["gain"], "a key and its values"),
        (["gain=0,,1"], "empty value"),
        (["gain=0,0.001,5"], "With tolerances.gain = 5: .*at most 0.2"),
        (["gain=0,much"], "must be a number"),
        (["gain=0", "tolerances.gain=1"], "varied twice"),
        (["band_nm=1625,1670"], "is a pair"),
        (["band_nm=1625-1670,1600-1650"], "With instrument.band_nm = .1600, 1650.*cover"),
        (["num_filters=6,3"], "fits 4 parameters"),
        (["temperature_k=0,1"], "needs the column"),
        ({"gain": 0.001}, "must be a list"),
        ({"gain": []}, "no values"),
        ({"pixels": range(10**12)}, "more than 400 values"),
        ({"pixels": range(10, 40), "albedo": np.linspace(0.1, 0.9, 30)}, "30 × 30 = 900 studies; the limit is 400"),
    ],
)
def test_faults_are_refused_before_any_search(vary, message, monkeypatch):
    monkeypatch.setattr(trades, "best_design", lambda *_: pytest.fail("it searched"))
    with pytest.raises(InputError, match=message):
        sweep(vary)


def test_the_command_writes_the_table_json_and_figure(tmp_path):
    write_library(tmp_path / "library.csv", LIBRARY[1])
    vary = ("--vary", "tolerances.gain=0,0.001", "--vary", "band_nm=1625-1670,1630-1668")
    done = run_cli("sweep", "--library", "library.csv", *vary, "--samples", 100, "--out", "trade", cwd=tmp_path)
    assert "4 of 4" in done.stderr and "base selection" in done.stdout and "[1630, 1668]" in done.stdout
    saved = json.loads((tmp_path / "trade" / "sweep.json").read_text())
    table = list(csv.DictReader((tmp_path / "trade" / "sweep.csv").read_text().splitlines()))
    assert [float(row["base_total_mse"]) for row in table] == [row["base_total_mse"] for row in saved["rows"]]
    assert (table[3]["tolerances.gain"], table[3]["instrument.band_nm"]) == ("0.001", "1630 1668")
    assert (tmp_path / "trade" / "sweep.png").read_bytes().startswith(b"\x89PNG")
