"""Plans under static days, against optima that are found by other means."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse
from scipy.sparse.csgraph import dijkstra
from static_cases import grid_case, optimum, random_case

import pyfrndp as fr
from pyfrndp.models.static.model import StaticModel

# From an independent conic model of the whole tree, to about 1e-7.
TOWN = {
    ("mean", False): 337_221_701.04,
    ("entropic:2e-8", False): 363_947_278.17,
    ("ecrm:0.6:0.7", False): 356_008_715.56,
    ("worst", False): 431_075_757.24,
    ("mean", True): 339_635_526.50,
}


def solved(case, risk="mean", **options):
    return fr.solve(case, risk, progress=False, **options)


def assert_brackets(policy, best, gap, error=1e-6):
    assert policy.lower_bound <= best * (1 + error)
    assert policy.upper_bound >= best * (1 - error)
    assert (policy.gap <= gap, policy.upper_bound_kind) == (True, "deterministic")


@pytest.mark.parametrize(("risk", "single_stage"), TOWN)
def test_the_towns_optima(risk, single_stage):
    policy = solved(fr.load_case("town"), risk, single_stage=single_stage, gap=1e-5)
    assert_brackets(policy, TOWN[risk, single_stage], 1e-5, 2e-7)
    assert policy.evaluate(risk)["value"] == pytest.approx(TOWN[risk, single_stage], rel=1e-5)


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(s, marks=pytest.mark.slow) for s in range(5, 20))]
)
def test_random_cases_bracket_the_optimum_of_one_lp(seed):
    case, single = random_case(seed), seed % 5 == 4
    risk = ["mean", "worst", "ecrm:0.6:0.7", "mean", "mean"][seed % 5]
    best = optimum(case, risk, single)
    assert_brackets(solved(case, risk, single_stage=single, gap=1e-4), best, 1e-4)
    with pytest.warns(fr.PlanWarning, match="short of its target"):
        early = solved(case, risk, single_stage=single, gap=1e-12, iteration_limit=1)
    assert_brackets(early, best, np.inf)


@pytest.mark.parametrize("seed", [1, 2, 18])
def test_two_trees_bracket_it_too(seed, monkeypatch):
    monkeypatch.setattr("pyfrndp.engines.trees.static.solver.StaticSolver.takes_whole_tree", False)
    case = random_case(seed)
    assert_brackets(solved(case, gap=1e-3), optimum(case), 1e-3)


def test_a_distribution_is_bracketed_around_its_quadrature():
    """Chebyshev's five equally likely points integrate a quintic exactly."""
    town = fr.load_case("town").replace(periods=2)
    points = [0.2 * x for x in (-0.832497, -0.374541, 0, 0.374541, 0.832497)]
    listed = town.replace(uncertainty={"growth_samples": [points], "daily_samples": [points] * 2})
    drawn = town.replace(uncertainty={"distribution": "uniform", "growth": 0.2, "daily": 0.2})
    assert_brackets(solved(drawn, gap=1e-3), solved(listed, gap=1e-6).lower_bound, 1e-3, 2e-5)
    with pytest.warns(fr.PlanWarning, match="30 samples"):
        assert solved(drawn.replace(uncertainty={"distribution": "normal"})).gap <= 0.005


def test_workers_change_nothing():
    one, two = (solved(grid_case(6), workers=count, gap=0.003) for count in (1, 2))
    assert (one.lower_bound, one.upper_bound) == (two.lower_bound, two.upper_bound)


@pytest.mark.parametrize("centroids", [False, True])
def test_a_day_with_no_delay_takes_shortest_paths_and_the_cheapest_empties(centroids):
    """There are more zones than one SIMD value holds."""
    case = grid_case(7, centroids)
    case = case.replace(links=case.links.assign(alpha=0), vehicle={"sav_share": 1})
    model, names, demand = StaticModel(case), pd.Index(case.nodes["node"]), case.demand
    tail, head = (names.get_indexer(case.links[end]) for end in ("from", "to"))
    zones = names.get_indexer(demand["origin"].unique())
    times = []
    for zone in zones:
        allowed = ~names[tail].isin(case.centroids) | (tail == zone)
        ends = np.array([tail[allowed], head[allowed]], np.int32)
        graph = sparse.csr_array((case.links["minutes"][allowed], (*ends,)), (len(names),) * 2)
        times.append(dijkstra(graph, indices=zone)[zones])
    trips = demand["travellers"].to_numpy().reshape(len(zones), -1) * (1 - np.eye(len(zones)))
    each, ones = np.eye(len(zones)), np.ones(len(zones))
    sums = np.vstack([np.kron(each, ones), np.kron(ones, each)])
    empty = optimize.linprog(np.ravel(times), A_eq=sums, b_eq=[*trips.sum(0), *trips.sum(1)]).fun
    answer = model.oracles[0].solver().solve(model.program.initial_state, np.zeros(1))
    hourly = (15 + 9) * np.vdot(times, trips) + 9 * empty
    assert answer.cost == pytest.approx(250 * 3 * hourly / 60, rel=1e-7)
    assert answer.cut @ [1, *model.program.initial_state, 0] == pytest.approx(answer.cost, rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_a_days_cut_is_under_its_cost_everywhere(seed):
    model, random = StaticModel(random_case(seed)), np.random.default_rng(seed)
    solver, building, groups = model.oracles[1].solver(), model.building, model.network.groups
    shares = random.random((6, model.network.arcs)) * (random.random((6, model.network.arcs)) < 0.5)
    capacity = building.initial + shares * (building.most - building.initial)
    points = np.hstack(
        [capacity, random.uniform(0, 2, (6, groups)), random.uniform(-1, 0, (6, groups))]
    )
    answers = [solver.solve(*np.split(point, [-groups])) for point in points]
    heights = np.array([answer.cut for answer in answers]) @ np.vstack([np.ones(6), points.T])
    assert (heights <= np.array([answer.cost for answer in answers]) * (1 + 1e-12) + 1e-9).all()
