"""The rule of single cuts. Its estimates of what follows come from solving every outcome of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pyfrndp.engines.single_cut.solver import Cuts, Solvers
from pyfrndp.program.policy_graph import Node, PolicyGraph
from pyfrndp.rules.cuts import empty_pools
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import SingleCutRule
from pyfrndp.rules.stage_lp import Choice, choice_of
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers


@dataclass(frozen=True)
class CompiledRule(SingleCutRule):
    """Its `pools` hold only their floors. Without `looks_ahead`, a decision's `future` is just the
    cuts' value, which is all that a simulation needs.
    """

    solvers: Solvers = field(repr=False)
    looks_ahead: bool = True

    @staticmethod
    def of(graph: PolicyGraph, single: Sequence[Floats], solvers: Solvers) -> "CompiledRule":
        floors = tuple(pool.cuts for pool in empty_pools(graph))
        return CompiledRule(graph, floors, None, 0.0, tuple(single), solvers)

    @cached_property
    def cuts(self) -> list[Cuts]:
        """By node."""
        return [
            own.cuts(self.single[own.term.index])
            if own.term.index < len(self.single)
            else own.no_cuts
            for own in self.solvers.own
        ]

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        place, stage = node.own.pool, node.own.stage
        found = self.solvers.own[place].solve(self.cuts[place], state, noise[None])
        made = choice_of(stage.subproblem, found.columns, noise, found.duals)
        day, future = np.empty(0), found.onward[: bool(node.future)]
        if self.looks_ahead and (solver := self.solvers.days[place]):
            day = solver.every_outcome(solver.no_cuts, made.state).bounds
        if self.looks_ahead and node.future:
            future = (
                self.solvers.own[place + 1].every_outcome(self.cuts[place + 1], made.state).bounds
            )
        return Decision(**vars(made), value=found.bounds.item(), day=day, future=future)

    def first_estimates(self) -> Floats:
        root, start = self.solvers.own[0], self.graph.initial_state
        return Workers(1).run(lambda: root.every_outcome(self.cuts[0], start).bounds)[0]

    def walk(self, noises: Sequence[Floats], workers: Workers) -> dict[int, Sequence[Choice]]:
        return SingleCutRule.walk(replace(self, looks_ahead=False), noises, workers)
