"""A small model of a slab: the weak form on the few fields that its ports can excite in the band and the cone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ng_ofs.optics.crystals.basis import CLASSES, Parity, flipped
from ng_ofs.optics.crystals.weak_form import Inverse, Slab, WeakForm

Bases = dict[Parity, np.ndarray]


@dataclass(frozen=True, eq=False)
class Model:
    """The mass is the identity. `terms` (6, size, size) are the factors of 1, x, y, x², y² and x y.

    Each port is a plane wave on one face: `face` (ports,) is 0 on the lit side, `k` (2, ports) is its wave vector
    head-on, and `coupling` (ports, 2, size) gives its Ex and Ey.
    """

    terms: np.ndarray
    face: np.ndarray
    k: np.ndarray
    coupling: np.ndarray


def reduced(slab: Slab) -> Model:
    form = WeakForm(slab)
    bases = {parity: _unit_mass(form, parity, basis) for parity, basis in _krylov_bases(form, slab).items()}
    ends = np.cumsum([basis.shape[-1] for basis in bases.values()])
    span = {parity: slice(end - bases[parity].shape[-1], end) for parity, end in zip(bases, ends, strict=True)}

    terms = np.zeros((6, ends[-1], ends[-1]))
    bloch: list[tuple[Callable[[np.ndarray], np.ndarray], int, int]] = [
        (form.times_x, 1, 0),
        (form.times_y, 0, 1),
        (form.times_xx, 0, 0),
        (form.times_yy, 0, 0),
        (form.times_xy, 1, 1),
    ]
    for parity, basis in bases.items():
        terms[0, span[parity], span[parity]] = _flat(basis).T @ _flat(form.constant(parity, basis))
        for matrix, (term, in_x, in_y) in zip(terms[1:], bloch if slab.k_reach else [], strict=False):
            # The other half follows by symmetry. A narrow cone or a thin layer may leave a class without fields.
            if (other := flipped(parity, in_x, in_y)) <= parity and other in bases:
                block = _flat(bases[other]).T @ _flat(term(basis))
                matrix[span[other], span[parity]], matrix[span[parity], span[other]] = block, block.T

    # An order of the quadrant stands for up to four plane waves, with these signs of m and n.
    orders = form.orders
    waves = [
        (face, order, i, j)
        for face, order in np.argwhere(form.outside.port)
        for i in (1, -1)[: 1 + (orders.m[order] > 0)]
        for j in (1, -1)[: 1 + (orders.n[order] > 0)]
    ]
    face, order, i, j = np.array(waves).T
    coupling = np.zeros((len(waves), 2, ends[-1]))
    for parity, basis in bases.items():
        for axis, (p, q) in enumerate([flipped(parity, 1, 0), flipped(parity, 0, 1)]):
            share = i**p * j**q / np.sqrt(orders.copies[order])
            coupling[:, axis, span[parity]] = share[:, None] * form.on_faces(basis)[face, axis, order]
    return Model(terms, face, form.k[:, order] * [i, j], coupling)


def _flat(field: np.ndarray) -> np.ndarray:
    return field.reshape(np.prod(field.shape[:3]), -1)


def _krylov_bases(form: WeakForm, slab: Slab) -> Bases:
    """Orthonormal fields for each class: the response to the ports, and its Taylor terms in s, x and y.

    A new field weighs what is left of it beside the earlier ones, at the edge of the band and the cone. It passes that
    weight on to the terms that follow from it, and is dropped below the tolerance.
    """
    classes = CLASSES if slab.k_reach else CLASSES[:2]
    inverse = {parity: Inverse(form, parity) for parity in classes}
    bases = {parity: np.zeros((np.prod(form.shape), 0)) for parity in classes}
    sources = {parity: [form.port_sources(parity)] for parity in classes}
    from_ports = True
    while any(sources.values()):
        waiting, sources = sources, {parity: [] for parity in classes}
        for parity in classes:
            if not sum(source.shape[-1] for source in waiting[parity]):
                continue
            fields = _flat(inverse[parity](np.concatenate(waiting[parity], axis=-1)))
            if from_ports:
                fields /= np.linalg.norm(fields, axis=0)
            fields -= bases[parity] @ (bases[parity].T @ fields)
            squares, mixtures = np.linalg.eigh(fields.T @ fields)
            kept = squares > max(1e-10 if from_ports else slab.tolerance**2, 1e-13 * squares[-1])
            if not kept.any():
                continue
            weights = np.sqrt(squares[kept])
            fields = fields @ (mixtures[:, kept] / weights)
            bases[parity] = np.hstack([bases[parity], fields])
            fields = (fields if from_ports else fields * weights.clip(0, 1)).reshape(*form.shape, -1)
            sources[parity].append(slab.s_reach * form.mass(parity, fields))
            if slab.k_reach:
                sources[flipped(parity, 1, 0)].append(slab.k_reach * form.times_x(fields))
                sources[flipped(parity, 0, 1)].append(slab.k_reach * form.times_y(fields))
        from_ports = False
    return {parity: basis.reshape(*form.shape, -1) for parity, basis in bases.items() if basis.size}


def _unit_mass(form: WeakForm, parity: Parity, basis: np.ndarray) -> np.ndarray:
    """The same space, with the identity as its mass."""
    factor = np.linalg.cholesky(_flat(basis).T @ _flat(form.mass(parity, basis)))
    return (_flat(basis) @ linalg.inv(factor).T).reshape(basis.shape)
