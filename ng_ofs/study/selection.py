"""A selection as the user gives it, and selection.csv."""

import csv
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.simulator import Simulator
from ng_ofs.study.filter_names import filter_index
from ng_ofs.study.filter_tables import csv_text, read_records
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.formats.kinds import WORKBOOK_SUFFIXES


def selection_csv(filters: Sequence[int], labels: Sequence[str], pixels: Sequence[int]) -> str:
    return csv_text(("index", "label", "pixels"), zip(filters, labels, pixels, strict=True))


def read_layout(filters: Any, simulator: Simulator) -> Layout:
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
    return simulator.layout(np.array(picks))


def _is_path(text: str) -> bool:
    return os.path.isfile(expanded(text)) or text.lower().endswith((".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES))


def _from_file(path: Path, simulator: Simulator) -> Layout:
    records = read_records(path, simulator.library, simulator.study.data.encoding)
    if not records:
        raise InputError(f"{path}: the selection is empty.")
    filters = np.array([record.index for record in records])
    if not any(record.cells.get("pixels") for record in records):
        return simulator.layout(filters)
    pixels = np.array([record.amount("pixels") for record in records])
    for record, count in zip(records, pixels, strict=True):
        if count < 1 or count % 1:
            raise InputError(f"{record.where}pixels must be a whole number of at least 1, not {count:g}.")
    available = simulator.study.instrument.pixels
    if pixels.sum() > available:
        raise InputError(f"{path}: the pixels add up to {pixels.sum():.0f}, but the detector has {available}.")
    if pixels.sum() < available:
        notice(f"{path} uses {pixels.sum():.0f} of the {available} pixels. Without that column they are shared evenly.")
    return Layout(filters, pixels.astype(int))
