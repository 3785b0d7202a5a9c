"""The SAV-BRT model: `python benchmarks/brt.py [PART ...]`."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from common import main, peak_memory, row, table

import pyfrndp as fr
from pyfrndp.engines.bus_days.parameters import ACCURACY
from pyfrndp.engines.bus_days.timetables import BusDays
from pyfrndp.engines.route_search.box_solver import BoxSolver
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.pooled_day import ANY_LANE, PooledDays
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.brt.routes import route_row
from pyfrndp.rules.days import day_costs
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

CASE, INDEPENDENT = fr.load_case("manhattan-brt"), fr.load_case("manhattan-brt-independent")


def toy() -> None:
    table("Risk", "Design", "Seconds", "Status", "Lower bound", "Upper bound", "Whole tree")
    case = fr.load_case("toy-brt")
    for risk in ("mean", "entropic:1e-4"):
        for single in (False, True):
            p, tree = (
                fr.solve(case, risk, single_stage=single, gap=0, engine=engine, progress=False)
                for engine in ("highs", "extensive")
            )
            bounds = (f"{value:,.2f}" for value in (p.lower_bound, p.upper_bound, tree.upper_bound))
            row(f"`{risk}`", "single" if single else "multi", f"{p.seconds:.0f}", p.status, *bounds)


def gaps() -> None:
    _to_gaps([(CASE, 0.01), (CASE, 0.0015), (CASE, 0.0005), (INDEPENDENT, 0.002)], 600)


def island() -> None:
    _to_gaps([(_island(), 0.005)], 900)


def days() -> None:
    """The routes of a first search, at 16 demands, with whole buses, from cold and on one core."""
    table("Case", "Simplex, seconds", "First-order", "Ratio", "Its cost is higher by")
    for case in (CASE, _island()):
        policy = fr.solve(case, gap=0.02, iteration_limit=2, progress=False)
        model, scales = policy._model, np.linspace(0.8, 2.3, 16)[:, None]
        pool = policy._rule.design_pool
        design = pool.designs[pool.best(pool.graph.nodes[0], 8, 1)[0]]
        started, simplex = time.perf_counter(), model.oracles[0].solver()
        exact = sum(simplex.solve(np.append(design, s), np.zeros(1)).cost for s in scales)
        middle, solver = time.perf_counter(), BusDays(model.oracles[0], ACCURACY.usual)
        designs = np.tile(design, (len(scales), 1))
        timetables = np.array([day.timetable for day in solver.scheduled(designs, scales)])
        cost = sum(day.cost for day in solver.operated(designs, scales, timetables))
        slow, quick = middle - started, time.perf_counter() - middle
        figures = f"{slow:.1f}", f"{quick:.1f}", f"{slow / quick:.0f}", f"{cost / exact - 1:.3%}"
        row(f"`{case.name}`", *figures)


def linking() -> None:
    """What buses could save on a day at the demand 1.5, as a share of its cost without them."""
    table("Case", "Without linking rows", "With them")
    for case in (CASE, _island()):
        pooled, scales = PooledDays(BrtModel(case, relaxed=True)), np.full((16, 1), 1.5)
        solver, box = BoxSolver(pooled), pooled.everything()
        no_lanes = replace(box, upper=box.upper * (pooled.kinds != ANY_LANE))
        none, *costs = (
            solver.solve(own, 0, scales, ACCURACY.finest, linked).bounds[0]
            for own, linked in ((no_lanes, False), (box, False), (box, True))
        )
        row(f"`{case.name}`", *(f"{1 - cost / none:.2%}" for cost in costs))


@cache
def _island() -> fr.Case:
    """Four routes, on the roads of a single-stage SAV plan."""
    savs = fr.solve(fr.load_case("manhattan-island"), single_stage=True, gap=0.005, progress=False)
    return savs.brt_case(brt={"routes": 4})


def _to_gaps(targets: list[tuple[fr.Case, float]], seconds: float) -> None:
    table(
        "Case", "Target", "Seconds", "Lower bound", "Gap", "Its kind", "Boxes", "Peak memory so far"
    )
    for case, target in targets:
        p = fr.solve(case, gap=target, time_limit=seconds, workers=2, progress=False)
        bounds = f"{p.lower_bound:,.0f}", f"{p.gap:.3%}", p.upper_bound_kind, len(p._rule.boxes)
        row(f"`{case.name}`", f"{target:.2%}", f"{p.seconds:.0f}", *bounds, peak_memory())


def search() -> None:
    """One day at the level 1. Each route in turn is replaced by the best of all simple paths that
    a bus can finish in the day, which checks the search that `solve` makes.
    """
    calm = CASE.replace(periods=1, uncertainty={"growth": 0, "daily": 0})
    policy, model = fr.solve(calm, progress=False), BrtModel(calm)
    layout, design = model.layout, model.layout.no_routes()
    rows = [design[layout.by_route[0]], *_simple_paths(model)]
    table("Routes", "Designs tried", "Cost")
    for route, parts in enumerate(layout.by_route):
        designs = np.tile(design, (len(rows), 1))
        designs[:, parts] = rows
        states = np.column_stack([designs, np.ones(len(rows))])
        costs = day_costs(model.program, [1] * len(rows), states, 0 * states[:, -1:], Workers(2))
        costs += RouteMoves(model).costs(0, layout.no_routes()[None], designs)[0]
        if not route:
            row("None", 1, f"{costs[0]:,.0f}")
        design = designs[costs.argmin()]
        row(f"The best route {route + 1}", len(rows), f"{costs.min():,.0f}")
    row("`solve`", "", f"{policy.upper_bound:,.0f}")
    row("Its lower bound", "", f"{policy.lower_bound:,.0f}")


def _simple_paths(model: BrtModel) -> Iterator[Floats]:
    layout, network = model.layout, model.network
    wide = np.flatnonzero(layout.ever_wide_enough)
    paths = [[link] for link in wide]
    for _ in range(int((network.instants - 2) / layout.settings.slowdown)):
        for path in paths:
            lanes = np.bincount(path, minlength=network.links)
            yield route_row(layout, lanes, network.tail[path[0]], network.head[path[-1]])
        paths = [
            [*path, link]
            for path in paths
            for link in wide[network.tail[wide] == network.head[path[-1]]]
            if network.head[link] not in network.tail[path]
        ]


if __name__ == "__main__":
    main(toy, gaps, island, days, linking, search)
