"""Saving a selection or a sweep into a folder."""

import dataclasses
import hashlib
import json
import re
from codecs import BOM_UTF8
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs import results
from ng_ofs.api.evaluation import baseline_estimates, own_estimates
from ng_ofs.design.exchange import Outcome
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError
from ng_ofs.physics.layout import Layout, even_pixels
from ng_ofs.report.style import drawing_after_saving
from ng_ofs.results import SelectionResult, Sweep
from ng_ofs.study.filter_tables import csv_text
from ng_ofs.study.output import Place, check_free, write_all
from ng_ofs.study.portable import json_text, unicode_text
from ng_ofs.study.recipes import recipe_text
from ng_ofs.study.selection import selection_csv
from ng_ofs.study.workshop import layers_csv
from ng_ofs.tables.file_names import expanded

_HISTOGRAM_SAMPLES = 10_000
RECIPE_FILE, LAYERS_FILE = "picks.toml", "layers.csv"
_NOT_IN_CSV = ("labels", "values", "geometries", "as_built", "detection_conditions")
Folder = Place


def check_selection_folder(out: Folder, problem: Problem, alternatives: int, overwrite: bool) -> None:
    extra = [path.name for number, path in _alternative_files(out).items() if number <= alternatives]
    extra += [RECIPE_FILE, LAYERS_FILE] * (problem.parts is not None)
    check_free(out, ["selection.csv", "result.json", "report.html", *extra], overwrite)


def check_sweep_folder(out: Folder, overwrite: bool) -> None:
    check_free(out, ["sweep.csv", "sweep.json", "sweep.png"], overwrite)


def _alternative_file(number: int) -> str:
    return f"alternative-{number}.csv"


def _alternative_files(out: Folder) -> dict[int, Path]:
    """The files in the folder that are named like alternatives, by their number."""
    matches = ((re.fullmatch(r"alternative-([2-9]|[1-9][0-9]+)\.csv", p.name), p) for p in expanded(out).glob("*.csv"))
    return {int(match[1]): path for match, path in matches if match}


def _earlier_files(out: Folder) -> Iterator[str]:
    """Yield the files of the result in the folder, but none that the user made or edited.

    As a generator it looks at the folder only once that is locked.
    """
    yield "report.html"
    try:
        record = json.loads((expanded(out) / "result.json").read_bytes())
        designs = enumerate(record.get("alternatives", [])[1:], 2)
        digests = {
            _alternative_file(n): _digest(selection_csv(d["filters"], d["labels"], d["pixels"])) for n, d in designs
        }
        digests |= {name: record["files"][name] for name in (RECIPE_FILE, LAYERS_FILE) if "files" in record}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return
    paths = {name: expanded(out) / name for name in digests}
    yield from (name for name, path in paths.items() if path.is_file() and _digest(path.read_bytes()) == digests[name])


def _digest(content: str | bytes) -> str:
    data = unicode_text(content).encode() if isinstance(content, str) else content.removeprefix(BOM_UTF8)
    return hashlib.sha256(data).hexdigest()


def _hand_over(problem: Problem, layout: Layout) -> dict[str, str]:
    """What a coating house needs, if the filters come from a recipe."""
    if problem.workshop is None or problem.parts is None:
        return {}
    recipe, parts = problem.workshop.recipe, problem.parts
    numbers = problem.simulator.library.numbers(np.arange(len(parts.filters)))
    layers = layers_csv(recipe, parts, numbers, problem.simulator.library.labels)
    pixels = layout.merged()[1].astype(int).tolist()
    even = pixels == even_pixels(len(pixels), sum(pixels)).tolist()
    return {RECIPE_FILE: recipe_text(recipe, parts.filters, parts.shared, () if even else pixels), LAYERS_FILE: layers}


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
) -> list[str]:
    """Returns the names of the files."""
    tables = {"selection.csv": result} | {
        _alternative_file(n): d for n, d in enumerate(result.alternatives or [], 1) if n > 1
    }
    hand_over = _hand_over(problem, outcome.layout)
    digests = {"files": {name: _digest(text) for name, text in hand_over.items()}} if hand_over else {}
    files = {"result.json": _record(problem, result, budget=budget, **digests)} | hand_over
    files |= {name: selection_csv(chosen.filters, chosen.labels, chosen.pixels) for name, chosen in tables.items()}
    # The numbers go to disk before anything is drawn, so that no trouble with a figure can lose them.
    try:
        write_all(out, files, overwrite, outdated=_earlier_files(out))
    except InputError as error:  # a caller in Python gets nothing but this message
        chosen = json_text(result.geometries) if result.refined else ",".join(map(str, result.filters))
        raise InputError(f"{error} The filters chosen were {chosen}.") from None
    with drawing_after_saving("report.html"):
        from ng_ofs.report.selection_report import selection_report

        simulator = problem.simulator
        own = own_estimates(simulator, outcome.layout, _HISTOGRAM_SAMPLES, result.seed)[1]
        baseline = baseline_estimates(problem.for_baseline, _HISTOGRAM_SAMPLES, result.seed)[1]
        page = {"report.html": selection_report(problem, result, outcome, own, baseline)}
        drawn = write_all(out, page, overwrite, beside={"result.json": files["result.json"]})
    return [*files, *page] if drawn else [*files]


def _sweep_csv(result: Sweep) -> str:
    """The varied settings, then every key that any row has, but the labels and geometries."""
    rows = [row.to_dict() for row in result.rows]
    names = [field.name for field in dataclasses.fields(result.rows[0]) if field.name not in _NOT_IN_CSV]
    for row in rows:
        row |= {f"as_built_{key}": value for key, value in row.get("as_built", {}).items()}
    names += [f"as_built_{field.name}" for field in dataclasses.fields(results.AsBuilt)]
    keys = [*(result.vary or ()), *(name for name in names if any(name in row for row in rows))]
    cells = ([(row | row.get("values", {})).get(key) for key in keys] for row in rows)
    return csv_text(keys, ([" ".join(map(str, c)) if isinstance(c, list) else c for c in row] for row in cells))


def save_sweep(out: Folder, problem: Problem, result: Sweep, overwrite: bool) -> list[str]:
    files = {"sweep.json": _record(problem, result), "sweep.csv": _sweep_csv(result)}
    write_all(out, files, overwrite, outdated=["sweep.png"])
    with drawing_after_saving("sweep.png"):
        from ng_ofs.report.sweep_figures import counts_figure, trade_figure

        figure = trade_figure(result) if result.vary else counts_figure(result, problem.simulator.target_gas)
        drawn = write_all(out, {"sweep.png": figure}, overwrite, beside={"sweep.json": files["sweep.json"]})
    return [*files, "sweep.png"] if drawn else [*files]
