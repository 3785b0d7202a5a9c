"""Dual SDDP: a deterministic upper bound, with a dual state of the primal state's size."""

import math
from functools import partial

import numpy as np

from pyfrndp.engines.dual_sddp.envelope import Envelope, Estimate, first_guess
from pyfrndp.engines.dual_sddp.subproblems import CoupledLP, UpperLP, coupled_size
from pyfrndp.lp.solution import TOLERANCE
from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import best_cuts
from pyfrndp.rules.days import DaySolvers
from pyfrndp.rules.rule import CutRule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import SolverError
from pyfrndp.support.workers import Workers

_MOST_COUPLED_COLUMNS = 50_000
_NO_STEP = 1e-10
_PATIENCE, _MOST_GUESS = 4, 1e12


class _Passes:
    """One thread's solvers, and its passes."""

    def __init__(self, graph: PolicyGraph, envelopes: list[Envelope], seed: np.random.SeedSequence):
        self._graph, self._envelopes = graph, envelopes
        self._random = np.random.default_rng(seed)
        self._upper = [UpperLP(graph, *pair) for pair in zip(graph.nodes, envelopes, strict=True)]
        self._coupled: dict[int, CoupledLP] = {}
        self._solvers = DaySolvers(graph)
        self._days: dict[tuple[int, bytes], float] = {}

    def solve(self, position: int, state: Floats) -> list[Estimate]:
        return self._upper[position].solve(state, self._graph.nodes[position].own.stage.outcomes)

    def gap_pass(self, rule: CutRule) -> list[Floats]:
        """The rule's states along a path, with outcomes drawn by how far apart their bounds are."""
        states = [self._graph.initial_state]
        for position, node in enumerate(self._graph.nodes):
            stage, envelope = node.own.stage, self._envelopes[position]
            chances = stage.probabilities
            if envelope.states:
                upper = [e.priced(envelope.guess) for e in self.solve(position, states[-1])]
                lower, _ = best_cuts(rule.pools[node.own.pool], states[-1], stage.codes)
                chances = chances * np.maximum(upper - lower, 1e-12 * self._graph.cost_unit)
            outcome = self._random.choice(len(chances), p=chances / chances.sum())
            states.append(rule.decide(node, states[-1], stage.outcomes[outcome]).state)
        return states[1:]

    def dual_pass(self) -> list[Floats]:
        """The paper's Algorithm 4: follow the dual state, and return the best state for each."""
        nodes, states = self._graph.nodes, []
        first = nodes[0].own.stage
        self._upper[0].solve(self._graph.initial_state, first.outcomes[[self._draw(nodes[0])]])
        dual_state = self._upper[0].dual_state()
        for position, node in enumerate(nodes):
            if position not in self._coupled:
                onward = self._envelopes[position + 1] if node.future else None
                self._coupled[position] = CoupledLP(node, onward)
            coupled = self._coupled[position]
            states.append(coupled.solve(dual_state, *self._search_box(position)))
            if coupled.hulls:
                by_outcome = coupled.hulls.dual_states(coupled.solution)
                dual_state = by_outcome[self._draw(nodes[position + 1])]
        return states

    def _draw(self, node: Node) -> int:
        chances = node.own.stage.probabilities
        return int(self._random.choice(len(chances), p=chances))

    def _search_box(self, position: int) -> tuple[Floats, Floats]:
        """Where a dual pass looks. Any state gives a valid vertex, so this risks nothing."""
        seen = np.array(self._envelopes[position].states)
        return seen.min(axis=0), seen.max(axis=0)

    def evaluate(self, position: int, state: Floats) -> Estimate:
        """An upper bound on the cost after a node, from the next node's envelope."""
        node = self._graph.nodes[position]
        onward = (
            _mean(self.solve(position + 1, state), node.future.probabilities)
            if node.future
            else Estimate(0, 0)
        )
        return Estimate(self._day(node, state) + onward.cost, onward.guessed_steps)

    def _day(self, node: Node, state: Floats) -> float:
        """The exact risk of a node's day."""
        if not (day := node.day):
            return 0.0
        state = state[: len(self._graph.program.state_names)]
        key = (day.index, state.tobytes())
        if key not in self._days:
            outcomes, costs = day.stage.outcomes, np.empty(len(day.stage.outcomes))
            # Up through the outcomes and down again keeps each solve close to the last.
            for k in np.argsort(outcomes.sum(axis=1))[:: -1 if len(self._days) % 2 else 1]:
                costs[k] = self._solvers.solve(day, state, outcomes[k]).cost
            self._days[key] = day.value(costs)
        return self._days[key]


class DualSddp:
    """Each iteration makes two forward passes, and then a vertex at every state that they found.

    One is Dual SDDP's own pass. The other follows the primal rule, which finds the states that
    matter far sooner. Where the coupled LPs would be too large, both follow the rule.
    """

    def __init__(self, graph: PolicyGraph, seed: np.random.SeedSequence, workers: Workers) -> None:
        self._graph, self._workers = graph, workers
        self._envelopes = [
            Envelope(node.own.stage.slopes, graph.state_units) for node in graph.nodes
        ]
        self._passes = [_Passes(graph, self._envelopes, part) for part in seed.spawn(2)]
        self._coupled = all(coupled_size(node) <= _MOST_COUPLED_COLUMNS for node in graph.nodes)
        self._unchecked: list[float] = []

    def step(self, rule: CutRule) -> tuple[float, float]:
        if not self._envelopes[0].states:
            self._set_guess(first_guess(rule))
        first, second = self._passes
        paths = self._workers.run(partial(first.gap_pass, rule), partial(self._second_pass, rule))
        for position in reversed(range(len(self._graph.nodes))):
            states = [path[position] for path in paths]
            estimates = self._workers.run(
                partial(first.evaluate, position, states[0]),
                partial(second.evaluate, position, states[1]),
            )
            for state, estimate in zip(states, estimates, strict=True):
                self._envelopes[position].offer(state, estimate)

        [by_outcome] = self._workers.run(partial(first.solve, 0, self._graph.initial_state))
        root = _mean(by_outcome, self._graph.nodes[0].own.stage.probabilities)
        value = root.priced(self._envelopes[0].guess)
        if root.guessed_steps <= _NO_STEP:
            self._unchecked.clear()
            # The LPs behind it may each miss a row by this share.
            return value + TOLERANCE * abs(value), value
        self._review_guess(value)
        return math.inf, value

    def _second_pass(self, rule: CutRule) -> list[Floats]:
        passes = self._passes[1]
        if self._coupled and self._envelopes[0].states:
            try:
                return passes.dual_pass()
            except SolverError:
                # It only chooses where to look, so the other kind of pass can stand in.
                pass
        return passes.gap_pass(rule)

    def _review_guess(self, value: float) -> None:
        """A value that settles while it still takes steps at a guessed price shows it too low."""
        self._unchecked.append(value)
        if len(self._unchecked) > _PATIENCE and value >= self._unchecked[
            -1 - _PATIENCE
        ] - 1e-7 * abs(value):
            self._set_guess(min(4 * self._envelopes[0].guess, _MOST_GUESS * self._graph.cost_unit))
            self._unchecked.clear()

    def _set_guess(self, guess: float) -> None:
        for envelope in self._envelopes:
            envelope.guess = guess


def _mean(estimates: list[Estimate], probabilities: Floats) -> Estimate:
    cost, steps = probabilities @ [(e.cost, e.guessed_steps) for e in estimates]
    return Estimate(float(cost), float(steps))
