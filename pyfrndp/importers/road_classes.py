"""What is assumed of a road from its class, by OpenStreetMap's names for them."""

from typing import NamedTuple

import pandas as pd


class RoadClass(NamedTuple):
    """`lanes` are in one direction, and `hourly` is for each of them."""

    kmh: float
    lanes: float
    hourly: float


CLASSES = {
    "motorway": RoadClass(100, 2, 2000),
    "trunk": RoadClass(80, 2, 1600),
    "primary": RoadClass(55, 1, 1000),
    "secondary": RoadClass(50, 1, 900),
    "tertiary": RoadClass(40, 1, 800),
    "unclassified": RoadClass(35, 1, 600),
    "residential": RoadClass(30, 1, 600),
    "service": RoadClass(20, 1, 300),
    "living_street": RoadClass(10, 1, 300),
}
NO_CARS = frozenset(
    {"footway", "sidewalk", "crosswalk", "pedestrian", "steps", "path", "corridor", "elevator"}
    | {"cycleway", "bikeway", "bridleway", "track", "busway", "bus_guideway", "platform"}
    | {"rail", "railway", "light_rail", "subway", "tram", "aeroway"}
    | {"construction", "proposed", "abandoned", "raceway"}
)


def usual(classes: "pd.Series[str]", figure: str) -> "pd.Series[float]":
    """One of `RoadClass`'s figures for each road, or NaN. A slip road is like its main road."""
    figures = {name: getattr(one, figure) for name, one in CLASSES.items()}
    return classes.str.removesuffix("_link").map(figures).astype(float)
