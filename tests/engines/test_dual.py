"""Dual SDDP's bound is never under the optimum, never rises, and closes the gap."""

from dataclasses import replace

import numpy as np
import pytest
from brute_force import optimum
from known_models import capacity_expansion, farmer, integer_production, random_model, reservoir
from random_cases import random_case, random_risk

import pyfrndp as fr
from pyfrndp.engines.dual_sddp import dual
from pyfrndp.engines.extensive.tree import WholeTree
from pyfrndp.models import model_of
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.support.workers import Workers


def check(problem, risk, best, gap=1e-6, **settings):
    policy = fr.solve(
        problem, risk, dual=True, gap=gap, stall_tolerance=1e-9, progress=False, **settings
    )
    upper = policy.bounds["upper_bound"].dropna("iteration")
    assert policy.upper_bound_kind == "deterministic"
    assert upper.min() >= best - 1e-7 * abs(best)
    assert (upper.diff("iteration") <= 1e-12 * abs(best)).all()
    assert policy.upper_bound == pytest.approx(best, rel=1.1 * gap)
    return policy


@pytest.mark.slow
@pytest.mark.parametrize(
    "risk", [fr.Mean(), fr.ECRM(0.4, 0.75), fr.ECRM(0.8, 0.75), fr.ECRM(1, 0.75)]
)
def test_toy(toy, risk):
    best = fr.solve(toy, risk, engine="extensive", progress=False).lower_bound
    policy = check(toy, risk, best, gap=1e-4)
    assert policy.bounds["upper_bound"].notnull().all()
    assert "This plan    at most" in repr(policy)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mean", "ecrm"])
@pytest.mark.parametrize("seed", range(6))
def test_random_cases(seed, kind):
    case = random_case(seed)
    risk, single_stage = random_risk(kind, seed, case.periods), seed % 3 == 2
    check(
        case,
        risk,
        optimum(case, risk, single_stage),
        single_stage=single_stage,
        tuned=seed % 2 == 0,
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mean", "ecrm"])
@pytest.mark.parametrize("seed", range(8))
def test_random_models(seed, kind):
    model, risk = random_model(seed), random_risk(kind, seed, 2)
    check(model, risk, fr.solve(model, risk, engine="extensive", progress=False).lower_bound)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "best"),
    [
        (reservoir(), 8_333.333333),
        (farmer(), -108_390),
        (capacity_expansion(3, 1e5), 406_712.492694),
    ],
)
def test_a_far_too_small_guess_gives_no_invalid_bound(model, best, monkeypatch):
    set_guess = dual.DualSddp._set_guess

    def tiny_at_first(self, guess):
        set_guess(self, guess if self._envelopes[0].states else 1e-3)

    monkeypatch.setattr(dual.DualSddp, "_set_guess", tiny_at_first)
    check(model, "mean", best)


def test_the_dual_passes_find_states_of_their_own(toy, monkeypatch):
    passes, dual_pass = [], dual._Passes.dual_pass
    monkeypatch.setattr(
        dual._Passes, "dual_pass", lambda own: passes.append(dual_pass(own)) or passes[-1]
    )
    policy = fr.solve(toy, dual=True, iteration_limit=8, gap=0, progress=False)
    assert len(passes) == policy.iterations - 1
    assert len({path[1].tobytes() for path in passes}) > 1


@pytest.mark.parametrize("single_stage", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_derived_slopes_bound_the_change_in_the_optimum(seed, single_stage):
    """The cost after a stage is the optimum of the program that starts with the next."""
    model, random = model_of(random_case(seed), single_stage), np.random.default_rng(seed)
    network, program = model.network, model.program
    for first in (1, 2):
        states = [
            np.append(
                random.uniform(network.capacity, network.capacity_max),
                random.uniform(0, 2, network.groups),
            )
            for _ in range(2)
        ]
        rest = [replace(program, stages=program.stages[first:], initial_state=s) for s in states]
        old, new = (WholeTree(policy_graph(p, fr.Mean(), False), Workers()).step()[0] for p in rest)
        above, below = program.stages[first - 1].slopes
        step = states[1] - states[0]
        assert new - old <= above @ step.clip(0) - below @ step.clip(max=0) + 1e-6


def test_slopes_are_derived_from_a_users_constraints():
    # More water can be spilt for nothing; less can't be made up, as hydro is in two rows.
    assert model_of(reservoir()).program.stages[0].slopes.tolist() == [[0], [np.inf]]
    model = fr.Model()
    size = model.state("size", 0)
    model.stage().cost(size.after)
    for upkeep in (2, 3):
        stage = model.stage()
        stage.constrain(4 * size.before >= 8, penalty=10)
        stage.cost(upkeep * size.before)
    assert model_of(model).program.stages[0].slopes.tolist() == [[5], [2 * 40 - 5]]


@pytest.mark.parametrize(
    ("problem", "risk", "reason"),
    [
        (reservoir(), "entropic:0.1", "the risk is entropic"),
        (reservoir(), "worst", "the risk is worst"),
        (integer_production(), "mean", "there are integer variables"),
    ],
)
def test_refusals(problem, risk, reason):
    with pytest.raises(fr.InputError, match=f"Dual SDDP needs .* but {reason}"):
        fr.solve(problem, risk, dual=True)
