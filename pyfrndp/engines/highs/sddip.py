"""SDDiP: what SDDP needs besides, where there are integers."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pyfrndp.arrays import Floats
from pyfrndp.engines.highs.lagrangian import lagrangian_cut
from pyfrndp.engines.highs.sampling import Day
from pyfrndp.engines.highs.sddp import LOOSE, Point, Sddp, Visit
from pyfrndp.program.chain import Chain, Node, Term
from pyfrndp.rules.cuts import Proof
from pyfrndp.rules.local_cuts import Key, Lens, LocalRule
from pyfrndp.rules.node_lp import NodeLP
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.workers import Workers


class Sddip(Sddp):
    """Trial decisions are whole from the start, and cuts are relaxed until those gain little.

    Then come Lagrangian cuts. With the exogenous states held and the others in binary, those are
    tight, and so the bounds meet.
    """

    def __init__(self, chain: Chain, seed: np.random.SeedSequence, workers: Workers) -> None:
        super().__init__(chain, seed, workers)
        self._lens = Lens(chain)
        self._local: dict[Key, Floats] = {}
        self._met: set[Key] = set()
        self._whole_cuts = False
        self.swept = False

    def rule(self) -> CutRule:
        if not self._lens.needed:
            return super().rule()
        return LocalRule(self._chain, self._cuts(), None, self._tolerance, dict(self._local))

    def inherit(self, rule: Rule, same: bool) -> None:
        super().inherit(rule, same)
        if same and isinstance(rule, LocalRule):
            self._local, self._met = dict(rule.local), set(rule.local)

    def _sweeps(self) -> bool:
        rise = self._rise()
        if self._bounds and rise <= LOOSE * abs(self._bounds[-1]):
            self._whole_cuts = True
        # An integer program's paths often meet, so even a large tree may have few states.
        self.swept = rise <= 0
        return self.swept

    def _estimates(self, node: Node, state: Floats) -> Floats:
        return self._lens.estimates(node, state, self._cuts(), self._local)

    def _visit(
        self, node: Node, state: Floats, noise: Floats, estimate: float, cold: bool
    ) -> Visit:
        decision = self.rule().decide(node, state, noise)
        return Visit(node, decision, decision.value - estimate, 0.0)

    def _learn(self, points: Sequence[Sequence[Point]]) -> float:
        """MIPs are solved cold, so those of one node can run side by side."""
        self._workers.run(*self._days.tasks())
        cut_error = self._take_days()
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
            self._met |= {self._lens.key(node.own, state) for node, state, _ in layer}
        return cut_error

    def _relaxed_slopes(self, layer: Sequence[Point]) -> list[Floats]:
        return [self._add_cut(*point)[1] for point in layer]

    def _whole_cut(
        self, node: Node, state: Floats, outcome: int, slopes: Floats
    ) -> tuple[Floats | None, bool]:
        """A cut that gains on those known, if there is one, and whether it is local."""
        lens, pools, noise = self._lens, self._cuts(), node.own.stage.outcomes[outcome]
        # A local cut is of no use unless its exogenous states come again.
        local = lens.needed and lens.key(node.own, state) in self._met
        known = self._estimates(node, state)[outcome]
        if local:
            chain, seen = lens.chain, lens.pools(node, state, noise, pools, self._local)
            node, state = chain.nodes[node.own.pool], lens.digits.spelt(state)
            slopes, domain = (
                np.append(slopes, np.zeros(lens.digits.count)),
                lens.domain(node, state),
            )
        elif node.own.stage.subproblem.integer.any():
            chain, seen, domain = self._chain, list(pools), self._chain.domain(node)
        else:
            return None, False

        target = NodeLP(chain, node).loaded(seen).solve(seen, state, noise, self._tolerance).value
        slack = max(self._tolerance, 1e-9) * (abs(target) + chain.cost_unit)
        if known >= target - slack:
            return None, local
        free = NodeLP(chain, node, domain=domain).loaded(seen)
        priced = partial(free.solve_priced, seen, noise=noise, tolerance=self._tolerance)
        height, slopes = lagrangian_cut(priced, state, slopes, domain, target, slack, chain)
        if lens.complete and local == lens.needed:
            height, slopes = self._lifted(height, slopes, state, target)
        return node.own.stage.cut(height, state, noise, slopes), local

    def _lifted(
        self, height: float, slopes: Floats, state: Floats, target: float
    ) -> tuple[float, Floats]:
        """Raise a cut to `target` at its binary state, and at no other: an integer cut."""
        rise = max(target - height, 0)
        return height + rise, slopes - rise * self._lens.distance(state)

    def _take_day(self, day: Day) -> None:
        """A day with integers has a binary design, so its cut can be lifted to its true cost."""
        super()._take_day(day)
        assert day.answer
        if self._chain.oracles[day.term.pool].integer:
            [node] = [
                node for node in self._lens.chain.nodes if node.own.index + 1 == day.term.index
            ]
            assert node.day
            cost, cut, _, slack = day.answer
            state, height = np.zeros(len(self._lens.binary)), cut @ [1, *day.state, *day.noise]
            slopes = state.copy()
            state[: len(day.state)], slopes[: len(day.state)] = (
                day.state,
                cut[1 : 1 + len(day.state)],
            )
            if cost - slack > day.estimate * (1 + 1e-10):
                height, slopes = self._lifted(height, slopes, state, cost - slack)
                self._keep(node.day, state, node.day.stage.cut(height, state, day.noise, slopes))

    def _keep(self, term: Term, state: Floats, cut: Floats) -> None:
        key = self._lens.key(term, state)
        self._local[key] = np.vstack([*self._local.get(key, ()), cut])

    def _root_value(self, outcome: int) -> float:
        super()._root_value(outcome)
        root, start = self._chain.nodes[0], self._chain.initial_state
        stage = root.own.stage
        noise = stage.outcomes[outcome]
        value = self.rule().decide(root, start, noise).value
        if stage.subproblem.integer.any():
            # The first stage has only one incoming state, so a flat cut is valid.
            cut = stage.cut(value, start, noise, np.zeros_like(start))
            self._pools[root.own.pool].offer(cut, Proof(), start, stage.codes[outcome])
        return value
