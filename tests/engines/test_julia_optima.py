"""Real Julia against known optima. Without it these are skipped; `--julia` forbids that."""

import re
from functools import cache, partial
from pathlib import Path

import known_models as known
import numpy as np
import pytest
import xarray as xr
from julia_scripts import julia_script
from scipy.special import logsumexp

import pyfrndp as fr

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("julia")]
PACKAGE = Path(__file__).parents[2] / "julia"
EXACT = {"gap": 0, "progress": False}
RISKS = ["mean", "worst", "entropic", "ecrm"]


def risk_of(kind, gamma):
    return {"entropic": fr.Entropic(gamma), "ecrm": fr.ECRM(0.5, 0.6)}.get(kind, kind)


def check_lower_bound(policy, best):
    assert best - 1e-4 * abs(best) <= policy.lower_bound <= best + 1e-7 * abs(best)


def test_the_julia_packages_own_tests():
    assert "Pass" in julia_script(PACKAGE / "test/runtests.jl")


def test_the_julia_packages_example():
    [code] = re.findall(r"```julia\n(.*?)```", (PACKAGE / "README.md").read_text(), re.DOTALL)
    lower, upper = map(float, re.findall(r"\d+\.\d+", julia_script("-e", code)))
    assert 0 < lower == pytest.approx(upper, rel=1e-6)


@pytest.mark.parametrize("kind", RISKS)
@pytest.mark.parametrize(
    ("problem", "gamma"),
    [
        (partial(fr.load_case, "toy"), 1e-4),
        (known.two_stage_reservoir, 0.1),
        (partial(known.capacity_expansion, 2, 1e6), 1e-5),
        (partial(known.capacity_expansion, 3, 1e5), 1e-5),
        (known.farmer, 1e-4),
        (known.reservoir, 1e-3),
        (known.integer_production, 1e-4),
        (known.seat_sales, 1),
        (known.route_choice, 5),
    ],
)
def test_published_problems_under_each_risk(problem, gamma, kind):
    best = fr.solve(problem(), risk_of(kind, gamma), engine="extensive", **EXACT).lower_bound
    check_lower_bound(fr.solve(problem(), risk_of(kind, gamma), engine="julia", **EXACT), best)


def least_risk_of_generation(kind):
    """By recursion over the number of units built. Some outcome's cost is the best quantile."""

    @cache
    def onward(year, built):
        if year == 5:
            return 0.0
        demand, units = np.array(known.DOUBLED_DEMANDS[year])[:, None] / 2, np.arange(built, 6)
        served = np.minimum(demand, units)
        costs = 0.99**year * (1e4 * (units - built) + 4 * served) + 5e5 * (demand - served)
        later = [onward(year + 1, count) for count in units.tolist()]
        if kind == "ecrm" and year:
            charged = (costs + q + np.maximum(costs - q, 0) / 0.4 for q in costs.ravel())
            return min((each / 2 + later).min(axis=1).mean() for each in charged)
        best = (costs + later).min(axis=1)
        risks = {"worst": best.max(), "entropic": 1e6 * logsumexp(best / 1e6, b=1 / 8)}
        return risks.get(kind, best.mean())

    return onward(0, 0)


@pytest.mark.filterwarnings("ignore:There is no upper bound")
@pytest.mark.parametrize("kind", RISKS)
def test_generation_expansion_under_each_risk(kind):
    assert least_risk_of_generation("mean") == pytest.approx(2_079_457.1108, abs=1e-3)
    model, settings = known.generation_expansion(), {"simulations": 30, "stall_iterations": 15}
    policy = fr.solve(model, risk_of(kind, 1e-6), engine="julia", **settings, **EXACT)
    check_lower_bound(policy, least_risk_of_generation(kind))


@pytest.mark.parametrize("kind", RISKS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "model",
    [
        known.random_binary_model,
        known.random_fleet_model,
        partial(known.random_fleet_model, most=5),
    ],
    ids=["binary states", "and a level", "whole states"],
)
def test_integer_models_converge(model, seed, kind):
    best = fr.solve(model(seed), risk_of(kind, 0.5), engine="extensive", **EXACT).lower_bound
    policy = fr.solve(model(seed), risk_of(kind, 0.5), engine="julia", **EXACT)
    check_lower_bound(policy, best)
    assert policy.upper_bound == pytest.approx(best, rel=1e-4)


@pytest.mark.filterwarnings("ignore:The plan pays a penalty")
@pytest.mark.parametrize("seed", range(16))
def test_bounds_hold_on_awkward_integer_models(seed):
    model = known.random_awkward_model(seed)
    scale = abs(fr.solve(model, engine="extensive", **EXACT).lower_bound) or 1
    risk = risk_of(RISKS[seed // 2 % 4], 1 / scale)
    best = fr.solve(model, risk, engine="extensive", **EXACT).lower_bound
    policy = fr.solve(model, risk, engine="julia", iteration_limit=25, **EXACT)
    assert policy.lower_bound - 1e-6 * scale <= best <= policy.upper_bound + 1e-6 * scale


def test_a_continuous_state_that_decisions_set_converges():
    policy = fr.solve(known.trucks_after_storage(), engine="julia", **EXACT)
    assert [policy.lower_bound, policy.upper_bound] == pytest.approx([0.45 * 3.5] * 2, rel=1e-5)


def test_a_policy_with_cells_resumes_and_decides_anywhere(tmp_path):
    model, risk, path = known.random_fleet_model(0, 5), "ecrm:0.5:0.6", tmp_path / "plan"
    settings = {"engine": "julia", "checkpoint": path, **EXACT}
    early = fr.solve(model, risk, iteration_limit=9, **settings)
    assert early._rule.cells
    policy = fr.solve(model, risk, resume=True, **settings)
    check_lower_bound(policy, fr.solve(model, risk, engine="extensive", **EXACT).lower_bound)

    there, here = (policy.simulate(8, engine=engine)["total_cost"] for engine in ("julia", "highs"))
    xr.testing.assert_allclose(there, here, atol=1e-4)
    far = {"shock": [[30, -60, 50]], "kept": [[1, 1, 1]]}
    for engine in ("julia", "highs"):
        assert policy.simulate(far, engine=engine)["level"][0, -1] == pytest.approx(24.2)
    policy.write_cuts(tmp_path / "cuts.json")
    assert (
        fr.read_cuts(tmp_path / "cuts.json", model, risk).upper_bound >= policy.lower_bound - 1e-6
    )
