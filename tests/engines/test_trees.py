"""The bracketing trees, against the brute-force tree and closed forms."""

import itertools
import json
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from brute_force import day_cost, optimum
from decoding import bound_from_cuts
from random_cases import listed, random_case, random_risk
from rescaling import scaled
from scipy import integrate, optimize, stats

import pyfrndp as fr
from pyfrndp.bounds.exact import affordable_branches, exact_bound
from pyfrndp.bounds.sampled import path_costs
from pyfrndp.engines.trees import training
from pyfrndp.models.sav import model as sav_model
from pyfrndp.support.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")
KINDS = ("mean", "worst", "entropic", "ecrm")
TREES = "two bracketing scenario trees"


@pytest.fixture(autouse=True)
def trees_alone(monkeypatch):
    """These test the trees, so SDDP never takes over from them as it would on a small case."""
    monkeypatch.setattr(sav_model, "_SMALL_SIZE", -1)


@pytest.fixture
def large(monkeypatch):
    """Treat any network as one whose days are too large for the simplex method."""
    monkeypatch.setattr(sav_model, "_QUICK_MOVES", 0)


def solve(case, risk="mean", **settings):
    policy = fr.solve(case, risk, progress=False, **settings)
    assert (policy.bounds.attrs["method"], policy.upper_bound_kind) == (TREES, "deterministic")
    return policy


def own_risk(policy):
    """Through every outcome, with each day solved by the simplex method."""
    return exact_bound(policy._rule, affordable_branches(policy._rule.graph, np.inf), Workers())


def check_bracket(policy, best):
    bounds = policy.bounds
    assert bounds["lower_bound"].max() <= best * (1 + 2e-7)
    assert bounds["upper_bound"].notnull().all()
    assert best * (1 - 2e-7) <= own_risk(policy) <= policy.upper_bound * (1 + 1e-9)


def awkward_case(seed):
    """With a centroid in some, and a node with no parking in others."""
    case = random_case(seed)
    nodes = case.nodes
    if seed % 2:
        nodes.loc[seed % 3, ["capacity", "capacity_max"]] = 0
    return case.replace(nodes=nodes, centroids=["7"] * (seed % 5 == 2))


@pytest.mark.slow
@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(10))
def test_the_bracket_holds_the_optimum_after_any_number_of_iterations(seed, kind):
    case, single_stage = awkward_case(seed), seed % 4 == 3
    risk = random_risk(kind, seed, case.periods)
    best = optimum(case, risk, single_stage)
    for limit in (1 + seed % 5, 60):
        policy = solve(case, risk, single_stage=single_stage, iteration_limit=limit)
        check_bracket(policy, best)
    assert policy.gap < 0.002


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("days", [1, 24])
@pytest.mark.parametrize("seed", [0, 2, 3])
def test_trees_that_merge_outcomes_and_pasts_still_bracket(seed, days, kind, monkeypatch):
    random = np.random.default_rng(seed)
    growth = [random.uniform(-0.6, 0.6, 3) for _ in "12"]
    daily = [[0.1], [-0.1], random.uniform(-0.5, 0.5, 3)]
    shocks = {"growth_samples": growth, "daily_samples": daily, "reversion": 0.3}
    case, risk = random_case(seed, 3).replace(uncertainty=shocks), random_risk(kind, seed, 3)
    best = optimum(case, risk)
    monkeypatch.setattr(training, "first_tree_days", lambda _: days)
    monkeypatch.setattr(training, "most_tree_days", lambda _: days)
    policy = solve(case, risk, iteration_limit=12)
    assert len(policy._rule.tree.layers[-1].levels) < 9
    check_bracket(policy, best)


def one_road(**uncertainty):
    """A day costs 5 for each traveller who finds room, at 20 a unit, and 100 for each other."""
    free = {"capacity": 1e4, "capacity_max": 1e4, "expansion_cost": 0, "maintenance_cost": 0}
    road = {"capacity": 0, "capacity_max": 1e4, "expansion_cost": 12, "maintenance_cost": 8}
    return fr.Case(
        pd.DataFrame({"node": ["A", "B"], **free}),
        pd.DataFrame([{"from": "A", "to": "B", "minutes": 5, **road}]),
        pd.DataFrame([{"origin": "A", "destination": "B", "arrival": "08:05", "travellers": 100}]),
        periods=1,
        day={"start": "08:00", "steps": 2, "step_minutes": 5},
        vehicle={"seats": 1},
        costs={"traveller_step": 2, "vehicle_step": 2, "vehicle": 1, "unserved": 100}
        | {"early": 0, "late": 0},
        uncertainty={"long_run_level": 1, "reversion": 0, "growth": 0, "daily": 0.2} | uncertainty,
    )


@pytest.mark.parametrize("gamma", [0, 1e-4])
@pytest.mark.parametrize(
    ("kind", "demand"), [("uniform", stats.uniform(80, 40)), ("normal", stats.norm(100, 20))]
)
def test_with_no_samples_the_bounds_are_the_distributions(kind, demand, gamma):
    def risk(capacity):
        def weighted(travellers):
            cost = 5 * travellers + 95 * max(travellers - capacity, 0)
            return demand.pdf(travellers) * (np.exp(gamma * cost) if gamma else cost)

        mean = integrate.quad(weighted, *demand.interval(1 - 1e-14), points=[capacity])[0]
        return 20 * capacity + (np.log(mean) / gamma if gamma else mean)

    best = optimize.minimize_scalar(risk, bounds=(90, 119.9 if kind == "uniform" else 150)).fun
    policy = solve(one_road(distribution=kind), fr.Entropic(gamma), gap=0.004)
    assert policy.status == "gap_reached"
    assert policy.lower_bound <= best <= risk(policy.decide()["link_capacity"].item())
    assert risk(policy.decide()["link_capacity"].item()) <= policy.upper_bound


def test_the_worst_case_of_a_distribution_is_its_highest_demand():
    policy = solve(one_road(distribution="uniform"), "worst")
    assert policy.lower_bound * (1 - 1e-9) <= 120 * 25 <= policy.upper_bound * (1 + 1e-9)
    assert policy.status in ("gap_reached", "optimal")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["uniform", "normal"])
@pytest.mark.parametrize("risk", ["mean", "entropic:1e-4", "ecrm:0.5:0.75"])
def test_sddp_and_the_trees_agree_on_a_distribution(toy, kind, risk, monkeypatch):
    case = toy.replace(uncertainty={"distribution": kind, "growth": 0.15, "daily": 0.15})
    trees = solve(case, risk, gap=0.002)
    monkeypatch.setattr("pyfrndp.engines.methods.trees_suit", lambda *_: False)
    sddp = fr.solve(case, risk, gap=0.004, progress=False)
    assert (trees.status, sddp.upper_bound_kind) == ("gap_reached", "statistical")
    assert max(trees.lower_bound, sddp.lower_bound) <= min(trees.upper_bound, sddp.upper_bound)


def test_buses_are_planned_for_a_distribution():
    spec = {"distribution": "uniform", "growth": 0.3, "daily": 0.3}
    case = fr.load_case("toy-brt").replace(periods=2, uncertainty=spec)
    policy = fr.solve(case, gap=0.2, progress=False)
    assert (policy.status, policy.upper_bound_kind) == ("gap_reached", "statistical")
    total = policy.simulate(60)["total_cost"]
    assert abs(total.mean() - policy.upper_bound) < 3 * total.std() / np.sqrt(60)
    assert not fr.conditions(case).guarantees["holds"]["lower bound converges"]


@pytest.mark.slow
def test_a_distributions_scenarios_are_new_draws_whose_mean_is_within_the_bounds(toy):
    policy = solve(
        toy.replace(uncertainty={"distribution": "uniform", "growth": 0.3, "daily": 0.3})
    )
    runs = policy.simulate(400, flows=0)
    total = runs["total_cost"]
    assert len(np.unique(runs["daily_shock"])) == 1200
    assert abs(total.mean() - policy.upper_bound) < 3 * total.std() / 20
    assert (runs.attrs["scenarios"], runs["toll_basis"].item()) == ("fresh draws", "plan")


@pytest.mark.parametrize(
    ("uncertainty", "settings", "message"),
    [
        ({"distribution": "normal"}, {"risk": "worst"}, "no worst case. Add samples"),
        ({"distribution": "uniform", "rounded": True}, {}, "add samples, or remove rounded"),
    ],
)
def test_what_needs_samples_says_so(uncertainty, settings, message):
    with pytest.raises(fr.InputError, match=message):
        fr.solve(one_road(**uncertainty), **settings)


@pytest.mark.parametrize("settings", [{"engine": "extensive"}, {"dual": True, "tuned": False}])
def test_methods_for_finite_outcomes_take_samples_and_say_so(settings):
    with pytest.warns(fr.PlanWarning, match="are for 30 samples a stage"):
        policy = fr.solve(one_road(distribution="uniform"), progress=False, **settings)
    best = optimum(listed(one_road(distribution="uniform", samples=30)), fr.Mean())
    assert policy.case.uncertainty.samples == 30
    assert policy.lower_bound * (1 - 1e-9) <= best <= policy.upper_bound * (1 + 1e-9)


def test_dual_takes_a_distributions_deterministic_bound_from_the_trees():
    assert solve(one_road(distribution="uniform"), dual=True).status == "gap_reached"


@pytest.mark.slow
@pytest.mark.usefixtures("large")
@pytest.mark.parametrize("seed", range(8))
def test_blended_days_never_break_a_constraint(seed, monkeypatch):
    monkeypatch.setattr("pyfrndp.engines.trees.timed.operation._MOST_SOLVED_MOVES", 0)
    case, random = awkward_case(seed), np.random.default_rng(seed)
    policy = solve(case, iteration_limit=(2, 20)[seed % 3 > 0], single_stage=seed == 6)
    # Many of these lie far outside the case's own shocks.
    shape = (4, case.periods, *[2] * bool(case.groups))
    levels, daily = random.uniform(-0.5, 4, shape), random.uniform(-1, 1, shape)
    levels[:, 0] = 1
    links, nodes = case.links, case.nodes
    steps = np.maximum(1, np.ceil(links["minutes"] / 5)).astype(int)
    for runs in (
        policy.simulate(4, flows=range(4)),
        policy.simulate(levels, daily=daily, flows=range(4)),
    ):
        runs = runs.rename(flow_scenario="same").isel(same=runs["scenario"])
        for kind, table, flow in (("link", links, "sav_flow"), ("node", nodes, "sav_waiting")):
            capacity = runs[f"{kind}_capacity"]
            assert (capacity.diff("period") >= 0).all()
            assert (table["capacity"].values <= capacity.values).all()
            assert (capacity.values <= table["capacity_max"].values).all()
            assert (runs[flow] <= capacity + 1e-9).all()
        assert (runs["traveller_flow"] <= case.vehicle.seats * runs["sav_flow"] + 1e-9).all()
        for scenario, period in itertools.product(range(4), range(case.periods)):
            day = runs.isel(scenario=scenario, period=period)
            surplus = pd.DataFrame(0.0, range(case.day.steps + 2), nodes["node"])
            for flow, tail, head, n in zip(
                np.hstack([day["sav_flow"], day["sav_waiting"]]).T,
                [*links["from"], *nodes["node"]],
                [*links["to"], *nodes["node"]],
                [*steps, *[1] * len(nodes)],
                strict=True,
            ):
                surplus[tail] -= np.pad(flow, (0, 2))
                surplus[head] += np.pad(flow, (n, 2 - n))
            assert surplus.values[1 : case.day.steps - 1] == pytest.approx(0, abs=1e-9)
            assert -surplus.values[0].sum() == pytest.approx(float(day["fleet"]))
            multipliers = np.atleast_1d(day["level"] + day["daily_shock"])
            scales = dict(zip(case.groups or [None], multipliers, strict=True))
            capacity = np.append(day["link_capacity"], day["node_capacity"])
            least = day_cost(case, period, capacity, scales)
            assert day["cost"][2:].sum() >= least - 1e-6


@pytest.mark.usefixtures("large")
def test_blended_days_cost_what_the_bound_counts(toy):
    policy = solve(toy)
    levels = [[1, 1.3 + a, 0.5 * (1.3 + a) + 0.8 + b] for a in (-0.3, 0.3) for b in (-0.4, 0.4)]
    paths = list(itertools.product(levels, itertools.product(*toy.uncertainty.daily_samples)))
    runs = policy.simulate([level for level, _ in paths], daily=[d for _, d in paths], flows=5)
    assert runs["total_cost"].mean() == pytest.approx(policy.upper_bound, rel=1e-9)
    day = runs.sel(scenario=5, flow_scenario=5)
    steps = xr.DataArray(np.ceil(toy.links["minutes"].values / 5), dims="link")
    moving = (day["traveller_flow"] * steps).sum() + day["traveller_waiting"].sum()
    assert toy.costs.traveller_step * moving == pytest.approx(
        day["cost"].sel(component="travel").sum()
    )


@pytest.mark.usefixtures("large")
def test_a_day_beyond_the_tree_is_solved_where_that_is_possible(toy):
    run = solve(toy).simulate([[1, 1.3, 1.5]], daily=[[0.9, 0, 0]]).isel(scenario=0, period=0)
    capacity = np.append(run["link_capacity"], run["node_capacity"])
    assert run["cost"][2:].sum() == pytest.approx(day_cost(toy, 0, capacity, {None: 1.9}))


def test_the_policy_builds_more_for_any_higher_level_and_never_past_the_maximum(drawn):
    runs = solve(drawn).simulate([[1, level, 1] for level in (-1, 1.1, 1.5, 2, 1e6)])
    built, most = runs["link_capacity"].sel(period=2).values, drawn.links["capacity_max"]
    assert (np.diff(built.sum(axis=1)) > 0).all()
    assert (built[-1] == most)[built[2] > drawn.links["capacity"] + 1e-6].all()
    assert (built[-1] <= most).all()


@pytest.mark.slow
@pytest.mark.parametrize(("money", "people"), [(1e-8, 1), (1e8, 1), (1, 1e-6), (1e6, 1e6)])
@pytest.mark.parametrize("kind", ["entropic", "ecrm"])
def test_any_units(toy, kind, money, people):
    risk, best = {
        "entropic": (fr.Entropic(1e-4 / money / people), 48_185.62),
        "ecrm": (fr.ECRM(0.4, 0.75), 48_215.86),
    }[kind]
    policy = solve(scaled(toy, money, people), risk, iteration_limit=20)
    assert policy.status == "gap_reached"
    assert policy.lower_bound <= best * money * people <= policy.upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("column", ["capacity_max", "unserved"])
def test_a_vast_limit_or_penalty_that_never_binds_does_no_harm(toy, column):
    roomy = {name: getattr(toy, name).assign(capacity_max=1e3) for name in ("nodes", "links")}
    best = fr.solve(toy.replace(**roomy), engine="extensive", progress=False).lower_bound
    vast = {name: table.assign(capacity_max=1e15) for name, table in roomy.items()}
    changes = vast if column == "capacity_max" else roomy | {"costs": {"unserved": 1e12}}
    policy = solve(toy.replace(**changes), iteration_limit=30)
    assert policy.status == "gap_reached"
    assert policy.lower_bound <= best <= policy.upper_bound


def test_a_cost_beyond_single_precision_is_refused(toy):
    with pytest.raises(fr.InputError, match=r"is 1e\+35, and the most is 1e\+20"):
        fr.solve(toy.replace(costs={"unserved": 1e35}), progress=False)


def test_a_time_limit_is_all_spent_on_the_trees(drawn, monkeypatch):
    now, step = [0.0], training.TreeTraining.step

    def ten_second_step(self):
        now[0] += 10
        return step(self)

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(training.TreeTraining, "step", ten_second_step)
    policy = solve(drawn, gap=1e-4, time_limit=95)
    assert (policy.status, policy.iterations) == ("time_limit", 9)


def test_the_workers_never_change_the_result(drawn):
    one, three = (solve(drawn, "ecrm:0.5:0.7", gap=3e-4, workers=count) for count in (1, 3))
    assert len(one._rule.solution.days.paths) > 3
    xr.testing.assert_identical(one.bounds.drop_vars("seconds"), three.bounds.drop_vars("seconds"))
    xr.testing.assert_identical(one.simulate(10, workers=1), three.simulate(10, workers=3))


def test_a_gap_that_has_ceased_to_shrink_ends_the_run(drawn, monkeypatch):
    monkeypatch.setattr(training, "most_tree_days", lambda _: 32)
    policy = solve(drawn, gap=1e-4)
    assert (policy.status, policy.iterations < 50, policy.gap > 1e-3) == ("stalled", True, True)


def test_a_resumed_run_keeps_both_bounds_and_goes_on_from_its_flows(drawn, tmp_path):
    settings = {"checkpoint": tmp_path / "run", "resume": True}
    first = solve(drawn, gap=0.002, **settings)
    again = solve(drawn, gap=1e-4, iteration_limit=2, **settings)
    assert again.iterations == first.iterations + 2
    assert first.lower_bound <= again.lower_bound < again.upper_bound <= first.upper_bound
    assert again.gap < first.gap
    assert solve(drawn, gap=5e-4, **settings).status == "gap_reached"


@pytest.mark.slow
def test_a_warm_start_serves_another_risk_and_sddp(toy, drawn):
    earlier = solve(drawn, "entropic:1e-4")
    warm, cold = (solve(toy, iteration_limit=1, warm_start=start) for start in (earlier, None))
    assert warm.lower_bound <= 44_734.54 <= warm.upper_bound
    assert warm.gap < cold.gap / 5
    exact = fr.solve(toy, gap=0, warm_start=solve(toy), progress=False)
    assert (exact.status, exact.bounds.attrs["method"]) == ("optimal", "SDDP")
    assert exact.lower_bound == pytest.approx(44_734.54, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("risk", "best"), [("mean", 44_734.54), ("ecrm:0.4:0.75", 48_215.86)])
@pytest.mark.parametrize("quick_moves", [0, 3000])
def test_the_cut_file_carries_the_lower_bound(toy, risk, best, quick_moves, tmp_path, monkeypatch):
    monkeypatch.setattr(sav_model, "_QUICK_MOVES", quick_moves)
    solve(toy, risk).save(tmp_path / "plan")
    policy = fr.load_policy(tmp_path / "plan")
    policy.write_cuts(tmp_path / "cuts.json")
    fr.write_stochoptformat(tmp_path / "toy.sof.json", toy, risk)
    files = (json.loads((tmp_path / name).read_text()) for name in ("toy.sof.json", "cuts.json"))
    assert policy.lower_bound * (1 - 2e-6) <= bound_from_cuts(*files) <= best * (1 + 1e-6)
    assert fr.read_cuts(tmp_path / "cuts.json", toy, risk).upper_bound >= best * (1 - 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_ledger_balances_within_the_gap(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(sav_model, "_QUICK_MOVES", 0)
        monkeypatch.setattr("pyfrndp.models.sav.ledger._FLOWS", 300)
    policy = solve(random_case(seed), gap=1e-4, single_stage=seed == 3)
    ledger = policy.ledger()
    imbalance = np.append(
        *(ledger[f"{kind}_ledger"].sel(item="imbalance") for kind in ("link", "node"))
    )
    assert ledger.attrs["exact"]
    assert abs(imbalance).sum() <= policy.upper_bound - policy.lower_bound + 1e-6


def test_a_steep_entropic_risk_of_two_normal_groups_is_bounded():
    case = one_road(distribution="normal")
    demand = pd.concat([case.demand.assign(group=name) for name in "uv"])
    policy = solve(case.replace(demand=demand), "entropic:1", iteration_limit=2)
    assert policy.lower_bound <= policy.upper_bound < np.inf


@pytest.mark.usefixtures("by_sddp")
@pytest.mark.parametrize("risk", ["mean", "entropic:2e-4", "ecrm:1:0.7"])
def test_draws_within_the_bins_add_no_bias_to_a_sampled_bound(risk):
    policy = fr.solve(one_road(distribution="uniform"), risk, iteration_limit=3, progress=False)
    capacity, travellers = policy.decide()["link_capacity"].item(), np.linspace(80, 120, 400_001)
    costs = 20 * capacity + 5 * travellers + 95 * np.maximum(travellers - capacity, 0)
    totals = path_costs(policy._rule, 400, np.random.default_rng(0), Workers())
    if risk.startswith("entropic"):
        costs, totals = np.exp(2e-4 * costs), np.exp(2e-4 * totals)
    true = costs[travellers >= (108 if risk.startswith("ecrm") else 0)].mean()
    assert totals.mean() == pytest.approx(true, abs=4 * totals.std() / 20, rel=2e-5)
    assert totals.std() < 0.05 * costs.std()
