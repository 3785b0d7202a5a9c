"""What the readers of MATSim and SUMO share: links in metres and seconds, and trips with times."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from pyfrndp.case.shortest_paths import reaches
from pyfrndp.importers.capacities import set_capacities
from pyfrndp.importers.demand.hour import ENDS, clock_start
from pyfrndp.importers.demand.reading import set_demand
from pyfrndp.importers.formats import Format, files_of, format_of
from pyfrndp.importers.gmns.tables import table_path
from pyfrndp.importers.options import ImportOptions
from pyfrndp.importers.roads import Roads
from pyfrndp.importers.times import set_times
from pyfrndp.importers.units import unit_named
from pyfrndp.importers.zones import NearestNodes
from pyfrndp.support.errors import CaseError, InputError
from pyfrndp.tables.clock import SECONDS_PER_DAY, format_time

# A node's name, or x and y.
Place = str | tuple[float, float]


@dataclass
class Journeys:
    """Rows of an origin, a destination, the seconds from midnight and the travellers.

    Attributes:
        modes: Travellers by mode, of those that are kept; and `others` of the rest.
    """

    rows: list[tuple[Place, Place, float, float]] = field(default_factory=list)
    modes: Counter[str] = field(default_factory=Counter)
    others: Counter[str] = field(default_factory=Counter)


def seconds(text: str) -> float:
    """From `25:30:00`, `08:30`, `1:08:30:00` with its days, or a plain number."""
    parts = [float(part) for part in text.split(":")]
    if not np.isfinite(parts).all():
        raise ValueError(text)
    return float(
        np.dot(
            parts, [[1], [3600, 60], [3600, 60, 1], [SECONDS_PER_DAY, 3600, 60, 1]][len(parts) - 1]
        )
    )


def finish(
    roads: Roads, path: Path, options: ImportOptions, own: Format, read: Callable[[Path], Journeys]
) -> Roads:
    """Add the demand, and settle the units. `read` reads the simulator's `own` format."""
    beside = [options.demand_path] if options.demand_path else files_of(path.parent, own)
    demand = beside[0] if beside else table_path(path.parent, "demand")
    if demand is None or len(beside) > 1:
        found = (
            f"stands beside {', '.join(one.name for one in beside)}"
            if beside
            else "has roads and no trips"
        )
        raise InputError(f"{path} {found}. Give the trips to read with --demand.")
    roads.links = roads.links.reset_index(drop=True)
    if format_of(demand) == own:
        options.refuse(f"{demand} places its own trips", "zones", "columns")
        _set_journeys(roads, read(demand), demand, options)
    elif problems := set_demand(roads, demand, options):
        raise CaseError(problems, [])
    set_times(
        roads,
        {"length": unit_named("length", "m", ""), "speed": unit_named("speed", "m/s", "")},
        options.units,
    )
    set_capacities(roads, "link", options.capacity_per)
    return roads


def _set_journeys(roads: Roads, journeys: Journeys, path: Path, options: ImportOptions) -> None:
    kept, others = (
        ", ".join(f"{mode} {n:,.0f}" for mode, n in own.most_common(10))
        for own in (journeys.modes, journeys.others)
    )
    if not journeys.rows:
        raise InputError(
            f"{path} has no trips by car, and has these: {others or 'none'}. Name those to "
            "read with --modes."
        )
    roads.notes.append(
        f"The trips of {path.name}, by mode: {kept}. If they are a sample, multiply travellers "
        "in demand.csv."
    )
    if others:
        roads.notes.append(f"Trips left out, by mode: {others}. --modes names those to keep.")
    trips = pd.DataFrame(journeys.rows, columns=[*ENDS, "departure", "travellers"])
    trips[ENDS] = _at_nodes(roads, trips[ENDS].to_numpy(object).ravel(), path).reshape(-1, 2)
    if options.hour is not None:
        roads.start = clock_start(options.hour)
        then = (trips["departure"] - roads.start) % SECONDS_PER_DAY < 3600
        words = (
            f"{trips['travellers'][then].sum():,.0f} depart in the hour from "
            f"{format_time(roads.start)}"
        )
        if not then.any():
            raise InputError(
                f"{path}: {words}. Its trips run from {format_time(trips['departure'].min())} "
                f"to {format_time(trips['departure'].max())}."
            )
        roads.notes.append(f"Of those that are kept, {words}, and are the demand.")
        trips = trips[then]
    if (lost := ~reaches(roads.links, trips, roads.centroids)).any():
        origin, destination = trips.loc[lost, ENDS].iloc[0]
        roads.warnings.append(
            "Trips left out, as no road that is open to cars serves them: "
            f"{trips['travellers'][lost].sum():,.0f}, "
            f"such as from {origin} to {destination}. Open the links that they need."
        )
    trips = trips[~lost].assign(departure=trips["departure"] // 60 * 60 % SECONDS_PER_DAY)
    roads.demand = trips.groupby([*ENDS, "departure"], as_index=False, sort=False)[
        ["travellers"]
    ].sum()


def _at_nodes(roads: Roads, places: np.ndarray, path: Path) -> np.ndarray:
    """A point, or a node that no car can use, goes to the nearest node that one can."""
    codes, distinct = pd.factorize(places)
    used, nodes = (
        {*roads.links["from"], *roads.links["to"]},
        roads.nodes.set_index("node").reindex(columns=["x", "y"]),
    )
    [moved] = np.nonzero([place not in used for place in distinct])
    if len(moved):
        points = [
            place if isinstance(place, tuple) else tuple(nodes.loc[place])
            for place in distinct[moved]
        ]
        table = pd.DataFrame(points, columns=["x", "y"])
        nearest = NearestNodes(roads, table, path, in_own_crs=True)
        if nearest.far_outside.any():
            raise InputError(
                f"{path}: the place {points[nearest.far_outside.argmax()]} lies far outside "
                "the network. "
                "Give both files in one coordinate system, and cut the trips to the network's area."
            )
        distinct[moved] = nearest.nodes
        roads.notes.append(
            f"Places that are on no road, whose trips use the nearest node: {len(moved):,}."
        )
    return distinct[codes]
