"""Validation of the node, link and demand tables."""

import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pyfrndp.case.clock import format_time, parse_time
from pyfrndp.case.settings import Settings
from pyfrndp.errors import InputError, PlanWarning

_CAPACITY = ("capacity", "capacity_max", "expansion_cost", "maintenance_cost")
_TRAVEL = ("traveller_step", "vehicle_step")
_BUS = ("bus_traveller_step", "bus_step", "lane_installation", "lane_maintenance")
_MOST_PROBLEMS = 20
BY_PERIOD = re.compile(rf"({'|'.join(_CAPACITY[2:] + _TRAVEL + _BUS)})_([1-9]\d*)")


@dataclass
class Table:
    """A table being checked. `frame`'s index holds the row labels that messages give."""

    frame: pd.DataFrame
    source: str
    problems: list[str] = field(default_factory=list)

    def reject(self, bad: Iterable[object], column: str, why: str) -> None:
        """Note a problem with `column` in each row where `bad` is true."""
        rows = self.frame.loc[np.array(list(bad), dtype=bool), column]
        for row, value in rows.items():
            shown = "is empty" if _blank(value) else f"has {str(value)!r}"
            self.problems.append(f"{self.source}, row {row}: {column} {shown}; {why}.")

    def expect(self, required: tuple[str, ...], optional: tuple[str, ...], periods: int) -> None:
        """Check the header. Other columns stay in the table, and take no part in the model."""
        columns = [str(column) for column in self.frame.columns]
        self.frame = self.frame.set_axis(columns, axis="columns").copy()
        if twice := sorted({column for column in columns if columns.count(column) > 1}):
            raise InputError(f"{self.source}: two columns are named {twice[0]}; remove one.")
        if missing := [column for column in required if column not in columns]:
            raise InputError(
                f"{self.source}: add the column {', '.join(missing)}. "
                f"The header has: {', '.join(columns)}."
            )
        known = required + optional
        for column in columns:
            match = BY_PERIOD.fullmatch(column)
            if match and match[1] in known:
                if int(match[2]) > periods:
                    raise InputError(
                        f"{self.source}: the column {column} is for a period after the last, "
                        f"{periods}; remove it or raise periods."
                    )
                self.numbers(column, optional=True)
            elif column not in known:
                warnings.warn(
                    f"{self.source}: the column {column!r} is not used. "
                    f"The columns that count are {', '.join(known)}.",
                    PlanWarning,
                    stacklevel=2,
                )

    def text(self, *columns: str) -> None:
        for column in self._present(columns):
            self.reject(map(_blank, self.frame[column]), column, "give a name")
            self.frame[column] = [str(value).strip() for value in self.frame[column]]

    def numbers(self, *columns: str, optional: bool = False, signed: bool = False) -> None:
        for column in self._present(columns):
            cells = self.frame[column]
            values = np.array([_parse(float, cell, np.nan) for cell in cells], dtype=float)
            good = np.isfinite(values) & (signed | (values >= 0))
            if optional:
                good |= np.array([_blank(cell) for cell in cells], dtype=bool)
            self.reject(~good, column, "give a finite number" + ("" if signed else ", 0 or more"))
            self.frame[column] = np.where(good, values, np.nan)

    def capacities(self, fixed: bool) -> None:
        if fixed:
            self.numbers("capacity")
            return
        self.numbers(*_CAPACITY)
        over = self.frame["capacity"] > self.frame["capacity_max"]
        self.reject(over, "capacity", "that is over capacity_max, so lower it or raise the maximum")

    def node_names(self, nodes: "Table", *columns: str) -> None:
        for column in columns:
            blank = np.array([_blank(cell) for cell in self.frame[column]], dtype=bool)
            self.text(column)
            unknown = ~self.frame[column].isin(nodes.frame["node"]) & ~blank
            self.reject(unknown, column, f"no such node, so correct it or add it to {nodes.source}")

    def _present(self, columns: tuple[str, ...]) -> list[str]:
        return [column for column in columns if column in self.frame]


def check_tables(nodes: Table, links: Table, demand: Table, settings: Settings) -> None:
    """Give each column its type, or raise an error that lists the cells at fault."""
    # With buses capacities are fixed, so their maximum and their costs are allowed and ignored.
    fixed = settings.brt is not None
    needed, ignored = (_CAPACITY[:1], _CAPACITY[1:]) if fixed else (_CAPACITY, ())
    by_link = (*_TRAVEL, *_BUS, "lane_capacity") if fixed else _TRAVEL
    nodes.expect(("node", *needed), ("name", "x", "y", *ignored), settings.periods)
    links.expect(("from", "to", "minutes", *needed), (*by_link, *ignored), settings.periods)
    demand.expect(("origin", "destination", "arrival", "travellers"), ("group",), settings.periods)
    for table in (nodes, links, demand):
        if table.frame.empty:
            raise InputError(f"{table.source}: the table has no rows; add at least one.")

    nodes.text("node")
    nodes.reject(nodes.frame["node"].duplicated(), "node", "it is listed twice, so remove one row")
    nodes.numbers("x", "y", signed=True, optional=True)
    nodes.capacities(fixed)

    links.node_names(nodes, "from", "to")
    loops = links.frame["from"] == links.frame["to"]
    links.reject(loops, "to", "a link joins two different nodes, so correct or remove the row")
    links.numbers("minutes")
    links.numbers(*by_link, optional=True)
    links.capacities(fixed)

    demand.node_names(nodes, "origin", "destination")
    demand.text("group")
    demand.numbers("travellers")
    _check_arrivals(demand, settings)

    problems = nodes.problems + links.problems + demand.problems
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [f"... and {len(problems) - _MOST_PROBLEMS} more."]
    if problems:
        raise InputError("\n".join(problems))


def _check_arrivals(demand: Table, settings: Settings) -> None:
    day, cells = settings.day, demand.frame["arrival"]
    instants = np.array([_parse(day.instant, cell, -1) for cell in cells])
    demand.reject(instants < 0, "arrival", "write a time of day, such as 08:30")
    demand.reject(
        instants >= day.steps,
        "arrival",
        f"the day's instants run from {day.start} to {day.times()[-1]}, so change it or [day]",
    )
    demand.frame["arrival"] = [format_time(_parse(parse_time, cell, 0)) for cell in cells]


def _parse(convert: Callable[[str], float], cell: object, otherwise: float) -> float:
    try:
        return convert(str(cell))
    except ValueError:
        return otherwise


def _blank(cell: object) -> bool:
    return str(cell).strip() == "" or pd.isna(cell) is True
