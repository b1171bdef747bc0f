"""From the user's files and settings to a problem that is ready to solve."""

import functools
import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.air.columns import Columns
from ng_ofs.air.reading import read_atmosphere
from ng_ofs.air.sun import with_real_light
from ng_ofs.curves.library import read_library
from ng_ofs.design.problem import Constraints, Problem
from ng_ofs.errors import InputError, listing, notice
from ng_ofs.optics import Cone
from ng_ofs.optics.sampling import COARSEST_STEP_NM
from ng_ofs.optics.temperature import REFERENCE_K, without_thermal_data
from ng_ofs.physics.atmosphere import Atmosphere
from ng_ofs.physics.filter_set import FilterSource, MeasuredFilters
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.physics.library import Library
from ng_ofs.physics.sources.ground import Grounds
from ng_ofs.physics.sources.unknowns import weighed_sources
from ng_ofs.physics.thermal import notice_thermal_emission
from ng_ofs.recipes import BUILTIN_RECIPES, check_grid_size, is_recipe, read_recipe
from ng_ofs.recipes.checksum import recipe_checksum
from ng_ofs.recipes.filters import Geometry, RecipeFilters
from ng_ofs.recipes.illumination import cone_of
from ng_ofs.recipes.recipe import Recipe
from ng_ofs.settings import FLAT, MISSION, PAPER, REAL_SCENES, Data, FileLayout, Selection, Study
from ng_ofs.study.catalogue import notice_curves_as_given, notice_fixed_curves, read_in_cone
from ng_ofs.study.filter_names import filter_index
from ng_ofs.study.filter_tables import read_records
from ng_ofs.study.ground import check_ground_gaps, read_ground
from ng_ofs.study.response import read_response
from ng_ofs.study.study_file import UNSET, read_study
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
        base: Mapping[str, Any] | None = None,
    ) -> None:
        """`config` overrides the sections in `base`. Crystals are solved on the `executor`, or on this machine."""
        self._base = base
        self._executor = executor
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
        return read_study(self._config, overrides, preset, self._base)

    def problem(self, study: Study) -> Problem:
        source: FilterSource
        source, inputs = self._recipe_filters(study) if self.has_recipe(study) else self._measured_filters(study)
        if isinstance(source, RecipeFilters):
            grid = source.instrument.grid
            check_grid_size(source.recipe, (grid.first_nm, grid.last_nm), source.cone, grid.bins)
        simulator = source.simulator
        _check_gaps(inputs, simulator.instrument, simulator.library)
        return Problem(source, _constraints(study, simulator.library), inputs)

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
        settings = study.selection
        for key in ("include", "exclude", "max_cost", "uneven_pixels"):
            if getattr(settings, key) != Selection.model_fields[key].default:
                raise InputError(f"Only select can honour [selection] {key}; a search of the geometry cannot.")
        source, inputs = self._recipe_filters(study)
        _check_gaps(inputs, source.instrument, None)
        source = replace(source, geometry=source.geometry.only([]))
        problem = Problem(
            source,
            Constraints(settings, settings.num_filters, study.instrument.usable_rows(settings.num_filters)),
            inputs,
        )
        problem.check()
        return problem

    def _measured_filters(self, study: Study) -> tuple[FilterSource, dict[str, Any]]:
        instrument, inputs = self._instrument(study)
        cone = None if study.data.effective_index is None else cone_of(study.instrument)
        library, library_input = self._library(instrument.grid, study.data, cone)
        if study.preset not in (PAPER, REAL_SCENES) and cone is None and study.instrument.f_number != np.inf:
            notice_curves_as_given(self._source("library", study.data.library), library)
        notice_fixed_curves(study)
        return MeasuredFilters(instrument, library), {"library": library_input} | inputs

    def _recipe_filters(self, study: Study) -> tuple[RecipeFilters, dict[str, Any]]:
        if study.data.effective_index is not None:
            notice("[data] effective_index has no effect, since a recipe's curves are computed in the cone of light.")
        instrument, inputs = self._instrument(study, COARSEST_STEP_NM if study.instrument.line_by_line else np.inf)
        recipe = self._recipe(study.data.library, (instrument.grid.first_nm, instrument.grid.last_nm))
        if study.tolerances.filter_drift_k or study.instrument.operating_temperature_k != REFERENCE_K:
            materials = {one for stack in recipe.stacks(recipe.filters) for one in stack.materials}
            if lacking := sorted(without_thermal_data(materials)):
                notice(
                    f"{listing(lacking)}: dn/dT or the expansion is not known and counts as 0, so errors from the "
                    "temperature may flatter. Give dn_dt_per_k and expansion_per_k under the recipe's [materials]."
                )
        given = self._source("library", study.data.library)
        files = [expanded(given)] if isinstance(given, str) and given not in BUILTIN_RECIPES else []
        inputs = {"library": _provenance(recipe.name, files, recipe_checksum(recipe))} | inputs
        return RecipeFilters(
            instrument, recipe, Geometry(recipe.filters, recipe.start), executor=self._executor
        ), inputs

    def _instrument(self, study: Study, widest_bin_nm: float = np.inf) -> tuple[InstrumentModel, dict[str, Any]]:
        binned = study.instrument.model_copy(update={"bin_nm": min(study.instrument.bin_nm, widest_bin_nm)})
        source = self._source("atmosphere", study.data.atmosphere)
        air, air_files = study_atmosphere(source, study.model_copy(update={"instrument": binned}))
        if study.preset == MISSION and study.data.sun is None:
            air = with_real_light(air)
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
        instrument = InstrumentModel(air, study, grounds, response)
        notice_thermal_emission(air, study.scenes)
        if study.instrument.altitude_km < _TOP_OF_THE_AIR_KM:
            notice(
                f"[instrument] altitude_km = {study.instrument.altitude_km:g} lies inside the atmosphere, but the "
                "model is a satellite: the light crosses all of the air twice, and the ground passes at orbital speed. "
                "These errors and leaks do not hold for an aircraft or a balloon."
            )
        if weighed_sources(study.retrieval.weighs) != weighed_sources("all") and not study.retrieval.optimal:
            notice("[retrieval] weighs has no effect, since only optimal estimation weighs any source but noise.")
        return instrument, inputs | ground_inputs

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


def _check_gaps(inputs: dict[str, Any], instrument: InstrumentModel, filters: Library | None) -> None:
    check_ground_gaps(inputs, [model.spectrum for model in instrument.models], instrument.grid, filters)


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


def _provenance(name: str, files: list[Path], values: np.ndarray | str) -> dict[str, Any]:
    """SHA-256 of each file, and of the numbers on the grid, which also covers arrays and the modelled library."""
    digests = {}
    for path in files:
        with path.open("rb") as file:
            digests[valid_text(path.name)] = hashlib.file_digest(file, "sha256").hexdigest()
    checksum = values if isinstance(values, str) else hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()
    return {"name": name, "sha256": checksum, "files": digests}


def _constraints(study: Study, library: Library) -> Constraints:
    settings = study.selection

    def indices(key: str) -> tuple[int, ...]:
        return tuple(sorted({filter_index(name, library, f"[selection] {key}: ") for name in getattr(settings, key)}))

    return Constraints(
        settings,
        len(library),
        study.instrument.usable_rows(settings.num_filters),
        indices("include"),
        indices("exclude"),
        _costs(study, library),
    )


def _costs(study: Study, library: Library) -> np.ndarray | None:
    settings = study.selection
    if settings.costs is None and settings.default_cost is None:
        if settings.max_cost is not None:
            raise InputError("[selection] max_cost needs costs, or default_cost.")
        return None
    if isinstance(settings.costs, str):
        records = read_records(expanded(settings.costs), library, study.data.encoding)
        if not records or "cost" not in records[0].cells:
            raise InputError(f"{settings.costs} needs the columns label (or index) and cost.")
        entries = [(record.where, record.index, record.amount("cost")) for record in records]
    else:
        where = "[selection] costs: "
        entries = [(where, filter_index(name, library, where), cost) for name, cost in (settings.costs or {}).items()]
    costs = np.full(len(library), np.nan)
    for where, index, cost in entries:
        if not np.isnan(costs[index]):
            raise InputError(f"{where}{library.labels[index]!r} already has a cost.")
        costs[index] = cost
    missing = np.isnan(costs)
    if missing.any() and settings.default_cost is None:
        labels = listing(library.labels[index] for index in np.flatnonzero(missing))
        raise InputError(f"[selection] costs has no cost for {labels}. List them, or set default_cost.")
    return np.where(missing, settings.default_cost or 0, costs)
