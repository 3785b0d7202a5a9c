"""A model's bounds hold in any units, and with any numbers that stand for "never" or "no limit"."""

import numpy as np
import pytest
from hard_models import DAM, billions, dam, depot, savings
from hypothesis import given, settings
from hypothesis import strategies as st
from known_models import farmer, integer_production, random_binary_model, random_model, reservoir
from rescaling import rescaled, with_limit, with_penalty

import pyfrndp as fr

QUICK = settings(max_examples=25, derandomize=True, deadline=None, database=None)
EXACT = {"gap": 0, "simulations": 300, "progress": False}
FACTORS = st.integers(-80, 80).map(lambda tenths: 10 ** (tenths / 10))
LINEAR = st.sampled_from([farmer(), reservoir()]) | st.integers(0, 20).map(random_model)
WHOLE = st.just(integer_production()) | st.integers(0, 20).map(random_binary_model)
# A model, its risk, and how it is solved. ECRM with integers converges on the whole tree only.
RUNS = st.one_of(
    st.tuples(LINEAR, st.sampled_from(["mean", "ecrm", "entropic", "worst"]), st.just({})),
    st.tuples(LINEAR, st.sampled_from(["mean", "ecrm"]), st.just({"dual": True})),
    st.tuples(WHOLE, st.sampled_from(["mean", "entropic"]), st.just({})),
    st.tuples(
        LINEAR | WHOLE,
        st.sampled_from(["mean", "ecrm", "entropic"]),
        st.just({"engine": "extensive"}),
    ),
)


def check(policy, best, accuracy=1e-7):
    assert policy.lower_bound <= best + accuracy * abs(best)
    assert policy.upper_bound >= best - accuracy * abs(best)
    assert 0 <= policy.gap <= 1e-6


def check_like(run, changed, money=1.0):
    model, kind, how = run
    mean = abs(fr.solve(model, engine="extensive", progress=False).lower_bound)

    def risk(money):
        return {"ecrm": "ecrm:0.5:0.7", "entropic": fr.Entropic(5 / mean / money)}.get(kind, kind)

    best = fr.solve(model, risk(1), engine="extensive", progress=False).upper_bound
    check(fr.solve(changed, risk(money), **EXACT, **how), best * money)


@pytest.mark.slow
@QUICK
@given(RUNS, FACTORS, st.data())
def test_rescaling_every_variable_row_and_cost_changes_only_the_scale(run, money, data):
    check_like(run, rescaled(run[0], lambda: data.draw(FACTORS), money), money)


@pytest.mark.slow
@QUICK
@given(RUNS, st.sampled_from([1e12, 1e10, 1e8]), st.booleans())
def test_an_unpaid_penalty_and_a_vast_limit_change_nothing(run, penalty, limited):
    changed = with_penalty(run[0], penalty)
    check_like(run, with_limit(changed, 1e15) if limited else changed)


@pytest.mark.slow
@pytest.mark.parametrize("how", [{}, {"engine": "extensive"}, {"dual": True}])
@pytest.mark.parametrize(
    ("model", "best"),
    [
        (dam(1e9), DAM),
        (dam(1e12), DAM),
        (dam(1e6, price=1e-3), DAM / 1000),
        (dam(1e-5, price=1e-3, volume=1e6), DAM / 1000),
        (savings(), 1.51408464),
    ],
)
def test_huge_penalties_small_prices_and_unbounded_states(model, best, how):
    check(fr.solve(model, **EXACT, **how), best)


@pytest.mark.parametrize("engine", ["highs", "extensive"])
@pytest.mark.parametrize(
    ("model", "best"), [*((depot(big), 11_005) for big in (1e7, 1e9, 1e13)), (billions(), 21)]
)
@pytest.mark.lowest
def test_whole_numbers_with_a_big_m_or_a_tiny_coefficient(model, best, engine):
    policy = fr.solve(model, engine=engine, **EXACT)
    check(policy, best)
    assert policy.simulate(20)["total_cost"].max() == pytest.approx(best)


def test_a_huge_penalty_that_is_paid_counts_in_full():
    model = fr.Model()
    size = model.state("size", 0, upper=10)
    model.stage().cost(size.after)
    stage = model.stage()
    need = stage.outcomes({"need": [4, 10.000001]}, [0.9, 0.1])["need"]
    stage.constrain(size.before >= need, penalty=1e12)
    check(fr.solve(model, **EXACT), 10 + 0.1 * 1e12 * 1e-6, accuracy=1e-6)


def test_an_optimum_of_zero_is_proved():
    model = fr.Model()
    stock = model.state("stock", 0, upper=3)
    model.stage().cost(0.1 * stock.after)
    stage = model.stage()
    stage.cost(0.3 - stage.outcomes({"price": [0.1, 0.3]})["price"] * stock.before)
    policy = fr.solve(model, progress=False)
    assert (policy.status, policy.lower_bound, policy.gap) == ("optimal", 0, 0)


def test_a_range_past_double_precision_is_refused_by_name():
    with pytest.raises(
        fr.InputError,
        match=r"1e\+20 for breaking constraint 2 in stage 5 and 3\d for sold in stage",
    ):
        fr.solve(dam(1e20))
    with pytest.raises(
        fr.InputError, match=r"constraint 1 of stage 1.*1e\+25 on open and 1 on build"
    ):
        fr.solve(depot(1e25))


def speculation(**settings):
    """Any amount can be bought and sold on, at a loss beyond the first 10."""
    model = fr.Model(**settings)
    stock = model.state("stock", 0)
    model.stage().cost(3 * stock.after)
    stage = model.stage()
    dear = stage.decision("dear", upper=10)
    stage.constrain(dear <= stock.before)
    stage.cost(-stage.outcomes({"price": [1, 3]})["price"] * stock.before - 4 * dear)
    return model


@pytest.mark.parametrize(("risk", "best"), [("mean", -30), ("ecrm:0.5:0.5", -25)])
@pytest.mark.parametrize("how", [{}, {"engine": "extensive"}, {"dual": True}])
def test_the_user_may_bound_the_cost_to_go(risk, best, how, tmp_path):
    with pytest.raises(fr.InputError, match=r"no least cost in stage 2.*cost_to_go_bound"):
        fr.solve(speculation(), risk)
    policy = fr.solve(speculation(cost_to_go_bound=-1e4), risk, **EXACT, **how)
    check(policy, best)
    policy.save(tmp_path / "plan")
    assert fr.load_policy(tmp_path / "plan").decide()["stock"] == pytest.approx(10)


def test_a_cost_to_go_bound_that_is_too_high_warns():
    with pytest.warns(fr.PlanWarning, match="reaches the model's cost_to_go_bound"):
        fr.solve(speculation(cost_to_go_bound=-20), **EXACT)
    with pytest.warns(fr.PlanWarning, match="rely on neither.*cost_to_go_bound"):
        policy = fr.solve(savings(cost_to_go_bound=100), **EXACT)
    assert (policy.status, policy.upper_bound_kind, policy.gap < 0) == (
        "stalled",
        "deterministic",
        1,
    )
    with pytest.raises(fr.InputError, match="cost_to_go_bound must be a finite number"):
        fr.Model(cost_to_go_bound=np.nan)


def test_an_outcome_of_probability_zero_is_dropped():
    model = fr.Model()
    model.stage()
    stage = model.stage()
    stage.cost(stage.outcomes({"fee": [1, 1e6, 3]}, [0.5, 0, 0.5])["fee"])
    assert fr.solve(model, "worst", progress=False).upper_bound == pytest.approx(3)
