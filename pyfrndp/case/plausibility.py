"""Figures that show whether a network was read rightly, each with the range that is plausible."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pyfrndp.case.case import Case
from pyfrndp.case.coordinates import straight_km
from pyfrndp.case.links import INSTANTANEOUS, rounded_minutes
from pyfrndp.case.placeholders import numbers_in
from pyfrndp.case.settings import LISTED_KEYS
from pyfrndp.case.shortest_paths import least_costs, reaches, sampled
from pyfrndp.support.arrays import Floats

SPEED_KMH, TRIP_MINUTES = (8.0, 140.0), (1.0, 180.0)
# A link's length over the straight line between its ends.
WINDING = (0.93, 1.5)
# A link may stop short of its junctions by this much, as SUMO's do.
_JUNCTION_KM = 0.02
MOST_LANE_HOURLY, MOST_ROUNDING = 2700, 0.25
# With more links than this, the paper's day is slow unless the network is simplified.
_MOST_TIMED_LINKS = 500
# Over these, a shock or a level of demand is likely to be a percentage or a count.
_MOST_SHOCK, MOST_LEVEL = 1.5, 10
_MOST_SHARES = {"long_run_level": MOST_LEVEL} | dict.fromkeys(
    ("growth", "daily", *LISTED_KEYS), _MOST_SHOCK
)
_AGAIN = "If the case was imported, do that again with"


class Figure(NamedTuple):
    """`remedy` is empty for a plausible one."""

    text: str
    remedy: str = ""


def plausibility(case: Case) -> list[Figure]:
    links = case.links
    return [
        *_speeds(case, links),
        *_capacities(case, links),
        *_trips(case, links),
        *_percentages(case),
        *_changed_step(case),
        _suiting_day(case),
    ]


def report_text(figures: list[Figure]) -> str:
    lines = (f"  {one.text}{' (!)' * bool(one.remedy)}" for one in figures)
    return "\n".join(["Plausibility:", *lines])


def report_warnings(figures: list[Figure]) -> list[str]:
    return [f"{one.text} {one.remedy}" for one in figures if one.remedy]


def speeds(km: Floats, minutes: Floats) -> Floats:
    """The speeds that 5%, 50% and 95% of the road's length stay under; none if none is known."""
    known = (km > 0) & (minutes > 0) & np.isfinite(minutes)
    if not known.any():
        return np.empty(0)
    kmh = 60 * km[known] / minutes[known]
    return np.quantile(kmh, [0.05, 0.5, 0.95], weights=km[known], method="inverted_cdf")


def winding(km: Floats, straight: Floats) -> float:
    """The median link's length over the straight line between its ends, or NaN."""
    known = (km > 0) & (straight > 0)
    return float(np.median(km[known] / straight[known])) if known.any() else np.nan


def _numbers(links: pd.DataFrame, column: str) -> Floats:
    known = column in links and links[column].dtype.kind == "f"
    return links[column].to_numpy() if known else np.full(len(links), np.nan)


def _speeds(case: Case, links: pd.DataFrame) -> list[Figure]:
    km = _numbers(links, "length_km")
    if not len(found := speeds(km, links["minutes"].to_numpy())):
        return [Figure("Speeds are unknown, as no link has a length.")]
    low, median, high = map(_short, found)
    remedy = f"That is no road's speed. {_AGAIN} --time-unit, --length-unit or --speed-unit."
    figures = [
        Figure(
            f"The median speed is {median} km/h, and 90% of the road has from {low} to {high}.",
            "" if SPEED_KMH[0] <= found[1] <= SPEED_KMH[1] else remedy,
        )
    ]
    if case.crs and (ratio := winding(km, line := straight_km(case.nodes, links, case.crs))) > 0:
        longer = winding(np.where(km > 0, km + _JUNCTION_KM, 0), line)
        remedy = f"Lengths and coordinates disagree. {_AGAIN} --length-unit; or correct its crs."
        text = f"The median link is {ratio:.2f} times as long as the line between its ends."
        fits = WINDING[0] <= round(longer, 2) and round(ratio, 2) <= WINDING[1]
        figures.append(Figure(text, "" if fits else remedy))
    return figures


def _capacities(case: Case, links: pd.DataFrame) -> list[Figure]:
    if not (roads := links["minutes"].to_numpy() >= INSTANTANEOUS).any():
        return []
    hourly = links["capacity"].to_numpy()[roads] * case._per_hour
    lanes = _numbers(links, "lanes")[roads]
    # Where no link has two lanes, the count is likely to be a placeholder.
    if not (wide := lanes > 1).any():
        return [Figure(f"The median link carries {_short(np.median(hourly))} vehicles an hour.")]
    each = float(np.median(hourly[wide] / lanes[wide]))
    text = f"On roads of several lanes, the median lane carries {_short(each)} vehicles an hour."
    remedy = f"No lane carries that many. {_AGAIN} --capacity-per link; or correct them."
    return [Figure(text, remedy if each > MOST_LANE_HOURLY else "")]


def _trips(case: Case, links: pd.DataFrame) -> list[Figure]:
    demand, minutes = case.demand, links["minutes"].to_numpy()
    trips = demand[(demand["origin"] != demand["destination"]) & (demand["travellers"] > 0)]
    if trips.empty:
        return [Figure("No trip leaves its zone.")]
    routed = reaches(links, trips, case.centroids)
    lost, remedy = trips["travellers"].to_numpy()[~routed].sum(), ""
    if lost:
        barred = reaches(links, trips[~routed], ()).any()
        remedy = (
            "Some would have to pass through a centroid: remove those from centroids in case.toml."
            if barred
            else "Check the links' directions, and which of them are open to cars."
        )
    share = _short(100 * lost / demand["travellers"].sum())
    routes = Figure(f"{_short(lost)} travellers ({share}%) have no route.", remedy)
    if not routed.any():
        return [routes]
    trips = sampled(trips[routed], len(links))
    travellers = trips["travellers"].to_numpy()
    mean = np.average(least_costs(links, minutes, trips, case.centroids), weights=travellers)
    remedy = f"That is no usual trip. {_AGAIN} --time-unit or --length-unit."
    figures = [
        Figure(
            f"The mean trip between zones takes {_short(mean)} minutes.",
            "" if TRIP_MINUTES[0] <= mean <= TRIP_MINUTES[1] else remedy,
        ),
        routes,
    ]
    if case._static:
        return figures
    step = case.day.step_minutes
    rounded = least_costs(links, rounded_minutes(minutes, step), trips, case.centroids)
    added = max(np.average(rounded, weights=travellers) / mean - 1, 0) if mean else 0
    return [
        *figures,
        Figure(
            f"Rounding links up to steps of {step:g} minutes adds {added:.0%} to the mean trip.",
            "Merge short links with `pyfrndp simplify`, or import with --simplify or a shorter "
            "--step-minutes, or with --model sav-static." * bool(added > MOST_ROUNDING + 1e-9),
        ),
    ]


def _percentages(case: Case) -> list[Figure]:
    """Only those that are in doubt."""
    spec, found = case.uncertainty, []
    given = {f"uncertainty.{key}": (getattr(spec, key), most) for key, most in _MOST_SHARES.items()}
    for future in case.futures:
        given |= {
            f"{key} of the future {future.name}": (getattr(future, key), MOST_LEVEL)
            for key in ("level", "cost_factor")
        }
    for key, (value, most) in given.items():
        if (largest := np.abs(numbers_in(value or 0)).max(initial=0)) > most:
            text = f"{key} has {largest:,.9g}, which means {100 * largest:,.0f}%."
            found.append(
                Figure(text, "Give it as a share of today's, so 20% is 0.2 and 160% is 1.6.")
            )
    return found


def _changed_step(case: Case) -> list[Figure]:
    if not case._sized or (old := case._sized.step_minutes) == (new := case.day.step_minutes):
        return []
    text = (
        f"The step was {old:g} minutes and is now {new:g}, so each link carries {old / new:.3g} "
        "times as much in an hour."
    )
    remedy = (
        f"Multiply the links' capacities, and the costs of a step, by {new / old:.3g}; or let "
        "`pyfrndp simplify --step-minutes` convert the old case. If you meant it, remove "
        "files.saved_for."
    )
    return [Figure(text, remedy)]


def _suiting_day(case: Case) -> Figure:
    if len(case._tables["links"]) > _MOST_TIMED_LINKS:
        way = "" if case._static else " To import it so, give --model sav-static."
        return Figure(f"The static day suits a network of this size, which it plans whole.{way}")
    return Figure(
        "Either day suits a network of this size: the paper's (sav) for parking and times of "
        "arrival, and the static one (sav-static) for delay curves."
    )


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
