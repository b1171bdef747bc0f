"""A design is saved after a signal at any moment, after a closed stderr, and beside another run."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from in_process import cli

import ng_ofs

RECIPE = """format = 1
substrate = "air"
tolerance_nm = 1
layers = [{ material = "Si", thickness_nm = { from = 20000, to = 40000, step = 1830 } }]
"""
SELECT = ["select", "--library", "wafers.toml", "--num-filters", "5", "--samples", "100", "--out", "out"]
REFINE = ["--refine", "--effort", "0.005"]
REPORT = "ng_ofs.report.selection_report.selection_report"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    (tmp_path / "wafers.toml").write_text(RECIPE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(REPORT, lambda *_: "a page")
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    yield
    signal.signal(signal.SIGINT, inherited)


def signal_before(monkeypatch, step, number):
    """Send the signal when the function `step` is first called."""
    owner, name = step.rsplit(".", 1)
    function, waiting = getattr(pytest.importorskip(owner), name), [number]

    def interrupted(*arguments, **named):
        if waiting:
            signal.raise_signal(waiting.pop())
        return function(*arguments, **named)

    monkeypatch.setattr(step, interrupted)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    "step",
    [
        "ng_ofs.design.moves.swap_errors",
        "ng_ofs.design.refine.refining.varied",
        "ng_ofs.physics.simulator.gaussian_noise",
        "ng_ofs.api.evaluation.requirements",
        "os.fsync",
        REPORT,
    ],
)
def test_a_signal_at_any_step_saves_the_design(step, number, monkeypatch):
    signal_before(monkeypatch, step, number)
    printed = cli(*SELECT, *REFINE, "--json", status=128 + number)
    assert json.loads(Path("out/result.json").read_text())["geometries"] == printed.json["geometries"]
    assert ng_ofs.evaluate("out/picks.toml", samples=100).linear_mse == pytest.approx(printed.json["linear_mse"])
    assert Path("out/report.html").exists() and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


def test_in_python_ctrl_c_takes_its_course_once_the_result_is_saved(monkeypatch):
    signal_before(monkeypatch, "ng_ofs.function.as_picks", signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        ng_ofs.select("wafers.toml", None, 5, optimizer="UMDA", budget=10**6, samples=10**8, out="out")
    saved = json.loads(Path("out/result.json").read_text())
    assert saved["stopped"] and saved["evaluations"] == 1 and saved["samples"] == 100_000


def test_a_closed_stderr_loses_nothing():
    read, write = os.pipe()
    os.close(read)
    command = [sys.executable, "-m", "ng_ofs", *SELECT, *REFINE]
    assert subprocess.run(command, stdout=subprocess.DEVNULL, stderr=write, timeout=240).returncode == 0
    assert Path("out/picks.toml").exists()


def test_a_report_is_not_put_beside_another_runs_result(monkeypatch):
    def overtaken(*_):
        monkeypatch.setattr(REPORT, lambda *_: "of the second run")
        ng_ofs.select("wafers.toml", None, 6, samples=100, out="out", overwrite=True)
        return "of the first run"

    monkeypatch.setattr(REPORT, overtaken)
    assert "Another run has replaced" in cli(*SELECT, "--overwrite").stderr
    assert Path("out/report.html").read_text() == "of the second run"
    assert len(json.loads(Path("out/result.json").read_text())["filters"]) == 6


def test_a_carriage_return_stays_in_its_cell():
    Path("wafers.toml").write_text('name = "a\\r=1+1"\n' + RECIPE)
    labels = cli(*SELECT, "--json").json["labels"]
    with open("out/selection.csv", newline="", encoding="utf-8") as file:
        assert [row["label"] for row in csv.DictReader(file)] == labels and "\r" in labels[0]
