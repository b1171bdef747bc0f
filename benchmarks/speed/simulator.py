"""One evaluation with K = 1000: against drawing 16,000 normal numbers, SciPy, other presets and another release.

python -m benchmarks.speed.simulator [--against OTHER_CHECKOUT]
"""

import argparse
import functools
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from helpers import PlainInstrument

import ng_ofs
from benchmarks.common import CHECKOUT, LIBRARIES, SOURCES, finish, in_turns, paper_top, problem, seconds, show

# For each line that it reads, it times some evaluations. It uses only the public interface, so any release can run it.
EVALUATOR = """
import sys, time, warnings, numpy as np, ng_ofs
warnings.simplefilter("ignore")
library, preset = sys.argv[1:]
function = ng_ofs.OFSFunction(library, preset=preset, seed=0)
best = np.array(ng_ofs.select(library, preset=preset, samples=100).filters)
selections = {"best": [best] * 20, "random": np.random.default_rng(0).integers(4374, size=(20, 16))}
for line in sys.stdin:
    start = time.process_time()
    for picks in selections[line.strip()]:
        function(picks)
    print(time.process_time() - start, flush=True)
"""


@functools.cache
def evaluator(library: str, preset: str, checkout: Path = CHECKOUT) -> Callable[[str], float]:
    command, pipes = [sys.executable, "-P", "-c", EVALUATOR, library, preset], subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipes, stdout=pipes, text=True, env=os.environ | {"PYTHONPATH": checkout})

    def timed(selections: str) -> float:
        print(selections, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    return timed


def compare(name: str, first: Callable[[str], float], second: Callable[[str], float], most: float) -> None:
    for selections in ("best", "random"):
        ours, theirs = in_turns(31, functools.partial(first, selections), functools.partial(second, selections))
        show(f"{name}, {selections}", np.median(ours / theirs), most=most)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--against", type=Path, help="another release, which this one must keep up with")
other = parser.parse_args().against
for name, library in LIBRARIES.items():
    compare(
        f"{name} library: flight / real-scenes", evaluator(library, "flight"), evaluator(library, "real-scenes"), 1.5
    )
for preset in ("paper", "real-scenes") if other else ():
    compare(f"{preset} / the other release", evaluator(library, preset), evaluator(library, preset, other), 1)

function, rng, top = ng_ofs.OFSFunction(**SOURCES, seed=0), np.random.default_rng(0), paper_top()
function(top)


def ratio(picks: np.ndarray, repeats: int) -> tuple[float, float]:
    ours = seconds(lambda: function(picks), repeats)
    return ours / seconds(lambda: rng.standard_normal(16_000), repeats), ours


good = np.median([ratio(top, 20) for _ in range(50)], axis=0)
random = np.array([ratio(picks, 5)[0] for picks in rng.integers(4374, size=(300, 16))])
show("best selection: evaluation / standard_normal(16000)", good[0], most=5)
show("best selection: evaluation, ms", 1e3 * good[1])
show("random selections: the same ratio, mean", random.mean(), most=20)
show("random selections: the same ratio, 99th percentile", np.percentile(random, 99), most=20)

simulator = problem().simulator
plain, misses, times = PlainInstrument.like(simulator), [], []
for picks in [top, *rng.integers(4374, size=(60, 16))]:
    curves = simulator.library.transmission[picks]
    pixel_curves, fitted = np.repeat(curves, 40, axis=0), []
    measured = plain.noisy_pixels(pixel_curves, 50, rng)
    times.append(seconds(lambda c=pixel_curves, m=measured, f=fitted: f.extend(plain.fit(c, y).x[0] for y in m)) / 50)
    deviations = measured.reshape(50, 16, 40).mean(axis=2) - curves @ simulator.models[0].spectrum
    ours = simulator.retrieval_errors(0, np.array(picks), np.full(16, 40), deviations)
    misses.append(np.abs(1 - np.array(fitted) / plain.truth[0] - ours).max() / ours.std())
show("best selection: 1000 SciPy fits, s", 1000 * times[0])
show("best selection: 1000 SciPy fits / evaluation", 1000 * times[0] / good[1])
show("largest difference from SciPy in 61 × 50 draws, in standard deviations", max(misses), most=0.01)
finish()
