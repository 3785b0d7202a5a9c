"""The things that a plan can add to, as a planner names and prices them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.case.coordinates import page_places
from pyfrndp.case.links import node_labels
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.capacity.building import arc_costs
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.results.triggers import additions
from pyfrndp.support.arrays import Floats

# The map's slider has every other level of the triggers.
_LEVELS = slice(None, None, 2)


@dataclass(frozen=True)
class Items:
    """The links and then any parking. Road is in vehicles an hour.

    Attributes:
        added, cost: By (period, level, item). Costs are not discounted.
        before: By (period, item), what stands before the period.
        trigger: By (period, item).
    """

    names: list[str]
    units: list[str]
    added: Floats
    cost: Floats
    before: Floats
    trigger: Floats

    @staticmethod
    def of(model: CaseModel, triggers: xr.Dataset) -> "Items":
        case, network, labels = model.case, model.network, node_labels(model.case.nodes)
        ends = zip(network.link_names, network.tail, network.head, strict=False)
        names = [
            f"{labels[a]} → {labels[b]}"
            + name.removeprefix(f"{network.node_names[a]}->{network.node_names[b]}")
            for name, a, b in ends
        ]
        parts = additions(triggers)
        added = np.concatenate(list(parts.values()), axis=2)
        trigger = np.hstack([triggers[f"{kind}_trigger"] for kind in parts])
        if isinstance(model, BrtModel):
            cost = added * model.layout.by_link(case, "lane_installation")[:, None]
            before = (triggers["lane"] - triggers["lane_change"]).sum("route").to_numpy()[:, 0]
            return Items(names, ["bus lanes"] * network.links, added, cost, before, trigger)
        names += [f"Parking at {label}" for label in labels if "node" in parts]
        units = ["vehicles an hour"] * network.links + ["places"] * (len(names) - network.links)
        hourly = 1 if case._static else 60 / case.day.step_minutes
        factor = np.where(np.arange(network.arcs) < network.links, hourly, 1)
        before = np.hstack(
            [(triggers[f"{k}_capacity"] - triggers[f"{k}_expansion"])[:, 0] for k in parts]
        )
        cost = added * arc_costs(case, "expansion_cost")[:, None]
        if isinstance(model, ProjectModel):
            # What is started may open later, and a project has a price of its own.
            started = np.hstack([triggers[f"{k}_expansion"][:, 0] for k in parts])
            before = network.capacity + started.cumsum(axis=0) - started
            cost = np.dstack([triggers[f"{k}_spending"] for k in parts])
        return Items(names, units, factor * added, cost, factor * before, trigger)

    def dearest(self, period: int) -> list[int]:
        """Those that a period adds to at some level, by the most that they then cost."""
        cost, added = self.cost[period].max(axis=0), self.added[period].max(axis=0)
        return [item for item in np.lexsort((-added, -cost)).tolist() if added[item] > 0]

    def for_map(
        self, model: CaseModel, triggers: xr.Dataset, traffic: xr.Dataset | None
    ) -> dict[str, Any]:
        """What `map.js` reads."""
        case, periods = model.case, list[dict[str, Any]]()
        shown = slice(None) if case.futures else _LEVELS
        for period, (added, cost) in enumerate(zip(self.added, self.cost, strict=True)):
            own = triggers.isel(period=period, point=shown)
            levels = [
                {
                    "level": round(float(level), 3),
                    "added": [[i, _short(amounts[i])] for i in np.flatnonzero(amounts).tolist()],
                    "cost": figure(costs.sum()),
                    "routes": [np.flatnonzero(lanes).tolist() for lanes in routes],
                }
                for level, amounts, costs, routes in zip(
                    own["level"].to_numpy(),
                    added[shown],
                    cost[shown],
                    own["lane"].to_numpy() if case.brt else np.empty((own.sizes["point"], 0)),
                    strict=True,
                )
            ]
            varies = bool(np.ptp(own["level"].to_numpy()) or (case.futures and period))
            periods.append(
                {
                    "name": case._money.period_name(period),
                    "levels": levels if varies else levels[:1],
                    "before": [_short(amount) for amount in self.before[period]],
                    "triggers": [trigger_text(level) for level in self.trigger[period]],
                    "traffic": {
                        name: values[period].fillna(0).round(2).to_numpy().tolist()
                        for name, values in (traffic or {}).items()
                    },
                }
            )
        places, ends = page_places(case.nodes, case.links, case.crs)
        return {
            "nodes": [
                [*at, name]
                for at, name in zip(places.tolist(), node_labels(case.nodes), strict=True)
            ],
            "links": ends.T.tolist(),
            "futures": [future.name for future in case.futures],
            "buses": bool(case.brt),
            "names": self.names,
            "units": self.units,
            "currency": case._money.currency or "",
            "periods": periods,
        }


def trigger_text(level: float) -> str:
    return "" if pd.isna(level) else "any level" if level == -np.inf else f"above {level:.2f}"


def figure(value: float) -> str:
    """With at least three digits, and no exponent."""
    return (
        f"{value:,.0f}"
        if abs(value) >= 100
        else np.format_float_positional(_short(value, 3), trim="-")
    )


def _short(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")
