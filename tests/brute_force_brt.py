"""The SAV-BRT problem's whole scenario tree as one MIP, written from docs/model.md.

Like brute_force, it shares no modelling code with the package.
"""

import math
from collections import defaultdict

from brute_force import Lp, arcs, cell, discounted, in_period, least_risk, minutes, outcomes


def prices(section, period):
    return {k: v[period] if isinstance(v, tuple) else v for k, v in section}


def bus_steps(case, steps):
    return max(1, math.ceil(case.brt.slowdown * steps))


def road_taken(case, row):
    return cell(row, "lane_capacity", 0, case.brt.lane_capacity)


def _add_vehicles(lp, case, period, routes, cost):
    """Return the seats on offer, by (mode, link, instant)."""
    price, bus_price = prices(case.costs, period), prices(case.brt, period)
    last, seats = case.day.steps - 1, defaultdict(list)
    balance = defaultdict(list)
    for a, (row, tail, head, steps, is_link) in enumerate(arcs(case)):
        for t in range(last + 1 - steps):
            savs = lp.variable(0, cell(row, "capacity", period))
            balance[tail, t].append((savs, -1))
            balance[head, t + steps].append((savs, 1))
            cost.append((savs, price["vehicle"] * (t == 0)))
            if is_link:
                cost.append(
                    (savs, steps * cell(row, "vehicle_step", period, price["vehicle_step"]))
                )
                seats["sav", a, t].append((savs, -case.vehicle.seats))
                for lanes, _, _ in routes:
                    taken = (lanes[a], road_taken(case, row))
                    lp.constrain([(savs, 1), taken], upper=cell(row, "capacity", period))
    for (_, t), terms in balance.items():
        if 0 < t < last:
            lp.constrain(terms, 0, 0)

    def bus(allowed, unit):
        column = lp.binary()
        lp.constrain([(column, 1), (allowed, -1)], upper=0)
        cost.append((column, unit))
        return column

    for lanes, starts, ends in routes:
        balance = defaultdict(list)
        for a, (row, tail, head, steps, _) in enumerate(arcs(case)[: len(lanes)]):
            for t in range(1, last + 1 - bus_steps(case, steps)):
                column = bus(lanes[a], steps * cell(row, "bus_step", period, bus_price["bus_step"]))
                balance[tail, t].append((column, -1))
                balance[head, t + bus_steps(case, steps)].append((column, 1))
                seats["bus", a, t].append((column, -case.brt.seats))
        for (node, _), terms in balance.items():
            enters, leaves = bus(starts[node], bus_price["bus"]), bus(ends[node], 0)
            lp.constrain([*terms, (enters, 1), (leaves, -1)], 0, 0)
    return seats


def add_day(lp, case, period, routes, scales):
    """A traveller is in a mode, and has ridden a bus or not. Return the column of the cost."""
    price, bus_price = prices(case.costs, period), prices(case.brt, period)
    last, feeder, cost = case.day.steps - 1, case.brt.feeder, []
    seats = _add_vehicles(lp, case, period, routes, cost)
    statuses = [(mode, rode) for mode in ("sav", "bus") for rode in {False, feeder}]

    for trip in case.demand.to_dict("records"):
        if trip["origin"] == trip["destination"]:
            continue
        balance = defaultdict(list)

        def flow(source, sink, unit, balance=balance):
            column = lp.variable()
            balance[source].append((column, -1))
            balance[sink].append((column, 1))
            cost.append((column, unit))
            return column

        for mode, rode in statuses:
            for (kind, a, t), terms in seats.items():
                row, tail, head, steps, _ = arcs(case)[a]
                if kind == mode == "sav":
                    unit = cell(row, "traveller_step", period, price["traveller_step"])
                    sink = (mode, rode, head, t + steps)
                elif kind == mode:
                    unit = cell(row, "bus_traveller_step", period, bus_price["traveller_step"])
                    sink = (mode, feeder, head, t + bus_steps(case, steps))
                else:
                    continue
                terms.append((flow((mode, rode, tail, t), sink, steps * unit), 1))
            other = "bus" if mode == "sav" else "sav"
            for node in case.nodes["node"]:
                for t in range(last):
                    here = (mode, rode, node, t)
                    flow(here, (mode, rode, node, t + 1), price["traveller_step"])
                    # Feeders change to a bus before they have ridden one, and from it after.
                    if not feeder or rode == (mode == "bus"):
                        flow(here, (other, rode, node, t + 1), bus_price["transfer"])

        wanted = (minutes(trip["arrival"]) - minutes(case.day.start)) // case.day.step_minutes
        flow("home", "done", price["unserved"])
        for t in range(last + 1):
            off = abs(t - wanted) if case.costs.schedule == "per_step" else t != wanted
            for mode in ("sav", "bus"):
                flow("home", (mode, False, trip["origin"], t), 0)
                schedule = off * price["early" if t < wanted else "late"]
                flow((mode, feeder, trip["destination"], t), "done", schedule)
        travellers = trip["travellers"] * max(0, scales[trip.get("group")])
        for place, terms in balance.items():
            net = {"home": -travellers, "done": travellers}.get(place, 0)
            lp.constrain(terms, net, net)

    for terms in seats.values():
        lp.constrain(terms, upper=0)
    days = in_period(case, "days_per_period", period, 1)
    return lp.name(discounted(case, period, [(column, days * unit) for column, unit in cost]))


def _build(lp, case, period, before):
    """Return the routes, as (lanes, starts, ends), and the column of their cost."""
    price, links = prices(case.brt, period), case.links.to_dict("records")
    routes, cost = [], []
    for old, _, _ in before:
        lanes = [lp.binary() for _ in links]
        starts, ends = ({node: lp.binary() for node in case.nodes["node"]} for _ in range(2))
        for end in (starts, ends):
            lp.constrain([(column, 1) for column in end.values()], 1, 1)
        for node in starts:
            net = [(row["to"] == node) - (row["from"] == node) for row in links]
            lp.constrain([(starts[node], 1), (ends[node], -1), *zip(lanes, net, strict=True)], 0, 0)
        for row, lane, was in zip(links, lanes, old, strict=True):
            added, removed = lp.binary(), lp.variable(0, int(case.brt.decommission))
            lp.constrain([(lane, 1), (was, -1), (added, -1), (removed, 1)], 0, 0)
            lp.constrain([(lane, road_taken(case, row))], upper=cell(row, "capacity", period))
            for column, name in ((added, "lane_installation"), (lane, "lane_maintenance")):
                cost.append((column, cell(row, name, period, price[name])))
        routes.append((lanes, starts, ends))
    if case.brt.no_overlap:
        for lanes in zip(*(lanes for lanes, _, _ in routes), strict=True):
            lp.constrain([(lane, 1) for lane in lanes], upper=1)
    lp.constrain(cost[::2], upper=in_period(case, "budget", period, math.inf))
    return routes, lp.name(discounted(case, period, cost))


def _grow(lp, case, single_stage, period, before, level):
    if period == case.periods:
        return []
    spec, branches = case.uncertainty, []
    growths = outcomes(case, spec.growth_samples[period - 1]) if period else [None]
    shocks = outcomes(case, spec.daily_samples[period])
    for growth in growths:
        now = level
        if period:
            pull = {g: spec.reversion * (v - spec.long_run_level) for g, v in level.items()}
            now = {g: level[g] - pull[g] + growth[g] for g in level}
        routes, cost = _build(lp, case, period, before)
        for new, old in zip(routes, before, strict=True) if single_stage and period else ():
            for a, b in zip(*([*r[0], *r[1].values()] for r in (new, old)), strict=True):
                lp.constrain([(a, 1), (b, -1)], 0, 0)
        days = [
            (
                add_day(lp, case, period, routes, {g: now[g] + shock[g] for g in now}),
                1 / len(shocks),
                _grow(lp, case, single_stage, period + 1, routes, now),
            )
            for shock in shocks
        ]
        branches.append((cost, 1 / len(growths), days))
    return branches


def optimum(case, risk, single_stage=False):
    lp = Lp()
    nothing = [([lp.variable(0, 0)] * len(case.links), None, None)] * case.brt.routes
    tree = _grow(lp, case, single_stage, 0, nothing, dict.fromkeys(case.groups or [None], 1.0))
    return least_risk(lp, tree, risk, 2 * case.periods)
