"""What the page's scripts read. An item is a link or, after the links, a node."""

from typing import Any

import numpy as np
import xarray as xr

from pyfrndp.case.coordinates import page_places
from pyfrndp.case.links import node_labels
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.results.report.findings import Findings
from pyfrndp.results.report.routes import route_rows
from pyfrndp.results.summary import figure
from pyfrndp.support.plans import arc_kinds

# A difference under this share of the largest is not drawn.
_SLIVER = 0.01


def map_data(findings: Findings, unit: str) -> dict[str, Any]:
    model, items, case = findings.model, findings.items, findings.model.case
    places, ends = page_places(case.nodes, case.links, case.crs)
    adds = model.investments.adds if isinstance(model, ProjectModel) else None
    projects = model.investments.projects if isinstance(model, ProjectModel) else []
    return {
        "nodes": [
            [*at, name] for at, name in zip(places.tolist(), node_labels(case.nodes), strict=True)
        ],
        "links": ends.T.tolist(),
        "futures": [future.name for future in case.futures],
        "buses": bool(findings.routes),
        "names": items.names,
        "ids": items.ids,
        "units": items.units,
        "stepsAnHour": float(items.hourly[0]),
        "currency": unit,
        "projects": [
            [name, adds[[k]].indices.tolist()]
            for k, name in enumerate(projects)
            if adds is not None
        ],
        "periods": [_period(findings, period) for period in range(case.periods)],
    }


def _period(findings: Findings, period: int) -> dict[str, Any]:
    case, items, own = findings.model.case, findings.items, findings.triggers.isel(period=period)
    varies = bool(np.ptp(own["level"].to_numpy()) or (case.futures and period))
    # The slider has every other level.
    points = range(0, own.sizes["point"] if varies else 1, 1 if case.futures else 2)
    return {
        "name": case._money.period_name(period),
        "levels": [_level(findings, period, point, own) for point in points],
        "before": list(map(_short, items.before[period])),
        "triggers": items.triggers[period],
        "traffic": {
            name: values[period].fillna(0).round(2).to_numpy().tolist()
            for name, values in (findings.traffic or {}).items()
        },
        "difference": _difference(findings, period),
    }


def _level(findings: Findings, period: int, point: int, triggers: xr.Dataset) -> dict[str, Any]:
    added, cost = findings.items.added[period, point], findings.items.cost[period, point]
    order = np.lexsort((-added, -cost))
    started = triggers["project_start"].to_numpy()[point] if "project_start" in triggers else []
    return {
        "level": round(float(triggers["level"].to_numpy()[point]), 3),
        "added": [[i, _short(added[i]), figure(cost[i])] for i in order[added[order] > 0].tolist()],
        "cost": figure(cost.sum()),
        "started": np.flatnonzero(started).tolist(),
        "routes": route_rows(findings.model, triggers.isel(point=point)) if findings.routes else [],
    }


def _difference(findings: Findings, period: int) -> list[tuple[int, float]]:
    """The mean of what the second plan adds, less the first's, on this plan's own network."""
    if (found := findings.comparison) is None:
        return []
    parts = []
    for kind in arc_kinds(found):
        own = found[f"{kind}_expansion"].reindex({kind: findings.runs.indexes[kind]}, fill_value=0)
        parts.append(own.where(abs(own) > _SLIVER * abs(own).max(), 0).to_numpy()[period])
    amounts = np.concatenate(parts) * findings.items.hourly
    return [(item, _short(amounts[item])) for item in np.flatnonzero(amounts).tolist()]


def _short(value: float) -> float:
    return float(f"{value:.4g}")
