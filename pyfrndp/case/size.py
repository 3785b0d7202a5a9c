"""Whether a case is small enough to plan, and what planning it will take."""

import math

from pyfrndp.case.case import Case
from pyfrndp.support.errors import InputError
from pyfrndp.support.limits import check_size

_COARSER = "take longer and fewer steps in [day], or merge nodes with `pyfrndp simplify`"
# The bracketing trees are refined only while they fit in this, beside what any run takes.
_TREE_BYTES, _BASE_BYTES = 3e9, 3.5e8
# For more demand groups than this, the trees would have too many days.
MOST_TREE_GROUPS = 3


def check_case_size(case: Case, *, link_flows: bool = False) -> None:
    """`link_flows` is for the methods that write each day as the paper does."""
    if case._static:
        zones = [case._tables["demand"][end].nunique() for end in ("origin", "destination")]
        tables = len(case._static_settings.day.lengths()) * (len(case.groups) or 1)
        factors = f"{zones[0]:,} origins × {zones[1]:,} destinations × {tables} times and groups"
        count, remedy = zones[0] * zones[1] * tables, "merge zones, times of day or groups"
        return check_size(f"The case {case.name}", count, "cells of demand", factors, remedy)
    nodes, links, demand = case._tables.values()
    arcs, steps, subject = len(nodes) + len(links), case.day.steps, f"The case {case.name}"
    ends = demand[["destination", "arrival"]].drop_duplicates().to_numpy()
    goals = len({(destination, case.day.instant(time)) for destination, time in ends})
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


def day_bytes(case: Case) -> float:
    """About how much memory each day of the bracketing trees takes."""
    nodes, links, demand = case._tables.values()
    if case._static:
        times, outcomes = len(case._static_settings.day.lengths()), len(case._process.daily[-1])
        return len(links) * (130 * times + 200) + 100 * outcomes
    moves, outcomes = case.day.steps * (len(nodes) + len(links)), len(case._process.daily[-1])
    return 70 * moves + 600 * len(demand) + 100 * (outcomes + len(case._process.days.group) - 1)


def first_tree_days(case: Case) -> int:
    """The days of the first pair of trees: whole pairs of blocks of 16.

    A period of the upper tree has at least the corners of its growth, each with those of its day.
    Independent shocks have too many corners, so there each node has a day for every sample.
    """
    groups = len(case.groups) if 1 < len(case.groups) <= MOST_TREE_GROUPS else 1
    days = 4**groups + 2
    if case._process.days.independent:
        days = max(days, (2**groups + 1) * len(case._process.daily[-1]))
    return 32 * math.ceil(case.periods * days / 32)


def most_tree_days(case: Case) -> int:
    """The trees are refined no further than this."""
    return min(int(_TREE_BYTES / day_bytes(case)) // 32 * 32, 128 * first_tree_days(case))


def check_tree_size(case: Case) -> None:
    if case._static and len(case.groups) > MOST_TREE_GROUPS:
        raise InputError(
            f"The case {case.name} has {len(case.groups)} demand groups, and a static case can be "
            f"planned with at most {MOST_TREE_GROUPS}. Merge some."
        )
    if case._kind.adds_capacity:
        days, each = first_tree_days(case), day_bytes(case)
        factors = f"{days:,} days × {each / 1e6:,.0f} MB"
        remedy = "plan fewer periods" if case._static else f"{_COARSER}, or plan fewer periods"
        check_size(
            f"The case {case.name}", days * each / 1e6, "MB for its scenario trees", factors, remedy
        )


def tree_estimate(case: Case, cores: int) -> str:
    """The time and memory of a run of the trees, in words."""
    nodes, links, demand = case._tables.values()
    days = first_tree_days(case)
    if case._static:
        # Fitted to the cases of `benchmarks/regions.py`: a core's seconds for each time of a day.
        times = len(case._static_settings.day.lengths())
        hour = len(links) * (demand["origin"].nunique() + 100) * 6e-8
        seconds = 1 + hour * times * days / cores
    else:
        # Fitted to the cases of `benchmarks/cities.py`: a core's seconds for each block of 16 days.
        block = case.day.steps * (9e-5 * (len(nodes) + len(links)) + 2e-5 * len(demand))
        seconds = 1 + block * math.ceil(days / 16 / cores)
    first, most = (
        (_BASE_BYTES + count * day_bytes(case)) / 1e9
        for count in (days, max(days, most_tree_days(case)))
    )
    sharper = "A gap of 0.1% may take 2" if case._static else "The default of 0.1% may take 5"
    return (
        f"A gap of 1% should take about {_duration(seconds)} on {cores} core{'s' * (cores > 1)}, "
        f"and {first:.1f} GB. {sharper} to 50 times as long, and up to "
        f"{most:.1f} GB."
    )


def _duration(seconds: float) -> str:
    value, unit = (seconds, "s") if seconds < 100 else (seconds / 60, "min")
    return f"{float(f'{value:.1g}'):,.0f} {unit}"
