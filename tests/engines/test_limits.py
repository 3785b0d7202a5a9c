"""Limits on total capacity, and what is decided already, against the whole tree."""

import numpy as np
import pandas as pd
import project_cases
import pytest
import static_cases
from brute_force import limits_in, optimum
from random_cases import random_case, random_risk

import pyfrndp as fr

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")


def with_limits(case, seed):
    """Caps that leave no room or vast room, floors up to the very most, and sets that overlap."""
    random = np.random.default_rng([seed, 33])
    while True:
        limits = []
        for number in range(random.integers(1, 4)):
            kind = random.choice(list(case._arcs))
            table, names = case._arcs[kind], case._names[kind]
            rows = random.choice(len(names), random.integers(1, 4), replace=False)
            first, most = (table[end].iloc[rows].sum() for end in ("capacity", "capacity_max"))
            room = min(most - first, 4 * table["capacity"].max())
            amount = first + room * random.choice([0, 0.1, 0.3, 1], case.periods)
            key = random.choice(["at_most", "at_most", "at_least"])
            amount = [amount.tolist(), amount[0], 1e9 if key == "at_most" else 0][
                random.choice(3, p=[0.5, 0.4, 0.1])
            ]
            limits.append(
                {"name": f"rule {number}", f"{kind}s": [names[k] for k in rows], key: amount}
            )
        try:
            return case.replace(limits=limits)
        except fr.InputError:
            continue


def keeps_limits(case, runs):
    capacity = np.dstack([runs[f"{kind}_capacity"] for kind in case._arcs])
    for period in range(case.periods):
        for places, least, most in limits_in(case, period):
            total = capacity[:, period, places].sum(axis=1)
            assert (least * (1 - 1e-7) <= total).all()
            assert (total <= most * (1 + 1e-7) + 1e-9).all()


def brackets(policy, best, gap):
    assert policy.lower_bound <= best * (1 + 1e-6)
    assert best * (1 - 1e-6) <= policy.upper_bound <= best * (1 + gap + 1e-6)


def seeds(quick, every):
    return [pytest.param(s, marks=[pytest.mark.slow] * (s >= quick)) for s in range(every)]


@pytest.mark.parametrize("seed", seeds(4, 12))
@pytest.mark.parametrize("kind", ["mean", "worst", "entropic", "ecrm"])
def test_the_papers_day(kind, seed):
    case = with_limits(random_case(seed, 2).replace(budget=[None, 150][seed % 2]), seed)
    risk, gap = random_risk(kind, seed, 2), [0.001, 0.001, 0][seed % 3]
    policy = fr.solve(case, risk, gap=gap, progress=False)
    brackets(policy, optimum(case, risk), gap)
    keeps_limits(case, policy.simulate(8))


@pytest.mark.parametrize("seed", seeds(3, 10))
def test_the_static_day(seed):
    case, risk = (
        with_limits(static_cases.random_case(seed), seed),
        ["mean", "worst", "ecrm:0.5:0.6"][seed % 3],
    )
    policy = fr.solve(case, risk, gap=0.002, progress=False)
    brackets(policy, static_cases.optimum(case, risk), 0.005)
    keeps_limits(case, policy.simulate(8))


@pytest.mark.parametrize(
    "settings",
    [{"engine": "extensive"}, {"tuned": False}, {"single_stage": True}, {"dual": True}],
    ids=str,
)
def test_other_methods(toy, settings):
    limits = [{"name": "parking", "nodes": ["A", "B"], "at_most": 14}]
    limits += [{"name": "road", "links": ["B->A", "C->B"], "at_least": [0, 25]}]
    case = toy.replace(periods=2, limits=limits)
    policy = fr.solve(case, gap=0.001, **settings, progress=False)
    brackets(policy, optimum(case, fr.Mean(), "single_stage" in settings), 0.001)


@pytest.mark.parametrize("gap", [0, 0.001])
def test_the_results_say_what_binds_and_what_a_unit_more_would_save(toy, gap):
    def limited(most):
        limits = [{"name": "road", "links": ["B->C", "D->C"], "at_most": most}]
        return toy.replace(
            periods=2, limits=[*limits, {"name": "loose", "nodes": ["A"], "at_most": 1e3}]
        )

    policy = fr.solve(limited(9), gap=gap, progress=False)
    found = policy.limits()
    assert found["binds"].sel(period=2).values.tolist() == [1, 0]
    slope = (optimum(limited(9), fr.Mean()) - optimum(limited(9.1), fr.Mean())) / 0.1
    assert found["worth"].values == pytest.approx([slope, 0], rel=0.15, abs=0.01 * slope)
    assert "road, at most 9: binds" in policy.summary(policy.simulate(3))


def test_a_limit_may_name_a_district_and_survives_files(toy, tmp_path):
    nodes = toy.nodes.assign(district=[1, 1, 2, 2, None])
    limit = {"name": "centre", "nodes": {"district": 1}, "at_most": [12, 14, np.inf]}
    toy.replace(nodes=nodes, limits=[limit]).save(tmp_path)
    policy = fr.solve(fr.load_case(tmp_path).replace(periods=2), progress=False)
    policy.save(tmp_path / "plan")
    loaded = fr.load_policy(tmp_path / "plan")
    assert loaded.decide([1, 1.6])["node_capacity"].sel(node=["A", "B"]).sum() <= 14 + 1e-9
    assert loaded.limits()["worth"].values == pytest.approx(policy.limits()["worth"].values)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ([{"nodes": ["Z"], "at_most": 9}], r"limit 1 \(a\): the node table has no node 'Z'"),
        ([{"nodes": {"ward": 1}, "at_most": 9}], "has no column ward"),
        ([{"ward": 1, "at_most": 9}], r"limit 1: ward is not a setting.*nodes = \{ward"),
        ([{"nodes": ["A"]}], "add at_most or at_least"),
        ([{"nodes": ["A"], "at_most": [9, 9]}], "at_most has 2 entries; it needs 3"),
        ([{"nodes": ["A"], "at_most": 0.5}], r"the limit 'a' \(at most\) can't be met"),
        (
            [
                {"nodes": ["A", "B"], "at_most": 20},
                {"nodes": ["C"], "at_most": 50},
                {"nodes": ["A"], "at_least": [0, 0, 19.5]},
            ],
            r"limits 'a' \(at most\) and 'c' \(at least\) can't be met together\.",
        ),
        (
            [{"nodes": ["A"], "at_least": 0}, {"nodes": ["C"], "at_least": 25}],
            "limit 'b' .at least. can't be met within the budget",
        ),
    ],
)
def test_bad_limits_are_named(toy, limits, words):
    with pytest.raises(fr.InputError, match=words):
        toy.replace(
            budget=100, limits=[{"name": n, **own} for n, own in zip("abc", limits, strict=False)]
        )


@pytest.mark.parametrize("gap", [0, 1e-4])
def test_tolls_pay_for_capacity_and_for_the_rents_of_budgets_and_limits(toy, gap):
    limits = [{"name": "parking", "nodes": ["A", "B"], "at_most": 5}]
    policy = fr.solve(
        toy.replace(periods=2, budget=[600, 60], limits=limits), gap=gap, progress=False
    )
    ledger = policy.ledger()
    links, nodes = ledger["link_ledger"], ledger["node_ledger"]
    revenue = links.sel(item="revenue").sum()
    assert links.sel(item="rent_on_budget").sum() > 0.05 * revenue
    assert nodes.sel(item="rent_on_limits").sum() > 0
    for accounts in (links, nodes):
        assert abs(accounts.sel(item="imbalance")).max() < (1e-5 + 50 * gap) * revenue


@pytest.mark.parametrize("seed", seeds(2, 8))
@pytest.mark.parametrize("static", [False, True])
def test_projects_that_are_forced_or_forbidden(static, seed):
    case = project_cases.random_case(seed, static).replace(budget=None)
    case = case.decided({"A": 1 + seed % 3}, forbid=[["B"], "New road"][seed % 2])
    policy = fr.solve(case, gap=0.001, progress=False)
    brackets(policy, project_cases.optimum(case), 0.001)
    assert policy.projects()["start_chance"].sel(project="A", period=1 + seed % 3) == pytest.approx(
        1
    )


def test_capacity_that_is_forced_or_forbidden(toy):
    force = pd.DataFrame({"link": ["C->B"] * 2, "period": [1, 2], "capacity": [3, 2]})
    case = toy.replace(periods=2).decided(force, forbid=["B->C", "A"])
    policy = fr.solve(case, progress=False)
    brackets(policy, optimum(case, fr.Mean()), 0.001)
    runs = policy.simulate(5)
    assert (runs["link_capacity"].sel(link="C->B").min("scenario") >= [5 - 1e-9, 7 - 1e-9]).all()
    assert (
        runs["link_expansion"].sel(link="B->C").sum() + runs["node_expansion"].sel(node="A").sum()
        == 0
    )


def test_decisions_that_clash_are_named():
    case = fr.load_case("town-projects")
    dependent, needed = case.projects.query("requires != ''").iloc[0][["project", "requires"]]
    with pytest.raises(fr.InputError, match=f"can start {dependent} as decided"):
        fr.solve(case.decided({dependent: 2}, forbid=[needed]), progress=False)
    with pytest.raises(fr.InputError, match="both forced and forbidden"):
        case.decided({needed: 1}, forbid=[needed])
    with pytest.raises(fr.InputError, match=f"no such project or link. Is it '{needed}'"):
        case.decided(forbid=[needed + "x"])
