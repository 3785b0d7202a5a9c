"""Demand of each kind, on one small network."""

import h5py
import numpy as np
import pytest
from source_files import rows, write
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app

TRIPS = [["7", "8", 30], ["8", "7", 4]]


@pytest.fixture
def roads(tmp_path):
    links = "from_node_id,to_node_id,directed,length,free_speed\n7,8,0,3,60\n"
    return write(tmp_path, node_csv="node_id\n7\n8\n", link_csv=links)


def trips(source, **options):
    return rows(fr.import_case(source, **options).demand, "origin", "destination", "travellers")


@pytest.mark.parametrize(
    "text",
    [
        "Origin;Destination;Trips\n7;8;30\n8;7;4\n7;7;NaN\n",
        "total,d_zone_id,o_zone_id,volume\n1,8,7,30\n1,7.0,8.0,4\n1,9,9,0\n",
        "Trips by origin and destination\n,7,8\n7,,30\n8,4,\n",
    ],
)
def test_tables(roads, text):
    assert trips(write(roads, demand_csv=text)) == TRIPS


def test_columns_of_other_names(roads):
    write(roads, demand_csv="von,nach,fahrten\n7,8,7\n8,7,4\n7,8,23\n")
    with pytest.raises(fr.InputError, match=r"--column origin=HEADING.*von, nach, fahrten"):
        fr.import_case(roads)
    command = ["import", str(roads), "--out", str(roads / "case")]
    command += [f"--column={c}" for c in ("origin=von", "destination=Nach", "travellers=fahrten")]
    assert CliRunner().invoke(app, command).exit_code == 0
    assert fr.load_case(roads / "case").demand["travellers"].tolist() == [7, 4, 23]
    assert (
        "write it as origin="
        in CliRunner().invoke(app, [*command, "--overwrite", "--column=x"]).stderr
    )
    with pytest.raises(fr.InputError, match="trips and total could each be the travellers"):
        fr.import_case(write(roads, demand_csv="o,d,trips,total\n7,8,1,2\n"))


def test_trip_records_on_a_network(roads):
    text = (
        "origin,destination,departure,passengers\n7,8,2020-01-01 17:10,30\n8,7,2020-01-01 17:20,4\n"
    )
    options = {"demand": write(roads, taxis_csv=text) / "taxis.csv", "hour": 17}
    assert trips(roads, **options) == TRIPS
    assert fr.import_case(roads, **options).day.start == "17:00"


@pytest.mark.lowest
def test_omx(roads):
    with h5py.File(roads / "demand.omx", "w") as file:
        file["data/sov"] = [[0, 4, 0], [20, 0, 0], [0, 0, np.nan]]
        file["lookup/taz"] = [8, 7, 99]
    assert sorted(trips(roads)) == [["7", "8", 20], ["8", "7", 4]]
    with h5py.File(roads / "demand.omx", "a") as file:
        file["data/hov"], file["lookup/district"] = [[0, 0, 0], [10, 0, 0], [0, 0, 0]], [1, 1, 2]
        file["data/bad"] = -np.eye(3)
    assert sorted(trips(roads, columns={"travellers": "sov+hov", "zone": "taz"})) == TRIPS
    for columns, message in [
        ({}, "matrices: bad, hov, sov.*--column travellers=NAME"),
        ({"travellers": "sov"}, "lists of zones: district, taz"),
        ({"travellers": "sov", "zone": "district"}, "each of the 3 zones once"),
        ({"travellers": "bad", "zone": "taz"}, "row 1, column 1: trips has '-1.0'"),
    ]:
        with pytest.raises(fr.InputError, match=message):
            fr.import_case(roads, columns=columns)
    with pytest.raises(fr.InputError, match="not a whole OMX file"):
        fr.import_case(write(roads, demand_omx="text"))
    with pytest.raises(fr.InputError, match="has no roads"):
        fr.import_case(roads / "demand.omx")


def test_a_case_with_unknown_headings_is_not_taken_for_a_matrix(roads):
    fr.import_case(write(roads, demand_csv="o,d,trips\n7,8,1\n")).save(roads / "case")
    write(roads / "case", demand_csv="von,nach,fahrten\n7,8,7\n8,7,4\n")
    assert "add the column origin" in fr.check(roads / "case")[0]
