import itertools

import numpy as np
import pytest
import xarray as xr
from brute_force import day_cost
from random_cases import random_case

import pyfrndp as fr


def capacities(dataset):
    return np.concatenate([dataset["link_capacity"], dataset["node_capacity"]], axis=-1)


def test_the_mean_over_every_path_is_the_optimum(toy, policy):
    levels = [[1, 1.3 + a, 0.5 * (1.3 + a) + 0.8 + b] for a in (-0.3, 0.3) for b in (-0.4, 0.4)]
    paths = list(itertools.product(levels, itertools.product(*toy.uncertainty.daily_samples)))
    runs = policy.simulate([level for level, _ in paths], daily=[daily for _, daily in paths])
    assert runs["total_cost"].mean() == pytest.approx(44_734.54, rel=1e-6)
    assert runs["level"].values == pytest.approx(np.array([level for level, _ in paths]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Travellers go unserved")
@pytest.mark.parametrize("seed", range(6))
def test_simulated_days_obey_the_model(seed):
    case = random_case(seed)
    runs = fr.solve(case, tuned=seed != 3, progress=False).simulate(3, flows=[2])
    run = runs.sel(scenario=2, flow_scenario=2)
    links, nodes = case.links, case.nodes
    assert (np.diff(capacities(runs), axis=1) >= -1e-9).all()
    assert (capacities(runs) <= np.append(links["capacity_max"], nodes["capacity_max"])).all()
    assert (run["sav_flow"] <= run["link_capacity"] + 1e-7).all()
    assert (run["sav_waiting"] <= run["node_capacity"] + 1e-7).all()
    assert (run["traveller_flow"] <= case.vehicle.seats * run["sav_flow"] + 1e-7).all()

    steps = np.maximum(1, np.ceil(links["minutes"] / 5)).astype(int)
    for period in range(case.periods):
        day = run.isel(period=period)
        # Every SAV is on exactly one link or wait during each step.
        moving = sum(
            np.convolve(flow, np.ones(n))[: case.day.steps - 1]
            for flow, n in zip(day["sav_flow"].values.T, steps, strict=True)
        )
        assert moving + day["sav_waiting"].sum("node").values[:-1] == pytest.approx(
            float(day["fleet"])
        )
        multipliers = np.atleast_1d(day["level"] + day["daily_shock"])
        scales = dict(zip(case.groups or [None], multipliers, strict=True))
        operating = day["cost"].drop_sel(component=["expansion", "maintenance"]).sum()
        assert operating == pytest.approx(day_cost(case, period, capacities(day), scales), abs=1e-6)


def test_results_are_labelled(toy, policy):
    runs = policy.simulate(4, flows=[1, 3])
    assert runs["link_capacity"].dims == ("scenario", "period", "link")
    assert runs["sav_flow"].dims == ("flow_scenario", "period", "time", "link")
    assert list(runs["time"][[0, -1]]) == ["08:00", "08:30"]
    assert all(runs[name].attrs["units"] for name in runs.data_vars)
    assert (runs.attrs["case"], runs.attrs["risk"], runs.attrs["target_gap"]) == ("toy", "mean", 0)
    assert runs["demand"].values == pytest.approx(
        155 * (runs["level"] + runs["daily_shock"]).values
    )
    built = runs["link_expansion"].sel(link="A->B", period=1, scenario=0)
    assert runs["link_capacity"].sel(link="A->B", period=1, scenario=0) == 2 + built


def test_policies_meet_the_same_scenarios(toy, policy):
    other = fr.solve(toy, "worst", single_stage=True, progress=False).simulate(30, seed=4)
    xr.testing.assert_equal(other["demand"][:10], policy.simulate(10, seed=4)["demand"])
    assert not other["link_expansion"].sel(period=[2, 3]).any()


def test_fresh_draws_leave_the_training_samples(drawn, policy):
    trained = fr.solve(drawn, progress=False)
    old, new = (trained.simulate(100, fresh=fresh)["daily_shock"][:, 0] for fresh in (False, True))
    assert len(np.unique(old)) <= 20
    assert len(np.unique(new)) == 100
    assert 0.25 < abs(new).max() <= 0.3
    with pytest.raises(fr.InputError, match="this case lists its shocks"):
        policy.simulate(5, fresh=True)


def test_unserved_travellers_are_reported(policy):
    with pytest.warns(fr.PlanWarning, match="unserved in 1 of 2 scenarios"):
        runs = policy.simulate([[1, 1, 30], [1, 1, -2]])
    day = runs.sel(period=3)
    assert day["cost"].sel(component="unserved").values == pytest.approx(
        1000 * day["unserved"].values
    )
    assert (day["demand"][1], day["fleet"][1]) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("risk", "tuned"), [("mean", True), ("ecrm:0.5:0.5", True), ("mean", False)]
)
def test_decide_agrees_with_simulate(toy, risk, tuned):
    policy, levels = fr.solve(toy, risk, tuned=tuned, progress=False), [1, 1.55, 1.9]
    run = policy.simulate([levels]).isel(scenario=0)
    for period in (1, 2, 3):
        now = policy.decide(levels[:period])
        assert now["period"] == period
        assert np.array_equal(capacities(now), capacities(run.sel(period=period)))
        assert np.array_equal(now["link_expansion"], run["link_expansion"].sel(period=period))


def test_decide_starts_from_what_was_really_built(policy):
    built = policy.decide().copy(deep=True)
    built["link_capacity"].loc["A->B"] = 3
    built["link_capacity"].loc["D->A"] = 19
    with pytest.warns(fr.PlanWarning, match="Other capacity stands"):
        now = policy.decide([1, 1.6], built=built)
    assert (
        now["link_expansion"].sel(link="A->B")
        > policy.decide([1, 1.6])["link_expansion"].sel(link="A->B") + 5
    )
    assert (now["link_capacity"].sel(link="D->A"), now["link_expansion"].sel(link="D->A")) == (
        19,
        0,
    )
    built["link_capacity"].loc["D->A"] = 21
    with pytest.raises(fr.InputError, match="link D->A is 21; the case allows 2 to 20"):
        policy.decide([1, 1.6], built=built)


@pytest.mark.filterwarnings("ignore:Travellers go unserved")
def test_labelled_paths_are_read_by_their_labels():
    policy = fr.solve(random_case(1), progress=False)
    runs = policy.simulate(3)
    shuffled = runs["level"].transpose("group", "period", "scenario").sel(group=["play", "work"])
    again = policy.simulate(shuffled, daily=runs["daily_shock"])
    xr.testing.assert_allclose(again["total_cost"], runs["total_cost"])
    assert np.array_equal(capacities(policy.decide()), capacities(runs)[0, 0])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.simulate(0), "scenarios must be a whole number, 1 or more"),
        (
            lambda p: p.simulate([1, 1.2, 1.4]),
            r"shape \(3,\); it must be \(scenario: any, period: 3\)",
        ),
        (lambda p: p.simulate([[1.1, 1.2, 1.4]]), "must start with 1"),
        (lambda p: p.simulate([[1, np.nan, 1]]), "missing or infinite"),
        (lambda p: p.simulate([[1, 1, 1]], daily=[[0] * 3] * 2), "daily has 2 paths"),
        (lambda p: p.simulate([[1, 1, 1]], fresh=True), "fresh=True draws"),
        (lambda p: p.simulate(2, daily=[[0] * 3] * 2), "daily goes with your own levels"),
        (lambda p: p.simulate(2, flows=[2]), "choose from 0 to 1"),
        (lambda p: p.decide([1, 1, 1, 1]), "period: 1 to 3"),
        (lambda p: p.decide("high"), "must be an array of numbers"),
        (lambda p: p.decide([1, 1], built={}), "built must be a dataset"),
    ],
)
def test_bad_arguments(policy, call, message):
    with pytest.raises(fr.InputError, match=message):
        call(policy)
