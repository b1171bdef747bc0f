import json

import numpy as np
import pandas as pd
import pytest
from helpers import run_cli, wavy_curves
from made_up_lines import record, records, write_lines

import ng_ofs
from ng_ofs import InputError, Notice
from ng_ofs.air.hitran import read_lines

BAND, LINES = (1650, 1655), records()
TEXT = "".join(line + "\n" for line in LINES)


@pytest.fixture
def methane(tmp_path):
    return write_lines(tmp_path / "methane.par", LINES)


def test_a_line_absorbs_its_strength_times_its_column(tmp_path):
    path = write_lines(tmp_path / "one.par", [record(wavenumber=6050, intensity=1e-22, energy=0)])
    options = [{}, {"ppb": {"ch4": 3790}}, {"surface_pressure": 506.5}]
    tables = [ng_ofs.atmosphere(path, (1645, 1661), step=0.002, **option) for option in options]
    usual, doubled, thin = (-np.trapezoid(table.tau_CH4, 1e7 / table.wavelength_nm) for table in tables)
    # From the ground state, a line of a spherical top grows as T^-1.5, and the column's mean is near 250 K.
    assert usual == pytest.approx(1e-22 * 1895e-9 * 2.148e25 * (296 / 250) ** 1.5, rel=0.02)
    assert (doubled / usual, thin / usual) == pytest.approx((2, 0.5), rel=3e-3)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        ("\n" + TEXT + "\n\x1a").encode(),
        TEXT.rstrip().encode(),
        TEXT.replace("\n", ",0.0123,#\n").encode(),
        "\n".join(reversed(LINES)).encode(),
    ],
    ids=["crlf", "cr", "bom", "utf-16", "blank", "no end", "more parameters", "reversed"],
)
def test_files_read_alike_however_they_were_saved(tmp_path, content):
    (tmp_path / "CH4.data").write_bytes(content)
    lines, _ = read_lines([tmp_path / "CH4.data"], 0, np.inf)
    assert sorted(lines.wavenumber) == [float(line[3:15]) for line in LINES]
    assert set(lines.air_shift) == {-0.011} and set(lines.isotopologue) == {1, 2}


def test_rare_isotopologues_and_long_exponents(tmp_path):
    lines = [record(2, "0"), record(2, "A"), record(2).replace(" 1.000E-21", " 2.700-164")]
    read, _ = read_lines([write_lines(tmp_path / "CO2.par", lines)], 0, np.inf)
    assert read.isotopologue.tolist() == [10, 11, 1] and read.intensity[2] == 2.7e-164


def test_overlapping_downloads_absorb_once(methane, tmp_path):
    with pytest.warns(Notice, match="20 lines also stand in an earlier file"):
        twice = ng_ofs.atmosphere([methane, write_lines(tmp_path / "again.par", LINES[10:30]), methane], BAND)
    assert twice.equals(ng_ofs.atmosphere(methane, BAND))
    with pytest.warns(Notice, match="two editions"):
        read_lines([methane, write_lines(tmp_path / "other.par", records(seed=1))], 0, np.inf)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT[:-50], "line 40 is cut short"),
        (TEXT[:170] + TEXT[175:], "line 2"),
        (TEXT.replace("\n", "", 1), "line 1 is not a HITRAN record"),
        ("wavelength,tau\n1650,0.1\n", "line 1 is not a HITRAN record"),
        ("# nothing\n", "holds no lines"),
        (record(99), "unknown molecule 99"),
        (record(6, "9"), "isotopologue 9"),
        (record().replace("0.72", "n/a "), "temperature exponent 'n/a' is not a number"),
        (record(wavenumber=4000), r"No line lies in the band.*2500 to 2500 nm"),
        (record(30), "no SF6. Give its concentration"),
        (record(34), "no O. Give its concentration"),
        (record(intensity=1e30), r"intensity must be from 0 to 1e-10, not 1e\+30"),
        (record().replace("  100.0000", "-9.999e+09"), "lower-state energy must be from"),
        (record().replace("0.72", "9e99"), "temperature exponent must be from"),
    ],
    ids=range(14),
)
def test_faults_of_line_files_are_named(tmp_path, content, message):
    (tmp_path / "lines.par").write_text(content)
    with pytest.raises(InputError, match=message):
        ng_ofs.atmosphere(tmp_path / "lines.par", BAND)


def test_atomic_oxygen_has_no_partition_sum(tmp_path):
    with pytest.raises(InputError, match="no partition sum for isotopologue 1 of O at"):
        ng_ofs.atmosphere(write_lines(tmp_path / "O.par", [record(34)]), BAND, ppb={"O": 1})


@pytest.mark.parametrize("step", [0.02, 0.2, 1.25])
def test_rows_that_do_not_resolve_the_lines_are_means_over_their_steps(methane, step):
    fine = ng_ofs.atmosphere(methane, BAND, step=0.0025)
    with pytest.warns(Notice, match="mean over its step"):
        coarse = ng_ofs.atmosphere(methane, BAND, step=step)
    for column in ("irradiance", "tau_CH4", "dtau_dT_CH4", "dtau_dlnp_CH4", fine.columns[-2]):
        near = [fine[(fine.wavelength_nm - nm).abs() < step / 2 + 1e-6] for nm in coarse.wavelength_nm]
        means = np.array([np.trapezoid(rows[column]) / (len(rows) - 1) for rows in near])
        assert coarse[column].to_numpy() == pytest.approx(means, abs=0.03 * np.abs(means).max())


def test_hapis_header_reveals_missing_lines(tmp_path):
    write_lines(tmp_path / "CH4.data", LINES[:30])
    (tmp_path / "CH4.header").write_text(json.dumps({"number_of_rows": 40}))
    with pytest.raises(InputError, match="30 lines, and its header says 40"):
        ng_ofs.atmosphere(tmp_path, BAND)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"profile": "tropcal"}, "Did you mean 'tropical'"),
        ({"ppb": {"CH5": 1}}, "only of CH4"),
        ({"ppb": {"CH4": -1}}, "concentration of CH4"),
        ({"surface_pressure": 101325}, "200 to 1200"),
        ({"band": (1655, 1650)}, "must rise"),
        ({"band": (1.65, 1.66)}, "in nm"),
        ({"band": 1650}, "two wavelengths"),
        ({"band": (300, 4000)}, "the limit is 1,000,000"),
        ({"step": 0}, "step"),
    ],
)
def test_bad_conditions_are_named(methane, arguments, message):
    with pytest.raises(InputError, match=message):
        ng_ofs.atmosphere(methane, **{"band": BAND} | arguments)


def test_the_command_makes_a_table_that_a_study_of_another_gas_can_use(tmp_path):
    files = [
        write_lines(tmp_path / "CO2.par", records(2, span=(4810, 4900), strongest=2e-23)),
        write_lines(tmp_path / "H2O.par", records(1, span=(4810, 4900), strongest=2e-24)),
    ]
    command = ("atmosphere", "--lines", *files, "--band", "2045,2075", "--ppb", "CO2=420000", "--out", "air.csv")
    done = run_cli(*command, "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["gases"]["CO2"]["ppb"] == pytest.approx(420_000) and "40 of 40" in done.stderr
    assert "--overwrite" in run_cli(*command, cwd=tmp_path, status=2).stderr

    def evaluate(air):
        nm, config = np.linspace(2040, 2080, 300), {"retrieval": {"target_gas": "CO2"}}
        library = (nm, wavy_curves(12, wavelength=nm))
        return ng_ofs.evaluate(range(12), library, air, config=config, preset="real-scenes", samples=100)

    table = pd.read_csv(tmp_path / "air.csv")
    from_file = evaluate(tmp_path / "air.csv")
    assert from_file.target_ppb == 420_000 and len(from_file.averaging_kernel) == 20
    in_memory = evaluate(ng_ofs.atmosphere(files, (2045, 2075), ppb={"CO2": 420_000}))
    assert in_memory.linear_error_budget == pytest.approx(from_file.linear_error_budget, rel=1e-3)
    with pytest.warns(Notice, match="built-in sun"):
        sunless = evaluate(table.drop(columns="irradiance"))
    assert sunless.linear_total_mse == pytest.approx(from_file.linear_total_mse, rel=1e-4)
    for changed, message in (
        (table.drop(columns="dtau_dlnp_H2O"), "pressure needs the column dtau_dlnp_H2O"),
        (table.drop(columns="tau_H2O"), "no column tau_H2O"),
        (table.assign(format=2), "has format 2"),
    ):
        with pytest.raises(InputError, match=message):
            evaluate(changed)
