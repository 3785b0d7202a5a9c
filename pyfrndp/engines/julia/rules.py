"""The rule that SDDP.jl trains, as it is followed here and in SDDP.jl."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pyfrndp.engines.julia.pooled_days import pooled_graph
from pyfrndp.engines.julia.session import Session
from pyfrndp.exchange.single_cuts import SingleCuts
from pyfrndp.program.policy_graph import Node
from pyfrndp.program.risk import Risk
from pyfrndp.rules.cuts import best_cuts
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import BaseRule, CutRule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import PlanWarning
from pyfrndp.support.workers import Workers

# The risk of a pooled day is made exact along this many paths.
_PATHS = 20


@dataclass(frozen=True)
class EstimatedRule(CutRule):
    """It decides by SDDP.jl's cuts, which are the same for every outcome.

    `estimates` are pools that tell the outcomes apart. They are the control variates of its upper
    bound, have no bearing on its decisions, and are not saved.
    """

    estimates: tuple[Floats, ...]

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        decision = super().decide(node, state, noise)
        if not (future := node.future):
            return decision
        values, _ = best_cuts(self.estimates[future.pool], decision.state, future.stage.codes)
        return replace(decision, future=values)

    def first_estimates(self) -> Floats:
        codes = self.graph.nodes[0].own.stage.codes
        return best_cuts(self.estimates[0], self.graph.initial_state, codes)[0]


class JuliaRule(BaseRule[Choice]):
    """A rule that SDDP.jl trained, with whole paths followed in SDDP.jl."""

    def __init__(self, rule: CutRule, risk: Risk, solver: str) -> None:
        self.graph, self._rule, self._risk, self._solver = rule.graph, rule, risk, solver

    def decide(self, node: Node, state: Floats, noise: Floats) -> Choice:
        return self._rule.decide(node, state, noise)

    def walk(self, noises: Sequence[Floats], workers: Workers) -> dict[int, Sequence[Choice]]:
        if self._rule.region:
            warnings.warn(
                "SDDP.jl follows this policy's cuts without its trust region, so its decisions may "
                "cost far more than the upper bound. Leave engine out to follow the policy itself.",
                PlanWarning,
                stacklevel=6,
            )
        graph, pools = self.graph, self._rule.pools
        stages = [node.own.index for node in graph.nodes if node.own.index < len(noises)]
        sample = self._rule.walk(graph.program.draw(_PATHS, 0), workers) if graph.oracles else {}
        visited = [[choice.state for choice in choices] for choices in sample.values()]
        plain, risk = pooled_graph(graph, self._risk, pools, visited)
        cuts = SingleCuts.of(replace(self._rule, graph=plain, pools=pools[: len(graph.nodes)]))
        choices = Session(plain, risk, self._solver, cuts).walk([noises[t] for t in stages])
        return dict(zip(stages, choices, strict=True))
