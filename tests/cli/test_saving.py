"""A result is printed and saved whatever else goes wrong, and replaces only the result before it."""

import errno
import json
import os
import shutil
from pathlib import Path

import matplotlib
import pytest
from helpers import run_cli, wavy_curves, write_library
from in_process import cli, strict_json

import ng_ofs
from ng_ofs.cli.app import app

SELECT = ["select", "--library", "curves.csv", "--num-filters", 5, "--samples", 100, "--budget", 2]
COMMANDS = {
    "select": (SELECT, "result.json", "report.html"),
    "sweep": (["sweep", *SELECT[1:7]], "sweep.json", "sweep.png"),
    "landscape": (["landscape", *SELECT[1:5], "--points", 2, "--selections", 3], "landscape.json", "landscape.png"),
}


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    write_library(tmp_path / "curves.csv", wavy_curves(20))
    (tmp_path / "near.toml").write_text("[selection]\nmin_distance = 1e-6\n")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def undrawn(monkeypatch):
    """For tests that do not look at the report, which takes longer than all else."""
    monkeypatch.setattr("ng_ofs.report.selection_report.selection_report", lambda *_: "a page")


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("name", COMMANDS)
def test_a_full_disk_still_prints_the_result(name, monkeypatch):
    command = [*COMMANDS[name][0], "--json"]
    monkeypatch.setattr(os, "fsync", failing(OSError(errno.ENOSPC, "No space left on device")))
    done = cli(*command, "--out", "out", status=2)
    assert done.json == cli(*command).json and "No space left" in done.stderr and not files("out")


@pytest.mark.parametrize("name", COMMANDS)
def test_a_failed_figure_keeps_the_numbers_and_not_the_old_figure(name, monkeypatch):
    command, numbers, picture = COMMANDS[name]
    Path("out").mkdir()
    Path("out", picture).write_text("of the run before")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", failing(RuntimeError("no fonts")))
    done = cli(*command, "--json", "--out", "out", "--overwrite", status=2)
    assert json.loads(files("out")[numbers]).items() >= done.json.items() and picture not in files("out")
    assert "The numbers are saved" in done.stderr and "no fonts" in done.stderr


def test_a_closed_pipe_still_saves_the_result(undrawn, monkeypatch):
    monkeypatch.setattr("ng_ofs.cli.terminal.show_json", failing(OSError(errno.EIO, "Input/output error")))
    cli(*SELECT, "--json", "--out", "out", status=2)
    assert files("out").keys() == {"selection.csv", "result.json", "report.html", "curves.csv", "spectrometer.npz"}


def test_no_stdout_at_all_is_no_error(undrawn, monkeypatch):
    monkeypatch.setattr("sys.stdout", None)
    app([*map(str, SELECT), "--out", "out"], standalone_mode=False)
    assert "result.json" in files("out")


def test_a_disk_that_fills_halfway_leaves_the_old_result_whole(undrawn, monkeypatch):
    cli(*SELECT, "--out", "out")
    before, room = files("out"), [None]
    monkeypatch.setattr(os, "fsync", lambda _: room.pop() if room else failing(OSError(errno.ENOSPC, "Full"))())
    done = cli(*SELECT, "--num-filters", 6, "--json", "--out", "out", "--overwrite", status=2)
    assert files("out") == before and ",".join(map(str, done.json["filters"])) in done.stderr


def test_overwriting_removes_the_old_alternatives_and_nothing_else(undrawn):
    command = [*SELECT, "--config", "near.toml", "--out", "out", "--overwrite"]
    cli(*command, "--alternatives", 5)
    shutil.copy("out/alternative-2.csv", "out/alternative-9.csv")
    shutil.copy("out/alternative-2.csv", "out/alternative-best.csv")
    Path("out/alternative-4.csv").write_text(Path("out/alternative-4.csv").read_text() + "0,F0,1\n")
    assert {"alternative-3.csv", "alternative-5.csv"} < files("out").keys()
    cli(*command, "--alternatives", 2)
    assert {name for name in files("out") if "-" in name} == {f"alternative-{n}.csv" for n in (2, 4, 9, "best")}


@pytest.mark.parametrize(
    ("make", "flags", "message"),
    [
        (lambda: Path("out/report.html").mkdir(), ["--overwrite"], "is a folder"),
        (lambda: Path("out/result.json").symlink_to("elsewhere"), [], "exists"),
        (lambda: Path("out/alternative-70.csv").touch(), ["--alternatives", 10**12], "alternative-70.csv exists"),
    ],
)
def test_what_is_in_the_way_is_found_before_the_search(make, flags, message):
    Path("out").mkdir()
    make()
    done = cli(*SELECT, "--out", "out", *flags, status=2)
    assert message in done.stderr and not done.stdout


def test_the_users_matplotlib_settings_neither_reach_our_figures_nor_change():
    ng_ofs.sweep("curves.csv", None, [5], samples=100, out="plain")
    cli("library", "--library", "curves.csv", "--plot", "plain/library.png")
    theirs = {"text.usetex": True, "savefig.bbox": "tight", "figure.facecolor": "black", "font.size": 30.0}
    with matplotlib.rc_context(theirs):
        ng_ofs.sweep("curves.csv", None, [5], samples=100, out="styled")
        cli("library", "--library", "curves.csv", "--plot", "styled/library.png")
        assert {key: matplotlib.rcParams[key] for key in theirs} == theirs
    assert files("styled") == files("plain")


def test_an_unknown_backend_does_not_matter(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "no_such_backend")
    run_cli("library", "--library", "curves.csv", "--plot")
    assert Path("library.png").read_bytes().startswith(b"\x89PNG")


def test_a_tilde_is_the_home_folder(undrawn, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    Path("home").mkdir()
    Path("home/costs.csv").write_text("label,cost\nF1,2\n")
    costs = {"selection": {"costs": "~/costs.csv", "default_cost": 1}}
    chosen = ng_ofs.select("curves.csv", None, 5, config=costs, samples=100, budget=2, out="~/out")
    assert "exists" in cli(*SELECT, "--out", "~/out", status=2).stderr
    shutil.copy("home/out/selection.csv", "home/picks")
    assert cli("evaluate", "~/picks", *SELECT[1:3], "--samples", 100, "--json").json["filters"] == chosen.filters
    cli("init", "~")
    cli("init", "~draft.toml")
    assert Path("home/study.toml").read_text() == Path("~draft.toml").read_text() and not Path("~").exists()


def test_names_that_are_not_utf8_are_saved_as_text():
    library, out = os.fsdecode(b"5\xb5m.csv"), os.fsdecode(b"r\xe9sultat")
    Path("curves.csv").rename(library)
    assert cli(*SELECT, "--library", library, "--out", out, "--json").json["library"] == "5µm.csv"
    saved = files(out)
    assert strict_json(saved["result.json"])["library"] == "5µm.csv"
    assert "5µm.csv" in saved["report.html"].decode()


@pytest.mark.parametrize(("flag", "limit"), [("--points", "2,000"), ("--selections", "1,000,000")])
def test_a_landscape_that_cannot_fit_is_refused(flag, limit):
    assert f"at most {limit}" in cli(*COMMANDS["landscape"][0], flag, 10**10, status=2).stderr


@pytest.mark.parametrize("step", ["unlink", "replace"])
def test_after_a_kill_at_any_step_the_files_belong_to_one_result(step, undrawn, monkeypatch):
    """The folder is read just before each step, as a kill would leave it."""
    more = "--config", "near.toml", "--out", "out", "--overwrite"
    cli(*SELECT, *more, "--alternatives", 3)
    old, seen, act = files("out"), [], getattr(Path, step)
    monkeypatch.setattr(Path, step, lambda *given, **named: seen.append(files("out")) or act(*given, **named))
    monkeypatch.setattr("ng_ofs.report.selection_report.selection_report", lambda *_: "another page")
    cli(*SELECT, *more, "--alternatives", 2, "--num-filters", 6)
    new = files("out")
    assert len(seen) > 3
    for state in seen:
        shown = {name: content for name, content in state.items() if not name.startswith(".")}
        assert "result.json" in shown and (shown.items() <= old.items() or shown.items() <= new.items())
