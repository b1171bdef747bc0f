"""Traces in the format of IOHprofiler, for IOHanalyzer and iohinspector."""

import json

import numpy as np

from ng_ofs.benchmark.report.series import Series
from ng_ofs.benchmark.store import slug


def ioh_files(function_id: int, case: str, optimizer: str, series: Series) -> dict[str, str]:
    """The two files of one series, by their path in the export folder."""
    name = f"f{function_id}_{slug(case)}"
    data_path = f"data_{name}/IOHprofiler_f{function_id}_DIM{series.dimension}.dat"
    lines, runs = [], []
    for index, row in enumerate(series.losses):
        told = np.flatnonzero(~np.isnan(row))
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
        "suite": "ng_ofs",
        "function_id": function_id,
        "function_name": slug(case),
        "maximization": False,
        "algorithm": {"name": optimizer, "info": ""},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": series.dimension, "path": data_path, "runs": runs}],
    }
    return {
        f"{slug(optimizer)}/IOHprofiler_{name}.json": json.dumps(index_file),
        f"{slug(optimizer)}/{data_path}": "\n".join(lines) + "\n",
    }
