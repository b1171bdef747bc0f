"""What the solver cannot do."""

import math

import numpy as np

from ng_ofs.errors import InputError
from ng_ofs.optics.stacks import Stack

MAX_SOLVED_ORDERS = 3000  # leaves room to check a recipe's highest order at a multiple
MAX_THICKNESS, MAX_LATTICE = 6.0, 2.0  # in wavelengths inside the layer, and in wavelengths in air
MAX_K = 1e-6  # is taken as 0: a resonance of quality Q loses about 2 k Q / n, which is 0.6% in silicon at Q = 10,000


def check_crystal(stack: Stack, wavelength_nm: np.ndarray | None, multiple: float = 1.0) -> None:
    """Without wavelengths, only what would be wrong at any."""
    if len(stack.layers) > 1 or stack.substrate_mm is not None:
        raise InputError("A layer with holes must be the filter's only layer, on a semi-infinite substrate.")
    material, thickness_nm, hole = stack.layers[0]
    assert hole
    if hole.width_nm > hole.lattice_nm:
        raise InputError(f"A hole of {hole.width_nm:g} nm is wider than its cell of {hole.lattice_nm:g} nm.")
    if (orders := round(hole.orders * multiple)) > MAX_SOLVED_ORDERS:
        raise InputError(f"A crystal cannot be solved with {orders:,} orders; the limit is {MAX_SOLVED_ORDERS:,}.")
    for medium in (material, stack.substrate):
        if max(medium.k) <= MAX_K:
            continue
        if (k := min(medium.k) if wavelength_nm is None else medium.index(wavelength_nm).imag.max()) > MAX_K:
            raise InputError(
                f"{medium.name} absorbs (k = {k:.2g}), but a crystal and its substrate can have at most k = {MAX_K:g}."
            )
    if wavelength_nm is None:
        return
    shortest_nm = wavelength_nm.min()
    inside_nm = shortest_nm / material.index(shortest_nm).real
    for name, length_nm, most_nm in (
        ("thickness", thickness_nm, MAX_THICKNESS * inside_nm),
        ("lattice constant", hole.lattice_nm, MAX_LATTICE * shortest_nm),
    ):
        if length_nm > most_nm:
            raise InputError(f"A crystal's {name} can be at most {most_nm:.0f} nm in this band, not {length_nm:g} nm.")
    # The plane waves must reach well beyond those that travel in the layer.
    if hole.orders < (needed := math.ceil(math.pi * (1.5 * hole.lattice_nm / inside_nm) ** 2)):
        raise InputError(f"A lattice of {hole.lattice_nm:g} nm in {material.name} needs orders = {needed} or more.")
