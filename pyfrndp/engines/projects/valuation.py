"""A plan's risk: on the tree whose bins are points, and from above for every outcome."""

from functools import cached_property

import numpy as np

from pyfrndp.engines.projects.days import Day, Days
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.projects.tree import Tree
from pyfrndp.program.measures import Maximum, Measure
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats, Ints

# The upper tree has about this many paths, and a day's shock this many parts for each bin.
_PATHS, _DAILY_PARTS = 100_000, 8
# A node's day is solved at so many levels of demand: if it is slow to solve, and if it is quick.
_SOLVED = (7, 17)
# Its risk is taken at so many levels.
_LEVELS = 33


class Valuation:
    """Bins stand at their means, which can only lower a convex risk. For the worst case they stand
    at their highest, which leaves some outcomes out.

    Attributes:
        day_node, shocks: By day of the tree. `spans` has each node's days.
        day_measures, tails: By period, those of the day and, under ECRM, of the cost of building.
        keeps_whole: Whether the tree still bounds from below with whole numbers at every node.
    """

    def __init__(self, model: ProjectModel, graph: PolicyGraph, days: Days) -> None:
        self.model, self.days, self.total = model, days, graph.total
        self.day_measures: list[Measure] = [node.day.measure for node in graph.nodes if node.day]
        self.tails = [node.tail for node in graph.nodes]
        self.worst = isinstance(graph.total, Maximum)
        self.keeps_whole = self.worst or model.single_stage or all(b.exact for b in model.growth)
        self.tree = tree = model.tree_for(worst=self.worst)
        daily = [model.daily[period] for period in tree.period]
        self.shocks = np.vstack([bins.high if self.worst else bins.mean for bins in daily])
        counts = [len(bins.chance) for bins in daily]
        self.day_node = np.arange(tree.nodes).repeat(counts)
        self.spans = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
        # The paper's day is slow to start, and quick to move to other demand.
        self._series = np.arange(sum(counts)) if model.case._static else tree.period[self.day_node]

    def days_of(self, plan: Floats) -> list[Day]:
        opened, levels = self.model.opened(plan), self.tree.level
        pairs = enumerate(zip(self.day_node.tolist(), self.shocks, strict=True))
        return [
            Day(self._series[day], node, levels[node], shock, opened[node])
            for day, (node, shock) in pairs
        ]

    def on_tree(self, plan: Floats, costs: Floats) -> float:
        """With these costs by day."""
        return float(self._risks(self.tree, self._building(plan), self._day_risks(costs))[0])

    def tilted(self, costs: Floats | None) -> tuple[Floats, Floats]:
        """By node and by day, its conditional chance, as the risk weighs any costs by day."""
        tree, plain = self.tree, Measure()
        total, measures = (
            (plain, [plain] * len(self.tails)) if costs is None else (self.total, self.day_measures)
        )
        costs = np.zeros(len(self.day_node)) if costs is None else costs
        values, branch = (
            self._risks(tree, np.zeros(tree.nodes), self._day_risks(costs)),
            np.ones(tree.nodes),
        )
        for _, _, children, chances in tree.fans:
            branch[children] = total.weights(values[children], chances)
        days = zip(tree.period, self.spans, strict=True)
        return branch, np.concatenate(
            [measures[t].weights(costs[span], self.model.daily[t].chance) for t, span in days]
        )

    def _building(self, plan: Floats) -> Floats:
        return self.model.building_costs(plan).sum(axis=1)

    def _day_risks(self, costs: Floats) -> Floats:
        days = zip(self.tree.period, self.spans, strict=True)
        return np.array(
            [
                self.day_measures[t].value(costs[span], self.model.daily[t].chance)
                for t, span in days
            ]
        )

    def bounds(self, plan: Floats) -> tuple[float, float]:
        """The least and the most that following it can cost."""
        if self.model.exact or self.model.case._routing == "equilibrium":
            return self.least(plan), self.on_tree(plan, self._day_costs(plan)[1])
        return self.least(plan), self._above(plan)

    def least(self, plan: Floats) -> float:
        return self.on_tree(plan, self._day_costs(plan)[0])

    def by_node(self, plan: Floats) -> Floats:
        """The cost of its building and the risk of its day."""
        return self._building(plan) + self._day_risks(self._day_costs(plan)[1])

    def _day_costs(self, plan: Floats) -> Floats:
        """Two rows, of each day's least and most."""
        if self.model.case._routing == "equilibrium":
            return np.tile(self.days.untolled(self.days_of(plan)), (2, 1))
        return np.array([(own.low, own.cost) for own in self.days.tolled(self.days_of(plan))]).T

    def _risks(self, tree: Tree, building: Floats, days: Floats) -> Floats:
        """By node, of its building and all that follows."""
        values = days.copy()
        for period, parents, children, chances in reversed(tree.fans):
            if tail := self.tails[period]:
                later = tail.values(building[children], chances) + values[children] @ chances
            else:
                later = self.total.values(building[children] + values[children], chances)
            values[parents] += later
        return building + values

    @cached_property
    def _upper_tree(self) -> tuple[Tree, Ints]:
        """One of the ends of the bins' parts; and by node, the one whose decisions it follows."""
        model = self.model
        if all(bins.exact for bins in model.growth):
            return self.tree, np.arange(self.tree.nodes)
        room = (_PATHS / np.prod(model.bins.growth)) ** (1 / (model.case.periods - 1))
        parts = int(np.clip(room / 2, 1, 16))
        ends, part_of = zip(
            *(own.ends() for own in model.binned(model.bins.growth, 0, parts)), strict=True
        )
        upper = Tree.of_shocks(model.process, ends)
        follows = np.zeros(upper.nodes, np.intp)
        for fine, fan in zip(upper.fans, self.tree.fans, strict=True):
            children = fan.children[follows[fine.parents] - fan.parents[0]]
            follows[fine.children] = children[:, part_of[fan.period] // parts]
        return upper, follows

    def _above(self, plan: Floats) -> float:
        """For fixed decisions, cost is convex in every shock. So chords lie above it."""
        model, (upper, follows), opened = self.model, self._upper_tree, self.model.opened(plan)
        daily = [bins.ends()[0] for bins in model.binned(model.bins.daily, 1, _DAILY_PARTS)]
        levels, none, count = upper.level[:, 0], np.zeros(1), _SOLVED[model.quick_days]
        members = np.split(follows.argsort(), np.bincount(follows).cumsum()[:-1])
        grids, days = [], []
        for node, own in enumerate(members):
            grid = np.linspace(levels[own].min(), levels[own].max(), _LEVELS)
            scales = (grid[:, None] + daily[self.tree.period[node]].mean.T).clip(0)
            grids.append((grid, scales, solved := np.linspace(scales.min(), scales.max(), count)))
            days += [
                Day(self._series[self.spans[node][0]], node, level, none, opened[node])
                for level in solved[:, None]
            ]
        costs = np.reshape([own.cost for own in self.days.tolled(days)], (-1, count))
        risks = np.zeros(upper.nodes)
        for own, period, (grid, scales, solved), cost in zip(
            members, self.tree.period, grids, costs, strict=True
        ):
            by_level = self.day_measures[period].values(
                np.interp(scales, solved, cost), daily[period].chance
            )
            risks[own] = np.interp(levels[own], grid, by_level)
        return float(self._risks(upper, self._building(plan)[follows], risks)[0])
