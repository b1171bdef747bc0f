"""The closed-form error of a layout, and of every way to replace one of its picks, compiled.

With w = pixels · weight, A = A₀ + Σ w J Jᵀ, B = B₀ + Σ w² (variance / pixels + independent) J Jᵀ and
d_c = Σ w common_c J, the error is zᵀBz + Σ_c (d_c · z)² with z = A⁻¹ e. A new pick changes A by rank one, so its z
costs a few products. Optimal estimation is the same fit with the expected modes as further parameters under the
prior A₀, and with weight = 1 / (variance + pixels · independent).

`table` is (scenes, n + 3 + commons, options): the n rows of J, then weight, variance, independent variance and the
common responses. A weight of 0 stands for that of optimal estimation. `priors` (scenes, 2, n, n) holds A₀ and
B₀, `target` (scenes, n) is e, and `shares` (scenes,) has the weights of the scenes, or is empty for the worst.
"""

import numpy as np

from ng_ofs.design.compiling import helper, kernel, plain_helper

WEIGHT, VARIANCE, INDEPENDENT, COMMON = 0, 1, 2, 3
_BLOCK = 128  # options scored together, so that their rows stay in the fastest cache


@plain_helper
def _pixel_weight(table: np.ndarray, n: int, i: int, pixels: float) -> float:
    weight = table[n + WEIGHT, i]
    return weight if weight else 1 / (table[n + VARIANCE, i] + pixels * table[n + INDEPENDENT, i])


@helper
def _moments(table: np.ndarray, priors: np.ndarray, picks: np.ndarray, pixels: np.ndarray) -> tuple[np.ndarray, ...]:
    """A⁻¹, B and d (commons, n) of one scene. Repeated picks are one filter, and picks without pixels are left out."""
    n = priors.shape[1]
    a, b, d = priors[0].copy(), priors[1].copy(), np.zeros((table.shape[0] - n - COMMON, n))
    jacobian = np.empty(n)
    for position in range(picks.size):
        i, count = picks[position], pixels[position]
        together = 0
        for other in range(picks.size):
            together += pixels[other] * (picks[other] == i)
        weight = _pixel_weight(table, n, i, float(together))
        w = count * weight
        spread = w * weight * (table[n + VARIANCE, i] + together * table[n + INDEPENDENT, i])
        for j in range(n):
            jacobian[j] = table[j, i]
        for j in range(n):
            for c in range(d.shape[0]):
                d[c, j] += w * table[n + COMMON + c, i] * jacobian[j]
            for k in range(n):
                a[j, k] += w * jacobian[j] * jacobian[k]
                b[j, k] += spread * jacobian[j] * jacobian[k]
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


@helper
def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    product = np.zeros(matrix.shape[0])
    for j in range(matrix.shape[0]):
        for k in range(vector.size):
            product[j] += matrix[j, k] * vector[k]
    return product


@kernel
def layout_error(
    table: np.ndarray, priors: np.ndarray, target: np.ndarray, shares: np.ndarray, picks: np.ndarray, pixels: np.ndarray
) -> float:
    total, n = 0.0, target.shape[1]
    for scene in range(table.shape[0]):
        inverse, b, d = _moments(table[scene], priors[scene], picks, pixels)
        z = _times(inverse, target[scene])
        bz, dz = _times(b, z), _times(d, z)
        error = 0.0
        for c in range(dz.size):
            error += dz[c] ** 2
        for j in range(n):
            error += z[j] * bz[j]
        total = total + shares[scene] * error if shares.size else max(total, error)
    return total


@kernel
def swap_errors(
    table: np.ndarray,
    priors: np.ndarray,
    target: np.ndarray,
    shares: np.ndarray,
    picks: np.ndarray,
    pixels: np.ndarray,
    position: int,
) -> np.ndarray:
    """The error (options,) with each option in place of picks[position]."""
    n, options, count = target.shape[1], table.shape[2], pixels[position]
    others = pixels.copy()
    others[position] = 0
    padded = -(-options // _BLOCK) * _BLOCK
    held, total = np.zeros(padded), np.zeros(padded)  # held: the pixels that an option has elsewhere in the layout
    for other in range(picks.size):
        held[picks[other]] += others[other]
    block, z, work = np.ones((table.shape[1], _BLOCK)), np.empty((n, _BLOCK)), np.empty((4, _BLOCK))
    for scene in range(table.shape[0]):
        inverse, b, d = _moments(table[scene], priors[scene], picks, others)
        base = _times(inverse, target[scene])
        # Where optimal estimation expects the true modes, B = A, and the error without the pick only has to be lowered.
        without = -1.0
        if not table[scene, n + WEIGHT, 0] and not len(d):
            without = _times(target[scene : scene + 1], base)[0]
        for start in range(0, options, _BLOCK):
            for j in range(len(block)):
                source = table[scene, j, start : start + _BLOCK]
                for i in range(source.size):
                    block[j, i] = source[i]
            _block_errors(block, inverse, b, d, base, without, held[start:], count, z, work)
            out, error = total[start:], work[2]
            for i in range(_BLOCK):
                out[i] = out[i] + shares[scene] * error[i] if shares.size else max(out[i], error[i])
    return total[:options]


@plain_helper
def _block_errors(
    t: np.ndarray,
    inverse: np.ndarray,
    b: np.ndarray,
    d: np.ndarray,
    base: np.ndarray,
    without: float,
    held: np.ndarray,
    count: int,
    z: np.ndarray,
    work: np.ndarray,
) -> None:
    """Into work[2], the errors with each of a block of options on `count` more pixels. All else is scratch."""
    n, leverage, response, error, mixed = base.size, work[0], work[1], work[2], work[3]
    _combine(response, base, t)
    for i in range(_BLOCK):
        leverage[i] = 0.0
    for j in range(n):
        _combine(z[j], inverse[j], t)
        for i in range(_BLOCK):
            leverage[i] += z[j, i] * t[j, i]
    for i in range(_BLOCK):
        weight, variance, independent = t[n + WEIGHT, i], t[n + VARIANCE, i], t[n + INDEPENDENT, i]
        if weight:
            w, spread = count * weight, (variance + (count + 2 * held[i]) * independent) / count
        else:  # what the pixels add to the weight that the filter has already
            spread = (variance + held[i] * independent) * (variance + (held[i] + count) * independent)
            spread /= count * variance
            w = 1 / spread
        before = response[i]
        response[i] *= w / (1 + w * leverage[i])  # of the target to the new pick's signal
        error[i] = response[i] ** 2 * spread if without < 0 else without - before * response[i]
    if without >= 0:
        return
    for j in range(n):
        for i in range(_BLOCK):
            z[j, i] = base[j] - response[i] * z[j, i]
    for j in range(n):
        _combine(mixed, b[j], z)
        for i in range(_BLOCK):
            error[i] += z[j, i] * mixed[i]
    for c in range(d.shape[0]):
        _combine(mixed, d[c], z)
        for i in range(_BLOCK):
            error[i] += (mixed[i] + response[i] * t[n + COMMON + c, i]) ** 2


@plain_helper
def _combine(out: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
    for i in range(out.size):
        out[i] = 0.0
    for j in range(weights.size):
        weight = weights[j]
        for i in range(out.size):
            out[i] += weight * rows[j, i]


@kernel
def move_pixels(
    table: np.ndarray,
    priors: np.ndarray,
    target: np.ndarray,
    shares: np.ndarray,
    picks: np.ndarray,
    pixels: np.ndarray,
    limits: tuple[int, int],
) -> tuple[float, int]:
    """Hand pixels from pick to pick, in place, while that helps. Returns the error and how many layouts were tried."""
    error, tried, size = layout_error(table, priors, target, shares, picks, pixels), 1, picks.size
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
                    change[side, position] = layout_error(table, priors, target, shares, picks, pixels)
                    pixels[position] -= sign * step
        givers, takers = _lowest(change[0]), _lowest(change[1])
        tried += 2 * size + givers.size * takers.size
        before = error
        for giver in givers:
            for taker in takers:
                if giver != taker and pixels[giver] - step >= limits[0] and pixels[taker] + step <= limits[1]:
                    pixels[giver] -= step
                    pixels[taker] += step
                    trial = layout_error(table, priors, target, shares, picks, pixels)
                    if trial < error * (1 - 1e-10):
                        error = trial
                    else:
                        pixels[giver] += step
                        pixels[taker] -= step
        if error == before:
            step //= 2
    return error, tried


@helper
def _lowest(values: np.ndarray) -> np.ndarray:
    """The positions of the six lowest values, which are used up."""
    found = np.empty(min(6, values.size), np.int64)
    for rank in range(found.size):
        found[rank] = values.argmin()
        values[found[rank]] = np.inf
    return found
