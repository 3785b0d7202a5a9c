"""Trip records."""

import pandas as pd
import pytest
from source_files import rows
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app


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
        ({"hour": 8}, "at %H", "row 2: departure has 'at 07'; write it as"),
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


@pytest.mark.parametrize(
    ("header", "endings"), [("", [",,"]), (",", [""]), (",", [","]), ("", ["", ",", "", ",,"])]
)
def test_spare_commas_at_the_ends_of_rows(tmp_path, records, header, endings):
    first, *lines = records.to_csv(index=False).splitlines()
    lines = [first + header, "", *(a + b for a, b in zip(lines, endings * 7, strict=False))]
    (path := tmp_path / "trips.csv").write_text("\n".join(lines))
    options = {"zones": [1, 2, 3], "hour": "2019-04-13 08:00"}
    assert rows(fr.import_case(path, **options).demand, "origin", "travellers") == [
        ["1", 3],
        ["3", 4],
    ]
    for fault, message in ((",7", "row 6: its cells do not fit"), ("", "row 6: departure has")):
        wrong = lines[5].rstrip(",") + fault if fault else "x" + lines[5]
        path.write_text("\n".join([*lines[:5], wrong, *lines[6:]]))
        with pytest.raises(fr.InputError, match=message):
            fr.import_case(path, **options)


def test_check_takes_the_zones_as_an_array(tmp_path, records):
    records.to_parquet(tmp_path / "trips")
    zones = records["PULocationID"].unique()
    assert fr.check(tmp_path / "trips", zones=zones, hour="2019-04-13 08:00") == []
