"""Saving a selection or a sweep into a folder."""

import dataclasses
import hashlib
import itertools
import json
import os
import re
from codecs import BOM_UTF8
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs import results
from ng_ofs.api.arguments import Folder
from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError
from ng_ofs.physics.allocation import even_pixels
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.recipes import recipe_text
from ng_ofs.recipes.filters import RecipeFilters
from ng_ofs.recipes.hand_over import layers_csv
from ng_ofs.report.hand_over_tables import HandOver
from ng_ofs.report.style import drawing_after_saving
from ng_ofs.results import Evaluation, SelectionResult, Sweep
from ng_ofs.study.saved_design import DESIGN_FILE, RECIPE_FILE, RESULT_FILE, StandaloneDesign
from ng_ofs.study.selection import selection_csv
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.output import check_free, csv_text, write_all
from ng_ofs.tables.portable import json_text, unicode_text

CURVES_FILE, LAYERS_FILE = "curves.csv", "layers.csv"
_HAND_OVER_LINK = "The hand-over: one printable page that a workshop can quote from"
_NOT_IN_CSV = ("labels", "values", "geometries", "as_built", "detection_conditions", "mission_detection_conditions")


@dataclasses.dataclass(frozen=True)
class Delivery:
    """Where a result goes. It is shown first, and neither a closed pipe nor a full disk loses both copies."""

    out: Folder | None
    overwrite: bool
    show: Callable[[Any], None] = lambda result: None
    on_saved: Callable[[list[str]], None] = lambda names: None

    def design(
        self,
        problem: Problem,
        filter_set: FilterSet,
        result: Evaluation,
        history: Sequence[tuple[int, float]] = (),
        **more_keys: Any,
    ) -> None:
        self.deliver(
            result, lambda out: _save_design(out, self.overwrite, problem, filter_set, result, history, more_keys)
        )

    def sweep(self, problem: Problem, result: Sweep) -> None:
        self.deliver(result, lambda out: _save_sweep(out, self.overwrite, problem, result))

    def deliver(self, result: Any, save: Callable[[Folder], list[str]]) -> None:
        try:
            self.show(result)
        finally:
            if self.out is not None:
                self.on_saved(save(self.out))


def check_design_folder(delivery: Delivery, problem: Problem, alternatives: int = 0) -> None:
    if delivery.out is not None:
        names = ["selection.csv", RESULT_FILE, "report.html", DESIGN_FILE]
        names += [path.name for number, path in _alternative_files(delivery.out).items() if number <= alternatives]
        names += [RECIPE_FILE, LAYERS_FILE] * isinstance(problem.source, RecipeFilters)
        check_free(delivery.out, names, delivery.overwrite)


def check_sweep_folder(delivery: Delivery) -> None:
    if delivery.out is not None:
        check_free(delivery.out, ["sweep.csv", "sweep.json", "sweep.png"], delivery.overwrite)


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
    for path in filter(Path.is_file, expanded(out).glob("hand-over*.html")):
        if (page := path.read_bytes()).endswith(_seal(path.name, page.rpartition(b"<!--")[0])):
            yield path.name
    try:
        record = json.loads((expanded(out) / "result.json").read_bytes())
        designs = enumerate(record.get("alternatives", [])[1:], 2)
        digests = {
            _alternative_file(n): _digest(selection_csv(d["filters"], d["labels"], d["pixels"])) for n, d in designs
        }
        digests |= {name: digest for name, digest in record.get("files", {}).items() if Path(name).name == name}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return
    paths = {name: expanded(out) / name for name in digests}
    yield from (name for name, path in paths.items() if path.is_file() and _digest(path.read_bytes()) == digests[name])


def _digest(content: str | bytes) -> str:
    data = unicode_text(content).encode() if isinstance(content, str) else content.removeprefix(BOM_UTF8)
    return hashlib.sha256(data).hexdigest()


def _seal(name: str, page: bytes) -> bytes:
    """Return the last line of a page that is drawn after result.json, and so cannot have its digest there."""
    return f"<!-- {_digest(os.fsencode(name) + page)} -->\n".encode()


def _free_name(out: Folder, name: str, ours: Collection[str] = ()) -> str:
    """Return the name, with a number if a file of the user's has it."""
    numbered = (f"-{number}.".join(name.rsplit(".", 1)) for number in itertools.count(2))
    names = itertools.chain([name], numbered)
    return next(each for each in names if each in ours or not os.path.lexists(expanded(out) / each))


def _hand_over(filter_set: FilterSet) -> dict[str, str]:
    """Return what a coating house needs, if the filters come from a recipe."""
    source, library = filter_set.source, filter_set.simulator.library
    if not isinstance(source, RecipeFilters):
        return {}
    layers = layers_csv(source.recipe, source.geometry, library.numbers(np.arange(len(library))), library.labels)
    pixels = filter_set.allocation.merged()[1].astype(int).tolist()
    even = pixels == even_pixels(len(pixels), sum(pixels)).tolist()
    recipe = recipe_text(source.recipe, source.geometry.filters, source.geometry.shared, () if even else pixels)
    return {RECIPE_FILE: recipe, LAYERS_FILE: layers}


def _curves_table(filter_set: FilterSet) -> dict[str, str]:
    """Return the curves as a library."""
    library, filters = filter_set.simulator.library, filter_set.allocation.compacted()[0]
    columns = np.vstack([library.grid.wavelength_nm, library.transmission[filters]])
    rows = ([float(f"{value:.10g}") for value in row] for row in columns.T.tolist())
    return {CURVES_FILE: csv_text(["wavelength_nm", *(library.labels[index] for index in filters)], rows)}


def _record(problem: Problem, result: results.Result, **more: Any) -> str:
    """A result with all that is needed to repeat it."""
    provenance = {
        "settings": problem.simulator.study.model_dump(),
        "inputs": problem.inputs,
        "versions": results.versions(),
    }
    return json_text({"format": results.FORMAT, **result.to_dict(), **more, **provenance}, indent=1) + "\n"


def _save_design(
    out: Folder,
    overwrite: bool,
    problem: Problem,
    filter_set: FilterSet,
    result: Evaluation,
    history: Sequence[tuple[int, float]],
    more_keys: dict[str, Any],
) -> list[str]:
    """Return the names of the files."""
    alternatives = (result.alternatives or []) if isinstance(result, SelectionResult) else []
    tables = {"selection.csv": result} | {_alternative_file(n): d for n, d in enumerate(alternatives, 1) if n > 1}
    hand_over, ours = HandOver.of(filter_set, result.requirements or []), set(_earlier_files(out))
    yielding = _curves_table(filter_set) | (hand_over.csv_files() if hand_over else {})
    extras = _hand_over(filter_set) | {_free_name(out, name, ours): text for name, text in yielding.items()}
    record = _record(problem, result, **more_keys, files={name: _digest(text) for name, text in extras.items()})
    files: dict[str, str | bytes] = {
        RESULT_FILE: record,
        **extras,
        DESIGN_FILE: StandaloneDesign.of(filter_set).to_bytes(),
    }
    files |= {name: selection_csv(chosen.filters, chosen.labels, chosen.pixels) for name, chosen in tables.items()}
    # The numbers go to disk before anything is drawn, so that no trouble with a figure can lose them.
    try:
        write_all(out, files, overwrite, outdated=_earlier_files(out))
    except InputError as error:  # a caller in Python gets nothing but this message
        is_refined = isinstance(result, SelectionResult) and result.refined
        chosen = json_text(result.geometries) if is_refined else ",".join(map(str, result.filters))
        raise InputError(f"{error} The filters chosen were {chosen}.") from None
    with drawing_after_saving("report.html"):
        from ng_ofs.api.example_pass import example_pass
        from ng_ofs.report.hand_over_page import hand_over_page
        from ng_ofs.report.selection_report import selection_report

        page: dict[str, str | bytes] = {}
        if hand_over:
            name, html = _free_name(out, "hand-over.html"), unicode_text(hand_over_page(hand_over)).encode()
            page[name] = html + _seal(name, html)
        example, links = example_pass(filter_set, result.seed), dict.fromkeys(page, _HAND_OVER_LINK)
        page["report.html"] = selection_report(problem, filter_set, result, history, example, links)
        drawn = write_all(out, page, overwrite, beside={RESULT_FILE: record})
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


def _save_sweep(out: Folder, overwrite: bool, problem: Problem, result: Sweep) -> list[str]:
    files = {"sweep.json": _record(problem, result), "sweep.csv": _sweep_csv(result)}
    write_all(out, files, overwrite, outdated=["sweep.png"])
    with drawing_after_saving("sweep.png"):
        from ng_ofs.report.sweep_figures import counts_figure, trade_figure

        figure = trade_figure(result) if result.vary else counts_figure(result, problem.simulator.target_gas)
        drawn = write_all(out, {"sweep.png": figure}, overwrite, beside={"sweep.json": files["sweep.json"]})
    return [*files, "sweep.png"] if drawn else [*files]
