"""A programme as what it starts of each investment, by (period, investment)."""

from collections.abc import Iterator, Sequence

import numpy as np

from pyfrndp.case import Case
from pyfrndp.case.programme import Entry
from pyfrndp.models.network import BaseNetwork
from pyfrndp.models.projects.investments import Investments
from pyfrndp.results.summary import figure
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, first_lines

# A rule may be passed by this share, as a table's numbers are rounded.
_ROUNDING = 1e-6


class Programmes:
    """Those of one case."""

    def __init__(self, case: Case) -> None:
        self.case, self.network = case, BaseNetwork(case)
        self.investments = Investments.of(case, self.network, single_stage=False)

    def nothing(self) -> Floats:
        return np.zeros(self.investments.cost.shape)

    def capacity(self, starts: Floats) -> Floats:
        """By (period, arc), what is open."""
        return self.network.capacity + self._opened(starts) @ self.investments.adds

    def building_cost(self, starts: Floats) -> float:
        """In a case with no futures."""
        own, used_up = self.investments, self.case._money.used_up
        upkeep = np.vdot(own.maintenance, self._opened(starts)) + own.standing.sum()
        return float(np.vecdot(own.cost, starts) @ used_up + upkeep)

    def read(self, entries: Sequence[Entry]) -> Floats:
        """An error lists every rule that it breaks."""
        own, starts, problems = self.investments, self.nothing(), list[str]()
        arcs, count = own.adds[len(own.projects) :], len(own.projects)
        numbers = {f"project {name}": (k, 1.0) for k, name in enumerate(own.projects)}
        numbers |= {
            self.network.arc_names[a]: (count + k, unit)
            for k, (a, unit) in enumerate(zip(arcs.indices, arcs.data, strict=True))
        }
        for kind, name, period, amount, where in entries:
            if period is None or not amount:
                continue
            if (place := f"{kind} {name}") not in numbers:
                problems.append(
                    f"{where}: the {place} has no room to grow; raise its capacity_max."
                )
                continue
            number, unit = numbers[place]
            starts[period, number] += (units := amount / unit)
            if own.whole[number] and abs(units - round(units)) > _ROUNDING:
                problems.append(
                    f"{where}: the {place} grows by steps of {unit:g}; give a multiple."
                )
            if starts[:, number].sum() > own.most[number] * (1 + _ROUNDING):
                room = figure(own.most[number] * unit, 6)
                problems.append(
                    f"{where}: the {place} has room for {room} more in all; add less, or raise "
                    "its capacity_max."
                )
        starts = np.where(
            own.whole,
            starts.round(),
            starts * np.minimum(own.most / np.maximum(starts.sum(axis=0), 1e-300), 1),
        )
        if problems := [*problems, *self._broken_by_projects(starts), *self._broken_totals(starts)]:
            raise InputError(first_lines(problems, 20))
        return starts

    def later(self, starts: Floats, project: int, periods: int) -> Floats:
        """With a project put off, perhaps for good; and likewise any that require it."""
        own, count = self.investments, len(self.investments.projects)
        first = self._first_periods(starts)
        first[project] += periods
        for _ in range(count):
            np.maximum.at(first, own.requires[:, 0], first[own.requires[:, 1]])
        return np.hstack([np.arange(len(starts))[:, None] == first, starts[:, count:]])

    def _opened(self, starts: Floats) -> Floats:
        since = np.arange(len(starts))[:, None] - self.investments.lead_time
        return np.take_along_axis(starts.cumsum(axis=0), since.clip(0), 0) * (since >= 0)

    def _first_periods(self, starts: Floats) -> Floats:
        own = starts[:, : len(self.investments.projects)]
        return np.where(own.any(axis=0), own.argmax(axis=0), np.inf)

    def _broken_by_projects(self, starts: Floats) -> Iterator[str]:
        own, first, named = (
            self.investments,
            self._first_periods(starts),
            self.case._money.period_name,
        )

        def start(project: int) -> str:
            when = f"in {named(int(first[project]))}" if first[project] < np.inf else ""
            return (
                f"starts {own.projects[project]} {when}"
                if when
                else f"leaves {own.projects[project]} out"
            )

        for project, other in own.requires:
            if first[project] < first[other]:
                yield (
                    f"The programme {start(project)}, which requires {own.projects[other]}, but "
                    f"{start(other)}. Start that no later."
                )
        for project, other in own.excludes:
            if max(first[project], first[other]) < np.inf:
                yield (
                    f"The programme {start(project)}, which excludes {own.projects[other]}, and "
                    f"{start(other)}. Leave one out."
                )
        for project, period in enumerate(first):
            open_to = np.flatnonzero(own.allowed[:, project])
            if period not in open_to and (period < np.inf or own.forced[:, project].any()):
                rule = (
                    (
                        f"its {'decided' if own.forced[:, project].any() else 'earliest'} start is "
                        f"in {named(open_to[0])}"
                    )
                    if len(open_to)
                    else "it is forbidden"
                )
                yield f"The programme {start(project)}, but {rule}. Change one of those."

    def _broken_totals(self, starts: Floats) -> Iterator[str]:
        money, futures, capacity = self.case._money, self.case.futures, self.capacity(starts)
        for period, spent in enumerate(np.vecdot(self.investments.cost, starts)):
            factors = {f.name: f.in_period("cost_factor", period) for f in futures} or {"": 1.0}
            dearest, name = max(factors, key=factors.__getitem__), money.period_name(period)
            if (spent := spent * factors[dearest]) > money.budget[period] * (1 + _ROUNDING):
                spent, budget = (
                    figure(own / money.discount[period], 6) for own in (spent, money.budget[period])
                )
                future = f" in future {dearest}" * (len(set(factors.values())) > 1)
                yield (
                    f"The programme spends {spent} in {name}{future}, and the budget is {budget}. "
                    "Put something off, or raise the budget."
                )
            for row in self.case._limits:
                if (
                    row.sign * ((total := capacity[period, row.arcs].sum()) - row.amount[period])
                    > _ROUNDING * total
                ):
                    yield (
                        f"The programme has {figure(total, 6)} in {name}, and the limit "
                        f"{row.name!r} is {row.words} {figure(row.amount[period], 6)}. Change one "
                        "of those."
                    )
