import contextlib
import gzip
import json
import os
import signal
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest
from helpers import wavy_curves, write_library
from in_process import cli

MINE = """
import os
import nevergrad as ng
from nevergrad.benchmark import Experiment, registry
from nevergrad.benchmark.xpbase import create_seed_generator
from nevergrad.functions import ArtificialFunction


@ng.optimizers.registry.register
class Mine(ng.optimization.Optimizer):
    def _internal_ask(self):
        return self._rng.normal(size=self.dimension)


@ng.optimizers.registry.register
class Broken(Mine):
    def _internal_ask(self):
        raise ValueError("out of ideas")


@ng.optimizers.registry.register
class Fatal(Mine):
    def _internal_ask(self):
        os._exit(3)


@registry.register
def my_plan(seed=None):
    seeds = create_seed_generator(seed)
    for dimension in (2, 3):
        for name in ("Mine", "OnePlusOne"):
            yield Experiment(ArtificialFunction("sphere", dimension), name, budget=20, seed=next(seeds))
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmark")
    write_library(folder / "curves.csv", wavy_curves(40))
    (folder / "mine.py").write_text(MINE)
    return folder


@pytest.fixture(autouse=True)
def at_home_without_plots(home, monkeypatch):
    """Nevergrad's plots take longer than the runs, so only `whole` draws them."""
    monkeypatch.chdir(home)
    monkeypatch.setattr("ng_ofs.benchmark.harness.draw_plots", lambda *_: None)


def command(out, *more, optimizers="Mine,UMDAUPLSDist,DoubleFastGADiscreteOnePlusOne", runs=4):
    inputs = ["--library", "curves.csv", "--imports", "mine.py", "--budget", "400"]
    return [
        "benchmark",
        "ofs_smoke",
        "--out",
        str(out),
        *inputs,
        "--optimizers",
        optimizers,
        "--runs",
        str(runs),
        *more,
    ]


def run_files(out):
    return sorted(out.glob("runs/*/*/*.json.gz"))


def contents(out):
    runs = [json.loads(gzip.decompress(path.read_bytes())) for path in run_files(out)]
    for run in runs:
        del run["row"]["elapsed_time"]
    return runs


def start(arguments, home):
    def heed_ctrl_c():  # a shell's background jobs inherit that it is ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    no_plots = "from ng_ofs.benchmark import harness; harness.draw_plots = lambda *_: None"
    line = [sys.executable, "-c", f"{no_plots}; from ng_ofs.cli.app import main; main()", *arguments]
    return subprocess.Popen(line, cwd=home, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def whole(home):
    with contextlib.chdir(home):
        cli(*command(home / "whole"))
    return home / "whole"


def test_results_traces_and_plots(whole):
    table = pd.read_csv(whole / "results.csv")
    assert len(table) == table.seed.nunique() == 12 and table.error.isna().all() and (table.loss > 0).all()
    assert {"optimizer_name", "budget", "elapsed_budget", "function_class", "parametrization"} <= set(table)
    runs = contents(whole)
    assert all(len(run["losses"]) == len(run["selections"]) == 400 for run in runs)
    assert len({tuple(run["selections"][0]) for run in runs}) == 12
    assert (whole / "plots" / "fight_all.png").exists() and not list(whole.parent.glob("*.txt"))


def test_nevergrads_plotting_command_draws_the_results_without_this_package(whole, tmp_path):
    program = """
import runpy, sys, types
plans = sys.modules["nevergrad.benchmark.experiments"] = types.ModuleType("plans")  # which need torch and gym
plans.registry = {}
runpy.run_module("nevergrad.benchmark.plotting", run_name="__main__")
"""
    line = [sys.executable, "-c", program, whole / "results.csv", "--output", "drawn"]
    subprocess.run(line, cwd=tmp_path, env=os.environ | {"MPLBACKEND": "Agg"}, check=True, capture_output=True)
    assert list(tmp_path.glob("drawn/xpresults*.png"))


@pytest.mark.slow
def test_interrupting_killing_and_more_workers_change_nothing(home, whole):
    out = home / "pieces"
    for stop, workers in ((signal.SIGINT, "1"), (signal.SIGKILL, "2")):
        before, process = len(run_files(out)), start(command(out, "--workers", workers, runs=3), home)
        wait_for(lambda before=before: len(run_files(out)) > before)
        process.send_signal(stop)
        said = process.communicate(timeout=60)[1]  # returns only when the workers have gone too
        assert process.returncode and (stop == signal.SIGKILL or "Interrupted" in said)
    kept = {path: path.stat().st_mtime_ns for path in run_files(out)}
    damaged, _ = kept.popitem()
    damaged.write_bytes(damaged.read_bytes()[:200])
    assert f"{damaged.name} is truncated" in cli("report", out, status=2).stderr
    summary = json.loads(cli(*command(out, "--workers", "2", "--json")).stdout)
    assert (summary["reused"], summary["finished"]) == (len(kept), 12 - len(kept))
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())
    assert contents(out) == contents(whole)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--seed", "1"], "seed was 0, not 1"),
        (["--budget", "30"], "budget was 400, not 30"),
        (["--library", "builtin"], "library_sha256"),
    ],
)
def test_other_settings_are_refused(home, whole, more, message):
    assert message in cli(*command(whole, *more), status=2).stderr
    assert len(run_files(whole)) == 12


def test_failed_runs_are_shown_and_spare_the_others(home):
    done = cli(*command(home / "failing", "--workers", "2", optimizers="Broken,Fatal,Mine", runs=1), status=1)
    assert "out of ideas" in done.stderr and "worker process died" in done.stderr
    table = pd.read_csv(home / "failing" / "results.csv")
    assert table.error.fillna("").tolist() == ["ValueError", "BrokenProcessPool", ""]
    cli("report", home / "failing")
    assert "out of ideas" in (home / "failing" / "report.html").read_text()


def test_a_users_own_plan(home):
    cli("benchmark", "my_plan", "--imports", "mine.py", "--out", "own", "--runs", "2", "--workers", "2")
    table = pd.read_csv(home / "own" / "results.csv")
    assert table.groupby(["dimension", "optimizer_name"]).loss.nunique().tolist() == [2] * 4
    assert len(json.loads(cli("report", home / "own", "--json").stdout)["cases"]) == 2


def test_unknown_names(home):
    assert "Did you mean 'ofs_smoke'" in cli("benchmark", "ofs_smok", "--out", "none", status=2).stderr
    assert "Did you mean 'Mine'" in cli(*command("none", optimizers="mine"), status=2).stderr
    assert not (home / "none").exists()


def test_a_silent_scheduler_times_out(monkeypatch):
    monkeypatch.setattr("ng_ofs.benchmark.executors.CONNECT_TIMEOUT_S", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "No Dask scheduler answers" in cli(*command("none", "--scheduler", url), status=2).stderr


@pytest.mark.slow
def test_a_cluster_without_shared_files_survives_a_killed_worker(home, whole, tmp_path):
    quiet = {"cwd": tmp_path, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "address.json",
    ]
    dask = [sys.executable, "-m", "dask"]
    processes = [subprocess.Popen([*dask, "scheduler", "--port", "0", *local], **quiet)]
    try:
        wait_for(lambda: (tmp_path / "address.json").exists() and (tmp_path / "address.json").read_text().endswith("}"))
        url, out = json.loads((tmp_path / "address.json").read_text())["address"], home / "cluster"
        processes += [
            subprocess.Popen([*dask, "worker", "--no-nanny", "--nthreads", "2", *local], **quiet) for _ in range(2)
        ]
        processes.append(client := start(command(out, "--scheduler", url), home))
        wait_for(lambda: run_files(out))
        os.kill(processes[1].pid, signal.SIGKILL)
        assert len(run_files(out)) < 12
        said = client.communicate(timeout=180)[1]
        assert client.returncode == 0, said
        assert contents(out) == contents(whole)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_report_and_its_export(whole):
    import iohinspector

    numbers = json.loads(cli("report", whole, "--json").stdout)["cases"]["ofs"]
    medians = pd.read_csv(whole / "results.csv").groupby("optimizer_name").loss.median()
    assert {name: each["median"] for name, each in numbers["optimizers"].items()} == pytest.approx(medians.to_dict())
    page = (whole / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == len(list((whole / "figures").iterdir()))
    manager = iohinspector.DataManager()
    manager.add_folder(str(whole / "ioh"))
    loaded = manager.select(algorithms=["Mine"]).load(monotonic=False)
    expected = [loss for run in contents(whole) if run["optimizer"] == "Mine" for loss in run["losses"]]
    assert loaded["raw_y"].to_list() == pytest.approx(expected)
