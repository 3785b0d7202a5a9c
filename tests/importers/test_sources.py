"""Small sources in the forms that published networks and other tools have, with their results."""

import shutil
from pathlib import Path

import pytest
from source_files import both_ways, hourly, mean_trip
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app

SOURCES = Path(__file__).parent / "sources"


def line(first, second, capacity, other=None):
    return both_ways(("1", "2", first, capacity), ("2", "3", second, other or capacity))


@pytest.mark.parametrize(
    ("name", "options", "links", "travellers"),
    [
        ("aequilibrae-all-centroids", {}, line(4, 6, 600), 100),
        ("aequilibrae-export", {}, line(4, 6, 600), 100),
        ("gmns-blank-speed-volume", {}, line(4, 6, 1800), 100),
        ("gmns-dir-flag", {}, line(4, 6, 600), 100),
        ("gmns-other-demand-header", {}, line(4, 6, 1800), 80),
        ("gmns-total-capacity", {}, line(2, 2, 5100, 3000), 100),
        ("gmns-vdf-period-columns", {}, line(7, 5, 3000), 100),
        ("many-short-links", {"simplify": True}, both_ways(("1", "31", 3, 900)), 100),
        ("tntp-hours", {"time_unit": "hours"}, line(12, 18, 4000), 100),
        ("tntp-lanes-and-names", {}, line(4, 6, 1600, 2100), 100),
    ],
)
def test_links_and_travellers(name, options, links, travellers):
    case = fr.import_case(SOURCES / name, **options)
    assert (hourly(case), case.demand["travellers"].sum()) == (links, travellers)
    assert fr.check(case) == fr.check(SOURCES / name, **options) == []


def test_the_zones_of_gmns_plus_are_centroids():
    case = fr.import_case(SOURCES / "gmns-plus-centroids")
    assert case.centroids == ("1", "2", "3")
    assert mean_trip(case) == pytest.approx(17.14, abs=0.005)


@pytest.mark.parametrize(
    ("name", "unit", "minutes"),
    [("tntp-hours", "h", (12, 18)), ("tntp-not-minutes", "s", (0.3, 0.6))],
)
@pytest.mark.filterwarnings("ignore:The mean trip|Rounding")
def test_times_that_are_not_minutes(name, unit, minutes):
    with pytest.warns(fr.PlanWarning, match=f"taken to be in {unit}.*--time-unit"):
        case = fr.import_case(SOURCES / name)
    assert tuple(case.links["minutes"].unique()) == minutes
    assert hourly(fr.import_case(SOURCES / name, time_unit=unit)) == hourly(case)
    with pytest.warns(fr.PlanWarning, match="no road's speed.*--time-unit"):
        wrong = fr.import_case(SOURCES / name, time_unit="min")
    assert "no road's speed" in "".join(fr.check(wrong))


def test_check_repeats_the_report_and_takes_a_source(tmp_path):
    source, runner = str(SOURCES / "many-short-links"), CliRunner()
    imported = runner.invoke(app, ["import", source, "--out", str(tmp_path)])
    report = imported.stderr[imported.stderr.index("Plausibility") :].split("Warning")[0]
    for words in ("speed is 30 km/h", "900 vehicles", "takes 3 minutes", "(0%)", "adds 400%"):
        assert words in report
    for place in (source, str(tmp_path)):
        checked = runner.invoke(app, ["check", place])
        assert (checked.exit_code, checked.stdout[: len(report)]) == (2, report)
        assert "--simplify" in checked.stdout
    assert runner.invoke(app, ["check", source, "--simplify"]).exit_code == 0
    assert "a case already" in runner.invoke(app, ["check", "toy", "--simplify"]).stdout


@pytest.mark.parametrize("name", ["trips.csv", "renamed.csv"])
def test_records_whose_times_are_rounded_to_quarter_hours(name):
    path = SOURCES / "trips-quarter-hours" / name
    case = fr.import_case(path, zones=[5, 6], hour="2022-05-17 08:00")
    assert (hourly(case), case.demand["travellers"].sum()) == (both_ways(("5", "6", 4, 48)), 15)


def test_rounded_times_with_no_durations_give_their_mean(tmp_path):
    path = Path(shutil.copy(SOURCES / "trips-quarter-hours/trips.csv", tmp_path))
    path.write_text(path.read_text().replace("Trip Seconds", "Dauer"))
    options = {"zones": [5, 6], "hour": "2022-05-17 08:00"}
    with pytest.warns(fr.PlanWarning, match="rounded to 15 minutes.*--column seconds"):
        assert fr.import_case(path, **options).links["minutes"].tolist() == [6, 6]
    named = fr.import_case(path, **options, columns={"seconds": "Dauer"})
    assert named.links["minutes"].tolist() == [4, 4]


def test_an_untrained_plan_is_never_simulated(tmp_path, monkeypatch):
    fr.import_case(SOURCES / "tntp-grid").save(tmp_path)
    monkeypatch.setattr(fr.CasePolicy, "_followed", None)
    result = CliRunner().invoke(app, ["solve", str(tmp_path), "--time-limit", "0.001"])
    assert (result.exit_code, "untrained" in result.stderr) == (0, True)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("tntp-hours", {"time_unit": "days"}, "time_unit is 'days'; write one of min, h, s"),
        ("tntp-hours", {"speed_unit": "mph"}, "leave speed_unit out"),
        ("tntp-hours", {"capacity_per": "road"}, "capacity_per is 'road'"),
        ("tntp-hours", {"columns": {"origin": "o"}}, "does not apply"),
        ("tntp-hours", {"max_zones": 1}, "max_zones must be a whole number, 2 or more"),
        ("gmns-dir-flag", {"columns": {"start": "o"}}, "Choose from origin, destination"),
        ("gmns-dir-flag", {"columns": ["o"]}, "columns must be a dictionary"),
        ("gmns-dir-flag", {"demand": "nowhere.csv"}, "nothing at nowhere.csv"),
        ("gmns-dir-flag", {"zones": [1, 2]}, "With a network, zones must be a path"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(fr.InputError, match=message):
        fr.import_case(SOURCES / name, **options)
