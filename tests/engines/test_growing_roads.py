"""Bus routes on capacities that change by period, against the brute-force tree."""

import numpy as np
import pytest
from brute_force_brt import optimum
from random_cases import random_brt_case

import pyfrndp as fr

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "options", "settings"),
    [
        (0, {}, {}),
        (1, {"decommission": True}, {}),
        (2, {}, {"single_stage": True}),
        (4, {}, {"engine": "extensive"}),
    ],
)
def test_the_optimum(seed, options, settings):
    """Some links become wide enough for a lane, and others too narrow."""
    case = random_brt_case(seed, lane_maintenance=20, **options)
    links = case.links.assign(capacity_2=case.links["capacity"].map({2: 6, 3: 2, 4: np.nan, 6: 5}))
    case = case.replace(links=links, nodes=case.nodes.assign(capacity_2=[3, 9, np.nan]))
    best = optimum(case, fr.Mean(), settings.get("single_stage", False))
    policy = fr.solve(case, gap=0, **settings, progress=False)
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((best, best), rel=1e-6)


def test_the_search_builds_a_lane_only_once_it_fits():
    case = fr.load_case("toy-brt")
    case = case.replace(links=case.links.assign(capacity=1, capacity_2=case.links["capacity"]))
    lanes = fr.solve(case, gap=0.5, progress=False).simulate(8)["lane"].sum(["route", "link"])
    assert (lanes.sel(period=1).max(), lanes.sel(period=2).max() > 0) == (0, True)


def test_a_bus_case_on_the_growing_roads_of_a_plan(policy, toy):
    links, means = policy.brt_case(by_period=True).links, policy.simulate(100)["link_capacity"]
    taken = links[["capacity", "capacity_2", "capacity_3"]].to_numpy().T
    assert taken == pytest.approx(means.mean("scenario").values, abs=1e-6)
    assert policy.brt_case().links["capacity"].tolist() == links["capacity_3"].tolist()
    with pytest.warns(fr.PlanWarning, match="'capacity_2' is not used"):
        toy.replace(links=toy.links.assign(capacity_2=1))
