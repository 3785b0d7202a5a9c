"""Filling the report's template."""

import base64
import math
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from pyfrndp.case.links import node_labels
from pyfrndp.case.placeholders import notice
from pyfrndp.program.risk import in_words
from pyfrndp.results.appraisal_text import appraisal_table, gains_table, losses_table, period_costs
from pyfrndp.results.changes import changes_text
from pyfrndp.results.differences import advice_changes, building_table, cost_table
from pyfrndp.results.limits import at_maximum, limits_table
from pyfrndp.results.plan_text import period_table
from pyfrndp.results.project_advice import advice_table
from pyfrndp.results.report import assumptions
from pyfrndp.results.report.charts import charts
from pyfrndp.results.report.findings import Findings
from pyfrndp.results.report.map_data import map_data
from pyfrndp.results.report.workbook import workbook
from pyfrndp.results.stakes_text import gap_share, share_text, stakes_table, worths
from pyfrndp.results.summary import bounds_facts, figure, short_of_target
from pyfrndp.support.pages import render

# A table has at most this many rows. The map and the workbook have them all.
_LISTED = 1000
# With fewer scenarios than this, no share of them is quoted.
_ENOUGH = 20


def report_page(findings: Findings) -> str:
    solved, runs, items, stakes = findings.solved, findings.runs, findings.items, findings.stakes
    case, totals, unit = (
        findings.model.case,
        runs["total_cost"].to_numpy(),
        runs["cost"].attrs["units"],
    )
    costs, toss_ups = runs["cost"].mean("scenario").sum("period").to_series(), findings.toss_ups
    saving = stakes.attrs.get("gap_of_saving", np.inf)
    return render(
        "results/report/report.html",
        case=case,
        kind=case._kind,
        money=case._money,
        unit=unit,
        design="single-stage" if solved.options.single_stage else "multi-stage",
        risk=in_words(solved.risk),
        record=solved.record,
        bounds=bounds_facts(solved),
        short_of_target=short_of_target(solved),
        map=map_data(findings, unit),
        projects=_projects(findings),
        now=_now(findings),
        rough=findings.rough,
        listed=_LISTED,
        now_cost=figure(items.cost[0, 0].sum()),
        placed=bool(case.nodes.reindex(columns=["x", "y"]).notna().all(axis=None)),
        routes=findings.routes,
        tolerance=None if toss_ups is None else figure(toss_ups.attrs["tolerance"]),
        later=[_later(findings, period) for period in range(1, case.periods)],
        at_maximum=(full := at_maximum(case, runs)) and [f"{items.names[item]}" for item in full],
        limits=limits_table(findings.limits) if findings.limits else None,
        appraisal=_appraisal(findings),
        comparison=_comparison(findings),
        stakes=stakes_table(stakes),
        whole_stakes=bool({"single_stage", "multi_stage"} & set(stakes.indexes["alternative"])),
        worths=worths(stakes),
        gap_share=gap_share(stakes),
        gap_of_saving=share_text(saving, math.ceil) if saving <= 1 else "",
        scenarios=len(totals),
        enough=len(totals) >= _ENOUGH,
        spread=[figure(value) for value in (totals.mean(), *np.quantile(totals, [0.05, 0.95]))],
        shares={name: f"{cost / costs.sum():.1%}" for name, cost in costs.items() if cost > 0},
        by_period=period_table(runs, items.hourly[0]).set_index("Period"),
        charts=charts(findings.bounds, runs),
        settings=assumptions.settings(case, unit),
        placeholders=notice(case.placeholders, case.model),
        changes=changes_text(case, runs),
        columns=assumptions.columns(case, unit),
        workbook=base64.b64encode(workbook(findings)).decode(),
        version=version("pyfrndp"),
    )


def _projects(findings: Findings) -> pd.DataFrame | None:
    if not findings.projects:
        return None
    table, appraisal = advice_table(findings.projects), findings.appraisal
    own = appraisal and "link_added" not in appraisal
    return table.join(losses_table(appraisal)).fillna("") if appraisal and own else table


def _now(findings: Findings) -> list[tuple[Any, ...]]:
    """Rows of an item, and its cells."""
    items, toss_ups = findings.items, findings.toss_ups
    marks = np.empty(0) if toss_ups is None else np.concatenate(list(toss_ups.data_vars.values()))
    return [
        (
            item,
            f"+{items.amount(item, items.added[0, 0, item])}",
            items.amount(item, items.before[0, item]),
            figure(items.cost[0, 0, item]),
            *["Toss-up" if toss_up else "Shared" for toss_up in marks[item : item + 1]],
        )
        for item in items.dearest(0)
    ]


def _later(findings: Findings, period: int) -> dict[str, Any]:
    items, futures, points = (
        findings.items,
        bool(findings.model.case.futures),
        findings.listed_points(period),
    )
    rows = [
        (
            item,
            *[items.triggers[period][item]] * (not futures),
            *(f"+{figure(a)}" if a else "none" for a in items.added[period, list(points), item]),
            items.units[item],
        )
        for item in items.dearest(period)
    ]
    names = list(points.values())
    return {
        "period": period,
        "levels": names,
        "margin": f"{findings.triggers['trigger_margin'].to_numpy()[period]:.2f}",
        "headings": [
            "Where",
            *(names if futures else ["Trigger", *(f"At {n}" for n in names)]),
            "In",
        ],
        "costs": [figure(cost) for cost in items.cost[period, list(points)].sum(axis=1)],
        "rows": rows,
    }


def _appraisal(findings: Findings) -> dict[str, Any] | None:
    if not (found := findings.appraisal):
        return None
    case, last = findings.model.case, found.isel(period=[-1])
    gains = (
        gains_table(last)
        .droplevel("period")
        .sort_values("Travellers a day", ascending=False, kind="stable")
    )
    labels = dict(zip(case.nodes["node"], node_labels(case.nodes), strict=True))
    gains.index = pd.Index(
        [labels[zone] + f", {group}" * bool(case.groups) for zone, group in gains.index]
    )
    gains = gains.loc[:, gains.any()].map(
        lambda value: "none served" if np.isnan(value) else figure(round(value, 1))
    )
    return {
        "subject": found.attrs["appraised"],
        "table": appraisal_table(found),
        "periods": period_costs(found).map(figure),
        "losses": losses_table(found) if "link_added" in found else pd.DataFrame(),
        "gains": gains,
    }


def _comparison(findings: Findings) -> dict[str, Any] | None:
    if not (found := findings.comparison):
        return None
    items, building, links = findings.items, building_table(found), findings.model.network.links
    numbers = {
        ("link" if item < links else "node", name): item for item, name in enumerate(items.ids)
    }
    periods, rows = found.coords.get("period_name", found["period"]).to_numpy().tolist(), []
    for (kind, name, period), *amounts in building[:_LISTED].itertuples(name=None):
        like = 0 if kind == "link" else -1
        cells = (figure(amount * items.hourly[like]) for amount in amounts)
        rows.append(
            (
                numbers.get((kind, name), f"{kind} {name}"),
                periods[period - 1],
                *cells,
                items.units[like],
            )
        )
    return {
        "names": found.indexes["plan"].tolist(),
        "costs": cost_table(found),
        "projects": advice_changes(found),
        "headings": ["Where", "Period", *building.columns, "In"],
        "rows": rows,
    }
