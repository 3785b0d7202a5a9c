"""Small cases with projects, and their optima from trying every set of starts at every node.

Only the cost of one day on given capacities comes from the package.
"""

import itertools
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import logsumexp

import pyfrndp as fr
from pyfrndp.models import model_of


def random_case(seed, static, futures=None):
    """Three projects, one of them a new road, and perhaps a link that grows by lanes."""
    random = np.random.default_rng([seed, 29])
    case = fr.load_case("town" if static else "toy")
    links, nodes = case.links.reset_index(drop=True), case.nodes
    pairs = set(zip(links["from"], links["to"], strict=True))
    ends = [pair for pair in itertools.permutations(nodes["node"], 2) if pair not in pairs]
    start, end = ends[random.integers(len(ends))]
    road = links.iloc[[0]].assign(**{"from": start, "to": end, "capacity": 0.0})
    links = pd.concat([links, road.assign(preload=0) if static else road], ignore_index=True)
    links["capacity_max"], size = links["capacity"], links["capacity"].median()
    price, chosen = size * links["expansion_cost"].median(), random.choice(len(links) - 1, 4, False)
    if seed % 3 == 1:
        links.loc[chosen[3], ["expansion_step", "capacity_max"]] = (
            size / 2,
            links["capacity"][chosen[3]] + 1.2 * size,
        )
    projects = links.loc[[*chosen[:3], len(links) - 1], ["from", "to"]].assign(
        project=["A", "A", "B", "New road"],
        capacity=size * random.choice([0, 0.5, 1, 50], 4),
        cost=price * random.choice([0, 0.1, 0.3, 1, 1e4], 4, p=[0.1, 0.3, 0.3, 0.25, 0.05]),
        maintenance_cost=price * random.choice([0, 0.05], 4),
        requires=["", "", random.choice(["", "A"]), ""],
        excludes=["", "", "", random.choice(["", "", "B"])],
        earliest=[None, None, random.choice([1, 2]), None],
        lead_time=[None, None, None, random.choice([0, 1, 5], p=[0.6, 0.3, 0.1])],
    )
    changes = {
        "uncertainty": {
            "growth_samples": [[-0.3, 0.5]] * 2,
            "daily_samples": [[0.0], [-1.4, 0.3], [0.1]],
        }
    }
    if seed % 2 if futures is None else futures:
        other, own = (
            case.demand.assign(travellers=random.permutation(case.demand["travellers"])),
            "demand.csv",
        )
        changes = {
            "uncertainty": {"daily_samples": [[0.0], [-0.1, 0.3], [0.1]]},
            "futures": [
                {"name": "slow", "probability": 0.5, "level": [1, 0.8, 0]},
                {
                    "name": "sprawl",
                    "probability": 0.3,
                    "level": [1, 1.6, 1.8],
                    "demand": [own, own, other],
                },
                {
                    "name": "dear",
                    "probability": 0.2,
                    "level": [1, 1.6, 2.2],
                    "cost_factor": [1, 1, 3],
                },
            ],
        }
    return case.replace(
        links=links,
        nodes=nodes if static else nodes.assign(capacity=30, capacity_max=30),
        projects=projects.sample(frac=1, random_state=seed),
        discount_rate=0.1,
        budget=[None, 0.5 * price, [0.0, price, price]][random.integers(3)],
        lead_time=int(random.choice([0, 0, 1])),
        asset_life=[None, 2, 10][random.integers(3)],
        **changes,
    )


def _measured(risk, chances, own, later):
    """Of outcomes that each have a cost of their own, and one of all that follows."""
    kind, *numbers = risk.split(":")
    (chances, own, later), numbers = np.array([chances, own, later]), list(map(float, numbers))
    if kind == "worst":
        return (own + later).max()
    if kind == "entropic":
        return logsumexp(numbers[0] * (own + later), b=chances) / numbers[0]
    beta, alpha = numbers or (0, 0)
    tail = min(q + chances @ np.maximum(own - q, 0) / (1 - alpha) for q in own)
    return chances @ ((1 - beta) * own + later) + beta * tail


def optimum(case, risk="mean", single_stage=False):
    settings, links, static = case._settings, case.links, case.model == "sav-static"
    index, usual = pd.MultiIndex.from_frame(links[["from", "to"]]), settings.lead_time or 0
    # Each is (name, capacity by link, cost, maintenance, most, earliest, lead time).
    options, rows = (
        [],
        case.projects.fillna({"earliest": 1, "lead_time": usual}),
    )
    for name, own in rows.groupby("project"):
        adds = np.bincount(
            index.get_indexer(list(zip(own["from"], own["to"], strict=True))),
            own["capacity"],
            len(links),
        )
        money = own["cost"].sum(), own["maintenance_cost"].sum()
        options.append((name, adds, *money, 1, own["earliest"].max(), int(own["lead_time"].max())))
    for k, step in links.get("expansion_step", pd.Series()).dropna().items():
        money = step * links["expansion_cost"][k], step * links["maintenance_cost"][k]
        most = int((links["capacity_max"][k] - links["capacity"][k]) / step)
        options.append((k, step * (links.index == k), *money, most, 1, usual))
    names, adds, cost, upkeep, most, earliest, lead = zip(*options, strict=True)
    tables = [] if static else [links, case.nodes]
    standing = sum(table["capacity"] @ table["maintenance_cost"] for table in tables)
    budget = np.broadcast_to(np.inf if settings.budget is None else settings.budget, 3)

    @cache
    def model(demand):
        wide = links.assign(
            capacity_max=links["capacity"] + np.dot(most, adds), expansion_step=np.nan
        )
        plain = {"projects": None, "futures": None, "lead_time": None, "links": wide}
        plain |= {"day": {"routing": None}} if static else {}
        return model_of(case.replace(demand=case._all_tables[demand[:-4]], **plain))

    @cache
    def day(period, level, demand, opened):
        capacity = model(demand).network.capacity.copy()
        capacity[: len(links)] += np.dot(opened, adds)
        oracle, shocks = model(demand).oracles[period], case.uncertainty.daily_samples[period]
        solver = (
            oracle.solver(tolls=case.day.routing != "equilibrium") if static else oracle.solver()
        )
        costs = [
            solver.solve(np.append(capacity, level), np.array([shock])).cost for shock in shocks
        ]
        return _measured(risk, [1 / len(costs)] * len(costs), costs, [0] * len(costs))

    def outcomes(period, level, futures):
        """Rows of a chance, a level, a demand table, a cost factor and the futures left."""
        if not futures:
            spec = case.uncertainty
            trend = level + spec.reversion * (spec.long_run_level - level)
            shocks = spec.growth_samples[period - 1]
            return [(1 / len(shocks), trend + shock, "demand.csv", 1, ()) for shock in shocks]
        groups, total = {}, sum(future.probability for future in futures)
        for future in futures:
            seen = tuple(
                future.in_period(key, period) for key in ("level", "demand", "cost_factor")
            )
            groups.setdefault(seen, []).append(future)
        return [
            (sum(f.probability for f in own) / total, *seen, tuple(own))
            for seen, own in groups.items()
        ]

    def allowed(period, old, new):
        has = dict(zip(names, new, strict=True))
        for row in rows.itertuples():
            due = getattr(row, "decided", "")
            if due and has[row.project] != (due != "never" and period + 1 >= int(due)):
                return False
            if has[row.project] and (not has.get(row.requires, 1) or has.get(row.excludes)):
                return False
        return all(
            a == b or (period + 1 >= e and not (single_stage and period))
            for a, b, e in zip(old, new, earliest, strict=True)
        )

    @cache
    def choices(period, level, demand, factor, futures, history):
        """For each set of starts: its cost of building, and the risk of all that follows."""
        old, found = history[-1] if history else (0,) * len(names), []
        for new in itertools.product(*(range(a, b + 1) for a, b in zip(old, most, strict=True))):
            spent, past = factor * np.dot(cost, np.subtract(new, old)), (*history, new)
            if spent > budget[period] * (1 + 1e-12) or not allowed(period, old, new):
                continue
            opened = tuple(past[period - t][k] if period >= t else 0 for k, t in enumerate(lead))
            left = case.periods - period
            back = max(1 - left / settings.asset_life, 0) if settings.asset_life else 0
            building = (
                spent + np.dot(upkeep, opened) + standing
            ) / 1.1**period - back * spent / 1.1**case.periods
            later = day(period, level, demand, opened)
            if left > 1:
                ahead = outcomes(period + 1, level, futures)
                later += best(
                    [own[0] for own in ahead],
                    [choices(period + 1, *own[1:], past) for own in ahead],
                )
            found.append((building, later))
        return found

    def best(chances, menus):
        """ECRM ties the outcomes' choices together."""
        menus = menus if "ecrm" in risk else [[min(menu, key=sum)] for menu in menus]
        menus = [
            [
                a
                for a in menu
                if not any(b[0] <= a[0] and sum(b) < sum(a) and b[1] <= a[1] for b in menu)
            ]
            for menu in menus
        ]
        return min(
            _measured(risk, chances, *zip(*picks, strict=True))
            for picks in itertools.product(*menus)
        )

    return min(map(sum, choices(0, 1.0, "demand.csv", 1, case.futures, ())))
