"""The iterations: several passes side by side, and then a choice of which cuts to keep."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pyfrndp.bounds.rare_outcomes import PathSampler
from pyfrndp.engines.sddp.sampling import Sampler
from pyfrndp.engines.single_cut.outcome_cuts import OutcomeCuts
from pyfrndp.engines.single_cut.passes import Pass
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
# An iteration has this many passes. Each sees the others' cuts in the next.
_PASSES = 4
# The rule's excess over the lower bound is guessed from this many iterations.
_REMEMBERED = 12
# A stage keeps this many of the earlier cuts on its outcomes.
_OUTCOME_CUTS = 1000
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
        self._randoms = [np.random.default_rng(part) for part in seed.spawn(_PASSES)]
        none = np.empty((0, 1 + len(graph.state_names)))
        self._rule = CompiledRule.of(graph, [none] * len(graph.program.stages[1:]), self._solvers)
        self._values = [np.zeros(len(node.own.stage.outcomes)) for node in graph.nodes]
        self._recent: dict[int, OutcomeCuts] = {}
        # By node: where its newest cuts were made, and how many it may have before it is thinned.
        self._points = [list[Floats]() for _ in graph.nodes]
        self._room, self._inherited = [_FEW_CUTS] * len(graph.nodes), [0] * len(self._rule.single)
        self._errors, self._exact, self._lower = deque[float](maxlen=_REMEMBERED), False, -np.inf

    def step(self) -> tuple[float, float]:
        passes, single = self._workers.map(self._pass, range(_PASSES)), list(self._rule.single)
        for stage in passes[0].after_days:
            single[stage] = np.vstack([single[stage], *(one.after_days[stage] for one in passes)])
        for place, node in enumerate(self._graph.nodes):
            if node.day or node.future:
                single[node.own.index] = self._kept(place, passes)
        for stage in passes[0].outcome_cuts:
            self._remember(stage, passes)
        self._rule = replace(self._rule, single=tuple(single))
        self._values = [self._rule.first_estimates(), *passes[0].values[1:]]
        self._lower = max(self._lower, self._graph.nodes[0].own.value(self._values[0]))
        self._errors.append(error := passes[0].error)
        self._exact = error <= OPTIMAL_GAP * abs(self._lower)
        # An error of none is passed on as it is, as the upper bound then looks in the tails.
        return self._lower, error if self._exact else max(error, float(np.mean(self._errors)))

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

    def _pass(self, number: int) -> Pass:
        """Every other one favours risky outcomes, and the first measures the cuts' error."""
        path = PathSampler(len(self._graph.nodes), tails=self._exact)
        sampler = Sampler(self._randoms[number], False, number % 2 == 0, path)
        made = Pass(self._solvers, self._rule.cuts, self._values, self._recent, sampler)
        return made.run(self._graph.initial_state, measured=not number)

    def _kept(self, place: int, passes: Sequence[Pass]) -> Floats:
        """A node's cuts. Thinning keeps those that are the highest where any recent one was made.

        Nothing says where inherited ones were made, so they all stay.
        """
        old = self._rule.cuts[place].rows
        rows = np.vstack([old, *(one.cuts[place].rows[len(old) :] for one in passes)])
        self._points[place] += [points for one in passes for points in one.points[place]]
        if len(rows) <= self._room[place]:
            return rows
        points = np.vstack(self._points[place])[-_POINTS:]
        parts = self._points[place] = np.array_split(points, 1 + len(points) // 200)
        best = self._workers.map(lambda part: _highest(rows, part), parts)
        inherited = np.arange(self._inherited[self._graph.nodes[place].own.index])
        rows = rows[np.unique(np.concatenate([inherited, *best]))]
        self._room[place] = max(int(_GROWTH * len(rows)), _FEW_CUTS)
        return rows

    def _remember(self, stage: int, passes: Sequence[Pass]) -> None:
        """The cuts on a stage's outcomes, with those last that were of use most lately."""
        parts = [one.outcome_cuts[stage] for one in passes]
        if old := self._recent.get(stage):
            used = np.zeros(len(old.rows), bool)
            for taken in (one.taken[stage] for one in passes if stage in one.taken):
                used[taken[taken < len(used)]] = True
            order = np.argsort(used, kind="stable")[-_OUTCOME_CUTS:]
            parts.insert(0, OutcomeCuts(old.rows[order], old.heights[order]))
        self._recent[stage] = OutcomeCuts.joined(parts)


def _highest(cuts: Floats, states: Floats) -> np.ndarray:
    return (states @ cuts[:, 1:].T + cuts[:, 0]).argmax(axis=1)
