"""Training through SDDP.jl, where stages have integers."""

import numpy as np

from pyfrndp.engines.base import Run
from pyfrndp.engines.julia.cells import Cells
from pyfrndp.engines.julia.rules import CellRule
from pyfrndp.engines.julia.session import NewCut
from pyfrndp.engines.julia.training import TOLERANCE, JuliaSddp, with_cuts
from pyfrndp.engines.sddip.binary_expansion import StateKinds
from pyfrndp.engines.sddip.exogenous import ExogenousStates
from pyfrndp.exchange.single_cuts import SingleCuts, flat_pools
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import CutRule
from pyfrndp.support.arrays import Floats


class IntegerSddp(JuliaSddp):
    """A cut is *weak* if it mends less than half of the error at its state.

    The relaxation's cuts come first, as they are cheap. Lagrangian cuts follow once those are weak,
    or at once if decisions set only binary states. Wherever one of those is weak, a cell is split.
    """

    def __init__(self, run: Run, solver: str) -> None:
        super().__init__(run, solver)
        self._binary = _binary(run.graph)
        # None while cuts are the relaxation's.
        self._cells: Cells | None = None
        # After each stage, the cuts that hold only within the cells.
        self._local = tuple(np.empty((0, 1 + self._cuts.states)) for _ in self._cuts.cuts)

    def rule(self) -> CutRule:
        if not self._cells:
            return self._estimated_rule()
        return self._cell_rule(self._cells)

    def _cell_rule(self, cells: Cells) -> CellRule:
        fields = self._graph, self._pools(self._cuts), None, TOLERANCE, self._estimates
        return CellRule(*fields, cells, self._local)

    def _begin(self) -> None:
        super()._begin()
        if isinstance(self._start, CellRule):
            self._cells, self._local = self._start.cells, self._start.local

    def _iterate(self) -> float:
        cells = self._cells
        rule = self._cell_rule(cells).within_cells if cells else self.rule()
        old = SingleCuts.of(rule)
        if not self._session:
            self._session = self._new_session(rule.graph, old)
            self._review.use(rule.graph)
        boxes = cells.boxes if cells else None
        bound, new = self._session.iterate(self._seed(), self._trial(rule), boxes)
        cuts, gains = with_cuts(old, new)
        if cells and (wider := cells.allowing(self._graph, cuts.arrays())) is not cells:
            # These cuts may be invalid, and the earlier local ones don't hold in the wider cells.
            self._use(wider, tuple(own[:0] for own in self._local))
            return self._iterate()
        bound, shortfalls = self._review.check(flat_pools(rule.graph, cuts), new, bound)
        self._record(bound)

        for cut, gain in zip(new, gains, strict=True):
            if gain > TOLERANCE / 100 * abs(cut.height):
                self._keep(cut)
        if not cells and (sum(shortfalls) > sum(gains) or self._binary):
            self._use(Cells.of(self._graph, self._cuts.arrays()), self._local)
        elif cells:
            for cut, gain, shortfall in zip(new, gains, shortfalls, strict=True):
                cells = (
                    cells.split(self._graph, cut.stage, cut.state) if shortfall > gain else cells
                )
            if cells is not self._cells:
                self._use(cells, self._local)
        return sum(gains) + sum(shortfalls)

    def _keep(self, cut: NewCut) -> None:
        """A cut is ordinary if it holds in every cell, and rests on no cap on ECRM's quantile."""
        stage, height, slopes, state = cut
        count = self._cuts.states
        if slopes[count:].any() or (self._cells and self._graph.nodes[0].tail):
            local = list(self._local)
            local[stage] = np.vstack([local[stage], np.append(height - slopes @ state, slopes)])
            self._local = tuple(local)
        else:
            self._cuts.add(stage, height, slopes[:count], state[:count])

    def _use(self, cells: Cells, local: tuple[Floats, ...]) -> None:
        width = 1 + self._cuts.states + cells.count
        self._local = tuple(np.pad(own, [(0, 0), (0, width)])[:, :width] for own in local)
        self._cells, self._session = cells, None


def _binary(graph: PolicyGraph) -> bool:
    """Whether each of the program's states is binary, or follows the noise whatever is decided."""
    stages = [node.own.stage for node in graph.nodes]
    simple = StateKinds.of(stages, graph.initial_state).binary | ExogenousStates(stages).exogenous
    return bool(simple[: len(graph.program.state_names)].all())
