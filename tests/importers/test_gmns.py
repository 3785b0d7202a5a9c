"""GMNS folders, on small networks made for these tests."""

import pytest
from source_files import both_ways, hourly, rows, write

import pyfrndp as fr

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
@pytest.mark.filterwarnings("ignore:Rounding links")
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


LINK = "from_node_id,to_node_id,directed,length,free_speed"
PAIR = {
    "node_csv": "node_id\n1\n2\n",
    "link_csv": f"{LINK}\n1,2,0,3,60\n",
    "demand_csv": "o_zone_id,d_zone_id,volume\n1,2,30\n",
}
GROUPS = 'use_group,uses\nmotor,"pkw, lkw"\nslow,"rad, fuss"\ncar,pkw\nevery,"motor, slow"\n'


@pytest.mark.parametrize(
    ("uses", "files", "is_open"),
    [
        ("NaN", {}, True),
        ("WALK, BIKE", {}, False),
        ("bus;truck", {}, False),
        ("hov2 bus", {}, True),
        ("tw", {}, False),
        ("cb", {}, True),
        ("every", {"use_group_csv": GROUPS}, True),
        ("slow, lkw", {"use_group_csv": GROUPS}, False),
        ("xy", {"use_definition_csv": "use,mode_id\nwalk,x\ncar,y\n"}, True),
        ("xc", {"use_definition_csv": "use,mode_id\nwalk,x\nferry,c\n"}, False),
        ("p1", {"use_definition_csv": "use,pce,description\np1,1,cars with one occupant\n"}, True),
        ("p2", {"use_definition_csv": "use,pce\np2,0\n"}, False),
    ],
)
def test_who_may_use_a_link(tmp_path, uses, files, is_open):
    links = f'{LINK},allowed_uses\n1,2,1,3,60,\n2,1,1,3,60,"{uses}"\n'
    case = fr.import_case(write(tmp_path, **PAIR | files | {"link_csv": links}))
    assert len(case.links) == 1 + is_open


def test_a_use_that_is_not_known_is_open_with_a_warning(tmp_path):
    write(tmp_path, **PAIR | {"link_csv": f"{LINK},allowed_uses\n1,2,1,3,60,rad\n"})
    with pytest.warns(fr.PlanWarning, match=r"\['rad'\].*use_group.csv"):
        assert len(fr.import_case(tmp_path).links) == 1


@pytest.mark.parametrize(
    ("directed", "flag", "ways"),
    [
        ("", -1, ["12"]),
        ("true", 0, ["12"]),
        (0, 1, ["12", "21"]),
        (None, 0, ["12", "21"]),
        (None, -1, ["21"]),
    ],
)
@pytest.mark.filterwarnings("ignore:30 travellers")
def test_dir_flag_counts_only_with_no_column_directed(tmp_path, capsys, directed, flag, ways):
    links = f"{LINK},dir_flag\n1,2,{directed},3,60,{flag}\n"
    links = links.replace("directed", "other") if directed is None else links
    case = fr.import_case(write(tmp_path, **PAIR | {"link_csv": links}))
    assert (case.links["from"] + case.links["to"]).tolist() == ways
    assert ("dir_flag gives the direction" in capsys.readouterr().err) == (directed is None)


def test_a_zone_uses_a_node_that_can_be_entered_and_left(tmp_path):
    nodes, links = "node_id,zone_id\n1,1\n2,2\n3,1\n", f"{LINK}\n3,1,1,1,60\n2,3,0,3,60\n"
    case = fr.import_case(write(tmp_path, **PAIR | {"node_csv": nodes, "link_csv": links}))
    assert rows(case.demand, "origin", "destination") == [["3", "2"]]


def test_demand_between_nodes_where_zone_id_is_the_area_that_a_node_lies_in(tmp_path):
    case = fr.import_case(write(tmp_path, **PAIR | {"node_csv": "node_id,zone_id\n2,1\n1,0\n"}))
    assert rows(case.demand, "origin", "destination") == [["1", "2"]]


def test_centroids_that_cut_trips_off_are_named_as_the_cause(tmp_path):
    nodes, links = "node_id,node_type\n1,\n2,\n3,centroid\n", f"{LINK}\n1,3,0,3,60\n3,2,0,3,60\n"
    write(tmp_path, **PAIR | {"node_csv": nodes, "link_csv": links})
    assert ["through a centroid" in problem for problem in fr.check(tmp_path)] == [True, True]
    # Here the same node only looks like one of GMNS Plus.
    nodes, links = "node_id,zone_id\n1,1\n2,2\n3,3\n4,\n", links + "2,4,0,3,60\n"
    assert fr.import_case(write(tmp_path, node_csv=nodes, link_csv=links)).centroids == ()


# A degree of longitude on the equator is 111.32 km, so these nodes are 1.609 km apart.
MILE = "node_id,x_coord,y_coord\n1,10,0\n2,10.014457,0\n"


@pytest.mark.parametrize(
    ("length", "speed"), [(1, 30), (5280, 30), (1.609344, 48.28032), (1609.344, 48.28032)]
)
def test_coordinates_show_the_unit_of_length(tmp_path, length, speed):
    links = f"{LINK}\n1,2,0,{length},{speed}\n"
    case = fr.import_case(write(tmp_path, **PAIR | {"node_csv": MILE, "link_csv": links}))
    assert rows(case.links[:1], "minutes", "length_km") == [[2, 1.609344]]
    assert case.crs == "EPSG:4326"


def test_a_config_that_contradicts_the_coordinates(tmp_path):
    nodes = "node_id,x_coord,y_coord\n1,1523373,1003235\n2,1528653,1003235\n"
    files = {"link_csv": f"{LINK}\n1,2,1,5280,30\n2,1,1,,30\n", "node_csv": nodes}
    write(tmp_path, **PAIR | files, config_csv="long_length,speed,crs\nmile,mph,3735\n")
    with pytest.warns(fr.PlanWarning, match="Lengths are taken to be in ft. In mi.*--length-unit"):
        case = fr.import_case(tmp_path)
    assert case.links["minutes"].tolist() == pytest.approx([2, 2], rel=1e-3)
    assert (case.crs, case.nodes["x"][0]) == ("EPSG:3735", 1523373)
    assert "coordinates disagree" in "".join(fr.check(tmp_path, length_unit="m"))


def test_short_downtown_links_are_in_metres(tmp_path):
    nodes = "node_id\n" + "".join(f"{k}\n" for k in range(61))
    links = LINK + "".join(f"\n{k},{k + 1},0,25,30" for k in range(60))
    write(tmp_path, node_csv=nodes, link_csv=links, demand_csv="from,to,trips\n0,60,5\n")
    assert hourly(fr.import_case(tmp_path, simplify=True)) == both_ways(("0", "60", 3, 1800))


def test_capacity_for_each_lane_or_for_the_link(tmp_path):
    write(tmp_path, **PAIR | {"link_csv": f"{LINK},lanes,capacity\n1,2,1,3,60,3,5400\n"})
    with pytest.warns(fr.PlanWarning, match="for whole links.*--capacity-per"):
        assert hourly(fr.import_case(tmp_path))[0][3] == 5400
    assert hourly(fr.import_case(tmp_path, capacity_per="link"))[0][3] == 5400
    with pytest.warns(fr.PlanWarning, match="No lane carries.*--capacity-per link"):
        assert hourly(fr.import_case(tmp_path, capacity_per="lane"))[0][3] == 16200


def test_a_missing_speed_is_that_of_the_facility_type(tmp_path):
    links = f"{LINK},facility_type\n1,2,1,3,60,a\n2,1,1,4,NaN,a\n2,1,1,3,,residential\n"
    case = fr.import_case(write(tmp_path, **PAIR | {"link_csv": links}))
    assert case.links["minutes"].tolist() == [3, 4, 6]


def test_a_wrong_number_is_one_problem(tmp_path):
    [problem] = fr.check(write(tmp_path, **PAIR | {"link_csv": f"{LINK}\n1,2,0,long,60\n"}))
    assert "row 2: length has 'long'" in problem
