"""A check, from a simulation's dataset alone, that its routes and days obey docs/model.md."""

from collections import Counter

import numpy as np
import pytest
from brute_force import arcs, cell
from brute_force_brt import bus_steps, prices, road_taken

SLACK = 1e-5


def check_every_rule(case, runs):
    for scenario in runs["flow_scenario"].to_numpy():
        before = 0 * runs["lane"][0, 0].to_numpy()
        for period in range(case.periods):
            day = runs.sel(scenario=scenario, flow_scenario=scenario).isel(period=period)
            _check_routes(case, day, before, period, runs.attrs["single_stage"])
            _check_savs(case, day)
            _check_buses(case, day)
            _check_travellers(case, day)
            _check_costs(case, day, before, period)
            before = day["lane"].to_numpy()


def _links(case):
    return arcs(case)[: len(case.links)]


def _net(case, flows, steps_of):
    """Arrivals less departures, by (instant, node), of flows by (instant, link)."""
    nodes = case.nodes["node"].tolist()
    net = np.zeros((case.day.steps, len(nodes)))
    for (t, link), amount in np.ndenumerate(flows):
        _, tail, head, steps, _ = _links(case)[link] if amount else (0,) * 5
        if amount:
            net[t, nodes.index(tail)] -= amount
            net[t + steps_of(steps), nodes.index(head)] += amount  # fails past the last instant
    return net


def _stayed(waiting):
    assert not waiting[-1].any()
    return np.roll(waiting, 1, axis=0) - waiting


def _check_routes(case, day, before, period, single_stage):
    lanes = day["lane"].to_numpy()
    assert set(lanes.ravel()) <= {0, 1}
    assert (day["lane_change"] == lanes - before).all()
    assert case.brt.decommission or (lanes >= before).all()
    assert not (single_stage and period) or (lanes == before).all()
    assert not case.brt.no_overlap or lanes.sum(axis=0).max() <= 1
    for _, route in day.groupby("route"):
        route = route.squeeze("route")
        taken = [arc for arc, lane in zip(_links(case), route["lane"], strict=True) if lane]
        assert all(row["capacity"] >= road_taken(case, row) for row, *_ in taken)
        start, end = route["route_start"].item(), route["route_end"].item()
        assert Counter([start, *(a[2] for a in taken)]) == Counter([end, *(a[1] for a in taken)])
        trail = [node for node in route["route_nodes"].to_numpy() if node] or [""]
        assert (trail[0], trail[-1]) == (start, end)
        hops = Counter(zip(trail, trail[1:], strict=False))  # noqa: RUF007
        assert hops == Counter(arc[1:3] for arc in taken if arc[1] in trail)


def _check_savs(case, day):
    flow, waiting = day["sav_flow"].to_numpy(), day["sav_waiting"].to_numpy()
    net = _net(case, flow, int) + _stayed(waiting)
    assert net[1:-1] == pytest.approx(0, abs=SLACK)
    assert -net[0].sum() == pytest.approx(float(day["fleet"]), abs=SLACK)
    assert (waiting <= case.nodes["capacity"].to_numpy() + SLACK).all()
    taken = np.array([road_taken(case, row) for row, *_ in _links(case)]) * day["lane"].max("route")
    assert (flow <= case.links["capacity"].to_numpy() - taken.to_numpy() + SLACK).all()
    assert (day["traveller_flow"] <= case.vehicle.seats * flow + SLACK).all()


def _check_buses(case, day):
    for _, route in day.groupby("route"):
        route = route.squeeze("route")
        flow = route["bus_flow"].to_numpy()
        assert set(flow.ravel()) <= {0, 1}
        assert (flow <= route["lane"].to_numpy()).all()
        assert not flow[0].any()
        net = _net(case, flow, lambda steps: bus_steps(case, steps))
        for name, end, sign in (("bus_departures", "start", 1), ("bus_arrivals", "end", -1)):
            assert set(route[name].to_numpy()) <= {0, 1}
            net += sign * np.outer(route[name], route["node"] == route[f"route_{end}"])
        assert not net.any()
    assert day["bus_fleet"] == day["bus_departures"].sum()
    assert (
        day["bus_traveller_flow"] <= case.brt.seats * day["bus_flow"].sum("route") + SLACK
    ).all()


def _check_travellers(case, day):
    """Each node gains those bound for it and loses those from it, but for the unserved."""
    net = _net(case, day["traveller_flow"].to_numpy(), int)
    net += _net(case, day["bus_traveller_flow"].to_numpy(), lambda steps: bus_steps(case, steps))
    net += _stayed((day["traveller_waiting"] + day["transfers"]).to_numpy())
    scale = np.maximum(day["level"] + day["daily_shock"], 0)
    demand = case.demand.query("origin != destination")
    size = (
        demand["travellers"]
        * (scale.sel(group=[*demand["group"]]) if case.groups else scale).values
    )
    wanted = [
        size @ (1.0 * (demand["destination"] == n) - (demand["origin"] == n))
        for n in day["node"].values
    ]
    assert np.abs(net.sum(axis=0) - wanted).sum() <= 2 * day["unserved"] + SLACK
    served = size.sum() - float(day["unserved"])
    if served > SLACK:
        assert day["mode_share"].sum() == pytest.approx(1)
        by_bus = served * (1 - float(day["mode_share"].sel(mode="sav")))
        assert by_bus <= day["bus_traveller_flow"].sum() + SLACK
        assert not case.brt.feeder or by_bus == pytest.approx(served)


def _check_costs(case, day, before, period):
    price, bus = prices(case.costs, period), prices(case.brt, period)

    def on_links(flow, column, default, per_step=True):
        units = [cell(a[0], column, period, default) * a[3] ** per_step for a in _links(case)]
        return (np.asarray(flow) @ units).sum()

    added = np.maximum(day["lane"] - before, 0)
    expected = {
        "installation": on_links(added, "lane_installation", bus["lane_installation"], False),
        "maintenance": on_links(day["lane"], "lane_maintenance", bus["lane_maintenance"], False),
        "travel": on_links(day["traveller_flow"], "traveller_step", price["traveller_step"])
        + on_links(day["bus_traveller_flow"], "bus_traveller_step", bus["traveller_step"])
        + price["traveller_step"] * day["traveller_waiting"].sum(),
        "transfer": bus["transfer"] * day["transfers"].sum(),
        "driving": on_links(day["sav_flow"], "vehicle_step", price["vehicle_step"]),
        "fleet": price["vehicle"] * day["fleet"],
        "bus_driving": on_links(day["bus_flow"], "bus_step", bus["bus_step"]),
        "bus_fleet": bus["bus"] * day["bus_fleet"],
        "unserved": price["unserved"] * day["unserved"],
    }
    found = day["cost"].sel(component=list(expected)).to_numpy()
    assert found == pytest.approx([float(value) for value in expected.values()], abs=1e-4)
