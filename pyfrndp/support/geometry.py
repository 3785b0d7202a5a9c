"""Where nodes stand on a flat map."""

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.sparse_matrices import matrix_of

# A layout begins from the distances to this many nodes. It is then smoothed, if small enough.
_PIVOTS, _MOST_SMOOTHED, _SMOOTHINGS = 50, 1200, 40


def flat_places(places: Floats, ends: Ints, in_degrees: bool) -> Floats:
    """From rows of x and y. Unless all are known, the nodes are laid out by the links' `ends`."""
    if not np.isfinite(places).all():
        return _laid_out(len(places), ends)
    return places * [np.cos(np.radians(places[:, 1].mean())) if in_degrees else 1, 1]


def _laid_out(count: int, ends: Ints) -> Floats:
    """So that nodes stand about as far apart as there are links between them.

    Pivot multidimensional scaling gives a start, and stress majorisation improves it.
    """
    # Older releases of scipy search only graphs with 32-bit indices.
    tails, heads = ends.astype(np.int32)
    graph = matrix_of(np.ones(len(tails)), (tails, heads), (count, count))

    def hops(nodes: Ints) -> Floats:
        found = shortest_path(graph, directed=False, unweighted=True, indices=nodes)
        return np.where(np.isfinite(found), found, found[np.isfinite(found)].max() + 1)

    squares = hops(np.linspace(0, count - 1, min(count, _PIVOTS)).astype(np.intp)).T ** 2
    squares = squares - squares.mean(axis=0)
    axes, sizes, _ = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    # Nodes that are alike would otherwise stay on one spot.
    places = np.random.default_rng(0).normal(0, 1e-3, (count, 2))
    places[:, : len(sizes)] += axes[:, :2] * np.sqrt(sizes[:2] / (sizes[0] or 1))
    if not 1 < count <= _MOST_SMOOTHED:
        return places
    wanted = hops(np.arange(count))
    weights = (1 - np.eye(count)) / np.maximum(wanted, 1) ** 2
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / count)
    for _ in range(_SMOOTHINGS):
        pulls = weights * wanted / np.maximum(cdist(places, places), 1e-9)
        places = inverse @ (pulls.sum(axis=1)[:, None] * places - pulls @ places)
    return places


def on_page(places: Floats) -> Floats:
    """Scaled into a square of side 1,000, with y downward."""
    flipped = places * [1, -1]
    return ((flipped - flipped.min(axis=0)) * 1000 / (np.ptp(places, axis=0).max() or 1)).round(2)
