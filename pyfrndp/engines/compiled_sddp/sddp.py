"""The iterations: where cuts are made, how exactly, and which of them are kept."""

from dataclasses import replace

import numpy as np

from pyfrndp.engines.compiled_sddp.passes import ForwardPass, backward
from pyfrndp.engines.compiled_sddp.pools import empty_pool, from_plain, terms_of, thinned
from pyfrndp.engines.compiled_sddp.rule import CompiledRule
from pyfrndp.engines.compiled_sddp.small import is_small
from pyfrndp.engines.compiled_sddp.solver import Solvers
from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# A tree of up to this many solves is left to the SDDP that can sweep it, and prove its optimum.
_SMALL_TREE = 5000
# By path, how far toward the mean of earlier states its cuts are made. Cuts are lowest where none
# has been made, so a state that they choose is too far out (Ben-Ameur and Neto's in-out method).
_INWARD = np.array([0, 0, 0.3, 0.8])
# An iteration's states take this share in the mean of earlier ones.
_NEWEST = 0.3
# The rule's excess over the lower bound is guessed from this share of the iterations.
_REMEMBERED = 0.25
# A hundred paths give an upper bound about this many of their standard deviations above that.
_MARGIN = 0.2
# A path's LPs together may miss their optima by this share of the excess.
_INEXACT = 0.05
# A pool is thinned whenever it has grown by this factor, from at least this many cuts.
_GROWTH, _FEW_CUTS = 1.3, 200
# That looks at this many of the points where its cuts were last made.
_POINTS = 8000


def compiled_sddp_suits(graph: PolicyGraph) -> bool:
    """Large days do better with their oracles, and the compiled method has no CVaR for days."""
    days = [node.day.stage.subproblem for node in graph.nodes if node.day]
    if days and (graph.nodes[0].tail or not all(map(is_small, days))):
        return False
    return not graph.program.has_integers and graph.tree_size() > _SMALL_TREE


class CompiledSddp:
    def __init__(self, graph: PolicyGraph, seed: np.random.SeedSequence, workers: Workers) -> None:
        self._graph, self._workers, self._random = graph, workers, np.random.default_rng(seed)
        pools = tuple(empty_pool(graph, term) for term in terms_of(graph))
        self._rule = CompiledRule(graph, pools, 0.0, Solvers(graph))
        self._centres: dict[int, Floats] = {}
        # By pool: where its cuts were made, how many it may have, and how many are never dropped.
        self._points = [list[Floats]() for _ in pools]
        self._room, self._fixed = [0] * len(pools), [1] * len(pools)
        self._errors, self._exact, self._lower = list[Floats](), False, -np.inf

    def step(self) -> tuple[float, float]:
        [(pools, points, errors)] = self._workers.run(self._passes)
        for place, made in enumerate(points):
            self._points[place] += made
        pools = self._workers.map(lambda own: self._kept(*own), enumerate(pools))
        self._errors.append(errors)
        recent = self._recent_errors()
        least = float(min(np.mean(self._errors[-3:]), recent.mean()))
        tolerance = _INEXACT * max(least, 0) / self._graph.depth
        self._rule = replace(self._rule, pools=tuple(pools), tolerance=tolerance)
        self._lower = max(self._lower, self._graph.root.value(self._rule.first_estimates()))
        self._exact = errors.max() <= OPTIMAL_GAP * abs(self._lower)
        # If no path found an error, report an excess of 0 and not the recent mean. That tells the
        # upper bound that ordinary paths are exact, so it samples rare outcomes instead.
        excess = errors.mean() if self._exact else recent.mean() + _MARGIN * recent.std()
        return self._lower, float(excess)

    def rule(self) -> CompiledRule:
        return self._rule

    def dual_plan(self) -> None:
        return None

    def inherit(self, rule: Rule, same: bool) -> None:
        if same:
            if type(rule) is CompiledRule:
                pools = rule.pools
            else:
                pools = tuple(map(from_plain, rule.required_cuts().pools, terms_of(self._graph)))
            self._rule = replace(self._rule, pools=pools)
            self._fixed = [pool.shape[1] for pool in pools]

    def _passes(self) -> tuple[list[Floats], list[list[Floats]], Floats]:
        found = ForwardPass(self._rule, self._random, self._workers, tails=self._exact)
        for term, paths, states, _ in (trial for step in found.trials for trial in step):
            centre = self._centres.get(term.index, mean := states.mean(axis=0))
            self._centres[term.index] = centre + _NEWEST * (mean - centre)
            # Once cuts are exact on some paths, what they lack is at the very states of the others.
            if not self._exact:
                # A blend of states that have entered a stage is as feasible there as they are.
                states += _INWARD[paths, None] * (centre - states)
        return *backward(self._rule, found.trials, self._random, self._workers), found.errors

    def _recent_errors(self) -> Floats:
        """An iteration whose errors are all above those since tells of a worse rule than this."""
        recent, *earlier = self._errors[: -2 - int(_REMEMBERED * len(self._errors)) : -1]
        for errors in earlier:
            if errors.min() > recent.max():
                break
            recent = np.append(recent, errors)
        return recent

    def _kept(self, place: int, pool: Floats) -> Floats:
        """Nothing says where inherited cuts were made, so they all stay."""
        if pool[..., 0].size <= max(self._room[place], _FEW_CUTS) or not self._points[place]:
            return pool
        self._points[place] = [points := np.vstack(self._points[place])[-_POINTS:]]
        pool = thinned(pool, points, self._fixed[place])
        self._room[place] = int(_GROWTH * pool[..., 0].size)
        return pool
