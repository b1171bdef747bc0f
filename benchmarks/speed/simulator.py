"""One evaluation with K = 1000 against drawing 16,000 normal numbers, and against SciPy in speed and result."""

import numpy as np
from helpers import PlainInstrument

import ng_ofs
from benchmarks.common import SOURCES, finish, paper_top, problem, seconds, show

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
    ours = simulator.retrievers[0].errors(curves, np.full(16, 40), deviations)
    misses.append(np.abs(1 - np.array(fitted) / plain.truth[0] - ours).max() / ours.std())
show("best selection: 1000 SciPy fits, s", 1000 * times[0])
show("best selection: 1000 SciPy fits / evaluation", 1000 * times[0] / good[1])
show("largest difference from SciPy in 61 × 50 draws, in standard deviations", max(misses), most=0.01)
finish()
