"""Stating regimes and cycles, following their policies, and passing them through files."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from markov_models import assets, random_store, reservoir, valley

import pyfrndp as fr

CHAIN = pd.DataFrame([[0.9, 0.1], [0.4, 0.6]], ["wet", "dry"], ["wet", "dry"])
COST = {"wet": 1, "dry": 5}


def solved(model, risk="mean"):
    return fr.solve(model, risk, gap=0, progress=False)


def weather(transition, first=None):
    model = fr.Model()
    for chances in (first or {"wet": 0.25, "dry": 0.75}, transition):
        for regime, stage in model.regimes(chances, "season").items():
            stage.cost(COST[regime])
    return model


@pytest.mark.parametrize(
    "transition",
    [
        CHAIN,
        CHAIN.iloc[::-1],
        CHAIN.iloc[:, ::-1],
        CHAIN.iloc[::-1].to_dict("index"),
        {name: row.iloc[::-1] for name, row in CHAIN.iterrows()},
        xr.DataArray(CHAIN.iloc[::-1], dims=["before", "after"]),
        CHAIN.to_numpy(),
        pd.DataFrame(CHAIN.to_numpy()),
    ],
)
def test_a_transition_is_lined_up_by_its_labels(transition):
    assert solved(weather(transition)).lower_bound == pytest.approx(4 + 0.25 * 1.4 + 0.75 * 3.4)


@pytest.mark.parametrize(
    ("transition", "words"),
    [
        ({"wet": 0.5, "dry": 0.6}, r"after 'wet' are \[0.5, 0.6\]"),
        ({"wet": 1.5, "dry": -0.5}, "0 or more"),
        ([[1, 0], [np.nan, 1]], "after 'dry'"),
        (CHAIN.rename(index={"dry": "arid"}), "the rows .*'arid'.* the stage before"),
        (CHAIN.iloc[:1], "the rows"),
        (np.eye(3), "3 rows"),
        ("wet", "takes the chance of each regime"),
        (1, "takes the chance of each regime"),
        ([[1], [0.5, 0.5]], "takes the chance of each regime"),
        ({}, "takes the chance of each regime"),
    ],
)
def test_a_bad_transition_is_refused(transition, words):
    with pytest.raises(fr.InputError, match=words):
        weather(transition)


def test_the_first_regimes_take_one_row():
    with pytest.raises(fr.InputError, match="no regimes come before"):
        fr.Model().regimes(CHAIN)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"discount": 1}, "under 1"),
        ({"discount": 0}, "above 0"),
        ({"discount": 0.5, "to": 3}, "from 1 to 2"),
        ({"discount": 0.5}, "Give the cycle a transition"),
        ({"discount": 0.5, "transition": {"arid": 1}}, "the stage that is entered"),
    ],
)
def test_a_bad_cycle_is_refused(arguments, words):
    with pytest.raises(fr.InputError, match=words):
        weather(CHAIN).cycle(**arguments)


def test_a_cycle_keeps_the_transition_of_its_stage_and_ends_the_model():
    model = weather(CHAIN.iloc[::-1, ::-1])
    model.cycle(0.5, to=2)
    later = np.linalg.solve(np.eye(2) - 0.5 * CHAIN, CHAIN @ [1, 5])
    assert solved(model).lower_bound == pytest.approx(4 + np.dot([0.25, 0.75], later))
    for more in (model.stage, lambda: model.regimes([1]), lambda: model.cycle(0.5)):
        with pytest.raises(fr.InputError, match="cycle"):
            more()


def test_the_names_of_results_are_reserved_only_where_they_are_used():
    model = fr.Model()
    model.state("regime", 0)
    with pytest.raises(fr.InputError, match="which a state has"):
        model.regimes([1])
    with pytest.raises(fr.InputError, match="taken"):
        reservoir().state("discount_factor", 0)


def test_simulated_regimes_follow_the_chain():
    runs = solved(weather(CHAIN)).simulate(4000)
    first, second = runs["regime"].values.T
    assert (first == "dry").mean() == pytest.approx(0.75, abs=0.02)
    assert (second[first == "wet"] == "wet").mean() == pytest.approx(0.9, abs=0.03)
    assert (runs["cost"] == xr.where(runs["regime"] == "wet", 1, 5)).all()
    assert runs["stage_name"].values.tolist() == ["season"] * 2


def test_advice_depends_on_the_regimes_so_far():
    """The holdings are those of Birge and Louveaux's solution."""
    policy = solved(assets())
    assert policy.decide()["stocks"] == pytest.approx(41.5, abs=0.05)
    for markets, stocks in [(["boom", "boom"], 83.8), (["boom", "slump"], 0), (["slump"] * 2, 64)]:
        now = policy.decide({"regime": [None, *markets]})
        assert now["regime"] == markets[-1]
        assert now["stocks"] == pytest.approx(stocks, abs=0.05)


def test_a_history_needs_regimes_that_can_come_about():
    policy, rain = solved(valley(True)), np.zeros((3, 2))
    with pytest.raises(fr.InputError, match="Stage 2 needs its regime"):
        policy.decide({"rain": rain})
    with pytest.raises(fr.InputError, match="The regime 2 can't come about in stage 3"):
        policy.decide({"rain": rain, "regime": [0, 1, 2]})


@pytest.mark.parametrize(
    "make", [assets, reservoir, random_store(1, True).model, lambda: valley(1)]
)
def test_a_saved_policy_repeats_its_own_simulation(make, tmp_path):
    policy = solved(make())
    policy.save(tmp_path / "policy")
    policy.simulate(12).to_netcdf(tmp_path / "runs.nc")
    runs = xr.load_dataset(tmp_path / "runs.nc")
    again = fr.load_policy(tmp_path / "policy").simulate(runs.isel(stage=slice(None, None, -1)))
    xr.testing.assert_allclose(again, runs)


def test_a_cycle_is_simulated_until_its_costs_are_negligible():
    policy = solved(reservoir())
    runs = policy.simulate(2000)
    np.testing.assert_allclose(runs["discount_factor"], 0.9 ** np.arange(66))
    xr.testing.assert_allclose(
        runs["total_cost"], (runs["cost"] * runs["discount_factor"]).sum("stage")
    )
    assert runs["total_cost"].mean() == pytest.approx(119.167, rel=0.05)
    assert policy.simulate(2, stages=100).sizes["stage"] == 100
    assert policy.decide({"inflow": [0] * 200, "demand": [7.5] * 200})["water"] == 5
    with pytest.raises(fr.InputError, match="simulated values"):
        policy.simulate(1000, stages=10**9)
    with pytest.raises(fr.InputError, match="round a cycle"):
        solved(assets()).simulate(2, stages=2)


@pytest.mark.parametrize("risk", ["mean", "ecrm:0.5:0.6"])
@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_problems_and_cuts_pass_through_files(seed, cyclic, risk, tmp_path):
    model = random_store(seed, cyclic).model()
    policy = solved(model, risk)
    fr.write_stochoptformat(tmp_path / "model.sof.json", model, risk)
    read = solved(fr.read_stochoptformat(tmp_path / "model.sof.json"))
    assert read.lower_bound == pytest.approx(policy.lower_bound, rel=1e-5)
    policy.write_cuts(tmp_path / "cuts.json")
    followed = fr.read_cuts(tmp_path / "cuts.json", model, risk)
    assert followed.upper_bound == pytest.approx(policy.lower_bound, rel=0.02)


def graph_file(path, arcs, costs):
    def subproblem(cost):
        function = {"type": "ScalarAffineFunction", "terms": [], "constant": cost}
        parts = {"variables": [], "constraints": []}
        objective = {"sense": "min", "function": function}
        return {"state_variables": {}, "subproblem": parts | {"objective": objective}}

    document = {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {}, "successors": arcs["root"]},
        "nodes": {name: {"subproblem": name, "successors": arcs.get(name, {})} for name in costs},
        "subproblems": {name: subproblem(cost) for name, cost in costs.items()},
    }
    path.write_text(json.dumps(document))
    return path


def test_a_graph_need_not_be_in_layers(tmp_path):
    arcs = {"root": {"a": 1}, "a": {"b": 0.5}, "b": {"a": 0.1, "c": 0.4}, "c": {"c": 0.2, "a": 0.3}}
    costs = {"a": 1, "b": 10, "c": -3}
    chances = pd.DataFrame(arcs).T.reindex(index=list(costs), columns=list(costs)).fillna(0)
    optimum = np.linalg.solve(np.eye(3) - chances, list(costs.values()))[0]
    model = fr.read_stochoptformat(graph_file(tmp_path / "g.sof.json", arcs, costs))
    assert solved(model).lower_bound == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("arcs", "words"),
    [
        ({"root": {"a": 1}, "a": {"a": 1}}, "no discount"),
        ({"root": {"a": 0.5, "b": 0.5}, "a": {"b": 0.9}}, "the same discount"),
    ],
)
def test_a_graph_that_cannot_be_stated_is_refused(arcs, words, tmp_path):
    with pytest.raises(fr.InputError, match=words):
        fr.read_stochoptformat(graph_file(tmp_path / "g.sof.json", arcs, {"a": 1, "b": 2}))
