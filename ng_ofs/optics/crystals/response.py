"""Where the power goes, by a slab's small model."""

from typing import NamedTuple

import numpy as np

from ng_ofs.optics.crystals.reduction import Model


class Power(NamedTuple):
    """Shares (wavelengths, incident p and s) of the incident power."""

    undiffracted: np.ndarray
    transmitted: np.ndarray
    reflected: np.ndarray


def power(model: Model, s: np.ndarray, substrate: np.ndarray, x: float, y: float, from_substrate: bool) -> Power:
    """At the squared wave numbers `s`, where the substrate has these permittivities, for the Bloch vector (x, y)."""
    poles, modes = np.linalg.eigh(np.tensordot([1, x, y, x * x, y * y, x * y], model.terms, 1))

    # Each port becomes a p and an s wave, in which the boundary term is a plain admittance.
    k = model.k + np.array([[x], [y]])
    azimuth = np.arctan2(k[1], k[0])
    turn = np.array([[np.cos(azimuth), np.sin(azimuth)], [-np.sin(azimuth), np.cos(azimuth)]]).transpose(2, 0, 1)
    coupling = (turn @ model.coupling).reshape(-1, len(poles)) @ modes
    waves = len(coupling)
    k_squared = s[:, None] * np.where(model.face, substrate[:, None], 1.0)
    kz = np.sqrt(k_squared - (k**2).sum(axis=0) + 1e-24j)  # never 0, even right at a cut-off
    admittance = np.stack([k_squared / kz, kz], axis=-1).reshape(len(s), waves)

    residues = (coupling[:, None] * coupling).reshape(waves**2, -1)
    impedance = (1 / (poles - (s[:, None] - 1)) @ residues.T).reshape(-1, waves, waves)
    straight = np.repeat(~model.k.any(axis=0), 2)
    behind = np.repeat(model.face != from_substrate, 2)
    incident = np.flatnonzero(straight & ~behind)
    system = impedance * (-1j * admittance[:, None])
    system[:, np.arange(waves), np.arange(waves)] += 1
    field = np.linalg.solve(system, impedance[:, :, incident] * (-2j * admittance[:, None, incident]))
    field[:, incident, [0, 1]] -= 1  # leaves the outgoing waves
    shares = np.abs(field) ** 2 * admittance.real[:, :, None] / admittance.real[:, None, incident]
    return Power(*(shares[:, chosen].sum(axis=1) for chosen in (straight & behind, behind, ~behind)))
