"""Tolls, and the self-financing of Proposition 4."""

import numpy as np
import pytest
import xarray as xr
from random_cases import random_case

import pyfrndp as fr

pytestmark = pytest.mark.filterwarnings("ignore:Travellers go unserved")


def accounts(ledger):
    values = np.concatenate([ledger["link_ledger"], ledger["node_ledger"]])
    return dict(zip(ledger["item"].values, values.T, strict=True))


def check_balance(policy):
    items = accounts(policy.ledger())
    costs = sum(
        items[name] for name in ("expansion", "maintenance", "rent_on_maximum", "rent_on_initial")
    )
    assert items["revenue"] == pytest.approx(costs, abs=1e-6 * policy.lower_bound)
    assert items["imbalance"] == pytest.approx(items["revenue"] - costs, abs=1e-8)
    return items


def test_the_toy_ledger_balances_on_every_link_and_node(policy):
    items = check_balance(policy)
    assert abs(items["imbalance"]).max() < policy.upper_bound - policy.lower_bound + 1e-5
    assert items["revenue"].sum() > 5000
    assert policy.ledger().attrs["exact"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_random_ledgers_balance(seed):
    policy = fr.solve(random_case(seed), gap=0, single_stage=seed % 4 == 3, progress=False)
    assert (check_balance(policy)["rent_on_maximum"] >= 0).all()


@pytest.mark.slow
def test_rents_are_the_worth_of_the_capacity_bounds(toy):
    def solved(maximum, initial):
        links = toy.links.astype({"capacity": float})
        links.loc[2, "capacity_max"], links.loc[0, "capacity"] = maximum, initial
        return fr.solve(toy.replace(links=links), gap=0, progress=False)

    policy = solved(12.3, 2)
    ledger = policy.ledger()["link_ledger"]
    per_unit = (policy.lower_bound - solved(12.31, 2).lower_bound) / 0.01
    assert per_unit > 1
    assert ledger.sel(link="B->C", item="rent_on_maximum") == pytest.approx(
        12.3 * per_unit, rel=0.02
    )
    # A->B is expanded in period 1, so each unit that it starts with saves building one.
    assert ledger.sel(link="A->B", item="rent_on_initial") == pytest.approx(2 * 8)


def test_tolls_are_charged_only_where_capacity_is_full(policy):
    runs = policy.simulate(20, flows=range(20))
    capacity = runs["link_capacity"].rename(scenario="flow_scenario")
    assert (runs["toll_basis"] == "plan").all()
    assert runs["link_toll"].min() >= 0 < runs["link_toll"].max()
    on_spare_room = runs["link_toll"] * (capacity - runs["sav_flow"])
    assert abs(on_spare_room).max() < 1e-6 * policy.lower_bound


def test_paths_outside_the_samples_get_their_days_own_tolls(policy):
    runs = policy.simulate([[1, 1.6, 2.0], [1, 1.5, 2.0]], daily=[[0, 0.2, 0]] * 2, flows=[0, 1])
    assert list(runs["toll_basis"]) == ["plan", "day"]
    assert runs["link_toll"][1].max() > 0


@pytest.mark.slow
def test_a_sampled_ledger_balances_within_its_error_and_the_gap(drawn, tmp_path):
    policy = fr.solve(drawn, gap=0.0005, progress=False)
    ledger = policy.ledger(500)
    slack = 4 * ledger["link_error"] + policy.upper_bound - policy.lower_bound
    assert not ledger.attrs["exact"]
    assert (abs(ledger["link_ledger"].sel(item="imbalance")) <= slack).all()
    policy.save(tmp_path / "plan")
    xr.testing.assert_identical(fr.load_policy(tmp_path / "plan").ledger(500), ledger)


def test_a_risk_averse_plan_has_no_ledger(toy):
    with pytest.raises(fr.InputError, match="minimises expected cost"):
        fr.solve(toy, "entropic:1e-4", progress=False).ledger()
