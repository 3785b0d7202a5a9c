"""From a network to a smaller one, whose links take whole steps."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyfrndp.simplification.accuracy import TimeErrors
from pyfrndp.simplification.clusters import merged_nodes, merged_zones
from pyfrndp.simplification.pruning import inside_chains, onward_links, sensible_links, usable
from pyfrndp.simplification.shares import link_shares
from pyfrndp.simplification.streets import Streets
from pyfrndp.simplification.times import fitted_minutes
from pyfrndp.support.arrays import Flags, Floats, Ints
from pyfrndp.support.errors import InputError

_STEPS = (5.0, 4.0, 3.0, 2.0, 1.5, 1.0, 0.75, 0.5)
# A step will do if it changes the mean trip, and a typical one, by at most these shares of the
# mean trip, beyond what merging zones does.
_TOLERANCES = np.array([0.04, 0.12])
# Nodes are merged into one that is within this many steps.
_RADIUS = 0.8
_MOST_ROUTES = 100_000


@dataclass(frozen=True)
class Reduction:
    """The `new` network numbers its nodes as the `old` one does, and uses only some of them.

    Attributes:
        node_of, zone_of: By old node: the one that it is merged into or -1, and the one that
            takes over its trips.
        kept, link_of: By old link: whether a sensible route uses it, and the new link that it is
            part of, if it joins two new nodes; or else -1.
        shares: By (new link, old link); see `link_shares`.
    """

    old: Streets
    new: Streets
    step: float
    node_of: Ints
    zone_of: Ints
    kept: Flags
    link_of: Ints
    shares: sparse.csr_array
    errors: TimeErrors

    def across(self, widths: Floats) -> Floats:
        """From old links' capacities to new: what can be used of each, summed side by side."""
        return _across(usable(widths, onward_links(self.old, self.kept)), self.link_of)


def reduce(streets: Streets, most_zones: int | None, step: float | None) -> Reduction:
    """With no `step`, take the longest that keeps trips' times, or else the one that does best."""
    reducer, best = _Reducer(streets, most_zones), None
    for each in (step,) if step else _STEPS:
        if made := reducer.reduced(each):
            excess = (np.abs(made.errors.shares) - reducer.least_errors) / _TOLERANCES
            if excess.max() <= 1:
                return made
            if best is None or excess.max() < best[0]:
                best = excess.max(), made
    if best is None:
        raise InputError(
            "Simplifying would leave no link, as no trip has a route of even a step between two "
            "zones. Give a shorter step_minutes or more max_zones, or check the links' times."
        )
    return best[1]


class _Reducer:
    """It holds what is the same for every step."""

    def __init__(self, old: Streets, most_zones: int | None) -> None:
        self._old, self._zone_of = old, merged_zones(old, most_zones)
        moved = old.graph.costs(self._zone_of[old.origin], self._zone_of[old.destination])
        self.least_errors = np.abs(TimeErrors.of(old, moved).shares)
        self._kept = sensible_links(old)
        self._hourly = usable(old.hourly, onward_links(old, self._kept))

        # The busiest junctions and zones are the first to stay.
        largest = np.argsort(-old.travellers, kind="stable")[:_MOST_ROUTES]
        trips, links = old.graph.routes(old.origin[largest], old.destination[largest])
        traffic = np.bincount(old.tail[links], old.travellers[largest][trips], old.nodes)
        used = np.isin(np.arange(old.nodes), [*old.tail[self._kept], *old.zones])
        order = np.argsort(-traffic - old.trip_ends, kind="stable")
        self._candidates = order[(used & ~inside_chains(old, self._kept) & ~old.centroid)[order]]

    def reduced(self, step: float) -> Reduction | None:
        old, zone_of = self._old, self._zone_of
        node_of = merged_nodes(old, self._candidates, _RADIUS * step)
        centroids = old.zones[old.centroid[old.zones] & old.centroid[zone_of[old.zones]]]
        node_of[centroids] = zone_of[centroids]
        zone_of = node_of[zone_of]

        ends = node_of[np.array([old.tail, old.head])]
        crossing = self._kept & (ends[0] != ends[1]) & (ends >= 0).all(axis=0)
        link_of = np.full(len(crossing), -1)
        (tail, head), numbers = np.unique(ends[:, crossing], axis=1, return_inverse=True)
        link_of[crossing] = numbers.ravel()
        if not crossing.any():
            return None
        shares = link_shares(old, node_of, link_of, self._hourly)
        minutes = shares @ np.nan_to_num(old.minutes, posinf=0)

        pairs = zone_of[old.origin], zone_of[old.destination]
        origin, destination, travellers, wanted = _merged_trips(old, *pairs)
        hourly = _across(self._hourly, link_of)
        new = Streets(old.centroid, tail, head, minutes, hourly, origin, destination, travellers)
        new = replace(new, minutes=fitted_minutes(new, wanted, step))
        errors = TimeErrors.of(old, new.graph.costs(*pairs))
        return Reduction(old, new, step, node_of, zone_of, self._kept, link_of, shares, errors)


def _merged_trips(
    old: Streets, origin: Ints, destination: Ints
) -> tuple[Ints, Ints, Floats, Floats]:
    """The pairs of new zones that have a route, their travellers, and their mean old time."""
    counted = np.isfinite(old.trip_minutes) & (origin != destination) & (old.travellers > 0)
    pairs, pair = np.unique((origin * old.nodes + destination)[counted], return_inverse=True)
    travellers = np.bincount(pair, old.travellers[counted]).astype(float)
    minutes = np.bincount(pair, old.travellers[counted] * old.trip_minutes[counted]) / travellers
    return *np.divmod(pairs, old.nodes), travellers, minutes


def _across(widths: Floats, link_of: Ints) -> Floats:
    return np.bincount(link_of[link_of >= 0], widths[link_of >= 0]).astype(float)
