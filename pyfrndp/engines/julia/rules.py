"""The rule that SDDP.jl trains, as it is followed here and in SDDP.jl."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyfrndp.engines.julia.cells import Cells
from pyfrndp.engines.julia.pooled_days import pooled_graph
from pyfrndp.engines.julia.session import Session
from pyfrndp.exchange.single_cuts import SingleCuts, flat_pools
from pyfrndp.program.horizon import Visit, line_visits
from pyfrndp.program.nodes import Node
from pyfrndp.rules.cuts import outcome_values
from pyfrndp.rules.node_lp import Decision, NodeLP
from pyfrndp.rules.rule import BaseRule, CutRule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import PlanWarning, SolverError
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
        decision = self._solve(node, state, noise)
        if not node.future:
            return decision
        return replace(decision, future=outcome_values(node.future, self.estimates, decision.state))

    def _solve(self, node: Node, state: Floats, noise: Floats) -> Decision:
        return super().decide(node, state, noise)

    def first_estimates(self) -> Floats:
        return outcome_values(self.graph.root, self.estimates, self.graph.initial_state)


@dataclass(frozen=True)
class _WithinCells(CutRule):
    """Only the first `count` states bear on a decision, and so only those need be given."""

    count: int

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        state = np.pad(state[: self.count], (0, len(self.graph.state_names) - self.count))
        lp = NodeLP(self.graph, node).loaded(self.pools)
        return lp.solve(self.pools, state, noise, self.tolerance)


@dataclass(frozen=True)
class CellRule(EstimatedRule):
    """For a program with integers. Its `local` cuts, after each stage, hold only within `cells`.

    They have slopes on the cells' binary states too. Where noise that training never met leads out
    of the cells, it has only the ordinary pools.
    """

    cells: Cells
    local: tuple[Floats, ...]

    @cached_property
    def within_cells(self) -> CutRule:
        """The rule of all its cuts, on the graph that has the cells' states."""
        graph, cuts = self.cells.graph(self.graph), SingleCuts.of(self).widened(self.cells.count)
        for stage, own in enumerate(self.local):
            for cut in own:
                cuts.add(stage, cut[0], cut[1:], None)
        return _WithinCells(
            graph, flat_pools(graph, cuts), None, self.tolerance, len(self.graph.state_names)
        )

    def _solve(self, node: Node, state: Floats, noise: Floats) -> Decision:
        rule = self.within_cells
        try:
            decision = rule.decide(rule.graph.nodes[node.own.pool], state, noise)
        except SolverError:
            return super()._solve(node, state, noise)
        return replace(decision, state=decision.state[: len(state)])


class JuliaRule(BaseRule[Choice]):
    """A rule that SDDP.jl trained, with whole paths followed in SDDP.jl."""

    def __init__(self, rule: CutRule, solver: str) -> None:
        self.graph, self._rule, self._solver = rule.graph, rule, solver

    def decide(self, node: Node, state: Floats, noise: Floats) -> Choice:
        return self._rule.decide(node, state, noise)

    def follow(self, visits: Sequence[Visit], workers: Workers) -> list[Sequence[Choice]]:
        if self._rule.region:
            warnings.warn(
                "SDDP.jl follows this policy's cuts without its trust region, so its decisions may "
                "cost far more than the upper bound. Leave engine out to follow the policy itself.",
                PlanWarning,
                stacklevel=6,
            )
        if isinstance(self._rule, CellRule):
            with suppress(SolverError):  # Out of the cells, as in `CellRule`.
                return self._follow(self._rule.within_cells, visits, workers)
        graph, pools = self.graph, self._rule.pools
        sample = self._rule.walk(graph.program.draw(_PATHS, 0), workers) if graph.oracles else {}
        visited = [[choice.state for choice in choices] for choices in sample.values()]
        plain = pooled_graph(graph, pools, visited)
        rule = replace(self._rule, graph=plain, pools=pools[: len(graph.nodes)])
        return self._follow(rule, visits, workers)

    def _follow(
        self, rule: CutRule, visits: Sequence[Visit], workers: Workers
    ) -> list[Sequence[Choice]]:
        """`rule` is of an untuned graph, with a stage for each of this one's nodes."""
        places, count = {node.own.index for node in self.graph.nodes}, len(self.graph.state_names)
        own = [visit for visit in visits if visit.stage in places]
        if self.graph.oracles:
            own = line_visits([visit.noises for visit in own])
        followed = iter(Session(rule.graph, self._solver, SingleCuts.of(rule), workers).follow(own))
        return [
            [replace(choice, state=choice.state[:count]) for choice in next(followed)]
            if visit.stage in places
            else ()
            for visit in visits
        ]
