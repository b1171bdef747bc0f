"""Branch and bound over the items, depth first.

A node branches on whether one item is taken. Among nearly equal filters that settles little, since a sibling steps in
for the one left out. So a node first branches on how many are taken from such a family.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ng_ofs.design.proof.items import FIRST_FAMILY, NO_PARENT, PICK
from ng_ofs.design.proof.node import Node
from ng_ofs.design.proof.relaxation import Relaxation
from ng_ofs.design.scoring import ScoringModel
from ng_ofs.design.swap_kernel import added_errors

_PATIENCE = 0.5
_STEPS_PER_NODE = 30
_NODE_WORK, _JUDGING_WORK = 20_000, 200_000  # what Python takes for a node, and for a layout in the plain closed form
_MOST_STACKED = 8_000_000  # free items of all open nodes together
_DOUBT = 1e-4  # a layout that is scored this little above the cutoff is still judged

# Is shown the numbers of a layout's items, and returns the error below which layouts are still wanted.
Judge = Callable[[np.ndarray], float]


class Tree:
    """One search for all layouts whose error is below `cutoff`."""

    def __init__(self, relaxation: Relaxation, scoring: ScoringModel, judge: Judge, cutoff: float) -> None:
        self._relaxation, self._items, self._scoring, self._judge = relaxation, relaxation.items, scoring, judge
        self.cutoff, self.work = cutoff, 0
        self._is_free = np.zeros(len(self._items.records), dtype=bool)
        self._has_conditions = self._has_families = False

    def search(self, root: Node, most_work: int) -> bool:
        """Whether it came to an end within the work. Then no layout of `root` is left below `self.cutoff`."""
        self._has_conditions = bool(root.free["cost"].any() or (root.free["parent"] != NO_PARENT).any())
        self._has_families = len(root.need) > FIRST_FAMILY
        path = [(self._children(root.copy()), len(root.free))]  # each open node, and the items stacked up to it
        while path and self.work < most_work:
            children, stacked = path[-1]
            if (child := next(children, None)) is None:
                path.pop()
            elif stacked + len(child.free) > _MOST_STACKED:
                break
            else:
                path.append((self._children(child), stacked + len(child.free)))
        return not path

    def _children(self, node: Node) -> Iterator[Node]:
        """Nodes that together hold all layouts of this one that may lie below the cutoff."""
        if node.lacking <= 1:
            self._judge_completions(node)
            return
        while self._is_open(node):  # each round splits one item off
            if self._has_families and (family := _family_to_count(node)) != PICK:
                yield from (node.with_count(family, count) for count in _counts(node, family))
                return
            if (place := self._place_to_branch(node)) is None:
                return
            yield node.split(place)

    def _is_open(self, node: Node) -> bool:
        self.work += _NODE_WORK + 20 * len(node.free)
        if self._has_conditions:
            node.drop_unreachable(self._is_free)
        most_work = _STEPS_PER_NODE * self._relaxation.step_work(node)
        bound, work = self._relaxation.bound(node, self.cutoff, _PATIENCE, most_work)
        self.work += work
        return bound < self.cutoff

    def _place_to_branch(self, node: Node) -> int | None:
        """The item that the relaxed problem is least sure of, or else the most valuable one.

        The bound of least squares tightens with each item taken, so there it is always the most valuable one.
        """
        ready = node.ready().nonzero()[0]
        if not len(ready):
            return None
        if self._items.fit_rows is None:
            certainty = np.abs(node.free["fraction"][ready] - 0.5)
            if certainty[least := certainty.argmin()] < 0.49:
                return ready[least]
        return ready[node.free["value"][ready].argmax()]

    def _judge_completions(self, node: Node) -> None:
        """Where at most one item is lacking, all layouts are scored at once. Fractions would give a weak bound."""
        if not node.lacking:
            self.cutoff = min(self.cutoff, self._judge(node.taken))
            return
        items, (scenes, n) = self._items, self._items.target.shape
        last = node.free["number"][node.ready() & (node.free["cost"] <= max(node.unspent, 0))]
        self.work += _NODE_WORK + scenes * n * (n * (len(node.taken) + n) + len(last) * (n + 8))
        if not len(last):
            return
        option = items.records["option"]
        picks, options = option[node.taken].astype(np.int64), option[last].astype(np.int64)
        errors = added_errors(*self._scoring, picks, items.pixels[node.taken], options, items.pixels[last[0]])
        for place in errors.argsort():
            if errors[place] > self.cutoff * (1 + _DOUBT):
                break
            self.work += scenes * _JUDGING_WORK
            self.cutoff = min(self.cutoff, self._judge(np.append(node.taken, last[place])))


def _family_to_count(node: Node) -> int:
    """Of the families that are not yet counted and have items to choose from, the one most taken; else PICK."""
    families = node.free["family"] * (node.free["kind"] == PICK)
    if not len(families):
        return PICK
    taken = np.bincount(families, node.free["fraction"]) * (np.bincount(families) > 1)
    taken[PICK] = 0.01
    return int(taken.argmax())


def _counts(node: Node, family: int) -> list[int]:
    """How many items a layout may take from the family, outwards from what the relaxed problem takes."""
    fractions = node.free["fraction"][node.free["family"] == family]
    relaxed = float(fractions.sum())
    return sorted(range(min(len(fractions), node.need[PICK]) + 1), key=lambda count: abs(count - relaxed))
