"""The closed-form error of a layout, and of every way to replace one of its picks, compiled.

With w = pixels · weight, A = Σ w J Jᵀ, B = Σ w² (variance / pixels + independent) J Jᵀ and d_c = Σ w common_c J,
the error is zᵀBz + Σ_c (d_c · z)² with z = A⁻¹ e. A new pick changes A by rank one, so its z costs a few products.

`table` is (scenes, n + 5, options): the n rows of J, then weight, variance, independent variance and the two
common responses. `target` (scenes, n) is e, and `shares` (scenes,) the weights of the scenes, or empty for the worst.
"""

import numpy as np
from numba import njit

WEIGHT, VARIANCE, INDEPENDENT, COMMON = 0, 1, 2, 3
# A faint, very noisy prior on every parameter: a layout that cannot determine them all gets a huge error, not NaN.
RIDGE = 1e-9

_compiled = njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc"})


@_compiled
def _moments(table: np.ndarray, picks: np.ndarray, pixels: np.ndarray, n: int) -> tuple[np.ndarray, ...]:
    """A⁻¹, B and d (2, n) of one scene. Repeated picks are one filter, and picks without pixels are left out."""
    a, b, d = np.zeros((n, n)), np.zeros((n, n)), np.zeros((2, n))
    for position in range(picks.size):
        i, count = picks[position], pixels[position]
        together = 0
        for other in range(picks.size):
            together += pixels[other] * (picks[other] == i)
        w = count * table[n + WEIGHT, i]
        spread = w * table[n + WEIGHT, i] * (table[n + VARIANCE, i] + together * table[n + INDEPENDENT, i])
        for j in range(n):
            d[0, j] += w * table[n + COMMON, i] * table[j, i]
            d[1, j] += w * table[n + COMMON + 1, i] * table[j, i]
            for k in range(n):
                a[j, k] += w * table[j, i] * table[k, i]
                b[j, k] += spread * table[j, i] * table[k, i]
    for j in range(n):
        a[j, j] += RIDGE
        b[j, j] += RIDGE
    for j in range(n):  # Gauss-Jordan in place; A is positive definite, so it needs no pivoting
        pivot, a[j, j] = 1 / a[j, j], 1.0
        for k in range(n):
            a[j, k] *= pivot
        for row in range(n):
            if row != j:
                factor, a[row, j] = a[row, j], 0.0
                for k in range(n):
                    a[row, k] -= factor * a[j, k]
    return a, b, d


@_compiled
def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    product = np.zeros(matrix.shape[0])
    for j in range(matrix.shape[0]):
        for k in range(vector.size):
            product[j] += matrix[j, k] * vector[k]
    return product


@_compiled
def layout_error(
    table: np.ndarray, target: np.ndarray, shares: np.ndarray, picks: np.ndarray, pixels: np.ndarray
) -> float:
    total, n = 0.0, target.shape[1]
    for scene in range(table.shape[0]):
        inverse, b, d = _moments(table[scene], picks, pixels, n)
        z = _times(inverse, target[scene])
        bz, dz = _times(b, z), _times(d, z)
        error = dz[0] ** 2 + dz[1] ** 2
        for j in range(n):
            error += z[j] * bz[j]
        total = total + shares[scene] * error if shares.size else max(total, error)
    return total


@_compiled
def swap_errors(
    table: np.ndarray, target: np.ndarray, shares: np.ndarray, picks: np.ndarray, pixels: np.ndarray, position: int
) -> np.ndarray:
    """The error (options,) with each option in place of picks[position]."""
    n, options, count = target.shape[1], table.shape[2], pixels[position]
    others = pixels.copy()
    others[position] = 0
    held = np.zeros(options)  # pixels that an option has elsewhere in the layout
    for other in range(picks.size):
        held[picks[other]] += others[other]
    total, z, work = np.zeros(options), np.empty((n, options)), np.empty((4, options))
    leverage, response, error, mixed = work[0], work[1], work[2], work[3]
    for scene in range(table.shape[0]):
        t = table[scene]
        inverse, b, d = _moments(t, picks, others, n)
        base = _times(inverse, target[scene])
        _combine(response, base, t)
        leverage[:] = 0
        for j in range(n):
            _combine(z[j], inverse[j], t)
            for i in range(options):
                leverage[i] += z[j, i] * t[j, i]
        for i in range(options):
            w = count * t[n + WEIGHT, i]
            response[i] *= w / (1 + w * leverage[i])  # of the target to the new pick's signal
            error[i] = response[i] ** 2 * (t[n + VARIANCE, i] + (count + 2 * held[i]) * t[n + INDEPENDENT, i]) / count
        for j in range(n):
            for i in range(options):
                z[j, i] = base[j] - response[i] * z[j, i]
        for j in range(n):
            _combine(mixed, b[j], z)
            for i in range(options):
                error[i] += z[j, i] * mixed[i]
        for c in range(2):
            _combine(mixed, d[c], z)
            for i in range(options):
                error[i] += (mixed[i] + response[i] * t[n + COMMON + c, i]) ** 2
        for i in range(options):
            total[i] = total[i] + shares[scene] * error[i] if shares.size else max(total[i], error[i])
    return total


@_compiled
def _combine(out: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
    out[:] = 0
    for j in range(weights.size):
        weight = weights[j]
        for i in range(out.size):
            out[i] += weight * rows[j, i]


@_compiled
def move_pixels(
    table: np.ndarray,
    target: np.ndarray,
    shares: np.ndarray,
    picks: np.ndarray,
    pixels: np.ndarray,
    limits: tuple[int, int],
) -> tuple[float, int]:
    """Hand pixels from pick to pick, in place, while that helps. Returns the error and how many layouts were tried."""
    error, tried, size = layout_error(table, target, shares, picks, pixels), 1, picks.size
    step = 1
    while 4 * step <= min(limits[1] - limits[0], pixels.max()):
        step *= 2
    while step:
        # Only the few picks that lose least by giving, and gain most by taking, are paired.
        change = np.full((2, size), np.inf)
        for side, sign in enumerate((-1, 1)):
            for position in range(size):
                if limits[0] <= pixels[position] + sign * step <= limits[1]:
                    pixels[position] += sign * step
                    change[side, position] = layout_error(table, target, shares, picks, pixels)
                    pixels[position] -= sign * step
        givers, takers = _lowest(change[0]), _lowest(change[1])
        tried += 2 * size + givers.size * takers.size
        before = error
        for giver in givers:
            for taker in takers:
                if giver != taker and pixels[giver] - step >= limits[0] and pixels[taker] + step <= limits[1]:
                    pixels[giver] -= step
                    pixels[taker] += step
                    trial = layout_error(table, target, shares, picks, pixels)
                    if trial < error * (1 - 1e-10):
                        error = trial
                    else:
                        pixels[giver] += step
                        pixels[taker] -= step
        if error == before:
            step //= 2
    return error, tried


@_compiled
def _lowest(values: np.ndarray) -> np.ndarray:
    """The positions of the six lowest values, which are used up."""
    found = np.empty(min(6, values.size), np.int64)
    for rank in range(found.size):
        found[rank] = values.argmin()
        values[found[rank]] = np.inf
    return found
