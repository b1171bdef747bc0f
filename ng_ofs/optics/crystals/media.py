"""What the field meets: the patterned layer inside, and the air and the substrate outside."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ng_ofs.optics.crystals.basis import CLASSES, Parity, Quadrant, flipped
from ng_ofs.optics.crystals.shapes import pattern

_NUDGE = 1e-3  # for derivatives
_PORT_MARGIN = 20  # an order is a port unless its distance from cut-off, in s, is this many half bands


class Permittivity(NamedTuple):
    """In one class, the matrices that act on (Ex, Ey) and on w."""

    along: np.ndarray
    across: np.ndarray


class Inside:
    """The layer's permittivity. Along the layer, the field's part normal to a wall takes the inverse of 1 / ε, and the
    rest takes ε itself, which makes the Fourier series converge fast."""

    def __init__(self, shape: str, fill: float, orders: Quadrant) -> None:
        hole, self.xx, self.yy, self.xy = map(orders.folded, pattern(shape, fill))
        self.air = {parity: np.linalg.eigh(hole[parity]) for parity in CLASSES}

    def _rules(self, parity: Parity, solid: float) -> tuple[np.ndarray, np.ndarray]:
        """The matrix of ε, and by how much it exceeds the inverse of that of 1 / ε."""
        share, vectors = self.air[parity]
        share = share.clip(0, 1)
        direct, inverse = share + (1 - share) * solid, 1 / (share + (1 - share) / solid)
        return (vectors * direct) @ vectors.T, (vectors * (direct - inverse)) @ vectors.T

    def permittivity(self, solid: float) -> dict[Parity, Permittivity]:
        """For a layer of this permittivity between its holes."""
        rules = {parity: self._rules(parity, solid) for parity in CLASSES}
        matrices = {}
        for parity in CLASSES:
            x, y = flipped(parity, 1, 0), flipped(parity, 0, 1)
            normal = np.block([[self.xx[x], self.xy[y]], [self.xy[y].T, self.yy[y]]])
            excess = linalg.block_diag(rules[x][1], rules[y][1]) @ normal
            along = linalg.block_diag(rules[x][0], rules[y][0]) - (excess + excess.T) / 2
            matrices[parity] = Permittivity(along, rules[parity][0])
        return matrices


@dataclass(frozen=True, eq=False)
class Outside:
    """`port` (faces, orders) marks the ports. The others decay, and their term -iB (faces, 2, 2, orders) is real: here
    are its value and its Taylor coefficients in s and in the Bloch vector (x, y)."""

    port: np.ndarray
    value: np.ndarray
    s: np.ndarray
    x: np.ndarray
    y: np.ndarray
    xx: np.ndarray
    yy: np.ndarray
    xy: np.ndarray


def outside(k: np.ndarray, substrate: float, slope: float, s_reach: float, k_reach: float) -> Outside:
    """For orders with wave vectors `k` (2, orders), while s and the Bloch vector stay within their reach.

    `substrate` is its permittivity at mid-band, and `slope` the derivative of that in s.
    """

    def k_squared(ds: float) -> np.ndarray:
        return (1 + ds) * np.array([[1], [substrate + slope * ds]])

    gap = (np.hypot(*k) - k_reach).clip(0) ** 2 - k_squared(s_reach)
    port = gap < k_squared(0) * _PORT_MARGIN * max(s_reach, 0.027)

    def term(x: float = 0, y: float = 0, s: float = 0) -> np.ndarray:
        moved = k + _NUDGE * np.array([[x], [y]])
        decay = np.sqrt(np.where(port, 1, (moved**2).sum(axis=0) - k_squared(_NUDGE * s)))[:, None, None]
        return (decay * np.eye(2)[:, :, None] - moved[:, None] * moved / decay) * ~port[:, None, None]

    value = term()
    first = {name: (term(**{name: 1}) - term(**{name: -1})) / (2 * _NUDGE) for name in "sxy"}
    second = {2 * name: (term(**{name: 1}) + term(**{name: -1}) - 2 * value) / (2 * _NUDGE**2) for name in "xy"}
    mixed = (term(1, 1) + term(-1, -1) - term(1, -1) - term(-1, 1)) / (4 * _NUDGE**2)
    return Outside(port, value, **first, **second, xy=mixed)
