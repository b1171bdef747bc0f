import json

import numpy as np
import pytest
from helpers import wavy_curves, write_library
from in_process import cli

from ng_ofs.benchmark.store import Folder
from ng_ofs.study.problem import load_problem


def test_the_plan_runs_in_real_scenes_and_its_folder_keeps_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ng_ofs.benchmark.harness.draw_plots", lambda *_: None)  # slow, and test_runs.py has them
    library = write_library(tmp_path / "library.csv", wavy_curves(30))
    (tmp_path / "study.toml").write_text('[retrieval]\nprior_surfaces = ["bare"]\n')
    options = ("--library", library, "--config", "study.toml", "--optimizers", "UMDA", "--runs", 1, "--budget", 20)
    cli("benchmark", "ofs_real_scenes", *options, "--out", "runs")
    case = json.loads((tmp_path / "runs" / "benchmark.json").read_text())["cases"]["ofs"]
    stored = Folder(tmp_path / "runs").simulator("ofs", case)
    fresh = load_problem(library, config=tmp_path / "study.toml", preset="real-scenes").simulator
    layout = fresh.allocate(np.arange(16))
    assert "surface" in stored.sources
    assert stored.linear_budget(layout) == pytest.approx(fresh.linear_budget(layout), rel=1e-9)
