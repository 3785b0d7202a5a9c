"""Small cases that are hard on the trees, and checks of their plans against `brute_force`."""

import warnings

import brute_force
import numpy as np
import pandas as pd
from random_cases import listed, random_risk

import pyfrndp as fr

KINDS = ("worst", "mean", "entropic", "ecrm")
HISTORIES = ("samples", "between samples", "any levels", "other capacity")


def hard_case(seed, *, continuous=False):
    """A small case as a planner might try it, its risk, and its kind in words.

    Budgets run from 0 and `unserved` from 100 to 1e6. `capacity_max` is tight, mixed or unlimited.
    Unless they are `continuous`, its shocks are few enough for a whole tree.
    """
    random = np.random.default_rng([seed, 26])
    groups = list("uvw"[: random.integers(1, 4)])
    periods = int(random.integers(1, 4 if len(groups) < 3 else 3))
    names, steps = list("ABCD"[: random.integers(3, 5)]), int(random.integers(5, 7))
    room = random.choice(["tight", "mixed", "unlimited"])
    spare = {"tight": [0, 1, 4], "mixed": [0, 5, 100], "unlimited": [1e6]}[room]

    def capacities(count):
        capacity = random.uniform(0, 6, count).round(1)
        return {
            "capacity": capacity,
            "capacity_max": capacity + random.choice(spare, count),
            "expansion_cost": random.uniform(5, 60, count),
            "maintenance_cost": random.uniform(0, 15, count),
        }

    pairs = list(zip(names, np.roll(names, 1), strict=True))
    pairs += [tuple(random.choice(names, 2, replace=False)) for _ in range(2)]
    links = pd.DataFrame(pairs, columns=["from", "to"])
    links = links.assign(minutes=random.choice([5, 5, 9], len(pairs)), **capacities(len(pairs)))
    trips = [random.choice(names, 2, replace=False) for _ in range(4)]
    demand = pd.DataFrame(trips, columns=["origin", "destination"]).assign(
        arrival=random.choice(["08:15", "08:20"], 4), travellers=random.uniform(10, 50, 4)
    )
    if len(groups) > 1:
        demand["group"] = np.resize(groups, 4)

    most = 2 if periods == 3 else 4

    def written(count, scale):
        stages = [
            random.uniform(-scale, scale, (random.integers(2, most + 1), 3)) for _ in range(count)
        ]
        if len(groups) == 1:
            return [stage[:, 0].tolist() for stage in stages]
        return [[dict(zip(groups, row, strict=False)) for row in stage] for stage in stages]

    law = random.choice(["listed", "uniform", "normal"][continuous:])
    growth, daily = random.uniform(0.1, 0.5), random.uniform(0.05, 0.3)
    shocks = {
        "growth_samples": written(periods - 1, growth),
        "daily_samples": written(periods, daily),
    }
    if law != "listed":
        scale = 0.5 if law == "normal" else 1
        shocks = {"distribution": law, "growth": scale * growth, "daily": scale * daily}
        shocks |= (
            {"samples": int(random.integers(2, most + 1)), "seed": seed} if not continuous else {}
        )
    budget = random.choice([0, 20, 200, 1500, 1e4, 1e9], periods).tolist()
    case = fr.Case(
        pd.DataFrame({"node": names, **capacities(len(names))}),
        links,
        demand,
        periods=periods,
        budget=budget if random.random() < 0.6 else None,
        day={"start": "08:00", "steps": steps, "step_minutes": 5},
        vehicle={"seats": random.choice([1, 4])},
        costs={"traveller_step": 25, "early": 15, "late": 45, "vehicle_step": 8, "vehicle": 15}
        | {"unserved": 10 ** random.uniform(2, 6)},
        uncertainty=shocks
        | {"long_run_level": random.uniform(0.8, 2), "reversion": random.choice([0, 0.5, 1])},
    )
    # A normal distribution has no worst case.
    kind = random.choice(KINDS[law == "normal" and continuous :])
    words = f"{len(groups)} groups, {law}, {room}, {kind}"
    return case, random_risk(kind, seed, periods), words


def capacities(plan):
    return np.concatenate([plan["link_capacity"], plan["node_capacity"]], axis=-1)


def _column(case, name):
    return np.append(case.links[name], case.nodes[name])


def check_building(case, before, after, period):
    """That a period's step breaks no rule."""
    budget = brute_force.in_period(case, "budget", period, np.inf)
    assert (before <= after).all()
    assert (after <= _column(case, "capacity_max")).all()
    assert ((after - before) @ _column(case, "expansion_cost") <= budget * (1 + 1e-9)).all()


def check_plan(policy):
    """That its bounds hold the optimum, if its outcomes are finite, and that it breaks no rule."""
    case = policy.case
    if not any(case._process.distributions):
        best = brute_force.optimum(listed(case), policy.risk)
        assert policy.lower_bound <= best * (1 + 1e-6)
        assert policy.upper_bound >= best * (1 - 1e-6)
    with warnings.catch_warnings(action="ignore", category=fr.PlanWarning):
        held = capacities(policy.simulate(10))
    for period in range(case.periods):
        before = held[:, period - 1] if period else _column(case, "capacity")
        check_building(case, before, held[:, period], period)


def regret(policy, history, seed):
    """After a random history of this kind, how much more than the best the advice costs.

    That is as a share, and with the best decisions after it.
    """
    case, process, random = policy.case, policy.case._process, np.random.default_rng(seed)
    period, groups = int(random.integers(1, case.periods)), case.groups or [None]
    growth = [random.choice(shocks) for shocks in process.growth[: period + 1]]
    if history == "between samples":
        growth = [
            random.uniform(k.min(axis=0), k.max(axis=0)) for k in process.growth[: period + 1]
        ]
    [levels] = process.levels(np.array([growth]))
    if history == "any levels":
        levels[1:] = random.uniform(0, 3, levels[1:].shape)

    def advice(levels, **built):
        with warnings.catch_warnings(action="ignore", category=fr.PlanWarning):
            return policy.decide(levels if case.groups else levels[:, 0], **built)

    built = advice(levels[:-1]).copy(deep=True)
    if history == "other capacity":
        for kind, table in (("link", case.links), ("node", case.nodes)):
            more = table["capacity"] + 30 * random.random(len(table)) ** 3
            built[f"{kind}_capacity"][:] = np.minimum(more, table["capacity_max"])
    now = capacities(advice(levels, built=built))
    check_building(case, capacities(built), now, period)
    if history != "other capacity":
        assert np.array_equal(capacities(advice(levels)), now)
    # Under ECRM, the quantile that the history set is part of the state.
    if not isinstance(policy.risk, fr.ECRM):
        other = np.vstack([levels[:1], 0.3 + 0 * levels[1:-1], levels[-1:]])
        assert np.allclose(capacities(advice(other, built=built)), now, rtol=1e-6, atol=1e-6)

    state = period, capacities(built), dict(zip(groups, levels[-1], strict=True))
    best, followed = (
        brute_force.optimum_from(listed(case), policy.risk, *state, chosen)
        for chosen in (None, now)
    )
    return (followed - best) / (best or 1)
