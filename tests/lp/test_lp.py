"""No number from HiGHS is taken on trust."""

import subprocess
import sys
import threading
from dataclasses import replace

import highspy
import numpy as np
import pytest
from scipy.optimize import linprog

import pyfrndp as fr
from pyfrndp.lp import LinearProgram
from pyfrndp.lp.problem import Problem
from pyfrndp.lp.ranges import narrow, narrowed
from pyfrndp.lp.solution import checked, proves_infeasible
from pyfrndp.program.assembly import Assembly
from pyfrndp.support.workers import Workers


def covering(seed, integer=False):
    """`min c @ x` with `A @ x >= b` and `0 <= x <= 10`."""
    random, lp = np.random.default_rng(seed), Assembly()
    columns = lp.columns(6, random.uniform(1, 5, 6), 0, 10, integer)
    lp.put(lp.rows(4, random.uniform(1, 9, 4))[:, None], columns, random.uniform(0, 2, (4, 6)))
    return lp.finish()


def optimum(p):
    matrix = np.zeros((len(p.row_lower), len(p.cost)))
    matrix[p.rows, p.columns] = p.values
    return linprog(p.cost, -matrix, -p.row_lower, bounds=np.transpose([p.lower, p.upper]))


@pytest.mark.parametrize("seed", range(20))
def test_any_duals_give_a_valid_bound_and_only_the_best_prove_optimality(seed):
    p, random = Problem.of(covering(seed)), np.random.default_rng(seed)
    best = optimum(p)
    duals = -best.ineqlin.marginals
    proof = checked(p, p.row_units(), best.x, duals)
    assert (proof.optimal, proof.bound) == (True, pytest.approx(best.fun, rel=1e-12))
    for values in (best.x, best.x + random.uniform(0, 1, 6)):
        poor = checked(p, p.row_units(), values, duals + random.normal(0, 0.3, 4))
        assert (poor.bound <= best.fun <= poor.cost + 1e-12, poor.optimal) == (True, False)
    assert checked(p, p.row_units(), best.x * (1 - 1e-6), duals) is None


def test_infeasibility_needs_a_proof():
    p = Problem.of(covering(0))
    assert not proves_infeasible(p, np.ones(4))
    assert proves_infeasible(replace(p, row_lower=p.row_lower + 200), np.ones(4))


@pytest.mark.parametrize("seed", range(10))
def test_narrowing_a_problem_relaxes_it(seed):
    p, random = Problem.of(covering(seed)), np.random.default_rng(seed)
    p.values = p.values * np.where(random.random(24) < 0.2, -1e10, 1)
    p.cost[0], p.upper[1] = 1e12, 1e15
    relaxed = narrowed(p)
    assert (narrow(p), relaxed.cost[0] < 1e8, relaxed.upper[1]) == (False, True, np.inf)
    for x in random.uniform(0, 10, (50, 6)):
        surplus = [q.by_row(q.values * x[q.columns]) - q.row_lower for q in (p, relaxed)]
        assert (surplus[1] >= surplus[0]).all()
        assert relaxed.cost @ x <= p.cost @ x


def test_a_wrong_solution_that_highs_calls_optimal_is_refused(monkeypatch):
    found = highspy.Highs.getSolution

    def halved(highs):
        solution = found(highs)
        solution.col_value = [value / 2 for value in solution.col_value]
        return solution

    monkeypatch.setattr(highspy.Highs, "getSolution", halved)
    with pytest.raises(fr.SolverError, match="no solution that HiGHS found passes the check"):
        Workers(1).run(LinearProgram(covering(0)).solve)


def test_a_warning_from_highs_is_not_ignored(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "addRows", lambda *_: highspy.HighsStatus.kWarning)
    with pytest.raises(fr.SolverError, match="did not take the data as it was given"):
        Workers(1).run(LinearProgram(covering(0)).solve)


def test_a_mips_time_limit_is_just_the_time_left(monkeypatch):
    limits, set_option, workers = [], highspy.Highs.setOptionValue, Workers(1)
    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 3.0)
    monkeypatch.setattr(workers, "seconds_left", lambda: 500.0)

    def noted(highs, name, value):
        limits.extend([value] * (name == "time_limit"))
        return set_option(highs, name, value)

    monkeypatch.setattr(highspy.Highs, "setOptionValue", noted)
    mip = LinearProgram(covering(0, integer=True))
    workers.run(mip.solve, mip.solve, LinearProgram(covering(0)).solve)
    assert limits == [500, 500, 503]


@pytest.mark.slow
def test_the_users_own_highs_may_have_any_threads_afterwards():
    script = """
import highspy, pyfrndp as fr
model = fr.Model()
stage = model.stage()
stage.cost(stage.decision("x", lower=1))
fr.solve(model, progress=False).simulate(1)
own = highspy.Highs(); own.silent(); own.setOptionValue("threads", 2); own.addVar(0, 1)
assert own.run() == highspy.HighsStatus.kOk
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_callers_on_several_threads_do_not_queue_behind_one_another():
    together, met = threading.Barrier(3, timeout=60), []
    callers = [
        threading.Thread(target=lambda: met.extend(Workers(1).run(together.wait))) for _ in range(3)
    ]
    for caller in callers:
        caller.start()
    for caller in callers:
        caller.join()
    assert sorted(met) == [0, 1, 2]
