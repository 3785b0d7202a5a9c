"""SDDP for the SAV model, from a warm start, with its trial decisions kept in a trust region."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyfrndp.engines.sddp.sampling import Sampler
from pyfrndp.engines.sddp.sddp import ForwardStep, Sddp
from pyfrndp.engines.trust_region.region import StabilityCentre, TrustRegion
from pyfrndp.engines.trust_region.updates import RegionUpdates
from pyfrndp.lp.solution import TOLERANCE
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import Pool
from pyfrndp.rules.dual_plan import DualPlan, read_dual_plan
from pyfrndp.rules.node_lp import Decision, NodeLP
from pyfrndp.rules.rule import CutRule, Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers


class TrustRegionSddp(Sddp):
    """`first_cuts` gives the pools to start from, and the region's first centres."""

    def __init__(
        self,
        model: SavModel,
        graph: PolicyGraph,
        seed: np.random.SeedSequence,
        workers: Workers,
        first_cuts: Callable[[], tuple[list[Pool], dict[int, StabilityCentre]]],
    ) -> None:
        super().__init__(graph, seed, workers)
        self._model, self._first_cuts, self._inherited = model, first_cuts, False
        self._updates: RegionUpdates | None = None
        # Cuts must come from LPs with no box, so trial decisions have LPs of their own.
        self._boxed = [NodeLP(graph, node) for node in graph.nodes]
        # By node, what each of this iteration's trials might have saved in a box twice as wide.
        self._losses: list[list[float]] = []

    def step(self) -> tuple[float, float]:
        if not self._updates:
            pools, centres = self._first_cuts()
            for pool, inherited in zip(pools, self._pools, strict=True):
                pool.extend(inherited.cuts)
            self._pools[:], self._updates = pools, RegionUpdates(self._model, centres)
            self._lower_bound()
        self._losses = [[] for _ in self._graph.nodes]
        return super().step()

    def rule(self) -> CutRule:
        region = self._updates.policy_region() if self._updates else None
        return replace(super().rule(), region=region)

    def dual_plan(self) -> DualPlan | None:
        # Inherited cuts come without the duals that prove them.
        priced = self._schedule.bounds and self._graph.neutral and not self._inherited
        return read_dual_plan(self._graph, self._pools) if priced else None

    def inherit(self, rule: Rule, same: bool) -> None:
        super().inherit(rule, same)
        self._inherited, region = True, rule.required_cuts().region
        if same and isinstance(region, TrustRegion):
            self._updates = RegionUpdates(self._model, region.centres, region.radius)

    def _trial(self, node: Node, state: Floats, noise: Floats, sampler: Sampler) -> Decision:
        assert self._updates
        region, stage = self._updates.trial_region(), node.own.index
        lp = NodeLP(self._graph, node) if sampler.sweep else self._boxed[node.own.pool]
        box = region.box(stage, state, noise)
        decision = lp.solve(self._cuts(), state, noise, self._schedule.tolerance, box)
        self._updates.follow(stage, region.levels(stage, state, noise), decision.state)

        lower, upper = region.feasible(stage, state)
        prices = lp.proof().prices[: len(lower)]
        pressed = np.where(prices > 0, box[0] > lower, box[1] < upper)
        loss = np.abs(prices) @ (pressed * (box[1] - box[0]) / 2)
        self._losses[node.own.pool].append(float(sampler.path.weight * loss))
        return decision

    def _backward(self, layers: list[ForwardStep], sampler: Sampler) -> float:
        assert self._updates
        error = super()._backward(layers, sampler)
        negligible = TOLERANCE * abs(max(self._schedule.bounds, default=0))
        self._updates.resize(error - negligible, float(sum(map(np.mean, self._losses))))
        return error
