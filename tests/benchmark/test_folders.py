"""A benchmark folder stays true through other commands, other versions and repeated reports."""

import errno
import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from in_process import cli, strict_json

import ng_ofs

STORED = Path(__file__).parents[1] / "release" / "0.1"
PLAIN = 'yield Experiment(ExperimentFunction(total, Multiset(50, 3)), "UMDA", budget=5)'
HOLDER = """
import filelock, sys

with filelock.FileLock("out/.benchmark.lock"):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def undrawn(monkeypatch):
    """For tests of a report's files that do not look at its figures."""
    for name in ("final_figure", "convergence_figure"):
        monkeypatch.setattr(f"ng_ofs.benchmark.report.figures.{name}", lambda *_: b"a figure")


def paths(folder):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*")}


def test_a_second_command_is_refused_while_the_first_runs(own_plan):
    body = """
    def starts_another(picks):
        from ng_ofs.benchmark.store import Folder
        from pathlib import Path
        with Folder(Path("out")).locked("benchmark"):
            return 0.0
    yield Experiment(ExperimentFunction(starts_another, Multiset(50, 3)), "UMDA", budget=1)
    """
    assert "in use by another ng-ofs benchmark" in own_plan(body, status=1).stderr


def test_the_lock_of_a_killed_command_clears_by_itself(own_plan):
    Path("out").mkdir()
    with subprocess.Popen([sys.executable, "-c", HOLDER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert "in use" in own_plan(PLAIN, status=2).stderr and paths("out") == {".benchmark.lock"}
        holder.kill()
    assert own_plan(PLAIN).json["finished"] == 1


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS], ids=errno.errorcode.get)
def test_a_file_system_without_locks_is_no_obstacle(own_plan, undrawn, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    for done in (own_plan(PLAIN), own_plan(PLAIN), cli("report", "out")):
        assert code == errno.ENOSYS or "cannot be locked" in done.stderr  # for that one, filelock may have another way
    assert len(pd.read_csv("out/results.csv")) == 1 and Path("out/report.html").exists()


def test_a_folder_that_mixes_versions_says_so(own_plan, undrawn):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    command = "benchmark ofs_smoke --library library.csv --num-filters 6 --budget 60 --optimizers UMDAUPLSDist --json"
    assert "mixes" not in cli(*command.split(), "--out", "benchmark", "--runs", 2).stderr
    counts = {"0.1.0": 4, ng_ofs.__version__: 1}
    for done in (cli(*command.split(), "--out", "benchmark", "--runs", 3), cli("report", "benchmark", "--json")):
        assert done.json["runs_by_version"] == counts and "mixes runs of several versions" in done.stderr
    assert "4 from 0.1.0" in Path("benchmark/report.html").read_text()
    assert pd.read_csv("benchmark/results.csv")["info/ng_ofs_version"].value_counts().to_dict() == counts


def test_a_report_replaces_the_last_one_and_keeps_its_ids(own_plan, undrawn):
    body = """
    for size in (2, 3, 4):
        for name in ("UMDA", "MIES"):
            yield Experiment(ExperimentFunction(total, Multiset(50, size)), name, budget=5)
    """

    def report(folder):
        cli("report", folder)
        indexes = [json.loads(path.read_text()) for path in Path(folder).glob("ioh/UMDA/IOH*.json")]
        return {index["function_name"]: index["function_id"] for index in indexes}

    own_plan(body)
    shutil.copytree("out", "fresh")
    ids = report("out")
    shutil.copytree("out/ioh/MIES", "out/ioh/backup")
    for name in ("figures/mine.png", "tables/mine.csv", "ioh/UMDA/notes.json"):
        Path("out", name).write_text("{}")
    theirs = {path for path in paths("out") if any(word in path for word in ("backup", "mine", "notes"))}
    for folder in ("out", "fresh"):
        for path in [Path(folder, "runs", min(ids)), *Path(folder).glob("runs/*/MIES")]:
            shutil.rmtree(path, ignore_errors=True)
        assert report(folder) == {case: number for case, number in ids.items() if case != min(ids)}
    assert sorted(ids.values()) == [1, 2, 3] and paths("out") == paths("fresh") | theirs | {"tables"}


def test_copies_among_the_runs_are_neither_counted_nor_touched(own_plan, undrawn):
    own_plan(PLAIN)
    (folder,) = Path("out").glob("runs/*/UMDA")
    shutil.copytree(folder, folder.with_name("UMDA-backup"))
    (folder / "._0000.json.gz").write_text("what macOS leaves in an archive")
    assert own_plan(PLAIN).json["reused"] == 1 and (folder / "._0000.json.gz").exists()
    assert cli("report", "out", "--json").json["runs_by_version"] == {ng_ofs.__version__: 1}


@pytest.mark.parametrize("loss", ["np.nan", "-np.inf", "np.inf if picks[0] % 2 else 1.0"])
def test_losses_that_are_not_finite_leave_strict_json(own_plan, loss):
    body = f"""
    def diverges(picks):
        print("chatter")
        return {loss}
    for name in ("RandomSearch", "OnePlusOne"):
        yield Experiment(ExperimentFunction(diverges, Multiset(50, 3)), name, budget=1)
    """
    first, resumed = (own_plan(body, "--runs", 4).json["optimizers"] for _ in range(2))
    assert first == resumed and [row["runs"] for row in first] == [4, 4]
    (case,) = cli("report", "out", "--json").json["cases"].values()
    assert {name: each["median"] for name, each in case["optimizers"].items()} == {
        row["optimizer"]: row["median"] for row in first
    }
    for path in Path("out").rglob("*.json*"):
        strict_json(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())


def test_names_that_differ_only_in_case_get_paths_that_differ_by_more(own_plan, undrawn):
    body = """
    for name, shared in (("Mine", True), ("mine", False), ("MINE", False)):
        optimizer = ConfiguredUMDA(shared=shared).set_name(name)
        yield Experiment(ExperimentFunction(total, Multiset(50, 3)), optimizer, budget=5)
    """
    own_plan(body)
    assert [row["runs"] for row in own_plan(body, "--runs", 2).json["optimizers"]] == [2] * 3
    cli("report", "out")
    assert len({path.lower() for path in paths("out")}) == len(paths("out"))
    assert len(list(Path("out").glob("runs/*/*"))) == len(list(Path("out/ioh").iterdir())) == 3


def test_a_tilde_and_names_that_are_not_utf8(own_plan, undrawn, monkeypatch):
    monkeypatch.setenv("HOME", str(Path.cwd()))
    name = os.fsdecode(b"5\xb5m")
    Path("curves.csv").rename(f"{name}.csv")
    body = f'yield Experiment(OFSFunction({name + ".csv"!r}, num_filters=5), "UMDA", budget=5)'
    own_plan(body, out=f"~/{name}", script=f"{name}.py")
    again = cli("benchmark", "mine", "--imports", f"~/{name}.py", "--out", name, "--json")
    assert again.json["reused"] == 1 and cli("report", f"~/{name}", "--json").json["failed"] == 0
    assert "5µm.csv" in Path(name, "report.html").read_text(encoding="utf-8") and not Path("~").exists()
    assert pd.read_csv(Path(name, "results.csv")).library.tolist() == ["5µm.csv"]


@pytest.mark.parametrize(
    ("flag", "size", "limit"),
    [("--runs", 10**6, "1,000,000"), ("--budget", 10**12, "10,000,000"), ("--samples", 10**12, "100,000,000")],
)
def test_sizes_that_cannot_fit_are_refused(own_plan, flag, size, limit):
    inputs = ["--library", "curves.csv", "--num-filters", 5]
    assert limit in cli("benchmark", "ofs_smoke", *inputs, "--out", "out", flag, size, status=2).stderr
    assert not Path("out").exists()
