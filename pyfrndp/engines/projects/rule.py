"""A plan of projects, as the rule that a policy holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pyfrndp.engines.trees.solution import is_sound
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import BaseRule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats


@dataclass(frozen=True)
class ProjectRule(BaseRule[Choice]):
    """`value` bounds the plan's risk, and `nothing` is the range of that of building nothing."""

    graph: PolicyGraph
    plan: Floats
    value: float | None
    nothing: tuple[float, float]

    @property
    def bound(self) -> float | None:
        return self.value

    def decide(self, node: Node, state: Floats, noise: Floats) -> Choice:
        raise TypeError("A plan of projects goes by the whole history: see models/projects.")

    def document(self) -> dict[str, Any]:
        return {"plan": self.plan, "value": self.value, "nothing": self.nothing}

    @staticmethod
    def read(document: Mapping[str, Any], model: ProjectModel, graph: PolicyGraph) -> "ProjectRule":
        (low, high), plan = document["nothing"], document["plan"]
        if not is_sound(plan, model.prices.shape):
            raise ValueError
        return ProjectRule(graph, plan, document["value"], (low, high))
