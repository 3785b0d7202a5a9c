"""`simplify`: a smaller case, with its capacities, costs and day carried over to a new step."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.case.checks import BY_PERIOD
from pyfrndp.case.links import INSTANTANEOUS, km_charges, lengths, link_steps, table_column
from pyfrndp.case.shortest_paths import least_costs
from pyfrndp.case.writing import print_notes
from pyfrndp.simplification.room import carried_limits, most_capacity, with_room
from pyfrndp.simplification.tables import Simplified
from pyfrndp.support.arguments import number, whole_number
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError, PlanWarning
from pyfrndp.tables.clock import format_time, parse_time

_BUILDING, _TRAVEL = ("expansion_cost", "maintenance_cost"), ("traveller_step", "vehicle_step")


def simplify(
    case: Case, *, max_zones: int | None = None, step_minutes: float | None = None
) -> Case:
    """Shrink a case, keeping its demand, its trips' times and its capacity as well as can be.

    Chains and nearby nodes are merged, and links that no sensible route uses are left out. The
    errors are printed to standard error. The new case's `originals` says what each link stands for.

    Args:
        max_zones: Also cluster the zones, down to this many.
        step_minutes: The new time step. A longer one merges more. By default it is the longest
            that keeps trips' times.
    """
    if not isinstance(case, Case):
        raise InputError(f"case must be a Case; got {type(case).__name__}. Call load_case first.")
    case._refuse_projects("simplify")
    if case._static:
        raise InputError(
            "A static case is planned on its whole network, so it needs no simplifying."
        )
    case._require_capacity("simplify", "Simplify and plan its SAV case, and call brt_case.")
    nodes, links = case.nodes, case.links
    roads = links.assign(
        minutes=links["minutes"].where(links["capacity_max"] > 0, np.inf),
        hourly=links["capacity"] * case._per_hour,
    )
    made = Simplified(nodes, roads, case.demand, case.centroids, *sizes(max_zones, step_minutes))
    ratio = made.reduction.step / case.day.step_minutes
    by_step = [*_TRAVEL, *("early", "late") * (case.costs.schedule == "per_step")]
    originals, tables = with_room(made.originals, nodes), {"link": _links(case, made, ratio)}
    tables["node"] = _nodes(nodes, made, originals)
    tables["link"]["capacity_max"] = most_capacity(links, tables["link"], originals, ratio)
    limits, warning_lines = carried_limits(case, tables, originals, ratio)
    small = case.replace(
        nodes=tables["node"],
        links=tables["link"],
        demand=made.demand,
        limits=limits or None,
        earlier_advice=None,
        originals=_composed(originals, case.originals),
        centroids=made.centroids or None,
        day=_day(case, made),
        costs={
            name: np.round(np.multiply(getattr(case.costs, name), ratio), 9) for name in by_step
        },
    )._mark(case.placeholders)
    small._notes = made.notes()
    pairs = zip(case._tables.values(), small._tables.values(), strict=True)
    gone = [str(column) for old, new in pairs for column in old if column not in new]
    if unused := [column for column in gone if not column.startswith((*_TRAVEL, "vehicle_km"))]:
        small._notes.append(f"Columns left out, as the model does not use them: {unused}.")
    print_notes(small._notes)
    for line in made.warnings() + warning_lines:
        warnings.warn(line, PlanWarning, stacklevel=2)
    return small


def sizes(max_zones: int | None, step_minutes: float | None) -> tuple[int | None, float | None]:
    """The two arguments, checked."""
    return (
        None if max_zones is None else whole_number("max_zones", max_zones, 2),
        None if step_minutes is None else number("step_minutes", step_minutes, 0.1, 360),
    )


def _building_costs(table: pd.DataFrame) -> dict[str, Floats]:
    """Each such column, with its empty cells filled in."""
    dated = (m for m in map(BY_PERIOD.fullmatch, table.columns) if m and m[1] in _BUILDING)
    costs = {m[0]: table_column(table, m[1], int(m[2]) - 1, np.nan) for m in dated}
    return {name: table[name].to_numpy() for name in _BUILDING} | costs


def _nodes(nodes: pd.DataFrame, made: Simplified, originals: pd.DataFrame) -> pd.DataFrame:
    """Merged nodes pool their parking, at its mean cost where it is added."""

    def pooled(values: Floats) -> Floats:
        sums = np.bincount(made.reduction.node_of + 1, values, len(nodes) + 1)
        return sums[1:][made.staying].astype(float)

    shares = originals[originals["kind"] == "node"].set_index("original")["share"]
    weights = shares.reindex(nodes["node"], fill_value=0).to_numpy()
    columns = {name: pooled(nodes[name].to_numpy()) for name in ("capacity", "capacity_max")}
    for name, costs in _building_costs(nodes).items():
        columns[name] = (pooled(weights * costs) / pooled(weights)).round(9)
    return made.nodes.assign(**columns)


def _links(case: Case, made: Simplified, ratio: float) -> pd.DataFrame:
    """A unit of capacity costs what it does on the original links. `ratio` is of the two steps."""
    old, reduction = case.links, made.reduction
    columns = {
        name: ratio * reduction.across(old[name].to_numpy())
        for name in ("capacity", "capacity_max")
    }
    columns |= {
        name: reduction.shares @ cost / ratio for name, cost in _building_costs(old).items()
    }

    # A cost of travel is the mean over the originals' minutes, where some have their own.
    minutes = old["minutes"].to_numpy().clip(INSTANTANEOUS**3)
    for name in _TRAVEL:
        by_period = []
        for period in range(case.periods):
            usual = case.costs.in_period(name, period)
            costs = table_column(old, name, period, usual)
            mean = reduction.shares @ (minutes * costs) / (reduction.shares @ minutes)
            by_period.append(np.where(np.isclose(mean, usual, 1e-7, 0), np.nan, ratio * mean))
        if all(np.array_equal(one, by_period[0], equal_nan=True) for one in by_period):
            columns[name] = by_period[0]
        else:
            columns |= {f"{name}_{period}": one for period, one in enumerate(by_period, 1)}
    for period in range(case.periods) if len(old.filter(regex="^vehicle_km").columns) else ():
        paid = reduction.shares @ km_charges(old, case.costs.vehicle_km, period)
        km = reduction.shares @ np.nan_to_num(lengths(old))
        columns["length_km"], columns[f"vehicle_km_{period + 1}"] = (
            km,
            paid / np.where(km > 0, km, 1),
        )
    filled = {name: cells.round(9) for name, cells in columns.items() if not np.isnan(cells).all()}
    return made.links.drop(columns="hourly").assign(**filled)


def _day(case: Case, made: Simplified) -> dict[str, Any]:
    """The same hours. It starts earlier if a trip that could be on time would now be late."""
    day, step, zone_of = case.day, made.reduction.step, made.reduction.zone_of
    trips, names = case.demand, pd.Index(case.nodes["node"])
    steps = link_steps(case.links["minutes"].to_numpy(), day.step_minutes)
    wanted = trips["arrival"].map({time: day.instant(time) for time in set(trips["arrival"])})
    trips = trips[least_costs(case.links, steps, trips, case.centroids) <= wanted]

    for end in ("origin", "destination"):
        trips = trips.assign(**{end: names[zone_of[names.get_indexer(pd.Index(trips[end]))]]})
    steps = link_steps(made.links["minutes"].to_numpy(), step)
    stepped = day.model_copy(update={"step_minutes": step})
    wanted = trips["arrival"].map({time: stepped.instant(time) for time in set(trips["arrival"])})
    late = least_costs(made.links, steps, trips, made.centroids) - wanted.to_numpy(float)
    earlier = int(late[np.isfinite(late)].max(initial=0))
    count = max(math.ceil(day.steps * day.step_minutes / step - 1e-9) + earlier, 2)
    start = format_time(parse_time(day.start) - 60 * step * earlier)
    return {"start": start, "steps": min(count, int(1440 / step)), "step_minutes": step}


def _composed(new: pd.DataFrame, earlier: pd.DataFrame | None) -> pd.DataFrame:
    """If the case was simplified before, go back to the first network."""
    if earlier is None:
        return new
    steps = new[["kind", "name", "original", "share"]].set_axis(
        ["kind", "new", "name", "part"], axis=1
    )
    both = steps.merge(earlier, on=["kind", "name"])
    both = both.assign(name=both["new"], share=both["share"] * both["part"])[earlier.columns]
    sums: Any = dict.fromkeys(earlier.columns[3:], "first") | {"share": "sum"}
    return both.groupby(["kind", "name", "original"], as_index=False, sort=False).agg(sums)
