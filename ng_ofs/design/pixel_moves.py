"""Handing pixels from pick to pick."""

import numpy as np

from ng_ofs.design.scoring import ScoringModel
from ng_ofs.design.swap_kernel import added_errors, allocation_error

_PAIRED = 6  # only the few picks that lose least by giving, and gain most by taking, are paired
_MOST_ROUNDS = 2000  # so that it ends whatever the errors are
_BETTER = 1 - 1e-10


def move_pixels(
    model: ScoringModel, picks: np.ndarray, pixels: np.ndarray, limits: tuple[int, int]
) -> tuple[float, int]:
    """Move pixels in ever smaller steps, in place, while that helps. Returns the error and the allocations tried."""
    (fewest, most), error, tried = limits, allocation_error(*model, picks, pixels), 1
    step = 1
    while 4 * step <= min(most - fewest, pixels.max()):
        step *= 2
    for _ in range(_MOST_ROUNDS):
        giving, taking = (added_errors(*model, picks, pixels, picks, change) for change in (-step, step))
        giving[pixels - step < fewest] = taking[pixels + step > most] = np.inf
        givers, takers = (errors.argsort(kind="stable")[:_PAIRED] for errors in (giving, taking))
        tried += 2 * len(picks) + len(givers) * len(takers)
        before = error
        for giver in givers.tolist():
            error = _give(model, picks, pixels, limits, step, giver, takers, error)
        if error == before:
            step //= 2
        if not step:
            break
    return allocation_error(*model, picks, pixels), tried


def _give(
    model: ScoringModel,
    picks: np.ndarray,
    pixels: np.ndarray,
    limits: tuple[int, int],
    step: int,
    giver: int,
    takers: np.ndarray,
    error: float,
) -> float:
    """Give `step` pixels to each of the takers in turn, where that lowers the error. Returns the new error."""
    while len(takers) and pixels[giver] - step >= limits[0]:
        pixels[giver] -= step
        trials = added_errors(*model, picks, pixels, picks[takers], step).tolist()
        for place, taker in enumerate(takers.tolist()):
            if trials[place] < error * _BETTER and taker != giver and pixels[taker] + step <= limits[1]:
                pixels[taker] += step
                error, takers = trials[place], takers[place + 1 :]
                break
        else:
            pixels[giver] += step
            break
    return error
