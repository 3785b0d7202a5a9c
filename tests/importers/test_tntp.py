"""TNTP files, on small networks made for these tests."""

import pytest
from source_files import hourly, rows, write

import pyfrndp as fr

# Zones 1 to 3. The way from 1 to 3 through zone 2 takes no time, and is not allowed.
NET = """<NUMBER OF ZONES> 3
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 8\t
<SOMETHING ELSE> 5
<END OF METADATA>

~ init term capacity length time
\t1\t4\t999999\t1\t0\t0.15\t4\t;
4 2 999999 1 0 0.15 4;
2 3000000000 999999 1 0
4 3000000000 1.2e+002 1 10 ;
4 3000000000 240 1 15 ;
3000000000 3 inf 1 0 ;
3 1 60 1 5 ;
1 3 60 1 inf ;
"""
TRIPS = """<NUMBER OF ZONES> 4
<TOTAL OD FLOW> 1.3e+001
Origin 1
  2 : 0.0;  3 :  8.0;
Origin 2

Origin 3
  1:5
"""


def test_tntp(tmp_path, capsys):
    write(tmp_path, t_net_tntp=NET, t_trips_tntp=TRIPS, t_node_tntp="1 0 5 ;\n2 1 -1\n")
    case = fr.import_case(tmp_path / "t_net.tntp")
    assert case.centroids == ("1", "2", "3")
    assert rows(case.demand, "origin", "destination", "travellers") == [
        ["1", "3", 8],
        ["3", "1", 5],
    ]
    assert rows(case.links[3:5], "to", "minutes", "capacity") == [
        ["3000000000", 10, 10],
        ["3000000000", 15, 20],
    ]
    assert rows(case.nodes[:2], "x", "y") == [[0, 5], [1, -1]]
    said = capsys.readouterr().err
    for words in ("taken to be in min", "A step is 5 minutes", "infinite time: 1", "connectors"):
        assert words in said

    # 8 travellers ride for 10 minutes and 5 for 5, at 6 a minute; connectors are free.
    calm = case.replace(periods=1, uncertainty={"daily": 0})
    for engine in ("highs", "extensive"):
        runs = fr.solve(calm, gap=0, engine=engine, progress=False).simulate(1)
        assert runs["cost"].sel(component="travel").item() == pytest.approx(6 * (80 + 25))
    through = fr.solve(calm.replace(centroids=[]), gap=0, progress=False).simulate(1)
    assert through["cost"].sel(component="travel").item() == pytest.approx(6 * 25)


@pytest.mark.parametrize(
    ("net", "trips", "message"),
    [
        (TRIPS, NET, "Are the two files swapped"),
        (NET, NET, "line 8: write trips as"),
        (NET.replace("3 1 60 1 5 ;\n", ""), TRIPS, "has 7 links, and <NUMBER OF LINKS> says 8"),
        (NET.replace("240", "2,4"), TRIPS, "line 12: '2,4' must be a number"),
        (NET, TRIPS.replace("1:5", ""), "add up to 8, and <TOTAL OD FLOW> says 13"),
        (NET, TRIPS.replace("1:5", "9:5"), "line 8: the zone 9 has trips, and no link"),
    ],
    ids=range(6),
)
def test_bad_tntp(tmp_path, net, trips, message):
    with pytest.raises(fr.InputError, match=message):
        fr.import_case(write(tmp_path, t_net_tntp=net, t_trips_tntp=trips))


def pair(folder, header, link, name="t_net_tntp"):
    net = f"{header}\n1 2 {link} ;\n2 1 {link} ;\n"
    return write(folder, **{name: net, "t_trips_tntp": "Origin 1\n2 : 9;"})


@pytest.mark.parametrize(
    ("header", "link", "options", "minutes", "capacity"),
    [
        ("~ from to cap length (ft) time (hr)", "900 5280 0.05", {}, 3, 900),
        ("", "900 3 5", {"time_unit": "0.01 h"}, 3, 900),
        ("~ from to total capacity length time lanes ;", "900 3 3 2", {}, 3, 900),
        (
            "~ from to capacity length time lanes type",
            "900 3 3 2 7",
            {"capacity_per": "lane"},
            3,
            1800,
        ),
        # 0.15 (flow / 1000) ^ 4, written with a capacity of 1.
        ("", "1 3 3 1.5e-13 4", {}, 3, 1000),
    ],
)
def test_units_and_lanes(tmp_path, header, link, options, minutes, capacity):
    case = fr.import_case(pair(tmp_path, header, link), **options)
    assert hourly(case)[0] == ["1", "2", minutes, capacity]


def test_placeholder_capacities(tmp_path):
    with pytest.warns(fr.PlanWarning, match="Every capacity in the source is 1"):
        fr.import_case(pair(tmp_path, "", "1 3 3 0.15 4"))
    unlimited = fr.import_case(pair(tmp_path, "", "99999 3 3")).links
    assert rows(unlimited[:1], "capacity", "maintenance_cost") == [[9, 0]]


def test_files_of_any_name(tmp_path):
    source = pair(tmp_path, "", "900 3 3", "roads_tntp") / "roads.tntp"
    with pytest.raises(fr.InputError, match="--demand"):
        fr.import_case(source)
    case = fr.import_case(source, demand=tmp_path / "t_trips.tntp")
    assert rows(case.demand, "origin", "travellers") == [["1", 9]]
