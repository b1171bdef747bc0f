"""The plate: its scatter as built over the real images, what other instruments would buy, and the smallest leak."""

import itertools
import sys
from dataclasses import replace

import numpy as np

import ng_ofs
from benchmarks.common import finish, show
from benchmarks.designs import FOLDER, design, percent
from benchmarks.overflights import IMAGES, campaign, image, passes, rms
from ng_ofs.api.detection_curve import detection_curve
from ng_ofs.recipes import builtin_text, read_recipe
from ng_ofs.recipes.builds import build

BUILDS, PASSES = 30, 2
MISSION = {"preset": "mission"}
NO_HAZE = MISSION | {"scene": {"haze": 0}}


def plate(base_tolerance_nm):
    FOLDER.mkdir(parents=True, exist_ok=True)
    path = FOLDER / f"plate-{base_tolerance_nm}.toml"
    path.write_text(builtin_text("plate").replace("tolerance_nm = 20 ", f"tolerance_nm = {base_tolerance_nm} "))
    return path


def built_spectrometers(found, study):
    """Random builds with a seed of their own, each calibrated afterwards, with the strips as they were designed."""
    recipe, rng = read_recipe(found.picks), np.random.default_rng(2026)
    config = study | {"instrument": study.get("instrument", {}) | {"strip_order": found.result["strips"]}}
    for _ in range(BUILDS):
        families = [
            {"name": f"level {at}", "layers": [{"material": m.name, "thickness_nm": nm} for m, nm, _ in stack.layers]}
            for at, stack in enumerate(build(recipe, recipe.filters, rng))
        ]
        yield ng_ofs.Spectrometer({"format": 1, "substrate": "air", "families": families}, config=config)


def as_built():
    grounds = [image(name, 0.15) for name in IMAGES]
    grounds = [replace(each, reflectance=np.rot90(each.reflectance), pixel_m=each.pixel_m[::-1]) for each in grounds]
    for tolerance_nm, target in ((20, 4.5), (500, 5.3)):
        found, plain, corrected, totals = design(plate(tolerance_nm), NO_HAZE), [], [], []
        for number, spectrometer in enumerate(built_spectrometers(found, NO_HAZE)):
            first = campaign(spectrometer, grounds[0])
            totals.append(first.overpass.simulator.linear_mse(first.design.allocation))
            for ground in grounds:
                flown = replace(first, ground=ground)
                flown.spectrometer = first.spectrometer
                done = list(passes(flown, PASSES, seed=number))
                plain.append(rms(each.plain_scatter for each in done))
                corrected.append(rms(each.scatter for each in done))
        plain, corrected = (
            100 * np.sqrt(np.mean(np.reshape(each, (BUILDS, -1)) ** 2, 0)) for each in (plain, corrected)
        )
        show(f"{tolerance_nm} nm on the base: plain scatter in %, {plain.round(1)}", np.median(plain), most=target)
        print(
            f"    corrected {np.median(corrected):.2f} %, total error {percent(np.mean(totals)):.1f} %; {line(found)}"
        )


def line(found):
    built, total = found.result["as_built"], percent(found.result["as_built"]["median_mse"])
    leaks = (built[f"{key}_detection_limit_kg_per_h"] for key in ("median", "p90"))
    return "median build {:.0f} kg/h, 90th percentile {:.0f} kg/h, total error {:.1f} %".format(*leaks, total)


BAND_2300 = {"band_nm": [2200, 2300]}
TRADES = {
    **{f"{count} levels": {"selection": {"num_filters": count}} for count in (2, 3, 4, 8)},
    **{f"{count} strips": {"instrument": {"strips": count}} for count in (4, 16, 32, 128)},
    "a telecentric lens": {"instrument": {"chief_ray": 0}},
    **{f"{mm} mm": {"instrument": {"aperture_along_mm": mm, "aperture_across_mm": mm}} for mm in (12, 27)},
    "1595 to 1677 nm": {"instrument": {"band_nm": [1595, 1677]}},
    "2200 to 2300 nm": {"instrument": BAND_2300},
}


def trades():
    for name, changes in TRADES.items():
        print(f"{name}: {line(design('plate', MISSION | changes, effort=0.3))}", flush=True)


# An 88 mm square has the area of a 100 mm circle. The detector is a 1280 × 1024 array that integrates while it is read,
# at 100 frames a second. The pointing is better than mission's, and the ground is the bare class of the spectra.
LARGE = MISSION | {
    "scene": {"albedo": 0.38, "surface_classes": ["bare"], "gradient_per_km": 0.6, "solar_zenith_deg": 40},
    "instrument": {
        "aperture_along_mm": 88,
        "aperture_across_mm": 88,
        "altitude_km": 400,
        "pixels": 1280,
        "columns": 1024,
        "ground_sample_along_m": 12,
        "ground_sample_across_m": 12,
        "smear_m": 72,
        "coadds_along": 1,
        "coadds_across": 5,
        "dead_time_ms": 0.2,
        "strips": 128,
        "guard_rows": 1,
    },
    "selection": {"num_filters": 2},
    "tolerances": {"jitter_m": 1.0, "drift_m_per_s": 1.0},
}


def smallest_leak():
    """It is flown as the build whose scatter is the median of some, in closed form."""
    found = design("plate", LARGE, effort=0.4)
    builds = list(itertools.islice(built_spectrometers(found, LARGE), 7))
    builds.sort(key=lambda each: each._at({}, whole_field=True).objective.linear_mse(each._allocation))
    flown = campaign(builds[3], image("sistan_desert"))
    curve = detection_curve(flown, 200, 0, None, False, None, lambda *_: None)
    fill = np.nanmax(next(passes(flown, 1)).signals) / flown.design.study.instrument.full_well_e
    print(f"{line(found)}; scatter {curve.scatter:.2%}, 90% {curve.leak_90_kg_per_h:.0f} kg/h")
    show("the fullest pixel, as a share of the well", fill, most=0.9)
    show(f"the leak found in half of the passes, ±{curve.relative_stderr:.0%}", curve.leak_50_kg_per_h, most=100)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("as_built", "trades", "smallest_leak"):
        globals()[part]()
    finish()
