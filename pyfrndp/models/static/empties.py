"""The cheapest flows of empty SAVs, by the network simplex method from the last solve's tree.

SAVs are free where trips end, and wanted where trips start. A centroid has one node for each, with
an arc of no cost for those that stay. So no more empties leave it than the SAVs that end there.
Supplies are whole numbers and trees are strongly feasible, so degenerate pivots never cycle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pyfrndp.models.static.kernels import CLOSED, inner_kernel
from pyfrndp.support.arrays import Floats

Numbers = NDArray[np.int32]

# All the SAVs together are this many units of supply.
_UNITS = 2.0**50
# An arc is worth a pivot if it saves this share of the cost of all the links together.
_SAVING = 1e-13


class Arcs(NamedTuple):
    """The links, and then the arcs of staying: `real` in all.

    After those, each node has an arc to a root, which is the last node; and then one from it.
    """

    tail: Numbers
    head: Numbers
    real: int

    @staticmethod
    def of(tail: NDArray[np.intp], head: NDArray[np.intp], nodes: int) -> "Arcs":
        each, root = np.arange(nodes), np.full(nodes, nodes)
        ends = (
            np.concatenate(parts, dtype=np.int32)
            for parts in ((tail, each, root), (head, root, each))
        )
        return Arcs(next(ends), next(ends), len(tail))


class Simplex(NamedTuple):
    """One thread's working space.

    Attributes:
        cost: By arc.
        potential, supply, flow: By node. The flow is on the arc to its parent.
        parent, depth, child, next, previous: By node. `child` is its first, and the last two are
            its siblings.
    """

    cost: Floats
    potential: Floats
    supply: NDArray[np.int64]
    flow: NDArray[np.int64]
    parent: Numbers
    depth: Numbers
    child: Numbers
    next: Numbers
    previous: Numbers
    queue: Numbers

    @staticmethod
    def empty(arcs: Arcs) -> "Simplex":
        nodes = (len(arcs.tail) - arcs.real) // 2 + 1
        amounts, links = np.zeros((2, nodes), np.int64), np.zeros((6, nodes), np.int32)
        return Simplex(np.zeros(len(arcs.tail)), np.zeros(nodes), *amounts, *links)


@inner_kernel
def rebalance(
    arcs: Arcs, s: Simplex, tree: Numbers, price: Floats, supplies: Floats, scales: Floats,
    costs: Floats, flow: Floats,
) -> None:  # fmt: skip
    """Find the links' `flow`, and `costs` by group such that it costs at least `costs @ scales`.

    That holds at any scales. `supplies` are by (group, node). `tree` has each node's arc to its
    parent, or -1 at first.
    """
    flow[:], costs[:] = 0, 0
    size = _set_supply(s, supplies, scales)
    if not size:
        return
    dear, nodes = 0.0, len(tree)
    for link in range(len(price)):
        dear += price[link] if price[link] < CLOSED else 0.0
    dear = 2 * dear or 1.0
    for link in range(len(price)):
        s.cost[link] = min(price[link], 2 * dear)
    s.cost[arcs.real + nodes :] = dear
    if tree[0] < 0 or not _set_up(arcs, s, tree):
        for node in range(nodes):
            tree[node] = arcs.real + node + nodes * (s.supply[node] < 0)
        _set_up(arcs, s, tree)
    _optimise(arcs, s, tree, _SAVING * dear)
    for node, arc in enumerate(tree):
        if arc < len(flow):
            flow[arc] = s.flow[node] * size
        for group in range(len(scales)):
            # Each arc on an SAV's way may fall short of its potentials by the tolerance.
            own = supplies[group, node]
            costs[group] -= own * s.potential[node] + max(own, 0) * nodes * _SAVING * dear


@inner_kernel
def _set_supply(s: Simplex, supplies: Floats, scales: Floats) -> float:
    """Return the SAVs in a unit of it. Scales in the same proportions give the same units."""
    most, free, nodes = 0.0, 0.0, supplies.shape[1]
    for scale in scales:
        most = max(most, scale)
    for node in range(nodes * (most > 0)):
        s.potential[node] = 0
        for group in range(len(scales)):
            s.potential[node] += supplies[group, node] * round(scales[group] / most, 13)
        free += max(s.potential[node], 0)
    left, largest = 0, 0
    for node in range(nodes * (free > 0)):
        s.supply[node] = round(s.potential[node] / free * _UNITS)
        left += s.supply[node]
        largest = node if abs(s.supply[node]) > abs(s.supply[largest]) else largest
    s.supply[largest] -= left
    return most * free / _UNITS


@inner_kernel
def _set_up(arcs: Arcs, s: Simplex, tree: Numbers) -> bool:
    """Work out the rest from the tree. Say whether it is strongly feasible for the supply."""
    root = len(tree)
    s.child[:] = -1
    for node, arc in enumerate(tree):
        _attach(s, node, arcs.tail[arc] + arcs.head[arc] - node)
        s.flow[node] = s.supply[node]
    s.potential[root], s.depth[root], s.queue[0], count = 0, 0, root, 1
    for place in range(root + 1):
        node = s.child[s.queue[place]]
        while node >= 0:
            parent, cost = s.parent[node], s.cost[tree[node]]
            s.potential[node] = s.potential[parent] + (
                -cost if arcs.tail[tree[node]] == node else cost
            )
            s.depth[node], s.queue[count] = s.depth[parent] + 1, node
            node, count = s.next[node], count + 1
    for node in s.queue[:0:-1]:
        s.flow[s.parent[node]] += s.flow[node]
        if arcs.tail[tree[node]] != node:
            s.flow[node] = -s.flow[node]
        if s.flow[node] < (arcs.tail[tree[node]] != node):
            return False
    return True


@inner_kernel
def _attach(s: Simplex, node: int, parent: int) -> None:
    s.parent[node], s.previous[node], s.next[node] = parent, -1, s.child[parent]
    if s.child[parent] >= 0:
        s.previous[s.child[parent]] = node
    s.child[parent] = node


@inner_kernel
def _detach(s: Simplex, node: int) -> None:
    if s.previous[node] >= 0:
        s.next[s.previous[node]] = s.next[node]
    else:
        s.child[s.parent[node]] = s.next[node]
    if s.next[node] >= 0:
        s.previous[s.next[node]] = s.previous[node]


@inner_kernel
def _optimise(arcs: Arcs, s: Simplex, tree: Numbers, tolerance: float) -> None:
    """Pivot on the best arc of each block in turn, until a whole round has none that saves."""
    block, first, unseen = max(int(np.sqrt(arcs.real) / 2), 8), 0, arcs.real
    while unseen > 0:
        end, best, saving = min(first + block, arcs.real), -1, -tolerance
        for arc in range(np.uint32(first), np.uint32(end)):
            tail, head = np.uint32(arcs.tail[arc]), np.uint32(arcs.head[arc])
            reduced = s.cost[arc] + s.potential[tail] - s.potential[head]
            if reduced < saving:
                best, saving = int(np.intp(arc)), reduced
        unseen, first = unseen - (end - first), end % arcs.real
        if best >= 0:
            _pivot(arcs, s, tree, best, saving)
            unseen = arcs.real


@inner_kernel
def _pivot(arcs: Arcs, s: Simplex, tree: Numbers, arc: int, reduced: float) -> None:
    """Send flow round the cycle that an arc closes, and hang what is cut off from that arc."""
    tail, head = arcs.tail[arc], arcs.head[arc]
    a, b = tail, head
    while a != b:
        a, b = (s.parent[a], b) if s.depth[a] > s.depth[b] else (a, s.parent[b])
    # The last arc to empty, going round from the top of the cycle, is the one that leaves.
    top, amount, leaving, inner = a, 2**62, -1, tail
    for side, end in enumerate((tail, head)):
        node = end
        while node != top:
            if (arcs.tail[tree[node]] == node) != side and s.flow[node] < amount + side:
                amount, leaving, inner = s.flow[node], node, end
            node = s.parent[node]
    for side, end in enumerate((tail, head)):
        node = end
        while node != top and amount:
            s.flow[node] += amount if (arcs.tail[tree[node]] == node) == side else -amount
            node = s.parent[node]

    node, parent = inner, tail + head - inner
    while parent != leaving:
        old_parent, old_arc, old_flow = s.parent[node], tree[node], s.flow[node]
        _detach(s, node)
        _attach(s, node, parent)
        tree[node], s.flow[node] = arc, amount
        node, parent, arc, amount = old_parent, node, old_arc, old_flow
    change, s.queue[0], place, count = reduced if inner == head else -reduced, inner, 0, 1
    while place < count:
        node, place = s.queue[place], place + 1
        s.potential[node] += change
        s.depth[node], child = s.depth[s.parent[node]] + 1, s.child[node]
        while child >= 0:
            s.queue[count], child, count = child, s.next[child], count + 1
