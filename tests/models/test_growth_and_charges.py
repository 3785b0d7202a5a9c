"""Growth by period and by group, and charges for distance, against the whole tree."""

import numpy as np
import pytest
import static_cases
from brute_force import optimum
from random_cases import random_case, random_risk

import pyfrndp as fr

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")


def varied(case, seed):
    """With trends that stand still or jump, and charges from none to dear."""
    random = np.random.default_rng([seed, 34])

    def drawn(*values):
        lists = {g: random.choice(values, case.periods).tolist() for g in case.groups or [0]}
        return lists if case.groups else lists[0]

    links = case.links.assign(length_km=random.choice([0, 0.5, 4], len(case.links)))
    links["vehicle_km_2"] = random.choice([np.nan, 0, 6], len(links))
    return case.replace(
        links=links,
        costs={"vehicle_km": 0.4 * (seed % 2)},
        uncertainty={"long_run_level": drawn(0, 1.2, 2.5), "reversion": drawn(0, 0.4, 1)},
    )


def brackets(policy, best, gap):
    assert policy.lower_bound <= best * (1 + 1e-6)
    assert best * (1 - 1e-5) <= policy.upper_bound <= best * (1 + gap + 1e-6)


def seeds(quick, every):
    return [pytest.param(s, marks=[pytest.mark.slow] * (s >= quick)) for s in range(every)]


@pytest.mark.parametrize("seed", seeds(3, 6))
@pytest.mark.parametrize("kind", ["mean", "worst", "entropic", "ecrm"])
def test_the_papers_day(kind, seed):
    case, risk, gap = (
        varied(random_case(seed, 2), seed),
        random_risk(kind, seed, 2),
        [1e-3, 0][seed % 2],
    )
    brackets(fr.solve(case, risk, gap=gap, progress=False), optimum(case, risk), gap)


@pytest.mark.parametrize("seed", seeds(3, 9))
def test_the_static_day(seed):
    case, risk = (
        varied(static_cases.random_case(seed), seed),
        ["ecrm:0.5:0.6", "worst", "mean"][seed % 3],
    )
    brackets(
        fr.solve(case, risk, gap=0.002, progress=False), static_cases.optimum(case, risk), 0.005
    )


@pytest.fixture(scope="module")
def grouped(toy):
    spec = {"distribution": "uniform", "daily": 0, "growth": {"old": [0, 0], "new": [0.1, 0.6]}}
    spec |= {"long_run_level": {"old": 1, "new": [2, 3]}, "reversion": {"old": 0, "new": 0.5}}
    demand = toy.demand.assign(group=np.resize(["old", "new"], len(toy.demand)))
    return toy.replace(demand=demand, uncertainty=spec)


def test_shocks_have_each_groups_size_in_each_period(grouped, tmp_path):
    grouped.save(tmp_path)
    policy = fr.solve(fr.load_case(tmp_path), gap=0.003, progress=False)
    level = policy.simulate(60)["level"]
    assert np.allclose(level.sel(group="old"), 1)
    first, second = level.sel(group="new").values.T[1:]
    assert 0.08 < abs(first - 1.5).max() <= 0.1
    assert 0.5 < abs(second - first / 2 - 1.5).max() <= 0.6

    # A uniform shock costs no less than its halves' means, and no more than its two ends.
    def listed(share):
        shocks = [[{"old": 0, "new": s * share * w} for s in (-1, 1)] for w in (0.1, 0.6)]
        case = grouped.replace(uncertainty={"growth_samples": shocks, "daily_samples": [[0]] * 3})
        return fr.solve(case, engine="extensive", progress=False).lower_bound

    assert listed(0.5) <= policy.upper_bound
    assert policy.lower_bound <= listed(1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uncertainty": {"growth": {"old": 0.1}}}, r"growth has the groups \['old'\]"),
        ({"uncertainty": {"reversion": {"old": 0, "new": [1] * 5}}}, "reversion has 5 entries"),
        ({"uncertainty": {"reversion": 50}}, "40% is 0.4"),
        ({"costs": {"vehicle_km": 1}}, "add the column length_km"),
    ],
)
def test_faults(grouped, changes, message):
    with pytest.raises(fr.InputError, match=message):
        grouped.replace(**changes)


@pytest.mark.parametrize("name", ["toy", "town", "town-projects", "manhattan-island", "lead time"])
def test_vehicle_km_are_what_is_charged_for(name, monkeypatch):
    """The last has projects' days, which are solved as those of a large network."""
    if name == "lead time":
        monkeypatch.setattr("pyfrndp.models.sav.model._SMALL_SIZE", 0)
    case = fr.load_case("toy").replace(lead_time=1) if name == "lead time" else fr.load_case(name)
    free = {"vehicle_hour" if case._static else "vehicle_step": 0}
    links = case.links.assign(length_km=case.links["minutes"] / 2)
    case = case.replace(
        links=links, costs={**free, "vehicle_km": 0.3}, discount_rate=0, days_per_period=1
    )
    runs = fr.solve(case, gap=0.03, progress=False).simulate(2)
    np.testing.assert_allclose(
        runs["cost"].sel(component="driving"), 0.3 * runs["vehicle_km"], 1e-5
    )
    np.testing.assert_allclose(runs["loaded_km"] + runs["empty_km"], runs["vehicle_km"])
    assert (runs["loaded_km"] > runs["empty_km"]).all()
