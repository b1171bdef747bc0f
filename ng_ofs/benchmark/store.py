"""A benchmark folder: its settings, and one file per run. docs/benchmarks.md describes the format."""

import contextlib
import gzip
import hashlib
import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from ng_ofs.errors import InputError, notice
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.physics.simulator import Simulator
from ng_ofs.settings import Study
from ng_ofs.study.snapshot import from_arrays, simulator_arrays
from ng_ofs.tables.output import check_free, csv_text, write_atomically
from ng_ofs.tables.portable import json_text
from ng_ofs.version import __version__

FORMAT = 1
MANIFEST = "benchmark.json"
_OUR_NAMES = ("results.csv", "runs", "report.html", "plots")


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
    version: str = __version__

    @property
    def key(self) -> tuple[str, str, int]:
        return self.case, self.optimizer, self.run

    @property
    def final_loss(self) -> float:
        """A loss that is not a finite number is stored as null, and ranks last."""
        return math.inf if self.row["loss"] is None else self.row["loss"]


def slug(name: str) -> str:
    """A name that is safe in a path, and differs for different names, if perhaps only in case."""
    return name if re.fullmatch(r"[A-Za-z0-9][\w-]{0,79}", name, re.ASCII) else long_slug(name)


def long_slug(name: str) -> str:
    """A slug that differs for different names even on a file system that ignores case."""
    checksum = hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()
    return re.sub(r"[^A-Za-z0-9]+", "_", name)[:40] + "-" + checksum[:8]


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

    def check_ours(self) -> None:
        """Refuse a place that cannot be written, or that has files with our names which we did not write."""
        check_free(self.path, [], overwrite=False)
        taken = [name for name in _OUR_NAMES if (self.path / name).exists()]
        if taken and not (self.path / MANIFEST).exists():
            raise InputError(f"{self.path} holds {taken[0]} but no {MANIFEST}, so it is not ours to add to.")

    @contextlib.contextmanager
    def locked(self, command: str) -> Iterator[None]:
        """Keep out a second `command`. The system holds the lock, so it ends with the process, even a killed one."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(self.path / f".{command}.lock")
        try:
            lock.acquire(timeout=0)
        except filelock.Timeout:
            raise InputError(f"{self.path} is in use by another ng-ofs {command}. Wait until that has ended.") from None
        except (NotImplementedError, OSError) as error:  # each file system without locks has its own error number
            cause = getattr(error, "strerror", None) or "its file system has no locks"
            notice(f"{self.path} cannot be locked ({cause}). Run only one command at a time in it.")
        try:
            yield
        finally:
            lock.release()

    def save_manifest(self, manifest: dict[str, Any]) -> None:
        write_atomically(self.path / MANIFEST, json_text({"format": FORMAT, **manifest}, indent=1) + "\n")

    def run_path(self, case: str, optimizer: str, run: int) -> Path:
        """The first of two optimizers whose names differ only in case gets the plain name, the second a longer one."""
        parent, name = self.path / "runs" / slug(case), slug(optimizer)
        present = {path.name for path in parent.glob("*")}
        if long_slug(optimizer) in present or (name not in present and name.lower() in map(str.lower, present)):
            name = long_slug(optimizer)
        return parent / name / f"{run:04d}.json.gz"

    def save_run(self, run: Run) -> None:
        text = json_text({"format": FORMAT, **vars(run)}, separators=(",", ":"))
        write_atomically(self.run_path(run.case, run.optimizer, run.run), gzip.compress(text.encode(), 5, mtime=0))

    def runs(self, set_damaged_aside: bool = False) -> Iterator[Run]:
        """Each run once, even if someone has copied its file."""
        seen = set()
        for path in sorted(self.path.glob("runs/*/*/*.json.gz")):
            if not re.fullmatch(r"[0-9]+\.json\.gz", path.name):
                continue
            try:
                run = _read_run(path)
            except DamagedFile as damage:
                if not set_damaged_aside:
                    raise InputError(f"{damage} The benchmark command that made it will run it again.") from None
                notice(f"{damage} It is kept as .damaged, and counts as not run.")
                path.replace(path.with_name(path.name + ".damaged"))
                continue
            if run.key not in seen:
                seen.add(run.key)
                yield run

    def save_results(self, rows: list[dict[str, Any]]) -> None:
        keys = list(dict.fromkeys(key for row in rows for key in row))
        cells = ([str(value) if isinstance(value, list) else value for value in map(row.get, keys)] for row in rows)
        # Under pandas 3, Nevergrad's plotting command fails on any column named pseudotime. It skips those in info/.
        header = ["info/pseudotime" if key == "pseudotime" else key for key in keys]
        write_atomically(self.path / "results.csv", csv_text(header, cells))

    def simulator_path(self, case: str) -> Path:
        return self.path / "problems" / f"{slug(case)}.npz"

    def save_simulator(self, case: str, simulator: Simulator) -> None:
        """The curves travel with the runs, so that a report needs nothing but the folder."""
        buffer = io.BytesIO()
        np.savez(buffer, **simulator_arrays(simulator))
        write_atomically(self.simulator_path(case), buffer.getvalue())

    def simulator(self, case: str, description: dict[str, Any]) -> Simulator:
        path, names = self.simulator_path(case), {key: source["name"] for key, source in description["inputs"].items()}
        try:
            with np.load(path, allow_pickle=False) as file:
                library, air, grounds, response = from_arrays(file, names)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(
                f"{path} is missing or damaged ({error}). The benchmark command writes it again."
            ) from None
        return Simulator(InstrumentModel(air, Study(**description["study"]), grounds, response), library)


def _read_run(path: Path) -> Run:
    try:
        content = _versioned(path, json.loads(gzip.decompress(path.read_bytes())))
        content.setdefault("version", "0.1.0")  # the one release that recorded none
        return Run(**{field.name: content[field.name] for field in fields(Run)})
    except InputError:
        raise
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError, KeyError) as error:
        raise DamagedFile(f"{path} is truncated or damaged ({error}).") from None
