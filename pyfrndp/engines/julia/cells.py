"""Cutting the range of each state into cells, so that cuts can follow a cost-to-go with integers.

That cost is not convex. Lagrangian cuts reach its convex envelope, which meets it only at the
corners of the states' domain. Binary states are all corners, which is why SDDiP asks for them. Here
any other state is *split* where a cut fell short: a further binary state says on which side of that
value it lies. Cuts with slopes on those binary states reach the envelope of each cell by itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyfrndp.engines.sddip.binary_expansion import StateKinds
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.policy_graph import PolicyGraph, staged_graph
from pyfrndp.program.stages import Subproblem
from pyfrndp.rules.reachable import reachable_states
from pyfrndp.support.arrays import Floats, Ints

# A state whose range is more units than this is not split, as a MIP solver could not tell its cells
# apart. Nor is a cell that would be narrower than this share of the range.
_WIDEST, _NARROWEST = 1e7, 1e-6
# A solver's tolerances may leave a state this share outside the bounds on what can be reached.
_MARGIN = 1e-5
# The cap on ECRM's quantile is this many times as far above its floor as the cuts so far need.
_HEADROOM = 4


@dataclass(frozen=True)
class Cells:
    """They are of an untuned graph, whose stages are its nodes.

    Attributes:
        boxes: By (stage, lower or upper, state), bounds on the states that each stage but the last
            can leave.
        splits: For each of those, rows of (state, value). The k-th row's binary state is the k-th
            after the graph's own, and is 1 above the value. At the value, it is 0 for a whole
            number, and may be either for any other.
    """

    boxes: Floats
    splits: tuple[Floats, ...]

    @staticmethod
    def of(graph: PolicyGraph, cuts: Sequence[Floats]) -> "Cells":
        """One cell for each stage, around all that it can reach. `cuts` are those made so far."""
        stages = [node.own.stage for node in graph.nodes]
        wanted = ~StateKinds.of(stages, graph.initial_state).binary
        boxes = [graph.domain(graph.nodes[0])[:2]]
        for stage in stages[:-1]:
            boxes.append(reachable_states(stage.subproblem, stage.outcomes, boxes[-1], wanted))
        reached = np.reshape(boxes[1:], (len(stages) - 1, 2, len(wanted)))
        for index, box in enumerate(reached):
            inward = np.ceil(box[0] - _MARGIN), np.floor(box[1] + _MARGIN)
            box[:] = np.where(_whole(graph, index), inward, box)
        cells = Cells(reached, (np.empty((0, 2)),) * len(reached))
        return cells._capped(graph, cells._needed_caps(graph, cuts))

    @property
    def count(self) -> int:
        """The number of further states."""
        return max(map(len, self.splits), default=0)

    def graph(self, graph: PolicyGraph) -> PolicyGraph:
        """With the further states, and any cap on the quantile."""
        stages = [
            replace(
                node.own.stage,
                build=partial(self._with_splits, graph, node.own.index),
                slopes=np.full((2, len(graph.state_names) + self.count), np.inf),
            )
            for node in graph.nodes
        ]
        return staged_graph(graph, stages, [f"split {k + 1}" for k in range(self.count)])

    def split(self, graph: PolicyGraph, stage: int, state: Floats) -> "Cells":
        """At the entry of `state` that lies deepest within its cell, if any is not at an end."""
        ends, whole = self._ends(graph, stage), _whole(graph, stage)
        depths = np.zeros(len(ends))
        for index, (starts, stops) in enumerate(ends):
            span, unit = stops[-1] - starts[0], graph.state_units[index]
            depth = np.minimum(state[index] - starts, stops - state[index]).max()
            least = 0.5 if whole[index] else _NARROWEST * (span + unit + abs(state[index]))
            depths[index] = depth / span if depth > least and span <= _WIDEST * unit else 0
        if not depths.max(initial=0) > 0:
            return self
        splits = list(self.splits)
        splits[stage] = np.vstack([splits[stage], [depths.argmax(), state[depths.argmax()]]])
        return replace(self, splits=tuple(splits))

    def allowing(self, graph: PolicyGraph, cuts: Sequence[Floats]) -> "Cells":
        """Itself if its caps on ECRM's quantile allow these cuts, and else wider cells, unsplit.

        Only a bounded state can be split, and the quantile η has no upper bound. But the next
        stage pays `β η`. Suppose that this, with the floors of all other costs, is above every cut
        at the least η. Then no higher η can cost less than the cuts say, and so a cap there leaves
        the lower bound valid.
        """
        caps = self._needed_caps(graph, cuts)
        short = {stage: cap for stage, cap in caps.items() if cap > self.boxes[stage, 1, -1]}
        return self._capped(graph, short) if short else self

    def _needed_caps(self, graph: PolicyGraph, cuts: Sequence[Floats]) -> dict[int, float]:
        """By stage, for those that set a quantile which has a floor."""
        caps, floors = {}, [*graph.program.floors, 0.0]
        for stage, node in enumerate(graph.nodes[1:]):
            if node.tail and node.tail.beta and (least := node.own.stage.floor) > -np.inf:
                excess = self._highest(graph, stage, cuts[stage]) - least - floors[stage + 2]
                caps[stage] = least + max(excess / node.tail.beta, graph.cost_unit)
        return caps

    def _capped(self, graph: PolicyGraph, needed: dict[int, float]) -> "Cells":
        boxes = self.boxes.copy()
        for stage, cap in needed.items():
            span = _HEADROOM * (cap - (least := boxes[stage, 0, -1]))
            boxes[stage, 1, -1] = least + span if span <= _WIDEST * graph.cost_unit else np.inf
        return Cells(boxes, (np.empty((0, 2)),) * len(boxes))

    def _highest(self, graph: PolicyGraph, stage: int, cuts: Floats) -> float:
        """The most that any cut reaches in any cell, with the last state at its least."""
        ends, heights = self._ends(graph, stage), cuts[:, 0].copy()
        for index, (starts, stops) in enumerate(ends):
            steps = cuts[:, 1 + len(ends) + self._in_order(stage, index)]
            steps, slopes = np.pad(steps, [(0, 0), (1, 0)]).cumsum(axis=1), cuts[:, [1 + index]]
            if index == len(ends) - 1:
                steps, starts, stops = steps[:, :1], starts[:1], starts[:1]
            far = np.where(slopes > 0, stops, np.where(slopes < 0, starts, 0))
            heights += (steps + slopes * far).max(axis=1)
        return float(heights.max(initial=-np.inf))

    def _ends(self, graph: PolicyGraph, stage: int) -> list[tuple[Floats, Floats]]:
        """For each state, where its cells start and where they stop, in order."""
        ends, whole = [], _whole(graph, stage)
        for index, (lower, upper) in enumerate(self.boxes[stage].T):
            inner = self.splits[stage][self._in_order(stage, index), 1]
            ends.append((np.append(lower, inner + whole[index]), np.append(inner, upper)))
        return ends

    def _with_splits(self, graph: PolicyGraph, stage: int) -> Subproblem:
        """The stage's own decisions keep their order, and stay the first after the noise."""
        old = graph.nodes[stage].own.stage
        sub, last = old.subproblem, stage == len(self.splits)
        lp, columns = Assembly.with_more_states(sub, old.outcomes.shape[1], self.count)
        outgoing, used = columns[sub.outgoing], 0 if last else len(self.splits[stage])
        above = lp.columns(self.count, 0, 0, np.arange(self.count) < used, True)
        for index, (starts, stops) in enumerate([] if last else self._ends(graph, stage)):
            if len(starts) == 1:
                continue
            sides = above[self._in_order(stage, index)]
            lp.put(lp.rows(len(sides) - 1, lower=0), [sides[:-1], sides[1:]], [[1], [-1]])
            margin = _MARGIN * (stops[-1] - starts[0])
            starts[0], stops[-1] = starts[0] - margin, stops[-1] + margin
            state = np.append(outgoing[index], sides)
            lp.put(lp.rows(1, lower=starts[0]), state, np.append(1, -np.diff(starts)))
            lp.put(lp.rows(1, upper=stops[0]), state, np.append(1, -np.diff(stops)))
        new = lp.finish(np.append(outgoing, above), sub.cost_unit)
        if graph.nodes[stage].tail and not last:
            new.upper[outgoing[-1]] = self.boxes[stage, 1, -1]
        return new

    def _in_order(self, stage: int, state: int) -> Ints:
        """The places of a state's splits among a stage's, from the lowest value up."""
        owner, values = self.splits[stage].T
        own = np.flatnonzero(owner == state)
        return own[values[own].argsort()]


def _whole(graph: PolicyGraph, stage: int) -> Floats:
    """By state, 1 if it is a whole number after a stage, and else 0."""
    return graph.domain(graph.nodes[stage + 1])[2]
