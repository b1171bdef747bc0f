"""`retrieve` against SciPy's least_squares and pyOptimalEstimation, and how it scales to ten million soundings.

The rivals get the exact Jacobian and a start near the answer, and their set-up is not timed.
"""

import contextlib
import io
import resource
import sys

import numpy as np
import pyOptimalEstimation

import ng_ofs
from benchmarks.common import CHECKOUT, finish, seconds, show
from benchmarks.overflights import ETALONS

sys.path.append(str(CHECKOUT / "tests"))
from oracles import PlainSounding

SOUNDINGS, RIVALS_SOUNDINGS, MOST = 100_000, 10, 10_000_000


def with_optimal_estimation(sounding: PlainSounding) -> float:
    """The prior is too wide to matter."""
    states, filters = (
        [f"{name}{at}" for at in range(len(each))] for name, each in (("x", sounding.start), ("y", sounding.measured))
    )
    estimation = pyOptimalEstimation.optimalEstimation(
        states,
        sounding.start,
        np.diag((1e3 * sounding.start) ** 2),
        filters,
        sounding.measured,
        (sounding.covariance + sounding.covariance.T) / 2,
        lambda state: sounding.signals(state.to_numpy()),
        userJacobian=lambda state, *_: sounding.jacobian(state.to_numpy()),
    )
    with contextlib.redirect_stdout(io.StringIO()):
        estimation.doRetrieval()
    return sounding.ppb * estimation.x_op.iloc[0]


def noisy_signals(spectrometer: ng_ofs.Spectrometer, sun_deg: np.ndarray | float) -> np.ndarray:
    rng = np.random.default_rng(0)
    signals = spectrometer.signals(rng.uniform(1700, 2500, SOUNDINGS), rng.uniform(0.1, 0.4, SOUNDINGS), sun_deg)
    return signals + spectrometer.noise(signals) * rng.standard_normal(signals.shape)


def compare(spectrometer: ng_ofs.Spectrometer, name: str, sun_deg: np.ndarray | float) -> None:
    signals = noisy_signals(spectrometer, sun_deg)
    ours = spectrometer.retrieve(signals, sun_deg)["target_ppb"].values[:RIVALS_SOUNDINGS]
    ours_s = min(seconds(lambda: spectrometer.retrieve(signals, sun_deg)) for _ in range(3)) / SOUNDINGS
    show(f"{name}: µs per sounding", 1e6 * ours_s)
    angles_deg = np.broadcast_to(sun_deg, SOUNDINGS)
    soundings = [PlainSounding(spectrometer, signals[at], float(angles_deg[at])) for at in range(RIVALS_SOUNDINGS)]
    for rival, fit in (("SciPy", PlainSounding.with_scipy), ("pyOptimalEstimation", with_optimal_estimation)):
        show(f"  largest relative difference from {rival}", np.abs([*map(fit, soundings)] / ours - 1).max(), most=2e-3)
        theirs_s = seconds(lambda fit=fit: [*map(fit, soundings)]) / RIVALS_SOUNDINGS
        show(f"  times as fast as {rival}", theirs_s / ours_s, least=1000)


def scaling(spectrometer: ng_ofs.Spectrometer, sun_deg: np.ndarray) -> None:
    copies, found = MOST // SOUNDINGS, []
    signals, sun_deg = np.tile(noisy_signals(spectrometer, sun_deg), (copies, 1)), np.tile(sun_deg, copies)
    tenth_s = seconds(lambda: spectrometer.retrieve(signals[: MOST // 10], sun_deg[: MOST // 10]))
    all_s = seconds(lambda: found.append(spectrometer.retrieve(signals, sun_deg)))
    show("ten million soundings, over one million", all_s / tenth_s, most=12)
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    beyond = peak - signals.nbytes - sun_deg.nbytes - found[0].nbytes
    show("  the process's peak memory beyond input and output, MB", beyond / 1e6, most=1000)


def main() -> None:
    spectrometer = ng_ofs.Spectrometer(ETALONS, preset="flight", config={"instrument": {"full_well_e": 1e6}})
    sun_deg = np.random.default_rng(1).uniform(10, 70, SOUNDINGS)
    compare(spectrometer, "one sun angle", 50.0)
    compare(spectrometer, "a sun angle for each", sun_deg)
    scaling(spectrometer, sun_deg)
    finish()


if __name__ == "__main__":
    main()
