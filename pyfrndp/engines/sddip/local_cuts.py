"""Integer cuts that the ordinary pools can't hold, and the rule that uses them.

Such a cut holds at one value of the exogenous states only, or has slopes on the digits of integer
states, or is for one outcome of a day with integers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pyfrndp.engines.sddip.binary_expansion import BinaryExpansion, StateKinds
from pyfrndp.engines.sddip.exogenous import ExogenousStates
from pyfrndp.program.nodes import ChanceNode, Node, Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import best_cuts
from pyfrndp.rules.node_lp import Decision, NodeLP
from pyfrndp.rules.rule import CutRule
from pyfrndp.support.arrays import Floats

# The stage whose cost the cuts describe, and the exogenous states that enter it.
Key: TypeAlias = tuple[int, str]
Local: TypeAlias = Mapping[Key, Floats]


class Expansion:
    """The graph that local cuts need: integer states in binary, and each outcome of a day apart.

    Attributes:
        needed: False if the ordinary pools can hold every cut.
        binary: Which of its states are binary, and not exogenous.
        complete: Whether those and the exogenous ones are all the states that change.
    """

    def __init__(self, graph: PolicyGraph) -> None:
        stages = [node.own.stage for node in graph.nodes]
        kinds, self._exogenous = StateKinds.of(stages, graph.initial_state), ExogenousStates(stages)
        self._keyed = self._exogenous.exogenous & ~kinds.binary
        self.complete = bool((kinds.bounded | self._keyed).all())
        self.digits = BinaryExpansion(kinds, ~(kinds.binary | self._keyed) & self.complete)
        # Keys are saved, so only states too small for their 12 decimals are magnified.
        self._magnified = 1000.0 ** (-np.log10(graph.state_units) // 3).clip(0)
        self._kinds, self._original = kinds, graph
        self.binary = np.append(kinds.binary & kinds.changed, np.ones(self.digits.count, bool))
        whole_days = any(oracle.integer for oracle in graph.oracles.values())
        self.needed = bool(self._keyed.any() or self.digits.count or whole_days)

        def apart(day: Term | None) -> Term | None:
            whole = day and graph.oracles[day.pool].integer
            return replace(day, stage=replace(day.stage, oracle=None)) if day and whole else day

        own = [replace(node.own, stage=self.digits.stage(node.own.stage)) for node in graph.nodes]

        def onto(future: ChanceNode | None) -> ChanceNode | None:
            return future and replace(future, terms=tuple(own[term.pool] for term in future.terms))

        nodes = [
            replace(node, own=term, day=apart(node.day), future=onto(node.future))
            for node, term in zip(graph.nodes, own, strict=True)
        ]
        names = (*graph.state_names, *self.digits.names(graph.state_names))
        start = self.digits.spelt(graph.initial_state)
        self.graph = replace(graph, nodes=tuple(nodes), state_names=names, initial_state=start)

    def key(self, term: Term, state: Floats) -> Key:
        # The rounding joins values that differ only by the order of their sums.
        values = (state[: len(self._keyed)] * self._magnified)[self._keyed].round(12) + 0.0
        return term.index, " ".join(f"{value:.11e}" for value in values)

    def domain(self, node: Node, state: Floats) -> Floats:
        """`PolicyGraph.domain`, with the exogenous states held where they are."""
        domain, keyed = self.graph.domain(node), np.flatnonzero(self._keyed)
        domain[:2, keyed] = state[keyed]
        return domain

    def distance(self, state: Floats) -> Floats:
        """The slopes of how many binary states differ from those of `state`."""
        high = state > np.append(self._kinds.lower, np.zeros(self.digits.count))
        return np.where(self.binary, np.where(high, -1.0, 1.0), 0.0)

    def cuts(
        self, old: Term, new: Term, state: Floats, pools: Sequence[Floats], local: Local
    ) -> Floats:
        """All that hold at a state's exogenous part, for a term as it was and as it is here."""
        cuts = pools[old.pool]
        states, codes = np.split(cuts, [cuts.shape[1] - old.stage.codes.shape[1]], axis=1)
        if old.stage.shares_cuts and not new.stage.shares_cuts:
            codes = codes @ old.stage.outcomes.T
        room = np.zeros((len(cuts), 1 + len(self.graph.state_names) - states.shape[1]))
        cuts, own = np.hstack([states, room, codes]), local.get(self.key(old, state))
        return cuts if own is None else np.vstack([cuts, own])

    def estimates(self, node: Node, state: Floats, pools: Sequence[Floats], local: Local) -> Floats:
        """The cost from a node on, by outcome."""
        own = self.graph.node(node.own).own
        cuts = self.cuts(self._original.node(own).own, own, state, pools, local)
        return best_cuts(cuts, self.digits.spelt(state), own.stage.codes)[0]

    def pools(
        self, node: Node, state: Floats, noise: Floats, pools: Sequence[Floats], local: Local
    ) -> list[Floats]:
        """What a node's MIP needs, with the pools of its day and future replaced."""
        seen, after = list(pools), self._exogenous.after(node.own.stage, state, noise)
        terms = (graph.node(node.own).terms for graph in (self._original, self.graph))
        for old, new in zip(*terms, strict=True):
            seen[old.pool] = self.cuts(old, new, after, pools, local)
        return seen

    def decide(
        self,
        node: Node,
        state: Floats,
        noise: Floats,
        pools: Sequence[Floats],
        local: Local,
        tolerance: float,
    ) -> Decision:
        seen = self.pools(node, state, noise, pools, local)
        lp = NodeLP(self.graph, self.graph.nodes[node.own.pool]).loaded(seen)
        decision = lp.solve(seen, self.digits.spelt(state), noise, tolerance)
        return replace(decision, state=decision.state[: len(state)])


@dataclass(frozen=True)
class LocalRule(CutRule):
    """Away from the exogenous values that training met, it has only the ordinary pools."""

    local: Local

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self.graph)

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        return self._expansion.decide(node, state, noise, self.pools, self.local, self.tolerance)
