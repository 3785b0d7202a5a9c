"""The legs of each person's selected plan."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from pyfrndp.importers.markup import tags
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.simulators import Journeys, Place, seconds
from pyfrndp.support.errors import InputError

CRS = "coordinateReferenceSystem"
# MATSim's own names. Atlantis is a plane that is nowhere.
CRS_NAMES = {"Atlantis": "", "WGS84": "EPSG:4326"}
CAR_MODES = re.compile(r"car|ride|car_passenger|taxi|s?av|amod|(.*_)?drt(_.*|\d+)?")
# An activity's or a leg's attributes, with its `kind` and its `line`. A leg has its route's too.
_Part = dict[str, str]


def read_plans(
    path: Path, ends: Mapping[str, str], roads: Roads, modes: Collection[str] | None
) -> Journeys:
    """An agent sets out from, and stops at, the node at which its link `ends`."""
    journeys = Journeys()
    for plan in _selected_plans(path, roads):
        clock = None
        for number, part in enumerate(plan):
            try:
                if part["kind"] != "leg":
                    clock = _leaving(part, clock)
                    continue
                clock = _time(part, "dep_time") if _time(part, "dep_time") is not None else clock
                mode = part.get("mode", "car")
                if not (mode in modes if modes else CAR_MODES.fullmatch(mode.lower())):
                    journeys.others[mode] += 1
                elif clock is None:
                    raise ValueError("nothing before the leg has an end_time")
                else:
                    origin = _place(
                        part.get("start_link"), plan[number - 1] if number else {}, ends
                    )
                    destination = _place(
                        part.get("end_link"), (plan[number + 1 :] or [{}])[0], ends
                    )
                    journeys.rows.append((origin, destination, clock, 1.0))
                    journeys.modes[mode] += 1
                clock = None if clock is None else clock + (_time(part, "trav_time") or 0)
            except (IndexError, ValueError) as error:
                raise InputError(
                    f"{path}, line {part['line']}: {error}. Correct that plan."
                ) from None
    return journeys


def _selected_plans(path: Path, roads: Roads) -> Iterator[list[_Part]]:
    """Or else each person's first."""
    plans, name = list[list[_Part]](), ""
    for tag, attributes, text, line in tags(path):
        if attributes is None:
            if tag == "person":
                yield from plans[:1]
                plans = []
            elif tag == "attribute" and name == CRS and not roads.crs:
                roads.set_crs(CRS_NAMES.get(text, text), path)
        elif tag == "plan":
            plans.insert(
                0 if attributes.get("selected") == "yes" else len(plans), plan := list[_Part]()
            )
        elif tag in ("act", "activity", "leg") and plans:
            plan.append(attributes | {"kind": tag, "line": str(line)})
        elif tag == "route" and plans and plan:
            plan[-1] = attributes | plan[-1]
        elif tag == "attribute":
            name = attributes.get("name", "")


def _time(part: _Part, *keys: str) -> float | None:
    texts = (part[key] for key in keys if part.get(key, "undefined") not in ("undefined", ""))
    return next(map(seconds, texts), None)


def _leaving(activity: _Part, clock: float | None) -> float | None:
    if (end := _time(activity, "end_time")) is not None:
        return end
    if (stay := _time(activity, "max_dur", "dur")) is None:
        return clock
    return (_time(activity, "start_time") or 0 if clock is None else clock) + stay


def _place(link: str | None, activity: _Part, ends: Mapping[str, str]) -> Place:
    for own in (link, activity.get("link")):
        if own and own in ends:
            return ends[own]
    if "x" in activity and "y" in activity:
        return float(activity["x"]), float(activity["y"])
    if named := link or activity.get("link"):
        raise ValueError(f"the network has no link {named!r}")
    raise ValueError("an activity has no link, and no x and y; facilities are not read")
