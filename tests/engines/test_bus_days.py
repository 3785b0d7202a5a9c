"""The first-order solver of days with buses, beside the simplex method and an exact search."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from brt_rules import check_every_rule
from random_cases import EXTENSIONS, random_brt_case
from rescaling import scaled

import pyfrndp as fr
from pyfrndp.engines.bus_days.pricing import Fares, Ways, priced
from pyfrndp.engines.bus_days.timetables import BusDays
from pyfrndp.engines.route_search.box_solver import BoxSolver
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.pooled_day import PooledDays
from pyfrndp.models.brt import model as brt_model
from pyfrndp.models.brt import timetable
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.support.lanes import WIDTH

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")
DEMANDS = np.array([0, 1e-3, *np.linspace(0.2, 2.6, WIDTH - 3), 40])


AWKWARD = {
    "plain": lambda case: case,
    "a vast penalty": lambda case: case.replace(costs={"unserved": 1e12}),
    "no penalty": lambda case: case.replace(costs={"unserved": 0}),
    "free vehicles": lambda case: case.replace(
        costs={"vehicle": 0, "vehicle_step": 0}, brt={"bus": 0, "bus_step": 0, "transfer": 0}
    ),
    "no parking": lambda case: case.replace(nodes=case.nodes.assign(capacity=[0, 1, 0])),
    "a closed road": lambda case: case.replace(links=case.links.assign(capacity=[0, 3, 3, 3])),
    "vast roads": lambda case: case.replace(links=case.links.assign(capacity=1e9)),
    "a centroid": lambda case: case.replace(centroids=["007"]),
    "small money": lambda _: scaled(fr.load_case("toy-brt"), 1e-40, 1e4),
    "large money": lambda _: scaled(fr.load_case("toy-brt"), 1e40, 1e-4),
    "rides that beat waiting": lambda case: case.replace(
        day={"steps": 9}, costs={"traveller_step": 60}, brt={"traveller_step": 0, "slowdown": 1}
    ),
}


def awkward(name):
    seed = list(AWKWARD).index(name)
    return AWKWARD[name](random_brt_case(4 * seed + seed % 3, **EXTENSIONS[seed % 4])), seed


def some_designs(model, seed):
    """From a random walk over neighbours."""
    random, moves = np.random.default_rng(seed), RouteMoves(model)
    designs = [model.layout.no_routes()]
    while len(designs) < WIDTH:
        designs.append(random.choice(list(moves.neighbours(designs[-1]))))
    return random.permutation(designs)


@pytest.mark.parametrize("name", AWKWARD)
def test_days_cost_what_the_simplex_method_finds(name):
    case, seed = awkward(name)
    model = BrtModel(case)
    oracle, designs, scales = model.oracles[0], some_designs(model, seed), DEMANDS[:, None]
    days, simplex, relaxed, whole = BusDays(oracle, 2e-5), oracle.solver(), [], []
    timetables = np.array([day.timetable for day in days.scheduled(designs, scales)])
    for design, scale, buses in zip(designs, scales, timetables, strict=True):
        relaxed.append(simplex.relaxed(np.append(design, scale), np.zeros(1)).cost)
        whole.append(simplex.run(buses, scale)[0])
    attained = np.array([day.cost for day in days.operated(designs, scales, timetables)])
    assert (attained >= np.multiply(whole, 1 - 1e-9)).all()
    assert attained == pytest.approx(whole, rel=2e-3, abs=1e-4 * np.median(whole))
    estimates = days.relaxed(designs, scales, np.inf)
    assert estimates == pytest.approx(relaxed, rel=2e-3, abs=1e-3 * np.median(whole))


@pytest.mark.parametrize("name", AWKWARD)
def test_a_boxs_tangents_lie_below_each_design_at_any_demand(name):
    case, seed = awkward(name)
    model = BrtModel(case)
    days, layout = PooledDays(BrtModel(case, relaxed=True)), model.layout
    solver, simplex = BoxSolver(days), model.oracles[0].solver()
    scales = np.linspace(0.3, 1.8, WIDTH)[:, None]
    for design in some_designs(model, seed)[:4]:
        mean, box = design[layout.by_route].mean(axis=0), days.everything()
        pooled = np.append(mean, design[layout.lanes].any(axis=0))
        held = np.random.default_rng(seed).random(len(pooled)) < 0.5
        box = type(box)(np.where(held, pooled, 0), np.where(held, pooled, box.upper), box.tangents)
        rows = solver.solve(box, 0, scales, 1e-4, linked=True).tangents()
        for demand in (*DEMANDS, 1e4):
            cost = simplex.relaxed(np.append(design, demand), np.zeros(1)).cost
            assert (rows @ [1, demand]).max() <= (cost + days.days[0].price @ pooled) * (1 + 1e-9)


def test_linking_rows_take_away_what_a_sliver_of_a_lane_gains():
    """Ten travellers fit in a sixth of a bus, and so on a sixth of a lane, but for those rows."""
    case = fr.Case(
        pd.DataFrame({"node": ["a", "b"], "capacity": 1}),
        pd.DataFrame({"from": ["a"], "to": "b", "minutes": 5, "capacity": 0.0}),
        pd.DataFrame({"origin": ["a"], "destination": "b", "arrival": "08:10", "travellers": 10}),
        model="sav-brt",
        periods=1,
        day={"start": "08:00", "steps": 3, "step_minutes": 5},
        vehicle={"seats": 4},
        costs=dict.fromkeys(("early", "late", "vehicle", "vehicle_step", "traveller_step"), 0)
        | {"unserved": 500},
        uncertainty={
            "long_run_level": 1,
            "reversion": 1,
            "growth_samples": [],
            "daily_samples": [[0]],
        },
        brt=dict.fromkeys(("traveller_step", "transfer", "bus_step", "bus", "lane_capacity"), 0)
        | {"routes": 1, "seats": 60, "slowdown": 1}
        | {"lane_installation": 0, "lane_maintenance": 600},
    )
    days = PooledDays(BrtModel(case, relaxed=True))
    solver, scales = BoxSolver(days), np.ones((WIDTH, 1))
    for linked, cost in ((False, 100), (True, 600)):
        bounds = solver.solve(days.everything(), 0, scales, 1e-5, linked).bounds
        assert bounds == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_no_path_that_pays_each_fare_once_is_cheaper_than_the_least_cost(seed):
    case = random_brt_case(3 * seed, feeder=seed % 2 == 1)
    case = case.replace(
        links=case.links.assign(**{"from": ["007", "7", "7", "NA"], "to": ["7", "007", "NA", "7"]}),
        demand=case.demand.assign(origin=["007", "NA", "7"], destination=["NA", "007", "NA"]),
        day={"steps": 12},
        costs={"traveller_step": 100},
        brt={"slowdown": 1, "traveller_step": 1, "lane_capacity": 0},
    )
    model, random = BrtModel(case), np.random.default_rng(seed)
    service, trips, links = model.oracles[0].service, model.network.trips, model.network.links
    ways, order = Ways.of(service, model.layout.run_link)
    # Dear seats, with a few free ones, make it worth riding round until a free one comes.
    dear = 900.0 * (random.random((len(order), WIDTH)) < np.linspace(0.2, 0.8, WIDTH))
    price, fare = (
        service.legs.cost[order, None] + dear,
        random.uniform(0, 50, (trips, links, WIDTH)),
    )

    @cache
    def onward(trip, node, ridden):
        """The least cost from a node, with the fares of all links that are or will be `ridden`."""
        (instant, place), goal = divmod(node, ways.places), ways.trip_goal[trip]
        ends = ways.schedule[goal, instant] if place in ways.destinations[goal] else np.inf
        costs = [ends + fare[trip, list(ridden)].sum(axis=0)]
        for leg in range(ways.first_leg[node], ways.first_leg[node + 1]):
            after = ridden | {ways.link[leg]} - {links}
            costs.append(price[leg] + onward(trip, ways.head[leg], after))
        return np.min(costs, axis=0)

    def listed(trip):
        starts = itertools.product(range(case.day.steps), ways.origins[trip])
        return np.min([onward(trip, t * ways.places + o, frozenset()) for t, o in starts], axis=0)

    fares = Fares(links * np.arange(trips + 1), np.tile(range(links), trips), np.vstack(fare))
    found = priced(ways, price, fares, np.full((trips, WIDTH), 1e4), 0.0, np.zeros(trips, int))
    least = np.minimum([listed(trip) for trip in range(trips)], 1e4)
    assert (found.least <= least + 1e-9).all()
    assert np.isclose(found.least, least).mean() > 0.8


@pytest.mark.parametrize("seed", range(4))
def test_a_large_networks_simulated_days_obey_every_rule(seed, monkeypatch):
    monkeypatch.setattr(timetable, "_EXACT_FLOWS", 0)
    case = random_brt_case(seed, **EXTENSIONS[seed]).replace(brt={"lane_maintenance": 1})
    policy = fr.solve(case, gap=0.5, progress=False)
    exact = policy.simulate(4, flows=range(4))
    monkeypatch.setattr(brt_model, "_LARGE_FLOWS", 0)
    runs = policy.simulate(4, flows=range(4))
    check_every_rule(case, runs)
    assert runs["bus_fleet"].any()
    assert runs["total_cost"].to_numpy() == pytest.approx(exact["total_cost"], rel=5e-3)
