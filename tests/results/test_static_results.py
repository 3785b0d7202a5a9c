"""What a static case's policy gives: simulations, tolls, advice, stakes, files and studies."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from static_cases import grid_case
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp import plots
from pyfrndp.cli import app


@pytest.fixture(scope="module")
def town():
    return fr.solve(fr.load_case("town"), gap=1e-5, progress=False)


@pytest.fixture(scope="module")
def grid():
    return fr.solve(grid_case(6), progress=False)


def two_roads(**changes):
    """Pigou's: one takes 10 minutes, and the other 5 (1 + flow / 100)."""
    links = pd.DataFrame({"minutes": [10, 5], "alpha": [0, 1]}).assign(
        **{"from": "a", "to": "b"},
        beta=1,
        capacity=100,
        capacity_max=100,
        expansion_cost=0,
        maintenance_cost=7,
    )
    settings = {
        "model": "sav-static",
        "periods": 1,
        "day": {"hours": 2},
        "vehicle": {"occupancy": 3, "car_occupancy": 1, "sav_share": 0},
        "costs": {"traveller_hour": 45, "vehicle_hour": 15},
        "uncertainty": {
            "long_run_level": 1,
            "reversion": 0,
            "growth_samples": [],
            "daily_samples": [[0]],
        },
    }
    demand = pd.DataFrame({"origin": ["a"], "destination": ["b"], "travellers": [150]})
    return fr.Case(pd.DataFrame({"node": ["a", "b"]}), links, demand, **settings | changes)


def test_tolls_bring_about_the_best_routes_and_drivers_alone_do_not():
    policy = fr.solve(two_roads(days_per_period=10), progress=False)
    best, alone = (
        policy.simulate(1, flows=0, routing=r).squeeze() for r in ("optimal", "equilibrium")
    )
    np.testing.assert_allclose(best["link_flow"], [100, 50], rtol=1e-6)
    np.testing.assert_allclose(alone["link_flow"], [50, 100], rtol=1e-6)
    # A minute costs 1. The toll makes the quick road as dear as the slow one.
    np.testing.assert_allclose(best["link_toll"], [0, 2.5], atol=1e-5)
    np.testing.assert_allclose(
        alone[["link_toll", "link_delay"]].to_array(), [[0, 0], [0, 5]], atol=1e-5
    )
    np.testing.assert_allclose(best["cost"], 20 * np.array([0, 0, 937.5, 312.5, 125]), rtol=1e-6)
    assert (alone["total_cost"], best["demand"]) == pytest.approx((20 * 1500, 300))
    assert "link_flow" in policy.simulate(1, routing="equilibrium")


def test_the_fleet_is_the_savs_on_the_road_with_the_empty_ones():
    case = two_roads()
    links = case.links.assign(**{"from": ["a", "b"], "to": ["b", "a"]}, alpha=0)
    case = case.replace(links=links, vehicle={"sav_share": 0.4})
    day = fr.solve(case, progress=False).simulate(1, flows=0).squeeze()
    np.testing.assert_allclose(
        day[["link_flow", "empty_flow"]].to_array(), [[110, 20], [0, 20]], atol=1e-9
    )
    assert day["fleet"] == pytest.approx(20 * 15 / 60)


@pytest.mark.parametrize("name", ["town", "grid"])
def test_every_path_together_costs_what_the_bounds_say(name, request):
    policy = request.getfixturevalue(name)
    runs = policy.simulate(600)
    paths = runs[["level", "daily_shock"]].to_array().round(9).transpose("scenario", ...)
    _, first = np.unique(paths.values.reshape(600, -1), axis=0, return_index=True)
    assert len(first) == {"town": 16, "grid": 32}[name]
    assert policy.lower_bound <= runs["total_cost"][first].mean() <= policy.upper_bound * (1 + 1e-7)


def test_blended_days_conserve_vehicles_at_any_demand(grid):
    levels = [[1, 1.23, 1.5], [1, 3, 0]]
    runs, case = grid.simulate(levels, flows=[0, 1]), grid.case
    trips = case.demand.query("origin != destination").groupby("origin")["travellers"].sum()
    leaving = (runs["link_flow"] - runs["empty_flow"]).groupby("link_from").sum()
    np.testing.assert_allclose(
        leaving.sel(link_from=trips.index.to_numpy()), np.multiply.outer(levels, trips.to_numpy())
    )
    assert grid.simulate(levels, routing="equilibrium")["total_cost"][0] > runs["total_cost"][0]


def test_advice_follows_the_plan_and_plans_again_beyond_it(town):
    runs = town.simulate([[1, 1.5, 1.7]])
    now = town.decide([1, 1.5])
    assert set(now.data_vars) == {"link_capacity", "link_expansion"}
    np.testing.assert_allclose(now["link_capacity"], runs["link_capacity"][0, 1])
    with pytest.warns(fr.PlanWarning, match="a new plan"):
        surge = town.decide([1, 3], built=town.decide())
    assert surge["link_expansion"].sum() > 2 * now["link_expansion"].sum()


def test_stakes_match_plans_of_the_alternatives(town):
    case, stakes = town.case, town.stakes()
    fixed = case.replace(links=case.links.assign(capacity_max=case.links["capacity"]))
    free = case.replace(links=case.links.assign(alpha=0))
    for name, other in {"nothing": fixed, "free_capacity": free}.items():
        cost = fr.solve(other, gap=1e-6, progress=False).lower_bound
        assert stakes[["low", "high"]].sel(alternative=name).to_array().values == pytest.approx(
            cost, rel=3e-5
        )
    assert stakes["low"].sel(alternative="single_stage") == pytest.approx(339_635_526.5, rel=3e-5)
    assert stakes["extra_low"].sel(alternative="mean_demand") > 0
    assert set(town.toss_ups().data_vars) == {"link_toss_up"}


def test_a_saved_policy_simulates_alike_and_a_checkpoint_resumes(grid, tmp_path):
    grid.save(tmp_path / "plan")
    xr.testing.assert_equal(
        fr.load_policy(tmp_path / "plan").simulate(3, flows=1), grid.simulate(3, flows=1)
    )
    again = fr.solve(
        grid.case, checkpoint=tmp_path / "plan", resume=True, gap=grid.gap / 2, progress=False
    )
    assert grid.lower_bound <= again.lower_bound <= again.upper_bound <= grid.upper_bound
    wary = fr.solve(grid.case, "worst", warm_start=grid, progress=False)
    assert wary.lower_bound > grid.upper_bound


@pytest.mark.parametrize(
    "options", [{"engine": "julia"}, {"engine": "extensive"}, {"dual": True}, {"tuned": False}]
)
def test_methods_for_linear_programs_refuse_it(town, options):
    with pytest.raises(fr.InputError, match=f"no linear program.*Leave out {next(iter(options))}"):
        fr.solve(town.case, **options)


def test_what_needs_the_other_day_says_so(town, policy, tmp_path):
    with pytest.raises(fr.InputError, match="no linear program"):
        fr.write_stochoptformat(tmp_path / "town.sof.json", town.case)
    with pytest.raises(fr.InputError, match="paper's day, and this one is of road for cars"):
        town.ledger()
    with pytest.raises(fr.InputError, match="needs no simplifying"):
        fr.simplify(town.case)
    with pytest.raises(fr.InputError, match="sav-static"):
        policy.simulate(1, routing="equilibrium")


@pytest.mark.slow
def test_the_command_writes_every_file(tmp_path):
    done = CliRunner().invoke(app, ["solve", "town", "--stakes", "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    assert set(pd.read_csv(tmp_path / "plan.csv")["kind"]) == {"link"}
    first = json.loads((tmp_path / "plan.geojson").read_text())["features"][0]["properties"]
    assert {"added_1", "volume_over_capacity_3", "delay_1"} <= set(first)
    assert "Volume over capacity" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_study_compares_risks_and_designs(town, tmp_path):
    results = fr.study(
        town.case, tmp_path, risks=["mean", "worst"], paths=20, gap=1e-4, progress=False
    )
    bounds = results["lower_bound"].squeeze()
    assert bounds.sel(risk="mean").values == pytest.approx([337_221_701, 339_635_526], rel=2e-4)
    for figure in (plots.flow_map, plots.capacity_map, plots.land_value_map):
        assert figure(results).axes
