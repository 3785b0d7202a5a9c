"""Simplifying, checked against closed forms and against networkx's routes and flows."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from source_files import both_ways, hourly, rows
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app
from pyfrndp.simplification.pruning import DETOUR, sensible_links
from pyfrndp.simplification.streets import Streets

ROOM = {"capacity_max": 1000, "expansion_cost": 2, "maintenance_cost": 1}


def town(streets, trips, step=0.5, **settings):
    """Streets are two nodes, minutes and vehicles an hour, in both directions."""
    links = pd.DataFrame(both_ways(*streets), columns=["from", "to", "minutes", "capacity"])
    links["capacity"] *= step / 60
    demand = pd.DataFrame(trips, columns=["origin", "destination", "travellers"])
    return fr.Case(
        pd.DataFrame({"node": sorted(set(links["from"])), "capacity": 1, **ROOM}),
        links.assign(**ROOM),
        demand.assign(arrival="08:30"),
        periods=2,
        day={"start": "08:00", "steps": round(45 / step), "step_minutes": step},
        vehicle={"seats": 4},
        costs={"traveller_step": 3, "vehicle_step": 1, "vehicle": 5, "unserved": 5000}
        | {"early": 2, "late": 4, "schedule": "per_step"},
        uncertainty={"long_run_level": 1.5, "reversion": 1}
        | {"growth_samples": [[0.0]], "daily_samples": [[0.0], [0.0]]},
        **settings,
    )


def grid(seed, side=9, centroids=False):
    random, nodes = np.random.default_rng(seed), nx.grid_2d_graph(side, side)
    name = "{0[0]}.{0[1]}".format
    streets = [
        (name(a), name(b), random.uniform(0.2, 0.9), random.choice([600, 1200, 3600]))
        for a, b in nodes.edges
        if random.random() < 0.92
    ]
    zones = random.choice(sorted({street[0] for street in streets}), 24, replace=False).tolist()
    if centroids:
        streets += [(f"z{zone}", zone, 0.5, 9000) for zone in zones]
        zones = [f"z{zone}" for zone in zones]
    trips = [(*random.choice(zones, 2, replace=False), random.lognormal(2)) for _ in range(150)]
    return town(streets, trips, centroids=zones if centroids else None)


def trip_minutes(case, trips):
    """Each centroid here has one connector, so no quickest route passes through it."""
    graph = nx.from_pandas_edgelist(case.links, "from", "to", "minutes", nx.MultiDiGraph)
    times = dict(nx.all_pairs_dijkstra_path_length(graph, weight="minutes"))
    return np.array([times[origin][destination] for origin, destination in trips])


def test_chains_dead_ends_and_detours():
    chain = [("a", "b", 1, 900), ("b", "c", 0.5, 600), ("c", "d", 1.5, 900)]
    others = [("b", "spur", 0.1, 900), ("a", "far", 3, 900), ("far", "d", 3, 900)]
    beside = [("a", "e", 1.5, 300), ("e", "d", 1.5, 1200)]
    small = fr.simplify(town(chain + others + beside, [("a", "d", 10)]))
    assert hourly(small) == both_ways(("a", "d", 3, 600 + 300))
    table = small.originals.query("name == 'a->d'").set_index("original")["share"]
    shares = dict.fromkeys(["a->b", "b->c", "c->d"], 2 / 3) | dict.fromkeys(["a->e", "e->d"], 1 / 3)
    assert table.to_dict() == pytest.approx(shares)
    assert small.nodes["capacity"].sum() == 7
    assert (small.day.times()[-1], small.costs.traveller_step, small.costs.late) == (
        "08:42",
        18,
        24,
    )


@pytest.mark.parametrize("seed", range(3))
def test_sensible_links_are_those_of_the_definition(seed):
    case = grid(seed, 6)
    links, trips = case.links, case.demand[:2]
    streets = Streets.of(case.nodes, links.assign(hourly=1), trips, ())
    pairs = rows(trips, "origin", "destination") + rows(trips, "destination", "origin")
    wanted = np.zeros(len(links), bool)
    for (origin, destination), least in zip(pairs, trip_minutes(case, pairs), strict=True):
        there = trip_minutes(case, [(origin, tail) for tail in links["from"]])
        onward = trip_minutes(case, [(head, destination) for head in links["to"]])
        wanted |= (there + links["minutes"] + onward <= DETOUR * least).to_numpy()
    core = nx.from_pandas_edgelist(links[wanted], "from", "to")
    while ends := [n for n, degree in core.degree if degree == 1 and n not in np.ravel(pairs)]:
        core.remove_nodes_from(ends)
    wanted &= [core.has_edge(*link) for link in rows(links, "from", "to")]
    assert sensible_links(streets).tolist() == wanted.tolist()
    assert 0 < wanted.sum() < len(wanted)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("max_zones", [None, 16])
def test_demand_and_times_are_kept(seed, max_zones, capsys):
    case = grid(seed, centroids=seed % 2)
    small = fr.simplify(case, max_zones=max_zones)
    said = " ".join(capsys.readouterr().err.split())
    zone_of = small.originals.query("kind == 'zone'").set_index("original")["name"]
    pairs, weights = rows(case.demand, "origin", "destination"), case.demand["travellers"]
    moved = [(zone_of[a], zone_of[b]) for a, b in pairs]
    sums = weights.groupby(pd.MultiIndex.from_tuples(moved)).sum()
    assert small.demand.set_index(["origin", "destination"])[
        "travellers"
    ].to_dict() == pytest.approx(sums.to_dict())
    assert zone_of.nunique() <= (max_zones or 24)
    assert len(small.nodes) < len(case.nodes)

    steps = small.links["minutes"] / small.day.step_minutes
    assert steps.tolist() == pytest.approx(steps.round().clip(lower=1).tolist())
    if not (seed % 2 and max_zones):
        before, after = (
            np.average(trip_minutes(*one), weights=weights)
            for one in ((case, pairs), (small, moved))
        )
        assert after == pytest.approx(before, rel=0.05)
        assert f"took {before:.3g} minutes, and now takes {after:.3g}" in said
    assert fr.check(small) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_cut_has_the_capacity_of_the_original_links_across_it(seed):
    case = grid(seed)
    case = case.replace(links=case.links.assign(capacity=10))
    small = fr.simplify(case, step_minutes=1)
    node_of = small.originals.query("kind == 'node'").set_index("original")["name"]
    near = set(node_of.index[node_of.isin(small.nodes["node"][: len(small.nodes) // 2])])
    kept = [
        link.split("->") for link in small.originals.query("kind == 'link'")["original"].unique()
    ]
    across = sum(size for a, b, _, size in hourly(small) if a in near and b not in near)
    assert across == 1200 * sum(a in near and b not in near for a, b in kept) > 0


def test_the_plan_of_a_chain_is_the_same_and_goes_back_on_its_links():
    case = town([("a", "b", 1.5, 30), ("b", "c", 1.5, 30)], [("a", "c", 400)], step=1.5)
    case = case.replace(nodes=case.nodes.assign(capacity=0))
    small = fr.simplify(case, step_minutes=1.5)
    assert len(small.nodes) == 2
    whole, policy = (fr.solve(one, engine="extensive", progress=False) for one in (case, small))
    assert policy.lower_bound == pytest.approx(whole.lower_bound)
    back = policy.on_original_network(policy.decide())["link_expansion"].to_series()
    wanted = whole.decide()["link_expansion"].to_series() * 40
    assert back.to_dict() == pytest.approx(wanted.to_dict(), abs=1e-6)
    assert back.max() > 0
    with pytest.raises(fr.InputError, match="was not simplified"):
        whole.on_original_network(whole.decide())
    with pytest.raises(fr.InputError, match="must have link_expansion"):
        policy.on_original_network(policy.bounds)


def test_building_costs_the_same_on_the_original_links_after_simplifying_twice():
    case = grid(0)
    dear = np.random.default_rng(0).uniform(1, 9, len(case.links))
    case = case.replace(links=case.links.assign(expansion_cost_2=dear))
    small = fr.simplify(fr.simplify(case, step_minutes=0.75), step_minutes=1)
    names = [fr.case_dataset(one).indexes["link"] for one in (case, small)]
    table = small.originals.query("kind == 'link'")
    costs = (table["share"] * table["original"].map(pd.Series(dear, names[0]))).groupby(
        table["name"]
    )
    # A vehicle in each minute is half a vehicle in each of the original steps.
    wanted = costs.sum()[names[1]] / 2
    assert small.links["expansion_cost_2"].tolist() == pytest.approx(wanted.tolist(), rel=1e-6)


def test_connectors_groups_and_links_own_costs():
    streets = [("z", "a", 0, 900), ("a", "b", 1, 900), ("b", "c", 3, 900)]
    case = town(streets, [("z", "c", 5), ("z", "c", 7)], centroids=["z"])
    own = case.links["minutes"].map({0: 0, 1: 7, 3: np.nan})
    groups = case.demand.assign(group=["work", "play"])
    small = fr.simplify(case.replace(links=case.links.assign(traveller_step=own), demand=groups))
    assert (small.centroids, small.groups, small.day.step_minutes) == (("z",), ["work", "play"], 4)
    # Two steps at 7 and six at 3 are now one step.
    assert rows(small.links[small.links["from"] != "c"], "to", "minutes", "traveller_step") == [
        ["c", 4, 32],
        ["z", 0, 0],
        ["a", 0, 0],
    ]


def test_the_day_starts_earlier_if_a_trip_would_be_late():
    case = town([("a", "b", 29.5, 900)], [("a", "b", 5)])
    small = fr.simplify(case, step_minutes=8)
    assert (small.day.start, small.links["minutes"][0], fr.check(small)) == ("07:52", 32, [])


def test_bad_input_and_large_errors(toy):
    for case, options, message in [
        ("toy", {}, "must be a Case"),
        (fr.load_case("toy-brt"), {}, "brt_case"),
        (toy, {"max_zones": 2.5}, "max_zones must be"),
        (toy, {"step_minutes": 300}, "would leave no link"),
    ]:
        with pytest.raises(fr.InputError, match=message):
            fr.simplify(case, **options)
    with pytest.warns(fr.PlanWarning, match="changes the mean trip by -.*--max-zones"):
        fr.simplify(grid(0), max_zones=2)


@pytest.mark.lowest
def test_the_commands(tmp_path):
    grid(1, 6).save(tmp_path / "whole")
    whole, small, plan = (str(tmp_path / name) for name in ("whole", "small", "plan"))
    command = ["simplify", whole, "--out", small, "--step-minutes", "1"]
    assert "Capacity across the city" in CliRunner().invoke(app, command).stderr
    assert CliRunner().invoke(app, command).exit_code == 2
    solving = ["solve", small, "--gap", "0.05", "--simulations", "2", "--out", plan]
    assert CliRunner().invoke(app, solving).exit_code == 0
    table, case = pd.read_csv(f"{plan}/original-plan.csv"), fr.load_case(small)
    links = case.originals.query("kind == 'link'")["original"]
    assert set(table.query("kind == 'link'")["name"]) == set(links)
    pd.testing.assert_frame_equal(
        fr.load_policy(f"{plan}/policy.frndp").case.originals, case.originals
    )
    with pytest.raises(fr.InputError, match="the case has none of that name"):
        case.replace(links=case.links[1:])
