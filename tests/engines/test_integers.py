"""Integer programs in the embedded engine."""

import pytest
from known_models import (
    generation_expansion,
    random_binary_model,
    random_fleet_model,
    seat_sales,
    trucks_after_storage,
)
from random_cases import random_risk

import pyfrndp as fr
from pyfrndp.engines.sddip.sddip import Sddip

EXACT = {"gap": 0, "stall_tolerance": 1e-9, "progress": False}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "best"), [(seat_sales(), -8), (generation_expansion(), 2_079_457.1108)]
)
def test_published_optima(model, best):
    assert fr.conditions(model).guarantees["holds"]["lower bound converges"]
    assert fr.solve(model, stall_iterations=6, **EXACT).lower_bound == pytest.approx(best, abs=1e-2)


@pytest.mark.slow
def test_relaxed_cuts_alone_fall_short(monkeypatch):
    monkeypatch.setattr(Sddip, "_whole_cut", lambda *_: (None, False))
    assert fr.solve(generation_expansion(), iteration_limit=20, **EXACT).lower_bound < 2_079_400


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mean", "worst", "entropic", "ecrm"])
@pytest.mark.parametrize("seed", range(5))
def test_binary_states_converge_and_other_bounds_stay_valid(seed, kind):
    model = random_binary_model(seed)
    risk = {"entropic": fr.Entropic(0.5), "ecrm": fr.ECRM(0.5, 0.6)}.get(kind) or random_risk(
        kind, seed, 0
    )
    best = fr.solve(model, risk, engine="extensive", **EXACT).lower_bound
    policy = fr.solve(model, risk, stall_iterations=10, **EXACT)
    assert policy.lower_bound - 1e-5 <= best <= policy.upper_bound + 1e-5
    if fr.conditions(model, risk).guarantees["holds"]["lower bound converges"]:
        assert (policy.lower_bound, policy.upper_bound) == pytest.approx((best, best), abs=1e-5)


def test_a_gap_that_a_continuous_state_leaves_is_reported():
    model = trucks_after_storage()
    best, policy = (fr.solve(model, engine=engine, **EXACT) for engine in ("extensive", "highs"))
    assert best.lower_bound == pytest.approx(0.45 * 3.5)
    assert policy.lower_bound + 0.01 < best.lower_bound <= policy.upper_bound + 1e-9
    assert policy.status == "stalled"
    assert not (policy.simulate(5)["trucks"][:, 1] % 1).any()


@pytest.mark.slow
@pytest.mark.parametrize("most", [1, 5])
@pytest.mark.parametrize("seed", range(4))
def test_integer_states_and_a_drifting_level_converge(seed, most, tmp_path):
    model, risk = random_fleet_model(seed, most), fr.Entropic(0.4 * (seed // 2))
    assert fr.conditions(model, risk).guarantees["holds"]["lower bound converges"]
    best = fr.solve(model, risk, engine="extensive", **EXACT).lower_bound
    policy = fr.solve(model, risk, **EXACT)
    assert (policy.lower_bound, policy.upper_bound) == pytest.approx((best, best), abs=1e-5)
    policy.save(tmp_path / "plan")
    assert fr.load_policy(tmp_path / "plan").simulate(6).identical(policy.simulate(6))

    # The cuts that leave the engine are those that hold at every level.
    policy.write_cuts(tmp_path / "cuts.json")
    assert fr.read_cuts(tmp_path / "cuts.json", model, risk).upper_bound >= best - 1e-6


def test_an_integer_state_needs_bounds_to_converge():
    note = fr.conditions(random_fleet_model(0, float("inf"))).guarantees["note"]
    assert "owned[0] has no bound" in note["lower bound converges"]
