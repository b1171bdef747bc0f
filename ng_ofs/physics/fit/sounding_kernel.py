"""Bounded Gauss-Newton fits of soundings that each have their own viewing and their own covariance, compiled.

As in kernel.py, soundings run side by side in lanes, the last axis of every work array. A symmetric matrix over the
filters is packed: it has a row for each entry of its lower triangle. The tests compare these fits with SciPy's.
"""

from typing import NamedTuple

import numpy as np

from ng_ofs.compiling import helper, kernel, matmul, stack_matrix, stack_vector
from ng_ofs.physics.fit.box_step import box_step
from ng_ofs.physics.fit.kernel import LANES, lane_dot, transmit

NOISE_VARIANCE, OTHER_VARIANCE, COST, CONVERGED = range(4)  # the columns of `Soundings.figures`
TARGET_POWERS = 3  # the true covariance is a polynomial in the target's scale, with so many terms
# The step after one of this size would change a gas by less than 1e-5 of itself, if the signals have no noise.
_LAST_STEP = 3e-3
# A gas that the filters hardly see converges slowly. After a few steps, it is enough that the cost has settled.
_PATIENCE, _SETTLED = 3, 1e-4


class Soundings(NamedTuple):
    """Arrays with a row for each sounding."""

    signals: np.ndarray  # (soundings, filters)
    sun_cosine: np.ndarray
    factors: np.ndarray  # (soundings, amounts), as `Absorption.factors` gives them
    mixture: np.ndarray  # (soundings, tables): how much of each of the covariance's tables a sounding has
    states: np.ndarray  # (soundings, state): where the fits start, and then where they end
    figures: np.ndarray  # (soundings, 4), to be filled: two variances of the target's scale, the cost, and 1 or 0


class Model(NamedTuple):
    exponents: np.ndarray  # (amounts, samples of the skeleton): the transmittance is exp(amounts @ exponents)
    design: (
        np.ndarray
    )  # the signals, then their derivative in each fitted amount: ((1 + those) × terms × filters, samples)
    owners: np.ndarray  # (amounts,) as in `Absorption`
    gases: int
    bounds: np.ndarray  # (2, state)


class Errors(NamedTuple):
    """The noise variance of a filter is its signal times `noise[0]`, plus `noise[1]`."""

    weighed_noise: np.ndarray  # (2, filters)
    weighed_tables: np.ndarray  # (packed, tables)
    true_noise: np.ndarray
    true_tables: np.ndarray  # (packed, TARGET_POWERS × tables)


def fit_soundings(soundings: Soundings, model: Model, errors: Errors, most_steps: int) -> None:
    (filters, tables), n = (soundings.signals.shape[1], soundings.mixture.shape[1]), model.bounds.shape[1]
    amounts, samples = model.exponents.shape
    packed = len(errors.weighed_tables)
    inputs = (filters, amounts, TARGET_POWERS * tables, packed, packed)
    fitting = (n, n, amounts, samples, len(model.design), (n + 1) * filters, (n + 1) ** 2, 4)
    work = [tuple(np.zeros((rows, LANES)) for rows in sizes) for sizes in (inputs, fitting)]
    _fit(tuple(soundings), tuple(model), tuple(errors), work[0], work[1], most_steps, (0,) * n)


@kernel
def _fit(
    soundings: tuple, model: tuple, errors: tuple, inputs: tuple, work: tuple, most_steps: int, size: tuple
) -> None:
    """It is compiled once for each n = len(size)."""
    signals, sun_cosine, all_factors, all_mixtures, states, figures = soundings
    exponents, design, owners, gases, bounds = model
    weighed_noise, weighed_tables, true_noise, true_tables = errors
    measured, factors, mixture, factor, covariance = inputs
    trial, accepted, amounts, light, parts, columns, products, lanes = work
    cosine, cost, done, least = lanes[0], lanes[1], lanes[2], lanes[3]
    n, filters, tables = len(size), len(measured), all_mixtures.shape[1]

    for first in range(0, len(signals), LANES):
        count = min(LANES, len(signals) - first)
        for b in range(LANES):
            row = first + min(b, count - 1)  # idle lanes repeat the last sounding
            cosine[b], cost[b], done[b] = sun_cosine[row], np.inf, 0.0
            for i in range(filters):
                measured[i, b] = signals[row, i]
            for a in range(len(factors)):
                factors[a, b] = all_factors[row, a]
            for k in range(tables):
                mixture[k, b] = all_mixtures[row, k]
            for j in range(n):
                trial[j, b] = accepted[j, b] = states[row, j]
        matmul(weighed_tables, mixture, factor)
        _cholesky(factor, measured, weighed_noise)

        for step in range(most_steps):
            for a in range(len(amounts)):
                for b in range(LANES):
                    amounts[a, b] = factors[a, b] * (trial[owners[a], b] if owners[a] >= 0 else 1.0)
            transmit(exponents, amounts, light)
            matmul(design, light, parts)
            _jacobian_and_residual(parts, measured, trial, factors, owners, cosine, gases, columns)
            _whiten(factor, columns, filters)
            for j in range(n + 1):
                for k in range(j + 1):
                    lane_dot(
                        products[j * (n + 1) + k], columns[j * filters : (j + 1) * filters], columns[k * filters :]
                    )
            if _step(products, trial, accepted, lanes, bounds, gases, step >= _PATIENCE, size):
                break

        # Converged lanes have kept their trial, so the Jacobian is still theirs.
        _gain(products, columns, factor, bounds, trial, size)
        gain = columns[n * filters :]
        for k in range(tables, len(mixture)):
            for b in range(LANES):
                mixture[k, b] = mixture[k - tables, b] * accepted[0, b]
        matmul(true_tables, mixture, covariance)
        _variances(gain, covariance, measured, true_noise, products)
        for b in range(count):
            for j in range(n):
                states[first + b, j] = accepted[j, b]
            figures[first + b, NOISE_VARIANCE], figures[first + b, OTHER_VARIANCE] = products[0, b], products[1, b]
            figures[first + b, COST], figures[first + b, CONVERGED] = least[b], done[b]


@helper
def _cholesky(matrix: np.ndarray, measured: np.ndarray, noise: np.ndarray) -> None:
    """Add the noise to a packed covariance, and replace it by its factor L, with the diagonal inverted."""
    total = stack_vector(LANES)
    for i in range(len(measured)):
        row = i * (i + 1) // 2
        for b in range(LANES):
            matrix[row + i, b] += noise[0, i] * measured[i, b] + noise[1, i]
        for j in range(i + 1):
            other = j * (j + 1) // 2
            for b in range(LANES):
                total[b] = matrix[row + j, b]
            for k in range(j):
                for b in range(LANES):
                    total[b] -= matrix[row + k, b] * matrix[other + k, b]
            if j < i:
                for b in range(LANES):
                    total[b] *= matrix[other + j, b]
            else:
                for b in range(LANES):
                    total[b] = 1 / np.sqrt(total[b])
            for b in range(LANES):
                matrix[row + j, b] = total[b]


@helper
def _jacobian_and_residual(
    parts: np.ndarray,
    measured: np.ndarray,
    trial: np.ndarray,
    factors: np.ndarray,
    owners: np.ndarray,
    cosine: np.ndarray,
    gases: int,
    columns: np.ndarray,
) -> None:
    """Fill `columns` with the Jacobian's n columns and the residual, each with a row for every filter."""
    n, filters = len(trial), len(measured)
    terms, weight = n - gases, stack_vector(LANES)
    for i in range(filters):
        for b in range(LANES):
            columns[n * filters + i, b] = measured[i, b]
    for row in range(gases * filters):
        for b in range(LANES):
            columns[row, b] = 0.0
    for p in range(terms):
        for i in range(filters):
            for b in range(LANES):
                weight[b] = cosine[b] * parts[p * filters + i, b]
            for b in range(LANES):
                columns[(gases + p) * filters + i, b] = weight[b]
            for b in range(LANES):
                columns[n * filters + i, b] -= trial[gases + p, b] * weight[b]
        for a in range(len(parts) // (terms * filters) - 1):
            for b in range(LANES):
                weight[b] = cosine[b] * trial[gases + p, b] * factors[a, b]
            for i in range(filters):
                target, source = owners[a] * filters + i, ((1 + a) * terms + p) * filters + i
                for b in range(LANES):
                    columns[target, b] += weight[b] * parts[source, b]


@helper
def _whiten(factor: np.ndarray, columns: np.ndarray, filters: int) -> None:
    """Multiply each column by the inverse of L."""
    total = stack_vector(LANES)
    for i in range(filters):
        row = i * (i + 1) // 2
        for start in range(0, len(columns), filters):
            for b in range(LANES):
                total[b] = columns[start + i, b]
            for k in range(i):
                for b in range(LANES):
                    total[b] -= factor[row + k, b] * columns[start + k, b]
            for b in range(LANES):
                total[b] *= factor[row + i, b]
            for b in range(LANES):
                columns[start + i, b] = total[b]


@helper
def _hessian(products: np.ndarray, lane: int, hessian: np.ndarray, size: tuple) -> None:
    n = len(size)
    for j in range(n):
        for k in range(j + 1):
            hessian[j, k] = hessian[k, j] = products[j * (n + 1) + k, lane]
        hessian[j, j] = hessian[j, j] * (1 + 1e-13) + 1e-100


@helper
def _step(
    products: np.ndarray,
    trial: np.ndarray,
    accepted: np.ndarray,
    lanes: np.ndarray,
    bounds: np.ndarray,
    gases: int,
    is_late: bool,
    size: tuple,
) -> bool:
    """Move each lane's trial on, and return whether all have converged. `least` gets the cost after the step."""
    n, cost, done, least = len(size), lanes[1], lanes[2], lanes[3]
    hessian, gradient, start, end = stack_matrix(size), stack_vector(size), stack_vector(size), stack_vector(size)
    all_done = True
    for b in range(LANES):
        if done[b]:
            continue
        if not products[n * (n + 1) + n, b] <= cost[b] * (1 + 1e-9):  # the step made it worse: go back most of the way
            for j in range(n):
                trial[j, b] = accepted[j, b] + 0.4 * (trial[j, b] - accepted[j, b])
            all_done = False
            continue
        cost[b] = products[n * (n + 1) + n, b]
        _hessian(products, b, hessian, size)
        for j in range(n):
            start[j], gradient[j] = trial[j, b], products[n * (n + 1) + j, b]
        is_solved = box_step(hessian, gradient, start, bounds, end, size)
        is_short, gained = True, 0.0
        for j in range(n):
            is_short &= abs(end[j] - start[j]) <= _LAST_STEP * (max(start[j], 1.0) if j < gases else start[gases])
            gained += 2 * gradient[j] * (end[j] - start[j])
            for k in range(n):
                gained -= (end[j] - start[j]) * hessian[j, k] * (end[k] - start[k])
        least[b] = cost[b] - gained
        done[b] = is_solved & (is_short | (is_late & (gained <= _SETTLED * cost[b])))
        for j in range(n):
            accepted[j, b], trial[j, b] = (end[j], start[j]) if done[b] else (start[j], end[j])
        all_done &= done[b] > 0
    return all_done


@helper
def _gain(
    products: np.ndarray, columns: np.ndarray, factor: np.ndarray, bounds: np.ndarray, scratch: np.ndarray, size: tuple
) -> None:
    """Replace the residual in `columns` by the target's row of the gain matrix, L⁻ᵀ (L⁻¹J) (JᵀS⁻¹J)⁻¹ e₀."""
    n, filters = len(size), len(columns) // (len(size) + 1)
    hessian, unit, zero, end = stack_matrix(size), stack_vector(size), stack_vector(size), stack_vector(size)
    open_bounds = stack_matrix(size)
    for j in range(n):
        unit[j], zero[j] = j == 0, 0.0
        open_bounds[1, j] = 1e300 * (bounds[0, j] < bounds[1, j])  # what is pinned stays so
        open_bounds[0, j] = -open_bounds[1, j]
    for b in range(LANES):
        _hessian(products, b, hessian, size)
        is_solved = box_step(hessian, unit, zero, open_bounds, end, size)
        for j in range(n):
            scratch[j, b] = end[j] if is_solved else np.nan
    total = stack_vector(LANES)
    for i in range(filters - 1, -1, -1):
        for b in range(LANES):
            total[b] = 0.0
        for j in range(n):
            for b in range(LANES):
                total[b] += columns[j * filters + i, b] * scratch[j, b]
        for k in range(i + 1, filters):
            for b in range(LANES):
                total[b] -= factor[k * (k + 1) // 2 + i, b] * columns[n * filters + k, b]
        for b in range(LANES):
            columns[n * filters + i, b] = total[b] * factor[i * (i + 1) // 2 + i, b]


@helper
def _variances(
    gain: np.ndarray, covariance: np.ndarray, measured: np.ndarray, noise: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[0] with the target's variance from noise, and out[1] with that from a packed `covariance`."""
    from_noise, from_others, inner = stack_vector(LANES), stack_vector(LANES), stack_vector(LANES)
    for b in range(LANES):
        from_noise[b] = from_others[b] = 0.0
    for i in range(len(measured)):
        row = i * (i + 1) // 2
        lane_dot(inner, gain[:i], covariance[row:])
        for b in range(LANES):
            from_others[b] += gain[i, b] * (2 * inner[b] + gain[i, b] * covariance[row + i, b])
            from_noise[b] += gain[i, b] ** 2 * (noise[0, i] * measured[i, b] + noise[1, i])
    for b in range(LANES):
        out[0, b], out[1, b] = from_noise[b], from_others[b]
