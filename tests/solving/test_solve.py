"""Stopping, repeatability and failure."""

import time

import highspy
import numpy as np
import pytest
import xarray as xr

import pyfrndp as fr
from pyfrndp.bounds.bounding import Bounder
from pyfrndp.engines.trust_region.sddp import TrustRegionSddp
from pyfrndp.lp.highs import Highs
from pyfrndp.rules.node_lp import NodeLP


def test_the_gap_rule(drawn):
    policy = fr.solve(drawn, gap=0.003, progress=False)
    assert policy.status == "gap_reached"
    assert 0 <= policy.gap <= 0.003
    assert policy.gap == pytest.approx(policy.upper_bound / policy.lower_bound - 1)


def test_the_iteration_limit(drawn):
    policy = fr.solve(drawn, gap=0, iteration_limit=4, progress=False)
    assert (policy.status, policy.iterations) == ("iteration_limit", 4)
    assert policy.bounds["upper_bound"][-1] == policy.upper_bound > policy.lower_bound


@pytest.mark.slow
def test_the_stalling_rule(drawn):
    policy = fr.solve(drawn, gap=0, stall_tolerance=2, stall_iterations=4, progress=False)
    lower = policy.bounds["lower_bound"].values
    rises = lower[4:] - lower[:-4]
    assert policy.status == "stalled"
    assert rises[-1] <= 2 < rises[:-1].min()


@pytest.mark.usefixtures("by_sddp")
def test_the_time_limit_leaves_room_for_an_upper_bound(drawn, monkeypatch, tmp_path):
    now, step = [0.0], TrustRegionSddp.step

    def ten_second_step(self):
        now[0] += 10
        return step(self)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(TrustRegionSddp, "step", ten_second_step)
    policy = fr.solve(drawn, gap=0, time_limit=100, progress=False)
    # The bound takes no time on this clock, so training uses all but the last step's.
    assert (policy.status, policy.iterations) == ("time_limit", 9)
    assert policy.upper_bound_kind == "statistical"
    with monkeypatch.context() as patch:
        bound = Bounder.bound

        def twelve_second_bound(*given, **named):
            now[0] += 12
            return bound(*given, **named)

        patch.setattr(Bounder, "bound", twelve_second_bound)
        slow = fr.solve(drawn, gap=0, time_limit=200, progress=False)
    assert 175 <= slow.seconds <= 200
    assert np.isfinite(slow.bounds["upper_bound"][-1])
    with pytest.warns(fr.PlanWarning, match="untrained"):
        early = fr.solve(drawn, time_limit=5, progress=False)
    early.save(tmp_path / "plan")
    assert (early.status, early.lower_bound, early.upper_bound) == ("time_limit", 0, np.inf)
    loaded = fr.load_policy(tmp_path / "plan")
    with pytest.warns(fr.PlanWarning, match="untrained"):
        assert not loaded.decide()["link_expansion"].any()
    with pytest.warns(fr.PlanWarning) as caught:
        loaded.simulate(1)
    assert "untrained" in str(caught[0].message)
    assert "untrained" in loaded.summary()
    assert "Build now" not in loaded.summary()


@pytest.mark.slow
@pytest.mark.usefixtures("by_sddp")
def test_the_seed_decides_the_result_and_the_workers_do_not(drawn):
    one, three, other = (
        fr.solve(drawn, "ecrm:0.5:0.7", seed=seed, workers=workers, progress=False)
        for seed, workers in [(1, 1), (1, 3), (2, 3)]
    )
    xr.testing.assert_identical(one.bounds.drop_vars("seconds"), three.bounds.drop_vars("seconds"))
    xr.testing.assert_identical(one.simulate(30, workers=1), three.simulate(30, workers=3))
    assert other.upper_bound != one.upper_bound


@pytest.mark.usefixtures("by_sddp")
def test_dropping_rows_changes_no_value(drawn):
    rule = fr.solve(drawn, "entropic:1e-4", gap=0.001, progress=False)._rule
    node, random = rule.graph.nodes[1], np.random.default_rng(0)
    warm = NodeLP(rule.graph, node)
    warm._room = 30
    for _ in range(20):
        state = rule.graph.initial_state * random.uniform(1, 5)
        point = (rule.pools, np.append(state[:-1], 1.0), random.uniform(-1, 1, 1), 1e-10)
        cold = NodeLP(rule.graph, node).solve(*point)
        assert warm.solve(*point).value == pytest.approx(cold.value, rel=1e-8)


def test_failed_solves_are_retried_and_counted(toy, monkeypatch):
    calls, result = iter(range(10**9)), Highs.result
    monkeypatch.setattr(Highs, "result", lambda h: None if 50 <= next(calls) < 58 else result(h))
    policy = fr.solve(toy, gap=0, workers=1, progress=False)
    assert policy.lower_bound == pytest.approx(44_734.54, rel=1e-6)
    assert policy.bounds.attrs["solver_retries"] >= 4


def test_a_lasting_failure_names_its_stage_outcome_and_state(toy, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    place = r"'Not Set' after every retry, in stage 1 \(building in period 1\), for outcome 1"
    with pytest.raises(fr.SolverError, match=f"{place}.*capacity of link A->B = 2, .*level = 1"):
        fr.solve(toy, tuned=False, progress=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gap": -0.1}, "gap must be a finite number, 0 or more"),
        ({"gap": 1}, "1% is 0.01"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"iteration_limit": 2.5}, "iteration_limit must be a whole number"),
        ({"simulations": 1}, "simulations must be a whole number, 2 or more"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"engine": "cplex"}, "engine is 'cplex'"),
    ],
)
def test_bad_arguments(toy, arguments, message):
    with pytest.raises(fr.InputError, match=message):
        fr.solve(toy, **arguments)


def test_a_name_is_not_a_case():
    with pytest.raises(fr.InputError, match="load_case"):
        fr.solve("toy")
