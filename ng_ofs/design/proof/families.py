"""Families of filters that are nearly equal for the purpose at hand, as fine sweeps of a design give them."""

import numpy as np

from ng_ofs.design.proof.items import FIRST_FAMILY, PICK, Items
from ng_ofs.design.proof.node import Node

_NEAR = 0.5  # the distance within a family, as a share of what its first member adds
_MOST_CANDIDATES = 3000
_MOST_FAMILIES = 40


def mark_families(items: Items, root: Node) -> None:
    """Give the free picks of a relaxed root their families. Any grouping leaves the proof valid."""
    free, family = root.free, FIRST_FAMILY
    used, picks = free[free["fraction"] > 0], np.flatnonzero(free["kind"] == PICK)
    picks = picks[np.argsort(-free["value"][picks], kind="stable")[:_MOST_CANDIDATES]]
    places = []
    for rows, gain, known in zip(items.rows, items.gain, items.known_rows(root.taken), strict=True):
        # Distances are measured against the information of the relaxed optimum.
        held = np.vstack([known, np.sqrt(used["fraction"] * gain[used["number"]])[:, None] * rows[used["option"]]])
        strength, axes = np.linalg.eigh(held.T @ held)
        added = np.sqrt(gain[free["number"][picks], None]) * rows[free["option"][picks]]
        places.append(added @ (axes / np.sqrt(strength.clip(1e-9))))
    place = np.hstack(places)
    for _ in range(_MOST_FAMILIES):
        if not len(picks):
            break
        near = np.linalg.norm(place - place[0], axis=1) <= _NEAR * np.linalg.norm(place[0])
        if near.sum() > 1:
            free["family"][picks[near]], family = family, family + 1
        picks, place = picks[~near], place[~near]
    root.need = np.pad(root.need, (0, family - FIRST_FAMILY))
