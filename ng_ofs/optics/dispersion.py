"""The nine dispersion formulas of refractiveindex.info, under its numbers."""

from collections.abc import Sequence

import numpy as np

MOST_COEFFICIENTS = {1: 17, 2: 17, 3: 17, 4: 17, 5: 11, 6: 11, 7: 6, 8: 4, 9: 6}
_TERM_STARTS = {4: (0, 1, 5, *range(9, 18, 2)), 7: range(7), 8: (0, 1, 3, 4), 9: (0, 1, 3, 6)}  # the others have pairs


def ends_inside_a_term(formula: int, coefficients: Sequence[float]) -> bool:
    """Return whether the last term has a factor other than 0, but not all its other coefficients."""
    start = max(at for at in _TERM_STARTS.get(formula, range(1, 18, 2)) if at <= len(coefficients))
    return start < len(coefficients) and coefficients[start] != 0


def formula_index(formula: int, coefficients: Sequence[float], um: np.ndarray) -> np.ndarray:
    """The real index at wavelengths in µm; NaN where the formula has none. Missing coefficients are 0."""
    c = np.zeros(17)
    c[: len(coefficients)] = coefficients
    constant, square = np.full(um.shape, c[0]), um**2

    def pairs(first: int) -> list[tuple[float, float]]:
        return [(a, b) for a, b in c[first:].reshape(-1, 2) if a]

    def powers(first: int) -> np.ndarray | int:
        return sum(a * um**b for a, b in pairs(first))

    with np.errstate(all="ignore"):
        match formula:
            case 1:  # Sellmeier
                return np.sqrt(1 + constant + sum(a * square / (square - b**2) for a, b in pairs(1)))
            case 2:  # Sellmeier, with the poles squared already
                return np.sqrt(1 + constant + sum(a * square / (square - b) for a, b in pairs(1)))
            case 3:  # polynomial
                return np.sqrt(constant + powers(1))
            case 4:
                poles = sum(a * um**p / (square - b**q) for a, p, b, q in (c[1:5], c[5:9]) if a)
                return np.sqrt(constant + poles + powers(9))
            case 5:  # Cauchy
                return constant + powers(1)
            case 6:  # gases
                return 1 + constant + sum(a / (b - 1 / square) for a, b in pairs(1))
            case 7:  # Herzberger
                pole = 1 / (square - 0.028)
                return constant + c[1] * pole + c[2] * pole**2 + c[3] * square + c[4] * square**2 + c[5] * square**3
            case 8:  # Lorentz-Lorenz
                ratio = constant + c[1] * square / (square - c[2]) + c[3] * square
                return np.sqrt((1 + 2 * ratio) / (1 - ratio))
            case _:
                return np.sqrt(constant + c[1] / (square - c[2]) + c[3] * (um - c[4]) / ((um - c[4]) ** 2 + c[5]))
