"""The proof of one study: the relaxed problem at the root, and the searches of the tree below it."""

import numpy as np

from ng_ofs.design.problem import Constraints
from ng_ofs.design.proof.families import mark_families
from ng_ofs.design.proof.items import PICK, SPARE, allocation_items
from ng_ofs.design.proof.node import Node
from ng_ofs.design.proof.relaxation import Relaxation
from ng_ofs.design.proof.tree import Tree
from ng_ofs.design.scoring import ScoringModel
from ng_ofs.design.swap_kernel import allocation_error
from ng_ofs.physics.allocation import FilterAllocation
from ng_ofs.physics.simulator import Simulator

_BETTER = 1 - 1e-9  # errors that differ by less are equal
_AGREEMENT = 5e-5  # between the compiled closed form and the plain one
_ROOT_PATIENCE = 0.01
_ROOT_WORK = 30_000_000
_ROOT_STEPS = 60  # at least, however many items there are
_TUNING_ROUNDS = 14
# Where a search cannot finish, it can still rule out the errors in these first parts of the gap.
_PARTS_OF_THE_GAP = (1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8, 1)


class Prover:
    """Holds the best allocation known, its error in the plain closed form, and a bound below which no allocation lies.

    It starts from an allocation that has a closed form. With `any_retrieval`, the bound makes no use of least squares.
    """

    def __init__(
        self,
        simulator: Simulator,
        constraints: Constraints,
        scoring: ScoringModel,
        allocation: FilterAllocation,
        any_retrieval: bool = False,
    ) -> None:
        self._simulator, self._constraints, self._scoring = simulator, constraints, scoring
        self.allocation, self.error, self._bound, self._trusted = allocation, np.inf, 0.0, True
        self.offer(allocation)
        least_squares = simulator.linear[0].expected is None and not any_retrieval
        self._items = items = allocation_items(simulator, constraints, scoring, least_squares)
        items.records["value"][np.searchsorted(constraints.allowed, allocation.filters)] = (
            1  # the relaxed problem starts there
        )
        included = np.searchsorted(constraints.allowed, constraints.include).astype(np.int64)
        self._cost_limit = float(min(constraints.cost_limit, 2 * items.records["cost"].sum()))
        self._root = Node.root(
            items, included, constraints.picks, constraints.pixels % constraints.picks, self._cost_limit
        )

        scenes, has_costs, worst = len(items.target), items.records["cost"].any(), not scoring.shares.size
        self._relaxation = Relaxation(items, np.full(scenes, 1 / scenes) if worst else scoring.shares, 0.0)
        self._scene_errors = np.ones(scenes)
        self._relax_root(self._relaxation)
        for _ in range(2 if has_costs and worst else 1):
            if has_costs:
                self._tune_price()
            if worst and scenes > 1:
                self._tune_shares()
        # Repeats are in order already, and the bound of least squares tightens only as single items are taken.
        if not (self.proven or constraints.settings.allow_repeats or least_squares):
            mark_families(items, self._root)

    @property
    def bound(self) -> float:
        """0 if the proof's model has ever disagreed with the plain closed form, since it then proves nothing."""
        return min(self._bound, self.error) if self._trusted else 0.0

    @property
    def proven(self) -> bool:
        return self.bound >= self.error * _BETTER

    def offer(self, allocation: FilterAllocation) -> None:
        """Take an allocation if it is better."""
        error = self._simulator.linear_mse(allocation)
        if error is not None and error < self.error * _BETTER:
            self.allocation, self.error = allocation, error
            scored = allocation_error(
                *self._scoring, np.searchsorted(self._constraints.allowed, allocation.filters), allocation.pixels
            )
            self._trusted &= abs(scored - error) <= _AGREEMENT * error and self._bound <= error * (1 + _AGREEMENT)

    def close_gap(self, work: int) -> None:
        self._search(np.inf, work)

    def narrow_gap(self, work: int) -> None:
        """Rule out ever more of the gap, since a search that stops halfway proves nothing."""
        start = self.bound
        for part in _PARTS_OF_THE_GAP:
            if work > 0 and start > 0:
                work -= self._search(start * (self.error * _BETTER / start) ** part if part < 1 else np.inf, work)

    def _search(self, cutoff: float, work: int) -> int:
        if self.proven or not self._trusted:
            return work
        tree = Tree(self._relaxation, self._scoring, self._judge, min(cutoff, self.error * _BETTER))
        if tree.search(self._root, work):
            self._bound = max(self._bound, tree.cutoff)
        return tree.work

    def _judge(self, numbers: np.ndarray) -> float:
        taken = self._items.records[numbers]
        picks, spares = taken[taken["kind"] == PICK], taken[taken["kind"] == SPARE]
        pixels = self._items.pixels[picks["number"]] + np.isin(picks["number"], spares["parent"])
        self.offer(FilterAllocation.ordered(self._constraints.allowed[picks["option"]], pixels))
        return self.error * _BETTER

    def _relax_root(self, relaxation: Relaxation) -> None:
        """Keeps the relaxation that gives the best bound. Items that it drops are ruled out under any other too."""
        root = self._root
        if root.free["cost"].any():
            root.drop_unreachable(np.zeros(len(self._items.records), dtype=bool))
        work = max(_ROOT_WORK, _ROOT_STEPS * len(root.free) * (self._items.target.size + 20))
        bound, _ = relaxation.bound(root, self.error * _BETTER, _ROOT_PATIENCE, work)
        self._scene_errors = relaxation.scene_errors
        if bound > self._bound:
            self._bound, self._relaxation = min(bound, self.error), relaxation

    def _tune_price(self) -> None:
        """Bisect for the price at which the relaxed problem just keeps the limit on cost."""
        root, costs = self._root, self._items.records["cost"]
        usual = self.error / max(self._cost_limit, costs[costs > 0].min())
        low, high = 1e-4 * usual, 1e3 * usual
        for _ in range(_TUNING_ROUNDS):
            if self.proven:
                return
            price = float(np.sqrt(low * high))
            self._relax_root(Relaxation(self._items, self._relaxation.shares, price))
            overspent = root.free["cost"] @ root.free["fraction"] > root.unspent
            low, high = (price, high) if overspent else (low, price)

    def _tune_shares(self) -> None:
        """The worst scene is at least any mean of the scenes, so move the shares towards those that are worst."""
        shares, pace, rising = self._relaxation.shares, 4.0, None
        for _ in range(2 * _TUNING_ROUNDS):
            if self.proven or not (self._scene_errors > 0).all():
                return
            excess = np.log(self._scene_errors / (shares @ self._scene_errors))
            pace *= 1 if rising is None else 1.5 if excess @ rising > 0 else 0.4
            shares, rising = np.maximum(shares * np.exp(np.clip(pace * excess, -3, 3)), 1e-12), shares * excess
            shares /= shares.sum()
            self._relax_root(Relaxation(self._items, shares, self._relaxation.price))
