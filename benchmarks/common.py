"""What the benchmark scripts share. They use the paper's data if NG_OFS_REFERENCE names its folder."""

import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ng_ofs
from ng_ofs.design.problem import Problem
from ng_ofs.study.problem import load_problem

warnings.simplefilter("ignore", ng_ofs.Notice)
REFERENCE = Path(os.environ["NG_OFS_REFERENCE"]) if os.environ.get("NG_OFS_REFERENCE") else None
SOURCES = {"library": REFERENCE / "sron-filters", "atmosphere": REFERENCE / "atmosphere.csv"} if REFERENCE else {}
FLAGS = [str(part) for name, path in SOURCES.items() for part in (f"--{name}", path)]
CHECKOUT = Path(__file__).resolve().parents[1]
LIBRARIES = {"builtin": "builtin"} | ({"SRON": str(SOURCES["library"])} if REFERENCE else {})
TOLERANCES = {"tolerances": {"gain": 0.001, "shift_nm": 0.05, "albedo_tilt": 0.01}}
_missed: list[str] = []
# Linux starts a child's peak memory at its parent's, so a small process stands between the two.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print("", usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss, file=sys.stderr)
sys.exit(status != 0)
"""


def problem(config: dict | None = None) -> Problem:
    return load_problem(**SOURCES, config=config)


def paper_top() -> np.ndarray:
    """The paper's best selection; on the built-in library, ours."""
    if REFERENCE is None:
        return np.array(ng_ofs.select().filters)
    cases = json.loads((REFERENCE / "expected.json").read_text())
    return np.array(next(case["filters"] for case in cases if case["name"] == "paper-top"))


def maxwell_cases(kind: str) -> list[dict]:
    """The "films" that tmm solved, or each "slab" that fmmax solved at about 600 orders."""
    cases = json.loads((Path(__file__).parents[1] / "tests/optics/maxwell.json").read_text())["cases"]
    return [case for case in cases if case["kind"] == kind]


def enlarged(curves: np.ndarray, factor: int) -> np.ndarray:
    """More filters of the same kind: each with a little of another mixed in."""
    rng = np.random.default_rng(0)
    return np.concatenate([curves, *(0.97 * curves + 0.03 * rng.permutation(curves) for _ in range(factor - 1))])


def seconds(action: Callable[[], object], repeats: int = 1) -> float:
    """Processor time, which other jobs on the machine disturb less than the clock."""
    start = time.process_time()
    for _ in range(repeats):
        action()
    return (time.process_time() - start) / repeats


class Usage(NamedTuple):
    processor_s: float  # with that of the workers that it waited for
    wall_s: float
    megabytes: float  # the peak of the largest process, on Linux
    output: str


def usage(*arguments: object, **environment: str) -> Usage:
    """Run Python with these arguments."""
    command = [sys.executable, *map(str, arguments)]
    launch = [sys.executable, "-I", "-S", "-c", _LAUNCHER, *command]
    done = subprocess.run(launch, capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise RuntimeError(f"{command} failed:\n{done.stderr}")
    processor_s, wall_s, kilobytes = map(float, done.stderr.split()[-3:])
    return Usage(processor_s, wall_s, kilobytes / 1024, done.stdout)


def process(*arguments: object, **environment: str) -> tuple[float, float, str]:
    """The wall time, peak memory and output of `usage`."""
    return usage(*arguments, **environment)[1:]


def in_turns(rounds: int, *measures: Callable[[], float]) -> np.ndarray:
    """Figures (measures, rounds). The measures take turns, so that a slow spell of the machine hits all alike."""
    return np.array([[measure() for measure in measures] for _ in range(rounds)]).T


def show(name: str, value: float, most: float | None = None, least: float | None = None) -> None:
    """Print a figure, beside its target if it has one."""
    target = f"at most {most:g}" if most is not None else f"at least {least:g}" if least is not None else ""
    if (most is not None and not value <= most) or (least is not None and not value >= least):
        _missed.append(name)
        target += "  MISSED"
    print(f"{name:<72}{value:>10.4g}  {target}", flush=True)


def finish() -> None:
    sys.exit(f"Missed: {'; '.join(_missed)}" if _missed else 0)
