"""Decision rules: what to do at a node, given the state and the noise."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from pyfrndp.program.horizon import Visit, line_visits, path_count
from pyfrndp.program.nodes import Node, Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import best_cuts, outcome_values
from pyfrndp.rules.days import day_costs, distinct
from pyfrndp.rules.node_lp import Decision, NodeLP
from pyfrndp.rules.stage_lp import Choice
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError
from pyfrndp.support.workers import Workers

Made_co = TypeVar("Made_co", bound=Choice, covariant=True)


class BaseRule(ABC, Generic[Made_co]):
    """Its decision depends on the node, the state and the noise, and on nothing else."""

    graph: PolicyGraph

    @abstractmethod
    def decide(self, node: Node, state: Floats, noise: Floats) -> Made_co: ...

    @property
    def bound(self) -> float | None:
        """A deterministic upper bound on its own risk, if it comes with one."""
        return None

    def proven_bound(self, lower: float, target: float | None, workers: Workers) -> float | None:
        """Work out such a bound, if it has a way that is quicker than following every path.

        The work may end once the bound is at most `target`, or is sharp beside the `lower` one.
        """
        return None

    def valued_under(self, graph: PolicyGraph) -> Self:
        """The same decisions. Any `bound`, and the estimates behind it, are under the measures of
        another graph of its program."""
        return self

    def paid(self, node: Node, state: Floats, noise: Floats, made: Choice) -> float:
        """What a decision costs, without what ECRM adds to that."""
        stage = self.graph.program.stages[node.own.index]
        if not (node.tail or stage.tightened):
            return made.cost
        sub = stage.subproblem
        columns = np.concatenate([state[: len(sub.outgoing)], noise, made.decisions])
        return float(stage.costs(columns[None, : len(sub.cost)], noise[None])[0])

    def day_costs(
        self, stages: list[int], states: Sequence[Floats], noises: Floats, team: Workers
    ) -> Floats:
        """What each day costs as the rule runs it, from the states that it has left."""
        program = self.graph.program
        designs = np.array([state[: len(program.state_names)] for state in states])
        return day_costs(program, stages, designs, noises, team)

    def cut_rule(self) -> "CutRule | None":
        """The cuts that it holds, if any, as a rule."""
        return None

    def required_cuts(self) -> "CutRule":
        if not (cuts := self.cut_rule()):
            raise InputError(
                "This policy chooses from a list of decisions or designs, and has no cuts. Solve "
                "with engine='highs', and for bus routes with tuned=False."
            )
        return cuts

    def decide_all(
        self, node: Node, states: Floats, noises: Floats, workers: Workers
    ) -> tuple[Made_co, ...]:
        """A decision for each row of `states` and `noises`. Repeats are solved once."""
        first, repeat = distinct(states, noises)
        decisions = workers.map(lambda row: self.decide(node, states[row], noises[row]), first)
        return tuple(decisions[index] for index in repeat)

    def covering(self, node: Node, state: Floats, workers: Workers) -> "BaseRule[Made_co]":
        """A rule that can decide from a state which this one may never reach by itself."""
        return self

    def follow(self, visits: Sequence[Visit], workers: Workers) -> list[Sequence[Choice]]:
        """By visit, each path's decision. A day is no node, and has none."""
        nodes = {node.own.index: node for node in self.graph.nodes}
        states = [self.graph.initial_state] * path_count(visits)
        choices: list[Sequence[Choice]] = []
        for _, stage, paths, noises in visits:
            own = np.array([states[path] for path in paths])
            made = self.decide_all(nodes[stage], own, noises, workers) if stage in nodes else ()
            for path, choice in zip(paths, made, strict=False):
                states[path] = choice.state
            choices.append(made)
        return choices

    def walk(self, noises: Sequence[Floats], workers: Workers) -> dict[int, Sequence[Choice]]:
        """`follow` for a line: each scenario's decision at each node, by stage.

        `noises` holds a (scenario, component) array for each of the program's first stages.
        """
        choices = self.follow(line_visits(noises), workers)
        return {stage: made for stage, made in enumerate(choices) if made}


Rule = BaseRule[Choice]


class ValuedRule(BaseRule[Decision]):
    """Its decisions come with estimates of what follows, as sampled upper bounds need."""

    @abstractmethod
    def first_estimates(self) -> Floats:
        """The whole cost, by outcome of the graph's root."""

    def estimates_at(self, term: Term, state: Floats, noises: Floats) -> Floats | None:
        """The term's cost after a state, at any rows of noise, if the rule can estimate that."""
        return None


class Region(Protocol):
    def box(self, stage: int, state: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Bounds on the leading states that a stage leaves."""

    def allowed(self, stage: int, state: Floats, left: Floats) -> Floats:
        """The state that an LP has `left`, with no rule broken by even the solver's tolerance."""


@dataclass(frozen=True)
class CutRule(ValuedRule):
    """Frozen pools of cuts, and the trust region within which they are used."""

    graph: PolicyGraph
    pools: tuple[Floats, ...]
    region: Region | None
    tolerance: float

    def cut_rule(self) -> "CutRule":
        return self

    def decide(self, node: Node, state: Floats, noise: Floats) -> Decision:
        box = self.region.box(node.own.index, state, noise) if self.region else None
        # A new LP each time, so that no earlier solve can sway how a tie is broken.
        made = NodeLP(self.graph, node).solve(self.pools, state, noise, self.tolerance, box)
        if self.region:
            return replace(made, state=self.region.allowed(node.own.index, state, made.state))
        return made

    def first_estimates(self) -> Floats:
        return outcome_values(self.graph.root, self.pools, self.graph.initial_state)

    def estimates_at(self, term: Term, state: Floats, noises: Floats) -> Floats | None:
        return (
            best_cuts(self.pools[term.pool], state, noises)[0] if term.stage.shares_cuts else None
        )


@dataclass(frozen=True)
class SingleCutRule(CutRule):
    """With SDDP.jl's kind of cut ready made: for each stage that any follows, rows under the risk
    of all that follows it.
    """

    single: tuple[Floats, ...]
