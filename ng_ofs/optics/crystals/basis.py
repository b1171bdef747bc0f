"""The functions in which the field is expanded.

Head-on, the mirrors x → -x and y → -y split the problem into four classes. Each needs only the orders of one quadrant,
as cosines or sines. A class is named by the parity of w in x and y; Ex has the other parity in x, and Ey in y.
"""

import functools
from dataclasses import dataclass

import numpy as np

Parity = tuple[int, int]
CLASSES: tuple[Parity, ...] = ((0, 1), (1, 0), (0, 0), (1, 1))  # head-on light excites only the first two


def flipped(parity: Parity, in_x: int, in_y: int) -> Parity:
    return parity[0] ^ in_x, parity[1] ^ in_y


@dataclass(frozen=True, eq=False)
class Quadrant:
    """The orders (m, n) with m, n ≥ 0 within a circle. The first is (0, 0)."""

    m: np.ndarray
    n: np.ndarray

    def __len__(self) -> int:
        return len(self.m)

    @property
    def copies(self) -> np.ndarray:
        """How many plane waves (±m, ±n) each order stands for."""
        return np.where(self.m, 2, 1) * np.where(self.n, 2, 1)

    def exists(self, parity: Parity) -> np.ndarray:
        """A sine of order zero does not. It keeps its place in the arrays, coupled to nothing."""
        return ((self.m > 0) | (parity[0] == 0)) & ((self.n > 0) | (parity[1] == 0))

    def folded(self, coefficients: np.ndarray) -> dict[Parity, np.ndarray]:
        """The matrix that multiplies a function of each parity by the one with these Fourier coefficients."""
        m, n, scale = self.m, self.n, np.sqrt(np.outer(self.copies, self.copies)) / 4
        same, in_x, in_y, in_both = (
            scale * coefficients[m[:, None] - i * m, n[:, None] - j * n] for j in (1, -1) for i in (1, -1)
        )
        return {(p, q): same + (-1) ** p * in_x + (-1) ** q * in_y + (-1) ** (p + q) * in_both for p, q in CLASSES}


@functools.cache
def quadrant(orders: int) -> Quadrant:
    """The smallest circle that holds at least this many plane waves."""
    reach = int(np.sqrt(orders))
    m, n = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    squared = m**2 + n**2
    kept = (squared <= np.sort(squared)[orders - 1]) & (m >= 0) & (n >= 0)
    return Quadrant(m[kept], n[kept])


def polynomials(thickness: float, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal polynomials f across the layer whose derivatives are orthogonal too, with ∫ f'² = κ².

    Returns κ (degree + 1,) and their values on the lit and the far face (2, degree + 1). Et is expanded in f, and w in
    f' / κ.
    """
    rank = np.arange(degree + 1)
    lower, norm = np.minimum.outer(rank, rank), np.sqrt(2 * rank + 1)
    same_parity = (rank[:, None] + rank) % 2 == 0
    stiffness = 2 * lower * (lower + 1) * same_parity * np.outer(norm, norm) / thickness**2  # of Legendre's
    squared, mixtures = np.linalg.eigh(stiffness)
    squared[0] = 0
    return np.sqrt(squared), np.array([norm * (-1.0) ** rank, norm]) @ mixtures / np.sqrt(thickness)
