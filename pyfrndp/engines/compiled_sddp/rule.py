"""The rule of compiled SDDP: decide by the cuts, with each LP solved afresh."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial

import numpy as np

from pyfrndp.engines.compiled_sddp.pools import plain, terms_of
from pyfrndp.engines.compiled_sddp.solver import Solvers, StageSolver
from pyfrndp.program.nodes import ChanceNode, Node
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.days import distinct
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import CutRule, ValuedRule
from pyfrndp.rules.stage_lp import choice_of
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers, current_workers


@dataclass(frozen=True)
class CompiledRule(ValuedRule):
    """`tolerance` is the cost by which a decision may miss the best over the cuts."""

    graph: PolicyGraph
    pools: tuple[Floats, ...]
    tolerance: float
    solvers: Solvers = field(repr=False)

    @cached_property
    def solver(self) -> Callable[[int], StageSolver]:
        """By stage. Each takes room for every cut at every outcome.

        So only the latest are kept, unless a cycle will come back to them.
        """
        made = partial(StageSolver, self.solvers, pools=self.pools, tolerance=self.tolerance)
        horizon = self.graph.program.horizon
        kept = sum(len(horizon.steps[step]) for step in horizon.lap)
        return lru_cache(max(kept, 3))(made)

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        return self.decisions(node, state[None], noise[None], current_workers())[0]

    def decide_all(
        self, node: Node, states: Floats, noises: Floats, workers: Workers
    ) -> tuple[Decision, ...]:
        first, repeat = distinct(states, noises)
        [made] = workers.run(partial(self.decisions, node, states[first], noises[first], workers))
        return tuple(made[index] for index in repeat)

    def decisions(
        self, node: Node, states: Floats, noises: Floats, workers: Workers
    ) -> list[Decision]:
        """Call it from one of the workers' threads."""
        found = self.solver(node.own.index).solve(states, noises[:, None], workers)
        split = len(node.day.stage.outcomes) if node.day else 0
        choices = map(
            partial(choice_of, node.own.stage.subproblem), found.columns, noises, found.duals
        )
        rows = zip(choices, found.bounds[:, 0].tolist(), found.onward, strict=True)
        return [
            Decision(**vars(made), value=v, day=o[:split], future=o[split:]) for made, v, o in rows
        ]

    def first_estimates(self) -> Floats:
        return self._first

    @cached_property
    def _first(self) -> Floats:
        start, workers = self.graph.initial_state[None], Workers(1)
        return workers.run(lambda: self.values(self.graph.root, start, workers)[0])[0]

    def values(self, chance: ChanceNode, states: Floats, workers: Workers) -> Floats:
        """By (state, outcome), from solving each. Call it from one of the workers' threads."""
        solvers = (self.solver(term.index) for term in chance.terms)
        return np.hstack([solver.every_outcome(states, workers)[0] for solver in solvers])

    def cut_rule(self) -> CutRule:
        size = max(np.abs(self.first_estimates()).max(), self.graph.cost_unit)
        pools = tuple(map(plain, self.pools, terms_of(self.graph)))
        return CutRule(self.graph, pools, None, max(self.tolerance / size, 1e-9))
