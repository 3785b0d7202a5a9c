"""The table of projects: what it must hold, and what its rows mean."""

import re
from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from pyfrndp.case.links import link_names
from pyfrndp.case.partial_settings import PartialSettings
from pyfrndp.tables.table import Table, blank, each, likely

REQUIRED = ("project", "capacity", "cost")
_PLACES, _RULES, _TIMES = (
    ("from", "to", "link", "node"),
    ("requires", "excludes"),
    ("earliest", "lead_time"),
)
OPTIONAL = (*_PLACES, "maintenance_cost", *_RULES, *_TIMES, "decided")
NEVER = "never"
_DISAGREES = "an earlier row of the project has another, so make them agree"


def places(projects: pd.DataFrame) -> list[str]:
    """By row, what it adds to: `link A->B` or `node A`."""
    cells = projects.reindex(columns=list(_PLACES), fill_value="").itertuples(index=False)
    return [f"node {node}" if node else f"link {link or f'{a}->{b}'}" for a, b, link, node in cells]


def named(projects: pd.DataFrame, rule: str) -> list[list[str]]:
    """By row, the projects that it `requires` or `excludes`."""
    known = set(projects["project"])
    return [
        [cell]
        if cell in known
        else [name.strip() for name in re.split("[;,|]", cell) if name.strip()]
        for cell in projects.get(rule, [""] * len(projects))
    ]


def check_rows(projects: Table, nodes: Table, links: Table, known: PartialSettings) -> None:
    """Its header has been checked."""
    projects.text("project")
    for column in filter(projects.__contains__, (*_PLACES, *_RULES)):
        projects.frame[column] = each(projects.frame[column], cell_name)
    if "earliest" in projects:
        projects.frame["earliest"] = each(
            projects.frame["earliest"],
            lambda cell: period_number(cell, known.periods or 0, known.period_names) or cell,
        )
    if "decided" in projects:
        _check_decided(projects, known)
    projects.numbers("capacity", "cost")
    projects.numbers("maintenance_cost", *_TIMES, optional=True)
    if not all(map(projects.__contains__, REQUIRED)):
        return
    _check_times(projects, known)
    _check_rules(projects)
    if not (nodes.problems or links.problems):
        _check_places(projects, nodes.frame, links.frame, known)


def cell_name(cell: object) -> str:
    """pandas makes floats of a column of whole numbers that has gaps."""
    return (
        ""
        if blank(cell)
        else f"{cell:.0f}"
        if isinstance(cell, float) and cell.is_integer()
        else str(cell).strip()
    )


def period_number(cell: object, periods: int, names: Sequence[str]) -> int | None:
    """Counted from 1, from that number, `period 2`, or else the period's name."""
    numbers = {name.casefold(): number for number, name in enumerate(names, 1)}
    numbers |= {f"{word}{n}": n for n in range(1, periods + 1) for word in ("", "period ")}
    return numbers.get(cell_name(cell).casefold())


def _check_decided(projects: Table, known: PartialSettings) -> None:
    """Leave each cell empty, `never`, or a period's number, alike in all of a project's rows."""

    def read(cell: object) -> str:
        number = period_number(cell, known.periods or 0, known.period_names)
        return str(number) if number else cell_name(cell).casefold()

    cells = projects.frame["decided"] = each(projects.frame["decided"], read)
    allowed = ["", NEVER, *map(str, range(1, (known.periods or 0) + 1))]
    why = "give the period in which it starts, or never, or leave it empty"
    projects.reject(~np.isin(cells, allowed) & bool(known.periods), "decided", why)
    if "project" in projects:
        given = projects.frame["decided"].where(cells != "")
        first = given.groupby(projects.frame["project"]).transform("first").fillna("")
        projects.reject(given.notna() & (given != first), "decided", _DISAGREES)
        projects.frame["decided"] = first


def _check_times(projects: Table, known: PartialSettings) -> None:
    for column in filter(projects.__contains__, _TIMES):
        values = projects.frame[column]
        projects.reject(values % 1 > 0, column, "give a whole number of periods")
        first = values.groupby(projects.frame["project"]).transform("first")
        projects.reject(values.notna() & (values != first), column, _DISAGREES)
    if "earliest" in projects and known.periods:
        outside = (projects.frame["earliest"] < 1) | (projects.frame["earliest"] > known.periods)
        projects.reject(outside, "earliest", f"give a period from 1 to {known.periods}")


def _check_rules(projects: Table) -> None:
    names = projects.frame["project"].tolist()
    rules = {rule: named(projects.frame, rule) for rule in _RULES}
    for rule in filter(projects.__contains__, _RULES):
        unknown = [next((name for name in row if name not in names), "") for row in rules[rule]]
        reasons = (
            f"there is no project {name!r}, so correct it"
            + (f" (is it {guess!r}?)" if (guess := likely(name, names)) else "")
            for name in filter(None, unknown)
        )
        projects.reject(np.array(unknown) != "", rule, reasons)
    needs: dict[str, list[str]] = {name: [] for name in names}
    for name, row in zip(names, rules["requires"], strict=True):
        needs[name] += row
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        closing = [
            name == circle[0] and circle[1] in row
            for name, row in zip(names, rules["requires"], strict=True)
        ]
        why = f"that is circular ({' requires '.join(circle)}), so remove one or merge them"
        projects.reject(closing, "requires", why)
    if "excludes" in projects:
        barred = [
            bool({name, *needs[name]} & set(row))
            for name, row in zip(names, rules["excludes"], strict=True)
        ]
        projects.reject(
            barred, "excludes", "a project can't exclude itself or one that it requires"
        )


def _check_places(
    projects: Table, nodes: pd.DataFrame, links: pd.DataFrame, known: PartialSettings
) -> None:
    given = projects.frame.reindex(columns=list(_PLACES), fill_value="") != ""
    ways = given[["to", "link", "node"]].sum(axis=1)
    unclear = (ways != 1) | (given["from"] != given["to"])
    projects.reject(unclear, "project", "say what the row adds to: from and to, or link, or node")
    names = link_names(links)
    arcs = {f"link {name}" for name in names} | {f"node {name}" for name in nodes["node"]}
    place = pd.Series(places(projects.frame), projects.frame.index)
    rows = replace(projects, frame=projects.frame.assign(place=place), problems=[])
    why = "the network has no such place, so correct it, or add it with a capacity of 0"
    rows.reject(~unclear & ~place.isin(arcs), "place", why)
    why = "there are parallel links, so name one in the column link, as A->B or A->B #2"
    rows.reject(given["to"] & (place + " #2").isin(arcs), "place", why)
    rows.reject(
        given["node"] & known.static, "place", "a static case has no parking, so remove the row"
    )
    projects.problems += [line.replace(": place has ", ": it adds to ") for line in rows.problems]
