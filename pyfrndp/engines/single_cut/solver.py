"""Solving a stage at many outcomes: by the compiled method where that can, and else by HiGHS."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyfrndp.lp.simplex import Solutions
from pyfrndp.lp.small import SmallStage, is_small
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.measures import Measure
from pyfrndp.program.policy_graph import Node, PolicyGraph, Term
from pyfrndp.program.stages import Stage
from pyfrndp.rules.days import tour
from pyfrndp.rules.node_lp import NodeLP
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import OutOfTime, Workers

_TOLERANCE = 1e-9
# With more outcomes than this, they are solved in order of their sum.
_MOST_TOURED = 1000
# A task's outcomes times rows: enough to be worth a thread, and few enough to heed a deadline.
_WORK = 250, 20_000


class Cuts(NamedTuple):
    """Rows of [constant, slopes] under the risk of what follows a stage; and the same, scaled."""

    rows: Floats
    scaled: Floats

    def joined(self, others: "Cuts") -> "Cuts":
        return Cuts(np.vstack([self.rows, others.rows]), np.hstack([self.scaled, others.scaled]))


class StageSolver:
    """For a node's own stage, or its day. What follows that costs at least `floor`."""

    def __init__(self, graph: PolicyGraph, term: Term, floor: float) -> None:
        self.term, self._graph, self._floor = term, graph, floor
        self._sub, outcomes = term.stage.subproblem, term.stage.outcomes
        self._small = SmallStage(self._sub, outcomes, floor) if is_small(self._sub) else None
        states = len(graph.state_names)
        points = outcomes / self._sub.units[states : states + outcomes.shape[1]]
        # Each solve starts from the last one's basis, so like outcomes go one after another.
        many = len(points) > _MOST_TOURED
        order = np.argsort(points.sum(axis=1)) if many else tour(points)
        self._ordered, self._places = outcomes[order], np.argsort(order)
        self.no_cuts = self.cuts(np.empty((0, 1 + states)))

    def cuts(self, rows: Floats) -> Cuts:
        return Cuts(rows, self._small.scaled(rows) if self._small else np.empty((0, len(rows))))

    def every_outcome(self, cuts: Cuts, states: Floats, workers: Workers) -> Solutions:
        noises = np.broadcast_to(self._ordered, (len(states), *self._ordered.shape))
        found = self.solve(cuts, states, noises, workers)
        return Solutions._make([*(part[:, self._places] for part in found[:4]), *found[4:]])

    def solve(self, cuts: Cuts, states: Floats, noises: Floats, workers: Workers) -> Solutions:
        """`noises` are by (state, outcome). Call it from one of the workers' threads."""

        def solve(rows: slice) -> Solutions:
            return self._solve(cuts, states[rows], noises[rows], workers)

        each = noises.shape[1] * (1 + len(self._sub.row_lower))
        size = int(np.clip(-(-len(states) // workers.count), *(1 + work // each for work in _WORK)))
        if size >= len(states):
            return solve(slice(None))
        found = workers.map(solve, [slice(k, k + size) for k in range(0, len(states), size)])
        return Solutions(*map(np.concatenate, zip(*found, strict=True)))

    def _solve(self, cuts: Cuts, states: Floats, noises: Floats, workers: Workers) -> Solutions:
        if workers.seconds_left() <= 0:
            raise OutOfTime
        if self._small:
            found = self._small.solve(cuts.scaled, states, noises)
        else:
            found = Solutions.empty(states, noises, *self._sub.matrix.shape[::-1])
            found.bounds.fill(np.nan)
        for row in np.flatnonzero(np.isnan(found.bounds).any(axis=1)):
            self._mend(cuts, states[row], noises[row], Solutions(*(part[row] for part in found)))
        return found

    def _mend(self, cuts: Cuts, state: Floats, noises: Floats, found: Solutions) -> None:
        """Solve by HiGHS those of one state's outcomes that have no bound."""
        lp = NodeLP(*self._for_highs)
        pool = np.vstack([np.append(self._floor, np.zeros(len(state))), cuts.rows])
        for k in np.flatnonzero(np.isnan(found.bounds)):
            made = lp.solve([pool], state, noises[k], _TOLERANCE)
            found.bounds[k], found.states[k] = made.value, made.state
            found.onward[k] = made.future.item()
            # Noise in costs or coefficients has no slopes.
            slopes = lp.cut()[1 : 1 + len(state) + noises.shape[1] * (not self._sub.varying)]
            found.slopes[k] = np.pad(slopes, (0, found.slopes.shape[1] - len(slopes)))
            if k == len(noises) - 1:
                found.columns[:] = np.concatenate([state, noises[k], made.decisions])
                found.duals[:] = made.duals

    @cached_property
    def _for_highs(self) -> tuple[PolicyGraph, Node]:
        """A node whose future has a single outcome, and the only pool."""
        nothing = Stage("", Assembly().finish, np.empty((1, 0)), np.ones(1), 0, np.empty(0))
        node = Node(self.term, None, Term(nothing, self.term.index + 1, Measure(), 0), None)
        return replace(self._graph, floors=(self._floor,)), node


class Solvers:
    """Those of a graph's nodes and of their days, by node."""

    def __init__(self, graph: PolicyGraph) -> None:
        self.own, self.days = list[StageSolver](), list[StageSolver | None]()
        for node in graph.nodes:
            floor = sum(graph.floors[term.pool] for term in (node.day, node.future) if term)
            self.own.append(StageSolver(graph, node.own, floor))
            self.days.append(StageSolver(graph, node.day, 0) if node.day else None)
