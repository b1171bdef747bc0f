"""The designs that several benchmarks judge. Each is made once, and kept in NG_OFS_DESIGNS (runs/designs)."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path

import ng_ofs
from benchmarks import common  # noqa: F401 (silences the notices)
from ng_ofs.recipes import BUILTIN_RECIPES, builtin_text

FOLDER = Path(os.environ.get("NG_OFS_DESIGNS", "runs/designs"))
REAL_SCENES, FLIGHT = {"preset": "real-scenes"}, {"preset": "flight"}
WIDE = FLIGHT | {"instrument": {"band_nm": [1595, 1677]}, "retrieval": {"gas_priors": {"CO2": 0.005}}}
ONE_MODE = {"scene": {"light_path_modes": 1}}


@dataclass(frozen=True)
class Design:
    result: dict  # as in result.json
    picks: Path

    @property
    def errors(self) -> list[float]:
        """In %: as designed, and the median and the 90th percentile as built."""
        built = self.result["as_built"]
        return [percent(mse) for mse in (self.result["linear_total_mse"], built["median_mse"], built["p90_mse"])]


def percent(mse: float) -> float:
    return 100 * mse**0.5


def design(recipe: str | Path, study: dict, refine: bool | str = True, seed: int = 0, effort: float = 1) -> Design:
    text = builtin_text(recipe) if recipe in BUILTIN_RECIPES else Path(recipe).read_text()
    content = "\n".join(line.split("#")[0].strip() for line in text.splitlines() if line.split("#")[0].strip())
    key = json.dumps([content, study, refine, seed, effort], sort_keys=True)
    folder = FOLDER / f"{Path(recipe).stem}-{hashlib.sha256(key.encode()).hexdigest()[:10]}"
    if not (folder / "report.html").exists():
        ng_ofs.select(recipe, config=study, refine=refine, seed=seed, effort=effort, out=folder, overwrite=True)
    return Design(json.loads((folder / "result.json").read_text()), folder / "picks.toml")
