"""A policy's risk under other measures, against its costs on every path of the tree."""

import itertools

import numpy as np
import pytest
from hard_models import drought
from scipy import special

import pyfrndp as fr

RISKS = ["mean", "entropic:1e-3", "ecrm:0.6:0.7", "worst"]


@pytest.fixture(scope="module")
def case(toy):
    return toy.replace(
        uncertainty={"distribution": "uniform", "growth": 0.4, "daily": 0.3, "samples": 4}
    )


def stage_costs(policy):
    """By the outcome of each stage after the first, and then by stage."""
    process = policy.case._process
    noises = [
        process.daily[0],
        *itertools.chain(*zip(process.growth[1:], process.daily[1:], strict=True)),
    ]
    paths = np.array(list(itertools.product(*(noise[:, 0] for noise in noises))))
    levels = [np.ones(len(paths))]
    for period, growth in enumerate(paths[:, 1::2].T, 1):
        levels.append(process.transition(period).level(levels[-1], growth))
    cost = policy.simulate(np.transpose(levels), daily=paths[:, ::2])["cost"].values
    by_stage = np.stack([cost[..., :2].sum(-1), cost[..., 2:].sum(-1)], axis=-1)
    return by_stage.reshape(*map(len, noises), -1)


def risk_of(costs, text):
    totals = costs.sum(axis=-1)
    if text == "ecrm:0.6:0.7":
        # Of four equally likely outcomes, the worst 30% is all of one and a fifth of the next.
        weights = 0.4 / 4 + 0.6 * np.array([0, 0, 0.05, 0.25]) / 0.3
        later = (
            np.sort(np.moveaxis(costs[..., k + 1], k, -1)) @ weights for k in range(totals.ndim)
        )
        return costs[..., 0].mean() + sum(part.mean() for part in later)
    entropic = special.logsumexp(1e-3 * totals, b=1 / totals.size) / 1e-3
    return {"mean": totals.mean(), "entropic:1e-3": entropic, "worst": totals.max()}[text]


@pytest.mark.filterwarnings("ignore:Travellers go unserved")
@pytest.mark.parametrize(
    ("trained", "settings"),
    [
        ("mean", {}),
        ("ecrm:0.9:0.5", {}),
        ("ecrm:0.9:0.5", {"estimator": "plain", "iteration_limit": 5}),
        pytest.param(
            "entropic:1e-4", {"tuned": False, "iteration_limit": 15}, marks=pytest.mark.slow
        ),
    ],
)
def test_the_interval_holds_the_policys_risk(case, trained, settings):
    policy = fr.solve(case, trained, gap=0.005, **settings, progress=False)
    costs = stage_costs(policy)
    for risk in RISKS:
        wanted, found = risk_of(costs, risk), policy.evaluate(risk, paths=17)
        assert found["low"] * (1 - 1e-7) <= wanted <= found["high"] * (1 + 1e-7)
        assert found["value"] == pytest.approx(wanted, rel=0.02 if settings else 0.003)
        assert found.attrs["evaluated_paths"] == 17
    if not settings:
        for risk in RISKS:
            whole = policy.evaluate(risk, paths=1000)
            assert whole["low"] == whole["high"] == pytest.approx(risk_of(costs, risk))


def test_a_few_paths_give_the_mean_cost_of_a_very_cautious_plan(case):
    policy = fr.solve(case, "entropic:1e-2", gap=0.005, progress=False)
    wanted, found = risk_of(stage_costs(policy), "mean"), policy.evaluate("mean", paths=17)
    assert 0.998 * wanted <= found["low"] <= wanted * (1 + 1e-7)
    assert wanted * (1 - 1e-7) <= found["high"] <= 1.002 * wanted


@pytest.mark.parametrize("risk", ["mean", "entropic:1e-4", "ecrm:0.4:0.75"])
def test_an_optimal_policy_has_the_optimum_under_its_own_risk(toy, risk):
    policy = fr.solve(toy, risk, engine="extensive", progress=False)
    assert policy.evaluate(risk)["value"] == pytest.approx(policy.lower_bound, rel=1e-6)
    assert policy.evaluate("mean")["value"] <= policy.lower_bound * (1 + 1e-6)


@pytest.mark.slow
def test_a_pool_of_bus_designs_is_charged_what_it_pays():
    policy = fr.solve(fr.load_case("toy-brt"), "ecrm:0.9:0.5", gap=0.2, progress=False)
    assert policy.evaluate()["value"] == pytest.approx(stage_costs(policy).sum(axis=-1).mean())


def test_a_rare_outcome_of_ones_own_model():
    policy = fr.solve(drought(0.005), progress=False)
    exact, found = (policy.evaluate(paths=count) for count in (1000, 100))
    assert (exact.attrs["evaluated_paths"], found.attrs["evaluated_paths"]) == (0, 100)
    assert found["low"] <= exact["value"] <= found["high"] <= 1.05 * exact["value"]
    assert policy.evaluate("worst")["high"] == np.inf


@pytest.mark.slow
def test_a_distribution_and_bad_arguments(case):
    normal = case.replace(
        uncertainty={"samples": None, "distribution": "normal", "daily": 0.1, "growth": 0.1}
    )
    policy = fr.solve(normal, "ecrm:0.5:0.5", progress=False)
    found = policy.evaluate(policy.risk, paths=30)
    assert found["low"] <= found["value"] <= found["high"] <= policy.upper_bound
    assert found["high"] >= policy.lower_bound
    assert found["value"] == pytest.approx(policy.lower_bound, rel=0.003)
    for arguments, message in [({"risk": "worst"}, "no worst case"), ({"paths": 1}, "paths must")]:
        with pytest.raises(fr.InputError, match=message):
            policy.evaluate(**arguments)
