"""Where each route's lanes, ends and buses stand among the states and the vehicle columns."""

import numpy as np

from pyfrndp.case import Case
from pyfrndp.case.links import table_column
from pyfrndp.models.capacity.building import arc_costs
from pyfrndp.models.day.network import Network
from pyfrndp.support.arrays import Flags, Floats, Ints

# A bus's seats count up to this many times a day's travellers. With far more, a bus that a solver's
# tolerance lets pass for none would carry them all.
_MOST_SEATS = 1000


class Layout:
    """A *design* holds each route's `lanes`, `starts` and `ends`: the paper's g, a and b.

    A *run* is a bus move: a link started at one instant. Each route has vehicle columns for its
    `buses` by run, and for those `entering` and `leaving` by (instant, node); together, its `whole`
    columns. If `relaxed`, there is one fractional route, which stands for `copies` equal ones.
    """

    def __init__(self, case: Case, network: Network, relaxed: bool) -> None:
        assert case.brt
        self.network, self.settings, self.relaxed = network, case.brt, relaxed
        self.routes, self.copies = (1, case.brt.routes) if relaxed else (case.brt.routes, 1)
        links, nodes = network.links, network.nodes
        self.by_route: Ints = np.arange(self.routes * (links + 2 * nodes)).reshape(self.routes, -1)
        self.lanes, self.starts, self.ends = np.split(self.by_route, [links, links + nodes], axis=1)
        self.parts = self.by_route.size
        self.road_taken = table_column(case.links, "lane_capacity", 0, case.brt.lane_capacity)
        self.seats = min(case.brt.seats, _MOST_SEATS * network.moving.sum() or case.brt.seats)
        self.capacity = arc_costs(case, "capacity")
        # By (period, link). A lane that must stay needs room in all the later periods too.
        self.wide_enough = self.capacity[:, :links] >= self.road_taken
        if not case.brt.decommission:
            self.wide_enough = np.minimum.accumulate(self.wide_enough[::-1])[::-1]
        self.ever_wide_enough: Flags = self.wide_enough.max(axis=0)
        worth, self.budget = self.copies * case._money.discount[:, None], case._money.budget
        self.installation = worth * self.by_link(case, "lane_installation")
        self.maintenance = worth * self.by_link(case, "lane_maintenance")

        # The margin keeps a product like 1.1 * 10 from rounding up to an extra step.
        steps = np.ceil(case.brt.slowdown * network.steps[:links] - 1e-9).clip(1, network.instants)
        start = np.arange(network.instants)[:, None]
        possible = (start > 0) & (start + steps < network.instants) & self.ever_wide_enough
        self.run_start, self.run_link = np.nonzero(possible)
        self.run_end: Ints = self.run_start + steps[self.run_link].astype(np.intp)
        self.run_tail, self.run_head = (end[self.run_link] for end in network.ends)

        runs, spots = len(self.run_link), network.instants * nodes
        columns = network.moves + np.arange(self.routes * (runs + 2 * spots))
        self.whole: Ints = columns.reshape(self.routes, -1)
        self.buses, entering, leaving = np.split(self.whole, [runs, runs + spots], axis=1)
        self.entering = entering.reshape(self.routes, network.instants, nodes)
        self.leaving = leaving.reshape(self.entering.shape)

    def by_link(self, case: Case, key: str, column: str = "") -> Floats:
        """A cost in [brt] by (period, link), unless the links have their own in a column."""
        links, periods = case.links, range(case.periods)
        return np.array(
            [
                table_column(links, column or key, p, self.settings.in_period(key, p))
                for p in periods
            ]
        )

    def names(self) -> list[str]:
        network = self.network
        parts = [f"lane on link {name}" for name in network.link_names]
        parts += [
            f"{end} at node {name}" for end in ("start", "end") for name in network.node_names
        ]
        return [f"route {route + 1} {part}" for route in range(self.routes) for part in parts]

    def no_routes(self) -> Floats:
        """The design before anything is built. A route with no lanes has its ends at node 0."""
        design = np.zeros(self.parts)
        design[self.starts[:, 0]] = design[self.ends[:, 0]] = 1
        return design
