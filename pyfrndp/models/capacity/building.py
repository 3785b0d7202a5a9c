"""The rules of building: what capacity may be added in each period, and what that costs."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.case.links import costs_by_period
from pyfrndp.models.capacity.limits import Limits
from pyfrndp.models.network import BaseNetwork
from pyfrndp.program.assembly import Assembly
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError


def kept_free(case: Case) -> Floats:
    """By arc, the capacity whose maintenance is no cost of the plan."""
    arcs = pd.concat(case._arcs.values()).reindex(columns=["capacity", "capacity_added"])
    capacity, added = arcs.astype(float).fillna(0).to_numpy().T
    return (capacity - added).clip(0) * case._static


@dataclass(frozen=True)
class Building:
    """Capacity never falls, never passes its `most`, and is added within each period's `budget`.
    Its totals keep within the `limits`.

    Capacities are by arc, or are rows of such. Money is at its present value. The cost of
    expansion is less what comes back after the last period, and the budget is scaled to match.

    Attributes:
        initial: What stands before the first period.
        expansion, maintenance: By (period, arc), the cost of adding a unit and of keeping one.
        waived: By period, the maintenance that is not paid: in a static case, that of the roads
            that no plan has added.
        single_stage: Whether only the first period may build.
        schedule: By (period, arc), a capacity that is held whatever demand does and it costs.
    """

    initial: Floats
    most: Floats
    expansion: Floats
    maintenance: Floats
    waived: Floats
    budget: Floats
    single_stage: bool
    schedule: Floats | None
    limits: Limits

    @staticmethod
    def of(
        case: Case, network: BaseNetwork, single_stage: bool, schedule: Floats | None
    ) -> "Building":
        ends = network.capacity.astype(float), network.capacity_max.astype(float)
        names, discount = ("expansion_cost", "maintenance_cost"), case._money.discount[:, None]
        expansion, maintenance = (arc_costs(case, name) * discount for name in names)
        waived = maintenance @ kept_free(case)
        used_up = case._money.used_up
        budget = case._money.budget * used_up + (0 if schedule is None else np.inf)
        expansion = expansion * used_up[:, None]
        limits = Limits.of(case._limits * (schedule is None), case.periods, *ends, single_stage)
        rules = Building(
            *ends, expansion, maintenance, waived, budget, single_stage, schedule, limits
        )
        first = limits.topped_up(0, rules.initial, rules.most, expansion[0])
        if rules.spending(0, rules.initial, first) > budget[0] * (1 + 1e-9):
            raise InputError(
                "A single-stage plan must meet every at_least in period 1, and that period's "
                "budget is too small. Raise it, or leave single_stage out."
            )
        return rules

    def from_period(self, period: int, standing: Floats) -> "Building":
        """The rules from a period on, which begins with this capacity."""
        names = "expansion", "maintenance", "waived", "budget"
        limits = self.limits.from_period(period, standing, self.most)
        return replace(
            self, initial=standing, limits=limits, **{n: getattr(self, n)[period:] for n in names}
        )

    @property
    def budgeted(self) -> bool:
        return bool(np.isfinite(self.budget).any())

    @property
    def priced_rows(self) -> int:
        """The rules that tie arcs together: any budget, and then the limits."""
        return self.budgeted + len(self.limits)

    @property
    def adapts(self) -> bool:
        """Whether what is built may depend on how demand turns out."""
        return not self.single_stage and self.schedule is None

    def may_add(self, period: int) -> bool:
        return not (self.single_stage and period)

    def spending(self, period: int | Ints, old: Floats, new: Floats) -> Floats:
        """What counts against the budget."""
        return np.vecdot(self.expansion[period], new - old)

    def cost(self, period: int | Ints, old: Floats, new: Floats) -> Floats:
        """Of going from `old` to `new`, and of keeping that for the period."""
        return self.spending(period, old, new) + self.upkeep(period, new)

    def cost_of_schedule(self, capacity: Floats) -> float:
        """Of these capacities by period."""
        before = np.vstack([self.initial, capacity[:-1]])
        return float(self.cost(np.arange(len(capacity)), before, capacity).sum())

    def upkeep(self, period: int | Ints, capacity: Floats) -> Floats:
        return np.vecdot(self.maintenance[period], capacity) - self.waived[period]

    def extent(self, period: int, old: Floats) -> tuple[Floats, Floats]:
        """The least and the most that each arc may hold, but for the budget and the limits."""
        if self.schedule is not None:
            return self.schedule[period], self.schedule[period]
        return old, self.most if self.may_add(period) else old

    def allowed(self, period: int, old: Floats, wanted: Floats) -> Floats:
        """The capacity that is `wanted`, or as much of the way to it as the rules allow."""
        least, most = self.extent(period, old)
        price, budget = self.expansion[period], self.budget[period]
        new = self.limits.capped(period, old, wanted.clip(least, most))
        new = self.limits.topped_up(period, new, most, price)
        # What it has allowed once, it allows again to the last digit.
        if self.spending(period, old, new) <= budget * (1 + 1e-12):
            return new
        needed = self.limits.needed(period, old, new)
        room = max(budget - float(self.spending(period, old, needed)), 0)
        share = room / max(float(self.spending(period, needed, new)), room, 1e-300)
        return np.where(price > 0, needed + (new - needed) * share, new)

    def least_cost(self, period: int, prices: Floats) -> tuple[Floats, Floats]:
        """The least `prices @ new` within `extent`, as `constant + slopes @ old`, for each row.

        An arc is built up to the most where its price is below 0, and is otherwise left alone.
        """
        if self.schedule is not None:
            return prices @ self.schedule[period], 0 * prices
        gains = np.minimum(prices, 0) * self.may_add(period)
        return gains @ self.most, prices - gains

    def add_to(self, lp: Assembly, period: int, old: Ints) -> Ints:
        """Add a period's step from the capacity in the columns `old`, and return the new ones.

        Its first rows are the `priced_rows`.
        """
        arcs, cost = len(old), self.expansion[period] + self.maintenance[period]
        lp.charge(old, -self.expansion[period])
        if self.waived[period]:
            lp.columns(1, -self.waived[period], 1, 1)
        if self.schedule is not None:
            return lp.columns(arcs, cost, self.schedule[period], self.schedule[period])
        new = lp.columns(arcs, cost, 0, self.most)
        if self.budgeted:
            spent = lp.rows(1, upper=self.budget[period])
            lp.put(spent, [new, old], np.outer([1, -1], self.expansion[period]))
        totals, entries = (
            lp.rows(len(self.limits), upper=self.limits.bounds[period]),
            self.limits.matrix.tocoo(),
        )
        lp.put(totals[entries.row], new[entries.col], entries.data)
        added = lp.rows(arcs, 0, np.inf if self.may_add(period) else 0)
        lp.put(added, [new, old], [[1], [-1]])
        return new


def arc_costs(case: Case, name: str) -> Floats:
    """`expansion_cost` or `maintenance_cost`, by (period, arc), in each period's own money."""
    return costs_by_period(case._arcs.values(), name, case.periods)
