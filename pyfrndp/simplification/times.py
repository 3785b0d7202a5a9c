"""Whole steps for the new links, such that trips take about as long as they did."""

import numpy as np

from pyfrndp.case.links import INSTANTANEOUS
from pyfrndp.case.shortest_paths import Graph
from pyfrndp.simplification.streets import Streets
from pyfrndp.support.arrays import Floats
from pyfrndp.support.sparse_matrices import matrix_of

_ROUNDS = 12
# What a link's own error counts for, and the mean trip's, beside the errors of the trips.
_OWN, _MEAN = 0.3, 10.0


def fitted_minutes(streets: Streets, wanted: Floats, step: float) -> Floats:
    """Whole steps near `streets.minutes`, with least squares between its trips' times and `wanted`.

    Each round finds the quickest routes, and then moves each link by a step if that helps. The
    routes answer to that, so the best round is kept. Connectors keep a time of 0.
    """
    own, target = streets.minutes / step, wanted / step
    weights = streets.travellers / (streets.travellers.sum() or 1)
    timed = streets.minutes >= INSTANTANEOUS
    steps, best = own.round().clip(1) * timed, (np.inf, own)
    for _ in range(_ROUNDS):
        graph = Graph(streets.tail, streets.head, steps + 1e-6 * own, streets.centroid)
        trips, links = graph.routes(streets.origin, streets.destination)
        uses = matrix_of(weights[trips], (trips, links), (len(weights), len(own))).tocsc()
        errors = np.bincount(trips, steps[links], len(weights)) - target
        mean, flows = weights @ errors, uses.sum(axis=0)
        if (loss := float(weights @ errors**2 + _MEAN * mean**2)) < best[0]:
            best = loss, steps.copy()
        for link in np.argsort(-flows, kind="stable")[: np.count_nonzero(flows)]:
            span, flow = slice(*uses.indptr[link : link + 2]), flows[link]
            riders = uses.indices[span]
            slope = uses.data[span] @ errors[riders] / flow
            slope += _OWN * (steps[link] - own[link]) + _MEAN * mean
            change = -np.sign(slope)
            if timed[link] and steps[link] + change and 2 * abs(slope) > 1 + _OWN + _MEAN * flow:
                steps[link] += change
                errors[riders] += change
                mean += change * flow
    return (best[1] * step).round(9)
