"""Small random studies that vary every setting, for tests against exhaustive search.

Every field of every section of `Study` needs a row in DRAWN or in IRRELEVANT, or tests/design/test_proof.py fails.
Numeric tolerances need none: they are drawn from their limits.
"""

import contextlib
import typing
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from helpers import WAVELENGTH, wavy_curves, write_library

from ng_ofs import InputError
from ng_ofs.physics.sources.unknowns import NAMES
from ng_ofs.settings import PRESETS, SURFACE_CLASSES, FileLayout, Study, Tolerances
from ng_ofs.study.problem import load_problem

FILTERS = 8
_CHANCE = 0.35  # that a setting leaves its default

# By "section.key": a function of a Draw that gives a value. A study that the package refuses is drawn again.
DRAWN = {
    "preset": lambda d: d.one_of(*PRESETS),
    "data.atmosphere": lambda d: d.one_of("builtin", "line-by-line"),
    "data.surfaces": lambda d: d.one_of("builtin", "flat", d.ground_file()),
    "data.sun": lambda d: "resolved",
    "data.effective_index": lambda d: d.between(1.5, 3),
    "scenes.light_path_modes": lambda d: d.one_of(1, 2),
    "scenes.target_ppb": lambda d: d.between(1500, 3000),
    "scenes.albedo": lambda d: d.between(0.02, 1),
    "scenes.surface_classes": lambda d: d.some_of(SURFACE_CLASSES),
    "scenes.solar_zenith_deg": lambda d: d.between(1, 85),
    "scenes.view_zenith_deg": lambda d: d.between(1, 60),
    "scenes.weight": lambda d: d.between(0.01, 100),
    "scenes.haze": lambda d: d.between(1e-4, 0.1),
    "instrument.band_nm": lambda d: [1625 + 10 * d.rng.random(), 1670 - 20 * d.rng.random()],
    "instrument.bin_nm": lambda d: d.between(0.2, 2),
    "instrument.line_by_line": lambda d: d.one_of(True, False),
    "instrument.edge_nm": lambda d: d.between(0.1, 7),
    "instrument.response": lambda d: d.response_file(),
    "instrument.pixel_pitch_um": lambda d: d.between(10, 1000),
    "instrument.f_number": lambda d: d.between(2, 20),
    "instrument.pixels": lambda d: d.picks * d.one_of(1, 3, 100) + d.one_of(0, 1, 2),  # with few, a spare one matters
    "instrument.quantum_efficiency": lambda d: d.between(0.1, 1),
    "instrument.read_noise_e": lambda d: d.one_of(0, d.between(1, 1000)),
    "instrument.dark_current_e_per_s": lambda d: d.one_of(0, d.between(1, 1e6)),
    "instrument.dead_time_ms": lambda d: d.between(0.1, 5),
    "instrument.full_well_e": lambda d: d.between(1e4, 1e7),
    "instrument.aperture_along_mm": lambda d: d.between(5, 1000),
    "instrument.aperture_across_mm": lambda d: d.between(5, 1000),
    "instrument.altitude_km": lambda d: d.between(300, 1000),
    "instrument.ground_sample_along_m": lambda d: d.between(20, 5000),
    "instrument.ground_sample_across_m": lambda d: d.between(20, 5000),
    "instrument.smear_m": lambda d: d.between(150, 5000),
    "instrument.coadds_temporal": lambda d: d.one_of(1, 2),
    "instrument.coadds_along": lambda d: d.one_of(1, 10),
    "instrument.coadds_across": lambda d: d.one_of(1, 10),
    "instrument.strips": lambda d: d.picks * d.one_of(1, 2),
    "instrument.guard_rows": lambda d: d.one_of(1, 2),
    "retrieval.method": lambda d: d.one_of("least-squares", "optimal-estimation", "optimal-estimation"),
    "retrieval.prior_surfaces": lambda d: d.one_of("flat", "builtin", d.some_of(SURFACE_CLASSES), d.ground_file()),
    "retrieval.weighs": lambda d: d.one_of("varying", [], d.some_of(NAMES)),
    "retrieval.gas_priors": lambda d: {gas: d.one_of(0, d.between(1e-3, 1)) for gas in d.some_of(["H2O", "CO2"])},
    "retrieval.target_gas": lambda d: d.one_of("CH4", "CO2"),
    "retrieval.reference_ppb": lambda d: d.between(1500, 2500),
    "retrieval.fit": lambda d: ["CH4", *d.some_of(["albedo", "H2O", "CO2"])],
    "retrieval.albedo_order": lambda d: d.one_of(1, 2),
    "retrieval.weighted": lambda d: True,
    "selection.num_filters": lambda d: d.picks,
    "selection.allow_repeats": lambda d: True,
    "selection.include": lambda d: d.some_of([0, 4, 7]),
    "selection.exclude": lambda d: d.some_of([1, 3]),
    "selection.costs": lambda d: {f"filter {index}": d.one_of(0, 1, 2, 3) for index in range(1, FILTERS)},
    "selection.default_cost": lambda d: d.one_of(0, 2),
    "selection.max_cost": lambda d: d.picks * d.between(1, 2.5),
    "selection.uneven_pixels": lambda d: d.one_of(True, False),
    "selection.min_pixels": lambda d: 2,
    "selection.combine_scenes": lambda d: "worst",
    "selection.minimize": lambda d: "varying",
}
# Why a setting cannot change the closed-form error of a layout, or which layouts are allowed.
_READING = "says how to read a file, and the curves that it gives are drawn"
_BOUNDS = "the closed form has no bounds"
_ORDER = "concerns only the order of the strips, which no proof covers"
_RECIPES = "changes only a recipe's curves, and the curves are drawn as arrays"
IRRELEVANT = {
    **dict.fromkeys(["scenes.gradient_per_km", "instrument.jitter_s", "instrument.strip_order"], _ORDER),
    **{f"instrument.{key}": _RECIPES for key in ("columns", "chief_ray", "tilt_deg", "operating_temperature_k")},
    "data.library": "the curves are drawn as arrays",
    **{f"data.{key}": _READING for key in [*FileLayout.model_fields, "ground", "prior_ground", "response_layout"]},
    "retrieval.target_bounds": _BOUNDS,
    "retrieval.gas_bounds": _BOUNDS,
    "retrieval.albedo_bounds": _BOUNDS,
    "scenes.wind_m_per_s": "concerns only the detection limit",
    "selection.min_distance": "concerns only the alternatives",
}
# Settings that are drawn whenever another one is, since that one is refused or idle without them.
TOGETHER = {
    "retrieval.prior_surfaces": ("retrieval.method",),
    "retrieval.weighs": ("retrieval.method", "tolerances.pixel_gain", "tolerances.gain"),
    "selection.minimize": ("tolerances.gain", "tolerances.stray_light"),
    "scenes.light_path_modes": ("tolerances.light_path",),
    "selection.max_cost": ("selection.costs", "selection.default_cost"),
}


@dataclass
class Draw:
    rng: np.random.Generator
    folder: Path
    picks: int

    def one_of(self, *values):
        return values[self.rng.integers(len(values))]

    def some_of(self, values):
        return self.rng.permutation(values)[: self.rng.integers(1, len(values) + 1)].tolist()

    def between(self, low, high):
        """Evenly in the logarithm."""
        return float(low * (high / low) ** self.rng.random())

    def response_file(self):
        curve = wavy_curves(1, self.rng.integers(1000))
        return str(write_library(self.folder / f"response{self.rng.integers(10**9)}.csv", curve))

    def ground_file(self):
        """Ground with up to far stronger and finer features than the built-in one."""
        spectra = 0.3 + self.between(0.003, 0.3) * (wavy_curves(8, self.rng.integers(1000)) - 0.5)
        return str(write_library(self.folder / f"ground{self.rng.integers(10**9)}.csv", spectra))


def settings():
    """The "section.key" of every setting."""
    found = set()
    for name, field in Study.model_fields.items():
        kinds = [field.annotation, *typing.get_args(field.annotation)]
        sections = [kind for kind in kinds if hasattr(kind, "model_fields")]
        found |= {f"{name}.{key}" for key in sections[0].model_fields} if sections else {name}
    return found


def strategies():
    """DRAWN, and for each numeric tolerance without a row there, four decades below its limit (or below 0.3)."""
    automatic = {}
    for key, field in Tolerances.model_fields.items():
        if field.annotation is float:
            most = min(getattr(limit, "le", None) or getattr(limit, "lt", np.inf) for limit in field.metadata)
            most = most if most < np.inf else 0.3
            automatic[f"tolerances.{key}"] = lambda d, most=most: d.between(1e-4 * most, most)
    return automatic | DRAWN


def drawn_curves(draw):
    """With equal, nearly equal, dark and nearly grey curves."""
    curves = wavy_curves(FILTERS, draw.rng.integers(1000))
    if draw.rng.random() < 0.4:
        curves[[4, 7]] = curves[1]
    if draw.rng.random() < 0.4:
        share = draw.between(1e-5, 0.1)
        curves[[2, 6]] = (1 - share) * curves[0] + share * curves[[3, 5]]
    if draw.rng.random() < 0.2:
        curves[6] *= draw.one_of(0, 1e-6)
    if draw.rng.random() < 0.2:
        curves = 0.5 + draw.between(1e-3, 0.1) * (curves - 0.5)
    return curves


def drawn_problem(seed, folder, always=()):
    """A problem that the package accepts, and its config. The settings in `always` are among those drawn."""
    rng, rows = np.random.default_rng(seed), strategies()
    for _ in range(300):
        draw = Draw(rng, folder, picks=int(rng.integers(3, 6)))
        keys = {key for key in rows if rng.random() < _CHANCE} | {"selection.num_filters", *always}
        keys |= {other for key in keys for other in TOGETHER.get(key, ())}
        config = {"scenes": [{} for _ in range(draw.one_of(1, 1, 2, 3))]}
        for key in sorted(keys):
            section, _, name = key.rpartition(".")
            places = (
                config["scenes"] if section == "scenes" else [config.setdefault(section, {}) if section else config]
            )
            for place in places:
                place[name] = rows[key](draw)
        if config["selection"].get("uneven_pixels"):  # else there are too many layouts to try
            config.setdefault("instrument", {})["pixels"] = draw.picks * config["selection"].get("min_pixels", 1) + 2
        with contextlib.suppress(InputError):
            problem = load_problem((WAVELENGTH, drawn_curves(draw)), config=config)
            problem.check()
            problem.check_determined()
            return replace(problem, source=SimpleNamespace(simulator=problem.simulator.objective)), config
    raise AssertionError(f"No study with {always} is accepted. Does it need a row in TOGETHER?")
