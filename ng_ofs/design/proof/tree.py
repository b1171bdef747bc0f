"""Branch and bound over the items, depth first, compiled.

A node branches on whether one item is taken. Among nearly equal filters that settles little, since a sibling steps in
for the one left out. So a node first branches on how many are taken from such a family.
"""

import numpy as np

from ng_ofs.design.compiling import helper, kernel, plain_helper
from ng_ofs.design.proof.items import NO_PARENT, PICK, SPARE, Items
from ng_ofs.design.proof.matrices import largest, total
from ng_ofs.design.proof.relaxation import Node, Weights, relax, screen_last_item
from ng_ofs.design.scoring import ScoringModel
from ng_ofs.design.swap_kernel import layout_error

BETTER = 1 - 1e-9  # errors that differ by less are equal
_PATIENCE = 0.5
_STEPS_PER_NODE = 30
_NODE_OVERHEAD = 3000


@kernel
def search_tree(
    items: Items,
    weights: Weights,
    scoring: ScoringModel,
    included: np.ndarray,
    root: Node,
    family: np.ndarray,
    value: np.ndarray,
    share: int,
    cutoff: float,
    most_work: int,
) -> tuple[bool, float, np.ndarray, int]:
    """Look for the best layout whose error is below `cutoff`, where a pick has `share` pixels.

    `family` (items,) is PICK, or the kind that the item has once its family's count is fixed. Returns whether the
    search ended within `most_work`, the error of the best layout found (infinite if none), its options and pixels
    (2, picks), and the work done.
    """
    kinds, (scenes, n) = root.need.size, items.target.shape
    picks, levels = included.size + root.need[PICK], total(root.need) + kinds
    members, fraction = np.empty((levels, root.size[0]), np.int64), np.empty((levels, root.size[0]))
    size, need = np.zeros((levels, 1), np.int64), np.zeros((levels, kinds), np.int64)
    # Per level: the family that it counts or PICK, the counts that it has tried, and how many items it holds.
    counted, tried, holds = np.zeros(levels, np.int64), np.zeros(levels, np.int64), np.zeros(levels, np.int64)
    taken, is_taken = np.empty(included.size + levels, np.int64), np.zeros(items.option.size, np.bool_)
    for place in range(included.size):
        taken[place], is_taken[included[place]] = included[place], True
    _copy(root, Node(members[0], fraction[0], size[0], need[0]))
    layout, best_layout = np.zeros((2, picks), np.int64), np.zeros((2, 0), np.int64)
    is_free, scene_error = np.zeros(items.option.size, np.bool_), np.empty(scenes)

    depth, holds[0], work, best_error = 0, included.size, 0, np.inf
    while work < most_work:
        node, held = Node(members[depth], fraction[depth], size[depth], need[depth]), taken[: holds[depth]]
        child = Node(members[depth + 1], fraction[depth + 1], size[depth + 1], need[depth + 1])
        work += _NODE_OVERHEAD + 20 * node.size[0]
        place, count = -1, -1
        lacking = picks + root.need[SPARE] - held.size
        if not lacking:
            _write_layout(items, held, share, layout)
            error = layout_error(scoring.table, scoring.priors, scoring.target, scoring.shares, layout[0], layout[1])
            work += 3 * scenes * n * n * picks
            if error < cutoff:
                cutoff, best_error, best_layout = error * BETTER, error, layout.copy()
        elif lacking == 1:
            if narrow(items, weights.cost_limit, held, is_taken, is_free, node):
                work += screen_last_item(items, weights, held, node, value, cutoff)
                place = _branching_place(items, node, value, is_taken)
        elif counted[depth] == PICK and narrow(items, weights.cost_limit, held, is_taken, is_free, node):
            step_work = 400 + scenes * n * n * (n // 3 + 8) + node.size[0] * (scenes * (n + 4) + 16)
            limit = scenes * n * n * (held.size + 4 * total(node.need)) + _STEPS_PER_NODE * step_work
            bound, spent = relax(items, weights, held, node, value, scene_error, cutoff, _PATIENCE, limit)
            work += spent
            if bound < cutoff:
                counted[depth], tried[depth] = _branching_family(items, node, family), 0
                place = _branching_place(items, node, value, is_taken) if counted[depth] == PICK else -1
        if counted[depth] != PICK:
            count = _next_count(items, node, family, counted[depth], tried[depth])

        if count >= 0:
            _copy(node, child)
            child.need[counted[depth]], child.need[PICK] = count, node.need[PICK] - count
            tried[depth], holds[depth + 1], depth = tried[depth] + 1, held.size, depth + 1
        elif place >= 0:  # The child takes the item. What stays behind is the branch without it.
            item = _remove(node, place)
            _copy(node, child)
            child.need[items.kind[item]] -= 1
            taken[held.size], is_taken[item], holds[depth + 1], depth = item, True, held.size + 1, depth + 1
        elif depth:
            counted[depth], depth = PICK, depth - 1
            if holds[depth] < held.size:
                is_taken[held[-1]] = False
        else:
            return True, best_error, best_layout, work
    return False, best_error, best_layout, work


@kernel
def narrow(
    items: Items, cost_limit: float, taken: np.ndarray, is_taken: np.ndarray, is_free: np.ndarray, node: Node
) -> bool:
    """Drop the free items that can no longer be taken, and say whether enough are left. `is_free` is scratch."""
    room, cheapest = cost_limit, np.inf
    for item in taken:
        room -= items.cost[item]
    for place in range(node.size[0]):
        if items.kind[node.members[place]] != SPARE:
            cheapest = min(cheapest, items.cost[node.members[place]])
    further = total(node.need) - node.need[SPARE] - 1
    if further > 0:
        room -= further * cheapest
    kept, lack = 0, node.need.copy()
    for place in range(node.size[0]):
        item = node.members[place]
        parent, kind = items.parent[item], items.kind[item]
        reachable = parent == NO_PARENT or is_taken[parent] or is_free[parent]
        if reachable and node.need[kind] and (kind == SPARE or items.cost[item] <= room):
            node.members[kept], node.fraction[kept], is_free[item] = item, node.fraction[place], True
            kept, lack[kind] = kept + 1, lack[kind] - 1
    node.size[0] = kept
    for place in range(kept):
        is_free[node.members[place]] = False
    return largest(lack) <= 0


@helper
def _branching_family(items: Items, node: Node, family: np.ndarray) -> int:
    """Of the families that are not yet counted and have items to choose from, the one most taken; else PICK."""
    taken, free = np.zeros(node.need.size), np.zeros(node.need.size, np.int64)
    for place in range(node.size[0]):
        if items.kind[node.members[place]] == PICK:
            taken[family[node.members[place]]] += node.fraction[place]
            free[family[node.members[place]]] += 1
    chosen, most = PICK, 0.01
    for kind in range(SPARE + 1, node.need.size):
        if free[kind] > 1 and taken[kind] > most:
            chosen, most = kind, taken[kind]
    return chosen


@plain_helper
def _next_count(items: Items, node: Node, family: np.ndarray, kind: int, tried: int) -> int:
    """How many of a family to take next, going outwards from the relaxed count; −1 once all have been tried.

    Until then the family's items are of their own kind.
    """
    relaxed, free = 0.0, 0
    for place in range(node.size[0]):
        if family[node.members[place]] == kind:
            relaxed, free = relaxed + node.fraction[place], free + 1
    most = min(free, node.need[PICK])
    for place in range(node.size[0]):
        if family[node.members[place]] == kind:
            items.kind[node.members[place]] = kind if tried <= most else PICK
    below = min(int(relaxed), most)
    above, count = below + 1, -1
    for _ in range(tried + 1 if tried <= most else 0):
        if below >= 0 and (above > most or relaxed - below <= above - relaxed):
            count, below = below, below - 1
        else:
            count, above = above, above + 1
    return count


@plain_helper
def _branching_place(items: Items, node: Node, value: np.ndarray, is_taken: np.ndarray) -> int:
    """Of the items whose parent is taken, a pick, or else a spare pixel; −1 if there is none.

    It is the one that the relaxed problem is least sure of. But the bound of least squares tightens with each item
    taken, so there it is the most valuable one.
    """
    chosen, most_doubt, spare = -1, 0.0, total(node.need) == node.need[SPARE]
    for place in range(node.size[0]):
        item, fraction = node.members[place], node.fraction[place]
        if (items.kind[item] == SPARE) == spare and (items.parent[item] == NO_PARENT or is_taken[items.parent[item]]):
            doubt = 0.0 if items.fit_rows.size else max(min(fraction, 1 - fraction) - 0.01, 0.0)
            if chosen < 0 or doubt > most_doubt or (doubt == most_doubt and value[item] > value[node.members[chosen]]):
                chosen, most_doubt = place, doubt
    return chosen


@plain_helper
def _copy(source: Node, copy: Node) -> None:
    copy.size[0] = source.size[0]
    for kind in range(source.need.size):
        copy.need[kind] = source.need[kind]
    for place in range(source.size[0]):
        copy.members[place], copy.fraction[place] = source.members[place], source.fraction[place]


@plain_helper
def _remove(node: Node, place: int) -> int:
    item = node.members[place]
    node.size[0] -= 1
    for later in range(place, node.size[0]):
        node.members[later], node.fraction[later] = node.members[later + 1], node.fraction[later + 1]
    return item


@plain_helper
def _write_layout(items: Items, taken: np.ndarray, share: int, layout: np.ndarray) -> None:
    """The picks come first among the taken items, and the spare pixels after them."""
    for place in range(layout.shape[1]):
        layout[0, place], layout[1, place] = items.option[taken[place]], share
        for spare in taken[layout.shape[1] :]:
            layout[1, place] += items.parent[spare] == taken[place]
