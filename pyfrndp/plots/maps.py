"""Maps that colour links and nodes by a number."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pyfrndp.plots.network import NetworkDrawing
from pyfrndp.plots.style import first_of, period_title, periods_of, require, scenario_of, titled
from pyfrndp.support.errors import InputError
from pyfrndp.support.plans import arc_kinds

_CASE = "case_dataset(case), or a study's results"


class _Panel(NamedTuple):
    title: str
    links: xr.DataArray | None
    nodes: xr.DataArray | None
    note: str = ""


def network_map(case: xr.Dataset) -> Figure:
    """The nodes and links, from `case_dataset`.

    In all maps, each direction of a road is drawn on its right-hand side. Unless every node has
    `x` and `y`, the map is a schematic one.
    """
    require(case, "origins", _CASE)
    title = f"{case.sizes['node']} nodes, {case.sizes['link']} links"
    return titled(_coloured(case, [_Panel(title, None, None)], ()), _bare(case), "Network")


def land_value_map(case: xr.Dataset) -> Figure:
    """The cost of a unit of capacity, which follows land value, from `case_dataset`."""
    require(case, "link_cost", f"{_CASE}, for an SAV case")
    labels = [
        f"{k.title()} expansion cost (per vehicle)" for k in ("link", "node") if f"{k}_cost" in case
    ]
    figure = _coloured(case, [_Panel("", case["link_cost"], case.get("node_cost"))], labels)
    return titled(figure, _bare(case), "Cost of capacity")


def demand_map(case: xr.Dataset) -> Figure:
    """Where trips start and end, from `case_dataset`."""
    require(case, "origins", _CASE)
    panels = [_Panel(name.title(), None, case[name]) for name in ("origins", "destinations")]
    return titled(
        _coloured(case, panels, ["Travellers on a usual day of period 1"]), _bare(case), "Demand"
    )


def capacity_map(runs: xr.Dataset) -> Figure:
    """Capacity in each period, from `policy.simulate` (its mean), `policy.decide` or `study`."""
    require(runs, "link_capacity", "the result of policy.simulate, policy.decide or study")
    plan = first_of(runs, "scale", "risk")[["node", *(f"{k}_capacity" for k in arc_kinds(runs))]]
    subject = (
        "Mean capacity" if "scenario" in plan.dims else f"Capacity{scenario_of(plan, None)[1]}"
    )
    panels = []
    plan_units = {
        "link": f"vehicles per {'step' if 'node_capacity' in runs else 'hour'}",
        "node": "vehicles",
    }
    for title, one in periods_of(
        plan.mean("scenario") if "scenario" in plan.dims else plan, "link_capacity"
    ):
        links, nodes = one["link_capacity"], one.get("node_capacity")
        total = float(links.sum() + (0 if nodes is None else nodes.sum()))
        panels.append(_Panel(title, links, nodes, f"total {total:,.0f}"))
    labels = [f"{k.title()} capacity ({plan_units[k]})" for k in arc_kinds(runs)]
    return titled(_coloured(plan, panels, labels), plan, subject)


def flow_map(runs: xr.Dataset, times: Sequence[str] | None = None) -> Figure:
    """SAVs that drive or wait, in the first, the middle and the last period.

    Args:
        runs: From `study`, or from `policy.simulate` with `flows`; its first such scenario.
        times: The instants to draw, such as `["08:20", "08:25"]`. By default they are the busiest
            one and its two neighbours. A static case has all its vehicles drawn, by time of day.
    """
    if isinstance(runs, xr.Dataset) and "link_flow" in runs:
        return _hourly_flow_map(runs, times)
    require(runs, "sav_flow", "a study's results, or the result of policy.simulate with flows")
    day = first_of(runs, "scale", "risk", "design", "flow_scenario")[["sav_flow", "sav_waiting"]]
    known = day.indexes["time"].tolist()
    if times is None:
        peak = int(day["sav_flow"].sum(["period", "link"]).to_numpy().argmax())
        times = known[max(peak - 1, 0) :][:3]
    _check_times(times, known)
    panels = []
    for period in _shown_periods(day):
        for time in times:
            now = day.isel(period=period).sel(time=time)
            title, starting = f"{period_title(now, int(now['period']))}, {time}", now["sav_flow"]
            note = f"{float(starting.sum()):,.0f} starting a link"
            panels.append(_Panel(title, starting, now["sav_waiting"], note))
    figure = _coloured(day, panels, ("SAVs starting the link", "SAVs waiting"), len(times))
    subject = f"SAV flows, {day['design'].item()}-stage," if "design" in day.coords else "SAV flows"
    return titled(figure, day, subject + scenario_of(day, None)[1])


def _hourly_flow_map(runs: xr.Dataset, times: Sequence[str] | None) -> Figure:
    day = first_of(runs, "scale", "risk", "design", "flow_scenario")[["link_flow", "node"]]
    day = day if "time_of_day" in day.dims else day.expand_dims(time_of_day=[""])
    known = day.indexes["time_of_day"].tolist()
    _check_times(times := known[:3] if times is None else times, known)
    panels = []
    for period in _shown_periods(day):
        for time in times:
            now = day.isel(period=period).sel(time_of_day=time)
            title = ", ".join(filter(None, [period_title(now, int(now["period"])), time]))
            panels.append(_Panel(title, now["link_flow"], None))
    figure = _coloured(day, panels, ["Vehicles an hour"], len(times) if times[1:] else 3)
    return titled(figure, day, "Traffic" + scenario_of(day, None)[1])


def _check_times(times: Sequence[str], known: list[str]) -> None:
    if isinstance(times, str) or not times or set(times) - set(known):
        raise InputError(f"times is {times!r}; give a list of some of {', '.join(known)}.")


def _shown_periods(day: xr.Dataset) -> list[int]:
    return sorted(set(np.linspace(0, day.sizes["period"] - 1, 3).round().astype(int).tolist()))


def _bare(case: xr.Dataset) -> xr.Dataset:
    return xr.Dataset(attrs={"case": case.attrs.get("case")})


def _coloured(
    dataset: xr.Dataset, panels: Sequence[_Panel], labels: Sequence[str], columns: int = 3
) -> Figure:
    """All panels share a colour scale for links and one for nodes. `labels` has those in use."""
    drawing = NetworkDrawing(dataset)
    figure, maps, legend = drawing.panels(len(panels), columns)

    def scale(parts: list[xr.DataArray | None], colours: str) -> ScalarMappable | None:
        most = [float(part.max()) for part in parts if part is not None]
        return ScalarMappable(Normalize(0, max(most) or 1), colours) if most else None

    links = scale([panel.links for panel in panels], "viridis_r")
    nodes = scale([panel.nodes for panel in panels], "Oranges")
    for axes, panel in zip(maps, panels, strict=True):
        if links and panel.links is not None:
            values = panel.links.to_numpy()
            widths = 0.6 + (3.2 if drawing.labelled else 1.6) * values / links.get_clim()[1]
            drawing.links(axes, links.to_rgba(values), widths)
        else:
            drawing.links(axes, "0.6", 0.8)
        if nodes and panel.nodes is not None:
            values = panel.nodes.to_numpy()
            drawing.nodes(axes, nodes.to_rgba(values), list(values > 0.6 * nodes.get_clim()[1]))
        else:
            drawing.nodes(axes, "white")
        axes.set_title(panel.title)
        axes.text(0, 0.02, panel.note, size=9, transform=axes.transAxes)
    for index, (used, label) in enumerate(zip(filter(None, (links, nodes)), labels, strict=True)):
        bar = legend.add_subplot(1, len(labels), index + 1)
        # Long numbers leave room for few ticks.
        ticks = MaxNLocator(3 if used.get_clim()[1] >= 1e4 else 5)
        legend.colorbar(
            used, bar, orientation="horizontal", label=label, ticks=ticks, format="{x:,.12g}"
        )
    return figure
