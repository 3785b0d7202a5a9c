"""The rule that looks a decision up in the solution of the whole tree."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import BaseRule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


class Table(NamedTuple):
    """A node's entries, best first. `points` are incoming states followed by noise.

    Policy files before format 6 have no `duals`.
    """

    points: Floats
    states: Floats
    costs: Floats
    decisions: Floats
    duals: Floats | None = None


@dataclass(frozen=True)
class TableRule(BaseRule[Choice]):
    graph: PolicyGraph
    tables: tuple[Table, ...]

    def decide(self, node: Node, state: Floats, noise: Floats) -> Choice:
        table = self.tables[node.own.pool]
        point = np.append(state, noise)
        units = node.own.stage.subproblem.units[: len(point)]
        close = np.isclose(table.points / units, point / units, 1e-9, 1e-9).all(axis=1)
        if not close.any():
            raise InputError(
                f"The extensive engine has decisions only for the training samples, and this "
                f"path leaves them in {node.own.stage.name}. Solve with engine='highs'."
            )
        row = close.argmax()
        duals = np.empty(0) if table.duals is None else table.duals[row]
        return Choice(table.states[row], float(table.costs[row]), table.decisions[row], duals=duals)
