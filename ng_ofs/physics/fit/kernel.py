"""Bounded Newton fits of many noise draws at once, compiled.

The draws run side by side in lanes, the last axis of every work array, so that each inner loop is one
vector operation. A lane whose draw has converged takes the next one.
"""

import functools
import itertools
import math

import numpy as np

from ng_ofs.compiling import helper, kernel, matmul, stack_matrix, stack_vector
from ng_ofs.physics.fit.box_step import box_step

LANES = 64
MAX_EVALUATIONS = 200
# A Gauss-Newton step converges only linearly, so it must be this much shorter than a Newton step to be the last.
GAUSS_NEWTON_MARGIN = 0.01
_TRUTH, _LOWER, _UPPER, _LAST_STEP = range(4)  # the rows of a box
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_LANE = np.dtype([("draw", np.int64), ("evaluations", np.int64), ("cost", float), ("busy", bool)], align=True)


def fit_draws(
    deviations: np.ndarray,
    root_weight: np.ndarray,
    signals: np.ndarray,
    exponents: np.ndarray,
    jacobian: np.ndarray,
    response: np.ndarray,
    box: np.ndarray,
) -> np.ndarray:
    """The states (draws, n) that fit best; the gases come first in a state, then the albedo's coefficients.

    The weighted model is Σ_p albedo_p · signals[p] @ exp(exponents @ gas scales), with `signals`
    (coefficients, filters, bins) and `exponents` (bins, gases); `jacobian` (filters, n) is its gradient at the
    truth, and `response` (n, filters) the linear fit without bounds. The data are the model at the truth plus
    `deviations` (draws, filters) times `root_weight`.
    The rows of `box` (4, n) are the truth, where fits start, the lower and upper bounds, and the step
    below which a fit has converged.
    """
    (terms, filters, bins), gases, n = signals.shape, exponents.shape[1], box.shape[1]
    # In the gases, each derivative is a plain factor on the bins.
    factors, design = exponents.T.copy(), np.empty((1 + gases, terms * filters, bins))
    design[0] = signals = signals.reshape(-1, bins)
    np.multiply(factors[:, None], signals, out=design[1:])
    model = factors, design.reshape(-1, bins), signals.T.copy(), (factors[:, None] * factors).reshape(-1, bins)
    nominal = box[_TRUTH, gases] * signals[:filters].dot(np.exp(exponents.dot(box[_TRUTH, :gases])))
    data = deviations, root_weight, nominal, jacobian.T.dot(jacobian), box

    ends = _row_ends(gases, terms, filters, bins)
    raw = np.empty((ends[-1] + 1) * LANES)
    skipped = -raw.ctypes.data % 64 // 8  # vector loads are fast from the start of a cache line
    memory = raw[skipped : skipped - LANES].reshape(-1, LANES)
    memory[: n + filters] = 0  # what idle lanes work on

    states = deviations.dot((response * root_weight).T)  # the linear fit's step stands here until a fit starts
    _fit(states, data, model, memory, ends, np.zeros(LANES, _LANE), (0,) * n)
    return states


@functools.lru_cache(maxsize=256)
def _row_ends(gases: int, terms: int, filters: int, bins: int) -> tuple[int, ...]:
    """Where each work array of `_fit` ends."""
    n = gases + terms
    rows = {
        "trial": n,
        "measured": filters,
        "light": bins,
        "parts": (1 + gases) * terms * filters,
        "back": bins,
        "gas_bend": gases**2,
        "albedo_bend": terms * gases,
        "columns": (n + 1) * filters,
        "products": (n + 1) ** 2,
    }
    return tuple(itertools.accumulate(rows.values()))


@kernel
def _fit(
    states: np.ndarray, data: tuple, model: tuple, memory: np.ndarray, ends: tuple, lanes: np.ndarray, size: tuple
) -> None:
    """It is compiled once for each n = len(size). The work arrays are the rows of `memory` up to each of `ends`."""
    deviations, root_weight, nominal, first_hessian, box = data
    factors, design, adjoint, pairs = model
    trial, measured, light = memory[: ends[0]], memory[ends[0] : ends[1]], memory[ends[1] : ends[2]]
    parts, back, gas_bend = memory[ends[2] : ends[3]], memory[ends[3] : ends[4]], memory[ends[4] : ends[5]]
    albedo_bend, columns, products = memory[ends[5] : ends[6]], memory[ends[6] : ends[7]], memory[ends[7] : ends[8]]
    n, draws, filters, gases = len(size), len(states), len(measured), len(factors)
    truth, bounds, residual = box[_TRUTH], box[_LOWER:], columns[n * filters :]
    hessian, gradient = stack_matrix(size), stack_vector(size)
    start, end = stack_vector(size), stack_vector(size)

    started, running = 0, 0
    while started < draws or running:
        for b in range(LANES):
            lane = lanes[b]
            if not lane.busy and started < draws:
                inside = True
                for j in range(n):
                    end[j], gradient[j] = truth[j] + states[started, j], 0.0
                    inside &= (bounds[0, j] <= end[j]) & (end[j] <= bounds[1, j])
                    for k in range(n):
                        gradient[j] += first_hessian[j, k] * states[started, k]
                if not inside:
                    box_step(first_hessian, gradient, truth, bounds, end, size)
                for j in range(n):
                    states[started, j], trial[j, b] = truth[j], end[j]
                for i in range(filters):
                    measured[i, b] = nominal[i] + root_weight[i] * deviations[started, i]
                lane.busy, lane.draw, lane.evaluations, lane.cost = True, started, 0, np.inf
                started, running = started + 1, running + 1

        transmit(factors, trial, light)
        matmul(design, light, parts)
        _linearize(parts, measured, trial, gases, bounds, columns, products, albedo_bend)
        # Σ_i residual_i · ∂²signal_i in the gases, by way of the bins.
        for row in range(adjoint.shape[1]):
            coefficient, i = gases + row // filters, row % filters
            for b in range(LANES):
                parts[row, b] = trial[coefficient, b] * residual[i, b]
        matmul(adjoint, parts, back)
        for r in range(len(light)):
            for b in range(LANES):
                light[r, b] *= back[r, b]
        matmul(pairs, light, gas_bend)

        for b in range(LANES):
            lane = lanes[b]
            if not lane.busy:
                continue
            state, converged = states[lane.draw], False
            if products[n * (n + 1) + n, b] <= lane.cost * (1 + 1e-9):
                lane.cost = products[n * (n + 1) + n, b]
                for newton in (True, False):  # Gauss-Newton only where the Hessian is not positive definite
                    for j in range(n):
                        start[j], gradient[j] = trial[j, b], products[n * (n + 1) + j, b]
                        for k in range(j + 1):
                            entry = products[j * (n + 1) + k, b]
                            if newton and k < gases:
                                entry -= (
                                    gas_bend[j * gases + k, b] if j < gases else albedo_bend[(j - gases) * gases + k, b]
                                )
                            hessian[j, k] = hessian[k, j] = entry
                        hessian[j, j] = hessian[j, j] * (1 + 1e-13) + 1e-100
                    if box_step(hessian, gradient, start, bounds, end, size):
                        break
                converged, margin = True, 1.0 if newton else GAUSS_NEWTON_MARGIN
                for j in range(n):
                    converged &= abs(end[j] - start[j]) <= margin * box[_LAST_STEP, j]
                for j in range(n):
                    state[j], trial[j, b] = end[j] if converged else start[j], end[j]
            else:  # the step made it worse: go back most of the way
                for j in range(n):
                    trial[j, b] = state[j] + 0.4 * (trial[j, b] - state[j])
            lane.evaluations += 1
            if converged or lane.evaluations >= MAX_EVALUATIONS:
                lane.busy, running = False, running - 1


@helper
def _linearize(
    parts: np.ndarray,
    measured: np.ndarray,
    trial: np.ndarray,
    gases: int,
    bounds: np.ndarray,
    columns: np.ndarray,
    products: np.ndarray,
    albedo_bend: np.ndarray,
) -> None:
    """`columns` gets the Jacobian's n columns and the residual, and `products` the lower triangle of their products.

    `parts` has the signals by derivative (none, then each gas), albedo coefficient and filter. The mean albedo is
    first refitted exactly, which straightens the cost's curved valley.
    """
    n, filters = len(trial), len(measured)
    terms, lowest, highest = n - gases, bounds[0, gases], bounds[1, gases]
    residual = columns[n * filters :]
    along, length, total = stack_vector(LANES), stack_vector(LANES), stack_vector(LANES)
    for b in range(LANES):
        along[b] = length[b] = 0.0
    for i in range(filters):
        for b in range(LANES):
            total[b] = measured[i, b]
        for p in range(terms):
            for b in range(LANES):
                columns[(gases + p) * filters + i, b] = part = parts[p * filters + i, b]
                total[b] -= trial[gases + p, b] * part
        for b in range(LANES):
            residual[i, b] = total[b]
        for b in range(LANES):
            along[b] += parts[i, b] * total[b]
            length[b] += parts[i, b] * parts[i, b]
    for b in range(LANES):
        refitted = min(max(trial[gases, b] + along[b] / length[b], lowest), highest)
        along[b], trial[gases, b] = refitted - trial[gases, b], refitted
    for i in range(filters):
        for b in range(LANES):
            residual[i, b] -= along[b] * parts[i, b]

    for g in range(gases):
        slope = columns[g * filters :]
        for p in range(terms):
            part_rows = parts[((1 + g) * terms + p) * filters :]
            lane_dot(albedo_bend[p * gases + g], residual, part_rows)
            for i in range(filters):
                for b in range(LANES):
                    slope[i, b] = (slope[i, b] if p else 0.0) + trial[gases + p, b] * part_rows[i, b]
    for j in range(n + 1):
        for k in range(j + 1):
            lane_dot(products[j * (n + 1) + k], columns[j * filters : (j + 1) * filters], columns[k * filters :])


@helper
def lane_dot(out: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """Per lane, the dot product over the rows of `left`."""
    total = stack_vector(LANES)
    for b in range(LANES):
        total[b] = 0.0
    for i in range(len(left)):
        for b in range(LANES):
            total[b] += left[i, b] * right[i, b]
    for b in range(LANES):
        out[b] = total[b]


@helper
def transmit(factors: np.ndarray, trial: np.ndarray, light: np.ndarray) -> None:
    """light = exp(factorsᵀ @ the gases of `trial`), for exponents ≤ 0 and to 1e-13.

    Unlike the library's exp, the compiler can vectorize this one.
    """
    exponent = stack_vector(LANES)
    for r in range(len(light)):
        for b in range(LANES):
            exponent[b] = 0.0
        for g in range(len(factors)):
            for b in range(LANES):
                exponent[b] += factors[g, r] * trial[g, b]
        for b in range(LANES):
            x = max(exponent[b], -200.0)
            k = np.floor(x * 1.4426950408889634 + 0.5)
            x -= k * 0.6931471805599453
            series = 0.0
            for coefficient in _EXP_SERIES:
                series = series * x + coefficient
            light[r, b] = series * np.int64((np.int64(k) + 1023) << 52).view(np.float64)
