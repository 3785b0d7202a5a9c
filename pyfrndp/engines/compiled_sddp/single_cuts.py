"""The rule of SDDP.jl's kind of cut, each under the risk of all that follows a stage.

It serves programs with regimes or a cycle, and policy files of format 6.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyfrndp.engines.compiled_sddp.rule import CompiledRule
from pyfrndp.engines.compiled_sddp.solver import Solvers, stage_nodes
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.horizon import Visit
from pyfrndp.program.measures import Measure
from pyfrndp.program.nodes import ChanceNode, Node, Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.stages import Stage
from pyfrndp.rules.cuts import empty_pools
from pyfrndp.rules.node_lp import Decision
from pyfrndp.rules.rule import SingleCutRule
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import Workers


@dataclass(frozen=True)
class CompiledSingleCuts(CompiledRule):
    """Its `solvers` see what follows a node as a single outcome, and its `pools` are by stage.

    So its estimates come from solving every outcome of what follows. A simulation needs none, and
    turns `looks_ahead` off.
    """

    single: tuple[Floats, ...]
    looks_ahead: bool = True

    @staticmethod
    def of(graph: PolicyGraph, single: Sequence[Floats]) -> "CompiledSingleCuts":
        """`single` is as in `SingleCutRule`."""
        widths = [(1 + len(graph.state_names),)] * len(graph.program.horizon.after)
        if [cuts.shape[1:] for cuts in single] != widths:
            raise ValueError
        certain = Stage("", Assembly().finish, np.empty((1, 0)), np.ones(1), 0, np.empty(0))
        nodes, floors = [], []
        for node in stage_nodes(graph):
            after = ChanceNode((Term(certain, node.own.index, Measure(), node.own.index),))
            nodes.append(Node(node.own, None, after if node.terms else None, None))
            floors.append(graph.floor_after(node))
        pools = tuple(
            np.vstack([floor * np.eye(1, cuts.shape[1]), cuts])[None]
            for floor, cuts in zip(floors, single, strict=False)
        )
        solvers = Solvers(replace(graph, nodes=tuple(nodes), floors=tuple(floors)))
        return CompiledSingleCuts(graph, pools, 0.0, solvers, tuple(single))

    def decisions(
        self, node: Node, states: Floats, noises: Floats, workers: Workers
    ) -> list[Decision]:
        made = super().decisions(self.solvers.nodes[node.own.index], states, noises, workers)
        if not self.looks_ahead:
            return made
        left, none = np.array([one.state for one in made]), np.empty((len(made), 0))
        days, futures = (
            self.values(chance, left, workers) if chance else none
            for chance in (node.day and node.ahead[0], node.future)
        )
        return [replace(m, day=d, future=f) for m, d, f in zip(made, days, futures, strict=True)]

    def follow(self, visits: Sequence[Visit], workers: Workers) -> list[Sequence[Choice]]:
        return CompiledRule.follow(replace(self, looks_ahead=False), visits, workers)

    def cut_rule(self) -> SingleCutRule:
        floors = tuple(pool.cuts for pool in empty_pools(self.graph))
        return SingleCutRule(self.graph, floors, None, 0.0, self.single)


def check_single_cuts(graph: PolicyGraph, user: str) -> None:
    """Only a line has a rule of single cuts that allows integers."""
    if graph.program.has_integers and not graph.program.horizon.is_line:
        raise InputError(
            f"{user} takes integers only with the stages in a line, and so not with regimes or a "
            "cycle. Solve with engine='highs'."
        )
