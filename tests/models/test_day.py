"""The path-based day against a link-flow LP."""

import numpy as np
import pytest
from brute_force import day_cost
from random_cases import random_case

from pyfrndp.models.sav.model import SavModel


def random_points(model, seed, count):
    random, network = np.random.default_rng(seed), model.network
    for _ in range(count):
        capacity = random.uniform(0, 12, network.arcs) * (random.random(network.arcs) < 0.9)
        level, shock = random.uniform(-0.5, 2, (2, network.groups))
        yield np.append(capacity, level), shock


def operated(model, solver, state, shock):
    flows, _ = solver.operate(state, shock)
    return sum(model.report.figures(solver.oracle.service, flows)["cost"].values())


@pytest.mark.parametrize("seed", range(12))
def test_costs_are_optimal_and_cuts_hold_everywhere(seed):
    case = random_case(seed)
    model = SavModel(case)
    solver, arcs = model.oracles[1].solver(), model.network.arcs
    costs, cuts, points = [], [], []
    for state, shock in random_points(model, seed, 6):
        cost, cut, *_ = solver.solve(state, shock)
        scales = dict(zip(case.groups or [None], state[arcs:] + shock, strict=True))
        assert cost == pytest.approx(day_cost(case, 1, state[:arcs], scales), abs=1e-6)
        assert operated(model, solver, state, shock) == pytest.approx(cost, abs=1e-6)
        costs.append(cost), cuts.append(cut), points.append([1, *state, *shock])
    heights = np.array(cuts) @ np.array(points).T
    assert (heights <= np.array(costs) + 1e-6).all()
    assert heights.diagonal() == pytest.approx(costs, abs=1e-6)


def test_dropping_idle_paths_changes_no_cost(toy, monkeypatch):
    monkeypatch.setattr("pyfrndp.models.day.path_lp._IDLE_SOLVES", 0)
    model = SavModel(toy)
    warm, sizes = model.oracles[0].solver(), []
    for point in random_points(model, 0, 30):
        cold = model.oracles[0].solver().solve(*point)[0]
        assert operated(model, warm, *point) == pytest.approx(cold)
        sizes.append(len(warm.paths.flows().on_paths))
    assert min(np.diff(sizes)) < 0


def test_periods_share_an_oracle_only_if_their_days_cost_the_same(toy):
    first, second, third = SavModel(toy.replace(costs={"late": [40, 41, 40]})).oracles
    assert first is third
    assert first is not second
