import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from in_process import cli
from made_up_curves import NM, A, B, curve, lines
from PIL import Image

from ng_ofs import InputError
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.modelled import modelled_library
from ng_ofs.study.problem import load_problem


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "band.csv").write_text("nm,F-A,F-B,F-B std\n" + lines(NM, 100 * A, 100 * B, 0.1))
    (tmp_path / "visible.csv").write_text(
        "nm,green,nm,wide\n" + lines(NM - 1100, A, [400, 1000, 2000], [0.1, 0.7, 0.2])
    )
    return tmp_path


def test_a_library_in_the_band():
    shown = cli("library", "--library", "band.csv", "--at", 1650.5, "--json").json
    assert shown["transmission_at"] == pytest.approx([curve(0, 1650.5), curve(1, 1650.5)], abs=1e-4)
    assert (shown["covers_band"], shown["wavelength_nm"], shown["range_nm"]) == (True, [1625, 1670], [1610, 1685])
    assert shown["dropped_rows"] == [{"place": "band.csv, column 4", "reason": "uncertainty: F-B std"}]
    printed = cli("library", "--library", "band.csv", "--at", 1650, "--columns", "F-B").stdout
    assert f"F-B {curve(1, 1650):.6g}" in " ".join(printed.split()) and "not named by --columns: F-A" in printed


def test_a_library_outside_the_band_is_shown_over_its_own_range(folder):
    done = cli("library", "--library", "visible.csv", "--at", 1500, "--json", "--plot")
    assert (done.json["covers_band"], done.json["not_covering"]) == (False, ["green"])
    assert done.json["range_nm"] == [400, 2000]
    assert done.json["transmission_at"] == [None, pytest.approx(0.45)]
    assert len(np.unique(np.asarray(Image.open("library.png").convert("L")))) > 50
    assert "no, 1 of 2 do not: green" in cli("library", "--library", "visible.csv").stdout
    assert "does not cover" in cli("select", "--library", "visible.csv", status=2).stderr


def test_the_band_is_that_of_the_study_and_needs_no_atmosphere(folder):
    (folder / "study.toml").write_text('[instrument]\nband_nm = [520, 560]\n[data]\nlibrary = "visible.csv"\n')
    shown = cli("library", "--config", "study.toml", "--preset", "real-scenes", "--json").json
    assert (shown["covers_band"], shown["band_nm"], shown["bins"]) == (True, [520, 560], 200)
    (folder / "air.csv").write_text("wavelength_nm,irradiance,tau_O3\n" + lines([520, 570], 1800, 0.01))
    assert cli("library", "--library", "visible.csv", "--atmosphere", "air.csv", "--json").json["band_nm"] == [520, 570]


def test_the_built_in_library_at_a_wavelength():
    shown = cli("library", "--at", 1625, "--json").json
    assert shown["transmission_at"] == pytest.approx(modelled_library(Grid()).transmission[:, 0].tolist())


def test_units_and_columns_as_flags_or_in_the_study(folder):
    (folder / "odd.csv").write_text("p,q,s\n" + lines(10 * np.log10(A), 5, 299792.458 / NM))
    flags = ("--wavelength-unit", "thz", "--transmission-unit", "DB", "--columns", "axis=s,p")
    (folder / "study.toml").write_text(
        '[data]\nwavelength_unit = "THz"\ntransmission_unit = "dB"\ncolumns = ["axis=s", 1]\n'
    )
    for settings in (flags, ("--config", "study.toml")):
        shown = cli("library", "--library", "odd.csv", *settings, "--at", 1650, "--json").json
        assert shown["transmission_at"] == pytest.approx([curve(0, 1650)])


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("nm,a\n" + lines(NM - 1100, 5000 * A), (), "outside"),
        ("nm,a,b\n" + lines(NM, [*A[:40], None, *A[41:]], B), (), "row 42, column 2"),
        ("Wavelength (nm),a\n" + lines(NM / 1e3, A), (), "contradicts"),
        ("nm,a\n" + lines(NM, A), ("--at", "nan"), "--at takes"),
    ],
    ids=["counts", "gap", "unit", "flag"],
)
def test_faults_are_refused_here_too(folder, text, flags, cause):
    (folder / "bad.csv").write_text(text)
    assert cause in cli("library", "--library", "bad.csv", *flags, status=2).stderr


@pytest.mark.parametrize("name", ["band.csv", "visible.csv"])
def test_the_printed_layout_can_be_stated_as_it_is(folder, name):
    guessed = cli("library", "--library", name, "--at", 550, "--json").json
    printed = cli("library", "--library", name).stdout
    assert "1: axis" in printed and "2: curve" in printed and ("4: ignored" in printed) == (name == "band.csv")
    toml, _, flags = printed[printed.index("# The layout") :].partition("# As flags: ")
    (folder / "study.toml").write_text(toml)
    for statement in [["--config", "study.toml"], *[shlex.split(flags)] * bool(flags)]:
        stated = cli("library", "--library", name, "--at", 550, "--json", *statement)
        assert "assumed" in cli("library", "--library", name).stderr and "assumed" not in stated.stderr
        assert all(stated.json[key] == guessed[key] for key in ("layout", "labels", "transmission_at", "range_nm"))
    assert guessed["evidence"][0]["wavelength_unit"] == "named 'nm'"


def test_the_statements_in_the_docs_give_the_right_curves(monkeypatch):
    root = Path(__file__).parents[2]
    monkeypatch.chdir(root / "tests/curves/layouts")
    cases = {case["path"]: case for case in json.loads(Path("expected.json").read_text()).values() if "facts" in case}
    examples = (root / "docs/libraries.md").read_text(encoding="utf-8").partition("## Examples")[2]
    commands = [*map(shlex.split, re.findall("(?m)^ng-ofs (.*)", examples))]
    assert {command[2] for command in commands} == cases.keys()
    for command in commands:
        shown = cli(*command, "--at", 1650, "--json").json
        assert shown["transmission_at"] == pytest.approx(cases[command[2]]["transmission_1650"], abs=2e-3)


def test_a_header_is_shown_over_its_columns_however_it_is_separated(folder):
    (folder / "tabs.txt").write_text("# wl\t\tR\t\tT\n" + lines(NM, B, A, between="\t"))
    assert re.search(r"3: curve *\n.*\n.*header +wl +R +T *\n", cli("library", "--library", "tabs.txt").stdout)


def test_ground_is_shown_with_the_same_flags_and_a_study_states_the_same(folder):
    (folder / "own").mkdir()
    (folder / "own/axis.txt").write_text(lines(NM / 1e3))
    (folder / "own/soil.txt").write_text("Soil\n" + lines(A))
    shown = cli("library", "--ground", "own/soil.txt", "--axis-file", "axis.txt", "--at", 1650, "--json", "--plot").json
    assert shown["transmission_at"] == pytest.approx([curve(0, 1650)])
    assert shown.keys() == cli("library", "--library", "band.csv", "--at", 1650, "--json").json.keys()
    (folder / "own/study.toml").write_text('[data]\nsurfaces = "soil.txt"\n')
    with pytest.raises(InputError, match=r"axis_file = .*\[data.ground\]"):
        load_problem(config=folder / "own/study.toml")
    (folder / "own/study.toml").write_text(
        '[data]\nsurfaces = "soil.txt"\ntransmission_unit = "od"\n[data.ground]\naxis_file = "axis.txt"\n'
    )
    assert load_problem(config=folder / "own/study.toml").inputs["surfaces"]["files"].keys() == {"soil.txt", "axis.txt"}
    again = cli("library", "--ground", "own/soil.txt", "--config", "own/study.toml", "--at", 1650, "--json").json
    assert again["transmission_at"] == shown["transmission_at"]
