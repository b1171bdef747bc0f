"""A layout with even pixels as a set of items, each of which adds information.

An item is a pick, or one of the spare pixels that remain when the picks do not divide the detector. It may be taken
only after its parent: a spare pixel follows its pick, a repeat follows the pick before it, and of two equal filters
the second follows the first, which spares the search from trying both.
"""

from typing import NamedTuple

import numpy as np

from ng_ofs.design.problem import Rules
from ng_ofs.design.scoring import ScoringModel, strongest_modes, whitened_rows
from ng_ofs.physics.closed_form import LinearModel
from ng_ofs.physics.simulator import Simulator

PICK, SPARE = 0, 1
NO_PARENT = -1


class Items(NamedTuple):
    """Parents come before their children. Item j adds gain[s, j] · r rᵀ in scene s, with r = rows[s, option[j]]."""

    option: np.ndarray  # (items,) positions in `rules.allowed`
    kind: np.ndarray  # (items,) PICK or SPARE. While the tree fixes how many of a family are taken, that is a kind too.
    parent: np.ndarray  # (items,)
    cost: np.ndarray  # (items,)
    gain: np.ndarray  # (scenes, items)
    rows: np.ndarray  # (scenes, options, n), with the common sources as further parameters
    prior: np.ndarray  # (scenes, n, n)
    target: np.ndarray  # (scenes, n)
    # Least squares sees the signals only through Σ fit_weight · fit_row · signal. Other retrievals have no columns.
    fit_weight: np.ndarray  # (scenes, items)
    fit_rows: np.ndarray  # (scenes, options, fitted parameters)


def count_items(rules: Rules) -> int:
    return len(rules.allowed) * _copies(rules) * (2 if rules.pixels % rules.picks else 1)


def _copies(rules: Rules) -> int:
    return rules.picks if rules.wish.allow_repeats else 1


def layout_items(simulator: Simulator, rules: Rules, scoring: ScoringModel, least_squares: bool) -> Items:
    """Without `least_squares`, the gains are those of the best linear retrieval. The first picks come first."""
    models, allowed, copies = simulator.linear, rules.allowed, _copies(rules)
    modes = strongest_modes(models, [model.common for model in models], rules)
    whitened = (whitened_rows(model, own, rules) for model, own in zip(models, modes, strict=True))
    rows, prior, target = (np.array(part) for part in zip(*whitened, strict=True))

    share, picks = rules.pixels // rules.picks, copies * len(allowed)
    number = np.arange(count_items(rules))
    option, kind = number % len(allowed), number // picks
    parent = np.where(kind == SPARE, number - picks, number - len(allowed))
    costs = np.zeros(len(allowed)) if rules.wish.max_cost is None or rules.costs is None else rules.costs[allowed]
    parent[: len(allowed)] = _equal_before(simulator, rules, costs)

    # The pixels that the item adds, and the fewest that its filter has without it.
    pixels = np.where(kind == SPARE, 1, share)
    before = share * (number % picks // len(allowed) + kind)
    gain = np.array([_gain(model, allowed[option], pixels, before, least_squares) for model in models])
    fitted = simulator.num_parameters if least_squares else 0
    weight = scoring.table[:, fitted, option] if least_squares else np.ones_like(gain)
    # In these units the sums of an average layout have a variance near 1.
    weight = weight / np.array([[model.variance[allowed].mean() ** 0.5] for model in models])
    fit_rows = np.ascontiguousarray(scoring.table[:, :fitted].transpose(0, 2, 1))
    cost = np.where(number < len(allowed), costs[option], 0.0)
    return Items(option, kind, parent, cost, gain, rows, prior, target, np.ascontiguousarray(weight * pixels), fit_rows)


def _gain(
    model: LinearModel, filters: np.ndarray, pixels: np.ndarray, before: np.ndarray, least_squares: bool
) -> np.ndarray:
    variance, independent = model.variance[filters], model.independent_variance[filters]
    if least_squares:  # a filter's own errors grow with the square of its pixels, and each item bears its part
        return pixels / (variance + (2 * before + pixels) * independent)
    return pixels * variance / (variance + before * independent) / (variance + (before + pixels) * independent)


def _equal_before(simulator: Simulator, rules: Rules, costs: np.ndarray) -> np.ndarray:
    """Per option, the nearest earlier one with the same curve and cost. Included filters stand alone."""
    parent = np.full(len(rules.allowed), NO_PARENT)
    latest: dict[tuple[bytes, float], int] = {}
    curves, signature = simulator.library.transmission, simulator.linear[0].variance[rules.allowed]
    # Equal curves give the same signal but for rounding, so only those need to be compared.
    _, group, sizes = np.unique(signature.astype(np.float32), return_inverse=True, return_counts=True)
    for option in np.flatnonzero((sizes[group] > 1) & ~np.isin(rules.allowed, rules.include)).tolist():
        key = curves[rules.allowed[option]].tobytes(), costs[option]
        parent[option], latest[key] = latest.get(key, NO_PARENT), option
    return parent
