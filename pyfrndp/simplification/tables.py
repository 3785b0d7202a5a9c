"""A reduction as tables, with its errors in words."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from pyfrndp.case.links import link_names
from pyfrndp.case.originals import COLUMNS, PLACES
from pyfrndp.simplification.accuracy import cut_errors
from pyfrndp.simplification.pruning import DETOUR
from pyfrndp.simplification.reduction import reduce
from pyfrndp.simplification.streets import Streets
from pyfrndp.support.arrays import Ints

# A change in the mean trip of more than this share brings a warning.
_MOST_CHANGE = 0.1


class Simplified:
    """It takes and gives links with `from`, `to`, `minutes`, `hourly` and any `length_km`, `lanes`.

    `staying` are the numbers of the original nodes that are still there.
    """

    def __init__(
        self,
        nodes: pd.DataFrame,
        links: pd.DataFrame,
        demand: pd.DataFrame,
        centroids: Collection[str],
        max_zones: int | None,
        step: float | None,
    ) -> None:
        self.reduction = made = reduce(Streets.of(nodes, links, demand, centroids), max_zones, step)
        new, names = made.new, pd.Index(nodes["node"])
        self.staying: Ints = np.unique([*new.tail, *new.head, *made.zone_of[made.old.zones]])
        self.nodes = nodes.filter(["node", "name", "x", "y"]).iloc[self.staying]
        self.centroids = tuple(names[self.staying[new.centroid[self.staying]]])

        ends = {"from": names[new.tail], "to": names[new.head]}
        self.links = pd.DataFrame(ends).assign(minutes=new.minutes, hourly=new.hourly)
        numbers = links.select_dtypes(float)
        if "length_km" in numbers:
            self.links["length_km"] = (made.shares @ links["length_km"].to_numpy()).round(6)
        if "lanes" in numbers:
            lanes = made.across(links["lanes"].fillna(np.inf).to_numpy())
            self.links["lanes"] = np.where(np.isfinite(lanes), lanes, np.nan)

        zone_of = pd.Series(names[made.zone_of], names)
        moved = demand.assign(**{e: demand[e].map(zone_of) for e in ("origin", "destination")})
        keys = [
            key
            for key in ("origin", "destination", "arrival", "departure", "group")
            if key in demand
        ]
        self.demand = moved.groupby(keys, as_index=False, sort=False)[["travellers"]].sum()
        self.originals = self._originals(nodes, links)

    def _originals(self, nodes: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
        made, names = self.reduction, nodes["node"].to_numpy()
        places, shares = nodes.reindex(columns=["x", "y"]).to_numpy(float), made.shares.tocoo()
        [merged], zones = np.nonzero(np.isin(made.node_of, self.staying)), made.old.zones
        stays, nowhere = made.node_of[merged] == merged, np.full_like(places, np.nan)
        new, old = (np.array(link_names(table), object) for table in (self.links, links))
        parts = [
            ("link", new[shares.row], old[shares.col], shares.data.round(9)),
            ("node", names[made.node_of[merged]], names[merged], stays * 1.0),
            ("zone", names[made.zone_of[zones]], names[zones], 1.0),
        ]
        table = pd.concat(pd.DataFrame(dict(zip(COLUMNS, part, strict=False))) for part in parts)
        ends = np.hstack([places[made.old.tail], places[made.old.head]])[shares.col]
        table[list(PLACES)] = np.vstack([ends, np.hstack([places, nowhere])[[*merged, *zones]]])
        return table.dropna(axis=1, how="all").reset_index(drop=True)

    def notes(self) -> list[str]:
        made, old = self.reduction, self.reduction.old
        errors, (change, typical) = made.errors, made.errors.shares
        within = made.zone_of[old.origin] == made.zone_of[old.destination]
        within = old.travellers @ (within & (old.origin != old.destination))
        notes = [
            f"Simplified from {old.nodes:,} nodes, {len(old.tail):,} links and {len(old.zones):,} "
            f"zones to {len(self.nodes):,}, {len(self.links):,} and "
            f"{len(set(made.zone_of[old.zones])):,}, in steps of {made.step:g} minutes. Links left "
            f"out, as dead ends or on no route within {DETOUR:g} times a trip's quickest: "
            f"{(~made.kept).sum():,}.",
            f"The mean trip took {errors.before:.3g} minutes, and now takes {errors.after:.3g} "
            f"({change:+.1%}). A trip's time changes by {errors.typical:.2g} minutes on average "
            f"({typical:.0%} of the mean trip).",
            f"All {old.travellers.sum():,.0f} travellers are kept. Of them, "
            f"{within / (old.travellers.sum() or 1):.1%} now stay within one zone, at no cost.",
        ]
        if len(cuts := cut_errors(old, made.new, made.zone_of)):
            low, median, high = np.quantile(cuts, [0, 0.5, 1]).round(2) + 0.0
            spread = f" at the median of {len(cuts)} cuts, and by {low:+.0%} to {high:+.0%} in all"
            notes.append(
                f"Capacity across the city changes by {median:+.0%}{spread * bool(low < high)}. "
                "Bottlenecks between merged nodes are lost."
            )
        return notes

    def warnings(self) -> list[str]:
        if abs(change := self.reduction.errors.shares[0]) <= _MOST_CHANGE:
            return []
        return [
            f"Simplifying changes the mean trip by {change:+.0%}. Allow more zones with "
            "--max-zones, or give a shorter --step-minutes."
        ]
