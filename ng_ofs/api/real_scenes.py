"""What a selection that was judged over flat ground does line by line over real ground."""

from dataclasses import replace

import numpy as np

from ng_ofs.air.builtin import LINE_BY_LINE_NM
from ng_ofs.air.reading import line_by_line_atmosphere
from ng_ofs.errors import InputError
from ng_ofs.physics.layout import Layout
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.ground import Grounds
from ng_ofs.settings import ALBEDO, PRESETS, REAL_SCENES, Study
from ng_ofs.study.ground import builtin_ground


def real_scenes_mse(simulator: Simulator, layout: Layout) -> float | None:
    """The closed-form total error of the same filters, instrument and retrieval in the built-in real scenes.

    None if the study has real ground already, or if the built-in data do not hold its gas and band.
    """
    library = simulator.library
    covered = library.grid.covered_by(np.array(LINE_BY_LINE_NM))
    if simulator.grounds.true is not None or simulator.target_gas != "CH4" or not covered:
        return None
    filters, pixels = layout.merged()
    labels = tuple(library.labels[index] for index in filters)
    chosen = replace(library, transmission=library.transmission[filters], labels=labels)
    study = _in_real_scenes(simulator)
    grounds = Grounds(builtin_ground(library.grid), simulator.grounds.prior)
    try:
        real = Simulator(chosen, line_by_line_atmosphere(library.grid, study), study, grounds)
    except InputError:  # too many scenes or bins for the fine light
        return None
    return real.linear_mse(Layout(np.arange(len(filters)), pixels))


def _in_real_scenes(simulator: Simulator) -> Study:
    study, model, preset = simulator.study, simulator.models[0], PRESETS[REAL_SCENES]
    fit = [gas for gas in model.gases if gas in ("CH4", "H2O", "CO2")] + [ALBEDO] * (len(model.gases) in model.free)
    # The user's reference_ppb and bounds belong to another table, and the closed form knows no bounds.
    retrieval = {"fit": tuple(fit), "reference_ppb": None, "target_bounds": (0, np.inf)}
    tolerances = {name: getattr(study.tolerances, name) or value for name, value in preset["tolerances"].items()}
    changes = {
        "data": preset["data"],
        "instrument": preset["instrument"],
        "retrieval": retrieval,
        "tolerances": tolerances,
    }
    return study.model_copy(
        update={name: getattr(study, name).model_copy(update=keys) for name, keys in changes.items()}
    )
