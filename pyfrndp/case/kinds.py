"""What sets each `model` of case apart, for code that has the case but has not built its model."""

from typing import NamedTuple

from pyfrndp.case.static_settings import STATIC


class Kind(NamedTuple):
    """The defaults are those of a plan that adds capacity.

    Attributes:
        plans: What it plans, in words.
        units: How the report's table by period counts what is built.
        most_capacity: The column with the most that a link or node can ever have.
        whole_vehicles: Whether a day has integers, so that cuts can't stand for it.
        quick_gap: The target of a study's quick profile.
        map_name: The file of the command line's map, which `map_plot` in `plots` draws.
        link_units: What GeoJSON's links hold.
        nothing, lasting: The report's words for building nothing, and for how long things stand.
    """

    plans: str
    units: str
    adds_capacity: bool = True
    most_capacity: str = "capacity_max"
    whole_vehicles: bool = False
    quick_gap: float = 0.005
    map_name: str = "capacity.png"
    map_plot: str = "expansion_map"
    link_units: str = "Links are in vehicles a step."
    nothing: str = "Nothing"
    lasting: str = "It is never removed."


BUSES = "sav-brt"
KINDS = {
    "sav": Kind(
        "road and parking for SAVs", "Links are in vehicles an hour, and nodes in parking places. "
    ),
    BUSES: Kind(
        "bus routes beside SAVs",
        units="",
        adds_capacity=False,
        most_capacity="capacity",
        whole_vehicles=True,
        quick_gap=0.01,
        map_name="routes.png",
        map_plot="route_map",
        link_units="Links have bus lanes.",
        nothing="No lane",
        lasting="Roads and parking are given.",
    ),
    STATIC: Kind("road for cars and SAVs", "Links are in vehicles an hour. "),
}
