"""Recognize losses that are penalties, time-outs or diverged runs, since they would distort the model."""

import operator

import numpy as np

from ng_ofs.search.records.ledger import Outcome, Record

# How far penalties lie above the ordinary losses, in multiples of the range of those:
_FAR = 3.0  # a gap below a minority of the losses, in logarithms if all are positive
_VERY_FAR = 30.0  # a gap below any share of them, or else the median of the higher ones
_SOARING = 8.0  # that median in logarithms, so that losses which spread evenly over many decades are ordinary
_BY_CHANCE = 1e-4  # how often a few evenly spread losses may show such a gap

Entries = list[tuple[Record, Outcome]]


def penalties_as_failures(drawn: Entries, entries: Entries) -> list[Outcome] | None:
    """Return the outcomes of `entries` with failures in place of penalties, or None if none stand out."""
    limits = penalty_thresholds(drawn, entries)
    if min(limits) == np.inf:
        return None
    outcomes = [
        Outcome(np.nan, each.violation) if any(map(operator.gt, each.objectives or [each.loss], limits)) else each
        for _, each in entries
    ]
    return outcomes if any(each.valid for each in outcomes) else None


def penalty_thresholds(drawn: Entries, others: Entries) -> list[float]:
    """Return, for each objective, the greatest loss that is on the scale of the better ones; infinity if all are.

    `drawn` are evaluations at random, which show the scale of ordinary losses after the search has left them behind.
    """
    losses = _losses(drawn + others)
    if losses.shape[1] > 1:  # the far end of a front may lie well apart from the rest
        return [below_gap(column, certain=True) for column in losses.T]
    gap, rise, lowest = (
        below_gap(losses.ravel()),
        below_rise(_losses(drawn).ravel()),
        losses.min() if losses.size else 0.0,
    )
    limit = gap if gap - lowest < _FAR * (rise - lowest) else rise  # a gap nearby tells the place more exactly
    # If a selection has been on both sides, chance decides the side, and the rarer one holds the outliers.
    is_luck = 2 * (losses > limit).sum() > len(losses) and any(
        min(record.losses) <= limit < max(record.losses) for record, _ in drawn + others if record.losses
    )
    return [np.inf if is_luck else limit]


def _losses(entries: Entries) -> np.ndarray:
    """Return the losses (evaluations, objectives), without failures and without repeats that gave the same result."""
    seen = {(record, outcome.objectives or (outcome.loss,)) for record, outcome in entries if not outcome.failed}
    return np.array([losses for _, losses in seen]) if seen else np.zeros((0, 1))


def below_gap(losses: np.ndarray, certain: bool = False) -> float:
    """Return the last loss before a gap that sets the higher ones apart, or infinity. `certain` asks for a huge gap."""
    values, counts = np.unique(losses, return_counts=True)
    if len(values) < 3:
        return np.inf
    below, gaps = values[:-1], np.diff(values)
    needed = _BY_CHANCE ** (-1 / np.maximum(np.arange(len(below)), 1))
    # Steps of equal height are the levels of an ordinary loss, even if a small term breaks the ties on each.
    stands_out = (gaps > 3 * np.abs(below)) | (gaps > values[-1] - values[1:])
    stands_out &= below - values[0] > 1e-9 * np.abs(below)  # more than rounding
    off_scale = stands_out & (gaps > np.maximum(_VERY_FAR, needed) * (below - values[0]))
    if not certain:
        scale = np.log(values) if values[0] > 0 else values
        # If most losses lie above a modest gap, those below it may be lucky outliers.
        few_above = counts.cumsum()[:-1] >= len(losses) / 2
        off_scale |= stands_out & few_above & (np.diff(scale) > np.maximum(_FAR, needed) * (scale[:-1] - scale[0]))
        # Many selections share the worst loss, where ties are otherwise rare: it is a cap or a constant penalty.
        off_scale[-1] |= len(values) > 3 and counts[-1] > 3 * counts[:-1].max()
    return float(below[off_scale.argmax()]) if off_scale.any() else np.inf


def below_rise(losses: np.ndarray) -> float:
    """Return a threshold above which the losses rise as steeply as a penalty that grows from zero, or infinity.

    The losses must come from random candidates, since the best ones of a converged search always lie close together.
    """
    values = np.unique(losses)
    if len(values) < 7:
        return np.inf
    tops = np.arange(3, len(values) - 3)
    lowest, below, above = values[0], values[tops], values[(tops + 1 + len(values)) // 2]
    soars = (above - below > np.maximum(_VERY_FAR * (below - lowest), 3 * np.abs(below))) & ~np.isclose(
        below, lowest, atol=0
    )
    if lowest > 0:
        soars &= np.log(above / below) > _SOARING * np.log(below / lowest)
    ordinary = below[soars.argmax()]
    return float(ordinary + 3 * (ordinary - lowest)) if soars.any() else np.inf
