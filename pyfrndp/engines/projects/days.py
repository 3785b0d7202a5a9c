"""Solving the days of a tree's nodes, with any amounts of the investments open."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyfrndp.engines.trees.solution import TreeSolution
from pyfrndp.engines.trees.timed.fixed_days import FixedDays
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.static.day import StaticDaySolver, StaticOracle
from pyfrndp.program.oracle import Oracle
from pyfrndp.support.arrays import Flags, Floats
from pyfrndp.support.workers import Workers

# Traffic is assigned to this share of the plan's gap, but within these relative gaps.
_SHARE, _GAPS = 0.1, (1e-8, 3e-3)
# The first-order solver gets so many times that gap, as it is slow to gain digits.
_FIRST_ORDER = 3
# The relative gap of an equilibrium, whose cost no dual bounds.
_EQUILIBRIUM_GAP = 1e-6
# Past this many numbers, the days solved so far are forgotten.
_REMEMBERED = 2e7


class Day(NamedTuple):
    """Those of one `series` are solved in order, each from the last."""

    series: int
    node: int
    level: Floats
    shock: Floats
    opened: Floats

    @property
    def point(self) -> Floats:
        """What a cut multiplies."""
        return np.concatenate([[1], self.opened, self.level, self.shock])


class Costs(NamedTuple):
    """A day with tolls. It costs at least `cut @ point`, here and anywhere.

    Here it costs from `low` to `cost`. While all of the investments in `shut` stay at 0, the cut
    may be raised to meet `low`.
    """

    cost: float
    low: float
    cut: Floats
    shut: Flags


class Days:
    def __init__(self, model: ProjectModel, gap: float, workers: Workers) -> None:
        self._model, self._workers = model, workers
        self._solvers: dict[tuple[int, Oracle, bool], Any] = {}
        self._known: dict[tuple[Oracle, float | None, bytes], Any] = {}
        own = model.investments
        self._starts: dict[SavModel, TreeSolution] = {}
        self._gradual = (~own.whole).astype(float) @ own.adds > 0
        self.aim_at(gap)

    def aim_at(self, gap: float) -> None:
        """Solve days from now on as sharply as suits a plan with this gap."""
        self._gap = float(np.clip(_SHARE * gap, *_GAPS))
        if not self._model.exact_days:
            self._known.clear()

    def oracle(self, node: int) -> Oracle:
        return self._model.day_models[node].oracles[self._model.tree.period[node]]

    def tolled(self, days: Sequence[Day]) -> list[Costs]:
        return self._solved(days, None)

    def untolled(self, days: Sequence[Day], gap: float = _EQUILIBRIUM_GAP) -> Floats:
        return np.array(self._solved(days, gap))

    def _solved(self, days: Sequence[Day], untolled: float | None) -> list[Any]:
        if days and len(self._known) * len(days[0].point) > _REMEMBERED:
            self._known.clear()
        keys = [(self.oracle(day.node), untolled, day.point.tobytes()) for day in days]
        pairs = dict(zip(keys, days, strict=True)).items()
        new = {key: day for key, day in pairs if key not in self._known}
        together = not (self._model.exact_days or self._model.case._static)
        groups: dict[object, dict[Any, Day]] = {}
        for key, day in new.items():
            groups.setdefault(self._model.day_models[day.node] if together else day.series, {})[
                key
            ] = day

        def in_series(own: dict[Any, Day]) -> None:
            self._known.update({key: self._solve(day, untolled) for key, day in own.items()})

        if together:
            for own in groups.values():
                self._known.update(zip(own, self._solve_together(list(own.values())), strict=True))
        else:
            self._workers.map(in_series, groups.values())
        return [self._known[key] for key in keys]

    def _solve_together(self, days: Sequence[Day]) -> list[Costs]:
        """The paper's day on a large network, where the simplex method would be far slower."""
        model, nodes = self._model, [day.node for day in days]
        own = model.day_models[nodes[0]]
        assert isinstance(own, SavModel)
        states = np.array([np.append(model.capacity(day.opened), day.level) for day in days])
        shocks = np.array([day.shock for day in days])
        solver = FixedDays(
            own, model.tree.period[nodes], states, shocks, self._workers, self._starts.get(own)
        )
        costs, cuts = solver.solve(_FIRST_ORDER * self._gap, model.tree.reach[nodes])
        self._starts[own], shut = solver.solution, np.zeros(len(days[0].opened), bool)
        rows = zip(days, costs.tolist(), map(self.on_investments, cuts), strict=True)
        return [Costs(cost, float(cut @ day.point), cut, shut) for day, cost, cut in rows]

    def on_investments(self, cut: Floats) -> Floats:
        """From a cut on capacities."""
        network, adds = self._model.network, self._model.investments.adds
        [constant], slopes, rest = np.split(cut, [1, 1 + network.arcs])
        return np.concatenate([[constant + slopes @ network.capacity], adds @ slopes, rest])

    def _solve(self, day: Day, untolled: float | None) -> Costs | float:
        oracle, adds = self.oracle(day.node), self._model.investments.adds
        if (key := (day.series, oracle, untolled is None)) not in self._solvers:
            self._solvers[key] = (
                oracle.solver(tolls=False)
                if untolled and isinstance(oracle, StaticOracle)
                else oracle.solver()
            )
        solver, capacity = self._solvers[key], self._model.capacity(day.opened)
        state = np.append(capacity, day.level)
        if untolled:
            return solver.cost(state, day.shock, untolled)
        static, point = isinstance(solver, StaticDaySolver), np.concatenate([[1], state, day.shock])
        answer = solver.solve(state, day.shock, *[self._gap] * static)
        low, shut = answer.cut @ point, (capacity == 0) & ~self._gradual
        opening = (adds @ shut > 0) & static
        if opening.any() and answer.slack > 10 * self._gap * answer.cost:
            low = max(low, solver.cut(shut) @ point)
        return Costs(answer.cost, low, self.on_investments(answer.cut), opening)
