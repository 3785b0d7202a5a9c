"""SAV-BRT cases, and what a user does with their plans."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp import plots
from pyfrndp.cli import app
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.brt.routes import route_row, stops

TOY = fr.load_case("toy-brt")


@pytest.fixture(scope="module")
def plan():
    return fr.solve(TOY, gap=0.5, progress=False)


def test_manhattan_has_the_papers_settings():
    case, roads = fr.load_case("manhattan-brt"), fr.load_case("manhattan")
    assert (case.brt.routes, case.brt.seats, case.uncertainty.reversion) == (2, 60, 0)
    assert case.demand.equals(roads.demand)
    assert case.links["capacity"].between(4, 60).all()
    travellers = 5357 * np.concatenate(case._process.growth + case._process.daily)
    assert travellers == pytest.approx(travellers.round())
    assert travellers.std() == pytest.approx(5357 * 0.2 / np.sqrt(3), rel=0.15)
    fresh = 5357 * np.array(case._process.fresh(5, np.random.default_rng(0)))
    assert fresh == pytest.approx(fresh.round())


def test_any_sav_policy_makes_a_bus_case(policy):
    case = policy.brt_case(brt={"routes": 1}, periods=2)
    built = policy.simulate(100)["link_capacity"].isel(period=-1).mean("scenario")
    assert case.links["capacity"].to_numpy() == pytest.approx(built, abs=1e-6)
    assert (case.name, case.periods, case.brt.routes, case.brt.bus) == ("toy-brt", 2, 1, 150)
    assert "capacity_max" not in case.nodes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "sav"}, "brt is given, but the model is 'sav'"),
        ({"brt": None}, "brt is missing"),
        ({"brt": {"route": 2}}, "brt.route is not a setting; write routes"),
        ({"brt": {"routes": 0}}, "brt.routes has 0"),
        ({"brt": {"feeder": "yes"}}, "brt.feeder has 'yes'"),
        ({"brt": {"bus": [1, 2, 3]}}, "brt.bus has 3 entries"),
        ({"links": TOY.links.assign(lane_capacity=-1)}, "links, row 0: lane_capacity has '-1'"),
    ],
)
def test_bad_settings_are_named(changes, message):
    with pytest.raises(fr.InputError, match=message):
        TOY.replace(**changes)


def test_by_period_are_ignored_and_lists_are_shortened():
    case = TOY.replace(
        links=TOY.links.assign(capacity_max=0, expansion_cost=""), brt={"bus": [1, 2]}
    )
    assert case.replace(periods=1).brt.bus == (1,)


def test_a_route_that_loops_is_listed_in_order():
    layout = BrtModel(TOY).layout
    for lanes, start, end, nodes in [
        ([1, 0, 1, 1, 1, 1], 0, 1, "ABCDCB"),
        ([1, 1, 1, 0, 0, 0], 1, 2, "BABC"),
        ([1, 0, 0, 0, 1, 1], 0, 1, "AB"),  # no bus can reach the loop between C and D
        ([0, 0, 0, 0, 0, 0], 2, 2, ""),
    ]:
        row = route_row(layout, np.array(lanes), start, end)
        assert "".join("ABCD"[node] for node in stops(layout, row)) == nodes


def test_decide_follows_the_simulation_and_takes_what_stands(plan):
    later = plan.decide([1, 0.6])
    assert (later["lane"] == plan.simulate([[1, 0.6]])["lane"][0, 1]).all()
    built = plan.decide().assign(route_start=("route", ["D"]), route_end=("route", ["C"]))
    with pytest.raises(fr.InputError, match="lead from its route_start to its route_end"):
        plan.decide([1, 1.8], built=built)
    built["lane"][:] = built["link"] == "D->C"
    now = plan.decide([1, 1.8], built=built)
    assert (now["lane"] - now["lane_change"] == built["lane"]).all()
    assert now["lane"].sel(link="D->C").item() == 1
    with pytest.raises(fr.InputError, match="built must be a dataset with lane"):
        plan.decide([1, 1.8], built=xr.Dataset())


def test_a_loaded_plan_is_the_saved_one(plan, tmp_path):
    plan.save(tmp_path / "plan")
    loaded = fr.load_policy(tmp_path / "plan")
    xr.testing.assert_identical(loaded.simulate(6, flows=1), plan.simulate(6, flows=1))


def test_what_buses_cannot_do_is_refused(plan, tmp_path):
    for call in (plan.ledger, plan.brt_case):
        with pytest.raises(fr.InputError, match="needs a plan of SAV capacity"):
            call()
    for call in (
        plan.gains,
        lambda: plan.write_network(tmp_path / "network"),
        lambda: fr.advance(plan, 1.2),
        lambda: fr.simplify(TOY),
        lambda: TOY.decided(pd.DataFrame()),
    ):
        with pytest.raises(fr.InputError, match=r"toy-brt plans bus routes.*its SAV case"):
            call()
    with pytest.raises(fr.InputError, match="tuned=False"):
        plan.write_cuts(tmp_path / "cuts.json")
    with pytest.raises(fr.InputError, match="there are integer variables"):
        fr.solve(TOY, dual=True)


def test_the_map_marks_each_start_and_end(plan):
    runs = plan.simulate([[1, 1], [1, 1.8], [1, 0.6], [1, 1.2]])
    figure = plots.route_map(runs, scenario=2)
    _, lanes, start, end, _ = figure.axes[1].collections
    route = runs.isel(scenario=2, period=1, route=0)
    assert np.array_equal(np.array(lanes.get_linewidths()) > 0, route["lane"])
    for marks, name in ((start, "route_start"), (end, "route_end")):
        assert marks.get_offsets()[0, 0] == runs["x"].sel(node=route[name].item())
    assert plots.route_map(plan.decide())._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(fr.InputError, match="choose from 0 to 3"):
        plots.route_map(runs, 4)


@pytest.mark.slow
def test_the_command_writes_routes(tmp_path):
    result = CliRunner().invoke(app, ["solve", "toy-brt", "--gap", "0.5", "--out", str(tmp_path)])
    assert "route 1  " in result.stdout
    shares = pd.read_csv(tmp_path / "plan.csv").groupby("period")["share"].sum()
    assert shares.tolist() == pytest.approx([1, 1])
    with xr.open_dataset(tmp_path / "simulation.nc") as runs:
        assert set(runs["route_nodes"].values.ravel()) <= {*"ABCD", ""}
    assert (tmp_path / "routes.png").stat().st_size
