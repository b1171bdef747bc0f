"""The forward model's signals for any states. Very many are computed on a skeleton that is made for just those."""

import numpy as np

from ng_ofs.physics.fit.skeleton import amount_skeleton
from ng_ofs.physics.forward import ForwardModel, Viewing

_FEW = 1000  # states that are computed sooner at every sample than a skeleton is made
_TOLERANCE = 1e-9
_BATCH = 200


def unit_signals(forward: ForwardModel, gas_scales: np.ndarray, viewing: Viewing, curves: np.ndarray) -> np.ndarray:
    """Return the signals (states, filters) at albedo 1, for `gas_scales` (states, gases) and as many viewings."""
    absorption = forward.absorption(viewing.pressure_ratio is not None)
    amounts = absorption.amounts(gas_scales, viewing)
    exponents, weights, batch = -absorption.depths, forward.transmittance_weights(curves), _BATCH
    if len(amounts) > _FEW:
        ranges = [
            None if each is None else (each.min(), each.max()) for each in (viewing.columns, viewing.pressure_ratio)
        ]
        bounds = np.array([gas_scales.min(axis=0), gas_scales.max(axis=0)])
        exponents, expand = amount_skeleton(
            forward, bounds, bounds.mean(axis=0), ranges[0] or (), ranges[1], _TOLERANCE
        )
        weights, batch = curves @ expand[0], 100 * _BATCH
    signals = np.empty((len(amounts), len(curves)))
    for start in range(0, len(amounts), batch):
        rows = slice(start, start + batch)
        signals[rows] = np.exp(amounts[rows] @ exponents) @ weights.T * viewing.sun_cosine[rows, None]
    return signals
