"""A benchmark folder: its settings, and one file per run. docs/benchmarks.md describes the format."""

import gzip
import hashlib
import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.files.filter_tables import csv_text
from ng_ofs.files.output import check_free, write_atomically
from ng_ofs.physics.atmosphere import Absorber, Atmosphere
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.physics.sampling import Sampling
from ng_ofs.physics.simulator import Simulator
from ng_ofs.settings import Study

FORMAT = 1
MANIFEST = "benchmark.json"


class DamagedFile(InputError):
    pass


@dataclass(frozen=True, eq=False)
class Run:
    case: str
    optimizer: str
    run: int
    row: dict[str, Any]  # of results.csv; its loss is the fresh evaluation of the recommendation
    selections: Any  # every value told, in order
    losses: Any
    recommendation: Any = None
    error: str | None = None  # the traceback of a failed run


def slug(name: str) -> str:
    """A name that is safe in a path, and differs for different names."""
    if re.fullmatch(r"[A-Za-z0-9][\w-]{0,79}", name, re.ASCII):
        return name
    return re.sub(r"[^A-Za-z0-9]+", "_", name)[:40] + "-" + hashlib.sha256(name.encode()).hexdigest()[:8]


def _versioned(path: Path, content: Any) -> dict[str, Any]:
    if not isinstance(content, dict) or "format" not in content:
        raise ValueError("it has no format number")
    if content["format"] != FORMAT:
        raise InputError(f"{path} has format {content['format']}; this version of ng-ofs reads format {FORMAT}.")
    return content


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def manifest(self) -> dict[str, Any]:
        path = self.path / MANIFEST
        if not path.is_file():
            raise InputError(f"{self.path} is not a benchmark folder: it has no {MANIFEST}.")
        try:
            content = _versioned(path, json.loads(path.read_bytes()))
            if missing := {"settings", "imports", "cases", "versions"} - content.keys():
                raise ValueError(f"it lacks {min(missing)}")
        except InputError:
            raise
        except ValueError as error:
            raise InputError(
                f"{path} is damaged ({error}). The runs are intact, but their settings are unknown."
            ) from None
        return content

    def matching_manifest(self, settings: dict[str, Any], scripts: dict[str, str]) -> dict[str, Any] | None:
        """The manifest, if the folder has one. Runs made with other settings must not be mixed with these."""
        if not (self.path / MANIFEST).exists():
            check_free(self.path, [], overwrite=False)
            if taken := [
                name for name in ("results.csv", "runs", "report.html", "plots") if (self.path / name).exists()
            ]:
                raise InputError(f"{self.path} holds {taken[0]} but no {MANIFEST}, so it is not ours to add to.")
            return None
        manifest = self.manifest()
        changes = list(_differences(manifest["settings"], json.loads(json.dumps(settings))))
        changes += [
            f"{name} has changed" for name, digest in scripts.items() if manifest["imports"].get(name, digest) != digest
        ]
        if changes:
            raise InputError(
                f"{self.path} holds runs with other settings: {'; '.join(changes[:4])}. Use another --out."
            )
        return manifest

    def save_manifest(self, manifest: dict[str, Any]) -> None:
        write_atomically(self.path / MANIFEST, json.dumps({"format": FORMAT, **manifest}, indent=1) + "\n")

    def run_path(self, case: str, optimizer: str, run: int) -> Path:
        return self.path / "runs" / slug(case) / slug(optimizer) / f"{run:04d}.json.gz"

    def save_run(self, run: Run) -> None:
        content = {"format": FORMAT, **vars(run)}
        content["row"] = {key: _finite(value) for key, value in run.row.items()}
        content["losses"] = [_finite(loss) for loss in run.losses]
        text = json.dumps(content, separators=(",", ":"))
        write_atomically(self.run_path(run.case, run.optimizer, run.run), gzip.compress(text.encode(), 5, mtime=0))

    def runs(self, set_damaged_aside: bool = False) -> Iterable[Run]:
        for path in sorted(self.path.glob("runs/*/*/*.json.gz")):
            try:
                yield _read_run(path)
            except DamagedFile as damage:
                if not set_damaged_aside:
                    raise InputError(f"{damage} The benchmark command that made it will run it again.") from None
                notice(f"{damage} It is kept as .damaged, and counts as not run.")
                path.replace(path.with_name(path.name + ".damaged"))

    def save_results(self, rows: list[dict[str, Any]]) -> Path:
        keys = list(dict.fromkeys(key for row in rows for key in row))
        cells = ([str(v) if isinstance(v := row.get(key), list) else _finite(v) for key in keys] for row in rows)
        write_atomically(self.path / "results.csv", csv_text(keys, cells))
        return self.path / "results.csv"

    def simulator_path(self, case: str) -> Path:
        return self.path / "problems" / f"{slug(case)}.npz"

    def save_simulator(self, case: str, simulator: Simulator) -> None:
        """The curves travel with the runs, so that a report needs nothing but the folder."""
        library, air, buffer = simulator.library, simulator.atmosphere, io.BytesIO()
        np.savez(
            buffer,
            wavelength_nm=library.grid.wavelength_nm,
            transmission=library.transmission,
            labels=np.array(library.labels),
            irradiance=air.irradiance_w_m2_um,
            optical_depth=air.optical_depth,
            gases=np.array(air.gases),
        )
        write_atomically(self.simulator_path(case), buffer.getvalue())

    def simulator(self, case: str, description: dict[str, Any]) -> Simulator:
        path, names = self.simulator_path(case), {key: source["name"] for key, source in description["inputs"].items()}
        try:
            with np.load(path, allow_pickle=False) as file:
                axis = file["wavelength_nm"]
                grid = Grid(float(axis[0]), float(axis[-1]), len(axis))
                library = Library(names["library"], grid, file["transmission"], tuple(file["labels"].tolist()))
                absorbers = dict(zip(file["gases"].tolist(), map(Absorber, file["optical_depth"]), strict=True))
                air = Atmosphere(names["atmosphere"], Sampling(grid), file["irradiance"], absorbers)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} is missing or damaged ({error}). The benchmark command writes it again."
            ) from None
        return Simulator(library, air, Study(**description["study"]))


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _read_run(path: Path) -> Run:
    try:
        content = _versioned(path, json.loads(gzip.decompress(path.read_bytes())))
        return Run(**{field.name: content[field.name] for field in fields(Run)})
    except InputError:
        raise
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, KeyError) as error:
        raise DamagedFile(f"{path} is truncated or damaged ({error}).") from None


def _differences(stored: Any, wanted: Any, name: str = "") -> Iterable[str]:
    """Only what was stored is compared, so a setting that a later version adds does not lock a folder."""
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in stored:
            yield from _differences(stored[key], wanted.get(key), key)
    elif isinstance(stored, list) and isinstance(wanted, list) and len(stored) == len(wanted) and name == "scenes":
        for old, new in zip(stored, wanted, strict=True):
            yield from _differences(old, new, name)
    elif stored != wanted:
        yield f"{name} was {str(stored)[:24]}, not {str(wanted)[:24]}"
