import numpy as np
import pandas as pd
import pytest

import pyfrndp as fr
from pyfrndp.models.day.network import Network


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def test_manhattan_has_the_papers_counts():
    case = fr.load_case("manhattan")
    assert repr(case) == "<Case manhattan: 19 nodes, 64 links, 5,357 travellers, 5 periods>"
    assert Network(case).trip_demand.sum() == 5357 - 375


def test_a_folder_its_file_and_dataframes_give_the_same_case(folder, toy):
    tables = [pd.read_csv(folder / f"{name}.csv") for name in ("nodes", "links", "demand")]
    sections = {name: getattr(toy, name) for name in ("day", "vehicle", "costs", "uncertainty")}
    for case in (
        fr.load_case(folder),
        fr.load_case(folder / "case.toml"),
        fr.Case(*tables, periods=3, **sections),
    ):
        pd.testing.assert_frame_equal(case.links, toy.links)
        pd.testing.assert_frame_equal(case.demand, toy.demand)
        assert case.uncertainty == toy.uncertainty
    assert fr.load_case(folder).name == "city"


def test_node_names_are_text(folder):
    for table in folder.glob("*.csv"):
        header, body = table.read_text().split("\n", 1)
        table.write_text(
            f"{header}\n" + body.replace("A", "NA").replace("B", "007").replace("C", "7")
        )
    assert list(fr.load_case(folder).nodes["node"]) == ["NA", "007", "7", "D", "E"]


def test_times_round_as_documented(toy):
    links = toy.links.assign(minutes=[0, 0.1, 0.3, 0.31, 0.7, 1e30, 0.1, 0.1, 0.1, 0.1])
    demand = toy.demand[:2].assign(arrival=["23:59:59", "0:00:18"])
    day = {"start": "23:59:48", "step_minutes": 0.1, "steps": 9}
    network = Network(toy.replace(links=links, demand=demand, day=day))
    assert list(network.steps[:5]) == [1, 1, 3, 4, 7]
    assert 5 not in network.move_arc
    assert list(network.goal_instant) == [1, 5]


def test_repeated_demand_rows_add_up(toy):
    doubled = toy.replace(demand=pd.concat([toy.demand, toy.demand]))
    assert np.array_equal(Network(doubled).trip_demand, 2 * Network(toy).trip_demand)


def test_varying_a_case_keeps_its_draws(drawn):
    varied = drawn.replace(periods=5, uncertainty={"growth": 0.6})
    assert varied._process.growth[2] == pytest.approx(2 * drawn._process.growth[2])
    assert np.array_equal(varied._process.daily[2], drawn._process.daily[2])
    assert (drawn.periods, drawn.uncertainty.growth) == (3, 0.3)
    # A released case must give the same samples for ever.
    assert fr.load_case("manhattan")._process.daily[0][0, 0] == pytest.approx(
        -0.1256591386856, abs=1e-12
    )


def test_fewer_periods_keep_the_first_entries(toy):
    case = toy.replace(costs={"late": [40, 50, 60]}, links=toy.links.assign(expansion_cost_3=1.0))
    short = case.replace(periods=2)
    assert (short.costs.late, short.uncertainty.growth_samples) == ((40, 50), ((-0.3, 0.3),))
    with pytest.raises(fr.InputError, match="with 4 periods it needs 3"):
        toy.replace(periods=4)


def test_groups_have_independent_shocks(toy, drawn):
    demand = toy.demand.assign(group=list("ababab"))
    listed = toy.replace(demand=demand)._process.growth[1]
    assert listed.tolist() == [[-0.3, -0.3], [-0.3, 0.3], [0.3, -0.3], [0.3, 0.3]]
    shocks = drawn.replace(
        demand=demand, uncertainty={"samples": 2000, "distribution": "normal"}
    )._process.daily[0]
    assert np.cov(shocks.T) == pytest.approx(0.09 * np.eye(2), abs=0.01)


def test_a_case_cannot_be_changed_by_accident(toy):
    links = toy.links
    links.loc[0, "capacity"] = 9
    assert toy.links.loc[0, "capacity"] == 2


def test_an_unknown_column_brings_a_warning(toy):
    with pytest.warns(fr.PlanWarning, match="'grup' is not used"):
        toy.replace(demand=toy.demand.assign(grup="a"))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("links.csv", "B,C,5", "B,Z,5", r"links.csv, row 4: to has 'Z'; no such node"),
        ("links.csv", "B,C,5", "B,B,5", "row 4: to has 'B'; a link joins two different nodes"),
        (
            "links.csv",
            "B,C,5",
            "\nB,C,-5",
            "row 5: minutes has '-5'; give a finite number, 0 or more",
        ),
        ("links.csv", "B,C,5,2", "B,C,5,", "row 4: capacity is empty"),
        ("links.csv", "B,C,5,2", "B,C,5,21", "row 4: capacity .* over capacity_max"),
        ("links.csv", "B,C,5,2", "B,C,5,2,1", "row 4: 8 cells stand under 7 headings"),
        ("links.csv", "minutes", "time", "add the column minutes. The header has"),
        ("links.csv", "minutes", "minuts", "add the column minutes. Is it 'minuts'"),
        ("links.csv", "minutes", "to", "two columns are named to"),
        ("nodes.csv", "E,3", "A,3", "row 6: node has 'A'; it is listed twice"),
        ("demand.csv", "08:25", "08:35", "row 5: arrival has '08:35'; .* from 08:00 to 08:30"),
        ("demand.csv", "08:25", "07:59", "row 5: arrival has '07:59'"),
        ("demand.csv", "08:25", "soon", "write a time of day"),
        ("demand.csv", ",20", ",inf", "travellers has 'inf'"),
        ("case.toml", "early", "earlly", "costs.earlly is not a setting; write early"),
        ("case.toml", "late = 40", "", "costs.late is missing"),
        (
            "case.toml",
            "late = 40",
            "late = -4",
            "costs.late has -4, which should be greater than or",
        ),
        (
            "case.toml",
            "late = 40",
            "late = [1, -4, 2]",
            "costs.late has -4, which should be greater",
        ),
        (
            "case.toml",
            "late = 40",
            "late = [1, 2]",
            "costs.late has 2 entries; with 3 periods it needs 3",
        ),
        ("case.toml", "periods = 3", "periods = true", "periods has True"),
        ("case.toml", "periods = 3", "periods = ", "case.toml: .*line 3"),
        ("case.toml", "reversion = 0.5", "reversion = 0.5\ndaily = 1", "both drawn .* and listed"),
        ("case.toml", "[-0.3, 0.3]", "[]", "growth_samples has an empty list"),
        ("case.toml", "[-0.3, 0.3]", "[{a = 1}]", "a shock for every group"),
        ("case.toml", '"links.csv"', '"roads.csv"', "roads.csv: No such file"),
        ("case.toml", "format = 1", "format = 99", "Upgrade pyfrndp"),
    ],
)
def test_bad_files(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(fr.InputError, match=message):
        fr.load_case(folder)


def test_all_bad_cells_are_listed_together(toy):
    with pytest.raises(fr.InputError, match=r"(?s)nodes, row 4: capacity is empty.*demand, row 0"):
        toy.replace(
            nodes=toy.nodes.assign(capacity=[1, 1, 1, 1, None]),
            demand=toy.demand.assign(travellers=-1),
        )


def test_an_unknown_case_lists_the_bundled_ones():
    with pytest.raises(fr.InputError, match="bundled name: manhattan, manhattan-brt, "):
        fr.load_case("manhatan")


def test_a_reference_system_and_the_columns_that_only_describe(toy):
    assert toy.replace(crs=4326).crs == "EPSG:4326"
    with pytest.raises(fr.InputError, match="crs: 'flat' is not a coordinate reference system"):
        toy.replace(crs="flat")
    # Format 1 kept such columns whatever they held.
    links = toy.replace(links=toy.links.assign(lanes="two", length_km="1,5")).links
    assert (links["lanes"][0], links["length_km"][0]) == ("two", 1.5)
