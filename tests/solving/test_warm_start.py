"""Going on from an earlier policy, in the embedded engine."""

import pytest
from known_models import random_fleet_model, reservoir

import pyfrndp as fr

QUIET = {"gap": 0, "progress": False}


@pytest.mark.slow
def test_days_serve_another_risk_design_and_uncertainty(toy, drawn):
    earlier = fr.solve(drawn, "entropic:1e-3", iteration_limit=40, simulations=30, **QUIET)
    warm = fr.solve(toy, single_stage=True, warm_start=earlier, **QUIET)
    assert (warm.status, warm.lower_bound) == ("optimal", pytest.approx(44_831.45, rel=1e-6))
    [pool] = warm._rule.graph.oracles
    shared = earlier._rule.pools[pool]
    assert set(map(bytes, shared)) <= set(map(bytes, warm._rule.pools[pool]))
    with pytest.raises(fr.InputError, match="no warm_start"):
        warm.ledger()


@pytest.mark.slow
@pytest.mark.parametrize("problem", [fr.load_case("toy"), reservoir(), random_fleet_model(1, 5)])
def test_the_same_problem_goes_on_from_its_bound(problem):
    first = fr.solve(problem, iteration_limit=2, **QUIET)
    second = fr.solve(problem, warm_start=first, **QUIET)
    assert second.bounds["lower_bound"][0] >= first.lower_bound
    best = fr.solve(problem, engine="extensive", progress=False).lower_bound
    assert (second.status, second.lower_bound) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize(
    "changes", [{"costs": {"late": 10}}, {"vehicle": {"seats": 9}}, {"periods": 2}]
)
def test_cuts_of_other_days_are_refused(toy, policy, changes):
    with pytest.raises(fr.InputError, match="and in nothing else"):
        fr.solve(toy.replace(**changes), warm_start=policy)
