from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from known_models import random_model
from random_cases import random_case

import pyfrndp as fr
from pyfrndp.bounds.sampled import path_costs
from pyfrndp.support.workers import Workers

SAVED = Path(__file__).parents[1] / "saved"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Travellers go unserved")
@pytest.mark.parametrize(
    ("seed", "risk", "tuned"),
    [(1, "entropic:1e-3", True), (2, "ecrm:0.5:0.5", False), (3, "worst", True)],
)
def test_a_loaded_policy_is_the_saved_one(tmp_path, seed, risk, tuned):
    policy = fr.solve(random_case(seed), risk, tuned=tuned, progress=False)
    policy.save(tmp_path / "plan")
    loaded = fr.load_policy(tmp_path / "plan")
    assert repr(loaded) == repr(policy)
    pd.testing.assert_frame_equal(loaded.case.links, policy.case.links)
    xr.testing.assert_identical(loaded.bounds, policy.bounds)
    xr.testing.assert_identical(loaded.simulate(8, flows=0), policy.simulate(8, flows=0))


def test_saving_never_overwrites_unasked(tmp_path, policy):
    path = tmp_path / "plan"
    path.write_text("notes")
    with pytest.raises(fr.InputError, match="overwrite=True"):
        policy.save(path)
    assert path.read_text() == "notes"
    policy.save(path, overwrite=True)
    assert fr.load_policy(path).lower_bound == policy.lower_bound
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(fr.InputError, match="could not be written"):
        policy.save(tmp_path / "missing" / "plan")


def test_unreadable_files(tmp_path, policy, monkeypatch):
    path = tmp_path / "plan.npz"
    with pytest.raises(fr.InputError, match="No such file"):
        fr.load_policy(path)
    policy.save(path)
    whole = path.read_bytes()
    np.savez(path, other=np.ones(3))
    for content in (b"", b"text", whole[: len(whole) // 2], path.read_bytes()):
        path.write_bytes(content)
        with pytest.raises(fr.InputError, match="not a pyfrndp policy, or is damaged"):
            fr.load_policy(path)
    with monkeypatch.context() as newer:
        newer.setattr("pyfrndp.results.storage.FORMAT", 99)
        policy.save(path, overwrite=True)
    with pytest.raises(fr.InputError, match=r"format 99.*Upgrade pyfrndp"):
        fr.load_policy(path)


@pytest.mark.lowest
def test_files_of_every_released_format_still_open():
    """These files are never written again: a new format adds its own."""
    case, model, table = (
        fr.load_policy(SAVED / f"format-1-{kind}.frndp") for kind in ("case", "model", "table")
    )
    assert case.lower_bound == pytest.approx(44_734.54, rel=1e-6)
    assert case.decide([1, 1.6])["link_expansion"].sum() == pytest.approx(10.125)
    assert abs(case.ledger()["link_ledger"].sel(item="imbalance")).max() < 1e-5
    assert model.decide()["area"].values == pytest.approx([100, 100, 300])
    assert table.decide()["area"].values == pytest.approx([170, 80, 250])
    buses, local = (fr.load_policy(SAVED / f"format-2-{kind}.frndp") for kind in ("menu", "local"))
    assert buses.upper_bound == pytest.approx(33_547.94, rel=1e-6)
    assert buses.decide([1, 0.6])["route_nodes"].values.tolist() == [["A", "B", "C"]]
    assert local.simulate(20)["total_cost"].mean() == pytest.approx(12.728410730730182)
    tree = fr.load_policy(SAVED / "format-3-tree.frndp")
    assert tree._rule.bound == pytest.approx(tree.upper_bound) == 44_253.27687142209
    assert tree.decide([1, 1.45])["link_expansion"].sum() == pytest.approx(7.6634859805234825)
    assert tree.simulate(2, flows=0)["toll_basis"].item() == "plan"
    assert fr.solve(tree.case, warm_start=tree, progress=False).gap <= 0.001
    bounded = fr.load_policy(SAVED / "format-4-model.frndp")
    assert (bounded.upper_bound, bounded.decide()["stock"]) == pytest.approx((-30, 10))
    small = fr.load_policy(SAVED / "format-5-simplified.frndp")
    added = small.on_original_network(small.decide())["link_expansion"]
    assert added.sel(link="b->c") == pytest.approx(1969.999999999992)
    steered = fr.load_policy(SAVED / "format-6-single-cuts.frndp")
    assert steered.decide()["push"] == pytest.approx(-3.105075960047916, rel=1e-3)
    priced = fr.load_case(SAVED / "format-3-case")
    assert priced._money.day_weight == pytest.approx([1250, 1250 / 1.16, 1250 / 1.16**2])
    assert (priced._money.budget[0], priced._money.period_name(2)) == (750_000, "2040")
    for case in (small.case, fr.load_case(SAVED / "format-2-case")):
        assert (case.crs, case.links["length_km"][0]) == ("EPSG:32618", 1.5)
        assert case.originals["to_x"][:2].tolist() == [585_750, 586_500]


@pytest.mark.parametrize("name", ["format-6-single-cuts-days", "format-7-compiled"])
def test_either_compiled_rule_is_whole_when_opened_and_saved_again(name, tmp_path):
    """The values are those that the release which wrote each file gave."""
    fr.load_policy(SAVED / f"{name}.frndp").save(tmp_path / "again")
    policy, model = fr.load_policy(tmp_path / "again"), random_model(0)
    assert policy.simulate(20)["total_cost"].mean() == pytest.approx(12.9099818)
    assert policy.evaluate("mean")["value"] == pytest.approx(12.9539184)
    # The estimates of what follows are exact, so that every path has the same corrected cost.
    costs = path_costs(policy._rule, 5, np.random.default_rng(0), Workers(1))
    assert costs == pytest.approx(np.full(5, 12.9678416))
    policy.write_cuts(tmp_path / "cuts.json")
    read = fr.read_cuts(tmp_path / "cuts.json", model, policy.risk)
    assert read.upper_bound == pytest.approx(12.9678416)
    again = fr.solve(model, policy.risk, warm_start=policy, gap=1e-6, progress=False)
    assert again.upper_bound == pytest.approx(12.9678416)


def test_a_saved_cycle_of_regimes_opens_whole():
    """The values are those that the release which wrote the file gave."""
    policy = fr.load_policy(SAVED / "format-7-cycle.frndp")
    assert policy.evaluate(policy.risk)["value"] == pytest.approx(51.51456)
    assert policy.simulate(20)["total_cost"].mean() == pytest.approx(48.16130974)


def test_a_saved_static_plan_opens_whole():
    """The values are those that the release which wrote the file gave."""
    policy = fr.load_policy(SAVED / "format-7-static.frndp")
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((353231496.7, 353263287.3))
    assert policy.simulate(10)["total_cost"].mean() == pytest.approx(349432099.4)
