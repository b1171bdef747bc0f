"""An allocation with even pixels as a set of items, each of which adds information.

An item is a pick, or one of the spare pixels that remain when the picks do not divide the detector. It may be taken
only after its parent: a spare pixel follows its pick, a repeat follows the pick before it, and of two equal filters
the second follows the first, which spares the search from trying both.

The information is that of the true errors. What optimal estimation expects does not enter, since no linear retrieval
can do better than the one that expects the truth.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ng_ofs.design.problem import Constraints
from ng_ofs.design.scoring import ScoringModel, true_modes
from ng_ofs.physics.closed_form import LinearModel, whitening
from ng_ofs.physics.simulator import Simulator

# The kinds of item. While the tree fixes how many of a family are taken, that family is a further kind.
PICK, SPARE, DROPPED, FIRST_FAMILY = range(4)
NO_PARENT = -1
ITEM = np.dtype(
    [
        ("number", np.uint32),
        ("option", np.uint32),  # the filter's position in `constraints.allowed`
        ("parent", np.int32),  # the number of the item that it waits for
        ("kind", np.uint16),
        ("family", np.uint16),  # PICK if it has none
        ("cost", float),
        ("fraction", float),  # how much of it the relaxed problem takes
        ("value", float),  # what it was last worth to the relaxed problem
    ]
)


@dataclass(frozen=True, eq=False)
class Items:
    """In scene s, an item adds the information gain[s, number] · r rᵀ, with r = rows[s, option]."""

    records: np.ndarray  # (items,) of ITEM, by number; parents come before their children
    pixels: np.ndarray  # (items,)
    gain: np.ndarray  # (scenes, items)
    rows: np.ndarray  # (scenes, options, n), with the common sources as further parameters
    prior_rows: np.ndarray  # (scenes, modes, n), whose outer products are the information on those sources
    target: np.ndarray  # (scenes, n)
    # Least squares sees the signals only through Σ pixels · fit_row · signal. None for any other retrieval.
    fit_rows: np.ndarray | None  # (scenes, options, fitted parameters)

    def known_rows(self, taken: np.ndarray) -> np.ndarray:
        """Rows (scenes, any, n) whose outer products add up to the information of the prior and the `taken` items.

        For least squares it is what the fit's sums keep, which is exact once all items are taken.
        """
        options, root_gain = self.records["option"][taken], np.sqrt(self.gain.take(taken, axis=1))[:, :, None]
        rows = self.rows.take(options, axis=1) * root_gain
        if self.fit_rows is not None and len(taken) > (fitted := self.fit_rows.shape[2]):
            sums = self.fit_rows.take(options, axis=1) * (self.pixels[taken, None] / root_gain)
            # The top right of R in [sums, rows] = QR holds the rows' parts in the span of the sums.
            both = np.concatenate([sums, rows], axis=2)
            rows = np.array([lapack.dgeqrf(scene)[0][:fitted, fitted:] for scene in both], order="C")
        return np.concatenate([self.prior_rows, rows], axis=1)


def count_items(constraints: Constraints) -> int:
    return len(constraints.allowed) * _copies(constraints) * (2 if constraints.pixels % constraints.picks else 1)


def _copies(constraints: Constraints) -> int:
    return constraints.picks if constraints.settings.allow_repeats else 1


def allocation_items(
    simulator: Simulator, constraints: Constraints, scoring: ScoringModel, least_squares: bool
) -> Items:
    """Without `least_squares`, the gains are those of the best linear retrieval. The first picks come first."""
    models, allowed = simulator.linear, constraints.allowed
    whitened = (
        whitened_rows(*scene, constraints) for scene in zip(models, true_modes(models, constraints), strict=True)
    )
    rows, prior_rows, target = (np.array(part, order="C") for part in zip(*whitened, strict=True))

    share, picks = constraints.pixels // constraints.picks, _copies(constraints) * len(allowed)
    number = np.arange(count_items(constraints))
    option, kind = number % len(allowed), number // picks
    costs = (
        np.zeros(len(allowed))
        if constraints.settings.max_cost is None or constraints.costs is None
        else constraints.costs[allowed]
    )
    records = np.zeros(len(number), ITEM)
    records["number"], records["option"], records["kind"] = number, option, kind
    records["parent"] = np.where(kind == SPARE, number - picks, number - len(allowed))
    records["parent"][: len(allowed)] = _equal_before(simulator, constraints, scoring, costs)
    records["cost"][: len(allowed)] = costs

    # The pixels that the item adds, and the fewest that its filter has without it.
    pixels = np.where(kind == SPARE, 1, share)
    before = share * (number % picks // len(allowed) + kind)
    gain = np.array([_gain(model, allowed[option], pixels, before, least_squares) for model in models])
    fit_rows = None
    if least_squares:
        fit_rows = np.array([(model.jacobian * model.weight[:, None])[allowed] for model in models], order="C")
    return Items(records, pixels, gain, rows, prior_rows, target, fit_rows)


def whitened_rows(
    model: LinearModel, modes: np.ndarray, constraints: Constraints
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The model with `modes` (modes, allowed) as further parameters under a unit prior.

    It gives the rows (allowed, n), the prior's rows (modes, n) and the target (n,), in parameters in which an
    average allocation has unit information.
    """
    allowed = constraints.allowed
    rows = np.column_stack([model.jacobian[allowed], modes.T])
    prior_rows = np.eye(rows.shape[1])[model.jacobian.shape[1] :]
    per_pixel = model.variance[allowed] + constraints.pixels / constraints.picks * model.independent_variance[allowed]
    whiten = whitening(np.vstack([rows * np.sqrt(constraints.pixels / len(allowed) / per_pixel)[:, None], prior_rows]))
    return rows @ whiten, prior_rows @ whiten, whiten[0]


def _gain(
    model: LinearModel, filters: np.ndarray, pixels: np.ndarray, before: np.ndarray, least_squares: bool
) -> np.ndarray:
    variance, independent = model.variance[filters], model.independent_variance[filters]
    if least_squares:  # a filter's own errors grow with the square of its pixels, and each item bears its part
        return pixels / (variance + (2 * before + pixels) * independent)
    return pixels * variance / (variance + before * independent) / (variance + (before + pixels) * independent)


def _equal_before(
    simulator: Simulator, constraints: Constraints, scoring: ScoringModel, costs: np.ndarray
) -> np.ndarray:
    """Per option, the nearest earlier one with the same curve, cost and errors. Included filters stand alone."""
    parent = np.full(len(constraints.allowed), NO_PARENT)
    latest: dict[tuple[bytes, float], int] = {}
    curves, signature = simulator.library.transmission, simulator.linear[0].variance[constraints.allowed]
    table, rounding = scoring.table, 1e-9 * np.abs(scoring.table).max(axis=2)
    # Equal curves give the same signal but for rounding, so only those need to be compared.
    rounded = np.ldexp(signature, -np.frexp(signature.max())[1]).astype(np.float32)
    _, group, sizes = np.unique(rounded, return_inverse=True, return_counts=True)
    for option in np.flatnonzero((sizes[group] > 1) & ~np.isin(constraints.allowed, constraints.include)).tolist():
        key = curves[constraints.allowed[option]].tobytes(), costs[option]
        if key in latest and (np.abs(table[:, :, option] - table[:, :, latest[key]]) <= rounding).all():
            parent[option] = latest[key]
        latest[key] = option
    return parent
