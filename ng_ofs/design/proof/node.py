"""A set of allocations: those that hold some items, and are completed from others."""

from dataclasses import dataclass

import numpy as np

from ng_ofs.compiling import kernel
from ng_ofs.design.proof.items import DROPPED, NO_PARENT, PICK, SPARE, Items


@dataclass(eq=False, slots=True)
class Node:
    taken: np.ndarray  # the numbers of the items that all its allocations hold, picks before spare pixels
    free: np.ndarray  # ITEM records of those that they may hold, by number
    need: np.ndarray  # (kinds,) how many more of each kind an allocation needs; always 0 of DROPPED
    lacking: int  # the sum of `need`
    unspent: float  # of the limit on cost
    known: np.ndarray | None = None  # Items.known_rows(taken), once it has been needed

    @classmethod
    def root(cls, items: Items, included: np.ndarray, picks: int, spare_pixels: int, cost_limit: float) -> "Node":
        free = np.delete(items.records, included)
        free["parent"][np.isin(free["parent"], included)] = NO_PARENT
        need = np.array([picks - len(included), spare_pixels, 0])
        return cls(included, free, need, int(need.sum()), cost_limit - float(items.records["cost"][included].sum()))

    def copy(self) -> "Node":
        return Node(self.taken, self.free.copy(), self.need.copy(), self.lacking, self.unspent, self.known)

    def split(self, place: int) -> "Node":
        """A new node of the allocations that hold the free item at `place`. This one keeps those that do not."""
        number, _, _, kind, _, cost, *_ = self.free.item(place)
        self.free["kind"][place] = DROPPED
        free, need = self.free.copy(), self.need.copy()
        parents = free["parent"]
        parents[parents == number] = NO_PARENT
        need[kind] -= 1
        return Node(np.concatenate([self.taken, [number]]), free, need, self.lacking - 1, self.unspent - cost)

    def with_count(self, family: int, count: int) -> "Node":
        """A new node of the allocations that take just `count` more items from a family."""
        child = self.copy()
        kinds = child.free["kind"]
        kinds[(child.free["family"] == family) & (kinds == PICK)] = family
        child.need[family] = count
        child.need[PICK] -= count
        return child

    def ready(self) -> np.ndarray:
        """Which free items can be taken next (free,): picks whose parent is taken, and after all picks spare pixels."""
        kinds = self.free["kind"]
        wanted = self.need > 0
        wanted[SPARE] = self.lacking == self.need[SPARE]
        return wanted[kinds] & (self.free["parent"] == NO_PARENT)

    def drop_unreachable(self, is_free: np.ndarray) -> None:
        """Drop the items that cost too much, or whose parent is gone. `is_free` (items,) is scratch, all False."""
        _drop_unreachable(self.free, self.need, self.lacking - self.need[SPARE], self.unspent, is_free)


@kernel
def _drop_unreachable(free: np.ndarray, need: np.ndarray, picks: int, unspent: float, is_free: np.ndarray) -> None:
    cheapest = np.inf
    for item in free:
        if item.kind != SPARE and need[item.kind] and item.cost < cheapest:
            cheapest = item.cost
    room = unspent - (picks - 1) * cheapest if picks > 1 else unspent
    for item in free:
        reachable = item.parent == NO_PARENT or is_free[item.parent]
        if reachable and need[item.kind] and (item.kind == SPARE or item.cost <= room):
            is_free[item.number] = True
        else:
            item.kind = DROPPED
    for item in free:
        is_free[item.number] = False
