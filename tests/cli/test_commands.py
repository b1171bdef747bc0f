import json
import subprocess
import sys

import pytest
from helpers import run_cli, wavy_curves, write_library
from in_process import cli

LABELS = ["<b>", "=A1", "$x_$", "[red]", "_under", "\\frac{$", "a\x1b[2Jb"]


def test_select_prints_the_picks_and_their_error():
    done = cli("select")
    lines = done.stdout.splitlines()
    assert lines[0].startswith("CH4 error of this selection") and "ppb" in lines[0]
    assert sum(" model " in line and " 40 " in line for line in lines) == 16
    assert "modelled" in done.stdout and "linearized" in done.stdout and "baseline" not in done.stdout
    assert "The baseline is" in cli("select", "--full", "--samples", 100).stdout


def test_select_says_which_preset_to_give_unless_one_is_given(tmp_path):
    quick = "select", "--num-filters", 4, "--samples", 100, "--budget", 1
    (hint,) = cli(*quick).stderr.splitlines()
    assert "--preset paper" in hint and "mission" in hint
    (tmp_path / "study.toml").write_text('preset = "paper"')
    assert not cli(*quick, "--preset", "paper").stderr and not cli(*quick, "--config", tmp_path / "study.toml").stderr


def test_awkward_labels_stay_text_everywhere(tmp_path):
    library = ("--library", write_library(tmp_path / "a.csv", wavy_curves(7), LABELS))
    printed = run_cli("select", *library, "--num-filters", 7, "--out", tmp_path / "out", "--budget", 3).stdout
    assert all(label in printed for label in LABELS[:-1]) and "\x1b" not in printed
    page = (tmp_path / "out" / "report.html").read_text()
    assert "&lt;b&gt;" in page and "<b>" not in page
    assert page.count('src="data:image/png') == page.count("src=") == 3 and "href=" not in page
    assert ",=A1" not in (tmp_path / "out" / "selection.csv").read_text()
    again = json.loads(run_cli("evaluate", tmp_path / "out" / "selection.csv", *library, "--json").stdout)
    assert sorted(again["labels"]) == sorted(LABELS)
    assert again["mse"] == json.loads((tmp_path / "out" / "result.json").read_text())["mse"]
    shown = json.loads(run_cli("library", *library, "--json", "--plot", cwd=tmp_path).stdout)
    assert (shown["count"], shown["bins"], shown["wavelength_nm"], shown["dropped"]) == (7, 225, [1625, 1670], 0)
    assert (tmp_path / "library.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("optimizer", ["Exchange", "UMDA"])
def test_the_report_shows_the_search_unless_there_is_a_proof(optimizer, tmp_path):
    library = ("--library", write_library(tmp_path / "a.csv", wavy_curves(20)))
    cli("select", *library, "--optimizer", optimizer, "--budget", 20, "--samples", 200, "--out", tmp_path / "out")
    assert ("Convergence" in (tmp_path / "out" / "report.html").read_text()) == (optimizer == "UMDA")


def test_a_degenerate_selection_is_valid_json():
    done = cli("evaluate", "5,5,5,5", "--json")
    result = json.loads(done.stdout, parse_constant=pytest.fail)
    assert result["linear_mse"] is None and result["mse"] > 0.5
    assert "cannot determine" in done.stderr


def test_init_writes_once(tmp_path):
    run_cli("init", cwd=tmp_path)
    (tmp_path / "study.toml").write_text("mine")
    run_cli("init", cwd=tmp_path, status=2)
    assert (tmp_path / "study.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["evaluate", "-1,2"], "out of range"),
        (["select", "--optimizer", "UMDAUPLSdist"], "Did you mean 'UMDAUPLSDist'"),
        (["select", "--library", "missing.csv"], "missing.csv: no such file"),
        (["select", "--budget", "0"], "budget must be"),
        (["select", "--seed", "-1"], "seed must be"),
        (["select", "--wavelength-unit", "feet"], "wavelength_unit must be"),
        (["sweep", "--num-filters", "9-4"], "rising ranges"),
        (["report", "."], "not a benchmark folder"),
    ],
)
def test_bad_input(tmp_path, arguments, message, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli(*arguments, status=2)
    assert message in done.stderr and not done.stdout


def test_help_needs_no_heavy_package():
    code = "import sys, ng_ofs.cli.app; assert not {'numpy', 'nevergrad', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_landscape(tmp_path):
    found = json.loads(run_cli("landscape", "--points", 4, "--selections", 30, "--out", tmp_path, "--json").stdout)
    assert found["differing_neighbours"].keys() == {"hamming", "d1", "d2"}
    assert found["mutation_miss"]["d1"]["max"] < 0.05 and -8 < found["log_bias_to_variance"] < -2
    assert (tmp_path / "landscape.png").exists()


@pytest.mark.parametrize("command", ["select", "evaluate", "sweep", "library", "benchmark", "recipe"])
def test_help_shows_no_value_after_a_plain_flag(command):
    printed = cli(command, "--help").stdout
    assert "--help" in printed and "bool" not in printed.lower()
