"""How far a simplified network is from the original: in trips' times, and in capacity."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import maximum_flow

from pyfrndp.simplification.streets import Streets
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.sparse_matrices import matrix_of

_CUTS = 12


class TimeErrors(NamedTuple):
    """Means over the travellers who have a route between two zones of the original, in minutes.

    Attributes:
        before, after: A trip's time.
        typical: The size of its change.
    """

    before: float
    after: float
    typical: float

    @staticmethod
    def of(streets: Streets, after: Floats) -> "TimeErrors":
        """`after` is by trip of `streets`."""
        before = streets.trip_minutes
        counted = np.isfinite(before + after) & (streets.origin != streets.destination)
        weights = streets.travellers[counted] / (streets.travellers[counted].sum() or 1)
        before, after = before[counted], after[counted]
        return TimeErrors(weights @ before, weights @ after, weights @ np.abs(after - before))

    @property
    def shares(self) -> Floats:
        """The mean trip's change, and the typical change, as shares of the mean trip."""
        return np.array([self.after - self.before, self.typical]) / (self.before or 1)


def cut_errors(old: Streets, new: Streets, zone_of: Ints) -> Floats:
    """Relative changes in the least capacity across a cut between two sides of the city.

    The sides are the thirds of the zones that lie most toward each end of a trip. The trips are
    those with the most traveller-minutes.
    """
    burden = np.nan_to_num(old.trip_minutes, posinf=0) * old.travellers
    third, errors = max(len(old.zones) // 3, 1), []
    limit = 100 * old.hourly[np.isfinite(old.hourly)].max(initial=1)
    for trip in np.argsort(-burden, kind="stable")[: min(_CUTS, np.count_nonzero(burden))]:
        ends = np.searchsorted(old.zones, [old.origin[trip], old.destination[trip]])
        order = old.zones[np.argsort(np.subtract(*old.zone_minutes[ends]), kind="stable")]
        near, far = order[:third], order[-third:]
        shared = np.isin(zone_of, np.intersect1d(zone_of[near], zone_of[far]))
        near, far = near[~shared[near]], far[~shared[far]]
        if before := _most_flow(old, near, far, limit):
            errors.append(_most_flow(new, zone_of[near], zone_of[far], limit) / before - 1)
    return np.array(errors)


def _most_flow(streets: Streets, near: Ints, far: Ints, limit: float) -> float:
    """Vehicles an hour from some zones to others. `limit` stands for an infinite capacity."""
    usable = np.isfinite(streets.minutes)
    tail, head = streets.tail[usable], streets.graph.inward[streets.head[usable]]
    # All of a side becomes one node.
    source, sink = 2 * streets.nodes, 2 * streets.nodes + 1
    node = np.arange(sink + 1, dtype=np.int32)
    node[near], node[streets.graph.inward[far]] = source, sink
    # scipy's flows are whole numbers of 32 bits.
    hourly = np.nan_to_num(streets.hourly[usable], posinf=limit)
    unit = (hourly.sum() or 1) / 2**29
    sizes = (hourly / unit).round().astype(np.int32)
    graph = matrix_of(sizes, (node[tail], node[head]), (sink + 1,) * 2)
    return float(maximum_flow(graph, source, sink).flow_value * unit)
