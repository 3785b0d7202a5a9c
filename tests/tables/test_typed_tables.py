"""What has one meaning is read, with a word on it. What has more is refused."""

import pandas as pd
import pytest

import pyfrndp as fr
from pyfrndp.case.writing import write_starter


@pytest.fixture
def town(tmp_path):
    write_starter(tmp_path)
    return tmp_path


def change(path, how):
    path.write_text(how(path.read_text("utf-8")), "utf-8")


def under_header(row):
    return lambda text: text.replace("\n", f"\n{row}\n", 1)


def with_totals(path, label="Total", error=0):
    sums = pd.read_csv(path).sum(numeric_only=True).drop(["x", "y"], errors="ignore") + error
    cells = sums.reindex(pd.read_csv(path).columns[1:]).astype(object).fillna("")
    change(path, lambda text: text + ",".join([label, *map(str, cells)]) + "\n")


def assert_read_as_it_was(town, edit, message):
    clean = fr.load_case(town)
    edit()
    if message:
        with pytest.warns(fr.PlanWarning, match=message):
            case = fr.load_case(town)
    else:
        case = fr.load_case(town)
    for name in ("nodes", "links", "demand"):
        pd.testing.assert_frame_equal(getattr(case, name), getattr(clean, name))


@pytest.mark.parametrize(
    ("file", "how", "message"),
    [
        ("demand.csv", lambda text: text.replace(",Centre", ",CENTRE"), "'CENTRE' as 'Centre'"),
        ("links.csv", lambda text: text.replace("15000", "$15000"), r"sign \$ is skipped"),
        ("links.csv", lambda text: text.replace("15000", '"15,000.00 €"'), "sign € is skipped"),
        ("demand.csv", lambda text: text.replace("20", "\uff12\uff10"), None),
        ("links.csv", under_header(",,min,veh/step,veh/step,$,$/period"), "row 2: it holds units"),
        ("demand.csv", under_header("(zone),(zone),hh:mm,persons"), "row 2: it holds units"),
    ],
)
def test_one_meaning(town, file, how, message):
    assert_read_as_it_was(town, lambda: change(town / file, how), message)


@pytest.mark.parametrize("label", ["Total", "SUM:", ""])
@pytest.mark.parametrize("file", ["nodes.csv", "links.csv", "demand.csv"])
def test_totals_are_skipped(town, file, label):
    assert_read_as_it_was(town, lambda: with_totals(town / file, label), "it holds totals")


@pytest.mark.filterwarnings("ignore::pyfrndp.PlanWarning")
@pytest.mark.parametrize(
    ("file", "how", "message"),
    [
        ("links.csv", under_header(",,hours,,,,"), "minutes is in 'hours'"),
        ("links.csv", under_header(",,min,,,$000,"), "must be in single units"),
        ("links.csv", under_header(",,min,veh/h,,,"), "capacity is in 'veh/h'"),
        (
            "links.csv",
            lambda text: text.replace(",15000", ",$15000", 1).replace(",15000", ",€15000", 1),
            "other costs are in",
        ),
        ("links.csv", lambda text: text.replace(",60,", ",$60,"), "capacity_max has '.60'"),
    ],
)
def test_another_meaning_is_refused(town, file, how, message):
    change(town / file, how)
    with pytest.raises(fr.InputError, match=message):
        fr.load_case(town)


def test_a_name_that_could_be_two_nodes_is_refused(town):
    change(town / "nodes.csv", lambda text: text + "centre,0,0,1,1,1,1\n")
    change(town / "demand.csv", lambda text: text.replace(",Centre", ",CENTRE"))
    with pytest.raises(fr.InputError, match="destination has 'CENTRE'"):
        fr.load_case(town)


def test_totals_that_do_not_add_up_are_no_node(town):
    with_totals(town / "nodes.csv", error=50)
    with pytest.raises(fr.InputError, match="labelled Total, but is not the sum"):
        fr.load_case(town)
