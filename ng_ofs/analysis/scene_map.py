"""One allocation's error in scenes that it was not chosen for."""

from dataclasses import replace

import numpy as np

from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.closed_form import LinearModel
from ng_ofs.physics.scene import SceneModel
from ng_ofs.physics.simulator import Simulator


def scene_map(
    simulator: Simulator, allocation: FilterAllocation, albedos: np.ndarray, zeniths_deg: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The closed-form error (NaN where undefined) and saturation, each (zeniths, albedos), about the first scene."""
    study, (filters, pixels) = simulator.study, allocation.merged()
    curves = simulator.library.transmission[filters]
    mse = np.full((len(zeniths_deg), len(albedos)), np.nan)
    saturated = np.zeros(mse.shape, dtype=bool)
    for row, column in np.ndindex(mse.shape):
        scene = study.scenes[0].model_copy(update={"albedo": albedos[column], "solar_zenith_deg": zeniths_deg[row]})
        model = SceneModel.of(simulator.instrument.forward, scene)
        linear = LinearModel.build(replace(simulator.unknowns[0], model=model), curves, None, True)
        if budget := linear.budget(np.arange(len(filters)), pixels):
            mse[row, column] = sum(budget.values())
        saturated[row, column] = (simulator.well_fill(allocation, model) > 1).any()
    return mse, saturated
