import pandas as pd
import pytest
from project_cases import random_case

import pyfrndp as fr

pytestmark = pytest.mark.filterwarnings("ignore::pyfrndp.PlanWarning")


@pytest.fixture
def folder(tmp_path):
    fr.load_case("town-projects").save(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ((0, "requires"), "North road east", r"row \d: requires .* circular .*North road east"),
        ((4, "requires"), "South road", "row 6: requires .* circular"),
        ((2, "requires"), "Nort road", "row 4: requires .* no project 'Nort road'.*is it 'North"),
        ((2, "excludes"), "Bypass; North road", "row 4: excludes .* one that it requires"),
        ((1, "to"), "b3", "row 3: it adds to 'link a2->b3'; the network has no such"),
        ((1, "to"), "", "row 3: .* say what the row adds to"),
        ((1, "cost"), "-1", "row 3: cost has '-1'"),
        ((11, "lead_time"), "1", "row 13: lead_time .* make them agree"),
        ((0, "lead_time"), "0.5", "row 2: lead_time .* whole number"),
        ((0, "earliest"), "2031", "row 2: earliest .* from 1 to 4"),
    ],
)
def test_a_wrong_project_is_named_by_its_row(folder, cell, value, message):
    table = pd.read_csv(folder / "projects.csv", dtype=str)
    table.loc[cell] = value
    table.to_csv(folder / "projects.csv", index=False)
    with pytest.raises(fr.InputError, match=f"projects.csv, {message}"):
        fr.load_case(folder)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.45", "0.4", r"\(slow 0.4, steady 0.3, boom 0.25\) sum to 0.95"),
        ("0.45", "45", "future 1: probability has 45"),
        ('"boom"', '"slow"', r"future 3 \(slow\) has the name of an earlier"),
        ("probability = 0.25", "probabilty = 0.25", "future 3: probabilty .* write probability"),
        ("cost_factor = 1.0", "cost_factor = 2", "future 2 .* the cost_factor of period 1"),
        ("cost_factor = 1.0", "cost_factor = [1, 2]", "future 1 .* cost_factor has 2 entries"),
        ("reversion = 0.0", "reversion = 0.5", "futures replace growth, so remove reversion"),
        ('"demand.csv"', '"sprawl.csv"', "sprawl.csv"),
    ],
)
def test_a_wrong_future_is_named(folder, old, new, message):
    (path := folder / "case.toml").write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(fr.InputError, match=message):
        fr.load_case(folder)


def test_parallel_links_parking_and_periods_are_given_by_name(toy):
    links = pd.concat([toy.links, toy.links.iloc[:1]])
    (start, end), case = (
        links.iloc[0][["from", "to"]],
        toy.replace(links=links, period_names=["a", "b", "c"]),
    )
    rows = pd.DataFrame({"project": "P", "link": [f"{start}->{end} #2", None], "node": [None, end]})
    rows = rows.assign(capacity=[7, 9], cost=0, earliest="b", maintenance_cost=0)
    model = fr.solve(case.replace(projects=rows), iteration_limit=1, progress=False)._model
    added = dict(zip(model.network.arc_names, model.investments.adds.toarray()[0], strict=True))
    assert {k: v for k, v in added.items() if v} == {f"link {start}->{end} #2": 7, f"node {end}": 9}
    assert model.investments.allowed[:, 0].tolist() == [False, True, True]
    with pytest.raises(fr.InputError, match="parallel links"):
        case.replace(
            projects=links.iloc[:1][["from", "to"]].assign(project="P", capacity=1, cost=1)
        )


@pytest.mark.parametrize("static", [True, False])
def test_projects_and_futures_survive_saving_and_replacing(static, tmp_path):
    case = random_case(1, static)
    case.save(tmp_path)
    for other in (fr.load_case(tmp_path), case.replace(futures=case.futures), case.replace()):
        assert other._settings == case._settings
        assert set(other._all_tables) == {"nodes", "links", "demand", "projects", "demand-2"}
        for name, table in case._all_tables.items():
            pd.testing.assert_frame_equal(other._all_tables[name], table, check_dtype=False)
    assert case.replace(periods=2).futures[1].demand == ("demand.csv",) * 2
    with pytest.raises(fr.InputError, match=r"projects\.csv would be read"):
        case.replace(projects=None).save(tmp_path, overwrite=True)


def test_nothing_leaves_the_projects_out_unsaid(tmp_path):
    case = random_case(1, False)
    for call in (
        lambda: fr.solve(case, engine="extensive"),
        lambda: fr.solve(case, dual=True),
        lambda: fr.simplify(case),
        lambda: fr.conditions(case, "mean"),
        lambda: fr.study(case, tmp_path / "study"),
        lambda: fr.write_stochoptformat(tmp_path / "model.json", case, "mean"),
    ):
        with pytest.raises(fr.InputError, match="can't serve a case with projects and futures"):
            call()
    with pytest.raises(fr.InputError, match="lead_time is not for a case with buses"):
        fr.load_case("toy-brt").replace(lead_time=1)
