"""The options of reading a source, which `import` and `check` share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from pyfrndp.support.errors import InputError

_DEMAND, _UNITS, _SIZE = "A source's demand", "A source's units; by default inferred", "Size"

Demand = Annotated[
    Path | None,
    Option(
        help="A network's trips: a table, OMX, TNTP, MATSim plans, SUMO routes or trip records.",
        rich_help_panel=_DEMAND,
    ),
]
Column = Annotated[
    list[str] | None,
    Option(help="As in origin=from_taz. Repeat it for more.", rich_help_panel=_DEMAND),
]
Zones = Annotated[
    str | None,
    Option(
        help="With a network, a table of zones with x and y. With trip records alone, a case whose "
        "network to use, a table of zones, or names such as 48,50,68.",
        rich_help_panel=_DEMAND,
    ),
]
Hour = Annotated[
    str | None,
    Option(help="Of trips with times, as in '2019-04-01 08:00'.", rich_help_panel=_DEMAND),
]
TimeUnit = Annotated[
    str | None, Option(help="min, h, s, or such as 0.01h.", rich_help_panel=_UNITS)
]
LengthUnit = Annotated[str | None, Option(help="km, mi, m or ft.", rich_help_panel=_UNITS)]
SpeedUnit = Annotated[str | None, Option(help="km/h, mph or m/s.", rich_help_panel=_UNITS)]
CapacityPer = Annotated[str | None, Option(help="lane or link.", rich_help_panel=_UNITS)]
StepMinutes = Annotated[
    float | None,
    Option(help="The time step; by default one that suits the links.", rich_help_panel=_SIZE),
]
Simplify = Annotated[
    bool, Option("--simplify", help="Merge chains and nearby nodes.", rich_help_panel=_SIZE)
]
MaxZones = Annotated[
    int | None, Option(help="Simplify, with at most this many zones.", rich_help_panel=_SIZE)
]
Model = Annotated[
    str | None,
    Option(
        help="sav, the paper's day of time steps and the default; or sav-static, which keeps the "
        "whole network and its delay curves."
    ),
]
Modes = Annotated[
    str | None,
    Option(
        help="Of MATSim or SUMO trips, as in car,pt; by default cars and taxis.",
        rich_help_panel=_DEMAND,
    ),
]


def keywords(context: Context) -> dict[str, Any]:
    """A command's options as `import_case` takes them."""
    from pyfrndp.case.files import locate

    own = ("source", "case", "engine", "out", "overwrite")
    options = {name: value for name, value in context.params.items() if name not in own}
    pairs = options.pop("column") or ()
    for pair in (pair for pair in pairs if "=" not in pair):
        raise InputError(f"--column is {pair!r}; write it as origin=HEADING.")
    zones = options["zones"]
    if options["model"] is None:
        del options["model"]
    return options | {
        "columns": dict(pair.split("=", 1) for pair in pairs) or None,
        "zones": zones.split(",") if zones and "," in zones and not locate(zones) else zones,
    }
