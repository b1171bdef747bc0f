"""The closed-form error of an allocation, and of every way to add one more filter to it, compiled.

The fit is a least-squares problem X: a row √w · r for each pick, and a row for the prior of each parameter. Here r is
the filter's response to the parameters, and w = pixels / (expected variance + pixels · expected independent variance).
With X = QR, the parameters R · x have unit information, and a filter's response to them is u = R⁻ᵀ r. Since the target
comes last, only the last of them bears on it, by the factor t = 1 / R[-1, -1].

One more filter of weight w changes the information to I + w u uᵀ. The fit then answers a change in any filter's
signal by that filter's weight times its u · z, where z = (I + w u uᵀ)⁻¹ (0, ..., 0, t). The error follows from that and
the true errors of the signals. If those are as expected, it is simply t · z[-1].

Nothing forms XᵀX or subtracts one error from another, so bright scenes and nearly singular fits keep their digits.
"""

import numpy as np

from ng_ofs.compiling import helper, kernel, summing_helper
from ng_ofs.design.scoring import COMMON, EXPECTED_INDEPENDENT, EXPECTED_VARIANCE, INDEPENDENT, VARIANCE

_BLOCK = 128  # options scored together, so that their rows stay in the fastest cache
_ANY_OPTION = np.zeros(1, np.int64)

# The arguments `table`, `prior`, `prior_error` and `shares` are the fields of a ScoringModel.


def allocation_error(
    table: np.ndarray,
    prior: np.ndarray,
    prior_error: np.ndarray | None,
    shares: np.ndarray,
    picks: np.ndarray,
    pixels: np.ndarray,
) -> float:
    return float(added_errors(table, prior, prior_error, shares, picks, pixels, _ANY_OPTION, 0)[0])


def swap_errors(
    table: np.ndarray,
    prior: np.ndarray,
    prior_error: np.ndarray | None,
    shares: np.ndarray,
    picks: np.ndarray,
    pixels: np.ndarray,
    position: int,
) -> np.ndarray:
    """The error (options,) with each option in place of picks[position]."""
    others = pixels.copy()
    others[position] = 0
    return added_errors(table, prior, prior_error, shares, picks, others, np.arange(table.shape[2]), pixels[position])


def added_errors(
    table: np.ndarray,
    prior: np.ndarray,
    prior_error: np.ndarray | None,
    shares: np.ndarray,
    picks: np.ndarray,
    pixels: np.ndarray,
    options: np.ndarray,
    count: int,
) -> np.ndarray:
    """The error with each of `options` on `count` more pixels. Repeated picks are one filter."""
    errors, rows, n = np.empty(len(options)), table.shape[1], prior.shape[1]
    of_picks = np.empty((n + 1, len(picks) + n)), np.empty((rows, n))
    of_block = np.empty((rows, _BLOCK)), np.empty((n, _BLOCK)), np.empty((5, _BLOCK))
    _fill_errors(table, prior, prior_error, shares, picks, pixels, options, count, errors, of_picks, of_block)
    return errors


@kernel
def _fill_errors(
    table: np.ndarray,
    prior: np.ndarray,
    prior_error: np.ndarray | None,
    shares: np.ndarray,
    picks: np.ndarray,
    pixels: np.ndarray,
    options: np.ndarray,
    count: int,
    errors: np.ndarray,
    of_picks: tuple,
    of_block: tuple,
) -> None:
    """The last two arguments are scratch. No error comes out negative or NaN: such ones count as infinite.

    The options go through in blocks, with a column each. `block` has their rows of the table, `held` the pixels that
    they have already, and `rest` their |u|² without its last entry.
    """
    (scenes, n), k = prior.shape, picks.size
    (basis, moments), (block, u, spare) = of_picks, of_block
    held, rest, error = spare[0], spare[1], spare[2]
    for scene in range(scenes):
        _orthonormal_basis(table[scene], prior[scene], picks, pixels, basis)
        if prior_error is not None:
            _true_moments(table[scene], prior_error, picks, pixels, basis, moments)
        t = basis[n - 1, k + n - 1] / prior[scene, n - 1]
        for start in range(0, options.size, _BLOCK):
            size = min(_BLOCK, options.size - start)
            _load_block(table[scene], options[start : start + size], picks, pixels, block, held)
            _whiten_block(block, size, basis, k, prior[scene], u, rest)
            if prior_error is None:
                for i in range(size):
                    variance, independent = block[n + EXPECTED_VARIANCE, i], block[n + EXPECTED_INDEPENDENT, i]
                    w, last = _added_weight(variance, independent, held[i], count), u[n - 1, i]
                    error[i] = t * t * (1 + w * rest[i]) / (1 + w * (rest[i] + last * last))
            else:
                _true_errors(block, size, u, held, rest, moments, t, count, error, spare[3], spare[4])

            total = errors[start:]
            for i in range(size):
                so_far = total[i] if scene else 0.0
                own = error[i] if error[i] >= 0 else np.inf
                total[i] = so_far + shares[scene] * own if shares.size else max(so_far, own)


@helper
def _load_block(
    table: np.ndarray, options: np.ndarray, picks: np.ndarray, pixels: np.ndarray, block: np.ndarray, held: np.ndarray
) -> None:
    for j in range(len(table)):
        for i in range(options.size):
            block[j, i] = table[j, np.uint64(options[i])]  # unsigned, to spare the check for a negative index
    for i in range(options.size):
        held[i] = 0.0
    for pick in range(picks.size):
        option, its_pixels = picks[pick], pixels[pick]
        for i in range(options.size):
            held[i] += its_pixels * (options[i] == option)


@helper
def _whiten_block(
    block: np.ndarray, size: int, basis: np.ndarray, k: int, prior: np.ndarray, u: np.ndarray, rest: np.ndarray
) -> None:
    """u = R⁻ᵀ r for the first `size` options of a block. R⁻ᵀ follows from the basis, after the columns of k picks."""
    n = prior.size
    for i in range(size):
        rest[i] = 0.0
    for j in range(n):
        for i in range(size):
            u[j, i] = 0.0
        for m in range(j + 1):
            entry = basis[j, k + m] / prior[m]
            for i in range(size):
                u[j, i] += entry * block[m, i]
        if j < n - 1:
            for i in range(size):
                rest[i] += u[j, i] * u[j, i]


@helper
def _added_weight(variance: float, independent: float, held: float, count: int) -> float:
    """What `count` more pixels add to the weight of a filter that has `held` pixels."""
    return count * variance / ((variance + held * independent) * (variance + (held + count) * independent))


@summing_helper
def _orthonormal_basis(
    table: np.ndarray, prior: np.ndarray, picks: np.ndarray, pixels: np.ndarray, basis: np.ndarray
) -> None:
    """Qᵀ into basis[:n], by modified Gram-Schmidt, and the pixels of each pick's whole filter into basis[n].

    The part of Q that belongs to the prior is diag(prior) · R⁻¹, so R need not be kept.
    """
    n, k = prior.size, picks.size
    for pick in range(k):
        option, together = picks[pick], 0
        for other in range(k):
            together += pixels[other] * (picks[other] == option)
        variance = table[n + EXPECTED_VARIANCE, option] + together * table[n + EXPECTED_INDEPENDENT, option]
        root_weight, basis[n, pick] = np.sqrt(pixels[pick] / variance), together
        for j in range(n):
            basis[j, pick] = root_weight * table[j, option]
    for j in range(n):
        for m in range(n):
            basis[j, k + m] = prior[j] * (m == j)
        for earlier in range(j + 1):
            product = 0.0
            for i in range(k + earlier + 1):
                product += basis[j, i] * basis[earlier, i]
            if earlier < j:
                for i in range(k + earlier + 1):
                    basis[j, i] -= product * basis[earlier, i]
            else:
                for i in range(k + j + 1):
                    basis[j, i] /= np.sqrt(product)


@helper
def _true_moments(
    table: np.ndarray,
    prior_error: np.ndarray,
    picks: np.ndarray,
    pixels: np.ndarray,
    basis: np.ndarray,
    moments: np.ndarray,
) -> None:
    """What the picks add to the error for a given z: zᵀBz from their own errors, and d · z for each true mode.

    B is moments[:n], and the d of a mode has the row that the mode has in the table.
    """
    n, k = prior_error.size, picks.size
    for j in range(len(moments)):
        for m in range(n):
            moments[j, m] = 0.0
    for i in range(k + n):
        if i < k:
            option, together = picks[i], basis[n, i]
            expected = table[n + EXPECTED_VARIANCE, option] + together * table[n + EXPECTED_INDEPENDENT, option]
            spread = (table[n + VARIANCE, option] + together * table[n + INDEPENDENT, option]) / expected
            for mode in range(n + COMMON, len(table)):
                change = np.sqrt(pixels[i] / expected) * table[mode, option]
                for m in range(n):
                    moments[mode, m] += change * basis[m, i]
        else:
            spread = prior_error[i - k]
        for j in range(n):
            for m in range(n):
                moments[j, m] += spread * basis[j, i] * basis[m, i]


@helper
def _true_errors(
    block: np.ndarray,
    size: int,
    z: np.ndarray,
    held: np.ndarray,
    rest: np.ndarray,
    moments: np.ndarray,
    t: float,
    count: int,
    error: np.ndarray,
    answer: np.ndarray,
    total: np.ndarray,
) -> None:
    """The `error` of a block where the truth is not as expected. `z` comes in as u, and the last two are scratch."""
    rows, n = moments.shape
    for i in range(size):
        expected, expected_own = block[n + EXPECTED_VARIANCE, i], block[n + EXPECTED_INDEPENDENT, i]
        variance, own = block[n + VARIANCE, i], block[n + INDEPENDENT, i]
        before, after, last = held[i], held[i] + count, z[n - 1, i]
        w = _added_weight(expected, expected_own, before, count)
        shrunk = t / (1 + w * (rest[i] + last * last))
        answer[i] = w * shrunk * last  # of the target to the signal of the added pixels
        z[n - 1, i] = shrunk * (1 + w * rest[i])
        # The filter's own errors take the place of those that B holds for it.
        spread = after * (variance + after * own) / (expected + after * expected_own) ** 2
        spread -= before * (variance + before * own) / (expected + before * expected_own) ** 2
        error[i] = (shrunk * last) ** 2 * spread
    for j in range(n - 1):
        for i in range(size):
            z[j, i] *= -answer[i]
    # zᵀBz comes from the first n rows of the moments, and (d · z)² from the row of each true mode.
    for j in range(rows):
        if n <= j < n + COMMON:  # the table has the variances there
            continue
        for i in range(size):
            total[i] = 0.0 if j < n else answer[i] * block[j, i]
        for m in range(n):
            moment = moments[j, m]
            for i in range(size):
                total[i] += moment * z[m, i]
        factor = z[j] if j < n else total
        for i in range(size):
            error[i] += total[i] * factor[i]
