"""Small random cases that use every feature of the SAV model between them."""

import numpy as np
import pandas as pd

import pyfrndp as fr


def random_case(seed, periods=None):
    random = np.random.default_rng(seed)
    grouped = seed % 3 == 1
    periods = periods or (2 if grouped else int(random.integers(2, 4)))
    names = ["007", "7", "NA", "d"][: random.integers(3, 5)]
    steps = int(random.integers(4, 7))

    def capacities(count):
        capacity = random.integers(0, 4, count)
        return {
            "capacity": capacity,
            "capacity_max": capacity + random.choice([0, 3, 20, 20], count),
            "expansion_cost": random.uniform(0, 40, count),
            "maintenance_cost": random.uniform(0, 20, count),
            "expansion_cost_2": np.where(random.random(count) < 0.5, 7.0, np.nan),
        }

    def cost(low, high):
        values = random.uniform(low, high, periods)
        return values.tolist() if seed % 2 and random.random() < 0.5 else values[0]

    def shocks(count, scale):
        values = [random.uniform(-scale, scale, (random.integers(1, 3), 2)) for _ in range(count)]
        if grouped:
            return [[{"work": a, "play": b} for a, b in stage] for stage in values]
        return [stage[:, 0].tolist() for stage in values]

    pairs = list(zip(names, np.roll(names, 1), strict=True))
    pairs += [tuple(random.choice(names, 2, replace=False)) for _ in range(3)]
    links = pd.DataFrame(pairs, columns=["from", "to"]).assign(
        minutes=random.choice([0, 4, 5, 5, 9], len(pairs)), **capacities(len(pairs))
    )
    if seed % 4 == 2:
        links["vehicle_step"] = random.uniform(0, 20, len(pairs))
        links["traveller_step_2"] = random.uniform(0, 50, len(pairs))
    demand = pd.DataFrame(
        {
            "origin": random.choice(names, 4),
            "destination": random.choice(names, 4),
            "arrival": [f"08:{minute:02}" for minute in random.integers(5, 5 * steps, 4)],
            "travellers": random.uniform(5, 40, 4),
        }
    )
    if grouped:
        demand["group"] = ["work", "play", "play", "work"]
    return fr.Case(
        pd.DataFrame({"node": names, **capacities(len(names))}),
        links,
        demand,
        periods=periods,
        day={"start": "08:00", "steps": steps, "step_minutes": 5},
        vehicle={"seats": random.choice([1, 2.5, 4])},
        costs={
            "traveller_step": cost(5, 30),
            "early": cost(0, 50),
            "late": cost(10, 60),
            "schedule": random.choice(["flat", "per_step"]),
            "vehicle_step": cost(0, 10),
            "vehicle": cost(0, 30),
            "unserved": cost(150, 500),
        },
        uncertainty={
            "long_run_level": random.uniform(0.5, 2),
            "reversion": random.choice([0, 0.5, 1]),
            "growth_samples": [[-0.5, 0.6]] * (not grouped) + shocks(periods - 2 + grouped, 0.8),
            "daily_samples": shocks(periods, 1.3),
        },
    )


def random_risk(kind, seed, periods):
    random = np.random.default_rng(seed)
    if kind == "ecrm":
        beta = random.choice([0, 0.3, 1], 2 * periods - 1) if seed % 2 else random.uniform(0, 1)
        return fr.ECRM(beta, random.choice([0.2, 0.5, 0.9]))
    if kind == "entropic":
        return fr.Entropic(10 ** random.uniform(-4.5, -2.5))
    return fr.Mean() if kind == "mean" else fr.WorstCase()


# Options for `random_brt_case`.
EXTENSIONS = [{}, {"decommission": True}, {"no_overlap": True}, {"feeder": True}]


def random_brt_case(seed, **options):
    """Two routes on three nodes, with demand that buses can help with."""
    random = np.random.default_rng(seed)
    names = ["007", "7", "NA"]
    pairs = [*zip(names, np.roll(names, 1), strict=True), ("007", "7")]
    links = pd.DataFrame(pairs, columns=["from", "to"]).assign(
        minutes=random.permutation([5, 5, 5, 5 + 4 * (seed % 2)]),
        capacity=random.permutation([2, 3, 4, 6]),
    )
    if seed % 3 == 2:
        links["lane_capacity"] = [1, np.nan, 3, 2]
        links["bus_step_2"] = random.uniform(0, 30, 4)
        links["bus_traveller_step"] = random.uniform(5, 30, 4)
        links["lane_installation"] = random.uniform(0, 200, 4)
    trips = np.array([random.choice(names, 2, replace=False) for _ in range(3)])
    demand = pd.DataFrame(trips, columns=["origin", "destination"]).assign(
        arrival="08:15", travellers=random.uniform(10, 40, 3)
    )
    growth, daily = [[-0.7, 0.8]], [[0.0], [0.1]]
    if seed % 4 == 3:
        demand["group"] = ["work", "play", "work"]
        growth = [[{"work": -0.7, "play": 0.9}, {"work": 0.6, "play": -1.2}]]
    return fr.Case(
        pd.DataFrame({"node": names, "capacity": 8}),
        links,
        demand,
        model="sav-brt",
        periods=2,
        day={"start": "08:00", "steps": 5, "step_minutes": 5},
        vehicle={"seats": 2},
        costs={
            "traveller_step": 20,
            "early": random.uniform(10, 50),
            "late": random.uniform(30, 60),
            "schedule": random.choice(["flat", "per_step"]),
            "vehicle_step": 8,
            "vehicle": 15,
            "unserved": 200,
        },
        brt={
            "routes": 2,
            "seats": random.uniform(10, 25),
            "slowdown": random.choice([1, 1, 1.5]),
            "traveller_step": random.uniform(10, 30),
            "transfer": random.uniform(0, 30),
            "bus_step": 8,
            "bus": random.uniform(20, 150, 2),
            "lane_capacity": 3,
            "lane_installation": random.uniform(0, 200),
            "lane_maintenance": random.uniform(100, 600, 2),
            **options,
        },
        uncertainty={
            "long_run_level": 1.2,
            "reversion": random.choice([0, 0.5]),
            "growth_samples": growth,
            "daily_samples": daily,
        },
    )


def listed(case):
    """With the samples that it draws written out, as `brute_force` needs them."""
    process, groups = case._process, case.groups
    growth, daily = (
        [[dict(zip(groups, k, strict=True)) if groups else k[0] for k in stage] for stage in stages]
        for stages in (process.growth[1:], process.daily)
    )
    return case.replace(uncertainty={"growth_samples": growth, "daily_samples": daily})
