"""Solved values against independent ones."""

import pytest
from brute_force import optimum
from known_models import TOY_OPTIMA
from random_cases import random_case, random_risk

import pyfrndp as fr


@pytest.mark.slow
@pytest.mark.parametrize("tuned", [True, False])
@pytest.mark.parametrize(("risk", "single_stage", "value"), TOY_OPTIMA)
def test_toy_reference_values(toy, risk, single_stage, value, tuned):
    policy = fr.solve(toy, risk, single_stage=single_stage, gap=0, tuned=tuned, progress=False)
    assert policy.status == "optimal"
    assert policy.lower_bound == pytest.approx(value, rel=1e-6)
    assert policy.upper_bound == pytest.approx(value, rel=1e-6)


@pytest.mark.slow
def test_the_brute_force_agrees_with_the_reference_value(toy):
    assert optimum(toy, fr.ECRM(0.4, 0.75)) == pytest.approx(48_215.86, rel=1e-6)


def test_manhattan_in_one_period():
    shocks = {"growth_samples": [], "daily_samples": [[0.0]]}
    case = fr.load_case("manhattan").replace(periods=1, uncertainty=shocks)
    policy = fr.solve(case, gap=0, progress=False)
    assert policy.status == "optimal"
    assert policy.lower_bound == pytest.approx(448_304.97, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mean", "worst", "entropic", "ecrm"])
@pytest.mark.parametrize("seed", range(8))
def test_bounds_enclose_and_reach_the_optimum_of_a_random_case(seed, kind):
    case = random_case(seed)
    risk, single_stage = random_risk(kind, seed, case.periods), seed % 5 == 4
    best = optimum(case, risk, single_stage)
    for tuned in (True, False):
        policy = fr.solve(case, risk, single_stage=single_stage, gap=0, tuned=tuned, progress=False)
        lower, upper = policy.bounds["lower_bound"], policy.bounds["upper_bound"]
        assert (lower <= best * (1 + 2e-7)).all()
        assert (lower.diff("iteration") >= 0).all()
        assert not (upper < best * (1 - 2e-7)).any()
        assert policy.lower_bound == pytest.approx(best, rel=1e-6)
        assert policy.upper_bound == pytest.approx(best, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("centroids", [["B"], ["C"], ["A", "B", "C"]])
def test_nobody_passes_through_a_centroid(toy, centroids):
    case = toy.replace(periods=2, centroids=centroids)
    best = optimum(case, fr.Mean())
    assert best > 1.001 * optimum(toy.replace(periods=2), fr.Mean())
    for tuned in (True, False):
        policy = fr.solve(case, gap=0, tuned=tuned, progress=False)
        assert policy.upper_bound == pytest.approx(best, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("risk", ["mean", "entropic:2e-4", "ecrm:0.5:0.6"])
def test_sampled_passes_alone_reach_the_optimum(toy, risk, monkeypatch):
    shocks = {
        "growth_samples": [[-0.5, -0.1, 0, 0.3, 0.6]],
        "daily_samples": [[0], [-0.3, -0.2, 0, 0.1, 0.2, 0.4]],
    }
    case = toy.replace(periods=2, uncertainty=shocks)
    swept = fr.solve(case, risk, gap=0, progress=False)
    monkeypatch.setattr("pyfrndp.engines.sddp.sddp._SMALL_TREE", 0)
    sampled = fr.solve(
        case, risk, gap=0, stall_tolerance=1e-3, stall_iterations=150, progress=False
    )
    assert swept.status == "optimal"
    assert sampled.lower_bound == pytest.approx(swept.lower_bound, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("risk", "same_as"),
    [
        ("entropic:0", "mean"),
        ("entropic:1e-30", "mean"),
        ("ecrm:0:0.9", "mean"),
        ("ecrm:1:0", "mean"),
        ("entropic:1e300", "worst"),
    ],
)
def test_limits_of_the_risk_measures(toy, risk, same_as):
    first, second = (fr.solve(toy, r, gap=0, progress=False) for r in (risk, same_as))
    assert first.lower_bound == pytest.approx(second.lower_bound, rel=1e-6)
    assert first.upper_bound == pytest.approx(second.upper_bound, rel=1e-6)


def test_no_demand_costs_only_maintenance(toy):
    policy = fr.solve(toy.replace(demand=toy.demand.assign(travellers=0)), progress=False)
    upkeep = sum(table["capacity"] @ table["maintenance_cost"] for table in (toy.nodes, toy.links))
    assert policy.lower_bound == pytest.approx(3 * upkeep)
    assert policy.simulate(2)["total_cost"].values == pytest.approx(3 * upkeep)
