"""The examples, the guide's commands and the docs' Python run as they are written."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import run_cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
def test_examples_find_something_good(example, pattern, tmp_path):
    printed = output(sys.executable, ROOT / "examples" / f"{example}.py", cwd=tmp_path)
    first, second = map(float, re.search(pattern, printed, re.S).groups())
    assert second < first < 1e-3 if example == "ofs" else first < second / 2


def test_another_band_and_gas_agrees_with_its_independent_check(tmp_path, monkeypatch):
    monkeypatch.delenv("NG_OFS_REFERENCE", raising=False)
    printed = output(sys.executable, ROOT / "examples" / "other_gas.py", cwd=tmp_path)
    assert "made-up lines" in printed and "the check gives" in printed


def test_another_band_and_gas_from_real_lines(reference, tmp_path):
    printed = output(sys.executable, ROOT / "examples" / "other_gas.py", cwd=tmp_path)
    assert "real lines" in printed and "the check gives" in printed and "over real ground" in printed


def test_the_example_optimizer_joins_a_comparison(tmp_path):
    imports = ("--imports", ROOT / "examples" / "own_optimizer.py", "--optimizers", "OneSwap")
    done = run_cli("benchmark", "ofs_smoke", *imports, "--runs", 1, "--out", tmp_path, "--json")
    assert json.loads(done.stdout)["optimizers"][0]["median"] < 2e-3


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
    flat = json.loads((folder / "flat" / "sweep.json").read_text())["rows"]
    assert [row["as_built"]["median_detection_limit_kg_per_h"] < 600 for row in flat] == [True, True, False]
    for name in ("calibration", "band"):
        for row in json.loads((folder / name / "sweep.json").read_text())["rows"]:
            assert f"{100 * row['linear_total_mse'] ** 0.5:#.3g}%" in (ROOT / "docs" / "guide.md").read_text(
                encoding="utf-8"
            )


@pytest.mark.parametrize(
    "page", ["README.md", "docs/design.md", "docs/libraries.md", "docs/optimizers.md", "docs/feature-selection.md"]
)
def test_python_in_the_docs(page, tmp_path):
    assert output(sys.executable, "-c", blocks(page, "python"), cwd=tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []
