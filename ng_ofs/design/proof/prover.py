"""The proof of one study: the relaxed problem at the root, and the searches of the tree below it."""

import numpy as np

from ng_ofs.design.problem import Rules
from ng_ofs.design.proof.families import families
from ng_ofs.design.proof.items import PICK, SPARE, Items
from ng_ofs.design.proof.relaxation import Node, Weights, relax
from ng_ofs.design.proof.tree import BETTER, narrow, search_tree
from ng_ofs.design.scoring import ScoringModel
from ng_ofs.design.swap_kernel import layout_error
from ng_ofs.physics.layout import Layout

_ROOT_PATIENCE = 0.01
_ROOT_WORK = 30_000_000
_ROOT_STEPS = 60  # at least, however many items there are
_MOST_STACKED = 20_000_000  # free items of all levels of the tree together
_TUNING_ROUNDS = 14
# Where a search cannot finish, it can still rule out the errors in these first parts of the gap.
_PARTS_OF_THE_GAP = (1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8, 1)


class Prover:
    """Holds the best layout known, and a bound below which no layout lies."""

    def __init__(self, items: Items, scoring: ScoringModel, rules: Rules, layout: Layout) -> None:
        self._items, self._scoring, self._rules = items, scoring, rules
        self.layout, self.error, self.bound = layout, self._error_of(layout), 0.0
        self._included = np.searchsorted(rules.allowed, rules.include).astype(np.int64)
        members = np.delete(np.arange(len(items.option)), self._included)
        need = np.array([rules.picks - len(self._included), rules.pixels % rules.picks])
        self._root = Node(members, np.zeros(len(members)), np.array([len(members)]), need)
        self._value = np.zeros(len(items.option))
        self._value[np.searchsorted(rules.allowed, layout.filters)] = 1  # so the relaxed problem starts from it

        scenes = len(items.target)
        self._scene_error = np.empty(scenes)
        shares = scoring.shares if scoring.shares.size else np.full(scenes, 1 / scenes)
        self._weights = Weights(shares, 0.0, float(min(rules.cost_limit, 2 * items.cost.sum())))
        self._relax_root(self._weights)
        for _ in range(2 if items.cost.any() and not scoring.shares.size else 1):
            if items.cost.any():
                self._tune_price()
            if not scoring.shares.size and scenes > 1:
                self._tune_shares()
        # Repeats are in order already, and the bound of least squares tightens only as single items are taken.
        self._families = np.full(len(items.option), PICK)
        if not rules.wish.allow_repeats and not items.fit_rows.size:
            self._families = families(items, self._included, self._root, self._value)

    @property
    def proven(self) -> bool:
        return self.bound >= self.error * BETTER

    def offer(self, layout: Layout) -> None:
        """Take a layout that was found elsewhere, if it is better."""
        if (error := self._error_of(layout)) < self.error * BETTER:
            self.layout, self.error = layout, error

    def close_gap(self, work: int) -> None:
        self._search(self.error * BETTER, work)

    def narrow_gap(self, work: int) -> None:
        """Rule out ever more of the gap, since a search that stops halfway proves nothing."""
        start = self.bound
        for part in _PARTS_OF_THE_GAP:
            if work > 0 and start > 0:
                work -= self._search(start * (self.error * BETTER / start) ** part if part < 1 else np.inf, work)

    def _error_of(self, layout: Layout) -> float:
        return layout_error(*self._scoring, np.searchsorted(self._rules.allowed, layout.filters), layout.pixels)

    def _search(self, cutoff: float, work: int) -> int:
        rules, root, cutoff = self._rules, self._root, min(cutoff, self.error * BETTER)
        if self.proven or root.size[0] * (root.need.sum() + self._families.max()) > _MOST_STACKED:
            return work
        share, family = rules.pixels // rules.picks, self._families
        # The search counts families as kinds of their own, and leaves them so if it runs out of work.
        items = self._items._replace(kind=self._items.kind.copy())
        root = root._replace(need=np.pad(root.need, (0, max(family.max() - SPARE, 0))))
        finished, error, found, spent = search_tree(
            items, self._weights, self._scoring, self._included, root, family, self._value, share, cutoff, work
        )
        if error < self.error:
            self.layout, self.error = Layout.ordered(rules.allowed[found[0]], found[1]), error
        if finished:
            self.bound = max(self.bound, min(cutoff, self.error))
        return spent

    def _relax_root(self, weights: Weights) -> None:
        """Keeps the weights that give the best bound. Items that it drops are ruled out under any weights."""
        items, root, cutoff = self._items, self._root, self.error * BETTER
        is_taken = np.zeros(len(items.option), dtype=bool)
        is_taken[self._included] = True
        if not narrow(items, weights.cost_limit, self._included, is_taken, np.zeros_like(is_taken), root):
            self.bound = self.error
            return
        work = max(_ROOT_WORK, _ROOT_STEPS * int(root.size[0]) * (items.target.size + 20))
        bound, _ = relax(
            items, weights, self._included, root, self._value, self._scene_error, cutoff, _ROOT_PATIENCE, work
        )
        if bound > self.bound:
            self.bound, self._weights = min(bound, self.error), weights

    def _overspent(self) -> bool:
        root, cost = self._root, self._items.cost
        members, fraction = root.members[: root.size[0]], root.fraction[: root.size[0]]
        return bool(cost[members] @ fraction + cost[self._included].sum() > self._weights.cost_limit)

    def _tune_price(self) -> None:
        """Bisect for the price at which the relaxed problem just keeps the limit on cost."""
        costs = self._items.cost[self._items.kind == PICK]
        usual = self.error / max(self._weights.cost_limit, costs[costs > 0].min())
        low, high = 1e-4 * usual, 1e3 * usual
        for _ in range(_TUNING_ROUNDS):
            if self.proven:
                return
            price = float(np.sqrt(low * high))
            self._relax_root(self._weights._replace(price=price))
            low, high = (price, high) if self._overspent() else (low, price)

    def _tune_shares(self) -> None:
        """The worst scene is at least any mean of the scenes, so move the shares towards those that are worst."""
        shares, pace, rising = self._weights.shares, 4.0, None
        for _ in range(2 * _TUNING_ROUNDS):
            if self.proven:
                return
            excess = np.log(self._scene_error / (shares @ self._scene_error))
            pace *= 1 if rising is None else 1.5 if excess @ rising > 0 else 0.4
            shares, rising = np.maximum(shares * np.exp(np.clip(pace * excess, -3, 3)), 1e-12), shares * excess
            shares /= shares.sum()
            self._relax_root(self._weights._replace(shares=shares))
