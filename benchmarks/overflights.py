"""What the benchmarks of flying share: the real images, a design, and many passes of it."""

from dataclasses import replace

import numpy as np

import ng_ofs
from benchmarks.common import CHECKOUT, REFERENCE
from ng_ofs.api.passes import CORRECTED, Campaign
from ng_ofs.imaging.ground import read_ground_image
from ng_ofs.imaging.plumes import TURBULENT
from ng_ofs.study.mission import as_mission

IMAGES = ("sistan_desert", "montana_farms", "chiapas", "raleigh", "pennsylvania_nov", "amazon")
ETALONS = CHECKOUT / "tests" / "api" / "etalons.toml"  # 16 loose etalons, refined for the preset flight


def image(name, mean=None):
    """One of the reference images, at its own brightness or scaled to a mean reflectance."""
    if REFERENCE is None:
        raise SystemExit("This benchmark needs the images in NG_OFS_REFERENCE.")
    ground = read_ground_image(REFERENCE / "scenes" / f"{name}.npz", (1625, 1670))
    return (
        ground if mean is None else replace(ground, reflectance=ground.reflectance * (mean / ground.reflectance.mean()))
    )


def etalons():
    return ng_ofs.Spectrometer(ETALONS, preset="flight")


def campaign(spectrometer, ground, config=None, processing=CORRECTED, plume=TURBULENT, false_alarm_rate=0.01):
    return Campaign(as_mission(spectrometer._design, config), ground, plume, processing, false_alarm_rate)


def passes(flown, count, kg_per_h=0.0, seed=0):
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        yield flown.fly(flown.leak_at_random(kg_per_h, rng), rng)


def rms(values):
    return float(np.sqrt(np.mean(np.square(list(values)))))


def gradient_per_km(flown):
    """The rms relative gradient of the cells' brightness along each axis, over those that count for the scatter."""
    overpass = flown.overpass
    cells, brightness = overpass.cells, overpass.brightness
    slopes = [
        (cells.shifted(overpass._spline, *step) - cells.shifted(overpass._spline, *-step)) / 2e-3 / brightness
        for step in np.eye(2)
    ]
    return rms(np.array(slopes)[:, brightness > brightness.mean() / 3].ravel())
