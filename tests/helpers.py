"""What test modules share, above all a plain model of the instrument that uses none of the package's physics."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ng_ofs.design.problem import Problem
from ng_ofs.physics.filter_set import MeasuredFilters
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.study.problem import load_problem
from ng_ofs.study.study_file import read_study

WAVELENGTH = np.linspace(1625, 1670, 225)
# The best selection from the built-in library.
GOOD = np.array([90, 221, 256, 309, 410, 955, 989, 1042, 1556, 1719, 2277, 2595, 3200, 3323, 3868, 3953])
TOLERANCES = {"gain": 0.001, "shift_nm": 0.05, "albedo_tilt": 0.01}


def run_cli(*arguments, cwd=None, status=0):
    command = [sys.executable, "-m", "ng_ofs", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=240)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def wavy_curves(count, seed=0, wavelength=WAVELENGTH):
    """Smooth, unlike curves (count, wavelengths) between 0.05 and 0.95."""
    rng = np.random.default_rng(seed)
    along = (wavelength - wavelength[0]) / (wavelength[-1] - wavelength[0])
    period, phase, depth = rng.uniform(0.04, 0.8, count), rng.uniform(0, 7, count), rng.uniform(0.1, 0.45, count)
    return 0.5 + depth[:, None] * np.sin(2 * np.pi * along / period[:, None] + phase[:, None])


def small_problem(count, seed=0, config=None, **selection):
    return load_problem((WAVELENGTH, wavy_curves(count, seed)), config=config, **selection)


def with_settings(problem, config):
    """The same curves under other settings, without reading them again."""
    study, simulator = read_study(config, {}), problem.simulator
    instrument = InstrumentModel(simulator.atmosphere, study, simulator.instrument.grounds)
    constraints = replace(problem.constraints, settings=study.selection)
    return Problem(MeasuredFilters(instrument, simulator.library), constraints, problem.inputs)


def write_library(path, curves, labels=None, wavelength=WAVELENGTH):
    labels = labels or [f"F{index}" for index in range(len(curves))]
    header = ",".join(["wavelength_nm", *labels])
    np.savetxt(path, np.column_stack([wavelength, curves.T]), "%.8g", ",", header=header, comments="", encoding="utf-8")
    return path


class PlainInstrument:
    """The default instrument, pixel by pixel. The state is the gas scales, target first, then albedo coefficients."""

    def __init__(self, wavelength, irradiance, depths, scale=2000 / 1895, albedo=0.15, zenith=70, order=0):
        def airmass(degrees):
            c = np.cos(np.radians(degrees))
            return np.polyval([1.002432, 0.148386, 0.0096467], c) / np.polyval([1, 0.149864, 0.0102963, 0.000303978], c)

        speed = np.sqrt(3.986e14 / 6871e3) * 6371 / 6871
        exposure = 150 / speed / 3 - 3.3e-3
        photons = irradiance * 1e-3 * wavelength * 1e-9 / (6.62607015e-34 * 299792458)
        etendue = 0.018**2 * 50 * 60 / 500e3**2
        width = (wavelength[-1] - wavelength[0]) / len(wavelength)
        self.light = np.cos(np.radians(zenith)) / np.pi * photons * width * 0.85 * exposure * etendue * 45
        self.depths = np.asarray(depths) * (airmass(zenith) + airmass(0))
        self.dark = 45 * (98**2 + 30000 * exposure)
        self.powers = np.linspace(-1, 1, len(wavelength)) ** np.arange(order + 1)[:, None]
        others = len(depths) - 1
        self.truth = np.array([scale, *[1] * others, albedo, *[0] * order])
        self.start = np.array([1, *[1] * others, 0.2, *[0] * order])
        self.bounds = ([0.55, *[0] * others, 0, *[-np.inf] * order], [2, *[10] * others, 2, *[np.inf] * order])

    @classmethod
    def like(cls, simulator, **scene):
        air = simulator.atmosphere
        return cls(air.grid.wavelength_nm, air.irradiance_w_m2_um, air.optical_depth, **scene)

    def spectrum(self, state):
        gases = len(self.depths)
        return self.light * (state[gases:] @ self.powers) * np.exp(-state[:gases] @ self.depths)

    def slopes(self, state):
        gases = len(self.depths)
        light = self.light * np.exp(-state[:gases] @ self.depths)
        return np.vstack([-self.depths * self.spectrum(state), self.powers * light]).T

    def noisy_pixels(self, pixel_curves, draws, rng):
        signal = pixel_curves @ self.spectrum(self.truth)
        return signal + np.sqrt(signal + self.dark) * rng.standard_normal((draws, len(signal)))

    def fit(self, pixel_curves, measured, weighted=False, tolerance=1e-14):
        sigma = (
            np.sqrt(pixel_curves @ self.spectrum(self.truth) + self.dark) if weighted else np.full(len(measured), 800)
        )
        return least_squares(
            lambda state: (pixel_curves @ self.spectrum(state) - measured) / sigma,
            self.start,
            lambda state: pixel_curves @ self.slopes(state) / sigma[:, None],
            self.bounds,
            x_scale="jac",
            xtol=tolerance,
            ftol=tolerance,
            gtol=tolerance,
            max_nfev=2000,
        )

    def linear_mse(self, pixel_curves):
        response = np.linalg.pinv(pixel_curves @ self.slopes(self.truth))[0] / self.truth[0]
        return response**2 @ (pixel_curves @ self.spectrum(self.truth) + self.dark)
