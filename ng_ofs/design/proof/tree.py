"""Branch and bound over the items, depth first.

A node branches on whether one item is taken. Among nearly equal filters that settles little, since a sibling steps in
for the one left out. So a node first branches on how many are taken from such a family.

The tree is a stack of generators, one for each node on the way down, which hands out that node's children in turn.
Work is counted in multiplications, so that a search ends at the same node on every machine.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ng_ofs.design.proof.items import FIRST_FAMILY, NO_PARENT, PICK
from ng_ofs.design.proof.node import Node
from ng_ofs.design.proof.relaxation import Relaxation
from ng_ofs.design.scoring import ScoringModel
from ng_ofs.design.swap_kernel import added_errors

_PATIENCE, _STEPS_PER_NODE = 0.5, 30  # for a node's relaxed problem: branching soon gains more than polishing it
_NODE_WORK, _JUDGING_WORK = (
    20_000,
    200_000,
)  # what Python takes for a node, and for an allocation in the plain closed form
_ITEM_WORK = 20  # to copy a free item
_WHOLE = 0.49  # a fraction this far from a half counts as 0 or 1
_LEAST_FAMILY_SHARE = 0.01  # counting a family that the relaxed problem takes less of settles nothing
_MOST_STACKED = 8_000_000  # free items of all open nodes together
_DOUBT = 1e-4  # an allocation that is scored this little above the cutoff is still judged

# Is shown the numbers of an allocation's items, and returns the error below which allocations are still wanted.
DesignObjective = Callable[[np.ndarray], float]


class Tree:
    """One search for all allocations whose error is below `cutoff`."""

    def __init__(self, relaxation: Relaxation, scoring: ScoringModel, judge: DesignObjective, cutoff: float) -> None:
        self._relaxation, self._items, self._scoring, self._judge = relaxation, relaxation.items, scoring, judge
        self.cutoff, self.work = cutoff, 0
        self._is_free = np.zeros(len(self._items.records), dtype=bool)
        self._has_conditions = self._has_families = False

    def search(self, root: Node, most_work: int) -> bool:
        """Whether it came to an end within the work. Then no allocation of `root` is left below `self.cutoff`."""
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
        """Nodes that together hold all allocations of this one that may lie below the cutoff."""
        if node.lacking <= 1:
            self._judge_completions(node)
            return
        while self._is_open(node):
            family = _family_to_count(node) if self._has_families else None
            if family is not None:
                for count in _counts(node, family):
                    yield node.with_count(family, count)
                return
            place = self._place_to_branch(node)
            if place is None:
                return
            yield node.split(place)  # the child takes that item, and the node goes on without it

    def _is_open(self, node: Node) -> bool:
        """Whether its bound lies below the cutoff. Items that cannot help leave the node."""
        self.work += _NODE_WORK + _ITEM_WORK * len(node.free)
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
        is_least_squares = self._items.fit_rows is not None
        if not is_least_squares:
            certainty = np.abs(node.free["fraction"][ready] - 0.5)
            least_sure = certainty.argmin()
            if certainty[least_sure] < _WHOLE:
                return ready[least_sure]
        return ready[node.free["value"][ready].argmax()]

    def _judge_completions(self, node: Node) -> None:
        """Where at most one item is lacking, all allocations are scored at once. Fractions would give a weak bound."""
        if not node.lacking:
            self.cutoff = min(self.cutoff, self._judge(node.taken))
            return
        affordable = node.free["cost"] <= max(node.unspent, 0)
        last_items = node.free["number"][node.ready() & affordable]
        scenes, n = self._items.target.shape
        self.work += _NODE_WORK + scenes * n * (n * (len(node.taken) + n) + len(last_items) * (n + 8))
        if not len(last_items):
            return
        errors = self._errors_with(node.taken, last_items)
        for place in errors.argsort():
            if errors[place] > self.cutoff * (1 + _DOUBT):
                break
            self.work += scenes * _JUDGING_WORK
            self.cutoff = min(self.cutoff, self._judge(np.append(node.taken, last_items[place])))

    def _errors_with(self, taken: np.ndarray, last_items: np.ndarray) -> np.ndarray:
        """Of the allocations that add one of `last_items`, which all bring the same number of pixels."""
        option, pixels = self._items.records["option"], self._items.pixels
        picks, options = option[taken].astype(np.int64), option[last_items].astype(np.int64)
        return added_errors(*self._scoring, picks, pixels[taken], options, pixels[last_items[0]])


def _family_to_count(node: Node) -> int | None:
    """Of the families that are not yet counted and have items to choose from, the one most taken."""
    if not len(node.free):
        return None
    # The items of a counted family have a kind of their own. Like those of no family, they get the number PICK here.
    families = np.where(node.free["kind"] == PICK, node.free["family"], PICK)
    has_choice = np.bincount(families) > 1
    taken = np.bincount(families, node.free["fraction"]) * has_choice
    taken[PICK] = _LEAST_FAMILY_SHARE
    family = int(taken.argmax())
    return None if family == PICK else family


def _counts(node: Node, family: int) -> list[int]:
    """How many items an allocation may take from the family, outwards from what the relaxed problem takes."""
    fractions = node.free["fraction"][node.free["family"] == family]
    relaxed = float(fractions.sum())
    return sorted(range(min(len(fractions), node.need[PICK]) + 1), key=lambda count: abs(count - relaxed))
