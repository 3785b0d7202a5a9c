"""A case with projects: its investments, its tree, and the day at each node."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyfrndp.case import Case
from pyfrndp.case.futures import OWN_DEMAND
from pyfrndp.case.shocks import Slopes
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.case_model import CaseModel, Operator
from pyfrndp.models.network import BaseNetwork
from pyfrndp.models.projects.investments import Investments
from pyfrndp.models.projects.tree import Bins, Tree
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.static.model import StaticModel
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.oracle import Oracle
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError, quietly

# Shocks are put in bins so that the tree has at most so many nodes and days: where days are slow to
# solve, and where they are quick, as the paper's are together. A period has at most so many bins,
# and a day at least so many.
_NODES, _DAYS, _MOST_BINS, _LEAST_DAILY = (45, 130), (120, 600), 16, 4
# A static day is quick with at most this many links times zones.
_QUICK = 5000
# The most nodes of a tree whose shocks can't be put in bins, and the most periods of one whose are.
_MOST_NODES, _MOST_PERIODS = 1500, 15


class BinCounts(NamedTuple):
    """By period."""

    growth: list[int]
    daily: list[int]


def can_bin(case: Case) -> bool:
    """Whether a day's cost is a convex function of one number."""
    return len(case._process.days.group) == 1 and case._routing == "optimal"


class ProjectModel(CaseModel):
    """Its `program` is that of the same days without projects, and serves for the risk measures
    and for drawing shocks. It is never solved.
    """

    def __init__(
        self, case: Case, single_stage: bool = False, bins: BinCounts | None = None
    ) -> None:
        super().__init__(case, BaseNetwork(case), single_stage)
        self.investments = Investments.of(case, self.network, single_stage)
        self._models: dict[tuple[object, ...], CapacityModel] = {}
        self.base = base = self._plain(0, 0)
        self.network, self.report, self.program = base.network, base.report, base.program
        small = isinstance(base, StaticModel) and base.network.links * base.network.zones <= _QUICK
        # Only small days of the paper's kind are solved by the simplex method.
        self.quick_days, self.exact_days = small or base.small_days, base.small_days
        self.bins = bins or self._bin_counts()
        self.growth, self.daily = self.binned(self.bins.growth, 0), self.binned(self.bins.daily, 1)
        self.tree = self.tree_for(worst=False)
        self.day_models = [
            self._plain(*own) for own in zip(self.tree.future, self.tree.period, strict=True)
        ]

    def add_building(self, lp: Assembly, period: int, old: Ints) -> Ints:
        return self.base.add_building(lp, period, old)

    def steepest(self) -> Slopes:
        return self.base.steepest()

    def operator(self, day: Oracle, routing: str) -> Operator:
        return self.base.operator(day, routing)

    @property
    def exact(self) -> bool:
        """Whether the tree and its days have every outcome."""
        return all(bins.exact for bins in (*self.growth, *self.daily))

    def binned(self, counts: list[int], daily: int, parts: int = 1) -> list[Bins]:
        """By period, the shocks to growth or, with `daily` 1, to the day."""
        outcomes = (self.process.growth, self.process.daily)[daily]
        stages = zip(outcomes, self.process.distributions[daily], counts, strict=True)
        return [Bins.of(own, law, count, parts) for own, law, count in stages]

    def tree_for(self, *, worst: bool) -> Tree:
        if self.case.futures:
            return Tree.of_futures(self.case)
        return Tree.of_shocks(self.process, self.growth, worst=worst)

    @cached_property
    def prices(self) -> Floats:
        """By (node, investment), what starting a unit counts against the budget."""
        futures, tree = self.case.futures, self.tree
        nodes = zip(tree.future, tree.period, strict=True)
        factors = [futures[f].in_period("cost_factor", t) if futures else 1.0 for f, t in nodes]
        return self.investments.cost[tree.period] * np.array(factors)[:, None]

    @cached_property
    def opened_from(self) -> Ints:
        """By (node, investment), the node whose starts are open by then, or -1."""
        return self.tree.ancestors(self.investments.lead_time)

    def started(self, plan: Floats) -> Floats:
        """What a plan starts at each node."""
        return plan - plan[self.tree.parent] * (self.tree.period > 0)[:, None]

    def opened(self, plan: Floats) -> Floats:
        """What it has open at each node."""
        return np.take_along_axis(plan, self.opened_from, 0) * (self.opened_from >= 0)

    def capacity(self, amounts: Floats) -> Floats:
        """By arc, with these amounts of the investments, or rows of them."""
        return self.network.capacity + amounts @ self.investments.adds

    def building_costs(self, plan: Floats) -> Floats:
        """By node, those of expansion and of maintenance."""
        period, own = self.tree.period, self.investments
        expansion = np.vecdot(self.prices, self.started(plan)) * self.case._money.used_up[period]
        maintenance = np.vecdot(own.maintenance[period], self.opened(plan)) + own.standing[period]
        return np.column_stack([expansion, maintenance])

    def _plain(self, future: int, period: int) -> CapacityModel:
        """A model whose day is the future's in that period, with room for every project."""
        case, own = self.case, self.case.futures[future] if self.case.futures else None
        demand = str(own.in_period("demand", period)) if own else OWN_DEMAND
        if (key := (demand, share := own and own.sav_share)) not in self._models:
            changes: dict[str, object] = dict.fromkeys(
                ("projects", "futures", "lead_time", "limits")
            )
            changes["demand"] = case._all_tables[demand.removesuffix(".csv")]
            changes |= {} if share is None else {"vehicle": {"sav_share": share}}
            most = self.capacity(self.investments.most)
            for kind, table in case._arcs.items():
                changes[f"{kind}s"] = table.assign(capacity_max=most[self.network.kinds[kind]])
            with quietly():
                self._models[key] = (StaticModel if case._static else SavModel)(
                    case.replace(**changes)
                )
        return self._models[key]

    def _bin_counts(self) -> BinCounts:
        process, case = self.process, self.case
        growth, daily = (
            [len(np.unique(own, axis=0)) for own in shocks]
            for shocks in (process.growth, process.daily)
        )

        def nodes(counts: list[int]) -> float:
            return float(np.cumprod(counts, dtype=float).sum())

        too_many = nodes(growth) > _NODES[True] or any(process.distributions[0])
        if nodes(growth) > _MOST_NODES and not (can_bin(case) and case.periods <= _MOST_PERIODS):
            raise InputError(
                f"The shocks to growth of {case.name} make a tree of {nodes(growth):.3g} nodes. "
                f"With {' and '.join(case._project_features)}, one of over {_MOST_NODES:,} needs "
                f"common daily shocks, one demand group, tolls and at most {_MOST_PERIODS} "
                "periods. List fewer growth_samples, or state futures."
            )
        if not can_bin(case):
            return BinCounts(growth, daily)
        counts = [1] * len(growth) if too_many else growth
        for _, period in np.ndindex(_MOST_BINS - 1 if too_many else 0, len(growth)):
            more = [count + (own == period) for own, count in enumerate(counts)]
            if more[period] <= growth[period] and nodes(more) <= _NODES[self.quick_days]:
                counts = more
        size = Tree.of_futures(case).nodes if case.futures else nodes(counts)
        most = max(_LEAST_DAILY, int(_DAYS[self.quick_days or not case._static] / size))
        return BinCounts(counts, [min(count, most) for count in daily])
