"""What a static case's tables must hold beyond any case's: convex curves, and a route for all."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyfrndp.case.links import curve_of
from pyfrndp.case.partial_settings import PartialSettings
from pyfrndp.case.shortest_paths import Graph
from pyfrndp.lp import LinearProgram
from pyfrndp.program.assembly import Assembly
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import SolverError
from pyfrndp.support.workers import Workers
from pyfrndp.tables.table import Table


def check_curves(links: Table) -> None:
    alpha, beta, preload = curve_of(links.frame)
    if "beta" in links:
        bent = (alpha > 0) & (beta > 0) & (beta < 1)
        links.reject(bent, "beta", "that delay curve is not convex, so give 1 or more")
    if "preload" in links and "capacity" in links:
        closed = (preload > 0) & (links.frame["capacity"] == 0)
        links.reject(closed, "preload", "the link has no capacity, so give it some or remove that")


def check_static_demand(nodes: Table, links: Table, demand: Table, known: PartialSettings) -> None:
    _check_times(demand, known)
    if not (nodes.problems or links.problems or demand.problems):
        _check_routes(nodes, links, demand, known)


def _check_times(demand: Table, known: PartialSettings) -> None:
    if not (known.static_day and len(demand.frame.columns)):
        return
    times = known.static_day.times()
    if times and "time_of_day" in demand:
        demand.names_in(
            times, f"day.hours has only {', '.join(times)}, so correct it", "time_of_day"
        )
    elif times[1:]:
        demand.problems.append(
            f"{demand.source}: add the column time_of_day, as day.hours has {', '.join(times)}."
        )
    elif "time_of_day" in demand:
        demand.problems.append(
            f"{known.source}: {demand.source} has a time_of_day, so give day.hours for each, as in "
            "hours = {am = 2, pm = 3}."
        )


def _check_routes(nodes: Table, links: Table, demand: Table, known: PartialSettings) -> None:
    """Over the links that have capacity at the start, so that building nothing is a plan."""
    names, roads = pd.Index(nodes.frame["node"]), links.frame[links.frame["capacity"] > 0]
    rows = demand.frame
    trips = replace(
        demand, frame=rows[(rows["travellers"] > 0) & (rows["origin"] != rows["destination"])]
    )
    ends = roads["from"], roads["to"], trips.frame["origin"], trips.frame["destination"]
    tail, head, origin, destination = (names.get_indexer(pd.Index(end)) for end in ends)
    centroid = names.isin(known.centroids)
    graph = Graph(tail, head, np.ones(len(tail)), centroid)
    if (cut_off := ~graph.reaches(origin, destination)).any():
        plain = Graph(tail, head, np.ones(len(tail)), centroid & False)
        barred = plain.reaches(origin[cut_off], destination[cut_off])
        reasons = (
            f"every route from {name!r} passes through a centroid, so remove that from centroids"
            if through
            else f"no open route leads there from {name!r}, so add a link with capacity"
            for name, through in zip(names[origin[cut_off]], barred, strict=True)
        )
        trips.reject(cut_off, "destination", reasons)
    elif known.savs and (stranded := ~graph.reaches(destination, origin)).any():
        keys = [trips.frame.get(key, "") for key in ("time_of_day", "group")]
        part = pd.factorize(pd.Series(keys[0], trips.frame.index) + "\n" + keys[1])[0]
        amounts = trips.frame["travellers"].to_numpy()
        for own in (part == number for number in np.unique(part[stranded])):
            stranded[own] &= not _balances(graph, origin[own], destination[own], amounts[own])
        why = "empty SAVs have no way back from there, so add one, or set vehicle.sav_share to 0"
        trips.reject(stranded, "destination", why)


def _balances(graph: Graph, origin: Ints, destination: Ints, travellers: Floats) -> bool:
    """Whether empty SAVs can get from where these trips end to where they start."""
    arcs, nodes = graph.matrix.tocoo(), np.arange(len(graph.inward))
    tail, head = np.array([np.r_[arcs.row, nodes], np.r_[arcs.col, graph.inward]], np.intp)
    lp, size = Assembly(), 2 * len(nodes)
    ends, starts = (np.bincount(at, travellers, size) for at in (destination, graph.inward[origin]))
    balance, flows = (
        lp.rows(size, *[(ends - starts) / travellers.sum()] * 2),
        lp.columns(len(tail), 1),
    )
    lp.put([balance[tail], balance[head]], flows, [[1], [-1]])
    try:
        Workers(1).run(LinearProgram(lp.finish()).solve)
    except SolverError:
        return False
    return True
