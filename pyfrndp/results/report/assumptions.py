"""All that a plan takes as given, in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pyfrndp.case import Case
from pyfrndp.case.settings import GROWTH_KEYS

_WORDS = {
    "model": "Model",
    "periods": "Periods in which to build",
    "period_names": "Their names",
    "days_per_period": "Days of operation in a period",
    "discount_rate": "Discount rate, for each period",
    "budget": "Budget for building, in each period",
    "lead_time": "Periods from starting to opening",
    "asset_life": "Periods that what is built lasts",
    "currency": "Currency",
    "centroids": "Nodes that no traveller passes through",
    "crs": "Coordinate reference system",
    "day.start": "First instant",
    "day.steps": "Instants",
    "day.step_minutes": "Minutes in a step",
    "day.hours": "Hours of a day that have this traffic",
    "day.routing": "Routes: with tolls (optimal), or with none",
    "vehicle.occupancy": "Travellers in an SAV that is not empty",
    "vehicle.car_occupancy": "Travellers in a car",
    "vehicle.sav_share": "The share of travellers who take an SAV",
    "costs.traveller_hour": "A traveller's hour",
    "costs.vehicle_hour": "A vehicle's hour, with the cost of owning it",
    "vehicle.seats": "Seats in an SAV",
    "costs.traveller_step": "A traveller's step of riding or waiting",
    "costs.early": "Arriving early",
    "costs.late": "Arriving late",
    "costs.schedule": "Those two are paid once (flat), or for each step",
    "costs.vehicle_step": "An SAV's step of driving",
    "costs.vehicle": "Owning an SAV",
    "costs.unserved": "Leaving a traveller unserved",
    "uncertainty.long_run_level": "The level that demand tends to",
    "uncertainty.reversion": "The share of the way there that it goes in a period",
    "uncertainty.distribution": "Distribution of the shocks",
    "uncertainty.growth": "Size of the lasting shocks",
    "uncertainty.daily": "Size of a day's shocks",
    "uncertainty.samples": "Samples in each stage",
    "uncertainty.seed": "Their seed",
    "uncertainty.rounded": "Shocks are whole travellers",
    "uncertainty.sampling": "Sampling",
    "uncertainty.daily_shocks": "A day's shocks, across trips",
    "uncertainty.growth_samples": "Lasting shocks, from the second period",
    "uncertainty.daily_samples": "A day's shocks, by period",
    "brt.routes": "Routes",
    "brt.seats": "Seats in a bus",
    "brt.slowdown": "A bus's time, over an SAV's",
    "brt.traveller_step": "A traveller's ride, for each SAV step",
    "brt.transfer": "Changing mode",
    "brt.bus_step": "A bus's driving, for each SAV step",
    "brt.bus": "Running a bus",
    "brt.lane_capacity": "SAVs a step that a lane displaces",
    "brt.lane_installation": "Installing a lane",
    "brt.lane_maintenance": "Keeping a lane, in each period",
    "brt.decommission": "Lanes may be removed",
    "brt.no_overlap": "Routes may not share a link",
    "brt.feeder": "SAVs only feed the buses",
}
_SECTIONS = {
    "day": "The day",
    "vehicle": "The day",
    "costs": "A day's costs",
    "uncertainty": "Demand",
    "brt": "Buses",
}
_MOST_NAMED = 100
_UNSET = {"days_per_period": 1, "discount_rate": 0, "budget": "none"}


def settings(case: Case) -> dict[str, list[tuple[str, str, str]]]:
    """By heading, rows of what a setting means, its value and its key."""
    groups: dict[str, list[tuple[str, str, str]]] = {}
    for name, section in case._settings:
        if name == "futures":
            continue
        nested = isinstance(section, BaseModel)
        pairs = [(f"{name}.{k}", v) for k, v in section] if nested else [(name, section)]
        for key, value in pairs:
            if case.futures and key.removeprefix("uncertainty.") in GROWTH_KEYS:
                continue
            if (value := _UNSET.get(key) if value is None else value) is not None:
                heading = _SECTIONS[name] if nested else "Time and money"
                heading = "The network" if key in ("model", "centroids", "crs") else heading
                groups.setdefault(heading, []).append((_WORDS[key], _text(value), key))
    for future in case.futures:
        parts = future.model_dump(exclude={"name"}, exclude_defaults=True).items()
        text = "; ".join(f"{key} {_text(value)}" for key, value in parts)
        groups.setdefault("Futures", []).append((future.name, text, "futures"))
    return groups


def columns(case: Case) -> list[tuple[str, ...]]:
    """For each column of numbers in the tables, its least, median and greatest."""
    return [
        (f"{kind}: {name}", *map(_text, np.quantile(cells.dropna(), [0, 0.5, 1])))
        for kind, table in case._tables.items()
        for name, cells in table.drop(columns=["x", "y"], errors="ignore").items()
        if pd.api.types.is_float_dtype(cells) and cells.notna().any()
    ]


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{name} {_text(part)}" for name, part in value.items())
    if isinstance(value, tuple) and len(value) > _MOST_NAMED:
        return f"{_text(value[:_MOST_NAMED])} and {len(value) - _MOST_NAMED:,} more"
    if isinstance(value, tuple):
        parts = (f"({_text(p)})" if isinstance(p, tuple | dict) else _text(p) for p in value)
        return ", ".join(parts)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.9g}" if isinstance(value, float) else str(value)
