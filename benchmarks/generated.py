"""Cases that the method was not tuned on: `python benchmarks/generated.py [PART ...]`."""

import itertools

import numpy as np
import pandas as pd
from common import main, row, table

import pyfrndp as fr

SECONDS = 60


def grid_city(side: int, steps: int, price: float, schedule: str, seed: int) -> fr.Case:
    """A square grid with random times and costs. Trips favour a few nodes, at two arrival times."""
    random, count = np.random.default_rng(seed), side * side
    x, y = np.divmod(np.arange(count), side)
    tails, heads = np.nonzero(np.abs(x[:, None] - x) + np.abs(y[:, None] - y) == 1)

    def capacities(size: int, most: float, cost: float) -> dict[str, np.ndarray]:
        capacity, costs = random.uniform(0, 10, size), price * cost * random.lognormal(0, 0.7, size)
        limits = {"capacity": capacity, "capacity_max": capacity + most}
        return limits | {"expansion_cost": costs, "maintenance_cost": costs * random.random(size)}

    nodes = pd.DataFrame({"node": np.arange(count), "x": x, "y": y, **capacities(count, 400, 10)})
    minutes = random.choice([3, 3, 3, 6], len(tails))
    ends = {"from": tails, "to": heads, "minutes": minutes}
    links = pd.DataFrame(ends | capacities(len(tails), 80, 40))
    draw, trips = random.lognormal(0, 1.2, count), 15 * count
    arrivals = [f"{8 + m // 60:02}:{m % 60:02}" for m in (3 * (steps - 5), 3 * (steps - 2))]
    demand = {
        "origin": random.integers(count, size=trips),
        "destination": random.choice(count, trips, p=draw / draw.sum()),
        "arrival": random.choice(arrivals, trips),
        "travellers": random.lognormal(2, 1, trips),
    }
    early, late = (20, 40) if schedule == "flat" else (5, 15)
    return fr.Case(
        nodes,
        links,
        pd.DataFrame(demand),
        periods=5,
        day={"start": "08:00", "steps": steps, "step_minutes": 3},
        vehicle={"seats": 4},
        costs={"traveller_step": 18, "vehicle_step": 5, "vehicle": 15, "unserved": 1500}
        | {"early": early, "late": late, "schedule": schedule},
        uncertainty={"long_run_level": 1.5, "reversion": 0.3}
        | {"distribution": "uniform", "growth": 0.15, "daily": 0.25},
    )


def _figures(case: fr.Case, single_stage: bool = False) -> tuple[str, ...]:
    """The seconds to 1% and to 0.3%, and how a run to the default gap ends."""
    p = fr.solve(case, single_stage=single_stage, time_limit=SECONDS, workers=2, progress=False)
    gaps, seconds = p.bounds["upper_bound"] / p.bounds["lower_bound"] - 1, p.bounds["seconds"]
    times = [seconds[(gaps >= 0) & (gaps <= mark)].values[:1] for mark in (0.01, 0.003)]
    marks = [f"{time[0]:.0f}" if len(time) else "" for time in times]
    return *marks, f"{p.seconds:.0f}", f"{p.gap:.2%}"


_RESULTS = ("To 1%, s", "To 0.3%, s", "Ends after, s", "Gap")


def grids() -> None:
    table("Price of capacity", "Instants", "Schedule", *_RESULTS)
    kinds = itertools.product((0.25, 4), (16, 48), ("flat", "per_step"))
    for seed, (price, steps, schedule) in enumerate(kinds):
        row(price, steps, f"`{schedule}`", *_figures(grid_city(6, steps, price, schedule, seed)))


def dear_manhattan() -> None:
    case = fr.load_case("manhattan")
    tables = {"nodes": case.nodes, "links": case.links}
    for each in tables.values():
        each[["expansion_cost", "maintenance_cost"]] *= 4
    table("Manhattan, with capacity four times as dear", *_RESULTS)
    for design in ("multi", "single"):
        row(f"{design}-stage", *_figures(case.replace(**tables), design == "single"))


if __name__ == "__main__":
    main(grids, dear_manhattan)
