"""From the user's files and settings to a problem that is ready to solve."""

import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.design.problem import Problem, Rules
from ng_ofs.errors import InputError, listing
from ng_ofs.files.atmosphere.reading import read_atmosphere
from ng_ofs.files.curves.library import read_library
from ng_ofs.files.filter_names import filter_index
from ng_ofs.files.filter_tables import read_records
from ng_ofs.files.output import expanded
from ng_ofs.files.study import read_study
from ng_ofs.physics.library import Library
from ng_ofs.physics.simulator import Simulator
from ng_ofs.settings import Study
from ng_ofs.tables.file_names import valid_text


def load_problem(
    library: Any = None,
    atmosphere: Any = None,
    config: Any = None,
    *,
    data: dict[str, Any] | None = None,
    **selection: Any,
) -> Problem:
    """Arguments that are not None override the study file; `data` and `selection` are keys of those sections."""
    sources = {"library": library, "atmosphere": atmosphere}
    names = {
        key: value if isinstance(value, str | os.PathLike | None) else "(in memory)" for key, value in sources.items()
    }
    study = read_study(config, {"data": (data or {}) | names, "selection": selection})
    air, air_files = read_atmosphere(study.data.atmosphere if atmosphere is None else atmosphere, study)
    filters, filter_files = read_library(study.data.library if library is None else library, air.grid, study.data)
    inputs = {
        "library": _provenance(filters.name, filter_files, filters.transmission),
        "atmosphere": _provenance(air.name, air_files, np.vstack([air.irradiance_w_m2_um, air.optical_depth])),
    }
    return Problem(Simulator(filters, air, study), _rules(study, filters), inputs)


def _provenance(name: str, files: list[Path], values: np.ndarray) -> dict[str, Any]:
    """SHA-256 of each file, and of the numbers on the grid, which also covers arrays and the modelled library."""
    digests = {}
    for path in files:
        with path.open("rb") as file:
            digests[valid_text(path.name)] = hashlib.file_digest(file, "sha256").hexdigest()
    return {"name": name, "sha256": hashlib.sha256(np.ascontiguousarray(values).data).hexdigest(), "files": digests}


def _rules(study: Study, library: Library) -> Rules:
    wish = study.selection

    def indices(key: str) -> tuple[int, ...]:
        return tuple(sorted({filter_index(name, library, f"[selection] {key}: ") for name in getattr(wish, key)}))

    return Rules(
        wish, len(library), study.instrument.pixels, indices("include"), indices("exclude"), _costs(study, library)
    )


def _costs(study: Study, library: Library) -> np.ndarray | None:
    wish = study.selection
    if wish.costs is None and wish.default_cost is None:
        if wish.max_cost is not None:
            raise InputError("[selection] max_cost needs costs, or default_cost.")
        return None
    if isinstance(wish.costs, str):
        records = read_records(expanded(wish.costs), library, study.data.encoding)
        if not records or "cost" not in records[0].cells:
            raise InputError(f"{wish.costs} needs the columns label (or index) and cost.")
        entries = [(record.where, record.index, record.amount("cost")) for record in records]
    else:
        where = "[selection] costs: "
        entries = [(where, filter_index(name, library, where), cost) for name, cost in (wish.costs or {}).items()]
    costs = np.full(len(library), np.nan)
    for where, index, cost in entries:
        if not np.isnan(costs[index]):
            raise InputError(f"{where}{library.labels[index]!r} already has a cost.")
        costs[index] = cost
    missing = np.isnan(costs)
    if missing.any() and wish.default_cost is None:
        labels = listing(library.labels[index] for index in np.flatnonzero(missing))
        raise InputError(f"[selection] costs has no cost for {labels}. List them, or set default_cost.")
    return np.where(missing, wish.default_cost or 0, costs)
