"""The master problem: a plan for every node, against cuts under the days' costs and the risks."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from pyfrndp.engines.projects.days import Costs, Day
from pyfrndp.engines.projects.rule import DayCuts
from pyfrndp.engines.projects.valuation import Valuation
from pyfrndp.lp import LinearProgram, Solution
from pyfrndp.models.projects.rules import never_falling, plan_columns, put_opened, put_started
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.measures import Measure
from pyfrndp.program.oracle import Oracle
from pyfrndp.program.units import unit_of
from pyfrndp.support.arrays import Flags, Floats, Ints
from pyfrndp.support.sparse_matrices import matrix_of

# A solve goes back for the cuts that it breaks at most this often.
_MOST_PASSES = 30
# A cut that has been slack in this many solves is taken out, until it is broken again.
_IDLE = 12
_ROUNDING_GAP = 0.02


class _Risk(NamedTuple):
    """The `column` is at least the measure of the columns `outcomes`."""

    column: int
    measure: Measure
    outcomes: Ints
    chances: Floats


class _Row(NamedTuple):
    columns: Ints
    values: Floats
    least: float


class Master:
    """`scale` is a typical total cost, and cuts are kept to within `tolerance` times that."""

    def __init__(self, valuation: Valuation, scale: float, tolerance: float) -> None:
        self._valuation, self._model = valuation, valuation.model
        tree, lp = valuation.tree, Assembly()
        self._slack, unit = tolerance * scale / len(self._model.periods), unit_of(scale / 1000)
        self._plan = plan = plan_columns(lp, self._model)
        self._days = lp.columns(len(valuation.day_node), unit=unit)
        building, day, later, tail, total = lp.columns((5, tree.nodes), unit=unit)
        self._building, self._total = building, total[:1]
        lp.charge(self._total, 1)
        self._add_building_costs(lp)
        # Under ECRM a node's cost of building is in its parent's tail, and not in its own total.
        counted = [not (period and valuation.tails[period]) for period in tree.period]
        sums = lp.rows(tree.nodes, 0, 0)
        lp.put(sums, [total, day, later, tail], [[1], [-1], [-1], [-1]])
        lp.put(sums, building, -np.array(counted, float))

        self._risks = [
            _Risk(
                day[node],
                valuation.day_measures[period],
                self._days[span],
                self._model.daily[period].chance,
            )
            for node, (period, span) in enumerate(zip(tree.period, valuation.spans, strict=True))
        ]
        for period, parents, rows, chances in tree.fans:
            for parent, children in zip(parents, rows, strict=True):
                self._risks.append(_Risk(later[parent], valuation.total, total[children], chances))
                if measure := valuation.tails[period]:
                    self._risks.append(_Risk(tail[parent], measure, building[children], chances))
        for risk in self._risks:
            lp.put(
                lp.rows(1, 0), np.append(risk.column, risk.outcomes), np.append(1, -risk.chances)
            )
        self._lp = LinearProgram(lp.finish(cost_unit=unit))
        self._first_cut, self._rows, self._idle = self._lp.shape[0], list[_Row](), np.zeros(0)
        self._pools: dict[Oracle, dict[bytes, Floats]] = {}
        self._local: dict[tuple[int, bytes], _Row] = {}
        self._open = np.take_along_axis(plan, self._model.opened_from, 0)

    def _add_building_costs(self, lp: Assembly) -> None:
        model, period, own = self._model, self._model.tree.period, self._model.investments
        costs = lp.rows(len(period), *[-own.standing[period]] * 2)
        lp.put(costs, self._building, -1)
        prices = model.prices * model.case._money.used_up[period, None]
        put_started(lp, model, self._plan, costs[:, None], prices)
        put_opened(lp, model, self._plan, costs[:, None], own.maintenance[period])

    def cuts(self) -> list[DayCuts]:
        tree, oracle = self._model.tree, self._valuation.days.oracle
        nodes = {oracle(node): node for node in range(tree.nodes)}
        return [
            DayCuts(
                int(tree.future[nodes[own]]),
                int(tree.period[nodes[own]]),
                np.array(list(pool.values())),
            )
            for own, pool in self._pools.items()
        ]

    def inherit(self, earlier: Sequence[DayCuts]) -> None:
        """From a problem with the same days and investments, whatever its rules and risk were."""
        tree = self._model.tree
        for future, period, cuts in earlier:
            for node in np.flatnonzero((tree.future == future) & (tree.period == period))[:1]:
                self._pool(node).update({cut.tobytes(): cut for cut in cuts})

    def add_cut(self, number: int, day: Day, cut: Floats, *, shared: bool) -> None:
        """Under one of the tree's days, or also under all the others of its kind."""
        if shared:
            self._pool(day.node)[cut.tobytes()] = cut
        else:
            self._local[number, cut.tobytes()] = self._row(number, day, cut)

    def _pool(self, node: int) -> dict[bytes, Floats]:
        return self._pools.setdefault(self._valuation.days.oracle(node), {})

    def learn(self, days: Sequence[Day], costs: Sequence[Costs], untolled: Floats | None) -> None:
        """Take the cuts of every day of the tree. `untolled` costs need all-or-nothing projects."""
        for number, (day, own) in enumerate(zip(days, costs, strict=True)):
            self.add_cut(number, day, own.cut, shared=True)
            value, flips = (own.low, own.shut) if untolled is None else (untolled[number], True)
            # It holds for whole numbers only, and later ones may be a bin's mean.
            sure = (
                self._valuation.keeps_whole
                or (self._model.opened_from[day.node] * flips <= 0).all()
            )
            if sure and (extra := value - own.cut @ day.point) > self._slack:
                # Add that much, and take it off again for each investment that is changed.
                signs, cut = (2 * day.opened - 1) * flips, own.cut.copy()
                cut[: 1 + len(signs)] += extra * np.append(1 - signs @ day.opened, signs)
                self._local[number, day.opened.tobytes()] = self._row(number, day, cut)

    def solve(self, whole: Flags, gap: float, held: Floats | None = None) -> tuple[Floats, float]:
        """A plan, and a bound on all plans that are `whole` there; or are there as `held` is."""
        most = np.broadcast_to(self._model.investments.most, whole.shape)[whole]
        columns = self._plan[whole]
        self._drop_idle()
        if held is not None:
            self._lp.set_bounds(columns, held[whole], held[whole])
        try:
            solution = self._separated(columns[:0] if held is not None else columns, gap)
        finally:
            self._lp.set_bounds(columns, 0 * most, most)
        return self._plan_of(solution), solution.bound

    def best_on_average(self, whole: Flags, gap: float, limit: float) -> Floats:
        """Of the plans whose risk is within the limit. The worst case leaves many of those."""
        tree, valuation = self._model.tree, self._valuation
        chances = np.concatenate([self._model.daily[period].chance for period in tree.period])
        columns = np.concatenate([self._total, self._building, self._days])
        weights = np.concatenate([[0], tree.reach, tree.reach[valuation.day_node] * chances])
        with self._aiming(columns, weights, self._total, np.full(1, limit), np.full(1, np.inf)):
            return self._plan_of(self._separated(self._plan[whole], gap))

    def rounded(self, plan: Floats, whole: Flags, up_from: float) -> Floats:
        """Whole numbers near the plan's, as far as the rules allow; and the best of the rest."""
        model, columns = self._model, self._plan[whole]
        most = np.broadcast_to(model.investments.most, whole.shape)[whole]
        wanted = np.floor(plan + 1 - up_from)
        worth = (model.tree.reach[:, None] * model.prices + self._slack) * (plan + 1 - wanted)
        costs = np.append(0, -worth[whole])
        with self._aiming(np.append(self._total, columns), costs, columns, wanted[whole], most):
            held = self._plan_of(self._lp.solve_whole(columns, _ROUNDING_GAP))
        return self.solve(whole, 0, held)[0]

    @contextmanager
    def _aiming(
        self, columns: Ints, costs: Floats, limited: Ints, limits: Floats, usual: Floats
    ) -> Iterator[None]:
        """With other costs, the first being the total's, and with other upper bounds."""
        self._lp.set_costs(columns, costs)
        self._lp.set_bounds(limited, np.zeros(len(limited)), limits)
        try:
            yield
        finally:
            self._lp.set_costs(columns, np.eye(1, len(columns))[0])
            self._lp.set_bounds(limited, np.zeros(len(limited)), usual)

    def _plan_of(self, solution: Solution) -> Floats:
        return never_falling(self._model, solution.values[self._plan])

    def _separated(self, whole: Ints, gap: float) -> Solution:
        """The relaxation is far quicker, so it gathers the cuts first."""
        for _ in range(_MOST_PASSES):
            if not self._add_broken(solution := self._lp.solve()):
                break
        if len(whole):
            self._add_broken(solution := self._lp.solve_whole(whole, gap))
        return solution

    def _row(self, number: int, day: Day, cut: Floats) -> _Row:
        """A slope too small to matter is counted at its worst, which keeps the rows sparse."""
        count, most = len(day.opened), self._model.investments.most
        slopes = cut[1 : 1 + count] * (self._model.opened_from[day.node] >= 0)
        kept = np.abs(slopes) * most > self._slack / count if count else slopes > 0
        least = (
            cut[0] + cut[1 + count :] @ day.point[1 + count :] + slopes.clip(max=0) @ (most * ~kept)
        )
        return _Row(
            np.append(self._days[number], self._open[day.node, kept]),
            np.append(1, -slopes[kept]),
            least,
        )

    def _add_broken(self, solution: Solution) -> bool:
        values, valuation = solution.values, self._valuation
        pools = {oracle: np.array(list(pool.values())) for oracle, pool in self._pools.items()}
        rows = list(self._local.values())
        for number, day in enumerate(valuation.days_of(values[self._plan])):
            if (pool := pools.get(valuation.days.oracle(day.node))) is not None:
                rows.append(self._row(number, day, pool[(pool @ day.point).argmax()]))
        for column, measure, outcomes, chances in self._risks:
            if len(outcomes) > 1 and not measure.is_mean:
                weights, offset = measure.tangent(values[outcomes], chances)
                rows.append(
                    _Row(
                        np.append(column, outcomes[weights > 0]),
                        np.append(1, -weights[weights > 0]),
                        -offset,
                    )
                )

        def room(own: list[_Row]) -> Floats:
            return np.array([values[row.columns] @ row.values - row.least for row in own])

        self._idle[room(self._rows) <= 10 * self._slack] = 0
        if not (rows := [rows[k] for k in np.flatnonzero(room(rows) < -self._slack)]):
            return False
        columns, entries, least = zip(*rows, strict=True)
        places = np.arange(len(rows)).repeat([len(own) for own in columns]), np.concatenate(columns)
        matrix = matrix_of(np.concatenate(entries), places, (len(rows), len(values)))
        self._lp.add_rows(matrix, np.array(least), np.full(len(rows), np.inf))
        self._rows, self._idle = self._rows + rows, np.pad(self._idle, (0, len(rows)))
        return True

    def _drop_idle(self) -> None:
        self._idle += 1
        if (idle := self._idle > _IDLE).any():
            self._lp.delete_rows(self._first_cut + np.flatnonzero(idle))
            self._rows, self._idle = (
                [self._rows[k] for k in np.flatnonzero(~idle)],
                self._idle[~idle],
            )
