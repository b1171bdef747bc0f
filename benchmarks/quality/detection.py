"""What a design truly finds over the real images, beside the formula, and our processing beside a matched filter.

mag1c needs PyTorch. Without the two, the rival is the textbook's matched filter.
"""

import sys

import numpy as np

import ng_ofs
from benchmarks.common import finish, show
from benchmarks.designs import design
from benchmarks.overflights import IMAGES, campaign, etalons, image, passes, rms
from ng_ofs.api.detection_curve import detection_curve


def main_design():
    return ng_ofs.Spectrometer.load(design("plate", {"preset": "mission"}).picks.parent)


def curves(spectrometer=None):
    spectrometer, ratios, alarms, empty = spectrometer or main_design(), [], 0, 0
    for name in IMAGES:
        flown = campaign(spectrometer, image(name))
        curve, formula = detection_curve(flown, 400, 0, None, False, None, lambda *_: None), flown.formula_kg_per_h
        step = min(curve.steps, key=lambda step: abs(step.leak_kg_per_h - 3 * formula))
        leaks = f"formula {formula:.0f}, 50% {curve.leak_50_kg_per_h:.0f}, 90% {curve.leak_90_kg_per_h:.0f} kg/h"
        print(f"{name}: scatter {curve.scatter:.2%}, {leaks}, {curve.false_alarms} false alarms")
        show("    found at three times the formula", step.found / step.passes, least=0.9)
        show("    |median flux / true − 1| there", abs(step.median_flux_kg_per_h / step.leak_kg_per_h - 1), most=0.2)
        ratios.append(curve.leak_50_kg_per_h / formula)
        alarms, empty = alarms + curve.false_alarms, empty + curve.passes_without_leak
    show(f"the 50% leak / the formula {np.round(ratios, 2)}: the largest", max(ratios), most=1.25)
    show(f"false alarms in {empty} passes / the stated 1%", alarms / empty / 0.01, most=2)


def false_alarms():
    for name in IMAGES:
        flown = campaign(main_design(), image(name), false_alarm_rate=0.05)
        show(
            f"{name}: false alarms / the stated 5%",
            np.mean([each.detection.detected for each in passes(flown, 100)]) / 0.05,
            most=2,
        )


def textbook_filter(signals, signature, taught_by):
    """The enhancement of each row of signals, in the signature's unit, with the correction for albedo."""
    mean = taught_by.mean(axis=0)
    weights = np.linalg.solve(np.cov(taught_by.T), mean * signature)
    return (signals - mean) @ weights / (mean * signature @ weights) / (signals @ mean / (mean @ mean))


def held_out_filter(signals, signature):
    """A filter that learns from the cells that it judges fits away some of their noise, and as much of a weak plume."""
    folds = np.arange(len(signals)) % 20
    return np.concatenate([textbook_filter(signals[folds == n], signature, signals[folds != n]) for n in range(20)])


def matched_filter(signals, signature):
    try:
        import torch
        from mag1c.mag1c import acrwl1mf
    except ImportError:
        return textbook_filter(signals, signature, signals)
    torch.cholesky = torch.linalg.cholesky  # mag1c calls it by a name that PyTorch has retired
    # Without its sparsity and its clipping at 0, which shrink the noise and a weak plume alike.
    options = {"num_iter": 0, "albedo_override": False, "zero_override": True, "sparse_override": True}
    found, _ = acrwl1mf(
        torch.from_numpy(signals)[None],
        torch.from_numpy(signature),
        covariance_update_scaling=1.0,
        alpha=0.0,
        mask=torch.ones(1, len(signals), dtype=torch.bool),
        **options,
    )
    return found.numpy().ravel() / 1e5


def processing():
    as_listed = {"instrument": {"strip_order": list(range(16))}}
    for title, spectrometer, config in (
        ("main design", main_design(), None),
        ("etalons in 16 strips", etalons(), as_listed),
    ):
        for name in (*IMAGES, "potsdam_cube"):
            flown, scatters = campaign(spectrometer, image(name), config), []
            overpass = flown.overpass
            for done in passes(flown, 12):
                counted = (overpass.brightness > overpass.brightness.mean() / 3) & done.retrieved["converged"].values
                signals = (done.signals * overpass.column_signals.mean(axis=0) / overpass.column_signals)[counted]
                rivals = (each(signals, overpass.plume_signature()).std() for each in (matched_filter, held_out_filter))
                scatters.append(
                    [done.plain_scatter, done.scatter, *(each * flown.ppb_per_kg_m2 / 2000 for each in rivals)]
                )
            plain, ours, theirs, held_out = map(rms, np.transpose(scatters))
            figures = f"plain {plain:.2%}, ours {ours:.2%}, matched filter {theirs:.2%}, held out {held_out:.2%}"
            show(f"{title}, {name}: {figures}", ours / theirs, most=1)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("curves", "false_alarms", "processing"):
        globals()[part]()
    finish()
