"""Valid routes: as constraints on a design, and as lists of nodes."""

import numpy as np

from pyfrndp.models.brt.layout import Layout
from pyfrndp.program.assembly import Assembly
from pyfrndp.support.arrays import Flags, Floats, Ints


def add_design(lp: Assembly, layout: Layout, wide_enough: Flags) -> Ints:
    """Add a design's columns, and the rules that it obeys whatever came before it.

    It may have lanes only on the links that are `wide_enough`.
    """
    network = layout.network
    upper = np.ones(layout.parts)
    upper[layout.lanes] = wide_enough
    design = lp.columns(layout.parts, 0, 0, upper, integer=not layout.relaxed)
    lanes, starts, ends = design[layout.lanes], design[layout.starts], design[layout.ends]
    tail, head = (end[: network.links] for end in network.ends)

    balance = lp.rows(starts.shape, 0, 0)
    for end, link_end, sign in ((starts, tail, 1), (ends, head, -1)):
        lp.put(lp.rows(layout.routes, 1, 1)[:, None], end)
        lp.put(balance, end, sign)
        lp.put(balance[:, link_end], lanes, -sign)
        # Ends that touch no lane all mean the same, so they are kept at node 0.
        touches = lp.rows(end.shape, upper=np.arange(network.nodes) == 0)
        lp.put(touches, end)
        lp.put(touches[:, link_end], lanes, -1)
    if layout.settings.no_overlap:
        lp.put(lp.rows(network.links, upper=1), lanes, layout.copies)
    return design


def obeys_rules(layout: Layout, design: Floats) -> bool:
    """Whether a design of zeros and ones meets the rules of `add_design`."""
    lp = Assembly()
    add_design(lp, layout, layout.ever_wide_enough)
    rules = lp.finish()
    sums = rules.matrix @ design
    within = (rules.row_lower <= sums) & (sums <= rules.row_upper)
    return bool(within.all() and (design <= rules.upper).all())


def route_row(layout: Layout, lanes: Floats, start: int, end: int) -> Floats:
    """One route's part of a design."""
    network = layout.network
    if start == end and not lanes[network.tail[: network.links] == start].any():
        start = end = 0
    nodes = np.arange(network.nodes)
    return np.concatenate([lanes, nodes == start, nodes == end], dtype=float)


def stops(layout: Layout, row: Floats) -> list[int]:
    """A route's nodes in order, from its start to its end over every lane that joins them.

    Lanes may cross and loop, so this is an Euler trail, found by Hierholzer's method. Loops that
    touch no part of it are left out, as no bus can reach them.
    """
    network = layout.network
    onward: dict[int, list[int]] = {}
    for link in np.flatnonzero(row[layout.lanes[0]])[::-1]:
        onward.setdefault(int(network.tail[link]), []).append(int(network.head[link]))
    stack, trail = [int(row[layout.starts[0]].argmax())], []
    while stack:
        if onward.get(stack[-1]):
            stack.append(onward[stack[-1]].pop())
        else:
            trail.append(stack.pop())
    return trail[::-1] if trail[1:] else []
