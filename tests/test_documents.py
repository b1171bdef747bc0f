"""The examples, the tutorials' commands and the docs' Python run as they are written."""

import dataclasses
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import run_cli

from ng_ofs import results
from ng_ofs.settings import PRESETS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S))


def output(*command, cwd):
    path = {"PATH": str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]}
    done = subprocess.run(command, cwd=cwd, env=os.environ | path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("example", "pattern"),
    [("ofs", r"UMDAUPLSDist: .*?(\S+) with.*?error (\S+) with"), ("digits", r"images: (\S+)%, against (\S+)%")],
)
@pytest.mark.slow
def test_examples_find_something_good(example, pattern, tmp_path):
    printed = output(sys.executable, ROOT / "examples" / f"{example}.py", cwd=tmp_path)
    first, second = map(float, re.search(pattern, printed, re.S).groups())
    assert second < first < 1e-3 if example == "ofs" else first < second / 2


@pytest.mark.slow
def test_another_band_and_gas_agrees_with_its_independent_check(tmp_path, monkeypatch):
    monkeypatch.delenv("NG_OFS_REFERENCE", raising=False)
    printed = output(sys.executable, ROOT / "examples" / "other_gas.py", cwd=tmp_path)
    assert "made-up lines" in printed and "the check gives" in printed


@pytest.mark.slow
def test_another_band_and_gas_from_real_lines(reference, tmp_path):
    printed = output(sys.executable, ROOT / "examples" / "other_gas.py", cwd=tmp_path)
    assert "real lines" in printed and "the check gives" in printed and "over real ground" in printed


@pytest.mark.slow
def test_the_example_optimizer_joins_a_comparison(tmp_path):
    imports = ("--imports", ROOT / "examples" / "own_optimizer.py", "--optimizers", "OneSwap")
    done = run_cli("benchmark", "ofs_smoke", *imports, "--runs", 1, "--out", tmp_path, "--json")
    assert json.loads(done.stdout)["optimizers"][0]["median"] < 2e-3


def follow(page, cwd):
    """Run every block of a page in its order, and return what each printed."""
    interpreters = {"sh": ("bash", "-ec"), "python": (sys.executable, "-c")}
    found = re.findall(r"```(\w*)\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S)
    return [output(*interpreters[language], code, cwd=cwd) for language, code in found]


def test_the_engineer_s_tutorial_finds_its_leak(tmp_path):
    printed = follow("docs/tutorial.md", tmp_path)
    design = json.loads((tmp_path / "plate" / "result.json").read_text())
    flown = json.loads((tmp_path / "pass" / "pass.json").read_text())
    assert design["as_built"]["median_detection_limit_kg_per_h"] < flown["leak_kg_per_h"]
    assert flown["detected"] and not flown["false_alarm"]
    assert (tmp_path / "map.png").exists() and printed[-1].startswith("2400 ± ")


def test_the_researcher_s_tutorial_compares_three_optimizers(tmp_path):
    follow("docs/optimizers-tutorial.md", tmp_path)
    report = (tmp_path / "runs" / "report.html").read_text(encoding="utf-8")
    assert all(name in report for name in ("OneSwap", "UMDAUPLSDist", "RandomSearch"))


@pytest.mark.slow
def test_the_guide(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    output("bash", "-ec", blocks("docs/guide.md", "sh"), cwd=tmp_path)
    folder = tmp_path / "out" / "guide"
    robust = json.loads((folder / "robust" / "result.json").read_text())
    before = json.loads(
        run_cli("evaluate", "first/selection.csv", "--config", "study.toml", "--json", cwd=folder).stdout
    )
    assert robust["proven_optimal"] and robust["total_mse"] < before["total_mse"]
    assert before["systematic_mse"] > before["mse"]
    rows = json.loads((folder / "calibration" / "sweep.json").read_text())["rows"]
    assert rows[0]["linear_total_mse"] < rows[1]["linear_total_mse"] < rows[2]["linear_total_mse"]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/geometry-benchmark.md",
        "docs/libraries.md",
        "docs/optimizers.md",
        "docs/feature-selection.md",
        "docs/spectrometer.md",
    ],
)
def test_python_in_the_docs(page, tmp_path):
    assert output(sys.executable, "-c", blocks(page, "python"), cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_page_on_presets_has_every_key_with_its_number():
    rows = (ROOT / "docs" / "presets.md").read_text(encoding="utf-8").splitlines()
    stated = {key: value for section in PRESETS["mission"].values() for key, value in section.items()}
    for key in stated.keys() - {"library", "num_filters"}:  # those are in the first table, without their names
        (cells,) = [row.split("|") for row in rows if re.match(rf"\|[^|]*\b{key}`", row)]
        if type(stated[key]) in (int, float):
            assert stated[key] in [float(number) for number in cells[2].split(",")], key


def test_the_reference_names_every_key_of_a_result():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    kinds = [kind for kind in vars(results).values() if isinstance(kind, type) and issubclass(kind, results.Result)]
    keys = {field.name for kind in kinds for field in dataclasses.fields(kind)}
    assert "scatter" in keys and {key for key in keys if f"`{key}`" not in page} == set()
