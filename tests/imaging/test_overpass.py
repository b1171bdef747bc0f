"""The fast pass against a plain one, which exposes every pixel of the detector in every frame."""

import numpy as np
import pytest
from scipy import ndimage

import ng_ofs
from ng_ofs.imaging.ground import read_ground_image
from ng_ofs.imaging.overpass import Overpass, Platform
from ng_ofs.physics.strips import Strips

FILTERS = [90, 823, 955, 1021, 1558, 1690, 2463, 3953]
ORDER = [0, 1, 2, 3, 4, 5, 6, 7, 3, 1, 7, 5, 0, 6, 2, 4]
ROWS, STRIP_ROWS, ALONG_M, ACROSS_M, FINE_M = 96, 6, 50, 60, 5
INSTRUMENT = {"pixels": ROWS, "strip_order": ORDER, "guard_rows": 2, "coadds_temporal": 1, "smear_m": ALONG_M}
INSTRUMENT["full_well_e"] = 1e7
# Each row's filter. The first and the last row of a strip are lost.
ROW_FILTERS = np.array([[-1, *[pick] * (STRIP_ROWS - 2), -1] for pick in ORDER]).ravel()


@pytest.fixture(scope="module")
def spectrometer():
    return ng_ofs.Spectrometer(FILTERS, config={"instrument": INSTRUMENT, "scene": {"solar_zenith_deg": 30}})


def overpass_of(spectrometer, ground, **options):
    return Overpass(spectrometer._at({}), read_ground_image(ground, (1625, 1670), **options))


def between(cumulative, edges_m):
    """The means of an image's rows between edges, from its cumulative sum."""
    whole, part = np.divmod(np.clip(edges_m / FINE_M, 0, len(cumulative) - 1.001), 1)
    whole, part = whole.astype(int), part[:, None]
    sums = (1 - part) * cumulative[whole] + part * cumulative[whole + 1]
    return np.diff(sums, axis=0) * FINE_M / np.diff(edges_m)[:, None]


def summed(image):
    return np.vstack([np.zeros(image.shape[1]), image.cumsum(axis=0)])


def exposed(overpass, platform):
    """Return the reflectance in each read-out (read-outs, columns) over a cell, and each one's filter and cell."""
    instrument, cells = overpass.simulator.study.instrument, overpass.cells
    speed, repeats = instrument.ground_speed_m_per_s, round(overpass.ground.pixel_m[0] / FINE_M)
    airy_m = 0.42 * 1670e-9 / 18e-3 * 500e3
    fine = np.kron(overpass.ground.reflectance.astype(float), np.ones((repeats, repeats)))
    along_sums = summed(ndimage.gaussian_filter(fine, airy_m / FINE_M, mode="nearest"))
    first_m, samples = cells.along.centres_m[0] - ALONG_M, 3 * cells.shape[0]
    column_edges_m = cells.across.centres_m[0] + ACROSS_M * (np.arange(5 * cells.shape[1] + 1) - 2.5)
    seen, filters, places = [], [], []
    for frame in range(samples + ROWS - 1):
        sample = np.arange(max(frame - ROWS + 1, 0), min(frame + 1, samples))  # the first row sees a sample first
        time_s = (first_m + (frame - ROWS / 2 + 0.5) * ALONG_M) / speed
        jitter_m = [np.interp(time_s, platform.times_s, each) for each in platform.jitter_m]
        along_m, across_m = platform.drift_m_per_s * time_s + jitter_m
        row_edges_m = first_m + ALONG_M * (np.append(sample, sample[-1] + 1) - 0.5) + along_m
        moments_m = speed * instrument.exposure_s * np.array([-1, 0, 1]) / 3
        rows = np.mean([between(along_sums, row_edges_m + moment_m) for moment_m in moments_m], axis=0)
        seen.append(between(summed(rows.T), column_edges_m + across_m).T)
        filters.append(ROW_FILTERS[frame - sample])
        places.append(sample // 3)
    seen, filters, places = map(np.concatenate, (seen, filters, places))
    return seen[filters >= 0], filters[filters >= 0], places[filters >= 0]


def plain_passes(spectrometer, overpass, platform, count):
    """Return the signals (passes, along, across, filters), with noise drawn for each read-out of each pixel."""
    instrument, rng = overpass.simulator.study.instrument, np.random.default_rng(0)
    seen, filters, places = exposed(overpass, platform)
    electrons = seen * spectrometer.signals(albedo=1)[filters, None]
    sigma = np.sqrt(electrons + instrument.dark_current_e_per_s * instrument.exposure_s + instrument.read_noise_e**2)
    by_cell = np.argsort(places * len(FILTERS) + filters, kind="stable")
    shape = (overpass.cells.shape[0], len(FILTERS), -1, overpass.cells.shape[1], 5)
    noisy = (electrons + sigma * rng.standard_normal(electrons.shape) for _ in range(count))
    return np.array([each[by_cell].reshape(shape).mean(axis=(2, 4)).transpose(0, 2, 1) for each in noisy])


def both(spectrometer, overpass, drift_m_per_s, jitter_m, count):
    allocation, rng = spectrometer._design.allocation, np.random.default_rng(1)
    strips = Strips(allocation, overpass.simulator.study.instrument)
    platform = Platform.drawn(strips, drift_m_per_s, jitter_m, 4500, rng)
    fast = np.array([overpass.signals(allocation, None, rng, platform) for _ in range(count)])
    return fast, plain_passes(spectrometer, overpass, platform, count)


def scatter(spectrometer, overpass, signals):
    found = spectrometer.retrieve(signals, 30)["target_ppb"].values
    return np.sqrt(np.nanvar(found[:, overpass.brightness > overpass.brightness.mean() / 3], axis=1).mean()) / 2000


def test_the_fast_pass_has_the_scatter_of_the_plain_one(spectrometer):
    overpass = overpass_of(spectrometer, "landscape:4.5x4.5")
    fast, plain = both(spectrometer, overpass, 12, 6, count=12)
    still = np.array([overpass.signals(spectrometer._design.allocation, None, np.random.default_rng(0))])
    expected = scatter(spectrometer, overpass, plain)
    assert expected > 1.5 * scatter(spectrometer, overpass, still)  # so the platform is what is compared
    assert scatter(spectrometer, overpass, fast) == pytest.approx(expected, rel=0.03)
    assert fast.mean(axis=(0, 1, 2)) == pytest.approx(plain.mean(axis=(0, 1, 2)), rel=0.002)


def test_the_light_is_counted_once(spectrometer):
    """A cell gets 15 read-outs from each row. No read-out serves two cells, so neighbours share no noise."""
    overpass = overpass_of(spectrometer, np.full((150, 150), 0.15), pixel_m=30)
    fast, plain = both(spectrometer, overpass, 0, 0, count=30)
    stated = spectrometer.noise(spectrometer.signals(albedo=0.15))
    for signals in (fast, plain):
        noise = (signals - spectrometer.signals(albedo=0.15)) / stated
        assert np.sqrt(np.mean(noise**2)) == pytest.approx(1, rel=0.01)
        assert abs(np.mean(noise[:, 1:] * noise[:, :-1])) < 0.015
    assert scatter(spectrometer, overpass, fast) == pytest.approx(scatter(spectrometer, overpass, plain), rel=0.03)
    assert overpass.cells.size_m == pytest.approx((3 * ALONG_M, 5 * ACROSS_M))
