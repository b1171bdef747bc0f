"""A design that was made under any preset, as the preset `mission` would have it."""

from dataclasses import replace
from typing import Any

from ng_ofs.air.reading import line_by_line_atmosphere
from ng_ofs.errors import InputError, notice
from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE
from ng_ofs.settings import FLAT, LINE_BY_LINE, MISSION, PRESETS
from ng_ofs.study.ground import builtin_ground
from ng_ofs.study.saved_design import StandaloneDesign
from ng_ofs.study.study_file import read_study


def as_mission(design: StandaloneDesign, config: Any = None, quick: bool = False) -> StandaloneDesign:
    """Return the design with mission's value for each key that neither its study nor `config` sets.

    The paper's atmosphere and flat ground give way to the built-in real ones. The user's own stay.
    """
    stated, study, grid, air = design.stated, design.study, design.library.grid, None
    data, instrument = stated.setdefault("data", {}), stated.setdefault("instrument", {})
    data["atmosphere"], instrument["line_by_line"] = study.data.atmosphere, study.instrument.line_by_line
    if len(design.allocation.filters) > PRESETS[MISSION]["instrument"]["strips"]:
        instrument.setdefault("strips", None)
    if design.has_crystals and "chief_ray" not in instrument:
        notice("Photonic crystals can only be solved in an upright cone, so the lens is taken to be telecentric.")
        instrument["chief_ray"] = 0.0
    if study.data.atmosphere in ("builtin", LINE_BY_LINE) and not study.instrument.line_by_line:
        data["atmosphere"], instrument["line_by_line"] = LINE_BY_LINE, True
        air = line_by_line_atmosphere(grid, read_study(None, {}, MISSION, stated))
    for name in (TEMPERATURE, PRESSURE):  # mission's tolerances of these need slopes in the table
        if any(name not in gas.slopes for gas in (air or design.atmosphere).absorbers.values()):
            stated.setdefault("tolerances", {}).setdefault(name, 0.0)
    grounds = design.grounds
    if study.data.surfaces == FLAT and "surfaces" not in data:
        try:
            grounds = replace(grounds, true=builtin_ground(grid))
        except InputError:  # it does not cover the band
            data["surfaces"] = FLAT
    # What has just been changed is no longer a change of the saved design, so only `config` is checked against it.
    detector = study.instrument.model_copy(update={"line_by_line": instrument["line_by_line"]})
    unflown = read_study(None, {}, MISSION, stated).model_copy(update={"instrument": detector})
    return replace(design, study=unflown, grounds=grounds).with_study(
        read_study(config, {}, MISSION, stated), air, quick
    )
