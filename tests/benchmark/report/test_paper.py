"""The reproduction of the paper, and figures and tables for other papers."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from helpers import wavy_curves, write_library
from in_process import cli
from scipy import integrate

from ng_ofs.benchmark.paper import claims, studies
from ng_ofs.benchmark.report import overview
from ng_ofs.benchmark.report.latex import latex_table
from ng_ofs.benchmark.report.series import Series
from ng_ofs.report.text_tables import TextTable
from ng_ofs.search.steps import StepSizes

SMALL = ("--library", "curves.csv", "--num-filters", 5)


@pytest.fixture(autouse=True)
def _small(tmp_path, monkeypatch):
    write_library(tmp_path / "curves.csv", wavy_curves(30))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ng_ofs.benchmark.harness.draw_plots", lambda *_: None)
    monkeypatch.setattr("ng_ofs.benchmark.runner._REFERENCE_SAMPLES", 100)


def series(final, budget=1):
    final = np.array(final, dtype=float)
    return Series(final[:, None], final, None, None, 1, budget, [])


def test_the_reproduction_writes_its_page_and_resumes(monkeypatch):
    monkeypatch.setattr(studies, "QUICK", studies.Size(2, 2, 1, budget=20, landscapes=1, points=2, selections=5))
    monkeypatch.setattr(studies, "EARLY_BUDGET", 5)
    monkeypatch.setattr("ng_ofs.benchmark.landscape.mutation_misses", lambda *_: np.full(100, 1e-3))
    command = ("reproduce", "--quick", *SMALL, "--out", "paper", "--json")
    first = cli(*command).json
    assert first == json.loads(Path("paper/claims.json").read_text())
    assert {"Fig. 6", "Fig. 7", "Fig. 11", "Fig. 12", "Fig. 13b", "Fig. 15"} <= {c["where"] for c in first["claims"]}
    page = Path("paper/paper.html").read_text()
    for number in (6, 7, 10, 11, 12, 13):
        assert f"Figure {number}. " in page
        assert Path(f"paper/figures/figure-{number:02d}.pdf").read_bytes().startswith(b"%PDF")
    assert "provisional" in page and "not the paper&#39;s library" in page
    monkeypatch.setattr(studies, "study_landscape", None)
    monkeypatch.setattr("ng_ofs.benchmark.executors.run_job", None)
    assert cli(*command).json == first
    assert "seed was 0, not 1" in cli(*command, "--seed", 1, status=2).stderr


def test_the_reproduction_leaves_other_files_alone():
    Path("paper/figures").mkdir(parents=True)
    assert "no earlier reproduction" in cli("reproduce", *SMALL, "--out", "paper", status=2).stderr
    assert "whole number" in cli("reproduce", *SMALL, "--out", "new", "--runs", 0, status=2).stderr


def test_verdicts_follow_the_evidence():
    runs = {"low": series(range(1, 9)), "high": series(range(11, 19)), "level": series(np.arange(1, 9) + 0.1)}
    verdicts = [claims.lower(runs, ["low"], others)[1] for others in (["high"], ["level"], ["high", "level"])]
    assert verdicts == ["yes", "undecided", "partly"] and claims.lower(runs, ["high"], ["low"])[1] == "no"
    assert [claims.agrees(found, 100) for found in (85, 120, 60, 201, 0)] == ["yes", "yes", "roughly", "no", "no"]


@pytest.mark.parametrize("mean", [0.1, 0.7])
def test_the_density_of_steps_has_its_mean(mean):
    density = StepSizes(mean, 1).density
    assert integrate.quad(density, 0, 1)[0] == pytest.approx(1)
    assert integrate.quad(lambda step: step * density(step), 0, 1)[0] == pytest.approx(mean)


def test_mean_ranks_share_ties_and_need_every_problem():
    first = {5: {"a": series([1, 3]), "b": series([2, 2]), "c": series([0])}, 9: {"a": series([1])}}
    assert overview.mean_ranks([first, {5: {"a": series([1]), "b": series([2])}}]) == {5: {"a": 1.25, "b": 1.75}}


def test_a_report_has_budgets_and_every_format():
    cli("benchmark", "ofs_smoke", *SMALL, "--runs", 2, "--budget", "3,6", "--samples", 20, "--out", "out")
    printed = cli("report", "out", "--formats", "pdf,svg").stdout
    assert "by budget" in printed and "Ranking on ofs-budget3" not in printed
    assert ElementTree.parse("out/figures/ofs-final.svg").getroot().tag.endswith("svg")
    first = Path("out/figures/ofs-final.pdf").read_bytes()
    assert first.startswith(b"%PDF") and b"/Type3" not in first
    assert r"optimizer & 3 & 6 \\" in Path("out/tables/ofs-budgets.tex").read_text()
    assert Path("out/tables/ofs-budget3-ranking.tex").exists()
    assert cli("report", "out", "--json").json["cases"].keys() == {"ofs", "ofs-budget3"}
    assert not list(Path("out/figures").glob("*.pdf"))
    assert "not as 'eps'" in cli("report", "out", "--formats", "eps", status=2).stderr


def test_the_smallest_distance_of_a_landscape_can_be_given(monkeypatch):
    monkeypatch.setattr("ng_ofs.benchmark.landscape.mutation_misses", lambda *_: np.full(100, 1e-3))
    command = ("landscape", *SMALL, "--points", 4, "--selections", 3, "--json", "--smallest-d2")
    near, far = (cli(*command, distance).json for distance in (1e-12, 10))
    assert near["distances"]["d2"]["smallest"] == 1e-12 and near["distances"]["d1"] == far["distances"]["d1"]
    assert near["differing_neighbours"]["d2"] == 0 < far["differing_neighbours"]["d2"]
    assert "positive number" in cli(*command, 0, status=2).stderr


def test_text_stays_text_in_latex():
    text = latex_table(TextTable("50% of $x$", ["a_b", "n"], [[r"[1] \input{x} & ~^#", "2"]], "γ\n\nend"))
    assert r"\caption{50\% of \$x\$. $\gamma$  end}" in text and r"\begin{tabular}{lr}" in text
    assert r"{[}1] \textbackslash{}input\{x\} \& \textasciitilde{}\textasciicircum{}\# & 2 \\" in text
