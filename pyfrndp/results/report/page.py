"""Filling the report's template."""

from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from pyfrndp.case.case import PLANS
from pyfrndp.case.links import node_labels
from pyfrndp.models.case_model import CaseModel
from pyfrndp.program.risk import in_words
from pyfrndp.results.plan_text import period_table
from pyfrndp.results.project_advice import advice_table
from pyfrndp.results.report import assumptions
from pyfrndp.results.report.charts import charts
from pyfrndp.results.report.items import Items, figure, trigger_text
from pyfrndp.results.stakes_text import gap_share, stakes_table, worths
from pyfrndp.results.storage import Solved
from pyfrndp.results.summary import bounds_facts, short_of_target
from pyfrndp.support.pages import render

# A table has at most this many rows. The map has all the items.
_LISTED = 300


def report_page(
    solved: Solved,
    bounds: xr.Dataset,
    runs: xr.Dataset,
    triggers: xr.Dataset,
    stakes: xr.Dataset,
    toss_ups: xr.Dataset | None,
    traffic: xr.Dataset | None,
    projects: xr.Dataset | None,
) -> str:
    model = solved.model
    assert isinstance(model, CaseModel)
    case, items, totals = model.case, Items.of(model, triggers), runs["total_cost"].to_numpy()
    costs = runs["cost"].mean("scenario").sum("period").to_series()
    return render(
        "results/report/report.html",
        case=case,
        plans=PLANS[case.model],
        money=case._money,
        unit=f" {case._money.currency}" if case._money.currency else "",
        design="single-stage" if solved.options.single_stage else "multi-stage",
        risk=in_words(solved.risk),
        record=solved.record,
        bounds=bounds_facts(solved),
        short_of_target=short_of_target(solved),
        map=items.for_map(model, triggers, traffic),
        projects=advice_table(projects) if projects else None,
        now=_now(items, toss_ups),
        listed=_LISTED,
        now_cost=figure(items.cost[0, 0].sum()),
        placed=bool(case.nodes.reindex(columns=["x", "y"]).notna().all(axis=None)),
        routes=_routes(model, triggers.isel(period=0, point=0)) if case.brt else [],
        tolerance=None if toss_ups is None else figure(toss_ups.attrs["tolerance"]),
        later=[_later(items, triggers, p) for p in range(1, case.periods)],
        stakes=stakes_table(stakes),
        whole_stakes=bool({"single_stage", "multi_stage"} & set(stakes.indexes["alternative"])),
        worths=worths(stakes),
        gap_share=gap_share(stakes),
        scenarios=len(totals),
        spread=[figure(value) for value in (totals.mean(), *np.quantile(totals, [0.05, 0.95]))],
        shares={name: f"{cost / costs.sum():.1%}" for name, cost in costs.items() if cost > 0},
        by_period=period_table(runs),
        charts=charts(bounds, runs),
        settings=assumptions.settings(case),
        columns=assumptions.columns(case),
        version=version("pyfrndp"),
    )


def _now(items: Items, toss_ups: xr.Dataset | None) -> list[tuple[Any, ...]]:
    """Rows of an item, and its cells."""
    marks = np.empty(0) if toss_ups is None else np.concatenate(list(toss_ups.data_vars.values()))
    return [
        (
            item,
            items.names[item],
            f"+{figure(items.added[0, 0, item])} {items.units[item]}",
            figure(items.before[0, item]),
            figure(items.cost[0, 0, item]),
            *["Toss-up" if toss_up else "Shared" for toss_up in marks[item : item + 1]],
        )
        for item in items.dearest(0)
    ]


def _later(items: Items, triggers: xr.Dataset, period: int) -> dict[str, Any]:
    """At three levels of demand, or in each future."""
    levels, futures = triggers["level"].to_numpy()[period], "future" in triggers.coords
    points = list(range(len(levels))) if futures else [0, len(levels) // 2, -1]
    names = (
        triggers["future"].to_numpy().tolist()
        if futures
        else [f"{level:.2f}" for level in levels[points]]
    )
    rows = [
        (
            item,
            items.names[item],
            *[trigger_text(items.trigger[period, item]) or "some levels"] * (not futures),
            *(f"+{figure(a)}" if a else "none" for a in items.added[period, points, item]),
            items.units[item],
        )
        for item in items.dearest(period)
    ]
    return {
        "period": period,
        "levels": names,
        "headings": [
            "Where",
            *(names if futures else ["Trigger", *(f"At {n}" for n in names)]),
            "In",
        ],
        "costs": [figure(cost) for cost in items.cost[period, points].sum(axis=1)],
        "rows": rows,
    }


def _routes(model: CaseModel, now: xr.Dataset) -> list[str]:
    labels = dict(zip(model.network.node_names, node_labels(model.case.nodes), strict=True))
    return [
        " → ".join(labels[node] for node in trail if node) or "not built"
        for trail in now["route_nodes"].to_numpy()
    ]
