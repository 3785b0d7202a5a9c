"""`check`, `init`, and the limits on size."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pyfrndp as fr
from pyfrndp.cli import app
from pyfrndp.support.bundled import bundled


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.mark.parametrize("name", bundled())
def test_bundled_cases_are_sound(name):
    assert fr.check(name) == []


def test_the_starter_is_sound_and_replaces_nothing(tmp_path):
    assert run("init", tmp_path / "town").exit_code == 0
    assert run("check", tmp_path / "town").stdout.endswith("no problems.\n")
    assert "reached the target gap" in run("solve", tmp_path / "town").stdout
    again = run("init", tmp_path / "town")
    assert (again.exit_code, "already" in again.stderr) == (2, True)


def test_the_starter_plans_for_the_distribution_itself(tmp_path):
    run("init", tmp_path)
    assert fr.load_case(tmp_path).uncertainty.samples is None


def test_check_estimates_time_and_memory_and_says_what_is_too_large(drawn):
    assert re.search(
        r"1% should take about \d+ s on \d+ cores?, and 0.4 GB", run("check", "manhattan").stdout
    )
    assert "method is a search of routes" in run("check", "toy-brt").stdout
    vast = drawn.replace(periods=1000, day={"steps": 3000, "step_minutes": 0.1})
    assert "MB for its scenario trees (6,016 days" in fr.check(vast)[0]
    with pytest.raises(fr.InputError, match="or plan fewer periods"):
        fr.solve(vast)


def test_every_problem_is_listed_at_once(folder):
    for file, old, new in [
        ("case.toml", "early", "erly"),
        ("case.toml", "unserved = 1000", "unserved = 50"),
        ("nodes.csv", "B,1,0,2,", "B,1,0,31,"),
        ("nodes.csv", "E,3", "F,9,9,1,1,1,1\nE,3"),
        ("links.csv", "A,B,5,2", "A,B,5,"),
        ("links.csv", "B,A,5", "B,A.,-5"),
        ("demand.csv", "D,C,08:20", "D,C,09:20"),
        ("demand.csv", "E,B,08:20,35", "E,B,08:00,35\nA,F,08:20,1"),
    ]:
        (folder / file).write_text((folder / file).read_text().replace(old, new, 1))
    result = run("check", folder)
    for expected in [
        "costs.erly is not a setting; write early",
        "nodes.csv, row 3: capacity has '31.0'; that is over capacity_max",
        "links.csv, row 2: capacity is empty",
        "links.csv, row 3: minutes has '-5'",
        "links.csv, row 3: to has 'A.'; no such node",
        "demand.csv, row 3: arrival has '09:20'; the day's instants run from 08:00 to 08:30",
        "nodes.csv, row 6: node has 'F'; no link touches it",
        "demand.csv, row 5: destination has 'F'; no open way leads there from 'A'",
        "demand.csv, row 4: arrival has '08:00'; the quickest way from 'E' takes 10 minutes",
        "costs.unserved is 50 in period 1",
    ]:
        assert expected in result.stdout
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (2, "11 problems.")
    assert "write early" in run("solve", folder).stderr


def test_solve_warns_of_what_check_lists(toy):
    case = toy.replace(links=toy.links.assign(minutes=20), costs={"unserved": 10})
    problems = fr.check(case)
    assert "takes 40 minutes, longer than the day" in problems[0]
    with pytest.warns(fr.PlanWarning) as caught:
        fr.solve(case, progress=False)
    assert problems[0] in str(caught[0].message)


def test_the_penalty_is_set_against_the_cheapest_seat(toy):
    """The one trip takes two steps, at 30 + 8 / 4 each."""
    case = toy.replace(demand=toy.demand[:1])
    assert fr.check(case.replace(costs={"unserved": 64})) == []
    [warning] = fr.check(case.replace(costs={"unserved": [64, 64, 63]}))
    assert "is 63 in period 3, and the trip in demand, row 0 costs at least 64" in warning


def test_too_much_is_refused_before_it_is_made(drawn, policy):
    names = np.arange(1000).astype(str)
    room = {"capacity": 1, "capacity_max": 1, "expansion_cost": 1, "maintenance_cost": 1}
    trips = {"origin": names, "destination": np.roll(names, 1), "arrival": "09:00", "travellers": 1}
    ring = drawn.replace(
        nodes=pd.DataFrame({"node": names, **room}),
        links=pd.DataFrame({"from": names, "to": np.roll(names, 1), "minutes": 1, **room}),
        demand=pd.DataFrame(trips),
        day={"steps": 100, "step_minutes": 1},
    )
    long, grouped = ring.replace(day={"steps": 1000}), ring.demand.assign(group=names)
    tracemalloc.start()
    for work, message in [
        (lambda: drawn.replace(periods=10**9), "periods has 1,000,000,000, and the limit is 1,000"),
        (lambda: drawn.replace(day={"steps": 10**9, "step_minutes": 1e-9}), "limit is 10,000"),
        (lambda: drawn.replace(uncertainty={"samples": 10**9}), "limit is 100,000"),
        (lambda: ring.replace(demand=grouped, uncertainty={"samples": 10**5}), "merge groups"),
        (lambda: fr.solve(long), "2,000,000,000 routing entries .* about 32 GB.* fewer steps"),
        (lambda: fr.solve(ring, tuned=False), "traveller flows .* tuned path"),
        (lambda: fr.solve(ring, engine="extensive"), "traveller flows"),
        (lambda: fr.solve(drawn, simulations=10**9), "simulations=1000000000 needs"),
        (lambda: policy.simulate(10**9), "scenarios=1000000000 needs .* ask for fewer"),
    ]:
        with pytest.raises(fr.InputError, match=message):
            work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    assert "routing entries" in fr.check(long)[0]


def test_a_misspelt_node_gets_a_guess(tmp_path):
    run("init", tmp_path)
    demand = tmp_path / "demand.csv"
    demand.write_text(demand.read_text().replace("Harbour", "Harbor"))
    assert "(is it 'Harbour'?)" in fr.check(tmp_path)[0]
