"""What the node, link and demand tables must hold."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from pyfrndp.case import projects
from pyfrndp.case.links import CURVE, table_column
from pyfrndp.case.originals import COLUMNS
from pyfrndp.case.partial_settings import PartialSettings
from pyfrndp.case.static_checks import check_curves, check_static_demand
from pyfrndp.support.errors import PlanWarning
from pyfrndp.tables.clock import format_time, parse_time
from pyfrndp.tables.margins import HOURLY
from pyfrndp.tables.table import Table, each, likely, plain_heading

_CAPACITY = ("capacity", "capacity_max", "expansion_cost", "maintenance_cost")
_KM, _ADDED = "vehicle_km", "capacity_added"
_TRAVEL = ("traveller_step", "vehicle_step", _KM)
_BUS = ("bus_traveller_step", "bus_step", "lane_installation", "lane_maintenance")
_STEP = "expansion_step"
_OWN = {
    "nodes": (("node",), ("name", "x", "y")),
    "links": (("from", "to", "minutes"), _TRAVEL),
    "demand": (("origin", "destination", "arrival", "travellers"), ("group",)),
}
_STATIC = {
    "nodes": _OWN["nodes"],
    "links": (("from", "to", "minutes", *_CAPACITY), (*CURVE, "name", _STEP, _KM, _ADDED)),
    "demand": (("origin", "destination", "travellers"), ("time_of_day", "group")),
}
ADVICE_COLUMNS = ("kind", "name", "amount")
# A model needs these only for vehicle-km. One that holds anything but numbers stays as it is.
_DESCRIBING = ("length_km", "lanes")
_TEXT = (
    *("project", "link", "requires", "excludes", "decided"),
    "node",
    "name",
    "from",
    "to",
    "origin",
    "destination",
    "arrival",
    "time_of_day",
    "group",
)
_NO_NODE = "no such node, so correct it or add it to "
BY_PERIOD = re.compile(rf"({'|'.join(('capacity', *_CAPACITY[2:], *_TRAVEL, *_BUS))})_([1-9]\d*)")


def _columns(kind: str, buses: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The required columns, and the optional ones."""
    required, optional = _OWN[kind]
    if kind == "demand":
        return required, optional
    if not buses:
        return required + _CAPACITY, (*optional, _STEP)
    # With buses capacities are fixed, so their maximum and their costs are allowed and ignored.
    lanes = (*_BUS, "lane_capacity") if kind == "links" else ()
    return required + _CAPACITY[:1], optional + lanes + _CAPACITY[1:]


def proper_heading(kind: str, cell: str) -> str | None:
    """The column of this kind of table that a heading stands for, if any."""
    name = plain_heading(cell)
    if kind == "originals":
        return name if name in COLUMNS else None
    if kind == "earlier_advice":
        return name if name in ADVICE_COLUMNS else None
    if kind == "projects":
        return name if name in projects.REQUIRED + projects.OPTIONAL else None
    base = match[1] if (match := BY_PERIOD.fullmatch(name)) else name
    return (
        name
        if any(
            base in part for part in (*_columns(kind, True), *_columns(kind, False), *_STATIC[kind])
        )
        else None
    )


def check_tables(nodes: Table, links: Table, demand: Table, known: PartialSettings) -> None:
    """Give each column its type, and note every cell at fault in its table's `problems`."""
    _check_own_header("nodes", nodes, known)
    _check_own_header("links", links, known)
    for column in filter(links.__contains__, _DESCRIBING):
        numbers = replace(links, frame=links.frame[[column]].copy(), problems=[])
        numbers.find_decimal(column)
        numbers.numbers(column, optional=True)
        links.frame[column] = (links if numbers.problems else numbers).frame[column]

    nodes.text("node")
    nodes.numbers("x", "y", signed=True, optional=True)
    links.numbers("minutes")
    by_link = (*_TRAVEL, *_BUS, "lane_capacity") if known.buses else _TRAVEL
    links.numbers(*((*CURVE, _KM, _ADDED) if known.static else by_link), optional=True)
    for table in (links,) if known.static else (nodes, links):
        table.numbers(*_CAPACITY[: 1 if known.buses else None])
        if not known.buses:
            table.numbers(_STEP, optional=True)
        if not known.buses and "capacity" in table and "capacity_max" in table:
            over = table.frame["capacity"] > table.frame["capacity_max"]
            table.reject(over, "capacity", "that is over capacity_max, so lower it or raise that")

    if "node" in nodes and len(nodes.frame):
        names = nodes.frame["node"]
        twice = names.duplicated() & (names != "")
        nodes.reject(twice, "node", "it is listed twice, so remove one row")
        why = _NO_NODE + nodes.source
        links.names_in(names.tolist(), why, "from", "to")
        for name in sorted(set(known.centroids) - set(names)):
            nodes.problems.append(f"{known.source}: centroids has {name!r}; {why}.")
    if "from" in links and "to" in links:
        loops = (links.frame["from"] == links.frame["to"]) & (links.frame["to"] != "")
        links.reject(loops, "to", "a link joins two different nodes, so correct or remove the row")
    if known.static:
        check_curves(links)
    _check_charged_lengths(links, known)
    for column in (
        c
        for c, unit in links.units.items()
        if not known.static and c.startswith("capacity") and HOURLY.fullmatch(unit)
    ):
        links.problems.append(
            f"{links.source}: {column} is in {links.units[column]!r}, and must be in vehicles "
            "a step; convert it."
        )
    check_demand(nodes, links, demand, known)


def _check_charged_lengths(links: Table, known: PartialSettings) -> None:
    if links.problems or not known.periods:
        return
    usual = np.resize(known.costs.get(_KM, 0.0), known.periods)
    charged = np.any([table_column(links.frame, _KM, *own) for own in enumerate(usual)], axis=0)
    if "length_km" in links and charged.any():
        links.numbers("length_km", optional=True)
    if links.problems or not charged.any():
        return
    if "length_km" in links:
        why = "its vehicle-km are charged for, so give its length"
        links.reject(charged & links.frame["length_km"].isna(), "length_km", why)
    else:
        links.problems.append(f"{links.source}: add the column length_km, which {_KM} needs.")


def check_demand(nodes: Table, links: Table, demand: Table, known: PartialSettings) -> None:
    """The case's own or a future's, once the other two are checked."""
    _check_own_header("demand", demand, known)
    if "node" in nodes and len(nodes.frame):
        names = nodes.frame["node"].tolist()
        demand.names_in(names, _NO_NODE + nodes.source, "origin", "destination")
    demand.text("group")
    demand.numbers("travellers")
    if known.static:
        check_static_demand(nodes, links, demand, known)
    elif "arrival" in demand:
        _check_arrivals(demand, known)


def check_projects(table: Table, nodes: Table, links: Table, known: PartialSettings) -> None:
    if known.buses:
        table.problems.append(f"{table.source}: projects are not for a case with buses; remove it.")
        return
    _check_header(table, projects.REQUIRED, projects.OPTIONAL, known, by_period=False)
    projects.check_rows(table, nodes, links, known)


def _check_own_header(kind: str, table: Table, known: PartialSettings) -> None:
    _check_header(table, *(_STATIC[kind] if known.static else _columns(kind, known.buses)), known)


def _check_header(
    table: Table,
    required: tuple[str, ...],
    optional: tuple[str, ...],
    settings: PartialSettings,
    *,
    by_period: bool = True,
) -> None:
    """Other columns stay in the table, and take no part in the model."""
    table.require(*required)
    known, columns, periods = required + optional, table.frame.columns, settings.periods
    # An SAV plan chooses its own later capacities.
    varying = set(known) - {"capacity"} if not settings.buses else set(known)
    dated = {
        m[0]: int(m[2])
        for m in map(BY_PERIOD.fullmatch, columns)
        if m and m[1] in varying and by_period
    }
    table.find_decimal(*dated, *(column for column in known if column not in _TEXT))
    table.numbers(*dated, optional=True)
    used = *known, *dated, *_DESCRIBING, *settings.limit_columns
    for column in columns:
        if periods and dated.get(column, 0) > periods:
            table.problems.append(
                f"{table.source}: the column {column} is for a period after the last, {periods}; "
                "remove it or raise periods."
            )
        elif column not in used and set(required) <= set(columns):
            guess = likely(column, set(known) - set(columns))
            hint = f"Is it {guess}?" if guess else f"The columns that count are {', '.join(known)}."
            message = f"{table.source}: the column {column!r} is not used. {hint}"
            warnings.warn(message, PlanWarning, stacklevel=2)


def _check_arrivals(demand: Table, known: PartialSettings) -> None:
    def each_time(convert: Callable[[str], int]) -> np.ndarray:
        def converted(cell: object) -> int:
            try:
                return convert(str(cell))
            except ValueError:
                return -1

        return each(demand.frame["arrival"], converted, int)

    seconds = each_time(parse_time)
    demand.reject(seconds < 0, "arrival", "write a time of day, such as 08:30")
    if day := known.day:
        demand.reject(
            each_time(day.instant) >= day.steps,
            "arrival",
            f"the day's instants run from {day.start} to {day.times()[-1]}, so change it or [day]",
        )
    demand.frame["arrival"] = each(pd.Series(seconds.clip(0)), format_time)
