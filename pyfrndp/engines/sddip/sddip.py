"""SDDiP: what SDDP needs besides, where there are integers."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyfrndp.engines.sddip.lagrangian import lagrangian_cut
from pyfrndp.engines.sddip.local_cuts import Expansion, Key, LocalRule
from pyfrndp.engines.sddp.day_cuts import Day
from pyfrndp.engines.sddp.sampling import Sampler
from pyfrndp.engines.sddp.schedule import LOOSE
from pyfrndp.engines.sddp.sddp import Point, Sddp
from pyfrndp.program.nodes import Node, Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import Proof
from pyfrndp.rules.node_lp import Decision, NodeLP
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers


class Sddip(Sddp):
    """Trial decisions are whole from the start, and cuts are relaxed until those gain little.

    Then come Lagrangian cuts. With the exogenous states held and the others in binary, those are
    tight, and so the bounds meet.
    """

    def __init__(self, graph: PolicyGraph, seed: np.random.SeedSequence, workers: Workers) -> None:
        super().__init__(graph, seed, workers)
        self._expansion = Expansion(graph)
        self._local: dict[Key, Floats] = {}
        self._met: set[Key] = set()
        self._whole_cuts = False
        self.swept = False

    def rule(self) -> CutRule:
        if not self._expansion.needed:
            return super().rule()
        return LocalRule(
            self._graph, self._cuts(), None, self._schedule.tolerance, dict(self._local)
        )

    def inherit(self, rule: Rule, same: bool) -> None:
        super().inherit(rule, same)
        if same and isinstance(rule, LocalRule):
            self._local, self._met = dict(rule.local), set(rule.local)

    def _sweeps(self) -> bool:
        rise = self._schedule.rise()
        if self._schedule.bounds and rise <= LOOSE * abs(self._schedule.bounds[-1]):
            self._whole_cuts = True
        # An integer program's paths often meet, so even a large tree may have few states.
        self.swept = rise <= 0
        return self.swept

    def _estimates(self, node: Node, state: Floats) -> Floats:
        return self._expansion.estimates(node, state, self._cuts(), self._local)

    def _trial(self, node: Node, state: Floats, noise: Floats, sampler: Sampler) -> Decision:
        return self.rule().decide(node, state, noise)

    def _add_cuts(self, points: Sequence[Sequence[Point]]) -> float:
        """MIPs are solved cold, so those of one node can run side by side."""
        self._workers.run(*self._days.tasks())
        cut_error, days = self._days.collect()
        for day in days:
            self._lift_day(day)
        for layer in points:
            [relaxed] = self._workers.run(partial(self._relaxed_slopes, layer))
            if not self._whole_cuts:
                continue
            tasks = [partial(self._whole_cut, *p, s) for p, s in zip(layer, relaxed, strict=True)]
            for (node, state, k), (cut, local) in zip(
                layer, self._workers.run(*tasks), strict=True
            ):
                if cut is not None and local:
                    self._keep(node.own, state, cut)
                elif cut is not None:
                    self._pools[node.own.pool].offer(cut, Proof(), state, node.own.stage.codes[k])
            self._met |= {self._expansion.key(node.own, state) for node, state, _ in layer}
        return cut_error

    def _relaxed_slopes(self, layer: Sequence[Point]) -> list[Floats]:
        return [self._add_cut(*point)[1] for point in layer]

    def _whole_cut(
        self, node: Node, state: Floats, outcome: int, slopes: Floats
    ) -> tuple[Floats | None, bool]:
        """A cut that gains on those known, if there is one, and whether it is local."""
        expansion, pools, noise = self._expansion, self._cuts(), node.own.stage.outcomes[outcome]
        # A local cut is of no use unless its exogenous states come again.
        local = expansion.needed and expansion.key(node.own, state) in self._met
        known = self._estimates(node, state)[outcome]
        if local:
            graph, seen = expansion.graph, expansion.pools(node, state, noise, pools, self._local)
            node, state = graph.nodes[node.own.pool], expansion.digits.spelt(state)
            slopes = np.append(slopes, np.zeros(expansion.digits.count))
            domain = expansion.domain(node, state)
        elif node.own.stage.subproblem.integer.any():
            graph, seen, domain = self._graph, list(pools), self._graph.domain(node)
        else:
            return None, False

        tolerance = self._schedule.tolerance
        target = NodeLP(graph, node).loaded(seen).solve(seen, state, noise, tolerance).value
        slack = max(tolerance, 1e-9) * (abs(target) + graph.cost_unit)
        if known >= target - slack:
            return None, local
        free = NodeLP(graph, node, domain=domain).loaded(seen)
        priced = partial(free.solve_priced, seen, noise=noise, tolerance=tolerance)
        height, slopes = lagrangian_cut(priced, state, slopes, domain, target, slack, graph)
        if expansion.complete and local == expansion.needed:
            height, slopes = self._lifted(height, slopes, state, target)
        return node.own.stage.cut(height, state, noise, slopes), local

    def _lifted(
        self, height: float, slopes: Floats, state: Floats, target: float
    ) -> tuple[float, Floats]:
        """Raise a cut to `target` at its binary state, and at no other: an integer cut.

        It gains `rise * (1 - d)`, where d counts the binary states that differ from `state`.
        """
        rise = max(target - height, 0)
        return height + rise, slopes - rise * self._expansion.distance(state)

    def _lift_day(self, day: Day) -> None:
        """A day with integers has a binary design, so its cut can be lifted to its true cost."""
        assert day.answer
        if self._graph.oracles[day.term.pool].integer:
            [node] = [
                node for node in self._expansion.graph.nodes if node.own.index + 1 == day.term.index
            ]
            assert node.day
            cost, cut, _, slack = day.answer
            state, height = np.zeros(len(self._expansion.binary)), cut @ [1, *day.state, *day.noise]
            slopes = state.copy()
            known = len(day.state)
            state[:known], slopes[:known] = day.state, cut[1 : 1 + known]
            if cost - slack > day.estimate * (1 + 1e-10):
                height, slopes = self._lifted(height, slopes, state, cost - slack)
                self._keep(node.day, state, node.day.stage.cut(height, state, day.noise, slopes))

    def _keep(self, term: Term, state: Floats, cut: Floats) -> None:
        key = self._expansion.key(term, state)
        self._local[key] = np.vstack([*self._local.get(key, ()), cut])

    def _root_value(self, node: Node, outcome: int) -> float:
        super()._root_value(node, outcome)
        stage, start = node.own.stage, self._graph.initial_state
        noise = stage.outcomes[outcome]
        value = self.rule().decide(node, start, noise).value
        if stage.subproblem.integer.any():
            # The first stage has only one incoming state, so a flat cut is valid.
            cut = stage.cut(value, start, noise, np.zeros_like(start))
            self._pools[node.own.pool].offer(cut, Proof(), start, stage.codes[outcome])
        return value
