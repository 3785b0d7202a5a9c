"""What can be built: each named project, and then each link or node that may be expanded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pyfrndp.case import Case
from pyfrndp.case.projects import OPTIONAL, REQUIRED, named, places
from pyfrndp.models.capacity.building import arc_costs, kept_free
from pyfrndp.models.network import BaseNetwork
from pyfrndp.program.units import unit_of
from pyfrndp.support.arrays import Flags, Floats, Ints
from pyfrndp.support.sparse_matrices import matrix_of


@dataclass(frozen=True)
class Investments:
    """A unit of one is a whole project, an `expansion_step`, or else a unit of capacity.

    Attributes:
        projects: The names of the first ones.
        adds, cost_shares: By (investment, arc), a unit's capacity, and the arc's share of its cost.
        most, whole, size: The most units; whether they are whole; and a typical number of them.
        allowed, forced: By (period, investment), whether it may be started, and whether it must.
        cost, maintenance: By (period, investment), of a unit, at its present value.
        standing: By period, the maintenance of what stood at the start.
        requires, excludes: Rows of two projects.
    """

    projects: list[str]
    adds: sparse.csr_array
    cost_shares: sparse.csr_array
    most: Floats
    whole: Flags
    size: Floats
    lead_time: Ints
    allowed: Flags
    forced: Flags
    cost: Floats
    maintenance: Floats
    standing: Floats
    requires: Ints
    excludes: Ints

    @staticmethod
    def of(case: Case, network: BaseNetwork, single_stage: bool) -> "Investments":
        table = case._all_tables.get("projects", pd.DataFrame(columns=list(REQUIRED)))
        rows = table.reindex(columns=[*REQUIRED, *OPTIONAL])
        project, names = pd.factorize(rows["project"])
        numbers = rows[["cost", "maintenance_cost", "earliest", "lead_time"]].astype(float)
        sums, times = numbers.groupby(project).sum(), numbers.groupby(project).first()
        arcs = pd.concat(case._arcs.values()).reindex(
            columns=["capacity", "capacity_max", "expansion_step"]
        )
        capacity, limit, step = arcs.astype(float).fillna(0).to_numpy().T
        unit = np.where(step > 0, step, 1)
        most = np.where(step > 0, np.floor((limit - capacity) / unit + 1e-9), limit - capacity)
        [free], count = np.nonzero(most > 0), len(names)

        place = pd.Index(network.arc_names).get_indexer(pd.Index(places(table)))
        where = np.append(project, count + np.arange(len(free))), np.append(place, free)
        shape = count + len(free), network.arcs
        share = numbers["cost"].to_numpy() / sums["cost"].replace(0, 1).to_numpy()[project]
        whole = np.append(np.ones(count, bool), step[free] > 0)
        usual, periods = (
            min(case._settings.lead_time or 0, case.periods),
            np.arange(case.periods)[:, None],
        )
        lead = np.append(
            times["lead_time"].fillna(usual).clip(upper=case.periods), [usual] * len(free)
        ).astype(np.intp)
        # A project that opens too late may still be one that another requires.
        allowed = np.hstack(
            [
                periods + 1 >= times["earliest"].fillna(1).to_numpy(),
                periods + lead[count:] < case.periods,
            ]
        )
        decided = np.append(
            table.reindex(columns=["decided"], fill_value="")["decided"].groupby(project).first(),
            [""] * len(free),
        )
        forced = decided.astype(str) == (periods + 1).astype(str)
        allowed &= ~(single_stage & (periods > 0)) & (decided == "")

        def money(of_projects: str, of_arcs: str) -> Floats:
            own = np.tile(sums[of_projects].to_numpy(), (case.periods, 1))
            return (
                np.hstack([own, (arc_costs(case, of_arcs) * unit)[:, free]])
                * case._money.discount[:, None]
            )

        def pairs(rule: str) -> Ints:
            rules = zip(project, named(table, rule), strict=True)
            found = {(own, names.get_loc(other)) for own, others in rules for other in others}
            return np.array(sorted(found), np.intp).reshape(-1, 2)

        return Investments(
            projects=list(names),
            adds=matrix_of(np.append(rows["capacity"].to_numpy(float), unit[free]), where, shape),
            cost_shares=matrix_of(np.append(share, np.ones(len(free))), where, shape),
            most=np.append(np.ones(count), most[free]),
            whole=whole,
            size=np.where(whole, 1, unit_of(capacity, unit_of(limit))),
            lead_time=lead,
            allowed=allowed | forced,
            forced=forced,
            cost=money("cost", "expansion_cost"),
            maintenance=money("maintenance_cost", "maintenance_cost"),
            standing=arc_costs(case, "maintenance_cost")
            @ (capacity - kept_free(case))
            * case._money.discount,
            requires=pairs("requires"),
            excludes=pairs("excludes"),
        )

    @property
    def under_way(self) -> Flags:
        """Whether it was started, and paid for, before the first period."""
        return self.forced[0] & (self.cost[0] == 0)

    @property
    def all_or_nothing(self) -> bool:
        return bool((self.whole & (self.most == 1)).all())
