"""Stacks at another temperature than the one at which their lengths and indices are given."""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics.materials import AIR, Material, ThermalCoefficient
from ng_ofs.optics.stacks import Hole, Layer, Stack

REFERENCE_K = 293.0


def at_temperature(stacks: Sequence[Stack], temperature_k: float) -> list[Stack]:
    """Return the stacks with their lengths expanded and their indices changed by dn/dT.

    Each layer expands freely, with its lattice and holes. A material without data stays as it is, and so does k.

    Parameters
    ----------
    stacks : sequence of Stack
        As they are at 293 K, designed or built. Never pass stacks that this function returned.
    temperature_k : float
        In K. At 293 K the same stacks come back.

    Returns
    -------
    list of Stack

    Raises
    ------
    InputError
        If the temperature lies outside the data of one of the materials.

    Examples
    --------
    >>> from ng_ofs.optics.materials import builtin_materials
    >>> [cold] = at_temperature([Stack((Layer(builtin_materials()["Si"], 100_000),))], 253)
    >>> print(round(cold.layers[0].thickness_nm), cold.layers[0].material.index(1650).real.round(4))
    99991 3.4635
    """
    if not 0 < temperature_k < math.inf:
        raise InputError(f"A temperature must be a finite number above 0 K, not {temperature_k:g}.")
    if temperature_k == REFERENCE_K:
        return list(stacks)
    known: dict[int, tuple[Material, float]] = {}  # by id, which is much quicker than a material's hash

    def warmed(material: Material) -> tuple[Material, float]:
        return known.get(id(material)) or known.setdefault(id(material), _warmed(material, temperature_k))

    result = []
    for stack in stacks:
        layers = []
        for material, thickness_nm, hole in stack.layers:
            material, stretch = warmed(material)
            hole = hole and Hole(hole.shape, stretch * hole.lattice_nm, stretch * hole.width_nm, hole.orders)
            layers.append(Layer(material, stretch * thickness_nm, hole))
        substrate, stretch = warmed(stack.substrate)
        result.append(Stack(tuple(layers), substrate, stack.substrate_mm and stretch * stack.substrate_mm))
    return result


def without_thermal_data(materials: Iterable[Material]) -> list[str]:
    """Return the names of the materials that lack dn/dT, expansion or both, each once. Air needs neither."""
    lacking = (one for one in materials if one.base != AIR.name and not (one.dn_dt_per_k and one.expansion_per_k))
    return list(dict.fromkeys(one.name for one in lacking))


@functools.lru_cache(maxsize=1024)
def _warmed(material: Material, temperature_k: float) -> tuple[Material, float]:
    """Return the material at the temperature, and the factor by which its lengths have grown."""
    dn_dt, expansion = material.dn_dt_per_k, material.expansion_per_k
    if tables := [each.temperature_k for each in (dn_dt, expansion) if each and each.temperature_k]:
        low, high = max(table[0] for table in tables), min(table[-1] for table in tables)
        if not low <= temperature_k <= high:
            raise InputError(
                f"{material.name} has thermal data from {low:g} to {high:g} K, but is needed at {temperature_k:g} K. "
                "A recipe can give its own dn_dt_per_k and expansion_per_k under [materials]."
            )
    stretch = math.exp(_integrals(expansion, temperature_k)[0]) if expansion else 1.0
    return material.shifted(_integrals(dn_dt, temperature_k), dn_dt.wavelength_nm) if dn_dt else material, stretch


def _integrals(coefficient: ThermalCoefficient, temperature_k: float) -> list[float]:
    """Return the integral from REFERENCE_K to the temperature, for each of the coefficient's wavelengths."""
    table_k = coefficient.temperature_k or (REFERENCE_K,)
    low, high = sorted((REFERENCE_K, temperature_k))
    knots = [low, *(kelvin for kelvin in table_k if low < kelvin < high), high]
    sign = math.copysign(1, temperature_k - REFERENCE_K)
    return [sign * float(np.trapezoid(np.interp(knots, table_k, row), knots)) for row in coefficient.values]
