"""A plan of projects, as the rule that a policy holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyfrndp.engines.trees.solution import is_sound
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import BaseRule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats

# A file keeps only the latest cuts, with up to so many numbers in all.
_SAVED = 2_000_000


class DayCuts(NamedTuple):
    """Rows that are each under the cost of a future's day in a period. See `Costs`."""

    future: int
    period: int
    cuts: Floats


@dataclass(frozen=True)
class ProjectRule(BaseRule[Choice]):
    """`value` bounds the plan's risk, and `nothing` is the range of that of building nothing.

    `day_cuts` serve only to start other runs.
    """

    graph: PolicyGraph
    plan: Floats
    value: float | None
    nothing: tuple[float, float]
    day_cuts: Sequence[DayCuts] = ()

    @property
    def bound(self) -> float | None:
        return self.value

    def decide(self, node: Node, state: Floats, noise: Floats) -> Choice:
        raise TypeError("A plan of projects goes by the whole history: see models/projects.")

    def document(self) -> dict[str, Any]:
        each = _SAVED // max(len(self.day_cuts), 1)
        cuts = [(*own[:2], own.cuts[-1 - each // own.cuts.shape[1] :]) for own in self.day_cuts]
        return {"plan": self.plan, "value": self.value, "nothing": self.nothing, "day_cuts": cuts}

    @staticmethod
    def read(document: Mapping[str, Any], model: ProjectModel, graph: PolicyGraph) -> "ProjectRule":
        (low, high), plan = document["nothing"], document["plan"]
        if not is_sound(plan, model.prices.shape):
            raise ValueError
        return ProjectRule(
            graph,
            plan,
            document["value"],
            (low, high),
            [DayCuts(*own) for own in document.get("day_cuts", ())],
        )
