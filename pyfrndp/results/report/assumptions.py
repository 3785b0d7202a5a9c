"""All that a plan takes as given, in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pyfrndp.case import Case
from pyfrndp.case.checks import BY_PERIOD
from pyfrndp.case.settings import GROWTH_KEYS
from pyfrndp.results.summary import figure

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
    "costs.vehicle_km": "A vehicle's kilometre",
    "uncertainty.periods_past": "Periods whose samples are used up",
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
# Each is the unit of what its key gives. `$` is the case's money.
_UNITS = {
    "budget": "$",
    "costs.traveller_hour": "$",
    "costs.vehicle_hour": "$",
    "costs.traveller_step": "$",
    "costs.early": "$ a traveller",
    "costs.late": "$ a traveller",
    "costs.vehicle_step": "$",
    "costs.vehicle_km": "$",
    "costs.vehicle": "$ a day",
    "costs.unserved": "$",
    "discount_rate": "of the cost",
    "uncertainty.long_run_level": "times today's demand",
    "uncertainty.growth": "of today's demand",
    "uncertainty.daily": "of today's demand",
    "uncertainty.growth_samples": "of today's demand",
    "uncertainty.daily_samples": "of today's demand",
    **dict.fromkeys(("brt.traveller_step", "brt.transfer", "brt.bus_step"), "$"),
    **dict.fromkeys(("brt.lane_installation", "brt.lane_maintenance"), "$"),
    "brt.bus": "$ a day",
}
# A table's columns. `#` is a unit of its capacity.
_COLUMNS = {
    "capacity": ("Capacity at the start", "#"),
    "capacity_added": ("Capacity that earlier plans added", "#"),
    "capacity_max": ("Greatest capacity", "#"),
    "expansion_step": ("Step by which it grows", "#"),
    "expansion_cost": ("Cost of adding a unit", "$"),
    "maintenance_cost": ("Cost of keeping a unit for a period", "$"),
    "minutes": ("Time with no congestion", "minutes"),
    "length_km": ("Length", "km"),
    "lanes": ("Width", "lanes"),
    "alpha": ("Delay at capacity", "of the time with no congestion"),
    "beta": ("Steepness of the delay curve", "an exponent"),
    "preload": ("Other traffic", "#"),
    "travellers": ("Size of a trip", "travellers"),
}
_SECTIONS = {
    "day": "The day",
    "vehicle": "The day",
    "costs": "A day's costs",
    "uncertainty": "Demand",
    "brt": "Buses",
}
_MOST_NAMED, _PLACEHOLDER = 100, " (a placeholder)"
_UNSET = {"days_per_period": 1, "discount_rate": 0, "budget": "none"}


def settings(case: Case, money: str) -> dict[str, list[tuple[str, str, str]]]:
    """By heading, rows of what a setting means, its value and its key."""
    groups: dict[str, list[tuple[str, str, str]]] = {}
    marked = case.placeholders
    for name, section in case._settings:
        if name in ("futures", "limits", "placeholders"):
            continue
        nested = isinstance(section, BaseModel)
        pairs = [(f"{name}.{k}", v) for k, v in section] if nested else [(name, section)]
        for key, value in pairs:
            if key == "costs.vehicle_km" and not value:
                continue
            if case.futures and key.removeprefix("uncertainty.") in GROWTH_KEYS:
                continue
            if (value := _UNSET.get(key) if value is None else value) is not None:
                heading = _SECTIONS[name] if nested else "Time and money"
                heading = "The network" if key in ("model", "centroids", "crs") else heading
                unit = _UNITS.get(key, "").replace("$", money) * (value != "none")
                groups.setdefault(heading, []).append(
                    (
                        _WORDS[key] + _PLACEHOLDER * (key in marked),
                        f"{_text(value)} {unit}".strip(),
                        key,
                    )
                )
    for future in case.futures:
        parts = future.model_dump(exclude={"name"}, exclude_defaults=True).items()
        text = "; ".join(f"{key} {_text(value)}" for key, value in parts)
        groups.setdefault("Futures", []).append((future.name, text, "futures"))
    return groups


def columns(case: Case, money: str) -> pd.DataFrame:
    """For each column of numbers in the tables, its least, median and greatest."""
    marked = case.placeholders
    rows, road = {}, "vehicles an hour" if case._static else "vehicles a step"
    for (kind, table), capacity in zip(case._tables.items(), ("places", road, ""), strict=True):
        for name, cells in table.drop(columns=["x", "y"], errors="ignore").items():
            if pd.api.types.is_float_dtype(cells) and cells.notna().any():
                base, period = (
                    match.groups() if (match := BY_PERIOD.fullmatch(str(name))) else (str(name), "")
                )
                key = next(
                    (
                        k
                        for k in (
                            f"costs.{base}",
                            f"brt.{base.removeprefix('bus_')}",
                            f"brt.{base}",
                        )
                        if k in _WORDS
                    ),
                    "",
                )
                words, unit = _COLUMNS.get(base, (_WORDS.get(key, base), _UNITS.get(key, "")))
                label = (
                    f"{kind.capitalize()}: {words[0].lower()}{words[1:]}"
                    + f" in period {period}" * bool(period)
                    + _PLACEHOLDER * (f"{kind}.{name}" in marked)
                )
                figures = (figure(value, 4) for value in np.quantile(cells.dropna(), [0, 0.5, 1]))
                rows[label] = *figures, {"#": capacity}.get(unit, unit.replace("$", money)), name
    return pd.DataFrame.from_dict(
        rows, "index", columns=["Least", "Median", "Greatest", "In", "Column"]
    )


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{name} {_text(part)}" for name, part in value.items())
    if isinstance(value, tuple) and len(value) > _MOST_NAMED:
        return f"{_text(value[:_MOST_NAMED])} and {len(value) - _MOST_NAMED:,} more"
    if isinstance(value, tuple):
        parts = (f"({_text(p)})" if isinstance(p, tuple | dict) else _text(p) for p in value)
        return ("; " if any(isinstance(p, float) and p >= 1000 for p in value) else ", ").join(
            parts
        )
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value == np.inf:
        return "no limit"
    return figure(value, 9) if isinstance(value, float) else str(value)
