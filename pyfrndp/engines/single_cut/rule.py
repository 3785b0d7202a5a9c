"""The rule of single cuts. Its estimates of what follows come from solving every outcome of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pyfrndp.engines.single_cut.solver import Cuts, Solvers
from pyfrndp.program.policy_graph import Node, PolicyGraph
from pyfrndp.rules.cuts import empty_pools
from pyfrndp.rules.days import distinct
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import SingleCutRule
from pyfrndp.rules.stage_lp import Choice, choice_of
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers, current_workers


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
        return self._decide(node, state[None], noise[None], current_workers())[0]

    def decide_all(
        self, node: Node, states: Floats, noises: Floats, workers: Workers
    ) -> tuple[Decision, ...]:
        first, repeat = distinct(states, noises)
        [made] = workers.run(partial(self._decide, node, states[first], noises[first], workers))
        return tuple(made[index] for index in repeat)

    def _decide(
        self, node: Node, states: Floats, noises: Floats, workers: Workers
    ) -> list[Decision]:
        place, sub = node.own.pool, node.own.stage.subproblem
        found = self.solvers.own[place].solve(self.cuts[place], states, noises[:, None], workers)
        left, days = found.states[:, 0], np.empty((len(states), 0))
        futures = found.onward[:, : bool(node.future)]
        if self.looks_ahead and (day := self.solvers.days[place]):
            days = day.every_outcome(day.no_cuts, left, workers).bounds
        if self.looks_ahead and node.future:
            after = self.solvers.own[place + 1]
            futures = after.every_outcome(self.cuts[place + 1], left, workers).bounds
        choices = map(partial(choice_of, sub), found.columns, noises, found.duals)
        rows = zip(choices, found.bounds[:, 0].tolist(), days, futures, strict=True)
        return [Decision(**vars(made), value=v, day=d, future=f) for made, v, d, f in rows]

    def first_estimates(self) -> Floats:
        root, start, workers = self.solvers.own[0], self.graph.initial_state[None], Workers(1)
        return workers.run(lambda: root.every_outcome(self.cuts[0], start, workers))[0].bounds[0]

    def walk(self, noises: Sequence[Floats], workers: Workers) -> dict[int, Sequence[Choice]]:
        return SingleCutRule.walk(replace(self, looks_ahead=False), noises, workers)
