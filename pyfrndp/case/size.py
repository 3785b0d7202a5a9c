"""Whether a case is small enough to plan."""

from pyfrndp.case.case import Case
from pyfrndp.limits import check_size

_COARSER = "take longer and fewer steps in [day], or merge nodes"


def check_case_size(case: Case, *, link_flows: bool = False) -> None:
    """`link_flows` is for the methods that write each day as the paper does."""
    nodes, links, demand = case._tables.values()
    arcs, steps, subject = len(nodes) + len(links), case.day.steps, f"The case {case.name}"
    times = demand["arrival"]
    instants = times.map({time: case.day.instant(time) for time in times.unique()})
    goals = len(set(zip(demand["destination"], instants, strict=True)))
    fleets, layers = (1 + case.brt.routes, 2 + 2 * case.brt.feeder) if case.brt else (1, 1)
    moves = f"{steps:,} instants × {arcs:,} links and nodes"
    count = case.periods * steps * arcs * fleets
    factors = f"{case.periods} periods × {moves}" + f" × {fleets} fleets" * (fleets > 1)
    check_size(subject, count, "vehicle moves", factors, f"{_COARSER}, or plan fewer periods")

    count = steps * arcs * goals * layers
    factors = f"{moves} × {goals:,} pairs of destination and arrival"
    factors += f" × {layers} layers" * (layers > 1)
    remedy = f"{_COARSER}, or use fewer arrival times"
    check_size(subject, count, "routing entries", factors, remedy)
    if link_flows:
        remedy = "use the default engine on its tuned path, with no dual bound"
        factors = f"{case.periods} periods × {factors}"
        check_size(subject, case.periods * count, "traveller flows", factors, remedy)
