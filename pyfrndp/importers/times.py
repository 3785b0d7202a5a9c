"""Links' times and lengths, in the units that fit all of the evidence best.

Each possible set of units is charged for what speaks against it: the logarithm of the factor by
which the median link, the median speed and the mean trip lie outside their plausible ranges; and
so much for each departure from what the files state, and from what the coordinates show.
"""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pyfrndp.case.coordinates import DEGREES, straight_km
from pyfrndp.case.plausibility import SPEED_KMH, TRIP_MINUTES, WINDING, speeds, winding
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.units import Unit, units_of
from pyfrndp.support.arrays import Floats

_LINK_KM = (0.01, 30.0)
_AGAINST_FILES, _AGAINST_COORDINATES, _MIXED_SYSTEMS = 1.0, 2.0, 0.2
_SUBJECTS = {"time": "Times", "length": "Lengths", "speed": "Speeds"}


def set_times(roads: Roads, stated: Mapping[str, Unit], given: Mapping[str, Unit]) -> None:
    """Give the links `minutes` and `length_km`. Units are by kind; the user's are `given`.

    A link has a `time`, or else a `length` with a `speed`, all in the source's units. A speed that
    is known in km/h is in `kmh` instead, and a length that is known in km is in `km`.
    """
    raw = roads.links.reindex(columns=["time", "length", "speed", "kmh", "km"]).astype(float)
    used = {
        "time": raw["time"].notna().any(),
        "length": (raw["length"] > 0).any(),
        "speed": (raw["time"].isna() & raw["kmh"].isna() & (raw["length"] != 0)).any(),
    }
    kinds, expected = [kind for kind in used if used[kind]], {"time": units_of("time")[0], **stated}
    shown = _length_by_coordinates(roads, raw["length"].to_numpy()) if used["length"] else None
    # The mean trip is taken to stay in proportion to the sum of the links' times.
    _, first = _converted(raw, {})
    trips, total = roads.trip_times(first), first[np.isfinite(first)].sum() or 1
    trip_share = (
        trips @ roads.demand["travellers"] / (roads.demand["travellers"] @ (trips > 0) or 1)
    )

    def charge(units: dict[str, Unit]) -> float:
        km, minutes = _converted(raw, units)
        trip = trip_share * minutes[np.isfinite(minutes)].sum() / total
        found = _outside(trip, TRIP_MINUTES) + _outside(speeds(km, minutes)[1:2].sum(), SPEED_KMH)
        found += _outside(float(np.median(km[km > 0])), _LINK_KM) if used["length"] else 0
        found += _AGAINST_FILES * sum(units[k] != expected.get(k, units[k]) for k in kinds)
        found += _AGAINST_COORDINATES * bool(shown and shown != units["length"])
        if used["speed"] and used["length"]:
            british = units["length"].name in ("mi", "ft"), units["speed"].name == "mph"
            found += _MIXED_SYSTEMS * (british[0] != british[1])
        return found

    def choices(kind: str) -> list[Unit]:
        usual = [unit for unit in units_of(kind) if unit.name != "m/s"]
        return [given[kind]] if kind in given else [*usual, expected.get(kind, usual[0])]

    sets = (dict(zip(kinds, one, strict=True)) for one in itertools.product(*map(choices, kinds)))
    units = min(sets, key=charge)
    km, minutes = _converted(raw, units)
    roads.links = roads.links.assign(minutes=minutes.round(9), length_km=km.round(6))
    if shown and shown == units["length"] and not roads.crs:
        roads.crs = DEGREES
        roads.notes.append("Coordinates are taken as longitude and latitude, as lengths fit that.")
    for kind, unit in units.items():
        start, option = f"{_SUBJECTS[kind]} are taken to be in {unit.name}", f"--{kind}-unit"
        if kind in given or stated.get(kind) == unit:
            roads.notes.append(f"{start}, as {option if kind in given else 'the source'} says.")
        elif (other := expected.get(kind, unit)) != unit:
            because = "the source says" if kind in stated else "is usual"
            roads.warnings.append(
                f"{start}. In {other.name}, as {because}, they would not fit the other figures. "
                f"Give {option} to settle it."
            )
        else:
            why = "the coordinates" if unit == shown else "the other figures"
            roads.notes.append(f"{start}, which fits {why}. If they are not, give {option}.")


def _converted(raw: pd.DataFrame, units: Mapping[str, Unit]) -> tuple[Floats, Floats]:
    """Kilometres and minutes."""
    time, km, speed = (raw[k] * (units[k].size if k in units else 1) for k in _SUBJECTS)
    km = km.fillna(raw["km"])
    driven = 60 * (km / raw["kmh"].fillna(speed)).mask(km == 0, 0)
    return km.to_numpy(), time.fillna(driven).to_numpy()


def _outside(value: float, plausible: tuple[float, float]) -> float:
    """A value of 0 is unknown."""
    return abs(float(np.log(value / np.clip(value, *plausible)))) if value > 0 else 0.0


def _length_by_coordinates(roads: Roads, lengths: Floats) -> Unit | None:
    """The unit in which links are about as long as the lines between their ends, if any is."""
    places = roads.nodes.reindex(columns=["x", "y"]).abs().max()
    if not (roads.crs or (places["x"] <= 180 and places["y"] <= 90)):
        return None
    ratio = winding(lengths, straight_km(roads.nodes, roads.links, roads.crs or DEGREES))
    return next((u for u in units_of("length") if WINDING[0] <= ratio * u.size <= WINDING[1]), None)
