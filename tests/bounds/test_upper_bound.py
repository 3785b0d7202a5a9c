"""Upper bounds from samples, against the rule's exact value."""

import numpy as np
import pytest
from hard_models import drought, pension
from scipy import stats

import pyfrndp as fr
from pyfrndp.bounds import sampled
from pyfrndp.bounds.exact import affordable_branches, exact_bound
from pyfrndp.bounds.rare_outcomes import PathSampler
from pyfrndp.bounds.sampled import confidence_bound, controlled_bound, path_costs
from pyfrndp.program.measures import Exponential, Measure
from pyfrndp.support.workers import Workers


@pytest.mark.slow
@pytest.mark.parametrize("tuned", [True, False])
@pytest.mark.parametrize("risk", ["mean", "entropic:3e-4", "ecrm:0.8:0.5"])
def test_the_estimate_is_unbiased_even_with_poor_cuts(toy, risk, tuned, monkeypatch):
    # A start from a tree of one day a period keeps the cuts poor.
    monkeypatch.setattr("pyfrndp.engines.trees.timed.sddp_start.first_tree_days", lambda _: 1)
    policy = fr.solve(
        toy, risk, gap=0, iteration_limit=3 if tuned else 25, tuned=tuned, progress=False
    )
    assert policy.upper_bound_kind == "deterministic"
    assert policy.gap > 0.002
    rule = policy._rule
    totals = path_costs(rule, 3000, np.random.default_rng(0), Workers())
    low, high = (confidence_bound(totals, rule.graph.total, miss) for miss in (0.999, 0.001))
    assert low <= policy.upper_bound <= high


@pytest.mark.slow
@pytest.mark.usefixtures("by_sddp")
def test_control_variates_remove_nearly_all_the_variance(drawn):
    policy = fr.solve(drawn, gap=0.002, progress=False)
    corrected = path_costs(policy._rule, 200, np.random.default_rng(0), Workers())
    assert policy.upper_bound_kind == "statistical"
    assert corrected.min() >= policy.lower_bound * (1 - 1e-9)
    assert corrected.std() < policy.simulate(200)["total_cost"].std() / 50


@pytest.mark.slow
@pytest.mark.parametrize("risk", ["mean", "entropic:3e-4", "ecrm:0.8:0.5"])
def test_a_trees_policy_is_sampled_without_bias(drawn, risk):
    rule = fr.solve(drawn.replace(uncertainty={"samples": 4}), risk, gap=0.02, progress=False)._rule
    exact = exact_bound(rule, affordable_branches(rule.graph, np.inf), Workers())
    totals = path_costs(rule, 1000, np.random.default_rng(0), Workers())
    low, high = (confidence_bound(totals, rule.graph.total, miss) for miss in (0.999, 0.001))
    # Under ECRM the policy's quantiles are estimates, which can only raise the sampled risk.
    assert low <= (rule.bound if "ecrm" in risk else exact)
    assert exact <= min(high, rule.bound)


@pytest.mark.usefixtures("by_sddp")
def test_a_wide_gap_takes_few_paths_and_each_look_shares_the_chance_of_error(drawn, monkeypatch):
    misses = []
    monkeypatch.setattr(
        sampled,
        "confidence_bound",
        lambda *given: misses.append(given[2]) or confidence_bound(*given),
    )
    policy = fr.solve(drawn, gap=0.05, simulations=400, progress=False)
    assert (policy.status, policy.bounds.attrs["paths"]) == ("gap_reached", 25)
    assert misses == [pytest.approx(0.05 / 2 / 5)]


def test_the_bound_is_proposition_2():
    totals = np.random.default_rng(0).normal(100, 5, 50)
    margin = stats.t.ppf(0.95, 49) / np.sqrt(50)
    assert confidence_bound(totals, Measure(), 0.05) == pytest.approx(
        totals.mean() + margin * totals.std(ddof=1)
    )
    weights = np.exp(0.1 * totals)
    entropic = 10 * np.log(weights.mean() + margin * weights.std(ddof=1))
    assert confidence_bound(totals, Exponential(0.1), 0.05) == pytest.approx(entropic)
    assert confidence_bound(totals, Exponential(1e300), 0.05) == pytest.approx(totals.max())


@pytest.mark.usefixtures("by_sddp")
def test_repeated_tries_use_new_paths_and_share_one_chance_of_error(drawn, monkeypatch):
    tries = []

    def first_two_miss(totals, measure, miss):
        tries.append((totals, miss))
        return confidence_bound(totals, measure, miss) * (2 if len(tries) < 3 else 1)

    monkeypatch.setattr(sampled, "confidence_bound", first_two_miss)
    policy = fr.solve(drawn, gap=0.01, simulations=40, progress=False)
    assert policy.status == "gap_reached"
    assert len(tries) == 3
    assert sum(miss for _, miss in tries) < 0.05
    assert not np.array_equal(tries[1][0], tries[2][0])


@pytest.mark.usefixtures("by_sddp")
def test_a_negative_gap_is_shown_and_is_not_convergence(drawn, monkeypatch):
    monkeypatch.setattr(sampled, "confidence_bound", lambda *_: 1.0)
    with pytest.warns(fr.PlanWarning, match="rely on neither.*more simulations"):
        policy = fr.solve(drawn, gap=0.05, iteration_limit=12, simulations=30, progress=False)
    assert "at least one is wrong" in repr(policy)
    assert policy.status == "iteration_limit"
    assert policy.gap < 0


def test_a_large_worst_case_is_bounded_by_its_highest_path(drawn):
    policy = fr.solve(drawn, "worst", gap=1e-4, progress=False)
    growth, daily = (
        [[float(s.max())] for s in shocks]
        for shocks in (drawn._process.growth[1:], drawn._process.daily)
    )
    highest = drawn.replace(uncertainty={"growth_samples": growth, "daily_samples": daily})
    best = fr.solve(highest, gap=0, progress=False).lower_bound
    assert policy.upper_bound_kind == "deterministic"
    assert best * (1 - 1e-4) <= policy.lower_bound <= best * (1 + 1e-7)
    assert best * (1 - 1e-7) <= policy.upper_bound <= best * (1 + 1e-4)


def test_no_sample_stands_in_for_the_worst_case(drawn):
    case = drawn.replace(demand=drawn.demand.assign(group=list("abcdef")))
    with pytest.warns(fr.PlanWarning, match="no upper bound"):
        policy = fr.solve(case, "worst", iteration_limit=3, progress=False)
    assert (policy.upper_bound, policy.upper_bound_kind) == (np.inf, None)


@pytest.mark.usefixtures("by_sddp")
def test_too_few_paths_bring_a_warning(drawn):
    with pytest.warns(fr.PlanWarning, match="effective paths of 5"):
        fr.solve(drawn, simulations=5, progress=False)


@pytest.mark.slow
def test_the_plain_estimator_is_the_mean_of_whole_paths(toy):
    policy = fr.solve(toy, gap=0, estimator="plain", simulations=2000, progress=False)
    spread = float(policy.simulate(2000)["total_cost"].std()) / np.sqrt(2000)
    assert (policy.upper_bound_kind, policy.status) == ("statistical", "stalled")
    assert abs(policy.upper_bound - 1.645 * spread - policy.lower_bound) < 4 * spread
    assert policy.upper_bound != pytest.approx(policy.lower_bound, rel=1e-5)


@pytest.mark.slow
def test_importance_sampling_keeps_the_paths_effective_where_plain_sampling_cannot(drawn):
    settings = {"risk": "entropic:2e-3", "gap": 0, "iteration_limit": 60, "progress": False}
    tilted = fr.solve(drawn, **settings)
    with pytest.warns(fr.PlanWarning, match="effective paths of 100"):
        plain = fr.solve(drawn, estimator="plain", **settings)
    assert tilted.bounds.attrs["effective_paths"] > 95
    assert 0 <= tilted.gap < 1e-3
    assert plain.gap < -0.01


def test_a_rare_and_dear_outcome_is_not_missed():
    model = fr.Model()
    size = model.state("size", 0, upper=50)
    for _ in range(4):
        build = model.stage()
        build.cost(size.after * 10 + build.outcomes({"fee": [0, 1, 2, 3, 4]})["fee"] + 1000)
        day = model.stage()
        load = day.outcomes({"load": [1, 1.5, 2, 1e4]}, [0.333, 0.333, 0.333, 0.001])["load"]
        day.constrain(size.before >= load, penalty=50)
    policy = fr.solve(model, progress=False)
    assert policy.upper_bound_kind == "statistical"
    assert policy.upper_bound >= 4 * (1002 + 10 * 2 + 0.001 * 50 * 9998) - 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("chance", [0.05, 0.005, 0.0005])
def test_the_bound_covers_the_optimum_with_rare_droughts(chance):
    """`benchmarks/bounds.py rare` takes 200 seeds."""
    best = fr.solve(drought(chance), engine="extensive", progress=False).lower_bound
    assert chance != 0.005 or best == pytest.approx(325.702083)
    runs = [fr.solve(drought(chance), seed=seed, progress=False) for seed in range(15)]
    assert sum(run.upper_bound >= best for run in runs) >= 14
    assert {(run.status, run.upper_bound_kind) for run in runs} == {("gap_reached", "statistical")}


@pytest.mark.slow
def test_the_bound_covers_the_optimum_with_a_rare_run_of_ordinary_outcomes():
    good = np.arange(12)
    fund = 55 * 1.25**good * 0.95 ** (11 - good)
    best = stats.binom.pmf(good, 11, 0.5) @ (3 * np.maximum(52 - fund, 0) - fund)
    bounds = [fr.solve(pension(), seed=seed, progress=False).upper_bound for seed in range(10)]
    assert sum(best <= bound <= 0.99 * best for bound in bounds) >= 9


@pytest.mark.slow
@pytest.mark.parametrize("risk", ["mean", "entropic:2e-5", "ecrm:0.5:0.9"])
def test_favouring_rare_outcomes_adds_no_bias(risk):
    rule = fr.solve(drought(0.01), risk, iteration_limit=1, progress=False)._rule
    exact = exact_bound(rule, affordable_branches(rule.graph, np.inf), Workers())
    for tails in (False, True):
        totals = path_costs(rule, 4000, np.random.default_rng(0), Workers(), tails=tails)
        low, high = (confidence_bound(totals, rule.graph.total, miss) for miss in (0.999, 0.001))
        assert 0.8 * exact < low <= exact <= high < 1.2 * exact


def test_an_outlier_among_equally_likely_outcomes_is_rare_and_weights_stay_small():
    chances, random = np.full(200, 1 / 200), np.random.default_rng(0)
    assert PathSampler(50).chances(chances, chances, np.arange(200.0)) is chances
    weights, met = [], 0
    for path in (PathSampler(50) for _ in range(300)):
        for _ in range(50):
            path.took(k := random.choice(200, p=path.chances(chances, chances, np.eye(200)[7])))
            met += k == 7
        weights.append(path.weight)
    assert met > 0.1 * 300 * 50
    assert (max(weights) <= 3, np.mean(weights)) == (True, pytest.approx(1, abs=0.2))


def test_the_margin_allows_for_errors_that_the_sample_never_met():
    bound = controlled_bound(np.zeros(100), Measure(), 0.05, dear=1.0)
    assert 1 - 0.05 ** (1 / 100) <= bound <= 0.05
