"""Coordinates in a reference system. pyproj is slow to import, and most cases have none."""

import numpy as np
import pandas as pd

from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.geometry import flat_places, on_page

DEGREES = "EPSG:4326"


def known_crs(text: str) -> str:
    """`text`, with `EPSG:` before a bare code. A ValueError says if it is no reference system."""
    import pyproj

    text = f"EPSG:{text.strip()}" if text.strip().isdecimal() else text.strip()
    try:
        pyproj.Transformer.from_crs(text, DEGREES)
    except pyproj.exceptions.ProjError:
        raise ValueError(
            f"{text!r} is not a coordinate reference system; give one such as {DEGREES}"
        ) from None
    return text


def in_degrees(places: pd.DataFrame, crs: str) -> Floats:
    """Rows of longitude and latitude, from the columns `x` and `y`. Unknown ones are not finite."""
    import pyproj

    x, y = places.reindex(columns=["x", "y"]).to_numpy(float).T.tolist()
    return np.column_stack(
        pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True).transform(x, y)
    )


def is_in_degrees(crs: str | None) -> bool:
    if not crs:
        return False
    import pyproj

    return pyproj.CRS(crs).is_geographic


def page_places(nodes: pd.DataFrame, links: pd.DataFrame, crs: str | None) -> tuple[Floats, Ints]:
    """The nodes' places on a page, and rows of the links' tails and heads."""
    names, places = pd.Index(nodes["node"]), nodes.reindex(columns=["x", "y"]).to_numpy(float)
    ends = np.array([names.get_indexer(pd.Index(links[end])) for end in ("from", "to")])
    return on_page(flat_places(places, ends, is_in_degrees(crs))), ends


def straight_km(nodes: pd.DataFrame, links: pd.DataFrame, crs: str) -> Floats:
    """By link, the distance between its ends, or NaN."""
    import pyproj

    places, names = in_degrees(nodes, crs), pd.Index(nodes["node"])
    tail, head = (places[names.get_indexer(pd.Index(links[end]))] for end in ("from", "to"))
    return np.array(pyproj.Geod(ellps="WGS84").inv(*tail.T.tolist(), *head.T.tolist())[2]) / 1000
