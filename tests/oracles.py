"""Independent answers for the line-by-line model: HAPI, SRON's radiances, and plain formulas on the fine grid."""

import contextlib
import io
import shutil
import warnings

import numpy as np
from helpers import PlainInstrument
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from ng_ofs.air.builtin import afgl_profile, line_by_line_table
from ng_ofs.physics.atmosphere import airmass
from ng_ofs.study.ground import GROUND_FILE, REFLECTANCE_STEPS


def hapi_cross_section(path, folder, wavenumber, hpa, kelvin, share):
    """HAPI keeps global tables and writes a header beside the lines, so it gets a copy in `folder`."""
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import hapi

        if not (folder / "hapi" / path.name).exists():
            (folder / "hapi").mkdir(exist_ok=True)
            shutil.copyfile(path, folder / "hapi" / path.name)
            hapi.db_begin(str(folder / "hapi"))
        return hapi.absorptionCoefficient_Voigt(
            SourceTables=path.stem,
            Environment={"p": hpa / 1013.25, "T": kelvin},
            Diluent={"air": 1 - share, "self": share},
            WavenumberGrid=wavenumber,
            WavenumberWing=25,
            WavenumberWingHW=0,
        )[1]


def sron_radiance_differences(folder):
    """Per scene, the relative difference in the mean and its rms in 0.2 nm bins, with SRON's sun and columns."""
    um, *radiances = np.loadtxt(folder / "foresa_earth_radiance_1600nm_highres.dat").T
    wavenumber, sun = np.loadtxt(folder / "foresa_solar_irradiance_1600nm_highres.dat").T
    columns = {"CH4": 3.8e19, "CO2": 8.27e21, "H2O": np.loadtxt(folder / "atmosphere_standard.dat")[:, 3].sum()}
    table, dry_column = line_by_line_table(""), afgl_profile("us-standard").layers([], {}).dry_column.sum()
    depth = sum(a.optical_depth * columns[gas] / (1e-9 * a.ppb * dry_column) for gas, a in table.absorbers.items())
    nm = np.arange(1625.001, 1670, 0.002)
    depth, sun = np.interp(nm, table.wavelength_nm, depth), np.interp(1e7 / nm, wavenumber, sun)
    differences = []
    for theirs, (zenith, albedo) in zip(radiances, [(70, 0.05), (10, 0.05), (10, 0.75)], strict=True):
        ours = sun * albedo * np.cos(np.radians(zenith)) / np.pi * np.exp(-(airmass(zenith) + 1) * depth)
        ours, theirs = (values.reshape(225, -1).mean(axis=1) for values in (ours, np.interp(nm, 1e3 * um, theirs)))
        differences.append((ours.mean() / theirs.mean() - 1, np.sqrt(np.mean((ours / theirs - 1) ** 2))))
    return differences


def stored_ground():
    """The built-in wavelengths around the methane band, the reflectances there, and their classes."""
    with np.load(GROUND_FILE) as file:
        return np.arange(1460, 1791, 10), file["window_1"].cumsum(axis=1) / REFLECTANCE_STEPS, file["classes"]


class PlainRealScene:
    """The preset real-scenes with dense matrices on the fine grid, for filters (filters, 225) of 40 pixels."""

    def __init__(self, curves, gain=0.0, order=0):
        table, bins = line_by_line_table("CH4"), np.linspace(1625, 1670, 225)
        rows = slice(8500, 19751)
        self.nm, gases = table.wavelength_nm[rows], table.absorbers.values()
        self.plain = PlainInstrument(
            self.nm, table.irradiance[rows], [a.optical_depth[rows] for a in gases], order=order
        )
        self.plain.light *= np.r_[0.5, np.ones(11249), 0.5] * 11251 / 11250  # the trapezoid rule
        self.curves = np.array([np.interp(self.nm, bins, curve) for curve in curves])
        truth, path = self.plain.truth, airmass(70) + airmass(0)
        self.air = [
            deviation * path * truth[:3] @ [a.slopes[name][rows] for a in gases]
            for name, deviation in (("temperature_k", 2), ("pressure", 0.002))
        ]
        self.layers = path * truth[0] * table.absorbers["CH4"].layers.optical_depth[:, rows]
        self.seen = self.curves * self.plain.spectrum(truth)
        self.signal = self.seen.sum(axis=1)

        knots, reflectance, classes = stored_ground()
        shapes = CubicSpline(knots, reflectance, axis=1)(bins)
        bright = shapes.mean(axis=1) >= 0.05
        self.shapes, classes = shapes[bright] / shapes[bright].mean(axis=1, keepdims=True), classes[bright]
        self.weights = 0.25 / np.bincount(classes)[classes]
        self.hats = np.array([np.interp(self.nm, bins, unit) for unit in np.eye(225)])
        by_bin = self.hats @ self.seen.T
        self.roughness = 0.002**2 * np.exp(-((bins[:, None] - bins) ** 2) / 50)
        ground = (self.shapes - 1) @ by_bin
        self.covariances = {
            "noise": np.diag((self.signal + self.plain.dark) / 40),
            "surface": ground.T * self.weights @ ground,
            "surface_roughness": by_bin.T @ self.roughness @ by_bin,
            "temperature_k": np.outer(*[self.seen @ self.air[0]] * 2),
            "pressure": np.outer(*[self.seen @ self.air[1]] * 2),
        } | ({"gain": np.diag((gain * self.signal) ** 2)} if gain else {})
        self.whiten = np.linalg.inv(np.linalg.cholesky(sum(self.covariances.values())))
        self.gain_row = np.linalg.pinv(self.whiten @ self.curves @ self.plain.slopes(truth))[0] @ self.whiten / truth[0]

    def budget(self):
        return {name: self.gain_row @ covariance @ self.gain_row for name, covariance in self.covariances.items()}

    def true_signals(self, draws, rng):
        """With all products of ground, roughness and air."""
        shapes = self.shapes[rng.choice(len(self.shapes), draws, p=self.weights)]
        shapes *= 1 + rng.multivariate_normal(np.zeros(225), self.roughness, draws, method="eigh")
        return (shapes @ self.hats * np.exp(-rng.standard_normal((draws, 2)) @ self.air)) @ self.seen.T

    def error(self, measured):
        plain, weighted = self.plain, self.whiten @ self.curves
        fit = least_squares(
            lambda state: weighted @ plain.spectrum(state) - self.whiten @ measured,
            plain.start,
            lambda state: weighted @ plain.slopes(state),
            plain.bounds,
            x_scale="jac",
            xtol=1e-12,
            ftol=1e-12,
            gtol=1e-12,
        )
        return 1 - fit.x[0] / plain.truth[0]

    def differences_from(self, simulator, filters, draws, rng):
        """Of the simulator's retrieval from SciPy's, draw by draw, in standard deviations."""
        noise = np.sqrt(np.diag(self.covariances["noise"])) * rng.standard_normal((draws, len(filters)))
        measured = self.true_signals(draws, rng) + noise
        expected = np.array([self.error(signals) for signals in measured])
        curves = simulator.library.transmission[filters]
        deviations = measured - curves @ simulator.models[0].spectrum
        found = simulator.retrieval_errors(0, np.array(filters), np.full(len(filters), 40), deviations)
        return np.abs(found - expected) / expected.std()


class PlainSounding:
    """One sounding's fit, with every sample of the light, for solvers that others wrote.

    Only the data and the covariance that is weighed come from the package.
    """

    def __init__(self, spectrometer, signals, solar_zenith_deg):
        model, path = spectrometer._instrument, airmass(solar_zenith_deg) + airmass(0)
        nm = model.atmosphere.sampling.wavelength_nm
        curves = np.array([np.interp(nm, spectrometer.wavelength_nm, curve) for curve in spectrometer.curves])
        self.seen = curves * model.forward.electrons[0] * np.cos(np.radians(solar_zenith_deg))
        self.depths = path * np.array([model.atmosphere.depth(gas) for gas in model.forward.gases])
        self.measured, self.ppb = model.study.instrument.coadds * signals, model.forward.reference_ppb
        self.start, self.bounds = model.models[0].state.copy(), model.forward.bounds
        self.start[-1] *= self.measured.sum() / self.signals(self.start).sum()
        scene = {"albedo": min(self.start[-1], 1), "solar_zenith_deg": solar_zenith_deg}
        linear, pixels = spectrometer._at(scene).linear[0], np.array(spectrometer.pixels)
        modes = linear.stacked(linear.expected)
        self.covariance = np.diag(linear.expected_variance / pixels + linear.independent_variance) + modes.T @ modes

    def signals(self, state):
        return state[-1] * self.seen @ np.exp(-state[:-1] @ self.depths)

    def jacobian(self, state):
        transmitted = np.exp(-state[:-1] @ self.depths)
        return self.seen @ np.vstack([-state[-1] * self.depths * transmitted, transmitted]).T

    def with_scipy(self):
        whitening = np.linalg.inv(np.linalg.cholesky(self.covariance))
        fit = least_squares(
            lambda state: whitening @ (self.signals(state) - self.measured),
            self.start,
            lambda state: whitening @ self.jacobian(state),
            self.bounds,
            x_scale="jac",
        )
        return self.ppb * fit.x[0]
