"""From the user's files and settings to a problem that is ready to solve."""

import functools
import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.air.columns import Columns
from ng_ofs.air.reading import read_atmosphere
from ng_ofs.curves.library import read_library
from ng_ofs.design.geometry.workshop import Workshop
from ng_ofs.design.problem import Problem, Rules
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.optics import Cone, Recipe
from ng_ofs.optics.sampling import COARSEST_STEP_NM
from ng_ofs.physics.atmosphere import Atmosphere
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.ground import Grounds
from ng_ofs.physics.sources.unknowns import weighed_sources
from ng_ofs.physics.thermal import notice_thermal_emission
from ng_ofs.settings import FLAT, FLIGHT, PAPER, REAL_SCENES, Data, FileLayout, Selection, Study
from ng_ofs.study.catalogue import notice_curves_as_given, read_in_cone
from ng_ofs.study.filter_names import filter_index
from ng_ofs.study.filter_tables import read_records
from ng_ofs.study.ground import check_ground_gaps, read_ground
from ng_ofs.study.recipes import BUILTIN_RECIPES, check_grid_size, is_recipe, read_recipe
from ng_ofs.study.response import read_response
from ng_ofs.study.study_file import UNSET, read_study
from ng_ofs.study.workshop import CurveSolver, cone_of
from ng_ofs.tables.file_names import expanded, valid_text

IN_MEMORY = "(in memory)"
_TOP_OF_THE_AIR_KM = 100
_GROUND_KEYS = {"surfaces": "data", "prior_surfaces": "retrieval"}  # and their sections
_CURVE_KEYS = _GROUND_KEYS | {"response": "instrument"}


def load_problem(
    library: Any = None,
    atmosphere: Any = None,
    config: Any = None,
    *,
    preset: str | None = None,
    data: dict[str, Any] | None = None,
    **selection: Any,
) -> Problem:
    """Arguments that are not None override the study file; `data` and `selection` are keys of those sections."""
    loader = ProblemLoader(library, atmosphere, config, preset, {"data": data or {}, "selection": selection})
    return loader.problem(loader.study())


class ProblemLoader:
    """Loads a study and variants of it. Curves are read again only where a variant needs other ones."""

    def __init__(
        self,
        library: Any,
        atmosphere: Any,
        config: Any,
        preset: str | None,
        overrides: dict[str, dict[str, Any]],
        executor: Any = None,
    ) -> None:
        """A recipe's crystals are solved on the `executor`, or else on this machine's cores."""
        self._solver = CurveSolver(executor)
        self._config, self._in_memory = _without_spectra(config)
        self._preset, self._overrides = preset, {section: dict(values) for section, values in overrides.items()}
        self.give("library", library)
        self.give("atmosphere", atmosphere)
        self._library = functools.lru_cache(maxsize=2)(self._read_library)
        self._recipe = functools.lru_cache(maxsize=2)(self._read_recipe)

    def give(self, key: str, source: Any) -> None:
        """A library or an atmosphere in place of the study's. Nothing may have been loaded yet."""
        if not isinstance(source, str | os.PathLike | None):
            self._in_memory[key], source = source, IN_MEMORY
        self._overrides.setdefault("data", {})[key] = source

    def study(self, changes: Mapping[str, Any] | None = None) -> Study:
        """`changes` holds values by "preset" or by "section.key", and overrides all else."""
        overrides, changes = {section: dict(values) for section, values in self._overrides.items()}, dict(changes or {})
        preset = changes.pop("preset", self._preset)
        for name, value in changes.items():
            section, key = name.split(".")
            overrides.setdefault(section, {})[key] = UNSET if value is None else value
        return read_study(self._config, overrides, preset)

    def problem(self, study: Study) -> Problem:
        if self.has_recipe(study):
            workshop, inputs = self._workshop(study)
            grid = workshop.instrument.library.grid
            check_grid_size(workshop.recipe, (grid.first_nm, grid.last_nm), workshop.cone, grid.bins)
            simulator = workshop.finished(workshop.grid, multiple=1)
            _check_gaps(inputs, simulator, simulator.library)
            return Problem(simulator, _rules(study, simulator.library), inputs, workshop, workshop.grid)
        instrument, inputs = self._instrument(study)
        cone = None if study.data.effective_index is None else cone_of(study.instrument)
        filters, library_input = self._library(instrument.library.grid, study.data, cone)
        _check_gaps(inputs, instrument, filters)
        if study.preset == FLIGHT and cone is None and study.instrument.f_number != np.inf:
            notice_curves_as_given(self._source("library", study.data.library), filters)
        return Problem(instrument.with_library(filters), _rules(study, filters), {"library": library_input} | inputs)

    def has_recipe(self, study: Study) -> bool:
        return is_recipe(self._source("library", study.data.library))

    def geometry_problem(self, recipe: str = "etalons") -> Problem:
        """A recipe in its instrument, without the curves of its grid. The defaults are `recipe` and real scenes."""
        stated = self.study()
        changes = {} if "preset" in stated.model_fields_set else {"preset": REAL_SCENES}
        if self.study({"preset": PAPER}).data.library == "builtin":
            changes["data.library"] = recipe
        study = self.study(changes)
        if not self.has_recipe(study):
            raise InputError(f"A recipe is needed here, such as etalons or a .toml file, not {study.data.library}.")
        wish = study.selection
        for key in ("include", "exclude", "max_cost", "uneven_pixels"):
            if getattr(wish, key) != Selection.model_fields[key].default:
                raise InputError(f"Only select can honour [selection] {key}; a search of the geometry cannot.")
        workshop, inputs = self._workshop(study)
        _check_gaps(inputs, workshop.instrument, None)
        rules = Rules(wish, wish.num_filters, study.instrument.pixels)
        rules.check(workshop.instrument.num_parameters)
        return Problem(workshop.instrument, rules, inputs, workshop)

    def _workshop(self, study: Study) -> tuple[Workshop, dict[str, Any]]:
        if study.data.effective_index is not None:
            notice("[data] effective_index has no effect, since a recipe's curves are computed in the cone of light.")
        instrument, inputs = self._instrument(study, COARSEST_STEP_NM if study.instrument.line_by_line else np.inf)
        grid = instrument.library.grid
        recipe = self._recipe(study.data.library, (grid.first_nm, grid.last_nm))
        source = self._source("library", study.data.library)
        files = [expanded(source)] if isinstance(source, str) and source not in BUILTIN_RECIPES else []
        # The checksum rests on the geometry, since the last digits of the curves depend on the machine.
        geometry = np.frombuffer(repr((recipe.families, recipe.shared)).encode(), dtype=np.uint8)
        inputs = {"library": _provenance(recipe.name, files, geometry)} | inputs
        return Workshop(recipe, cone_of(study.instrument), instrument, self._solver), inputs

    def _instrument(self, study: Study, widest_bin_nm: float = np.inf) -> tuple[Simulator, dict[str, Any]]:
        """All but the filters."""
        binned = study.instrument.model_copy(update={"bin_nm": min(study.instrument.bin_nm, widest_bin_nm)})
        source = self._source("atmosphere", study.data.atmosphere)
        air, air_files = study_atmosphere(source, study.model_copy(update={"instrument": binned}))
        grounds, ground_inputs = self._grounds(study, air.grid)
        numbers = [air.irradiance_w_m2_um, air.optical_depth]
        numbers += [slope for absorber in air.absorbers.values() for slope in absorber.slopes.values()]
        if air.sampling.fine_nm is not None:
            numbers.append(air.sampling.fine_nm)
        inputs = {"atmosphere": _provenance(air.name, air_files, np.vstack(numbers))}
        response = None
        if study.instrument.response is not None:
            source = self._source("response", study.instrument.response)
            name, response, files = read_response(source, air.grid, study.data)
            inputs["response"] = _provenance(name, files, response)
        simulator = Simulator(Library("", air.grid, np.empty((0, air.grid.bins)), ()), air, study, grounds, response)
        notice_thermal_emission(air, study.scenes)
        if study.instrument.altitude_km < _TOP_OF_THE_AIR_KM:
            notice(
                f"[instrument] altitude_km = {study.instrument.altitude_km:g} lies inside the atmosphere, but the "
                "model is a satellite: the light crosses all of the air twice, and the ground passes at orbital speed. "
                "These errors and leaks do not hold for an aircraft or a balloon."
            )
        if weighed_sources(study.retrieval.weighs) != weighed_sources("all") and not study.retrieval.optimal:
            notice("[retrieval] weighs has no effect, since only optimal estimation weighs any source but noise.")
        return simulator, inputs | ground_inputs

    def _source(self, key: str, setting: Any) -> Any:
        return self._in_memory.get(key, setting) if setting == IN_MEMORY else setting

    def _read_recipe(self, setting: str, band_nm: tuple[float, float]) -> Recipe:
        return read_recipe(self._source("library", setting), band_nm)

    def _read_library(self, grid: Grid, data: Data, cone: Cone | None) -> tuple[Library, dict[str, Any]]:
        source = self._source("library", data.library)
        filters, files = read_library(source, grid, data) if cone is None else read_in_cone(source, grid, data, cone)
        return filters, _provenance(filters.name, files, filters.transmission)

    def _grounds(self, study: Study, grid: Grid) -> tuple[Grounds, dict[str, Any]]:
        if study.data.surfaces != "builtin" and any(scene.surface_classes for scene in study.scenes):
            raise InputError(
                '[scene] surface_classes chooses among the built-in ground, so it needs [data] surfaces = "builtin" '
                "or the preset real-scenes."
            )
        if study.retrieval.prior_surfaces is not None and not study.retrieval.optimal:
            notice("[retrieval] prior_surfaces has no effect, since only optimal estimation expects any ground.")
        if study.data.surfaces != FLAT and study.data.atmosphere == "builtin":
            notice(
                "The ground is real, but the paper's atmosphere blurs the absorption lines, which about halves the "
                "noise. The preset real-scenes has both."
            )
        grounds, inputs = {}, {}
        for key, section in _GROUND_KEYS.items():
            setting = getattr(getattr(study, section), key)
            layout = study.data.prior_ground if key == "prior_surfaces" else None
            layout = layout or (study.data.ground if setting == study.data.surfaces else None) or FileLayout()
            layout = layout.model_copy(update={"encoding": layout.encoding or study.data.encoding})
            table = "[data.ground]" if key == "surfaces" else "[data.prior_ground]"
            if setting is not None and (found := read_ground(self._source(key, setting), grid, layout, table)):
                grounds[key], inputs[key] = found.ground, _provenance(found.name, found.files, found.values)
                inputs[key] |= {"gaps": found.gaps} if found.gaps else {}
        return Grounds(grounds.get("surfaces"), grounds.get("prior_surfaces")), inputs


def _check_gaps(inputs: dict[str, Any], simulator: Simulator, filters: Library | None) -> None:
    check_ground_gaps(inputs, [model.spectrum for model in simulator.models], simulator.library.grid, filters)


def study_atmosphere(source: Any, study: Study) -> tuple[Atmosphere, list[Path]]:
    return read_atmosphere(source, study, _read_columns)


def _read_columns(source: Any, encoding: str | None, band: Grid | None) -> Columns:
    from ng_ofs.study.atmosphere_columns import find_columns  # the readers are slow to import

    return find_columns(source, encoding, band)


def _without_spectra(config: Any) -> tuple[Any, dict[str, Any]]:
    """A dict of sections may hold curves as a DataFrame or arrays. Those are taken out, since settings are plain."""
    found = {}
    for key, section in _CURVE_KEYS.items():
        values = config.get(section) if isinstance(config, Mapping) else None
        source = values.get(key) if isinstance(values, Mapping) else None
        names = isinstance(source, list | tuple | set) and all(isinstance(name, str) for name in source)
        if isinstance(values, Mapping) and not (names or isinstance(source, str | os.PathLike | int | float | None)):
            found[key], config = source, {**config, section: {**values, key: IN_MEMORY}}
    return config, found


def _provenance(name: str, files: list[Path], values: np.ndarray) -> dict[str, Any]:
    """SHA-256 of each file, and of the numbers on the grid, which also covers arrays and the modelled library."""
    digests = {}
    for path in files:
        with path.open("rb") as file:
            digests[valid_text(path.name)] = hashlib.file_digest(file, "sha256").hexdigest()
    return {"name": name, "sha256": hashlib.sha256(np.ascontiguousarray(values).data).hexdigest(), "files": digests}


def _rules(study: Study, library: Library) -> Rules:
    wish = study.selection

    def indices(key: str) -> tuple[int, ...]:
        return tuple(sorted({filter_index(name, library, f"[selection] {key}: ") for name in getattr(wish, key)}))

    return Rules(
        wish, len(library), study.instrument.pixels, indices("include"), indices("exclude"), _costs(study, library)
    )


def _costs(study: Study, library: Library) -> np.ndarray | None:
    wish = study.selection
    if wish.costs is None and wish.default_cost is None:
        if wish.max_cost is not None:
            raise InputError("[selection] max_cost needs costs, or default_cost.")
        return None
    if isinstance(wish.costs, str):
        records = read_records(expanded(wish.costs), library, study.data.encoding)
        if not records or "cost" not in records[0].cells:
            raise InputError(f"{wish.costs} needs the columns label (or index) and cost.")
        entries = [(record.where, record.index, record.amount("cost")) for record in records]
    else:
        where = "[selection] costs: "
        entries = [(where, filter_index(name, library, where), cost) for name, cost in (wish.costs or {}).items()]
    costs = np.full(len(library), np.nan)
    for where, index, cost in entries:
        if not np.isnan(costs[index]):
            raise InputError(f"{where}{library.labels[index]!r} already has a cost.")
        costs[index] = cost
    missing = np.isnan(costs)
    if missing.any() and wish.default_cost is None:
        labels = listing(library.labels[index] for index in np.flatnonzero(missing))
        raise InputError(f"[selection] costs has no cost for {labels}. List them, or set default_cost.")
    return np.where(missing, wish.default_cost or 0, costs)
