"""Dual SDDP's two kinds of subproblem."""

import numpy as np

from pyfrndp.engines.dual_sddp.envelope import Envelope, Estimate, Hulls
from pyfrndp.lp import LinearProgram
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.measures import MeanCVaR
from pyfrndp.program.nodes import Node
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.stage_lp import StageLP
from pyfrndp.support.arrays import Floats


class UpperLP:
    """A node at a given state and noise, with its envelope for what follows."""

    def __init__(self, graph: PolicyGraph, node: Node, envelope: Envelope) -> None:
        self._stage, self._envelope = node.own.stage, envelope
        self._lp = StageLP(self._stage, graph.state_names)
        self.hulls = Hulls(self._lp, envelope, self._stage.subproblem.outgoing[None], np.ones(1))

    def solve(self, state: Floats, outcomes: Floats) -> list[Estimate]:
        self.hulls.update()
        estimates = []
        for noise in outcomes:
            self._lp.fix(state, noise)
            estimates.append(self.hulls.estimate(self._lp.solve()))
        return estimates

    def dual_state(self) -> Floats:
        """At the last solve."""
        return self.hulls.dual_states(self._lp.solution)[0]


class CoupledLP:
    """The dual stage problem, in primal form: `min Q(x) - dual state @ x` over a node's state x.

    Q(x) is written out one stage deep, so all the next outcomes are in this one LP.
    """

    def __init__(self, node: Node, envelope: Envelope | None) -> None:
        own = node.own.stage.subproblem
        lp = Assembly(len(own.outgoing))
        self._state = lp.incoming
        lp.set_units(self._state, own.units[own.outgoing])
        if node.day:
            _add_day(lp, node)
        onward = []
        if node.future:
            stage = node.future.only.stage
            for noise, chance in zip(stage.outcomes, stage.probabilities, strict=True):
                [columns], _, cost = lp.copy_at(stage.subproblem, self._state[None], noise)
                lp.charge(columns, chance * cost)
                onward.append(columns[stage.subproblem.outgoing])
        made = lp.finish(cost_unit=own.cost_unit)
        self._cost, self._lp = made.cost[self._state], LinearProgram(made)
        self.hulls = None
        if node.future and envelope:
            self.hulls = Hulls(self._lp, envelope, np.array(onward), node.future.probabilities)

    def solve(self, dual_state: Floats, lower: Floats, upper: Floats) -> Floats:
        """The best x between the bounds."""
        if self.hulls:
            self.hulls.update()
        self._lp.set_costs(self._state, self._cost - dual_state)
        self._lp.set_bounds(self._state, lower, upper)
        self.solution = self._lp.solve()
        return self.solution.values[self._state]


def coupled_size(node: Node) -> int:
    """About how many columns a node's coupled LP has before any vertex."""
    return sum(len(term.stage.outcomes) * len(term.stage.subproblem.cost) for term in node.terms)


def _add_day(lp: Assembly, node: Node) -> None:
    assert node.day is not None
    stage, measure = node.day.stage, node.day.measure
    risk = measure if isinstance(measure, MeanCVaR) else MeanCVaR(0, 0)
    known = lp.incoming[None, : len(stage.subproblem.outgoing)]
    unit = stage.subproblem.cost_unit
    quantile = lp.columns(1, risk.beta, lower=stage.floor, unit=unit)
    for noise, chance in zip(stage.outcomes, stage.probabilities, strict=True):
        [columns], _, cost = lp.copy_at(stage.subproblem, known, noise)
        lp.charge(columns, chance * (1 - risk.beta) * cost)
        if risk.beta:
            covered = lp.rows(1, lower=0)
            excess = lp.columns(1, chance * risk.beta / (1 - risk.alpha), unit=unit)
            lp.put(covered, [excess, quantile])
            lp.put(covered, columns, -cost)
