"""A lower bound that sees whole routes, by branch and bound on the design.

The designs are split into boxes. A box's tangents bound its day at every demand, and `box_values`
turns them into a bound on the whole plan. Each round goes to the boxes that hold that bound down,
splits them, and solves each part around the demands at which the bound uses it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.route_search.box_solver import BoxSolver, widened
from pyfrndp.engines.route_search.box_values import BoxProgram, BoxValues, BoxVisit, Valued
from pyfrndp.engines.route_search.boxes import Box
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.splits import PseudoCosts, Split
from pyfrndp.engines.route_search.survey import Survey
from pyfrndp.engines.route_search.warm_days import in_halves
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.lanes import WIDTH
from pyfrndp.support.workers import Workers

# A round works on this share of the boxes, within these limits.
_SHARE, _FEWEST, _MOST = 0.15, 8, 50
# The mean rank of a box that a path takes, as a share of the boxes that a round works on.
_BREADTH = 0.2
# A box is solved at demands that pass a day's least and greatest by this share. They gather around
# its visits, within about the second share of that range, and this share of them is spread evenly.
_BEYOND, _AROUND, _EVEN = 0.1, 0.12, 0.3
# Demands within this share of the range count as one.
_SAME = 0.002


class Solved(NamedTuple):
    """A box's last solution on a day: by demand, its design and its bound."""

    demands: Floats
    designs: Floats
    bounds: Floats


class Leaf(NamedTuple):
    """A box that is not split, with its last solutions by pooled day."""

    valued: Valued
    solved: dict[int, Solved]


class Work(NamedTuple):
    """A leaf is to be solved on a day at these `demands`, in two parts if there is a `split`.

    `visited` has the positions of the demands at which the bound uses it.
    """

    leaf: Leaf
    day: int
    demands: Floats
    visited: Ints
    weights: Floats
    split: Split | None


class Branching:
    """For a case with one demand group. It goes on from an earlier run's `boxes`, if any."""

    def __init__(
        self,
        graph: PolicyGraph,
        moves: RouteMoves,
        survey: Survey,
        boxes: Sequence[Box],
        random: np.random.Generator,
        workers: Workers,
    ) -> None:
        self._days = days = survey.days
        self._solvers, self._first = survey.solvers, survey.tangents()
        self._program, self._random, self._workers = BoxProgram(graph, moves, days), random, workers
        self._pseudo_costs = PseudoCosts(days)
        boxes = boxes or [days.everything()]
        for day, tangents in enumerate(self._first):
            boxes = [box.with_tangents(day, tangents) for box in boxes]
        self._take([Leaf(valued, {}) for valued in workers.map(self._program.valued, boxes)])

    @property
    def bound(self) -> float:
        return self._values.bound

    @property
    def boxes(self) -> list[Box]:
        return [leaf.valued.box for leaf in self._leaves]

    def refine(self, accuracy: float) -> list[Floats]:
        """One round, whose days are solved to within this share of their cost.

        Return each new box's best fractional design, at the demands where the bound uses it.
        """
        count = int(np.clip(_SHARE * len(self._leaves), _FEWEST, _MOST))
        visits: dict[int, list[BoxVisit]] = defaultdict(list)
        for _ in range(count):
            for visit in self._values.path(self._random, _BREADTH * count):
                visits[visit.place].append(visit)
        # A box stands beside those that were split from it, whose LPs are much like its own.
        places = sorted(sorted(visits, key=lambda place: -len(visits[place]))[:count])
        works = {k: work for k in places if (work := self._work(self._leaves[k], visits[k]))}
        tasks = [(k, side) for k, work in works.items() for side in range(1 + bool(work.split))]

        def solve(solver: BoxSolver, task: tuple[int, int]) -> Leaf | None:
            return self._part(solver, works[task[0]], task[1], accuracy)

        parts: dict[int, list[Leaf]] = {place: [] for place in works}
        solved, designs = in_halves(solve, self._solvers, tasks, self._workers), []
        for (place, side), part in zip(tasks, solved, strict=True):
            leaf, day, _, visited, weights, split = works[place]
            parts[place] += [part] if part else []
            if not (part and day in part.solved):
                continue
            designs += list(part.solved[day].designs[visited])
            if split:
                old = leaf.solved[day]
                heights = part.valued.box.heights(day, old.demands)
                rises = heights - leaf.valued.box.heights(day, old.demands)
                self._pseudo_costs.learn(split, side, float(weights @ rises))
        self._take([new for k, old in enumerate(self._leaves) for new in parts.get(k, [old])])
        return designs

    def _take(self, leaves: list[Leaf]) -> None:
        self._leaves = leaves
        self._values = BoxValues(self._program, [leaf.valued for leaf in leaves])

    def _work(self, leaf: Leaf, visits: list[BoxVisit]) -> Work | None:
        """None if it can't be split, and was last solved where it is visited."""
        day = visits[self._random.integers(len(visits))].day
        met = np.array([visit.demand for visit in visits if visit.day == day])
        low, high = widened(*self._program.reach(day) * [1 - _BEYOND, 1 + _BEYOND])

        def shares(demands: Floats) -> Floats:
            apart = (demands[:, None] - met) / (_AROUND * (high - low) or 1)
            near = np.exp(-0.5 * apart**2).sum(axis=1) + 1e-12
            return near / near.sum()

        grid = np.linspace(low, high, 200)
        below = np.cumsum((1 - _EVEN) * shares(grid) + _EVEN / len(grid))
        demands = np.interp((np.arange(WIDTH) + self._random.random()) / WIDTH, below, grid)
        visited = np.abs(demands - met[:, None]).argmin(axis=1)
        demands[visited] = met
        if not (last := leaf.solved.get(day)):
            return Work(leaf, day, demands, visited, np.empty(0), None)
        weights = shares(last.demands)
        split = self._pseudo_costs.best(leaf.valued.box, last.designs, weights, last.bounds)
        unknown = np.abs(last.demands - met[:, None]).min(axis=1) > _SAME * (high - low)
        return Work(leaf, day, demands, visited, weights, split) if split or unknown.any() else None

    def _part(self, solver: BoxSolver, work: Work, side: int, accuracy: float) -> Leaf | None:
        """None if it has no design."""
        (box, _), day, solved = work.leaf.valued, work.day, dict(work.leaf.solved)
        if work.split:
            upper, lower = ends = np.array([box.upper, box.lower])
            ends[side, work.split.column] = work.split.ends[side]
            box, solved = replace(box, lower=lower, upper=upper), {}
        scales = work.demands[:, None].repeat(box.tangents[day].shape[1] - 1, axis=1)
        if relaxed := solver.solve(box, day, scales, accuracy, linked=True):
            box = box.with_tangents(day, relaxed.tangents())
            solved[day] = Solved(work.demands, relaxed.designs, relaxed.bounds)
        elif len(self._days.days) == 1:
            return None
        else:
            # None of its designs can stand on that day, so any tangents hold there. These are high.
            box = box.with_tangents(day, 2 * self._first[day])
        return Leaf(self._program.valued(box), solved)
