"""What the first period started, written into the tables of the case that follows it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.case.links import table_column
from pyfrndp.case.programme import Programme
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.changes import started
from pyfrndp.support.errors import InputError


def really_started(plan: CasePolicy, built: Programme | xr.Dataset) -> dict[tuple[str, str], float]:
    """By kind and name."""
    case = plan.case
    if isinstance(built, xr.Dataset):
        # As for `decide`, it is the capacities that count. But those of projects open later.
        if not case._project_features:
            report = plan._model.report
            built = report.design([], plan._model.network.capacity, report.read_design(built))
        try:
            found: Any = started(case, built.sel(case._names))
        except (KeyError, ValueError):
            raise InputError("built must be a programme, or a dataset as from decide.") from None
        return found.to_dict()
    amounts: dict[tuple[str, str], float] = {}
    for kind, name, period, amount, where in case._programme(built, 1):
        if period:
            raise InputError(
                f"{where}: that is for a later period; list only what period 1 started."
            )
        amounts[kind, name] = amounts.get((kind, name), 0) + amount * (period == 0)
    return amounts


def after_building(
    case: Case, values: dict[str, Any], amounts: dict[tuple[str, str], float]
) -> dict[str, Any]:
    """The tables for `values`, which are the later case's arguments.

    Capacity that is still under way becomes a project, which is decided and costs no more.
    """
    wait, changes = max((case.lead_time or 0) - 1, 0), {}
    projects = [] if case.projects is None else [_projects(case, case.projects, amounts)]
    for kind in case._arcs:
        table, names = values[f"{kind}s"].copy(), np.array(case._names[kind], object)
        added = np.array([amounts.get((kind, name), 0.0) for name in names])
        if wait:
            table["capacity_max"] = np.maximum(table["capacity_max"] - added, table["capacity"])
            upkeep = added * table_column(
                table, "maintenance_cost", min(wait, values["periods"] - 1), 0
            )
            rows = {
                "project": f"{kind} " + names + f", from {case._money.period_name(0)}",
                kind: names,
            }
            rows |= {
                "capacity": added,
                "cost": 0.0,
                "maintenance_cost": upkeep,
                "lead_time": wait,
                "decided": "1",
            }
            projects += [pd.DataFrame(rows)[added > 0]] * bool(added.any())
        else:
            table["capacity"] += added
            table["capacity_max"] = np.maximum(table["capacity_max"], table["capacity"])
            if case._static:
                table["capacity_added"] = table_column(table, "capacity_added", 0, 0) + added
        changes[f"{kind}s"] = table
    return changes | {"projects": pd.concat(projects, ignore_index=True) if projects else None}


def _projects(
    case: Case, table: pd.DataFrame, amounts: dict[tuple[str, str], float]
) -> pd.DataFrame:
    """Those that were started stay in the table, so that their rules and their upkeep do."""
    given, name = table.reindex(columns=["lead_time"]), table["project"]
    decided = table.get("decided", pd.Series("", table.index))
    begun = name.map(lambda own: amounts.get(("project", own), 0) > 0.5)
    begun |= (decided == "1") & (table["cost"].groupby(name).transform("sum") == 0)
    sooner = decided.map(lambda own: str(max(int(own) - 1, 1)) if own.isdigit() else own)
    lead = given["lead_time"].astype(float).groupby(name).transform("first")
    left = (lead.fillna(case.lead_time or 0) - 1).clip(0)
    table = table.assign(
        cost=table["cost"].mask(begun, 0),
        decided=sooner.mask(begun, "1"),
        lead_time=lead.mask(begun, left),
    )
    return (
        table.assign(earliest=(table["earliest"] - 1).clip(1).mask(begun))
        if "earliest" in table
        else table
    )
