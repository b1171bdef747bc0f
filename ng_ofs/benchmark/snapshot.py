"""A simulator's data as plain arrays, which travel with a benchmark's runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE, Absorber, Atmosphere
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library
from ng_ofs.physics.sampling import Sampling
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.ground import Ground, Grounds

_GROUND_PARTS = ("names", "classes", "coefficients", "modes")


def simulator_arrays(simulator: Simulator) -> dict[str, Any]:
    """The paper's model has only the first six."""
    library, air = simulator.library, simulator.atmosphere
    arrays = {
        "wavelength_nm": library.grid.wavelength_nm,
        "transmission": library.transmission,
        "labels": np.array(library.labels),
        "irradiance": air.irradiance_w_m2_um,
        "optical_depth": air.optical_depth,
        "gases": np.array(air.gases),
    }
    if air.sampling.fine_nm is not None:
        arrays["fine_nm"] = air.sampling.fine_nm
    if simulator.response is not None:
        arrays["response"] = simulator.response
    for gas, absorber in air.absorbers.items():
        arrays |= {f"{name}_{gas}": slope for name, slope in absorber.slopes.items()}
        if absorber.ppb is not None:
            arrays[f"ppb_{gas}"] = np.array(absorber.ppb)
    for role, ground in vars(simulator.grounds).items():
        if ground is not None:
            arrays |= {f"{role}_ground_{part}": np.asarray(getattr(ground, part)) for part in _GROUND_PARTS}
    return arrays


def simulator_parts(
    arrays: Mapping[str, np.ndarray], names: dict[str, str]
) -> tuple[Library, Atmosphere, Grounds, np.ndarray | None]:
    """`names` holds those of the library and the atmosphere."""
    axis = arrays["wavelength_nm"]
    grid = Grid(float(axis[0]), float(axis[-1]), len(axis))
    library = Library(names["library"], grid, arrays["transmission"], tuple(arrays["labels"].tolist()))
    absorbers = {}
    for gas, depth in zip(arrays["gases"].tolist(), arrays["optical_depth"], strict=True):
        slopes = {name: arrays[f"{name}_{gas}"] for name in (TEMPERATURE, PRESSURE) if f"{name}_{gas}" in arrays}
        absorbers[gas] = Absorber(depth, slopes, ppb=float(arrays[f"ppb_{gas}"]) if f"ppb_{gas}" in arrays else None)
    air = Atmosphere(names["atmosphere"], Sampling(grid, arrays.get("fine_nm")), arrays["irradiance"], absorbers)
    return library, air, Grounds(_ground(arrays, "true"), _ground(arrays, "prior")), arrays.get("response")


def _ground(arrays: Mapping[str, np.ndarray], role: str) -> Ground | None:
    if f"{role}_ground_modes" not in arrays:
        return None
    names, *numbers = (arrays[f"{role}_ground_{part}"] for part in _GROUND_PARTS)
    return Ground(tuple(names.tolist()), *numbers)
