"""Passes over the real images: the scatter under each step of mission, the closed form, and the model's constants."""

import sys

import numpy as np

import ng_ofs
from benchmarks.common import finish, show
from benchmarks.overflights import IMAGES, campaign, etalons, gradient_per_km, image, passes, rms
from ng_ofs.imaging.detection import TURBULENCE_ERROR, Detection, Detector
from ng_ofs.imaging.plumes import column_kg_per_m2
from ng_ofs.imaging.processing import GasMap
from ng_ofs.physics.sources.haze import BRIGHTNESS_CONTRAST
from ng_ofs.settings import FLIGHT, MISSION, POINTING, PRESETS

PASSES = 20
UNWEIGHED = ["surface", *PRESETS[FLIGHT]["tolerances"]]


def study(instrument=None, tolerances=None, weighs="all"):
    """As in the trial that the expected figures come from: no haze, tilt or drift, and all gases fitted freely."""
    retrieval = {"weighs": weighs, "gas_priors": {}}
    return {
        "scene": {"haze": 0},
        "instrument": {"chief_ray": 0} | (instrument or {}),
        "tolerances": {"filter_drift_k": 0, "calibration_resolution_nm": 0} | (tolerances or {}),
        "retrieval": retrieval,
    }


AS_LISTED, PERFECT = {"strip_order": list(range(16)), "guard_rows": 0}, dict.fromkeys(POINTING, 0)
# Each step, with the plain scatter in % that an independent trial found.
STEPS = {
    "a perfect platform, 45 read-outs": (study(AS_LISTED | {"coadds_temporal": 3, "smear_m": 150}, PERFECT), 1.50),
    "a perfect platform, 15 read-outs": (study(AS_LISTED, PERFECT), 2.51),
    "mission's platform, 16 strips as listed": (study(AS_LISTED, weighs=UNWEIGHED), 6.8),
    "    with 0.5 m/s and 0.5 m": (study(AS_LISTED, {"drift_m_per_s": 0.5, "jitter_m": 0.5}, UNWEIGHED), 3.8),
    "    with a retrieval that weighs it": (study(AS_LISTED), 4.2),
    "    and the best order": (study({"strips": 16, "guard_rows": 0}), 3.5),
    "    and 64 strips, with guard rows": (study(), 2.9),
}


def steps():
    spectrometer, grounds = etalons(), [image(name, 0.15) for name in IMAGES]
    for name, (config, trial) in STEPS.items():
        flown = [list(passes(campaign(spectrometer, ground, config), PASSES)) for ground in grounds]
        plain, corrected = (
            [100 * rms(getattr(each, key) for each in own) for own in flown] for key in ("plain_scatter", "scatter")
        )
        show(f"{name}: |{np.median(plain):.2f} % / {trial} − 1|", abs(np.median(plain) / trial - 1), most=0.15)
        print(f"        plain {np.round(plain, 2)}, corrected {np.median(corrected):.2f} {np.round(corrected, 2)}")
    show("64 ordered strips: plain scatter in %", np.median(plain), most=3.1)


def closed_form():
    """For designs that our search returns, told only each image's gradient and mean brightness."""
    designs = {
        "mission": ng_ofs.select(preset=MISSION, samples=100),
        "mission, refined": ng_ofs.select(preset=MISSION, refine=True, effort=0.3, samples=100),
        "etalons in 16 strips": ng_ofs.select(
            "etalons", None, 16, preset=MISSION, config={"instrument": {"strips": 16}}, samples=100
        ),
    }
    for title, design in designs.items():
        for name in IMAGES:
            ground = image(name, 0.15)
            gradient = gradient_per_km(campaign(design.spectrometer, ground))
            flown = campaign(design.spectrometer, ground, {"scene": {"gradient_per_km": gradient}})
            simulator, scatter = flown.over_this_image, rms(each.plain_scatter for each in passes(flown, PASSES))
            closed = simulator.linear_mse(flown.design.allocation, simulator.varying_sources) ** 0.5
            show(
                f"{title}, {name} ({gradient:.1f}/km): |{closed:.2%} / {scatter:.2%} − 1|",
                abs(closed / scatter - 1),
                most=0.15,
            )


def constants():
    spectrometer, contrasts = etalons(), []
    for name in IMAGES:
        brightness = (flown := campaign(spectrometer, image(name))).overpass.brightness
        contrasts.append(np.std(brightness.mean() / brightness[brightness > brightness.mean() / 3]))
    show(
        f"brightness contrast {np.round(contrasts, 2)}: |median / ours − 1|",
        abs(np.median(contrasts) / BRIGHTNESS_CONTRAST - 1),
        most=0.2,
    )
    cells, rng, ratios = flown.overpass.cells, np.random.default_rng(0), []
    for _ in range(300):
        leak = flown.leak_at_random(1000, rng)
        true = cells.means(column_kg_per_m2(leak, flown.ground.reflectance.shape, flown.ground.pixel_m, rng))
        perfect = GasMap(0, true, np.full(true.shape, true.max() / 3), np.ones(true.shape, bool))
        detector = Detector(cells.size_m, leak.wind_m_per_s, leak.towards_deg, 1)
        found: Detection = detector.search(perfect, 0.01)
        ratios.append(detector.flux_kg_per_h(perfect, found)[0] / 1000)
    show("flux of turbulent plumes without noise: median / true", np.median(ratios))
    show(f"    |their scatter, {np.std(ratios):.2f}, / ours − 1|", abs(np.std(ratios) / TURBULENCE_ERROR - 1), most=0.2)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("steps", "closed_form", "constants"):
        globals()[part]()
    finish()
