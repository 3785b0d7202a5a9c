"""MATSim's and SUMO's files, and the way back to them."""

import sys

import numpy as np
import pandas as pd
import pytest
from source_files import hourly, rows, write
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app

pytestmark = pytest.mark.lowest

NETWORK = """<?xml version="1.0"?>
<!DOCTYPE network SYSTEM "network_v2.dtd">
<network><attributes>
<attribute name="coordinateReferenceSystem" class="java.lang.String">EPSG:25832</attribute>
</attributes><nodes>
<node id="a" x="500000" y="5500000"/><node id="b" x="503000" y="5500000"/>
<node id="c" x="509000" y="5500000"/>
</nodes><links capperiod="12:00:00">
<link id="ab" from="a" to="b" length="3000" freespeed="10" capacity="12000" modes="car,bike"/>
<link id="ba" from="b" to="a" length="3000" freespeed="10" capacity="6000"/>
<link id="bc" from="b" to="c" length="6000" freespeed="10" capacity="12000" modes="car"/>
<link id="cb" from="c" to="b" length="6000" freespeed="10" capacity="12000" modes="car"/>
<link id="rail" from="a" to="c" length="9000" freespeed="30" capacity="99" modes="pt"/>
</links></network>
"""
PLANS = """<population>
<person id="1">
<plan selected="no"><act link="ab" end_time="05:00:00"/><leg mode="car"/><act link="ba"/></plan>
<plan selected="yes">
<activity link="ba" end_time="07:30:00"/><leg mode="car" trav_time="00:15:00"/>
<activity link="bc" max_dur="09:30:00"/><leg mode="drt"/><activity x="500010" y="5500020"/>
</plan></person>
<person id="2"><plan><act link="ba" end_time="07:40"/><leg mode="pt"/><act
link="ab"/></plan></person> </population>
"""
NET = """<net version="1.9">
<location netOffset="-500000,-5500000" convBoundary="0,0,9000,0" origBoundary="0,0,1,1"
 projParameter="+proj=utm +zone=32 +ellps=WGS84"/>
<edge id=":b_0" function="internal"><lane id=":b_0_0" index="0" speed="9" length="5" shape="0,0
1,0"/></edge> {} <junction id="a" type="priority" x="0" y="0"/><junction id="b" type="priority"
x="3000" y="0"/> <junction id="c" type="priority" x="9000" y="0"/> </net>
"""
ROUTES = """<routes>
<vType id="coach" vClass="bus"/><route id="east" edges="ab bc"/>
<vehicle id="1" depart="27000" route="east"/>
<vehicle id="2" depart="27000" type="coach"><route edges="ab"/></vehicle>
<trip id="3" depart="07:40:00" from="cb" to="ba"/>
<flow id="4" begin="27000" end="28800" vehsPerHour="60" from="ab" to="ab"/>
</routes>
"""


@pytest.fixture
def matsim(tmp_path):
    return write(tmp_path, network_xml=NETWORK, plans_xml=PLANS)


@pytest.fixture
def sumo(tmp_path):
    def edge(name, length, *uses):
        lanes = "".join(
            (
                f'<lane id="{name}_{k}" index="{k}" speed="10" length="{length}" {use} shape="0,0 '
                '1,0"/>'
            )
            for k, use in enumerate(uses)
        )
        return f'<edge id="{name}" from="{name[0]}" to="{name[1]}">{lanes}</edge>'

    edges = edge("ab", 3000, 'allow="bus"', "", ""), edge("ba", 3000, 'disallow="tram"')
    edges += edge("bc", 6000, ""), edge("cb", 6000, ""), edge("ac", 9000, 'allow="rail"')
    return write(tmp_path, town_xml=NET.format("\n".join(edges)), trips_xml=ROUTES)


def test_matsim_keeps_modes_capacity_periods_departures_and_the_crs(matsim):
    case = fr.import_case(matsim / "network.xml")
    assert hourly(case) == [
        ["a", "b", 5, 1000], ["b", "a", 5, 500], ["b", "c", 10, 1000], ["c", "b", 10, 1000]
    ]  # fmt: skip
    trips = rows(case.demand, "origin", "destination", "arrival")
    assert (trips, case.crs) == ([["a", "c", "07:45"], ["c", "a", "17:30"]], "EPSG:25832")
    static = fr.import_case(matsim, model="sav-static")
    assert static.demand["time_of_day"].tolist() == ["07:00", "17:00"]
    assert rows(fr.import_case(matsim, modes=["pt"]).demand, "origin", "destination") == [
        ["a", "b"]
    ]
    assert len(fr.import_case(matsim, hour=7).demand) == 1
    assert all(fr.solve(own, progress=False, gap=0.01).gap <= 0.01 for own in (case, static))


def test_sumo_keeps_the_lanes_and_the_trips_of_cars(sumo):
    case = fr.import_case(sumo, model="sav-static")
    assert rows(case.links, "from", "to", "minutes", "capacity") == [
        ["a", "b", 5, 3600], ["b", "a", 5, 1800], ["b", "c", 10, 1800], ["c", "b", 10, 1800]
    ]  # fmt: skip
    trips = rows(case.demand, "origin", "destination", "travellers")
    assert sorted(trips) == [["a", "b", 30], ["a", "c", 1], ["c", "a", 1]]
    assert (case.nodes["x"].tolist(), case.crs[:9]) == ([500_000, 503_000, 509_000], "+proj=utm")
    assert fr.import_case(sumo).day.start == "07:30"


@pytest.mark.parametrize(
    ("source", "file", "old", "new", "message"),
    [
        ("matsim", "network.xml", 'to="b"', 'to="z"', "row 9: to has 'z'; no such node"),
        ("matsim", "network.xml", '"12:00:00"', '"day"', "capperiod is 'day'"),
        ("matsim", "network.xml", "</network>", "", "not whole XML"),
        ("matsim", "plans.xml", 'link="bc"', 'link="zz"', "line 5: the network has no link 'zz'"),
        ("matsim", "plans.xml", 'x="500010"', 'x="10"', "far outside"),
        ("sumo", "trips.xml", 'from="cb"', 'from="zz"', "line 5: the network has no edge 'zz'"),
        ("sumo", "trips.xml", 'route="east"', 'route="west"', "no route 'west'"),
        ("sumo", "town.xml", 'speed="10"', "", "the lane lacks 'speed'"),
    ],
)
def test_faults_are_named(request, source, file, old, new, message):
    folder = request.getfixturevalue(source)
    (folder / file).write_text((folder / file).read_text().replace(old, new, 1))
    assert message in fr.check(folder)[0]


def test_a_missing_library_names_its_extra(sumo, monkeypatch):
    monkeypatch.setitem(sys.modules, "sumolib.net", None)
    assert "its extra, [sumo]" in fr.check(sumo)[0]


@pytest.mark.filterwarnings("ignore:Travellers go unserved")
@pytest.mark.parametrize("form", ["gmns", "matsim"])
@pytest.mark.parametrize("model", ["sav", "sav-static"])
def test_a_network_that_is_written_and_read_back_is_the_same(matsim, form, model):
    case = fr.import_case(matsim, model=model, hour=7)
    curves = {"alpha": [0.1, 0.2, 0, 1], "beta": [4, 2, 4, 1.5]} if model != "sav" else {}
    links = case.links.assign(**curves, capacity_max=5000, expansion_cost=1, maintenance_cost=1)
    case = case.replace(links=links, demand=case.demand.assign(travellers=30_000))
    plan = fr.solve(case, progress=False, gap=0.01)
    plan.write_network(matsim / "out", form, period=2, scenario=[1.0] * 5)
    back = fr.import_case(matsim / "out", model=model)
    built = plan.simulate(scenarios=[[1.0] * 5])["link_capacity"].values[0, 1]
    assert built.sum() > case.links["capacity"].sum()
    same = ["from", "to", "minutes", "capacity", "length_km", *curves]
    pd.testing.assert_frame_equal(back.links[same], case.links.assign(capacity=built)[same])
    pd.testing.assert_frame_equal(back.nodes[["node", "x", "y"]], case.nodes[["node", "x", "y"]])
    assert (back.crs, back.demand["travellers"].tolist()) == (case.crs, [30_000])


@pytest.mark.filterwarnings("ignore::pyfrndp.PlanWarning")
@pytest.mark.parametrize("form", ["gmns", "matsim"])
def test_export_writes_a_future_of_a_plan_of_projects(tmp_path, form):
    case = fr.load_case("town-projects")
    plan = fr.solve(case, progress=False)
    plan.save(tmp_path / "plan")
    future = case._settings.futures[-1].name
    runs = plan.simulate([future])
    command = ["export", str(tmp_path / "plan"), "--out", str(tmp_path / "out"), "--format", form]
    assert CliRunner().invoke(app, [*command, "--future", future]).exit_code == 0
    back, built = fr.import_case(tmp_path / "out", model="sav-static"), runs["link_capacity"].values
    np.testing.assert_allclose(back.links["capacity"], built[-1, -1][built[-1, -1] > 0])
    np.testing.assert_allclose(back.links["minutes"], case.links["minutes"][built[-1, -1] > 0])
    assert "--overwrite" in CliRunner().invoke(app, command).stderr
    assert "period is '9'" in CliRunner().invoke(app, [*command, "--period", "9"]).stderr
