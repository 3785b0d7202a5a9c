import numpy as np
import pandas as pd
import pytest
from project_cases import optimum, random_case

import pyfrndp as fr

pytestmark = pytest.mark.filterwarnings("ignore::pyfrndp.PlanWarning")


def brackets(policy, value, gap, error=2e-6):
    assert policy.lower_bound <= value * (1 + error)
    assert policy.upper_bound >= value * (1 - error)
    assert policy.gap <= gap
    assert policy.upper_bound_kind == "deterministic"


def risk_of(seed, static):
    entropic = "entropic:2e-8" if static else "entropic:1e-4"
    return ["mean", entropic, "ecrm:0.6:0.7", "worst", "mean"][seed % 5]


@pytest.mark.parametrize("static", [True, False])
@pytest.mark.parametrize(
    "seed", [0, 1, 3, *(pytest.param(s, marks=pytest.mark.slow) for s in (2, 4, 5, 6, 7, 8, 9))]
)
def test_bounds_close_on_the_enumerated_optimum(seed, static):
    case, risk, single = random_case(seed, static), risk_of(seed, static), seed % 5 == 4
    policy = fr.solve(case, risk, single_stage=single, gap=1e-5, progress=False)
    brackets(policy, optimum(case, risk, single), 1e-5)


@pytest.mark.parametrize(("seed", "periods"), [(2, 1), (6, 1), (3, 3)])
def test_with_no_tolls_the_best_equilibrium_is_found(seed, periods):
    case = random_case(seed, True).replace(periods=periods, day={"routing": "equilibrium"})
    brackets(fr.solve(case, gap=1e-4, progress=False), optimum(case), 1e-4, error=1e-4)


@pytest.mark.parametrize("periods", [1, 2])
def test_braess_road_is_built_only_under_tolls(periods):
    """4,000 drivers take 65 minutes without it, 80 with it, and 64.6875 with it and tolls."""
    links = pd.DataFrame(
        [
            ("s", "a", 1e-6, 1e6),
            ("a", "t", 45, 0),
            ("s", "b", 45, 0),
            ("b", "t", 1e-6, 1e6),
            ("a", "b", 0, 0),
        ],
        columns=["from", "to", "minutes", "alpha"],
    ).assign(beta=1, capacity=[100] * 4 + [0], expansion_cost=0, maintenance_cost=0)
    case = fr.Case(
        pd.DataFrame({"node": list("sabt")}),
        links.assign(capacity_max=links["capacity"]),
        pd.DataFrame({"origin": ["s"], "destination": ["t"], "travellers": [4000]}),
        projects=pd.DataFrame(
            {"project": ["short cut"], "link": "a->b", "capacity": 100, "cost": 1}
        ),
        model="sav-static",
        periods=periods,
        day={"hours": 1},
        vehicle={"occupancy": 1, "sav_share": 0},
        costs={"traveller_hour": 0, "vehicle_hour": 60},
        futures=[{"name": "as now", "probability": 1}],
    )
    tolled = fr.solve(case, gap=1e-5, progress=False)
    brackets(tolled, periods * 4000 * 64.6875 + 1, 1e-5)
    assert tolled.projects()["advice"].item() == "start now"
    assert tolled.simulate(1, routing="equilibrium")["total_cost"].item() == pytest.approx(
        periods * 4000 * 80 + 1
    )
    untolled = fr.solve(case.replace(day={"routing": "equilibrium"}), gap=1e-4, progress=False)
    brackets(untolled, periods * 4000 * 65, 1e-4)
    assert untolled.status == "gap_reached"
    assert untolled.projects()["advice"].item() == "never"
    assert untolled.simulate(1)["total_cost"].item() == pytest.approx(periods * 4000 * 65)


@pytest.mark.parametrize("risk", ["mean", "entropic:2e-8", "ecrm:0.6:0.7", "worst"])
def test_bins_bound_the_whole_tree_and_the_policy_itself(risk, monkeypatch):
    shocks = {
        "growth_samples": [[-0.4, -0.1, 0.2, 0.2, 0.6]] * 2,
        "daily_samples": [[-1.2, 0, 0.1, 0.3]] * 3,
    }
    case = random_case(0, True).replace(uncertainty=shocks)
    for name, value in (("_NODES", (7, 7)), ("_DAYS", (1, 1)), ("_LEAST_DAILY", 2)):
        monkeypatch.setattr(f"pyfrndp.models.projects.model.{name}", value)
    policy = fr.solve(case, risk, gap=1e-4, progress=False)
    assert policy._model.bins == ([1, 2, 2], [2, 2, 2])
    monkeypatch.undo()
    exact = fr.solve(case, risk, gap=1e-5, progress=False)
    assert policy.lower_bound <= exact.upper_bound
    assert exact.lower_bound <= policy.upper_bound <= 1.05 * exact.lower_bound
    growth = np.array(
        [(0, a, b) for a in shocks["growth_samples"][0] for b in shocks["growth_samples"][1]]
    )
    levels = case._process.levels(growth[..., None])[..., 0]
    runs = [
        policy.simulate(levels, daily=0 * levels + shock) for shock in shocks["daily_samples"][0]
    ]
    mean, found = np.mean([own["total_cost"] for own in runs]), policy.evaluate("mean")
    assert found["low"] <= mean <= found["high"]
    assert set(np.unique(runs[0]["project_start"])) <= {0, 1}


@pytest.mark.slow
def test_a_uniform_distribution_is_bounded_around_fine_samples_of_it():
    case = random_case(0, True).replace(
        periods=2, uncertainty={"distribution": "uniform", "growth": 0.4, "daily": 0.1}
    )
    policy = fr.solve(case, progress=False)
    means = [np.linspace(-1, 1, 2 * count + 1)[1::2] for count in (40, 9)]
    fine = {"growth_samples": [0.4 * means[0]], "daily_samples": [0.1 * means[1]] * 2}
    brackets(policy, optimum(case.replace(uncertainty=fine)), 0.005, error=5e-5)


@pytest.mark.parametrize("name", ["toy", "town"])
def test_salvage_and_budgets_mean_the_same_to_both_methods(name):
    """A project that adds nothing sends a case to the method for projects."""
    case = fr.load_case(name).replace(periods=2, discount_rate=0.2, asset_life=5)
    now = fr.solve(case, progress=False).decide()
    case = case.replace(
        budget=0.6 * (now["link_expansion"].to_numpy() @ case.links["expansion_cost"].to_numpy())
    )
    idle = case.links.iloc[:1][["from", "to"]].assign(project="idle", capacity=0, cost=1)
    usual, other = (
        fr.solve(own, gap=2e-4, progress=False) for own in (case, case.replace(projects=idle))
    )
    assert max(usual.lower_bound, other.lower_bound) <= min(usual.upper_bound, other.upper_bound)
    assert max(usual.gap, other.gap) <= 2e-4
    assert usual.upper_bound < fr.solve(case.replace(asset_life=None), progress=False).lower_bound


def test_the_number_of_workers_changes_nothing():
    one, two = (fr.solve(random_case(1, True), workers=count, progress=False) for count in (1, 2))
    assert (one.lower_bound, one.upper_bound) == (two.lower_bound, two.upper_bound)


@pytest.mark.parametrize("routing", ["optimal", "equilibrium"])
@pytest.mark.parametrize("projects", [0, 1])
def test_a_gap_of_0_ends_and_so_does_a_case_with_nothing_to_build(routing, projects):
    case = fr.load_case("town-projects").replace(periods=1, lead_time=0, day={"routing": routing})
    policy = fr.solve(case if projects else case.replace(projects=None), gap=0, progress=False)
    assert policy.gap <= 1e-4
    assert policy.status != "optimal" or routing == "optimal"
    assert policy.simulate(1)["total_cost"].item() == pytest.approx(policy.upper_bound, rel=1e-4)
    assert "Build now" in policy.summary()


def test_futures_plan_any_amount_of_road_as_the_same_shocks_do():
    shocks = {"reversion": 0, "growth_samples": [[-0.2, 0.5]]}
    case = fr.load_case("town").replace(periods=2).replace(uncertainty=shocks)
    futures = [{"name": f"{end}", "probability": 0.5, "level": [1, end]} for end in (0.8, 1.5)]
    trees = fr.solve(case, gap=1e-5, progress=False)
    policy = fr.solve(case.replace(futures=futures), gap=1e-4, progress=False)
    brackets(policy, trees.lower_bound, 1e-4, error=1e-5)


@pytest.mark.parametrize("name", ["town", pytest.param("toy", marks=pytest.mark.slow)])
@pytest.mark.parametrize("risk", ["mean", "ecrm:0.5:0.5"])
def test_the_first_order_start_brackets_what_cuts_alone_find(name, risk, monkeypatch):
    futures = [{"name": f"{end}", "probability": 0.5, "level": [1, end, end]} for end in (0.8, 1.5)]
    case = fr.load_case(name).replace(periods=3, futures=futures, lead_time=1, asset_life=6)
    monkeypatch.setattr("pyfrndp.engines.projects.first_order._FEW", 1e9)
    by_cuts = fr.solve(case, risk, gap=1e-4, progress=False)
    monkeypatch.setattr("pyfrndp.engines.projects.first_order._FEW", 0)
    monkeypatch.setattr("pyfrndp.models.sav.model._SMALL_SIZE", 0)
    policy = fr.solve(case, risk, gap=2e-3, progress=False)
    brackets(policy, by_cuts.lower_bound, 2e-3, error=1e-4)
    assert policy.iterations <= by_cuts.iterations / 2
    one, other = (own.simulate(20, flows=0)["total_cost"] for own in (policy, by_cuts))
    assert one.values == pytest.approx(other.values, rel=0.02)


def test_secants_only_propose_plans(monkeypatch):
    monkeypatch.setattr("pyfrndp.models.projects.model._QUICK", 0)
    case = random_case(0, True)
    brackets(fr.solve(case, gap=1e-5, progress=False), optimum(case), 1e-5)
