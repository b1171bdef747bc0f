"""Saving a selection or a sweep into a folder."""

import dataclasses
import json
import re
from codecs import BOM_UTF8
from pathlib import Path
from typing import Any

from ng_ofs import results
from ng_ofs.api.evaluation import baseline_estimates, own_estimates
from ng_ofs.design.exchange import Outcome
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError
from ng_ofs.report.style import drawing_after_saving
from ng_ofs.results import SelectionResult, Sweep
from ng_ofs.study.filter_tables import csv_text
from ng_ofs.study.output import Place, check_free, write_all
from ng_ofs.study.portable import json_text, unicode_text
from ng_ofs.study.selection import selection_csv
from ng_ofs.tables.file_names import expanded

_HISTOGRAM_SAMPLES = 10_000
Folder = Place


def check_selection_folder(out: Folder, alternatives: int, overwrite: bool) -> None:
    extra = [path.name for number, path in _alternative_files(out).items() if number <= alternatives]
    check_free(out, ["selection.csv", "result.json", "report.html", *extra], overwrite)


def check_sweep_folder(out: Folder, overwrite: bool) -> None:
    check_free(out, ["sweep.csv", "sweep.json", "sweep.png"], overwrite)


def _alternative_file(number: int) -> str:
    return f"alternative-{number}.csv"


def _alternative_files(out: Folder) -> dict[int, Path]:
    """The files in the folder that are named like alternatives, by their number."""
    matches = ((re.fullmatch(r"alternative-([2-9]|[1-9][0-9]+)\.csv", p.name), p) for p in expanded(out).glob("*.csv"))
    return {int(match[1]): path for match, path in matches if match}


def _saved_alternatives(out: Folder) -> list[str]:
    """The alternatives of the result in the folder. A file that the user has made or edited is not one of them."""
    try:
        designs = json.loads((expanded(out) / "result.json").read_bytes())["alternatives"]
        saved = [unicode_text(selection_csv(d["filters"], d["labels"], d["pixels"])).encode() for d in designs]
    except (OSError, ValueError, LookupError, TypeError):
        return []
    return [
        path.name
        for number, path in _alternative_files(out).items()
        if number <= len(saved) and path.is_file() and path.read_bytes().removeprefix(BOM_UTF8) == saved[number - 1]
    ]


def _record(problem: Problem, result: results.Result, **more: Any) -> str:
    """A result with all that is needed to repeat it."""
    provenance = {
        "settings": problem.simulator.study.model_dump(),
        "inputs": problem.inputs,
        "versions": results.versions(),
    }
    return json_text({"format": results.FORMAT, **result.to_dict(), **more, **provenance}, indent=1) + "\n"


def save_selection(
    out: Folder, problem: Problem, result: SelectionResult, outcome: Outcome, *, budget: int | None, overwrite: bool
) -> None:
    tables = {"selection.csv": result} | {
        _alternative_file(n): d for n, d in enumerate(result.alternatives or [], 1) if n > 1
    }
    files = {"result.json": _record(problem, result, budget=budget)}
    files |= {name: selection_csv(chosen.filters, chosen.labels, chosen.pixels) for name, chosen in tables.items()}
    # The numbers go to disk before anything is drawn, so that no trouble with a figure can lose them.
    try:
        write_all(out, files, overwrite, outdated=["report.html", *_saved_alternatives(out)])
    except InputError as error:  # a caller in Python gets nothing but this message
        raise InputError(f"{error} The filters chosen were {','.join(map(str, result.filters))}.") from None
    with drawing_after_saving("report.html"):
        from ng_ofs.report.selection_report import selection_report

        simulator = problem.simulator
        own = own_estimates(simulator, outcome.layout, _HISTOGRAM_SAMPLES, result.seed)[1]
        baseline = baseline_estimates(simulator, _HISTOGRAM_SAMPLES, result.seed)[1]
        write_all(out, {"report.html": selection_report(problem, result, outcome, own, baseline)}, overwrite)


def _sweep_csv(result: Sweep) -> str:
    """The varied settings, then every key that any row has, but the labels."""
    rows = [row.to_dict() for row in result.rows]
    names = [field.name for field in dataclasses.fields(result.rows[0]) if field.name not in ("labels", "values")]
    keys = [*(result.vary or ()), *(name for name in names if any(name in row for row in rows))]
    cells = ([(row | row.get("values", {})).get(key) for key in keys] for row in rows)
    return csv_text(keys, ([" ".join(map(str, c)) if isinstance(c, list) else c for c in row] for row in cells))


def save_sweep(out: Folder, problem: Problem, result: Sweep, overwrite: bool) -> None:
    files = {"sweep.json": _record(problem, result), "sweep.csv": _sweep_csv(result)}
    write_all(out, files, overwrite, outdated=["sweep.png"])
    with drawing_after_saving("sweep.png"):
        from ng_ofs.report.sweep_figures import counts_figure, trade_figure

        figure = trade_figure(result) if result.vary else counts_figure(result, problem.simulator.target_gas)
        write_all(out, {"sweep.png": figure}, overwrite)
