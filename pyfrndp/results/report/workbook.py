"""The report's tables as one workbook. Numbers are numbers, and names stay text."""

import datetime
import io
import math
import zipfile
from typing import Any

import numpy as np
import openpyxl
import pandas as pd
import xarray as xr
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.xml.functions import tostring

from pyfrndp.results.appraisal_text import gains_table, period_costs
from pyfrndp.results.differences import building_table
from pyfrndp.results.report import assumptions
from pyfrndp.results.report.findings import Findings
from pyfrndp.results.summary import bounds_facts
from pyfrndp.support.names import UNWRITABLE
from pyfrndp.support.plans import arc_kinds

_WIDEST = 50
# So that the same plan gives the same bytes.
_DATE = datetime.datetime(2000, 1, 1)


def workbook(findings: Findings) -> bytes:
    book, first, final = openpyxl.Workbook(write_only=True), io.BytesIO(), io.BytesIO()
    for title, table in _tables(findings).items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for number, (name, cells) in enumerate(table[:200].items(), 1):
            longest = max([len(str(name)), *(len(c) if isinstance(c, str) else 13 for c in cells)])
            sheet.column_dimensions[get_column_letter(number)].width = min(longest + 2, _WIDEST)
        sheet.append([_cell(sheet, str(name), bold=True) for name in table.columns])
        for row in table.itertuples(index=False, name=None):
            sheet.append([_cell(sheet, value) for value in row])
    book.save(first)
    book.properties.created = book.properties.modified = _DATE
    with zipfile.ZipFile(first) as old, zipfile.ZipFile(final, "w") as new:
        for name in old.namelist():
            dated = name == "docProps/core.xml"
            content = tostring(book.properties.to_tree()) if dated else old.read(name)
            new.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return final.getvalue()


def _cell(sheet: Any, value: Any, *, bold: bool = False) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else _cell(sheet, str(value))
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, UNWRITABLE.sub("\N{REPLACEMENT CHARACTER}", value))
    cell.data_type = "s"  # and never a formula
    if bold:
        cell.font = Font(bold=True)
    return cell


def _tables(findings: Findings) -> dict[str, pd.DataFrame]:
    model, appraisal, runs = findings.model, findings.appraisal, findings.runs
    unit, case = runs["cost"].attrs["units"], model.case
    tables = {"Building": _building(findings, unit)}
    if findings.routes:
        name = case._money.period_name
        rows = [[name(period), *row] for period, own in enumerate(findings.routes) for row in own]
        tables["Routes"] = pd.DataFrame(
            rows, columns=["Period", "Route", "Demand level", "Stops", "Change"]
        )
    if projects := findings.projects:
        losses = [
            appraisal[name]
            for name in appraisal or ()
            if appraisal and appraisal[name].dims == ("project",)
        ]
        tables["Projects"] = _labelled(
            xr.merge(
                [projects.drop_dims("period"), *losses],
                join="exact",
                combine_attrs="drop_conflicts",
            )
        )
    tables["Stakes"] = _labelled(findings.stakes)
    tables["Periods"] = _labelled(
        runs[[name for name in ("demand", "fleet", "unserved") if name in runs]].mean(
            "scenario", keep_attrs=True
        )
    )
    tables["Costs"] = _labelled(runs[["cost"]].mean("scenario", keep_attrs=True))
    if findings.limits:
        tables["Limits"] = _labelled(findings.limits)
    if appraisal:
        ends = {
            "cost under the risk": ("lower_bound", "upper_bound"),
            "regret": ("regret_low", "regret_high"),
        }
        rows = [
            [item, appraisal[low].item(), appraisal[high].item()]
            for item, (low, high) in ends.items()
        ]
        rows += (
            appraisal[["appraisal_low", "appraisal_high"]]
            .to_dataframe()
            .reset_index()
            .to_numpy()
            .tolist()
        )
        tables["Appraisal"] = pd.DataFrame(
            rows, columns=[f"Item ({unit}, but for the ratio)", "Lower end", "Upper end"]
        )
        tables["Appraisal by period"] = (
            period_costs(appraisal).rename_axis(f"Future ({unit})").reset_index()
        )
        tables["Who gains"] = gains_table(appraisal).reset_index()
    if found := findings.comparison:
        tables["Comparison"] = _labelled(found[["low", "high"]])
        if "advice" in found:
            tables["Comparison of projects"] = _labelled(found[["advice", "chance"]])
        units = {kind: found[f"{kind}_added"].attrs.get("units") for kind in arc_kinds(found)}
        building = building_table(found).reset_index(allow_duplicates=True)
        tables["Comparison of building"] = building.assign(unit=building.iloc[:, 0].map(units))
    tables["Bounds"] = pd.DataFrame(
        bounds_facts(findings.solved).items(), columns=["Fact", "Value"]
    )
    settings = [row for own in assumptions.settings(case, unit).values() for row in own]
    tables["Assumptions"] = pd.DataFrame(settings, columns=["Assumption", "Value", "Key"])
    return tables


def _labelled(dataset: xr.Dataset) -> pd.DataFrame:
    """Headed by each variable's description and units."""
    table, names = dataset.to_dataframe().reset_index(), {}
    for name, values in dataset.items():
        units = values.attrs.get("units", "1")
        names[name] = values.attrs.get("long_name", name) + f" ({units})" * (units != "1")
    return table.rename(columns=names)


def _building(findings: Findings, unit: str) -> pd.DataFrame:
    """At the levels of demand, or in the futures, that the page's tables have."""
    items, case, tables = findings.items, findings.model.case, []
    for period in range(case.periods):
        for point, name in findings.listed_points(period).items():
            own = np.array(
                [i for i in items.dearest(period) if items.added[period, point, i]], np.intp
            )
            columns = {
                "Period": case._money.period_name(period),
                "Future" if case.futures else "Demand level": name if case.futures else float(name),
                "Where": [items.names[i] for i in own],
                "Id": [items.ids[i] for i in own],
                "Add": items.added[period, point, own],
                "Unit": [items.units[i] for i in own],
                "Add, in the unit of its table": items.added[period, point, own]
                / items.hourly[own],
                f"Cost ({unit})": items.cost[period, point, own],
                "Trigger": [items.triggers[period][i] for i in own],
            }
            tables.append(pd.DataFrame(columns))
    return pd.concat([table for table in tables if len(table)] or tables[:1])
