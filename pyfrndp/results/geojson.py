"""A plan as GeoJSON, with a feature for each link and node."""

import json
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.case.coordinates import in_degrees
from pyfrndp.case.projects import places as project_places
from pyfrndp.results.project_advice import advice_table
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import PlanWarning
from pyfrndp.support.plans import changes

_PROPERTIES = (
    "added_N is the mean over the scenarios of what is added in period N, and added_N_p05 and "
    "added_N_p95 its 5% to 95% range."
)
_TRAFFIC = (
    "Links are in vehicles an hour. volume_over_capacity_N and delay_N, in minutes, are those of "
    "the busiest time of day in period N, if demand grows by its mean or, with "
    "futures, in the likeliest."
)


def write_geojson(
    path: Path,
    case: Case,
    runs: xr.Dataset,
    triggers: xr.Dataset,
    traffic: xr.Dataset | None,
    projects: xr.Dataset | None,
) -> None:
    nodes, links = case.nodes, case.links
    places = _places(case, nodes)
    ends = [places[pd.Index(nodes["node"]).get_indexer(pd.Index(links[e]))] for e in ("from", "to")]
    tables = {
        "link": links[["from", "to"]].assign(capacity=links["capacity"]),
        "node": nodes.filter(["name"]).rename(columns={"name": "label"}),
    }
    if "node" in case._arcs:
        tables["node"]["capacity"] = nodes["capacity"]
    for kind, table in tables.items():
        table.insert(0, "name", runs.indexes[kind])
        if f"{kind}_trigger" in triggers:
            added = changes(runs)[kind]
            # A level of 0 stands for "at any level", as JSON has no infinity.
            levels = triggers[f"{kind}_trigger"].clip(0).to_numpy()
            later = {f"trigger_{period}": row for period, row in enumerate(levels[1:], 2)}
            tables[kind] = table.assign(**_by_period(added), **later)
        if projects and kind in case._arcs:
            tables[kind]["projects"] = _projects_at(case, projects, f"{kind} " + runs.indexes[kind])
    units = case._kind.link_units
    if traffic:
        tables["link"] = tables["link"].assign(**_traffic_columns(traffic))
        units = _TRAFFIC
    note = f"{units} {_PROPERTIES} trigger_N is the demand level above which something is added."
    _write(path, case, tables, {"link": np.stack(ends, axis=1), "node": places}, note)


def write_original_geojson(path: Path, case: Case, added: xr.Dataset) -> None:
    """For a simplified case, from what `on_original_network` gives."""
    originals = case.originals
    assert originals is not None
    tables, shapes = {}, {}
    for kind in ("link", "node"):
        rows = originals[originals["kind"] == kind].drop_duplicates("original")
        names = pd.DataFrame({"name": rows["original"].to_numpy()})
        amounts = added[f"{kind}_expansion"].reindex({kind: names["name"].to_numpy()}, fill_value=0)
        heads = rows.filter(["to_x", "to_y"]).rename(columns={"to_x": "x", "to_y": "y"})
        tables[kind], places = names.assign(**_by_period(amounts)), _places(case, rows)
        shapes[kind] = (
            np.stack([places, _places(case, heads)], axis=1) if kind == "link" else places
        )
    _write(path, case, tables, shapes, f"Links are in vehicles an hour. {_PROPERTIES}")


def _projects_at(case: Case, projects: xr.Dataset, arcs: Iterable[str]) -> list[str | None]:
    """By link or node, those that add to it, each with its advice and its chance."""
    table, advice, lines = (
        case._all_tables["projects"],
        advice_table(projects),
        dict[str, list[str]](),
    )
    for arc, name in dict.fromkeys(zip(project_places(table), table["project"], strict=True)):
        lines.setdefault(arc, []).append(
            f"{name}: {advice['Advice'][name]} ({advice['Chance'][name]})"
        )
    return [". ".join(lines[arc]) if arc in lines else None for arc in arcs]


def _traffic_columns(traffic: xr.Dataset) -> dict[str, Floats]:
    return {
        f"{name}_{period}": row
        for name, values in traffic.items()
        for period, row in enumerate(values.to_numpy(), 1)
    }


def _places(case: Case, table: pd.DataFrame) -> Floats:
    return in_degrees(table, case.crs) if case.crs else table.reindex(columns=["x", "y"]).to_numpy()


def _by_period(added: xr.DataArray) -> dict[str, Floats]:
    values, columns = added.transpose("scenario", "period", ...).to_numpy(), dict[str, Floats]()
    figures = zip(values.mean(axis=0), *np.quantile(values, [0.05, 0.95], axis=0), strict=True)
    for period, row in enumerate(figures, 1):
        columns |= {
            f"added_{period}{end}": v for end, v in zip(("", "_p05", "_p95"), row, strict=True)
        }
    return columns


def _write(
    path: Path, case: Case, tables: dict[str, pd.DataFrame], shapes: dict[str, Floats], note: str
) -> None:
    features = []
    for kind, table in tables.items():
        rows = json.loads(table.to_json(orient="records", double_precision=6))
        for row, shape in zip(rows, shapes[kind].astype(float), strict=True):
            geometry = {"type": "Point" if kind == "node" else "LineString"}
            placed = geometry | {"coordinates": shape.round(7).tolist()}
            features.append(
                {
                    "type": "Feature",
                    "geometry": placed if np.isfinite(shape).all() else None,
                    "properties": {"kind": kind, **row},
                }
            )
    if not case.crs:
        note += " The case has no crs, so coordinates are its own x and y, and not degrees."
        warnings.warn(
            f"{case.name} has no crs, so a GIS can't tell where its GeoJSON belongs on a map. Give "
            'the nodes x and y, and the case their crs, such as crs = "EPSG:4326".',
            PlanWarning,
            stacklevel=4,
        )
    document: dict[str, Any] = {"type": "FeatureCollection", "name": case.name, "note": note}
    document["periods"] = [case._money.period_name(period) for period in range(case.periods)]
    text = json.dumps(document | {"features": features}, ensure_ascii=False, allow_nan=False)
    path.write_text(text, "utf-8")
