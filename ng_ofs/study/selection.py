"""A selection as the user gives it, and selection.csv."""

import csv
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.design.problem import Problem
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.filter_set import FilterSet
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.strips import check_strips
from ng_ofs.recipes import BUILTIN_RECIPES, is_recipe
from ng_ofs.recipes.filters import RecipeFilters
from ng_ofs.recipes.reader.document import Document
from ng_ofs.study.filter_names import filter_index
from ng_ofs.study.filter_tables import read_records
from ng_ofs.study.problem import ProblemLoader
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.formats.kinds import WORKBOOK_SUFFIXES
from ng_ofs.tables.output import csv_text


def selection_csv(filters: Sequence[int], labels: Sequence[str], pixels: Sequence[int]) -> str:
    return csv_text(("index", "label", "pixels"), zip(filters, labels, pixels, strict=True))


def read_filter_set(filters: Any, loader: ProblemLoader) -> tuple[Problem, FilterSet]:
    """Return the filters that a user gave, and their problem. A recipe, or None, stands for a whole library."""
    if isinstance(filters, str) and re.search(r"^format *=.*\n", filters, re.M):
        filters = Document.parsed("recipe", filters, Path()).content
    # The name of a built-in recipe could be a filter's label.
    if filters is not None and not (is_recipe(filters) and filters not in BUILTIN_RECIPES):
        problem = loader.problem(loader.study())
        return problem, problem.filter_set(read_allocation(filters, problem.simulator))
    if filters is not None:
        loader.give("library", filters)
    # Finished filters stand alone, and the constraints of the study that chose them name other filters.
    unset = {f"selection.{key}": None for key in ("include", "exclude", "costs", "default_cost", "max_cost")}
    problem = loader.problem(loader.study(unset))
    return problem, problem.filter_set(_all_filters(problem))


def _all_filters(problem: Problem) -> FilterAllocation:
    allocation = _evenly(np.arange(len(problem.simulator.library)), problem.simulator)
    if isinstance(problem.source, RecipeFilters) and problem.source.recipe.pixels:
        return replace(allocation, pixels=np.array(problem.source.recipe.pixels)).resized(int(allocation.pixels.sum()))
    return allocation


def read_allocation(filters: Any, simulator: Simulator) -> FilterAllocation:
    """Indices or labels, a comma-separated text of them, the path of a selection file, or "baseline"."""
    library = simulator.library
    if isinstance(filters, str) and filters.strip().lower() == "baseline":
        return simulator.baseline
    if isinstance(filters, os.PathLike) or (isinstance(filters, str) and _is_path(filters)):
        return _from_file(expanded(filters), simulator)
    if isinstance(filters, str):
        filters = [
            name for name in next(csv.reader([" ".join(filters.splitlines())], skipinitialspace=True)) if name.strip()
        ]
    if not isinstance(filters, Iterable) or getattr(filters, "ndim", 1) != 1:
        raise InputError(f"A selection is a flat list of filter indices or labels, not {filters!r}.")
    picks = [filter_index(name, library, "The selection: ") for name in filters]
    if not picks:
        raise InputError("The selection is empty.")
    return _evenly(np.array(picks), simulator)


def _evenly(filters: np.ndarray, simulator: Simulator) -> FilterAllocation:
    check_strips(simulator.study.instrument, len(filters))
    return simulator.allocate(filters)


def _is_path(text: str) -> bool:
    return os.path.isfile(expanded(text)) or text.lower().endswith((".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES))


def _from_file(path: Path, simulator: Simulator) -> FilterAllocation:
    records = read_records(path, simulator.library, simulator.study.data.encoding)
    if not records:
        raise InputError(f"{path}: the selection is empty.")
    filters = np.array([record.index for record in records])
    if not any(record.cells.get("pixels") for record in records):
        return _evenly(filters, simulator)
    pixels = np.array([record.amount("pixels") for record in records])
    for record, count in zip(records, pixels, strict=True):
        if count < 1 or count % 1:
            raise InputError(f"{record.where}pixels must be a whole number of at least 1, not {count:g}.")
    available = simulator.study.instrument.pixels
    if pixels.sum() > available:
        raise InputError(f"{path}: the pixels add up to {pixels.sum():.0f}, but the detector has {available}.")
    if pixels.sum() < simulator.study.instrument.usable_rows(len(filters)):
        notice(f"{path} uses {pixels.sum():.0f} of the {available} pixels. Without that column they are shared evenly.")
    return FilterAllocation(filters, pixels.astype(int))
