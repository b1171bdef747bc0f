"""Bounded Newton fits of many noise draws at once, compiled.

The draws run side by side in lanes, the last axis of every work array, so that each inner loop is one
vector operation. A lane whose draw has converged takes the next one.
"""

import numpy as np
from numba import njit

from ng_ofs.physics.fit.box_step import box_step

LANES = 64
MAX_EVALUATIONS = 200
# A Gauss-Newton step converges only linearly, so it must be this much shorter than a Newton step to be the last.
GAUSS_NEWTON_MARGIN = 0.01

_vectorized = njit(cache=True, error_model="numpy", fastmath={"contract"}, _nrt=False)


@_vectorized
def _exp(z: np.ndarray) -> None:
    """exp(z) in place for z ≤ 0, to 1e-13. Unlike the library's, the compiler can vectorize it."""
    for r in range(z.shape[0]):
        for b in range(LANES):
            x = max(z[r, b], -200.0)
            k = np.floor(x * 1.4426950408889634 + 0.5)
            x -= k * 0.6931471805599453
            series = 1.0
            for term in range(11, 0, -1):
                series = 1 + series * (x * (1 / term))
            z[r, b] = series * np.int64((np.int64(k) + 1023) << 52).view(np.float64)


@_vectorized
def _dot(out: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """Per lane, the dot product of two (rows, lanes) arrays."""
    for b in range(LANES):
        out[b] = 0.0
    for i in range(left.shape[0]):
        for b in range(LANES):
            out[b] += left[i, b] * right[i, b]


@_vectorized
def _mix(out: np.ndarray, parts: np.ndarray, weights: np.ndarray) -> None:
    """Per lane, out (rows, lanes) = Σ_p weights[p] · parts[p]."""
    for i in range(out.shape[0]):
        for b in range(LANES):
            out[i, b] = weights[0, b] * parts[0, i, b]
        for p in range(1, parts.shape[0]):
            for b in range(LANES):
                out[i, b] += weights[p, b] * parts[p, i, b]


@_vectorized
def _residual(
    out: np.ndarray, data: np.ndarray, signals: np.ndarray, albedo: np.ndarray, sums: np.ndarray, limits: tuple
) -> None:
    """Data minus model, after refitting the mean albedo exactly, which straightens the cost's curved valley."""
    _mix(out, signals, albedo)
    for i in range(out.shape[0]):
        for b in range(LANES):
            out[i, b] = data[i, b] - out[i, b]
    _dot(sums[0], signals[0], out)
    _dot(sums[1], signals[0], signals[0])
    for b in range(LANES):
        refitted = min(max(albedo[0, b] + sums[0, b] / sums[1, b], limits[0]), limits[1])
        sums[0, b] = refitted - albedo[0, b]
        albedo[0, b] = refitted
    for i in range(out.shape[0]):
        for b in range(LANES):
            out[i, b] -= sums[0, b] * signals[0, i, b]


@_vectorized
def _multiply(out: np.ndarray, factor: np.ndarray) -> None:
    for r in range(out.shape[0]):
        for b in range(LANES):
            out[r, b] *= factor[r, b]


@njit(cache=True)
def _matrices(signals: np.ndarray, exponents: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, ...]:
    """The model with its derivatives in the gases, its transpose, its second-derivative factors and true signals."""
    terms, filters, bins = signals.shape
    gases = exponents.shape[1]
    design, adjoint = np.empty(((1 + gases) * terms * filters, bins)), np.empty((terms * bins, filters))
    pairs, nominal = np.empty((gases * gases, bins)), np.zeros(filters)
    for r in range(bins):
        exponent = 0.0
        for g in range(gases):
            exponent += exponents[r, g] * truth[g]
            for h in range(gases):
                pairs[g * gases + h, r] = exponents[r, g] * exponents[r, h]
        true_light = truth[gases] * np.exp(exponent)
        for i in range(filters):
            nominal[i] += signals[0, i, r] * true_light
            for p in range(terms):
                design[p * filters + i, r] = adjoint[p * bins + r, i] = signals[p, i, r]
                for g in range(gases):
                    design[((1 + g) * terms + p) * filters + i, r] = signals[p, i, r] * exponents[r, g]
    return design, adjoint, pairs, nominal


@njit(cache=True, error_model="numpy")
def fit_draws(
    deviations: np.ndarray,
    root_weight: np.ndarray,
    signals: np.ndarray,
    exponents: np.ndarray,
    jacobian: np.ndarray,
    box: np.ndarray,
    size: tuple[int, ...],
) -> np.ndarray:
    """The states (draws, n) that fit best; the gases come first in a state, then the albedo's coefficients.

    The weighted model is Σ_p albedo_p · signals[p] @ exp(exponents @ gas scales), with `signals`
    (coefficients, filters, bins) and `exponents` (bins, gases); `jacobian` (filters, n) is its gradient at the
    truth. The data are the model at the truth plus `deviations` (draws, filters) times `root_weight`.
    The rows of `box` (4, n) are the truth, where fits start, the lower and upper bounds, and the step
    below which a fit has converged.
    """
    n = len(size)
    draws, filters = deviations.shape
    bins, gases = exponents.shape
    terms = n - gases
    design, adjoint, pairs, nominal = _matrices(signals, exponents, box[0])
    first_hessian, first_gradient = np.zeros((n, n)), np.empty((filters, n))
    for i in range(filters):
        for j in range(n):
            first_gradient[i, j] = jacobian[i, j] * root_weight[i]
            for k in range(n):
                first_hessian[j, k] += jacobian[i, j] * jacobian[i, k]
    first_gradients = np.empty((draws, n))
    np.dot(deviations, first_gradient, first_gradients)

    trial, measured = np.zeros((n, LANES)), np.zeros((filters, LANES))
    scales, albedo = trial[:gases], trial[gases:]
    light, pulled = np.empty((bins, LANES)), np.empty((bins, LANES))
    flat_parts, flat_back = np.empty((design.shape[0], LANES)), np.empty((terms * bins, LANES))
    parts, back = flat_parts.reshape(1 + gases, terms, filters, LANES), flat_back.reshape(terms, bins, LANES)
    residual, slopes = np.empty((filters, LANES)), np.empty((gases, filters, LANES))
    sums, gradient = np.empty((2, LANES)), np.empty((n, LANES))
    normal, curvature = np.empty((n, n, LANES)), np.zeros((n, n, LANES))
    gas_curvature = np.empty((gases * gases, LANES))
    hessian, factor, vectors = np.empty((n, n)), np.empty((n, n)), np.empty((6, n))

    states = np.empty((draws, n))
    lane_draw, lane_evaluations, lane_cost = np.full(LANES, -1), np.zeros(LANES), np.empty(LANES)
    started, running = 0, 0
    while started < draws or running:
        for b in range(LANES):
            if lane_draw[b] < 0 and started < draws:
                for j in range(n):
                    states[started, j] = box[0, j]
                    vectors[0, j] = first_gradients[started, j]
                    vectors[1, j], vectors[2, j] = box[1, j] - box[0, j], box[2, j] - box[0, j]
                box_step(first_hessian, vectors, factor, size)
                for j in range(n):
                    trial[j, b] = _advance(box[0, j], vectors[3, j], box[1, j], box[2, j])
                for i in range(filters):
                    measured[i, b] = nominal[i] + root_weight[i] * deviations[started, i]
                lane_draw[b], lane_evaluations[b], lane_cost[b] = started, 0, np.inf
                started, running = started + 1, running + 1

        np.dot(exponents, scales, light)
        _exp(light)
        np.dot(design, light, flat_parts)
        _residual(residual, measured, parts[0], albedo, sums, (box[1, gases], box[2, gases]))
        _dot(sums[0], residual, residual)
        for g in range(gases):
            _mix(slopes[g], parts[1 + g], albedo)
            for p in range(terms):
                _dot(curvature[gases + p, g], parts[1 + g, p], residual)
        for j in range(n):
            column = slopes[j] if j < gases else parts[0, j - gases]
            _dot(gradient[j], column, residual)
            for k in range(j + 1):
                _dot(normal[j, k], column, slopes[k] if k < gases else parts[0, k - gases])
        # Σ_i residual_i · ∂²signal_i, carried back to the bins, where a second derivative is a plain factor.
        np.dot(adjoint, residual, flat_back)
        _mix(pulled, back, albedo)
        _multiply(pulled, light)
        np.dot(pairs, pulled, gas_curvature)

        for b in range(LANES):
            draw = lane_draw[b]
            if draw < 0:
                continue
            lane_evaluations[b] += 1
            done = lane_evaluations[b] >= MAX_EVALUATIONS
            if not sums[0, b] <= lane_cost[b] * (1 + 1e-9):
                for j in range(n):
                    trial[j, b] = states[draw, j] + 0.4 * (trial[j, b] - states[draw, j])
            else:
                lane_cost[b] = sums[0, b]
                for j in range(n):
                    vectors[0, j] = gradient[j, b]
                    vectors[1, j], vectors[2, j] = box[1, j] - trial[j, b], box[2, j] - trial[j, b]
                    for k in range(j + 1):
                        bend = gas_curvature[j * gases + k, b] if j < gases else curvature[j, k, b]
                        hessian[j, k] = hessian[k, j] = normal[j, k, b] - bend
                margin = 1.0
                if not box_step(hessian, vectors, factor, size):
                    margin = GAUSS_NEWTON_MARGIN
                    for j in range(n):
                        for k in range(j):
                            hessian[j, k] = hessian[k, j] = normal[j, k, b]
                        hessian[j, j] = normal[j, j, b] * (1 + 1e-13) + 1e-100
                    box_step(hessian, vectors, factor, size)
                converged = True
                for j in range(n):
                    converged &= abs(vectors[3, j]) <= margin * box[3, j]
                done |= converged
                for j in range(n):
                    moved = _advance(trial[j, b], vectors[3, j], box[1, j], box[2, j])
                    states[draw, j] = moved if converged else trial[j, b]
                    trial[j, b] = moved
            if done:
                lane_draw[b], running = -1, running - 1
    return states


@_vectorized
def _advance(value: float, step: float, lower: float, upper: float) -> float:
    """value + step, exactly on a bound where the step was meant to reach it."""
    return lower if step <= lower - value else upper if step >= upper - value else value + step
