"""SUMO's vehicles, trips, flows and persons. Each is one traveller."""

import math
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from pyfrndp.importers.markup import tags
from pyfrndp.importers.simulators import Journeys, seconds
from pyfrndp.support.errors import InputError
from pyfrndp.tables.clock import SECONDS_PER_DAY

_CARS = ("passenger", "private", "taxi", "hov", "evehicle", "ignoring", "car")
_TRAVELLERS = ("vehicle", "trip", "flow", "person", "personFlow")
_USUAL_TYPES = {
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_RAILTYPE": "rail",
}
# Rows of a share, a first edge and a last one.
_Routes = list[tuple[float, str, str]]


def read_routes(
    path: Path, ends: Mapping[str, tuple[str, str]], modes: Collection[str] | None
) -> Journeys:
    """A trip runs from the start of its first edge to the end of its last. `ends` is by edge."""
    journeys, junctions = Journeys(), {node for pair in ends.values() for node in pair}

    def node(own: Mapping[str, str], edge: str, side: int) -> str:
        key = ("from", "to")[side]
        if edge in ends:
            return ends[edge][side]
        if not edge and (junction := own.get(f"{key}Junction", own.get(f"{key}Taz"))) in junctions:
            return str(junction)
        raise ValueError(
            f"the network has no edge {edge!r}"
            if edge
            else f"it goes {key} no edge or junction; route it with duarouter"
        )

    for own, mode, routes, line in _travellers(path):
        try:
            if own.get("depart", "").endswith("riggered"):
                mode = "waiting for a person"
            departures = list(_departures(own)) if mode in (modes or _CARS) else [(0.0, 1.0)]
            total = sum(share for share, *_ in routes) or 1
            (journeys.modes if mode in (modes or _CARS) else journeys.others)[mode] += round(
                sum(n for _, n in departures)
            )
            for share, first, last in routes if mode in (modes or _CARS) else ():
                pair = node(own, first, 0), node(own, last, 1)
                journeys.rows += [
                    (*pair, time, count * share / total) for time, count in departures
                ]
        except (IndexError, KeyError, ValueError, ZeroDivisionError) as error:
            fault = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path}, line {line}: {fault}. Correct {own.get('id', 'it')}."
            ) from None
    return journeys


def _travellers(path: Path) -> Iterator[tuple[dict[str, str], str, _Routes, int]]:
    """Each one's attributes, its mode, its routes, and its line."""
    classes, named, interval = dict(_USUAL_TYPES), dict[str, _Routes](), dict[str, str]()
    own: dict[str, str] = {}
    gathering: _Routes | None = None
    for tag, attributes, _, line in tags(path):
        if attributes is None:
            if tag in _TRAVELLERS[:3]:
                if "route" in own and own["route"] not in named:
                    raise InputError(
                        f"{path}, line {line}: there is no route {own['route']!r}. Put it in "
                        "this file."
                    )
                routes = named[own["route"]] if "route" in own else gathering
                yield (
                    own,
                    classes.get(own.get("type", ""), "passenger"),
                    routes or [(1, own.get("from", ""), own.get("to", ""))],
                    line,
                )
            if tag in _TRAVELLERS or (tag == "routeDistribution" and not own):
                own, gathering = {}, None
            interval = {} if tag == "interval" else interval
        elif tag in _TRAVELLERS:
            own, gathering = interval | attributes, []
        elif tag == "interval":
            interval = attributes
        elif tag == "vType":
            classes[attributes.get("id", "")] = attributes.get("vClass", "passenger")
        elif tag == "routeDistribution" and not own:
            gathering = named.setdefault(attributes.get("id", ""), [])
        elif tag == "route":
            edges = attributes.get("edges", "").split() or [""]
            _, first, last = named.get(attributes.get("refId", ""), [(1, edges[0], edges[-1])])[0]
            if "id" in attributes:
                named[attributes["id"]] = [(1, first, last)]
            if gathering is not None:
                gathering.append((float(attributes.get("probability", 1)), first, last))
        elif tag in ("personTrip", "ride", "walk") and own:
            by = (attributes.get("modes", "") + " " + attributes.get("lines", "")).split()
            mode = next(
                (name for name in ("taxi", "car") if name in by),
                "walk" if tag == "walk" else "public transport",
            )
            edges = attributes.get("edges", "").split() or [""]
            first, last = attributes.get("from", own.get("at", "")), attributes.get("to", edges[-1])
            yield own | attributes, mode, [(1, first, last)], line
            own["at"] = last


def _departures(own: Mapping[str, str]) -> Iterator[tuple[float, float]]:
    """Seconds and travellers. A flow is spread over its minutes, and a random one has its mean."""
    if "depart" in own:
        yield 0.0 if own["depart"] in ("now", "begin") else seconds(own["depart"]), 1.0
        return
    begin, period = seconds(own.get("begin", "0")), own.get("period", "")
    hourly = next(
        (float(own[k]) for k in ("vehsPerHour", "personsPerHour", "perHour") if k in own), 0
    )
    rate = (
        float(period[4:-1]) if period.startswith("exp(") else 1 / seconds(period) if period else 0
    )
    rate = rate or hourly / 3600 or float(own.get("probability", 0))
    if rate and "number" in own and "end" not in own:
        length = float(own["number"]) / rate
    else:
        length = seconds(own["end"]) - begin if "end" in own else SECONDS_PER_DAY
    count = float(own["number"]) if "number" in own or not rate else rate * length
    if not 0 <= count < math.inf or length < 0:
        raise ValueError("a flow needs a number of 0 or more, and an end after its begin")
    parts = min(max(math.ceil(min(length / 60, count)), 1), SECONDS_PER_DAY // 60)
    yield from ((begin + length * part / parts, count / parts) for part in range(parts))
