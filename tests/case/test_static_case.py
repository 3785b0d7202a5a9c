"""Reading, importing and refusing static cases."""

import numpy as np
import pandas as pd
import pytest

import pyfrndp as fr

TOWN = fr.load_case("town")


def changed(table, row, **cells):
    frame = getattr(TOWN, table)
    frame.loc[row, list(cells)] = list(cells.values())
    return {table: frame}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            changed("links", 3, beta=0.5),
            "links, row 3: beta has '0.5'; that delay curve is not convex",
        ),
        (changed("links", 3, alpha=-1), "links, row 3: alpha has"),
        (changed("links", 4, minutes=-2), "links, row 4: minutes has '-2.0'"),
        (changed("links", 1, capacity=0), "row 1: preload has '250.0'; the link has no capacity"),
        (changed("links", [14, 16], capacity=0), "demand, row 0: .* no open route .* from 'west'"),
        ({"centroids": ["a2", "b2", "middle"]}, "demand, row 2: .* passes through a centroid"),
        (changed("demand", 5, time_of_day="noon"), "demand, row 5: .* only am, pm"),
        ({"demand": TOWN.demand.drop(columns="time_of_day")}, "add the column time_of_day"),
        ({"day": {"hours": 3}}, "give day.hours for each"),
        ({"day": {"hours": {"am": 20, "pm": 5}}}, "over 24"),
        ({"vehicle": {"sav_share": 1.5}}, "vehicle.sav_share"),
        ({"vehicle": {"sav_share": [0.5]}}, "it needs 3"),
        ({"vehicle": {"seats": 4}}, "vehicle.seats is not a setting"),
        (
            changed("links", [22, 24], capacity=0) | {"demand": TOWN.demand[2:4]},
            "row 2: .* empty SAVs have no way back",
        ),
    ],
)
def test_errors_name_the_row_or_the_key(changes, words):
    with pytest.raises(fr.InputError, match=words):
        TOWN.replace(**changes)


def test_empty_savs_need_no_way_back_if_other_trips_bring_them():
    """Each zone is a centroid, so none can pass through. A ring of trips still balances."""
    ring = pd.DataFrame({"from": list("abc"), "to": list("bca")})
    links = TOWN.links[:3].assign(**ring)
    demand = ring.set_axis(["origin", "destination"], axis=1).assign(travellers=9, time_of_day="am")
    case = TOWN.replace(
        nodes=pd.DataFrame({"node": list("abc")}), links=links, demand=demand, centroids=list("abc")
    )
    assert not fr.solve(case, progress=False).simulate(1, flows=0)["empty_flow"].any()


def test_it_is_saved_whole_and_takes_a_matrix(tmp_path):
    TOWN.replace(periods=2).save(tmp_path)
    case = fr.load_case(tmp_path)
    assert (case.model, case.vehicle.sav_share, case.day.hours) == (
        "sav-static",
        (0.3, 0.5),
        {"am": 2, "pm": 3},
    )
    case.replace(day={"hours": 2}, demand=case.demand.drop(columns="time_of_day")).save(
        tmp_path, overwrite=True
    )
    (tmp_path / "demand.csv").write_text(",west,east\nwest,,5\neast,7,\n")
    assert fr.load_case(tmp_path).demand.values.tolist() == [
        ["west", "east", 5],
        ["east", "west", 7],
    ]
    (tmp_path / "demand.csv").write_text(",west,east\nwest,,5\neast,-7,\n")
    with pytest.raises(fr.InputError, match="row 3, column west: travellers has '-7'"):
        fr.load_case(tmp_path)


def tntp(folder, capacity, alpha):
    rows = (f"{a} {b} {capacity} 9 8 {alpha} 2.5 0 0 1 ;" for a, b in ((1, 2), (2, 1)))
    (folder / "x_net.tntp").write_text("<END OF METADATA>\n" + "\n".join(rows))
    (folder / "x_trips.tntp").write_text("<END OF METADATA>\nOrigin 1\n2 : 1500;")
    return folder


@pytest.mark.parametrize(("capacity", "alpha"), [(900, 0.6), (1, 0.6 / 900**2.5)])
def test_an_import_keeps_each_curve_and_invents_no_arrivals(capacity, alpha, tmp_path):
    case = fr.import_case(tntp(tmp_path, capacity, alpha), model="sav-static")
    assert list(case.demand) == ["origin", "destination", "travellers"]
    today = case.replace(periods=1, links=case.links.assign(capacity_max=case.links["capacity"]))
    day = fr.solve(today, progress=False).simulate([[1]], routing="equilibrium").squeeze()
    np.testing.assert_allclose(day["link_delay"], [8 * 0.6 * (1500 / 900) ** 2.5, 0])


def test_import_and_check_say_which_day_suits(tmp_path, capsys):
    fr.import_case(tntp(tmp_path, 900, 0.6))
    printed = capsys.readouterr().err
    assert "Either day suits" in printed
    assert "--model sav-static keeps them" in printed
    assert fr.check(tmp_path, model="sav-static") == []
    with pytest.raises(fr.InputError, match="takes the whole network, so leave simplify out"):
        fr.import_case(tmp_path, model="sav-static", simplify=True)
