"""Bus routes in words."""

from typing import Any

import numpy as np
import xarray as xr

from pyfrndp.case.links import node_labels
from pyfrndp.models.case_model import CaseModel


def route_rows(model: CaseModel, decision: xr.Dataset) -> list[dict[str, Any]]:
    """For each route that stands or has just gone: its number, lanes, stops, and what changed."""
    labels, rows = (
        dict(zip(model.network.node_names, node_labels(model.case.nodes), strict=True)),
        [],
    )
    parts = (decision[name].to_numpy() for name in ("lane", "lane_change", "route_nodes"))
    for number, (lanes, changes, trail) in enumerate(zip(*parts, strict=True), 1):
        counts = {"added": int((changes > 0).sum()), "removed": int((changes < 0).sum())}
        change = ", ".join(f"{n} lane{'s' * (n > 1)} {word}" for word, n in counts.items() if n)
        if lanes.any() or change:
            row = {
                "number": number,
                "stops": " → ".join(labels[node] for node in trail if node) or "removed",
            }
            row["change"] = "new" if (lanes == changes).all() else change or "unchanged"
            rows.append(
                row
                | {
                    "lanes": np.flatnonzero(lanes).tolist(),
                    "new": np.flatnonzero(changes > 0).tolist(),
                }
            )
    return rows


def route_changes(model: CaseModel, triggers: xr.Dataset) -> list[list[str]]:
    """For one period: rows of a route, the levels of demand, its stops, and what changed."""
    levels, spans = triggers["level"].to_numpy(), dict[tuple[str, str, str], list[float]]()
    for point, level in enumerate(levels):
        for row in route_rows(model, triggers.isel(point=point)):
            spans.setdefault((f"Route {row['number']}", row["stops"], row["change"]), []).append(
                level
            )
    return [
        [
            route,
            "any level" if len(own) == len(levels) else f"{min(own):.2f} to {max(own):.2f}",
            stops,
            change,
        ]
        for (route, stops, change), own in sorted(spans.items(), key=lambda pair: pair[0][0])
    ]
