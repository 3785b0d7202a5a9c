"""Following a rule along given noise."""

from collections.abc import Sequence

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.rules.rule import Rule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.workers import Workers


def walk(rule: Rule, noises: Sequence[Floats], workers: Workers) -> dict[int, Sequence[Choice]]:
    """Each scenario's decision at each node, by stage.

    `noises` holds a (scenario, component) array for each of the program's first stages.
    """
    states = np.tile(rule.chain.initial_state, (len(noises[0]), 1))
    decisions: dict[int, Sequence[Choice]] = {}
    for node in rule.chain.nodes:
        stage = node.own.index
        if stage < len(noises):
            decisions[stage] = rule.decide_all(node, states, noises[stage], workers)
            states = np.array([decision.state for decision in decisions[stage]])
    return decisions
