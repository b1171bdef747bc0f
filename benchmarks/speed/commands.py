"""Whole commands: processor time, memory and the one-time compilation.

python -m benchmarks.speed.commands [PART ...] [--against OTHER_CHECKOUT]
"""

import argparse
import compileall
import functools
import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import CHECKOUT, FLAGS, LIBRARIES, TOLERANCES, Usage, finish, in_turns, show, usage

REAL, FLIGHT = (("select", "--preset", preset) for preset in ("real-scenes", "flight"))
_temporary = tempfile.TemporaryDirectory()
FOLDER = Path(_temporary.name)


def run(*arguments: object, checkout: Path = CHECKOUT, cache: str = "") -> Usage:
    """An ng-ofs command, with the usual kernel cache or with one of this name."""
    own_cache = {"NUMBA_CACHE_DIR": str(FOLDER / cache)} if cache else {}
    return usage("-P", "-m", "ng_ofs", *arguments, PYTHONPATH=str(checkout), **own_cache)


@functools.cache
def warm_up(command: tuple, checkout: Path) -> None:
    run(*command, checkout=checkout)


def ratio(command: tuple, other: tuple, other_checkout: Path = CHECKOUT, rounds: int = 3) -> float:
    """Of the processor times of two warm commands: the median over runs in turns."""
    warm_up(command, CHECKOUT)
    warm_up(other, other_checkout)
    ours, theirs = in_turns(
        rounds, lambda: run(*command).processor_s, lambda: run(*other, checkout=other_checkout).processor_s
    )
    return float(np.median(ours / theirs))


def show_warm(name: str, *command: object, most_s: float | None = None, most_mb: float = 500) -> None:
    warm_up(command, CHECKOUT)
    used = run(*command)
    show(f"{name}, s", used.processor_s, most=most_s)
    show(f"{name}, MB", used.megabytes, most=most_mb)


def first_run() -> None:
    pairs = [[run(*REAL, cache=f"cache {number}") for _ in range(2)] for number in range(3)]
    cold, warm = np.array([[each.processor_s for each in pair] for pair in pairs]).T
    show("select --preset real-scenes: first run / warm run", np.median(cold / warm), most=5)
    show("    the first run's compiling, s", np.median(cold - warm))
    show("    the first run, MB", pairs[0][0].megabytes, most=500)


def presets() -> None:
    show_warm("select --preset real-scenes", *REAL)
    show_warm("select --preset flight", *FLIGHT)
    for name, library in LIBRARIES.items():
        paper, real, flight = ((*command, "--library", library) for command in (["select"], REAL, FLIGHT))
        show(f"{name} library: select --preset real-scenes / select", ratio(real, paper, rounds=2), most=2)
        show(f"{name} library: select --preset flight / real-scenes", ratio(flight, real), most=1.5)
    show("each with its own library: select --preset flight / real-scenes", ratio(FLIGHT, REAL))


def refining() -> None:
    command = (*FLIGHT, "--refine")
    show_warm("select --preset flight --refine", *command, most_mb=600)
    show("    time / that of select --preset real-scenes", ratio(command, REAL), most=10)


def mission() -> None:
    command = ("select", "--preset", "mission", "--refine", "--out", FOLDER / "plate", "--overwrite")
    rival = (*FLIGHT, "--refine", "--out", FOLDER / "etalons", "--overwrite")
    for preset in ("mission", "flight"):  # the same kernels, in a fraction of the time
        run("select", "--preset", preset, "--refine", "--effort", 0.01)
    ours, theirs = run(*command), run(*rival)
    show(
        f"the main command, {ours.processor_s:.0f} s / the same under flight",
        ours.processor_s / theirs.processor_s,
        most=2,
    )
    show("    MB", ours.megabytes, most=600)


def paper() -> None:
    select, study = ("select", *FLAGS), FOLDER / "study.toml"
    keys = (f"{key} = {json.dumps(value)}\n" for key, value in TOLERANCES["tolerances"].items())
    study.write_text("[tolerances]\n" + "".join(keys))
    show("--help, s", run("--help").processor_s)
    show_warm("select", *select, most_s=6)
    show_warm("select --out", *select, "--out", FOLDER / "out", "--overwrite", most_s=6)
    show_warm("select with tolerances", *select, "--config", study, most_s=15)
    show_warm("select --optimizer UMDAUPLSDist", *select, "--optimizer", "UMDAUPLSDist", most_s=30)


def benchmark() -> None:
    """By the clock, so the machine must be idle."""
    show("ofs_smoke, s by the clock", run("benchmark", "ofs_smoke", "--out", FOLDER / "smoke").wall_s, most=60)
    plan = ["benchmark", "ofs_distance", *FLAGS, "--runs", 4]
    one, two = (run(*plan, "--workers", count, "--out", FOLDER / f"workers{count}") for count in (1, 2))
    show("benchmark of 36 runs: one worker / two", one.wall_s / two.wall_s, least=1.7)
    show("benchmark, MB of the largest process", max(one.megabytes, two.megabytes), most=1000)


PARTS = {part.__name__: part for part in (first_run, presets, refining, mission, paper, benchmark)}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all if neither they nor --against are given")
parser.add_argument("--against", type=Path, help="another release, whose warm run this one must keep up with")
given = parser.parse_args()
if unknown := set(given.parts) - set(PARTS):
    parser.error(f"unknown part {min(unknown)}")
for checkout in filter(None, (CHECKOUT, given.against)):
    compileall.compile_dir(checkout / "ng_ofs", quiet=1)  # as pip does, or each run might parse the source anew
if given.against:
    show("select --preset real-scenes / the other release's", ratio(REAL, REAL, given.against, rounds=7), most=1)
for name in given.parts or ([] if given.against else PARTS):
    PARTS[name]()
finish()
