"""Links' times and lengths, in the units that fit all of the evidence best. Every reader uses this.

Each possible set of units is charged for what speaks against it: the logarithm of the factor by
which the median link, the median speed and the mean trip lie outside their plausible ranges; and
so much for each departure from what the files state, from what the coordinates show, and from a
figure that is given twice.
"""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pyfrndp.case.coordinates import DEGREES, straight_km
from pyfrndp.case.plausibility import SPEED_KMH, TRIP_MINUTES, WINDING, speeds, winding
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.units import Unit, unit_named, units_of
from pyfrndp.support.arrays import Flags, Floats

_LINK_KM = (0.01, 30.0)
_AGAINST_FILES, _AGAINST_COORDINATES, _AGAINST_ITSELF = 1.0, 4.0, 2.0
_MIXED_SYSTEMS, _FEET = 0.2, 0.1
_SUBJECTS = {"time": "Times", "length": "Lengths", "speed": "Speeds"}
# A figure that is given twice agrees, at the median link, to within these factors.
_AGREEING = (0.85, 1.18)
# A link's own time is in doubt beyond this factor and these minutes from its length at its speed,
# and is not believed if it also means over this many km/h.
_DOUBTFUL, _DOUBTFUL_MINUTES, _IMPOSSIBLE_KMH = 3.0, 0.5, 250.0
# Coordinates over this are projected, and so are in metres or in feet.
_PROJECTED = 10_000


def set_times(roads: Roads, stated: Mapping[str, Unit], given: Mapping[str, Unit]) -> None:
    """Give the links `minutes` and `length_km`. Units are by kind; the user's are `given`.

    A link has a `time`, or else a `length` with a `speed`, all in the source's units. A speed that
    is known in km/h is in `kmh` instead, and a length that is known in km is in `km`.
    """
    raw = roads.links.reindex(columns=["time", "length", "speed", "kmh", "km"]).astype(float)
    used = {
        "time": raw["time"].notna().any(),
        "length": (raw["length"] > 0).any(),
        "speed": (raw["kmh"].isna() & (raw["speed"] > 0)).any(),
    }
    kinds, expected = [kind for kind in used if used[kind]], {"time": units_of("time")[0], **stated}
    shown = _lengths_by_coordinates(roads, raw["length"].to_numpy()) if used["length"] else []
    # The mean trip is taken to stay in proportion to the sum of the links' times.
    first, trips = _converted(raw, {})[1], roads.typical_trips()
    times, total = roads.trip_times(first, trips), first[np.isfinite(first)].sum() or 1
    trip_share = times @ trips["travellers"] / (trips["travellers"] @ (times > 0) or 1)

    def charge(units: dict[str, Unit]) -> float:
        km, minutes, driven = _converted(raw, units)
        trip = trip_share * minutes[np.isfinite(minutes)].sum() / total
        found = _outside(trip, TRIP_MINUTES) + _outside(speeds(km, minutes)[1:2].sum(), SPEED_KMH)
        found += _outside(float(np.median(km[km > 0])), _LINK_KM) if used["length"] else 0
        found += _AGAINST_FILES * sum(units[k] != expected.get(k, units[k]) for k in kinds)
        found += _AGAINST_COORDINATES * bool(shown and units["length"] not in shown)
        found += _AGAINST_ITSELF * _disagree(km, raw["km"].where(raw["length"] > 0).to_numpy())
        # Times may well allow for junctions, so they can't overrule a unit that is stated.
        found += (
            0.9 * _AGAINST_FILES * _disagree(driven, np.where(raw["time"].notna(), minutes, np.nan))
        )
        found += _FEET * (used["length"] and units["length"].name == "ft")
        if used["speed"] and used["length"]:
            british = units["length"].name in ("mi", "ft"), units["speed"].name == "mph"
            found += _MIXED_SYSTEMS * (british[0] != british[1])
        return found

    def choices(kind: str) -> list[Unit]:
        usual = [unit for unit in units_of(kind) if unit.name != "m/s"]
        return [given[kind]] if kind in given else [*usual, expected.get(kind, usual[0])]

    sets = (dict(zip(kinds, one, strict=True)) for one in itertools.product(*map(choices, kinds)))
    units = min(sets, key=charge)
    km, minutes, driven = _converted(raw, units)
    minutes = _believed(roads, km, minutes, driven)
    roads.links = roads.links.assign(minutes=minutes.round(9), length_km=km.round(6))
    if shown and _may_be_degrees(roads) and units["length"] in shown and not roads.crs:
        roads.crs = DEGREES
        roads.notes.append("Coordinates are taken as longitude and latitude, as lengths fit that.")
    # A speed that no link's time rests on is not worth a word.
    if not (raw["time"].isna() & raw["kmh"].isna() & (raw["length"] != 0)).any():
        units.pop("speed", None)
    _explain(roads, units, stated, given, shown)
    if (
        "speed" in units
        and "speed" not in {*given, *stated}
        and units["speed"].name != "mph"
        and raw["km"].where(raw["length"] > 0).notna().any()
    ):
        roads.warnings.append(
            "Speeds are taken to be in km/h, though lengths are also given in miles. Give "
            "--speed-unit to settle it."
        )


def _explain(
    roads: Roads,
    units: Mapping[str, Unit],
    stated: Mapping[str, Unit],
    given: Mapping[str, Unit],
    shown: list[Unit],
) -> None:
    expected = {"time": units_of("time")[0], **stated}
    guessed = [
        f"--{kind}-unit"
        for kind, unit in units.items()
        if kind not in {*given, *expected} and unit not in shown
    ]
    for kind, unit in units.items():
        start, option = f"{_SUBJECTS[kind]} are taken to be in {unit.name}", f"--{kind}-unit"
        if kind in given or stated.get(kind) == unit:
            roads.notes.append(f"{start}, as {option if kind in given else 'the source'} says.")
        elif (other := expected.get(kind, unit)) != unit:
            because = "the source says" if kind in stated else "is usual"
            roads.warnings.append(
                f"{start}. In {other.name}, as {because}, they would not fit the other figures. "
                f"Give {' and '.join([option, *guessed])} to settle it."
            )
        else:
            why = "the coordinates" if unit in shown else "the other figures"
            roads.notes.append(f"{start}, which fits {why}. If they are not, give {option}.")


def _converted(raw: pd.DataFrame, units: Mapping[str, Unit]) -> tuple[Floats, Floats, Floats]:
    """Kilometres, minutes, and the minutes of that length at its speed."""
    time, km, speed = (raw[k] * (units[k].size if k in units else 1) for k in _SUBJECTS)
    km = km.fillna(raw["km"])
    driven = 60 * (km / raw["kmh"].fillna(speed)).mask(km == 0, 0)
    return km.to_numpy(), time.fillna(driven).to_numpy(), driven.to_numpy()


def _disagree(one: Floats, other: Floats) -> bool:
    both = (one > 0) & (other > 0) & np.isfinite(one) & np.isfinite(other)
    return bool(both.any() and _outside(float(np.median(one[both] / other[both])), _AGREEING))


def _believed(roads: Roads, km: Floats, minutes: Floats, driven: Floats) -> Floats:
    """Tell of links whose time does not fit their length and speed."""
    known = (minutes > 0) & (driven > 0) & np.isfinite(minutes + driven)
    short, long = np.minimum(minutes, driven), np.maximum(minutes, driven)
    doubtful = known & (long > _DOUBTFUL * short) & (long > short + _DOUBTFUL_MINUTES)
    quick, slow = doubtful & (minutes < driven), doubtful & (minutes > driven)
    impossible = quick & (60 * km > _IMPOSSIBLE_KMH * minutes)

    def counted(own: Flags) -> str:
        tail, head = roads.links[["from", "to"]].to_numpy()[own.argmax()]
        return f"{own.sum():,}, such as {tail}->{head}"

    if quick.any():
        roads.warnings.append(
            f"Links whose travel time disagrees with their length and speed: {counted(quick)}. "
            f"The {impossible.sum():,} that would be over {_IMPOSSIBLE_KMH:g} km/h take their "
            "length at their speed, and the others keep their time. Correct the source, or "
            "minutes in links.csv."
        )
    if slow.any():
        roads.notes.append(
            "Links that keep a time far longer than their length and speed give, as at a ferry "
            f"or a gate: {counted(slow)}."
        )
    return np.where(impossible, driven, minutes)


def _outside(value: float, plausible: tuple[float, float]) -> float:
    """A value of 0 is unknown."""
    return abs(float(np.log(value / np.clip(value, *plausible)))) if value > 0 else 0.0


def _places(roads: Roads) -> pd.DataFrame:
    return roads.nodes.set_index("node").reindex(columns=["x", "y"]).astype(float)


def _may_be_degrees(roads: Roads) -> bool:
    return bool((_places(roads).abs().max() <= [180, 90]).all())


def _lengths_by_coordinates(roads: Roads, lengths: Floats) -> list[Unit]:
    """The units in which links are about as long as the lines between their ends."""
    if roads.crs or _may_be_degrees(roads):
        lines = [straight_km(roads.nodes, roads.links, roads.crs or DEGREES)]
    elif (places := _places(roads)).abs().max().max() > _PROJECTED:
        tail, head = (places.reindex(roads.links[end]).to_numpy() for end in ("from", "to"))
        straight = np.hypot(*(head - tail).T)
        known = (straight > 0) & (lengths > 0)
        low, high = (
            np.quantile(lengths[known] / straight[known], [0.25, 0.75]) if known.any() else (0, 1)
        )
        # A drawing that is not to scale shows nothing.
        lines = [
            straight * unit_named("length", name, "").size
            for name in ("m", "ft")
            if high <= WINDING[1] * low
        ]
    else:
        return []
    ratios = [winding(lengths, own) for own in lines]
    return [
        u for u in units_of("length") if any(WINDING[0] <= r * u.size <= WINDING[1] for r in ratios)
    ]
