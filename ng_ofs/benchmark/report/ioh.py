"""Traces in the format of IOHprofiler, for IOHanalyzer and iohinspector."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ng_ofs.benchmark.report.series import Series
from ng_ofs.benchmark.store import long_slug, slug
from ng_ofs.tables.portable import json_text

_SUITE = "ng_ofs"


def export_folders(optimizers: Iterable[str]) -> dict[str, str]:
    """A folder for each optimizer, distinct even on a file system that ignores case."""
    slugs = {name: slug(name) for name in optimizers}
    sharing = Counter(each.lower() for each in slugs.values())
    return {name: f"ioh/{each if sharing[each.lower()] == 1 else long_slug(name)}" for name, each in slugs.items()}


def _paths(function_id: int, case_slug: str, dimension: int) -> tuple[str, str]:
    """Of the index and of the data, within an optimizer's folder."""
    name = f"f{function_id}_{case_slug}"
    return f"IOHprofiler_{name}.json", f"data_{name}/IOHprofiler_f{function_id}_DIM{dimension}.dat"


def exported_files(folder: Path) -> Iterator[str]:
    """What earlier reports exported into a benchmark folder, told from users' files by content and place."""
    for path in folder.glob("ioh/*/IOHprofiler_f*.json"):
        try:
            index = json.loads(path.read_bytes())
            optimizer, dimension = index["algorithm"]["name"], int(index["scenarios"][0]["dimension"])
            names = _paths(int(index["function_id"]), index["function_name"], dimension)
            in_place = path.name == names[0] and path.parent.name in (slug(optimizer), long_slug(optimizer))
            if in_place and index["suite"] == _SUITE:
                yield from (f"ioh/{path.parent.name}/{name}" for name in names)
        except (OSError, ValueError, LookupError, TypeError):
            continue


def ioh_files(folder: str, function_id: int, case: str, optimizer: str, series: Series) -> dict[str, str]:
    """The two files of one series, by their path."""
    index_path, data_path = _paths(function_id, slug(case), series.dimension)
    lines, runs = [], []
    for index, row in enumerate(series.losses):
        told = np.flatnonzero(~np.isnan(row))
        if not len(told):  # the format has no place for a run without a finite loss
            continue
        lines += [
            "evaluations raw_y",
            *(f"{count + 1} {loss!r}" for count, loss in zip(told, row[told].tolist(), strict=True)),
        ]
        best = int(np.nanargmin(row))
        picks = [] if series.selections is None else series.selections[index][best].tolist()
        runs.append(
            {"instance": 1, "evals": int(told[-1]) + 1, "best": {"evals": best + 1, "y": row[best], "x": picks}}
        )
    index_file = {
        "version": "0.3.18",
        "suite": _SUITE,
        "function_id": function_id,
        "function_name": slug(case),
        "maximization": False,
        "algorithm": {"name": optimizer, "info": ""},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": series.dimension, "path": data_path, "runs": runs}],
    }
    files = {f"{folder}/{index_path}": json_text(index_file), f"{folder}/{data_path}": "\n".join(lines) + "\n"}
    return files if runs else {}
