"""A study's data as plain arrays, which travel with a saved design and with a benchmark's runs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ng_ofs.physics.atmosphere import PRESSURE, TEMPERATURE, Absorber, Atmosphere, LayerDepths
from ng_ofs.physics.grid import Grid
from ng_ofs.physics.library import Library, Position
from ng_ofs.physics.sampling import Sampling
from ng_ofs.physics.simulator import Simulator
from ng_ofs.physics.sources.ground import Ground, Grounds

_GROUND_PARTS = ("names", "classes", "coefficients", "modes")


def simulator_arrays(simulator: Simulator) -> dict[str, Any]:
    return to_arrays(
        simulator.library, simulator.atmosphere, simulator.instrument.grounds, simulator.instrument.response
    )


def to_arrays(
    library: Library, air: Atmosphere, grounds: Grounds, response: np.ndarray | None, layers: bool = False
) -> dict[str, Any]:
    """The paper's model has only the first six. The `layers` of the air serve the averaging kernel."""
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
    if len(library.positions) > 1 or library.positions[0].per_kelvin is not None:
        across, shares, curves, slopes = zip(*library.solved, strict=True)
        arrays |= {"field": np.array([across, shares]), "field_transmission": np.array(curves)}
        arrays |= {} if slopes[0] is None else {"field_per_kelvin": np.array(slopes)}
    if response is not None:
        arrays["response"] = response
    for gas, absorber in air.absorbers.items():
        arrays |= {f"{name}_{gas}": slope for name, slope in absorber.slopes.items()}
        if absorber.ppb is not None:
            arrays[f"ppb_{gas}"] = np.array(absorber.ppb)
        if layers and absorber.layers:
            arrays |= {
                f"layers_hpa_{gas}": absorber.layers.pressure_hpa,
                f"layers_{gas}": absorber.layers.optical_depth,
            }
    for role, ground in vars(grounds).items():
        if ground is not None:
            arrays |= {f"{role}_ground_{part}": np.asarray(getattr(ground, part)) for part in _GROUND_PARTS}
    return arrays


def from_arrays(
    arrays: Mapping[str, np.ndarray], names: dict[str, str], origins: tuple[int, ...] | None = None
) -> tuple[Library, Atmosphere, Grounds, np.ndarray | None]:
    """`names` holds those of the library and the atmosphere."""
    axis = arrays["wavelength_nm"]
    grid = Grid(float(axis[0]), float(axis[-1]), len(axis))
    library = Library(names["library"], grid, arrays["transmission"], tuple(arrays["labels"].tolist()), origins=origins)
    if "field" in arrays:
        parts = [arrays[name] for name in ("field_transmission", "field_per_kelvin") if name in arrays]
        library = replace(library, solved=tuple(map(Position, *arrays["field"].tolist(), *parts)))
    absorbers = {}
    for gas, depth in zip(arrays["gases"].tolist(), arrays["optical_depth"], strict=True):
        slopes = {name: arrays[f"{name}_{gas}"] for name in (TEMPERATURE, PRESSURE) if f"{name}_{gas}" in arrays}
        layers = (
            LayerDepths(arrays[f"layers_hpa_{gas}"], arrays[f"layers_{gas}"]) if f"layers_{gas}" in arrays else None
        )
        absorbers[gas] = Absorber(
            depth, slopes, layers, ppb=float(arrays[f"ppb_{gas}"]) if f"ppb_{gas}" in arrays else None
        )
    air = Atmosphere(names["atmosphere"], Sampling(grid, arrays.get("fine_nm")), arrays["irradiance"], absorbers)
    return library, air, Grounds(_ground(arrays, "true"), _ground(arrays, "prior")), arrays.get("response")


def _ground(arrays: Mapping[str, np.ndarray], role: str) -> Ground | None:
    if f"{role}_ground_modes" not in arrays:
        return None
    names, *numbers = (arrays[f"{role}_ground_{part}"] for part in _GROUND_PARTS)
    return Ground(tuple(names.tolist()), *numbers)
