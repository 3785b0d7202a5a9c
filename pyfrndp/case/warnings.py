"""What a case may hold, but is unlikely to mean. Wrong rows and settings are passed over."""

from dataclasses import replace

import numpy as np

from pyfrndp.case.links import link_steps, table_column
from pyfrndp.case.partial_settings import PartialSettings
from pyfrndp.case.settings import Day
from pyfrndp.case.shortest_paths import least_costs
from pyfrndp.support.arrays import Flags, Floats
from pyfrndp.tables.table import Table, each, row_name

_PRICES = ("traveller_step", "vehicle_step", "unserved")


def find_warnings(nodes: Table, links: Table, demand: Table, known: PartialSettings) -> list[str]:
    needed = ["node"], ["from", "to", "minutes"], ["origin", "destination", "travellers"]
    tables = zip((nodes, links, demand), needed, strict=True)
    if not all(set(columns) <= set(table.frame) and len(table.frame) for table, columns in tables):
        return []
    names, rows = nodes.frame["node"], demand.frame
    alone = ~names.isin([*links.frame["from"], *links.frame["to"], ""])
    warning_lines = nodes.note(alone, "node", "no link touches it, so add one or remove the row")
    if not (day := known.day) or known.static or "arrival" not in demand:
        return warning_lines
    sound = rows["origin"].isin(names) & rows["destination"].isin(names) & (rows["travellers"] > 0)
    trips = replace(demand, frame=rows[sound])
    steps = link_steps(links.frame["minutes"].fillna(0).to_numpy(), day.step_minutes)
    closed = np.where(links.frame.get(known.kind.most_capacity, np.nan) == 0, np.inf, 0)
    quickest = least_costs(links.frame, steps + closed, trips.frame, known.centroids)
    barred = np.isinf(quickest)
    barred[barred] = np.isfinite(least_costs(links.frame, steps + closed, trips.frame[barred], ()))
    warning_lines += _out_of_reach(trips, quickest, barred, day, links.source)
    trips = replace(trips, frame=trips.frame[quickest < day.steps])
    longest = quickest[quickest < day.steps].max(initial=0)
    return warning_lines + _cheap_penalty(links, steps, closed, trips, known, longest)


def _out_of_reach(trips: Table, quickest: Floats, barred: Flags, day: Day, links: str) -> list[str]:
    origins, wanted = (
        trips.frame["origin"].to_numpy(),
        each(trips.frame["arrival"], day.instant, int),
    )
    cut_off, too_far = np.isinf(quickest), np.isfinite(quickest) & (quickest >= day.steps)
    late = (quickest > wanted) & (quickest < day.steps)

    def ways(chosen: np.ndarray, words: str) -> list[str]:
        pairs = zip(origins[chosen], quickest[chosen] * day.step_minutes, strict=True)
        return [f"the quickest way from {a!r} takes {time:g} minutes, {words}" for a, time in pairs]

    none = [
        f"every way there from {a!r} passes through a centroid, so remove that from centroids"
        if through
        else f"no open way leads there from {a!r}, so add one to {links}"
        for a, through in zip(origins[cut_off], barred[cut_off], strict=True)
    ]
    return [
        *trips.note(cut_off, "destination", none),
        *trips.note(
            too_far, "destination", ways(too_far, "longer than the day, so raise day.steps")
        ),
        *trips.note(late, "arrival", ways(late, "so all are late; start the day earlier")),
    ]


def _cheap_penalty(
    links: Table,
    steps: Floats,
    closed: Floats,
    trips: Table,
    known: PartialSettings,
    longest: float,
) -> list[str]:
    """No trip takes more than the `longest` steps."""
    if not (known.seats and set(_PRICES) <= set(known.costs) and len(trips.frame)):
        return []
    dearest: dict[bytes, tuple[int, float]] = {}
    for period in range(known.periods or 1):
        ride, drive, penalty = (np.take(known.costs[k], period, mode="clip") for k in _PRICES)
        seat = table_column(links.frame, _PRICES[0], period, ride)
        seat = steps * (seat + table_column(links.frame, _PRICES[1], period, drive) / known.seats)
        if penalty >= (seat / steps).max() * longest:
            continue
        if seat.tobytes() not in dearest:
            costs = least_costs(links.frame, seat + closed, trips.frame, known.centroids)
            dearest[seat.tobytes()] = int(costs.argmax()), costs.max()
        row, cost = dearest[seat.tobytes()]
        if penalty < cost:
            return [
                f"{known.source}: costs.unserved is {penalty:g} in period {period + 1}, and the "
                f"trip in {trips.source}, {row_name(trips.frame.index[row])} costs at least "
                f"{cost:g} by SAV. The plan will leave such trips unserved, so raise the "
                "penalty."
            ]
    return []
