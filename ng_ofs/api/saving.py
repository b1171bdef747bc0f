"""Saving a selection or a sweep into a folder."""

import json
import os
from pathlib import Path
from typing import Any

from ng_ofs import results
from ng_ofs.api.evaluation import baseline_estimates, own_estimates
from ng_ofs.design.exchange import Outcome
from ng_ofs.design.problem import Problem
from ng_ofs.files.filter_tables import csv_text
from ng_ofs.files.output import check_free, write_all
from ng_ofs.files.selection import selection_csv
from ng_ofs.results import SelectionResult, Sweep

_HISTOGRAM_SAMPLES = 10_000
Folder = str | os.PathLike[str]


def check_selection_folder(out: Folder, alternatives: int, overwrite: bool) -> None:
    extra = [_alternative_file(number) for number in range(2, alternatives + 1)]
    check_free(Path(out), ["selection.csv", "result.json", "report.html", *extra], overwrite)


def check_sweep_folder(out: Folder, overwrite: bool) -> None:
    check_free(Path(out), ["sweep.csv", "sweep.json", "sweep.png"], overwrite)


def _alternative_file(number: int) -> str:
    return f"alternative-{number}.csv"


def _record(problem: Problem, result: results.Result, **more: Any) -> str:
    """A result with all that is needed to repeat it."""
    provenance = {
        "settings": problem.simulator.study.model_dump(),
        "inputs": problem.inputs,
        "versions": results.versions(),
    }
    return json.dumps({"format": results.FORMAT, **result.to_dict(), **more, **provenance}, indent=1) + "\n"


def save_selection(
    out: Folder, problem: Problem, result: SelectionResult, outcome: Outcome, *, budget: int | None, overwrite: bool
) -> None:
    tables = {"selection.csv": result} | {
        _alternative_file(n): d for n, d in enumerate(result.alternatives or [], 1) if n > 1
    }
    files = {name: selection_csv(chosen.filters, chosen.labels, chosen.pixels) for name, chosen in tables.items()}
    # The numbers go to disk before anything is drawn, so that no trouble with a figure can lose them.
    write_all(Path(out), files | {"result.json": _record(problem, result, budget=budget)}, overwrite)

    from ng_ofs.report.selection_report import selection_report

    simulator = problem.simulator
    own = own_estimates(simulator, outcome.layout, _HISTOGRAM_SAMPLES, result.seed)[1]
    baseline = baseline_estimates(simulator, _HISTOGRAM_SAMPLES, result.seed)[1]
    write_all(Path(out), {"report.html": selection_report(problem, result, outcome, own, baseline)}, overwrite)


def save_sweep(out: Folder, problem: Problem, result: Sweep, overwrite: bool) -> None:
    from ng_ofs.report.selection_figures import sweep_figure

    keys = [key for key in result.rows[0].to_dict() if key != "labels"]
    cells = [
        [" ".join(map(str, v)) if isinstance(v := getattr(row, key), list) else v for key in keys]
        for row in result.rows
    ]
    write_all(Path(out), {"sweep.csv": csv_text(keys, cells), "sweep.json": _record(problem, result)}, overwrite)
    write_all(Path(out), {"sweep.png": sweep_figure(result, problem.simulator.target_gas)}, overwrite)
