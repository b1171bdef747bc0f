"""Study files, atmospheres, selections and costs."""

import numpy as np
import pytest
from helpers import WAVELENGTH, PlainInstrument, wavy_curves, write_library

import ng_ofs
from ng_ofs import InputError
from ng_ofs.air.reading import BUILTIN, read_atmosphere
from ng_ofs.settings import Study
from ng_ofs.study.atmosphere_columns import find_columns
from ng_ofs.study.problem import load_problem
from ng_ofs.study.selection import read_allocation, selection_csv
from ng_ofs.study.study_file import read_study
from ng_ofs.study.template import study_template

LABELS = ["<b>", "=A1", "$x_$", 'a, "b"', "'=quoted", "2", "Å -1", "#7"]


@pytest.fixture(scope="module")
def labelled():
    return load_problem((WAVELENGTH, wavy_curves(8), LABELS)).simulator


def study(tmp_path, content, encoding="utf-8"):
    (tmp_path / "study.toml").write_text(content, encoding=encoding)
    return read_study(tmp_path / "study.toml", {})


def test_the_template_holds_the_defaults_and_its_examples_are_valid(tmp_path):
    assert study(tmp_path, study_template()) == Study()
    uncommented = "\n".join(
        line[2:] if line.startswith("# ") and " = " in line[:24] else line for line in study_template().split("\n")
    )
    assert study(tmp_path, uncommented).retrieval.reference_ppb == 1895


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_people_save_it(tmp_path, encoding):
    content = (
        '# µ\r\n[Scene]\r\nAlbedo = 0.3\r\n[RETRIEVAL]\r\nweighted = True\r\n[data]\r\nlibrary = "new\\table.csv"\r\n'
    )
    found = study(tmp_path, content, encoding)
    assert (found.scenes[0].albedo, found.retrieval.weighted) == (0.3, True)
    assert found.data.library == str(tmp_path / "new" / "table.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[scene]\nalbdo = 0.2", "no key 'albdo'. Did you mean 'albedo'"),
        ("[scene]\nsolar_zenith = 20", "Did you mean 'solar_zenith_deg'"),
        ("[sceen]\nalbedo = 0.2", "Did you mean 'scene'"),
        ("[scene]\ntarget_gas = 'CO2'", r"belongs in \[retrieval\]"),
        ("albedo = 0.2", r"belongs in \[scene\]"),
        ("[scene]\nalbedo = 1.5", "albedo must be above 0 and at most 1, not 1.5"),
        ("[[scenes]]\n[[scenes]]\nsolar_zenith_deg = 95", "number 2: solar_zenith_deg must be at least 0 and below 90"),
        ("[scene]\nalbedo = nan", "finite"),
        ("[scene]\nalbedo = true", "must be a number"),
        ("[scene]\ntarget_ppb = -1", "above 0"),
        ("[scene]\nalbedo = 0,15", "line 2.*decimals with a point"),
        ("[instrument]\npixels = 1.5", "whole number"),
        ("[instrument]\ndead_time_ms = 9", "below 7.08"),
        ("[instrument]\nband_nm = [1670, 1625]", "rising"),
        ("[instrument]\nband_nm = [1670]", "two numbers"),
        ("[selection]\ninclude = [1.5]", "indices and"),
        ("[selection]\ncombine_scenes = 'best'", "'mean' or 'worst'"),
        ("[tolerances]\ngain = -0.1", "at least 0"),
        ("[scene]\n[[scenes]]", "not both"),
        ("format = 2", "format 2 is unknown"),
    ],
)
def test_study_faults_are_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        study(tmp_path, content)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"retrieval": {"target_gas": "N2O"}}, "no gas 'N2O', only CH4, H2O, CO2"),
        ({"retrieval": {"target_gas": "co2"}}, "reference_ppb must give the concentration of CO2"),
        ({"retrieval": {"fit": ["H2O", "albedo"]}}, "must list the target"),
        ({"scene": {"target_ppb": 5000}}, "between 1042.25 and 3790"),
        ({"instrument": {"band_nm": [1500, 1650]}}, "does not cover the band"),
        ({"instrument": {"bin_nm": 100}}, "bin_nm must be from"),
    ],
)
def test_settings_that_do_not_suit_the_atmosphere(config, message):
    with pytest.raises(InputError, match=message):
        load_problem((WAVELENGTH, wavy_curves(5)), config=config)


def test_paths_are_relative_to_the_file_and_arguments_override_it(tmp_path):
    write_library(tmp_path / "curves.csv", wavy_curves(6))
    (tmp_path / "costs.csv").write_text("Label;Price (EUR)\nF1;2,5\nF4;1.200,00\n")
    content = '[data]\nlibrary = "curves.csv"\n[selection]\nnum_filters = 5\n'
    content += 'costs = "costs.csv"\ndefault_cost = 1\nexclude = ["F2"]'
    (tmp_path / "study.toml").write_text(content)
    rules = load_problem(config=tmp_path / "study.toml", num_filters=4).constraints
    assert (rules.picks, rules.exclude, rules.costs.tolist()) == (4, (2,), [1, 2.5, 1, 1, 1200, 1])


def test_an_atmosphere_in_other_units_and_order(tmp_path):
    table = np.loadtxt(BUILTIN, delimiter=",", skiprows=1)[::-1]
    rows = np.column_stack([table[:, 4], 1e7 / table[:, 0], table[:, 1] / 1e3, table[:, 2:4]])
    body = "".join(";".join(map(repr, row)).replace(".", ",") + "\n" for row in rows.tolist())
    (tmp_path / "air.csv").write_text(
        "Air\nTAU_co2;Wavenumber;Irradiance (W/m²/nm);tau CH4;tau_h2o\n" + body, encoding="cp1252"
    )
    air, builtin = (read_atmosphere(source, Study(), find_columns)[0] for source in (tmp_path / "air.csv", "builtin"))
    assert air.irradiance_w_m2_um == pytest.approx(builtin.irradiance_w_m2_um)
    assert all(air.depth(gas) == pytest.approx(builtin.depth(gas)) for gas in builtin.gases)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("wavelength_nm,irradiance,tua_CH4\n1600,230,0.1\n1700,230,0.1", r"column 3 \(tua_CH4\): unknown column"),
        ("wavelength_nm,tau_CH4\n4600,0.1\n4700,0.1", "no irradiance column"),
        ("wavelength_nm,irradiance,tau_CH4\n1600,230,0.1\n1700,230,-0.1", "row 3, column 3.*negative"),
        ("wavelength_nm,irradiance (photons),tau_CH4\n1600,230,0.1\n1700,230,0.1", "give the irradiance in"),
        ("x,irradiance,tau_CH4\n4200,230,0.1\n4300,230,0.1", "ambiguous.*nm or cm-1"),
    ],
)
def test_atmosphere_faults_are_named(tmp_path, content, message):
    (tmp_path / "air.csv").write_text(content)
    with pytest.raises(InputError, match=f"air.csv.*{message}"):
        read_atmosphere(tmp_path / "air.csv", Study(), find_columns)


def test_finer_bins_converge_to_the_line_by_line_error(tmp_path):
    nm = np.linspace(2300, 2310, 2001)
    depth = sum(0.5 / (1 + ((nm - centre) / 0.03) ** 2) for centre in (2301.3, 2303.1, 2304.4, 2307.7))
    np.savetxt(
        tmp_path / "air.csv", np.column_stack([nm, nm * 0 + 70, depth]), delimiter=",", header="nm,irradiance,tau_CH4"
    )
    curves = wavy_curves(8, wavelength=nm)
    exact = PlainInstrument(nm, nm * 0 + 70, [depth]).linear_mse(np.repeat(curves, 80, axis=0))
    misses = []
    for bin_nm in (0.2, 0.05, 0.01):
        result = ng_ofs.evaluate(
            range(8), (nm, curves), tmp_path / "air.csv", config={"instrument": {"bin_nm": bin_nm}}, samples=10
        )
        misses.append(abs(result.linear_mse / exact - 1))
    with pytest.warns(ng_ofs.Notice, match="narrower than the 0.2 nm bins"):
        read_atmosphere(tmp_path / "air.csv", Study(), find_columns)
    assert misses[0] > misses[1] > misses[2] and misses[2] < 0.02


@pytest.mark.parametrize(
    "resave",
    [str, lambda text: "Title\n\n" + text.replace("index,label,pixels", "INDEX,Label,Pixels") + "\nTotal,,640\n"],
)
def test_selection_csv_keeps_labels_as_text_and_reads_back(tmp_path, labelled, resave):
    pixels = [100, 60, *[80] * 6]
    text = selection_csv(range(8), LABELS, pixels)
    assert "1,'=A1,60" in text
    (tmp_path / "selection.csv").write_text(resave(text), encoding="utf-16")
    layout = read_allocation(tmp_path / "selection.csv", labelled)
    assert (layout.filters.tolist(), layout.pixels.tolist()) == (list(range(8)), pixels)


@pytest.mark.parametrize(
    "content", ["label\n'=A1\n#7\n<b>\n", "1\n7\n0\n", "1,7,0", "# mine\n=A1\n#7\n0\n", "filter;note\n1;x\n#7;y\n0;z\n"]
)
def test_other_selection_files(tmp_path, labelled, content):
    (tmp_path / "mine.txt").write_text(content)
    assert read_allocation(str(tmp_path / "mine.txt"), labelled).filters.tolist() == [1, 7, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("index,label\n0,=A1\n", "row 2: filter 0 of this library is '<b>'"),
        ("index,pixels\n0,600\n1,600\n", "add up to 1200"),
        ("index,pixels\n0,600\n1,\n", "row 3: pixels must be"),
        ("index,pixels\n0,600\nx,40\n", "row 3: the index 'x'"),
        ("index\n0\nl7\n3\n", "row 3"),
        ("index\n0\n1.5\n", "row 3: 1.5 is not a whole number"),
        ("label\n<b>\n<c>\n", "row 3.*no filter labelled '<c>'"),
        ("0,40\n1,40\n", "needs a header"),
        ("index,label\n", "empty"),
    ],
)
def test_selection_faults_are_named(tmp_path, labelled, content, message):
    (tmp_path / "selection.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        read_allocation(tmp_path / "selection.csv", labelled)


def test_filters_by_label_or_index(labelled):
    assert read_allocation('<b>, 1, "a, ""b""", label:2, index:2, å -1', labelled).filters.tolist() == [
        0,
        1,
        3,
        5,
        2,
        6,
    ]
    assert read_allocation([2, np.int64(3), "$x_$"], labelled).filters.tolist() == [2, 3, 2]


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ("2", "both an index and the label"),
        ("0,8", "index 8 is out of range"),
        ([-1], "out of range"),
        ("1.5", "not a whole number"),
        ([np.nan], "not a whole number"),
        ([True], "not a whole number"),
        ("", "empty"),
        ([], "empty"),
        ("missing.csv", "no such file"),
        ([0] * 641, "do not fit on 640"),
    ],
)
def test_bad_filters(labelled, filters, message):
    with pytest.raises(InputError, match=message):
        read_allocation(filters, labelled)
