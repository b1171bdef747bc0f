"""A design that stands alone: its curves, and all else that its instrument needs, as one file of arrays."""

import io
import json
import zipfile
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ng_ofs.air.sun import with_sun
from ng_ofs.design.strip_order import ordered
from ng_ofs.errors import InputError
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.atmosphere import Atmosphere
from ng_ofs.physics.filter_set import FilterSet, FilterSource, MeasuredFilters
from ng_ofs.physics.instrument import InstrumentModel
from ng_ofs.physics.library import Library
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.ground import Grounds
from ng_ofs.physics.strips import check_strips
from ng_ofs.recipes import read_recipe, recipe_text
from ng_ofs.recipes.filters import JUDGING, Geometry, RecipeFilters
from ng_ofs.recipes.illumination import cone_of, field_of
from ng_ofs.recipes.recipe import Recipe
from ng_ofs.settings import Study
from ng_ofs.study.catalogue import notice_fixed_curves
from ng_ofs.study.problem import IN_MEMORY, ProblemLoader
from ng_ofs.study.snapshot import from_arrays, to_arrays
from ng_ofs.study.study_file import SECTIONS, read_study
from ng_ofs.tables.file_names import expanded
from ng_ofs.tables.portable import unicode_text
from ng_ofs.tables.toml_text import parse_toml

FORMAT = 1
DESIGN_FILE, RESULT_FILE, RECIPE_FILE = "spectrometer.npz", "result.json", "picks.toml"
_MOST_BYTES = 2**32
_STRIP_KEYS = ("strips", "strip_order", "guard_rows")
_BAKED_IN = {
    "data": ("atmosphere", "surfaces", "effective_index"),
    "instrument": ("band_nm", "bin_nm", "line_by_line", "response", "pixels"),
    "retrieval": ("target_gas", "prior_surfaces"),
}


@dataclass(frozen=True, eq=False)
class StandaloneDesign:
    library: Library  # of the distinct filters
    allocation: FilterAllocation
    atmosphere: Atmosphere
    study: Study
    grounds: Grounds
    response: np.ndarray | None
    recipe: str | None  # of the distinct filters, if they have one

    @classmethod
    def of(cls, filter_set: FilterSet) -> "StandaloneDesign":
        source, library, model = filter_set.source, filter_set.simulator.library, filter_set.simulator.instrument
        recipe = None
        if isinstance(source, RecipeFilters):
            recipe = recipe_text(source.recipe, source.geometry.filters, source.geometry.shared)
        return cls(library, filter_set.allocation, model.atmosphere, model.study, model.grounds, model.response, recipe)

    def to_bytes(self) -> bytes:
        names = {"library": unicode_text(self.library.name), "atmosphere": unicode_text(self.atmosphere.name)}
        settings = self.stated
        file = io.BytesIO()
        np.savez(
            file,
            about=np.array(json.dumps({"format": FORMAT, "names": names, "settings": settings, "recipe": self.recipe})),
            numbers=np.array(self.library.numbers(np.arange(len(self.library)))),
            filters=self.allocation.filters,
            pixels=self.allocation.pixels,
            strips=np.zeros(0, int) if self.allocation.strips is None else self.allocation.strips,
            **to_arrays(self.library, self.atmosphere, self.grounds, self.response, layers=True),
        )
        return file.getvalue()

    @property
    def stated(self) -> dict[str, Any]:
        """The settings that the study or its preset had set."""
        return self.study.model_dump(exclude_unset=True)

    @property
    def has_crystals(self) -> bool:
        return self.recipe is not None and any(stack.is_crystal for stack in self._read.stacks(self._read.filters))

    @cached_property
    def _read(self) -> Recipe:
        return read_recipe(parse_toml(DESIGN_FILE, self.recipe or "")[0])

    @property
    def simulator(self) -> Simulator:
        instrument = InstrumentModel(self.atmosphere, self.study, self.grounds, self.response)
        return Simulator(instrument, self.library).with_strips(self.allocation)

    def with_study(self, study: Study, atmosphere: Atmosphere | None = None, quick: bool = False) -> "StandaloneDesign":
        """Return the same filters and ground under other settings, and perhaps in another atmosphere.

        A recipe's curves follow the light and the temperature. The strips keep their order if the settings allow that.
        `quick` takes less care over both, which is enough for an estimate.
        """
        for section, keys in _BAKED_IN.items():
            before, after = getattr(self.study, section), getattr(study, section)
            if changed := [key for key in keys if getattr(before, key) != getattr(after, key)]:
                raise InputError(
                    f"[{section}] {changed[0]} cannot be changed in a saved design, whose tables follow from it. Run "
                    "evaluate --out with the new study on the design's picks.toml or selection.csv."
                )
        air = atmosphere or self.atmosphere
        if study.data.sun not in (None, self.study.data.sun):
            air = with_sun(air, str(study.data.sun))
        instrument = InstrumentModel(air, study, self.grounds, self.response)
        source: FilterSource = MeasuredFilters(instrument, self.library)
        if self.recipe and (atmosphere or _light_on_filters(study) != _light_on_filters(self.study)):
            recipe = self._read
            source = RecipeFilters(
                instrument,
                recipe,
                Geometry(recipe.filters, recipe.start),
                1 if quick else JUDGING,
                self.library.origins,
            )
        elif not self.recipe:
            notice_fixed_curves(study)
        allocation, picks = self.allocation, len(self.allocation.filters)
        before, after = self.study.instrument, study.instrument
        if allocation.strips is None or any(getattr(before, key) != getattr(after, key) for key in _STRIP_KEYS):
            check_strips(after, picks)
            rows = allocation.pixels.sum() * after.usable_rows(picks) // before.usable_rows(picks)
            allocation = ordered(
                source.simulator, replace(allocation, strips=None).resized(max(int(rows), picks)), quick
            )
        return replace(self.of(FilterSet(source, allocation)), recipe=self.recipe)

    @classmethod
    def read(cls, path: Path) -> "StandaloneDesign":
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                    raise ValueError("it unpacks to over 4 GB")
            with np.load(path, allow_pickle=False) as file:
                about = json.loads(str(file["about"]))
                if about["format"] != FORMAT:
                    raise InputError(
                        f"{path} has format {about['format']!r}; this version of ng-ofs reads format {FORMAT}."
                    )
                library, air, grounds, response = from_arrays(file, about["names"], tuple(file["numbers"].tolist()))
                allocation = FilterAllocation(
                    file["filters"], file["pixels"], file["strips"] if file["strips"].size else None
                )
            return cls(library, allocation, air, Study(**about["settings"]), grounds, response, about["recipe"])
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is damaged, or is no saved design: {error}") from None


def _light_on_filters(study: Study) -> tuple[object, ...]:
    """Return all settings that a recipe's curves depend on."""
    instrument, field = study.instrument, field_of(study.instrument)
    strips = field and [getattr(instrument, key) for key in _STRIP_KEYS]
    return cone_of(instrument), instrument.operating_temperature_k, field, strips


def load_design(place: Any, library: Any = None, atmosphere: Any = None, config: Any = None) -> StandaloneDesign:
    """Return the design in a folder. With inputs or settings, or from before it stood alone, it is computed again."""
    folder = expanded(place)
    folder = folder.parent if folder.name in (DESIGN_FILE, RESULT_FILE) and folder.is_file() else folder
    if (folder / DESIGN_FILE).is_file() and library is atmosphere is None:
        design = StandaloneDesign.read(folder / DESIGN_FILE)
        return design if config is None else design.with_study(read_study(config, {}, base=design.stated))
    record = _read_record(folder)
    is_recipe = "geometries" in record and (folder / RECIPE_FILE).is_file()
    loader = ProblemLoader(library, atmosphere, config, None, {}, base=_stated_settings(record))
    study = loader.study()
    for key, given in (("library", library is not None or is_recipe), ("atmosphere", atmosphere is not None)):
        setting = getattr(study.data, key)
        if not given and (setting == IN_MEMORY or (Path(setting).suffix and not expanded(setting).exists())):
            raise InputError(
                f"The design in {folder} does not stand alone, and its {key} is not at {setting}. Give that {key} "
                f"(--{key}), or save the design again with evaluate --out."
            )
    if is_recipe:
        loader.give("library", folder / RECIPE_FILE)
    problem = loader.problem(loader.study())
    _check_inputs(folder, record, problem.inputs, skipped=("library",) * is_recipe)
    index_of = problem.simulator.library.index_of
    if missing := [label for label in record["labels"] if label not in index_of]:
        raise InputError(f"The design in {folder} has the filter {missing[0]!r}, which this library lacks.")
    allocation = FilterAllocation(np.array([index_of[label] for label in record["labels"]]), np.array(record["pixels"]))
    return StandaloneDesign.of(problem.filter_set(allocation))


def _read_record(folder: Path) -> dict[str, Any]:
    if not (folder / RESULT_FILE).is_file():
        raise InputError(f"{folder} holds no design. Give the folder that select --out or evaluate --out wrote.")
    try:
        record = json.loads((folder / RESULT_FILE).read_bytes())
        if missing := {"labels", "pixels", "settings", "inputs"} - record.keys():
            raise ValueError(f"it has no {min(missing)}")
    except (OSError, ValueError, AttributeError) as error:
        raise InputError(f"{folder / RESULT_FILE} is damaged, or is no result: {error}") from None
    return record


def _stated_settings(record: dict[str, Any]) -> dict[str, Any]:
    """Return a result's settings without those that have their preset's value, which were presumably not set."""
    settings = dict(record["settings"])
    usual = read_study(None, {}, settings.get("preset")).model_dump(mode="json")

    def stated(values: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in values.items() if value != defaults.get(key) and value is not None}

    settings |= {name: stated(settings[name], usual[name]) for name in SECTIONS.keys() & settings.keys()}
    settings["scenes"] = [stated(scene, usual["scenes"][0]) for scene in settings["scenes"]]
    # The filters are chosen, so the constraints, which may name other files, no longer matter.
    settings["selection"] = {
        key: value for key, value in settings["selection"].items() if key in ("minimize", "combine_scenes")
    }
    if "geometries" in record and record.get("f_number") is None:  # JSON has no infinity for head-on light
        settings["instrument"]["f_number"] = np.inf
    return settings


def _check_inputs(folder: Path, record: dict[str, Any], inputs: dict[str, Any], skipped: tuple[str, ...]) -> None:
    """Refuse an input that is neither the same file nor the same numbers. Built-in data have no other version."""
    for name, then in record["inputs"].items():
        now = inputs.get(name)
        if name in skipped or now is None or (now["name"].startswith("built-in") and then["name"] == now["name"]):
            continue
        files_then, files_now = (sorted(each["files"].values()) for each in (then, now))
        if then["sha256"] != now["sha256"] and files_then and files_now and files_then != files_now:
            raise InputError(f"The design in {folder} was made with another {name} than {now['name']} now is.")
