"""The policy graph: a program and a risk measure, as the nodes at which a policy decides."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyfrndp.program.ecrm import QUANTILE, with_quantiles
from pyfrndp.program.gap import ROUNDING
from pyfrndp.program.measures import Exponential, Maximum, MeanCVaR, Measure
from pyfrndp.program.nodes import ChanceNode, Node, Term
from pyfrndp.program.oracle import Oracle
from pyfrndp.program.risk import ECRM, Entropic, Mean, Risk, WorstCase
from pyfrndp.program.stages import Program, Stage
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


def _outcomes(term: Term) -> int:
    return len(term.stage.outcomes)


@dataclass(frozen=True)
class PolicyGraph:
    """The nodes in order of their steps. The first step's regime and noise are always averaged.

    Attributes:
        floors: For each pool, a number that its cost is never below.
        oracles: The oracle of each pool of day cuts.
        total: The measure that applies to a path's total cost.
    """

    program: Program
    nodes: tuple[Node, ...]
    state_names: tuple[str, ...]
    initial_state: Floats
    floors: tuple[float, ...]
    oracles: dict[int, Oracle]
    total: Measure

    @cached_property
    def root(self) -> ChanceNode:
        chances = self.program.horizon.first.chances
        return ChanceNode(tuple(node.own for node in self.nodes[: len(chances)]), chances)

    def node(self, term: Term) -> Node:
        """The one whose `own` this is. A graph may lack the first nodes of its program."""
        return self.nodes[term.pool - self.nodes[0].own.pool]

    @property
    def depth(self) -> int:
        """The number of nodes on a sampled path, on average."""
        return self.program.horizon.mean_length - sum(bool(node.day) for node in self.nodes)

    def floor_after(self, node: Node) -> float:
        """A number that the risk of all that follows a node is never below."""
        return sum(c.discount * min(self.floors[t.pool] for t in c.terms) for c in node.ahead)

    @property
    def neutral(self) -> bool:
        """Whether the risk is the plain mean."""
        return self.total.is_mean and self.state_names == self.program.state_names

    @property
    def cost_unit(self) -> float:
        return self.nodes[0].own.stage.subproblem.cost_unit

    @property
    def state_units(self) -> Floats:
        return self.nodes[0].own.stage.subproblem.units[: len(self.state_names)]

    def rounded(self, bound: float) -> float:
        """A bound within rounding of 0 is 0, or no relative gap could ever close there."""
        negligible = min(ROUNDING * self.cost_unit, self.program.negligible)
        return bound if abs(bound) > negligible else 0.0

    def domain(self, node: Node) -> Floats:
        """Rows of lower bounds, upper bounds and integrality for the states that enter a node."""
        return self._domains[node.own.pool].copy()

    @cached_property
    def _domains(self) -> dict[int, Floats]:
        start = self.initial_state
        domains = {term.pool: np.array([start, start, start % 1 == 0]) for term in self.root.terms}
        waiting = set(domains)
        while waiting:
            waiting.remove(pool := min(waiting))
            sub, future = self.nodes[pool].own.stage.subproblem, self.nodes[pool].future
            limits = np.array([sub.lower, sub.upper, sub.integer])[:, sub.outgoing]
            left = np.where(sub.outgoing >= len(start), limits, domains[pool])
            for later in (term.pool for term in future.terms) if future else ():
                old = domains.get(later, left)
                new = np.where([[False], [True], [False]], np.fmax(old, left), np.fmin(old, left))
                if later not in domains or (new != old).any():
                    domains[later] = new
                    waiting.add(later)
        for domain in domains.values():
            domain[2] *= domain[0] < domain[1]
        return domains

    def tree_solves(self, count: Callable[[Term], int] = _outcomes) -> list[int]:
        """By node, the number of paths that end at one of its outcomes. Not for a cycle."""
        solves, entering = [], Counter(term.pool for term in self.root.terms)
        for node in self.nodes:
            solves.append(entering[node.own.pool] * count(node.own))
            for term in node.future.terms if node.future else ():
                entering[term.pool] += solves[-1]
        return solves

    def tree_size(self, count: Callable[[Term], int] = _outcomes) -> float:
        """The number of solves that following a policy through every outcome takes."""
        if self.program.horizon.is_cyclic:
            return math.inf
        pairs = zip(self.nodes, self.tree_solves(count), strict=True)
        return sum(solves * (1 + (count(node.day) if node.day else 0)) for node, solves in pairs)


def policy_graph(program: Program, risk: Risk, tuned: bool) -> PolicyGraph:
    """Make every stage a node or, if `tuned`, hang each stage with an oracle on the one before.

    Such a stage's noise is independent of what follows, and every measure here is translation
    invariant, so its risk and the future's simply add.
    """
    total = _total_measure(risk)
    if program.horizon.is_cyclic:
        _check_stationary(risk, total)
    return _policy_graph(program, risk, total, tuned)


def _check_stationary(risk: Risk, total: Measure) -> None:
    if isinstance(total, Exponential):
        raise InputError(
            "Entropic risk can't be used with a cycle: discounting weakens gamma each time round, "
            "so no one plan serves every lap. Use ECRM or 'worst', or state the stages one by one."
        )
    if isinstance(risk, ECRM) and isinstance(risk.beta, Sequence):
        raise InputError("A model with a cycle takes a single beta, for all its stages.")


def _policy_graph(program: Program, risk: Risk, total: Measure, tuned: bool) -> PolicyGraph:
    count, horizon = len(program.stages), program.horizon
    days: dict[int, Oracle] = {}
    for index, stage in enumerate(program.stages):
        if tuned and stage.oracle and index and index - 1 not in days:
            days[index] = stage.oracle
    solved = [index for index in range(count) if index not in days]
    stages = [program.stages[index] for index in solved]
    # As a node, a day with integers has cuts for each of its outcomes.
    stages = [replace(s, oracle=None) if s.oracle and s.oracle.integer else s for s in stages]
    names, state = program.state_names, program.initial_state
    place = {index: pool for pool, index in enumerate(solved)}
    ends = [index + (index + 1 in days) for index in solved]
    successors = [horizon.after[end] if end < len(horizon.after) else None for end in ends]
    after = [[place[index] for index in ahead.stages] if ahead else [] for ahead in successors]

    tails: list[MeanCVaR | None] = [None] * count
    if isinstance(risk, ECRM) and any(by_step := risk._weights(len(horizon.steps))) and risk.alpha:
        betas = [by_step[step] for step in horizon.step_of]
        tails = [MeanCVaR(beta, risk.alpha) for beta in betas]
        stages = with_quantiles(stages, after, [betas[index] for index in solved], risk.alpha)
        names, state = (*names, QUANTILE), np.append(state, 0.0)

    floors = [program.floors[index] for index in solved]
    pools: dict[Oracle, int] = {}
    day_terms = {}
    for index, oracle in days.items():
        stage = program.stages[index]
        if oracle not in pools:
            pools[oracle] = len(floors)
            floors.append(min(s.floor for s in program.stages if s.oracle is oracle))
        day_terms[index] = Term(stage, index, tails[index] or total, pools[oracle])

    terms = [
        Term(stage, index, total if horizon.step_of[index] else Measure(), pool)
        for pool, (stage, index) in enumerate(zip(stages, solved, strict=True))
    ]
    futures = [
        ahead and ChanceNode(tuple(terms[pool] for pool in later), ahead.chances, ahead.discount)
        for ahead, later in zip(successors, after, strict=True)
    ]
    nodes = tuple(
        Node(own, day_terms.get(own.index + 1), future, tails[own.index])
        for own, future in zip(terms, futures, strict=True)
    )
    oracles = {pool: oracle for oracle, pool in pools.items()}
    return PolicyGraph(program, nodes, names, state, tuple(floors), oracles, total)


def staged_graph(
    graph: PolicyGraph, stages: Sequence[Stage], more_states: Sequence[str] = ()
) -> PolicyGraph:
    """An untuned graph under the same risk, of `stages` that are made from a graph's nodes.

    Any `more_states` start at 0. ECRM is written into the nodes already, and so becomes the mean.
    """
    names = (*graph.state_names, *more_states)
    start = np.append(graph.initial_state, np.zeros(len(more_states)))
    program = replace(graph.program, stages=tuple(stages), state_names=names, initial_state=start)
    return _policy_graph(program, Mean(), graph.total, tuned=False)


def _total_measure(risk: Risk) -> Measure:
    if isinstance(risk, WorstCase):
        return Maximum()
    # Below this, gamma times a cost underflows, and the measure is the mean to every digit.
    if isinstance(risk, Entropic) and risk.gamma > 1e-100:
        return Exponential(risk.gamma)
    return Measure()
