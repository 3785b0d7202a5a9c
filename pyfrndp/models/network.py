"""A case's nodes, links and demand groups as arrays, whatever its day is."""

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.case.links import link_names
from pyfrndp.support.arrays import Floats, Ints


class BaseNetwork:
    """An *arc* has a capacity. It is a link or, after the links and if the case has any, parking.

    Attributes:
        tail, head: By link, its nodes. A subclass may go on with its other arcs.
        travellers, moving: By group: all on a usual day, and those who leave their zone.
    """

    moving: Floats

    def __init__(self, case: Case) -> None:
        nodes, links, demand = case._tables.values()
        self.node_names: list[str] = nodes["node"].tolist()
        self.link_names = link_names(links)
        self.nodes, self.links, self.days = len(nodes), len(links), case._process.days
        names = {"link": self.link_names, "node": self.node_names}
        self.arc_names = [f"{kind} {name}" for kind in case._arcs for name in names[kind]]
        self.arcs = len(self.arc_names)
        # Where each kind of arc lies among them.
        places = {"link": slice(self.links), "node": slice(self.links, None)}
        self.kinds = {kind: places[kind] for kind in case._arcs}

        self._index = pd.Index(self.node_names)
        self.tail, self.head = self.numbers(links["from"]), self.numbers(links["to"])
        self.centroid = self._index.isin(case.centroids)
        self.capacity: Floats = np.concatenate([t["capacity"] for t in case._arcs.values()])
        most = case._kind.most_capacity
        self.capacity_max: Floats = np.concatenate([t[most] for t in case._arcs.values()])

        group = pd.factorize(demand["group"])[0] if "group" in demand else 0
        self.group_of_row: Ints = np.broadcast_to(group, len(demand))
        self.travellers: Floats = np.bincount(self.group_of_row, demand["travellers"]).astype(float)
        self.groups = len(self.travellers)

    def numbers(self, names: "pd.Series[str]") -> Ints:
        return self._index.get_indexer(pd.Index(names))
