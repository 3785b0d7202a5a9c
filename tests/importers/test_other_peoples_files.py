"""Ordinary files that are easy to misread. Each has its right result."""

import bz2
import gzip
import lzma
import shutil
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from source_files import mean_trip, rows, write

import pyfrndp as fr
from pyfrndp.support import limits

SOURCES = Path(__file__).with_name("sources")
LINKS = "from_node_id,to_node_id,directed,length,free_speed\n7,8,0,3,60\n"
pytestmark = pytest.mark.lowest


def town(name, graph="town.graphml", **options):
    return fr.import_case(SOURCES / name / graph, demand=SOURCES / name / "trips.csv", **options)


@pytest.mark.parametrize(
    ("name", "links", "minutes"),
    [
        ("osm-all-oneway", 5, 8),
        ("osm-no-coordinates", 4, 8),
        ("osm-non-roads", 4, 8),
        ("osm-old-crs", 4, 8),
        ("osm-speed-list", 4, 7),
    ],
)
def test_graphs_as_osmnx_has_written_them(name, links, minutes):
    case = town(name)
    assert (len(case.links), mean_trip(case)) == (links, pytest.approx(minutes))


def test_an_old_crs_is_kept():
    from pyproj import CRS

    assert CRS(town("osm-old-crs", "utm.graphml").crs).utm_zone == "32N"


def test_a_stale_time_gives_way_to_length_and_speed():
    with pytest.warns(fr.PlanWarning, match="disagrees with their length and speed: 2"):
        assert mean_trip(town("osm-stale-travel-time")) == pytest.approx(8)


def test_lanes_by_direction(tmp_path):
    graph = nx.MultiDiGraph()
    tags = {"highway": "secondary", "oneway": "False", "length": "5000", "maxspeed": "60"}
    tags |= {"lanes": "4", "lanes:forward": "3", "lanes:backward": "1"}
    graph.add_edge(1, 2, reversed="False", **tags)
    graph.add_edge(2, 1, reversed="True", **tags)
    nx.write_graphml(graph, tmp_path / "town.graphml")
    write(tmp_path, trips_csv="o,d,trips\n1,2,9\n")
    links = fr.import_case(tmp_path / "town.graphml", demand=tmp_path / "trips.csv").links
    assert rows(links, "from", "lanes") == [["1", 3], ["2", 1]]


@pytest.mark.filterwarnings("ignore::pyfrndp.PlanWarning")
@pytest.mark.parametrize(
    ("name", "minutes"),
    [("gmns-metres-with-mph", 5), ("gmns-short-metres", 0.102), ("osm2gmns-one-blank-speed", 8.04)],
)
def test_units_fit_all_that_a_file_states(name, minutes):
    assert mean_trip(fr.import_case(SOURCES / name)) == pytest.approx(minutes, abs=0.005)


def test_units_in_doubt_name_each_option():
    assert "--time-unit and --length-unit" in fr.check(SOURCES / "tntp-metres-as-feet")[0]


def test_a_list_of_single_trips():
    assert town("trip-list-no-count").demand["travellers"].sum() == 4
    chosen = town("trip-list-no-count", hour=8, columns={"departure": "depart"})
    assert chosen.demand["travellers"].sum() == 3


def test_a_states_commutes_are_cut_to_the_city():
    folder = SOURCES / "lodes-zones"
    with pytest.warns(fr.PlanWarning, match="outside the network: 5 of 16"):
        case = fr.import_case(
            folder / "town.graphml", demand=folder / "od.csv", zones=folder / "xwalk.csv"
        )
    assert sorted(rows(case.demand, "origin", "travellers")) == [["1", 7], ["3", 4]]


@pytest.mark.parametrize("mark", [-1, 99999])
def test_a_missing_cell_of_a_matrix_is_no_trips(tmp_path, mark):
    with h5py.File(
        write(tmp_path, node_csv="node_id\n7\n8\n", link_csv=LINKS) / "demand.omx", "w"
    ) as file:
        file["lookup/zone"] = [7, 8]
        for name, cells in {"SOV": [[0, 30], [mark, 0]], "HOV": [[0, 0], [4, 0]]}.items():
            file[f"data/{name}"] = np.array(cells, float)
            file[f"data/{name}"].attrs["NA"] = [float(mark)]
    case = fr.import_case(tmp_path, columns={"travellers": "SOV+HOV"})
    assert case.demand["travellers"].tolist() == [30, 4]


def test_one_zone_with_no_node_moves_no_other(tmp_path):
    links = LINKS.replace("7,8", "1,2") + "2,3,0,3,60\n"
    demand = "o_zone_id,d_zone_id,volume\n1,2,1000\n1,3,1\n"
    write(tmp_path, node_csv="node_id,zone_id\n1,1\n2,\n3,2\n", link_csv=links, demand_csv=demand)
    assert "row 3: d_zone_id has '3'" in fr.check(tmp_path)[0]


@pytest.mark.parametrize("text", ["", "Node\tX\tY\t;\n"])
def test_an_empty_file_of_nodes(tmp_path, text):
    net = "<NUMBER OF LINKS> 2\n<END OF METADATA>\n1 2 1800 4 5 ;\n2 1 1800 4 5 ;\n"
    trips = "<END OF METADATA>\nOrigin 1\n2 : 100.0;\n"
    write(tmp_path, T_net_tntp=net, T_trips_tntp=trips, T_node_tntp=text)
    assert mean_trip(fr.import_case(tmp_path)) == 5


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d %H:%M:%S UTC", "%Y %b %d %I:%M:%S %p", "%Y/%m/%d %H:%M", "%d-%b-%y %H:%M:%S"],
)
def test_times_as_portals_spell_them_and_zones_with_a_point(tmp_path, form):
    starts = [datetime(2019, 4, 15, 8, 1) + timedelta(minutes=m) for m in (0, 11, 22, 33, 90)]
    lines = "".join(f"{t:{form}},{t + timedelta(minutes=7):{form}},48,50\n" for t in starts)
    header = "pickup_datetime,dropoff_datetime,PULocationID,DOLocationID\n"
    write(tmp_path, trips_csv=header + lines, zones_csv="zone_id\n48.0\n50.0\n")
    case = fr.import_case(
        tmp_path / "trips.csv",
        zones=tmp_path / "zones.csv",
        hour="2019-04-15 08:00",
        step_minutes=1,
    )
    assert (case.demand["travellers"].sum(), set(case.links["minutes"])) == (4, {7})


def zipped(path, **members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, "zip", bytes])
def test_a_format_is_known_by_its_content(tmp_path, pack):
    for name, other in {"town.graphml": "roads", "trips.csv": "demand.dat"}.items():
        data = (SOURCES / "osm-old-crs" / name).read_bytes()
        if pack == "zip":
            zipped(tmp_path / other, only=data)
        else:
            (tmp_path / other).write_bytes(pack(data))
    assert mean_trip(fr.import_case(tmp_path / "roads", demand=tmp_path / "demand.dat")) == 8


def test_a_zipped_folder_of_parquet_and_gzip(tmp_path):
    table = pd.DataFrame({"o_zone_id": [7, 8], "d_zone_id": [8.0, 7.0], "volume": [30, 4.5]})
    files = {"node.csv.gz": gzip.compress(b"node_id\n7\n8\n"), "link.csv": LINKS}
    files["demand.parquet"] = table.to_parquet()
    source = zipped(tmp_path / "net.zip", **{f"../net/{k}": data for k, data in files.items()})
    assert fr.import_case(source).demand["travellers"].tolist() == [30, 4.5]
    assert list(tmp_path.iterdir()) == [source]


def test_a_case_may_be_zipped(folder, tmp_path):
    archive = shutil.make_archive(tmp_path / "packed", "zip", folder)
    pd.testing.assert_frame_equal(fr.load_case(archive).links, fr.load_case(folder).links)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"<osm></osm>", "OpenStreetMap's own XML"),
        (b"<kml/>", "XML of an unknown kind, <kml>"),
        (b'{"type": "FeatureCollection"}', "is GeoJSON"),
        (b"SQLite format 3\0", "a GeoPackage"),
        (gzip.compress(b"<network>" + bytes(range(65, 90)) * 9, mtime=0)[:-9], "damaged archive"),
        (b'<!DOCTYPE network [<!ENTITY a "b">]><network name="&a;"/>', "entity a.*never expanded"),
        (b'<!DOCTYPE graphml [<!ENTITY a SYSTEM "own.txt">]><graphml>&a;</graphml>', "entity a"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, data, message):
    (tmp_path / "source").write_bytes(data)
    with pytest.raises(fr.InputError, match=message):
        fr.import_case(tmp_path / "source")


@pytest.mark.parametrize("start", [b"<network>", b"origin,destination\n", b"<NUMBER OF LINKS> 1\n"])
def test_an_archive_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, start):
    monkeypatch.setattr(limits, "FILE_BYTES", 1_000_000)
    data = start + b" " * 9_000_000
    (tmp_path / "a_net.gz").write_bytes(gzip.compress(data))
    options = (
        {"demand": SOURCES / "osm-old-crs/trips.csv"}
        if b"<" in start
        else {"zones": ["1"], "hour": 8}
    )
    for source in (tmp_path / "a_net.gz", zipped(tmp_path / "b_net.zip", only=data)):
        with pytest.raises(fr.InputError, match=r"limit (for a table )?is 1 MB"):
            fr.import_case(source, **options)
