import pytest
import xarray as xr
from brute_force import optimum
from random_cases import random_case, random_risk

import pyfrndp as fr


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mean", "worst", "entropic", "ecrm"])
@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_an_independent_tree(seed, kind):
    case = random_case(seed)
    risk = random_risk(kind, seed, case.periods)
    policy = fr.solve(case, risk, engine="extensive", progress=False)
    assert (policy.status, policy.iterations) == ("optimal", 1)
    assert policy.lower_bound == pytest.approx(optimum(case, risk), rel=1e-6)


@pytest.mark.slow
def test_its_policy_covers_the_samples_and_no_more(toy, policy, tmp_path):
    whole = fr.solve(toy, engine="extensive", progress=False)
    whole.save(tmp_path / "plan")
    runs = fr.load_policy(tmp_path / "plan").simulate(30, flows=0)
    assert set(runs.variables) == set(policy.simulate(1, flows=0).variables)
    xr.testing.assert_allclose(runs["total_cost"], policy.simulate(30)["total_cost"], rtol=1e-3)
    assert whole.decide([1, 1.6])["link_expansion"].sum() > 0
    with pytest.raises(fr.InputError, match="only for the training samples"):
        whole.decide([1, 1.5])


def test_a_large_tree_is_refused_with_its_size():
    with pytest.raises(fr.InputError, match=r"1\.9e13 paths and 4\.\de17 variables"):
        fr.solve(fr.load_case("manhattan"), engine="extensive")
