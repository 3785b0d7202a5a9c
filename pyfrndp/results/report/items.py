"""The things that a plan can add to, as a planner names and prices them."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pyfrndp.case.links import node_labels
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.results.summary import figure
from pyfrndp.results.triggers import additions
from pyfrndp.support.arrays import Flags, Floats

# A trigger that is placed less finely than this gets one decimal.
_FINE = 0.03


@dataclass(frozen=True)
class Items:
    """The links and then any parking. Road is in vehicles an hour.

    Attributes:
        ids: As the datasets and the tables name them.
        hourly: By item, its unit here for each unit in those.
        added, cost: By (period, level, item). Costs are not discounted.
        before, triggers: By (period, item): what stands before it, and when it is added to.
    """

    names: list[str]
    ids: list[str]
    units: list[str]
    hourly: Floats
    added: Floats
    cost: Floats
    before: Floats
    triggers: list[list[str]]

    @staticmethod
    def of(model: CaseModel, triggers: xr.Dataset, gap: float, rough: Collection[int]) -> "Items":
        """What a level adds below items' triggers is left out, if it costs less than the `gap`."""
        case, network, labels = model.case, model.network, node_labels(model.case.nodes)
        ends = zip(network.link_names, network.tail, network.head, strict=False)
        names = [
            f"{labels[a]} → {labels[b]}"
            + name.removeprefix(f"{network.node_names[a]}->{network.node_names[b]}")
            for name, a, b in ends
        ]
        parts, ids = additions(triggers), list(network.link_names)
        added, (units, hourly) = np.concatenate(list(parts.values()), axis=2), model.assets.units()
        if "node" in parts:
            names, ids = (
                names + [f"Parking at {label}" for label in labels],
                ids + network.node_names,
            )
        before = model.assets.standing(triggers)[:, 0]
        cost = added * model.assets.unit_costs()[:, None]
        if isinstance(model, ProjectModel):
            # What is started may open later, and a project has a price of its own.
            started = np.hstack([triggers[f"{k}_expansion"][:, 0] for k in parts])
            before = network.capacity + started.cumsum(axis=0) - started
            cost = np.dstack([triggers[f"{k}_spending"] for k in parts])
        elif model.assets.divisible:
            stray = ~np.minimum.accumulate(added[:, ::-1] > 0, axis=1)[:, ::-1]
            noise = (
                stray
                & ((cost * stray).sum(axis=2) * case._money.discount[:, None] <= gap)[..., None]
            )
            added, cost = added * ~noise, cost * ~noise
        texts = []
        for period, (levels, margin) in enumerate(
            zip(triggers["level"].to_numpy(), triggers["trigger_margin"].to_numpy(), strict=True)
        ):
            places = 1 if period in rough or margin > _FINE else 2
            texts.append(
                [
                    _trigger(own, levels, places) if period and not case.futures else ""
                    for own in added[period].T > 0
                ]
            )
        return Items(names, ids, units, hourly, hourly * added, cost, hourly * before, texts)

    def dearest(self, period: int) -> list[int]:
        """Those that a period adds to at some level, by the most that they then cost."""
        cost, added = self.cost[period].max(axis=0), self.added[period].max(axis=0)
        return [item for item in np.lexsort((-added, -cost)).tolist() if added[item] > 0]

    def amount(self, item: int, value: float) -> str:
        """With its unit, and in the tables' own if that is another."""
        step = f" ({figure(value / self.hourly[item])} a step)" * bool(self.hourly[item] != 1)
        return f"{figure(value)} {self.units[item]}{step}"


def _trigger(built: Flags, levels: Floats, places: int) -> str:
    """The ranges of levels at which it is built, rounded outward."""
    if built.all() or not built.any():
        return "any level" * bool(built.all())
    edges, scale, parts = (
        np.flatnonzero(np.diff(built, prepend=False, append=False)),
        10**places,
        [],
    )
    for first, end in edges.reshape(-1, 2):
        low = f"{math.floor(levels[first - 1] * scale + 1e-9) / scale:.{places}f}" if first else ""
        high = (
            f"{math.ceil(levels[end] * scale - 1e-9) / scale:.{places}f}"
            if end < len(levels)
            else ""
        )
        parts.append(
            f"{low} to {high}" if low and high else f"above {low}" if low else f"below {high}"
        )
    return ", or ".join(dict.fromkeys(parts))
