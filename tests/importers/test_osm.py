"""GraphML as OSMnx writes it, with every attribute as text."""

import sys

import networkx as nx
import pytest
from source_files import hourly, rows, write

import pyfrndp as fr

pytestmark = pytest.mark.lowest

# The nodes are 2 km apart, on the equator.
STREETS = [
    (1, 2, {"highway": "primary", "oneway": False, "lanes": 4, "maxspeed": 60}),
    (2, 3, {"highway": ["tertiary", "residential"], "oneway": False}),
    (3, 2, {"highway": "motorway_link", "oneway": True, "maxspeed": ["50 mph", "79.5328"]}),
    (1, 2, {"highway": "secondary", "oneway": True, "lanes": [3, 2], "travel_time": 180}),
    (3, 4, {"highway": "footway", "oneway": False}),
    (2, 1, {"highway": "service", "oneway": True, "access": "private"}),
]


def save(folder, kind=nx.MultiDiGraph, crs="epsg:4326"):
    graph = kind(crs=crs)
    for node in range(1, 5):
        graph.add_node(node, x=str(10 + node * 2 / 111.32), y="0.0")
    for tail, head, tags in STREETS:
        tags = tags | {"length": 2000} | ({} if graph.is_directed() else {"from": tail, "to": head})
        for ends in [(tail, head), (head, tail)][
            : 1 + (graph.is_directed() and not tags["oneway"])
        ]:
            graph.add_edge(*ends, **{key: str(value) for key, value in tags.items()})
    nx.write_graphml(graph, folder / "town.graphml")
    write(folder, demand_csv="o,d,trips\n1,3,5\n")
    return folder / "town.graphml"


@pytest.mark.parametrize("kind", [nx.MultiDiGraph, nx.MultiGraph])
def test_streets(tmp_path, kind):
    case = fr.import_case(save(tmp_path, kind), demand=tmp_path / "demand.csv")
    assert hourly(case) == [
        ["1", "2", 2, 2000],
        ["1", "2", 3, 1800],
        ["2", "1", 2, 2000],
        ["2", "3", 4, 600],
        ["3", "2", 1.5, 2000],
        ["3", "2", 4, 600],
    ]
    case.save(tmp_path / "case")
    loaded = fr.load_case(tmp_path / "case")
    assert (loaded.crs, loaded.nodes["node"].tolist()) == ("epsg:4326", ["1", "2", "3"])


def test_zones_go_to_the_nearest_node_that_cars_can_use(tmp_path):
    source = save(tmp_path)
    write(
        tmp_path, demand_csv="o,d,trips\nw,e,5\n", zones_csv="zone,lon,lat\nw,10.02,0\ne,10.072,0\n"
    )
    options = {"demand": tmp_path / "demand.csv", "zones": tmp_path / "zones.csv"}
    assert rows(fr.import_case(source, **options).demand, "origin", "destination") == [["1", "3"]]
    write(tmp_path, zones_csv="zone,lon,lat\nw,10.02,0\ne,0,10.072\n")
    with pytest.raises(fr.InputError, match="row 3: the zone e lies far outside"):
        fr.import_case(source, **options)


def test_bad_input(tmp_path, monkeypatch):
    demand = {"demand": tmp_path / "demand.csv"}
    assert "Give those with --demand" in fr.check(save(tmp_path))[0]
    assert "leave length_unit out" in fr.check(save(tmp_path), length_unit="m", **demand)[0]
    assert "not a coordinate reference" in fr.check(save(tmp_path, crs="flat"), **demand)[0]
    source = write(tmp_path, town_graphml="<graphml") / "town.graphml"
    assert "osmnx.save_graphml wrote" in fr.check(source, **demand)[0]
    monkeypatch.setitem(sys.modules, "networkx", None)
    assert "its extra, [osm]" in fr.check(source, **demand)[0]
