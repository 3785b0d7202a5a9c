"""The policy graph: a program and a risk measure, as the nodes at which a policy decides."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyfrndp.program.ecrm import QUANTILE, with_quantiles
from pyfrndp.program.gap import ROUNDING
from pyfrndp.program.measures import Exponential, Maximum, MeanCVaR, Measure
from pyfrndp.program.oracle import Oracle
from pyfrndp.program.risk import ECRM, Entropic, Mean, Risk, WorstCase
from pyfrndp.program.stages import Program, Stage
from pyfrndp.support.arrays import Floats


@dataclass(frozen=True)
class Term:
    """An uncertain cost: a stage's outcomes, their measure, and the pool that holds its cuts.

    `index` is the stage's position in the program.
    """

    stage: Stage
    index: int
    measure: Measure
    pool: int

    def value(self, values: Floats) -> float:
        return self.measure.value(values, self.stage.probabilities)

    def weights(self, values: Floats) -> Floats:
        return self.measure.weights(values, self.stage.probabilities)


@dataclass(frozen=True)
class Node:
    """A stage that is solved as an LP, and the costs that depend on the state that it leaves.

    Attributes:
        own: The stage itself. Its pool describes all costs from this stage on.
        day: The stage after it, where that has an oracle and so leaves the state unchanged.
        future: The next node's `own`.
        tail: Under ECRM, the measure that has been written into the stage's cost.
    """

    own: Term
    day: Term | None
    future: Term | None
    tail: MeanCVaR | None

    @property
    def terms(self) -> list[Term]:
        """Its day and its future, as far as it has them."""
        return [term for term in (self.day, self.future) if term]


@dataclass(frozen=True)
class PolicyGraph:
    """The nodes in order. The first stage's noise is always averaged.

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
        start = self.initial_state
        domain = np.array([start, start, np.zeros_like(start)])
        for earlier in self.nodes[: node.own.pool]:
            sub = earlier.own.stage.subproblem
            limits = np.array([sub.lower, sub.upper, sub.integer])[:, sub.outgoing]
            domain = np.where(sub.outgoing >= len(start), limits, domain)
        return domain

    def tree_size(
        self, count: Callable[[Term], int] = lambda term: len(term.stage.outcomes)
    ) -> int:
        """The number of solves that following a policy through every outcome takes."""
        size, branches = 0, 1
        for node in self.nodes:
            branches *= count(node.own)
            size += branches * (1 + (count(node.day) if node.day else 0))
        return size


def policy_graph(program: Program, risk: Risk, tuned: bool) -> PolicyGraph:
    """Make every stage a node or, if `tuned`, hang each stage with an oracle on the one before.

    Such a stage's noise is independent of what follows, and every measure here is translation
    invariant, so its risk and the future's simply add.
    """
    return _policy_graph(program, risk, _total_measure(risk), tuned)


def _policy_graph(program: Program, risk: Risk, total: Measure, tuned: bool) -> PolicyGraph:
    count = len(program.stages)
    days: dict[int, Oracle] = {}
    for index, stage in enumerate(program.stages):
        if tuned and stage.oracle and index and index - 1 not in days:
            days[index] = stage.oracle
    solved = [index for index in range(count) if index not in days]
    stages = [program.stages[index] for index in solved]
    # As a node, a day with integers has cuts for each of its outcomes.
    stages = [replace(s, oracle=None) if s.oracle and s.oracle.integer else s for s in stages]
    names, state = program.state_names, program.initial_state

    tails: list[MeanCVaR | None] = [None] * count
    if isinstance(risk, ECRM) and any(betas := risk._weights(count)) and risk.alpha:
        tails = [MeanCVaR(beta, risk.alpha) for beta in betas]
        stages = with_quantiles(stages, [betas[index] for index in solved], risk.alpha)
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
        Term(stage, index, total if index else Measure(), pool)
        for pool, (stage, index) in enumerate(zip(stages, solved, strict=True))
    ]
    nodes = tuple(
        Node(own, day_terms.get(own.index + 1), future, tails[own.index])
        for own, future in zip(terms, [*terms[1:], None], strict=True)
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
