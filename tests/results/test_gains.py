"""Who gains and who uses a link, against closed forms and the days' own totals."""

import numpy as np
import pandas as pd
import pytest
from static_cases import grid_case

import pyfrndp as fr

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")
CERTAIN = {"long_run_level": 1, "reversion": 0, "growth_samples": [], "daily_samples": [[0.0]]}


def test_two_roads_share_one_zones_trips_and_the_other_zone_keeps_to_its_own():
    """With tolls, x of 300 take the first road where 10 (1 + 2 x / c) = 30."""
    links = pd.DataFrame(
        [("a", "b", 10, 1, 200), ("a", "b", 30, 0, 100), ("c", "b", 7, 0, 100)],
        columns=["from", "to", "minutes", "alpha", "capacity_max"],
    ).assign(beta=1, capacity=100, expansion_cost=0, maintenance_cost=0)
    case = fr.Case(
        pd.DataFrame({"node": list("abc")}),
        links,
        pd.DataFrame(
            {
                "origin": ["a", "c"],
                "destination": "b",
                "travellers": [300, 50],
                "group": ["work", "play"],
            }
        ),
        model="sav-static",
        periods=1,
        day={"hours": 2},
        vehicle={"occupancy": 1, "sav_share": 0},
        costs={"traveller_hour": 10, "vehicle_hour": 0},
        uncertainty=CERTAIN,
    )
    policy = fr.solve(case, progress=False)
    gains = policy.gains().sel(period=1)
    work = gains.sel(zone="a", group="work")
    assert work["travellers"] == 600
    assert work["minutes_without"] == pytest.approx((100 * 20 + 200 * 30) / 300, rel=1e-3)
    assert work["minutes_with"] == pytest.approx((200 * 20 + 100 * 30) / 300, rel=1e-3)
    assert gains["minutes_with"].sel(zone="c", group="play") == pytest.approx(7, rel=1e-3)
    users = policy.link_users("a->b #2")
    assert users["origin"].values.tolist() == ["a"]
    assert users["travellers"].item() == pytest.approx(200, rel=1e-2)
    with pytest.raises(fr.InputError, match="no link 'b->a'"):
        policy.link_users("b->a")


def test_a_grids_journeys_add_up_to_its_links():
    case = grid_case(4).replace(periods=1, uncertainty=CERTAIN, vehicle={"sav_share": 0})
    policy = fr.solve(case, progress=False)
    day, gains = policy.simulate(1, flows=0).squeeze(), policy.gains()
    minutes = (
        3 * day["link_flow"].values @ (case.links["minutes"].to_numpy() + day["link_delay"].values)
    )
    assert (gains["travellers"] * gains["minutes_with"]).sum() == pytest.approx(minutes, rel=5e-3)
    link = day["link_delay"].idxmax().item()
    assert policy.link_users(link)["travellers"].sum() == pytest.approx(
        3 * day["link_flow"].sel(link=link).item(), rel=0.01
    )


@pytest.mark.parametrize("small", [True, False])
def test_the_papers_day_adds_up_to_its_simulation(toy, small, monkeypatch):
    monkeypatch.setattr("pyfrndp.models.sav.model._SMALL_SIZE", 1e9 * small)
    case = toy.replace(periods=1, uncertainty=CERTAIN)
    policy = fr.solve(case, progress=False)
    frozen = {
        f"{k}s": table.assign(capacity_max=table["capacity"]) for k, table in case._arcs.items()
    }
    bare, gains = fr.solve(case.replace(**frozen), progress=False).simulate(1), policy.gains()
    assert gains["unserved_without"].sum() == pytest.approx(bare["unserved"].item(), rel=0.01)
    day = policy.simulate(1, flows=0)
    minutes = ((gains["travellers"] - gains["unserved_with"]) * gains["minutes_with"]).sum()
    assert minutes * 30 / 5 == pytest.approx(day["cost"].sel(component="travel").item(), rel=0.01)
    assert policy.link_users("E->C")["travellers"].sum() == pytest.approx(35, rel=0.01)
    assert np.unique(policy.link_users("E->C")["origin"]).tolist() == ["E"]
