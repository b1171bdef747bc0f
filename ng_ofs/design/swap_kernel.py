"""The closed-form error of a layout, and of every way to add one more filter to it, compiled.

The fit is a least-squares problem X: a row √w · r for each pick, and a row for the prior of each parameter. Here r is
the filter's response to the parameters, and w = pixels / (expected variance + pixels · expected independent variance).
With X = QR, the parameters R · x have unit information, and a filter's response to them is u = R⁻ᵀ r. Since the target
comes last, only the last of them bears on it, by the factor t = 1 / R[-1, -1].

One more filter of weight w changes the information to I + w u uᵀ. The fit then answers a change in any filter's
signal by that filter's weight times its u · z, where z = (I + w u uᵀ)⁻¹ (0, ..., 0, t). The error follows from that and
the true errors of the signals. If those are as expected, it is simply t · z[-1].

Nothing forms XᵀX or subtracts one error from another, so bright scenes and nearly singular layouts keep their digits.
"""

import numpy as np

from ng_ofs.compiling import helper, kernel, summing_helper
from ng_ofs.design.scoring import COMMON, EXPECTED_INDEPENDENT, EXPECTED_VARIANCE, INDEPENDENT, VARIANCE

_BLOCK = 128  # options scored together, so that their rows stay in the fastest cache
_HELD, _REST, _ERROR, _ANSWER, _SUM = range(5)  # the last rows of a block, counted from its end
_ANY_OPTION = np.zeros(1, np.int64)

# The arguments `table`, `prior`, `prior_error` and `shares` are the fields of a ScoringModel.


def layout_error(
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
    scratch = np.empty((n + 1, len(picks) + n)), np.empty((rows, n)), np.empty((rows + n + 5, _BLOCK))
    _fill_errors(table, prior, prior_error, shares, picks, pixels, options, count, errors, *scratch)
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
    basis: np.ndarray,
    moments: np.ndarray,
    block: np.ndarray,
) -> None:
    """The last three arguments are scratch. No error comes out negative or NaN: such ones count as infinite."""
    scenes, n = prior.shape
    rows, k = table.shape[1], picks.size
    held, rest, error = block[~_HELD], block[~_REST], block[~_ERROR]
    for scene in range(scenes):
        _orthonormal_basis(table[scene], prior[scene], picks, pixels, basis)
        if prior_error is not None:
            _true_moments(table[scene], prior_error, picks, pixels, basis, moments)
        t = basis[n - 1, k + n - 1] / prior[scene, n - 1]
        for start in range(0, options.size, _BLOCK):
            # A block has a column for each option: its rows of the table, its u, and five rows of scratch.
            chosen, size = options[start:], min(_BLOCK, options.size - start)
            for j in range(rows):
                for i in range(size):
                    block[j, i] = table[scene, j, np.uint64(chosen[i])]
            for i in range(size):
                held[i] = rest[i] = 0.0  # the pixels that the option has already, and |u|² without its last entry
            for pick in range(k):
                option, its_pixels = picks[pick], pixels[pick]
                for i in range(size):
                    held[i] += its_pixels * (chosen[i] == option)
            for j in range(n):
                u = block[rows + j]
                for i in range(size):
                    u[i] = 0.0
                for m in range(j + 1):
                    entry = basis[j, k + m] / prior[scene, m]  # of R⁻ᵀ
                    for i in range(size):
                        u[i] += entry * block[m, i]
                for i in range(size * (j < n - 1)):
                    rest[i] += u[i] * u[i]

            if prior_error is None:
                for i in range(size):
                    variance, independent = block[n + EXPECTED_VARIANCE, i], block[n + EXPECTED_INDEPENDENT, i]
                    w, last = _added_weight(variance, independent, held[i], count), block[rows + n - 1, i]
                    error[i] = t * t * (1 + w * rest[i]) / (1 + w * (rest[i] + last * last))
            else:
                _true_errors(block, size, moments, t, count)

            total = errors[start:]
            for i in range(size):
                so_far, own = total[i] if scene else 0.0, error[i] if error[i] >= 0 else np.inf
                total[i] = so_far + shares[scene] * own if shares.size else max(so_far, own)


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
def _true_errors(block: np.ndarray, size: int, moments: np.ndarray, t: float, count: int) -> None:
    """The errors of a block where the truth is not as expected. Each u is replaced by its z."""
    rows, n = moments.shape
    held, rest, error, answer, total = block[~_HELD], block[~_REST], block[~_ERROR], block[~_ANSWER], block[~_SUM]
    z = block[rows:]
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
    for j in range(rows):
        if n <= j < n + COMMON:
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
