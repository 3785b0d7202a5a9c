"""TNTP, GMNS and trip records, on small networks made for these tests."""

import pandas as pd
import pytest
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app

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


def rows(table, *columns):
    return table[list(columns)].to_numpy().tolist()


def write(folder, **files):
    for name, text in files.items():
        (folder / ".".join(name.rsplit("_", 1))).write_text(text, "utf-8", newline="\r\n")
    return folder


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
    for words in ("taken as minutes", "A step is 5 minutes", "infinite time: 1", "connectors"):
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


GMNS = {
    "node_csv": "\ufeffnode_id,zone_id,node_type,x_coord,y_coord\n"
    "a,1.0,,0,0\nb,1.0,centroid,0,1\nc,2.0,,1,1\n",
    "link_csv": "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,"
    "allowed_uses\n1,b,a,false,5000,60,2,600,auto\n2,a,c,true,10000,60,,120,\n"
    '3,a,c,1,5000,30,3,120,"bus, auto"\n4,c,a,1,5000,60,1,120,\n5,c,b,0,100,5,1,,walk\n',
    "demand_csv": "o_zone_id,d_zone_id,volume\n1,2,30\n2,1,4\n",
}


@pytest.mark.parametrize(
    ("files", "scale"),
    [
        ({}, 1),
        ({"demand_csv": ",1,2\n1,0,30\n2,4,0\n"}, 1),
        ({"config_csv": "long_length,speed\nfeet,mph\n"}, 1000 / 5280),
    ],
)
def test_gmns(tmp_path, files, scale):
    case = fr.import_case(write(tmp_path, **GMNS | files), step_minutes=5)
    assert rows(case.links, "from", "to", "capacity") == [
        ["b", "a", 100],
        ["a", "b", 100],
        ["a", "c", 10],
        ["a", "c", 30],
        ["c", "a", 10],
    ]
    assert (case.links["minutes"] / scale).tolist() == pytest.approx([5, 5, 10, 10, 5])
    assert rows(case.demand, "origin", "destination", "travellers") == [
        ["b", "c", 30],
        ["c", "b", 4],
    ]
    assert case.centroids == ("b",)


def test_bad_gmns(tmp_path):
    links = GMNS["link_csv"].replace("true", "maybe").replace("c,a,1,5000,60", "c,z,1,5000,0")
    write(tmp_path, **GMNS | {"link_csv": links, "demand_csv": GMNS["demand_csv"] + "7,1,1\n"})
    expected = "(?s)row 5: to_node_id has 'z'.*free_speed.*row 3: directed.*o_zone_id has '7'"
    with pytest.raises(fr.InputError, match=expected):
        fr.import_case(tmp_path)


@pytest.fixture
def records():
    """Zones 1, 2 and 3 lie in a row, 5 minutes apart."""
    trips = [
        ("2019-04-13 07:59:59", 5, 1, 2, 9),
        ("2019-04-13 08:00:00", 5, 1, 2, 2),
        ("2019-04-13 08:30:00", 5, 1, 2, None),
        ("2019-04-13 08:59:59", 10, 3, 1, 4),
        ("2019-04-13 08:10:00", 5, 1, 264, 9),
        ("2019-04-13 09:00:00", 5, 3, 2, 9),
        ("2019-04-02 08:10:00", 5, 2, 3, 9),
    ]
    names = ["tpep_pickup_datetime", "tpep_dropoff_datetime", "PULocationID", "DOLocationID"]
    frame = pd.DataFrame(trips, columns=[*names, "passenger_count"])
    frame[names[0]] = pd.to_datetime(frame[names[0]])
    frame[names[1]] = frame[names[0]] + pd.to_timedelta(frame[names[1]], "min")
    return frame.assign(fare=1.5)


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.to_parquet(path),
        lambda frame, path: frame.to_csv(path, index=False, encoding="utf-8-sig"),
        lambda frame, path: frame.to_csv(path, date_format="%Y-%m-%dT%H:%M:%S-04:00"),
        lambda frame, path: frame.to_csv(path, date_format="%m/%d/%Y %I:%M:%S %p"),
        lambda frame, path: frame.to_csv(
            path, sep=";", decimal=",", encoding="utf-16", date_format="%d.%m.%Y %H:%M:%S"
        ),
    ],
)
def test_trip_records(tmp_path, records, save):
    save(records, tmp_path / "trips")
    case = fr.import_case(tmp_path / "trips", zones=[1, 2, 3], hour="2019-04-13 08:00")
    assert rows(case.demand, "origin", "destination", "travellers") == [
        ["1", "2", 3],
        ["3", "1", 4],
    ]
    links = [["1", "2", 5], ["2", "1", 5], ["2", "3", 5], ["3", "2", 5]]
    assert rows(case.links, "from", "to", "minutes") == links


def test_trip_records_on_a_cases_network(tmp_path, records, toy):
    names = {"PULocationID": "origin", "DOLocationID": "destination"}
    trips = (
        records[:-1].replace({key: dict(enumerate("-ABC")) for key in names}).rename(columns=names)
    )
    trips.to_csv(tmp_path / "trips.csv")
    case = fr.import_case(tmp_path / "trips.csv", zones="toy", hour=8)
    assert case.demand.to_numpy().tolist() == [["A", "B", "08:15", 3], ["C", "A", "08:15", 4]]
    pd.testing.assert_frame_equal(case.links, toy.links)


@pytest.mark.parametrize(
    ("arguments", "dates", "message"),
    [
        ({"hour": 8}, None, "on 2 dates. .* as in '2019-04-13 08:00'"),
        ({"hour": "2020-01-01 08"}, None, "run from 2019-04-02"),
        ({"hour": "soon"}, None, "hour is 'soon'"),
        ({"hour": None}, None, "need zones and an hour"),
        ({"hour": 8}, "%m/03/%Y %H:%M", "whether the day or the month comes first"),
        ({"hour": 8}, "%H:%M", "row 2: departure has '07:59'; write it as"),
    ],
)
def test_bad_trip_records(tmp_path, records, arguments, dates, message):
    records.to_csv(tmp_path / "trips.csv", date_format=dates)
    with pytest.raises(fr.InputError, match=message):
        fr.import_case(tmp_path / "trips.csv", zones=[1, 2, 3], **arguments)


@pytest.mark.lowest
def test_the_command_writes_a_case_that_solves(tmp_path, records):
    records.to_parquet(tmp_path / "trips.parquet")
    (tmp_path / "zones.csv").write_text("LocationID,Borough,Zone\n1,M,East\n2,M,Mid\n3,M,West\n")
    command = ["import", str(tmp_path / "trips.parquet"), "--out", str(tmp_path / "city")]
    command += ["--hour", "2019-04-13T08:00", "--zones"]
    assert "3 nodes, 4 links, 7 travellers" in CliRunner().invoke(app, [*command, "1,2,3"]).stdout
    command.append(str(tmp_path / "zones.csv"))
    assert CliRunner().invoke(app, command).exit_code == 2
    assert CliRunner().invoke(app, [*command, "--overwrite"]).exit_code == 0
    assert "# A step is 5 minutes" in (tmp_path / "city/case.toml").read_text()
    policy = fr.solve(fr.load_case(tmp_path / "city"), progress=False)
    assert (policy.status, policy.case.nodes["name"][0]) == ("gap_reached", "East")
