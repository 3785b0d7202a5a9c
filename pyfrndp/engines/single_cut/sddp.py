"""The iterations: where cuts are made, and which of them are kept."""

from dataclasses import replace

import numpy as np

from pyfrndp.engines.single_cut.outcome_cuts import OutcomeCuts
from pyfrndp.engines.single_cut.passes import Passes
from pyfrndp.engines.single_cut.rule import CompiledRule
from pyfrndp.engines.single_cut.solver import Solvers
from pyfrndp.exchange.single_cuts import single_cuts
from pyfrndp.lp.small import is_small
from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# A tree of up to this many solves is left to the SDDP that can sweep it, and prove its optimum.
_SMALL_TREE = 5000
# An iteration's states take this share in the mean of earlier ones.
_NEWEST = 0.3
# The rule's excess over the lower bound is guessed from this share of the iterations.
_REMEMBERED = 0.25
# A node's cuts are thinned whenever they have grown by this factor, from at least this many.
_GROWTH, _FEW_CUTS = 1.5, 200
# It looks at this many of the states where cuts were last made.
_POINTS = 8000


def single_cuts_suit(graph: PolicyGraph) -> bool:
    """Large days do better with cuts that they share, and under ECRM days need their own cuts."""
    days = [node.day.stage.subproblem for node in graph.nodes if node.day]
    if days and (graph.nodes[0].tail or not all(map(is_small, days))):
        return False
    return not graph.program.has_integers and graph.tree_size() > _SMALL_TREE


class SingleCutSddp:
    def __init__(self, graph: PolicyGraph, seed: np.random.SeedSequence, workers: Workers) -> None:
        self._graph, self._workers, self._solvers = graph, workers, Solvers(graph)
        self._random = np.random.default_rng(seed)
        none = np.empty((0, 1 + len(graph.state_names)))
        self._rule = CompiledRule.of(graph, [none] * len(graph.program.stages[1:]), self._solvers)
        self._values = [np.zeros(len(node.own.stage.outcomes)) for node in graph.nodes]
        self._recent: dict[int, OutcomeCuts] = {}
        self._centres: Floats | None = None
        # By node: where its newest cuts were made, and how many it may have before it is thinned.
        self._points = [list[Floats]() for _ in graph.nodes]
        self._room, self._inherited = [_FEW_CUTS] * len(graph.nodes), [0] * len(self._rule.single)
        self._errors, self._exact, self._lower = list[float](), False, -np.inf

    def step(self) -> tuple[float, float]:
        [(passes, error)], single = self._workers.run(self._passes), list(self._rule.single)
        for stage, rows in passes.after_days.items():
            single[stage] = np.vstack([single[stage], rows])
        for place, node in enumerate(self._graph.nodes):
            if node.day or node.future:
                single[node.own.index] = self._kept(place, passes)
        self._rule = replace(self._rule, single=tuple(single))
        self._values = [self._rule.first_estimates(), *reversed(passes.values.values())]
        self._lower = max(self._lower, self._graph.nodes[0].own.value(self._values[0]))
        self._errors.append(error)
        self._exact = error <= OPTIMAL_GAP * abs(self._lower)
        usual = float(np.mean(self._errors[-1 - int(_REMEMBERED * len(self._errors)) :]))
        # An error of none is passed on as it is, as the upper bound then looks in the tails.
        return self._lower, error if self._exact else max(error, usual)

    def rule(self) -> CompiledRule:
        return self._rule

    def dual_plan(self) -> None:
        return None

    def inherit(self, rule: Rule, same: bool) -> None:
        if same:
            cuts = single_cuts(rule.required_cuts(), self._workers)
            single = [np.reshape(rows, (-1, 1 + cuts.states)) for rows in cuts.cuts]
            self._rule = replace(self._rule, single=tuple(single))
            self._inherited = [len(rows) for rows in single]

    def _passes(self) -> tuple[Passes, float]:
        passes = Passes(self._solvers, self._rule.cuts, self._recent, self._random, self._workers)
        states, error = passes.forward(self._graph.initial_state, self._values, tails=self._exact)
        mean = states.mean(axis=1)
        centres = mean if self._centres is None else self._centres
        self._centres = centres + _NEWEST * (mean - centres)
        # Once cuts are exact on some paths, what they lack is at the very states of the others.
        passes.backward(states, None if self._exact else centres)
        return passes, error

    def _kept(self, place: int, passes: Passes) -> Floats:
        """A node's cuts. Thinning keeps those that are the highest where any recent one was made.

        Nothing says where inherited ones were made, so they all stay.
        """
        rows = passes.cuts[place].rows
        self._points[place] += passes.points[place]
        if len(rows) <= self._room[place]:
            return rows
        points = np.vstack(self._points[place])[-_POINTS:]
        parts = self._points[place] = np.array_split(points, 1 + len(points) // 200)
        best = self._workers.map(lambda part: _highest(rows, part), parts)
        inherited = np.arange(self._inherited[self._graph.nodes[place].own.index])
        rows = rows[np.unique(np.concatenate([inherited, *best]))]
        self._room[place] = max(int(_GROWTH * len(rows)), _FEW_CUTS)
        return rows


def _highest(cuts: Floats, states: Floats) -> np.ndarray:
    return (states @ cuts[:, 1:].T + cuts[:, 0]).argmax(axis=1)
