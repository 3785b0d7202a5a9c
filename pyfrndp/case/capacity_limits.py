"""Limits on the total capacity of some nodes or links, and whether they can be met together."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyfrndp.case.links import arc_names
from pyfrndp.case.projects import cell_name
from pyfrndp.case.settings import Limit
from pyfrndp.lp import LinearProgram
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.units import unit_of
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError
from pyfrndp.tables.table import likely

AT_MOST, AT_LEAST = 1, -1


class LimitRow(NamedTuple):
    """In each period, `sign * capacity[arcs].sum() <= sign * amount`. Links come before nodes."""

    name: str
    sign: int
    arcs: Ints
    amount: Floats

    @property
    def words(self) -> str:
        return "at most" if self.sign == AT_MOST else "at least"


def limit_rows(
    limits: Sequence[Limit], tables: Mapping[str, pd.DataFrame], periods: int, source: str
) -> list[LimitRow]:
    rows = []
    for number, limit in enumerate(limits, 1):
        where, kind = f"{source}: limit {number} ({limit.name})", "link" if limit.links else "node"
        if kind not in tables:
            raise InputError(f"{where}: a static case has no parking, so name links.")
        arcs = _chosen(limit.links or limit.nodes or (), kind, tables[kind], where)
        arcs += len(tables["link"]) * (kind == "node")
        for sign, amount in ((AT_MOST, limit.at_most), (AT_LEAST, limit.at_least)):
            if amount is not None:
                rows.append(LimitRow(limit.name, sign, arcs, np.full(periods, amount, float)))
    return rows


def _chosen(
    places: Sequence[str] | Mapping[str, str | Sequence[str]],
    kind: str,
    table: pd.DataFrame,
    where: str,
) -> Ints:
    table = table.assign(**{kind: arc_names(kind, table)})
    chosen = np.ones(len(table), bool)
    for column, values in places.items() if isinstance(places, Mapping) else [(kind, places)]:
        if column not in table:
            raise InputError(f"{where}: the {kind} table has no column {column}; add it.")
        cells, wanted = (
            table[column].map(cell_name),
            [values] if isinstance(values, str) else values,
        )
        # A column of whole numbers with gaps is saved with decimal points.
        cells = cells.where(
            cells.isin(wanted), cells.str.replace(r"^(\d+)\.0+$", r"\1", regex=True)
        )
        for value in sorted(set(wanted) - set(cells)):
            guess = f" (is it {close!r}?)" if (close := likely(value, set(cells))) else ""
            raise InputError(
                f"{where}: the {kind} table has no {column} {value!r}; correct it{guess}."
            )
        chosen &= cells.isin(wanted).to_numpy()
    if not chosen.any():
        raise InputError(f"{where}: no {kind} has all those values; leave one out.")
    return np.flatnonzero(chosen)


class Room(NamedTuple):
    """By arc, its first and its greatest capacity; a unit's price by period; and the budgets."""

    initial: Floats
    most: Floats
    price: Floats
    budget: Floats


def check_together(rows: Sequence[LimitRow], room: Room, source: str) -> None:
    """Name a set of limits that can't all be met, from which none can be left out."""
    if _can_be_met(rows, room):
        return
    for row in rows:
        if not _can_be_met(others := [own for own in rows if own is not row], room):
            rows = others
    free = room._replace(budget=np.inf + room.budget)
    names = " and ".join(f"{row.name!r} ({row.words})" for row in rows)
    ranges = (f"{room.initial[r.arcs].sum():g} to {room.most[r.arcs].sum():g}" for r in rows)
    subject = f"limits {names} can't be met together" if rows[1:] else f"limit {names} can't be met"
    raise InputError(
        f"{source}: the {subject}{' within the budget' * _can_be_met(rows, free)}. Capacity never "
        f"falls, and the tables allow {' and '.join(ranges)}. Loosen one of these."
    )


def _can_be_met(rows: Sequence[LimitRow], room: Room) -> bool:
    """Whether some schedule misses none of them."""
    if not rows:
        return True
    arcs, periods, lp = (
        np.unique(np.concatenate([r.arcs for r in rows])),
        len(room.budget),
        Assembly(),
    )
    initial, unit = (
        room.initial[arcs],
        unit_of(np.append(room.initial[arcs], [r.amount.min() for r in rows]).clip(max=1e15)),
    )
    added = lp.columns((periods, len(arcs)), unit=unit)
    lp.put(lp.rows(len(arcs), upper=room.most[arcs] - initial), added)
    lp.put(lp.rows((periods, 1), upper=room.budget[:, None]), added, room.price[:, arcs])
    for row in rows:
        totals = lp.rows(periods, upper=row.sign * (row.amount - room.initial[row.arcs].sum()))
        lp.put(totals, lp.columns(periods, 1 / unit, unit=unit), -1)
        so_far = np.tri(periods)[:, :, None] * row.sign
        lp.put(totals[:, None, None], added[:, arcs.searchsorted(row.arcs)], so_far)
    return LinearProgram(lp.finish()).solve().cost <= 1e-9


def need_foresight(rows: Sequence[LimitRow], room: Room) -> bool:
    """Whether a plan that meets them in one period might be unable to in a later one.

    It never is if nothing that must grow is also capped, and any way of growing is affordable.
    """
    floors = [row for row in rows if row.sign == AT_LEAST]
    budgeted, spent = np.isfinite(room.budget).any(), np.zeros(len(room.budget))
    for one, other in itertools.product(floors, rows):
        clash = other.sign == AT_MOST and len(one.arcs) + len(other.arcs) > 2
        if (
            (clash or (budgeted and other.sign == AT_LEAST))
            and one is not other
            and np.isin(one.arcs, other.arcs).any()
        ):
            return True
    for row in floors:
        needed = np.maximum.accumulate(np.append(room.initial[row.arcs].sum(), row.amount))
        spent += np.diff(needed) * room.price[:, row.arcs].max(axis=1)
    return bool((spent > room.budget * (1 + 1e-12)).any())
