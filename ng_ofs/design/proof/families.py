"""Families of filters that are nearly equal for the purpose at hand, as fine sweeps of a design give them."""

import numpy as np

from ng_ofs.design.proof.items import PICK, SPARE, Items
from ng_ofs.design.proof.relaxation import Node

_NEAR = 0.5  # the distance within a family, as a share of what its first member adds
_MOST_CANDIDATES = 3000
_MOST_FAMILIES = 40


def families(items: Items, included: np.ndarray, root: Node, value: np.ndarray) -> np.ndarray:
    """Per item, its family as a number above SPARE, or PICK if it has none. Any grouping leaves the proof valid."""
    members, fraction = root.members[: root.size[0]], root.fraction[: root.size[0]]
    held, amount = np.append(included, members[fraction > 0]), np.append(np.ones(len(included)), fraction[fraction > 0])
    picks = members[items.kind[members] == PICK]
    picks = picks[np.argsort(-value[picks], kind="stable")[:_MOST_CANDIDATES]]
    places = []
    for rows, gain, prior in zip(items.rows, items.gain, items.prior, strict=True):
        # Distances are measured against the information of the relaxed optimum.
        information = prior + (amount * gain[held] * rows[items.option[held]].T) @ rows[items.option[held]]
        strength, axes = np.linalg.eigh(information)
        places.append(np.sqrt(gain[picks, None]) * rows[items.option[picks]] @ (axes / np.sqrt(strength.clip(1e-9))))
    place, family, kind = np.hstack(places), np.full(len(items.option), PICK), SPARE + 1
    for _ in range(_MOST_FAMILIES):
        if not len(picks):
            break
        near = np.linalg.norm(place - place[0], axis=1) <= _NEAR * np.linalg.norm(place[0])
        if near.sum() > 1:
            family[picks[near]], kind = kind, kind + 1
        picks, place = picks[~near], place[~near]
    return family
