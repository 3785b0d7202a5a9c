"""The cells of the Julia engine's integer programs. No Julia code runs in these tests."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from known_models import random_fleet_model

import pyfrndp as fr
from pyfrndp.engines.julia.cells import Cells
from pyfrndp.models import model_of
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.rules.stage_lp import StageLP

RISK = fr.ECRM(0.5, 0.6)


def split_at_random(seed):
    random = np.random.default_rng(seed)
    graph = policy_graph(model_of(random_fleet_model(seed, 5)).program, RISK, tuned=False)
    cells = Cells.of(graph, [np.array([[9.0, 0, 0, 0, 0]])] * 2)
    for _ in range(8):
        state = random.uniform(*cells.boxes[1])
        cells = cells.split(graph, 1, np.append(state[:2].round(), state[2:]))
    return graph, cells, random


@pytest.mark.parametrize("seed", range(4))
def test_the_box_is_what_a_level_can_reach_and_its_corners_are_not_split(seed):
    graph, cells, _ = split_at_random(seed)
    (first,), second = (node.own.stage.outcomes for node in graph.nodes[:2])
    kept = (first[1], second[:, 1]) if seed % 2 else (1, 1)
    levels = kept[1] * (kept[0] * 4.2 + first[0]) + second[:, 0]
    assert cells.boxes[1, :, 2] == pytest.approx([levels.min(), levels.max()])
    assert all(cells.split(graph, 1, corner) is cells for corner in cells.boxes[1])


@pytest.mark.parametrize("seed", range(4))
def test_the_further_states_say_on_which_side_a_state_lies_and_forbid_none(seed):
    graph, cells, random = split_at_random(seed)
    split = cells.graph(graph)
    stage, (owner, values) = split.nodes[1].own.stage, cells.splits[1].T
    assert len(owner) == cells.count >= 4
    for noise in stage.outcomes.repeat(5, axis=0):
        lp, wanted = StageLP(stage, split.state_names), random.uniform(*cells.boxes[1])
        lp.fix(np.append(cells.boxes[0, 0], np.zeros(cells.count)), noise)
        fixed = np.append(wanted[:2].round(), wanted[3])
        lp.set_bounds(stage.subproblem.outgoing[[0, 1, 3]], fixed, fixed)
        lp.solve()
        state = lp.choice().state
        assert list(state[4:]) == list(state[owner.astype(int)] > values)


@pytest.mark.parametrize("seed", range(4))
def test_the_cap_on_the_quantile_rises_just_when_a_cut_could_pass_its_price(seed):
    graph, cells, random = split_at_random(seed)
    (owner, values), (lower, upper) = cells.splits[1].T, cells.boxes[1]
    slopes, heights = random.normal(0, 5, 4 + cells.count), []
    near = np.append(values[owner == 2] - 1e-9, values[owner == 2] + 1e-9)
    for state in itertools.product(range(6), range(6), [lower[2], upper[2], *near], [lower[3]]):
        heights.append(slopes @ np.append(state, np.take(state, owner.astype(int)) > values))

    def allowed(top):
        cut = np.append(top - max(heights), slopes)
        return cells.allowing(graph, [np.empty((0, len(cut))), cut[None]])

    # Both floors are 0, so a quantile at the cap costs beta times that.
    assert allowed(0.5 * upper[3] - 1e-3) is cells
    wider = allowed(0.5 * upper[3] + 1e-3)
    assert (wider.boxes[1, 1, 3] > upper[3], wider.count) == (True, 0)


def test_a_saved_policy_with_cells_is_still_optimal():
    """SDDP.jl trained it."""
    policy = fr.load_policy(Path(__file__).parents[1] / "saved/format-7-cells.frndp")
    best = fr.solve(random_fleet_model(0, 5), RISK, engine="extensive", progress=False).lower_bound
    assert policy._rule.cells.count > 0
    assert float(policy.evaluate(RISK)["value"]) == pytest.approx(best, rel=1e-6)
