"""Small static cases, and their optima from one LP over the whole tree.

That LP shares nothing with the package: it has a flow for each origin on each link, and takes each
delay curve by tangents until they are exact.
"""

import itertools

import numpy as np
import pandas as pd
from brute_force import cell, limits_in, trend
from scipy import optimize, sparse

import pyfrndp as fr


def random_case(seed):
    """A ring with chords, and zones that may be centroids. Some links are closed, free or full."""
    random = np.random.default_rng([seed, 28])
    ring, zones = list("abcd"), ["x", "y", "z"]
    pairs = [*zip(ring, np.roll(ring, 1), strict=True), *zip(np.roll(ring, 1), ring, strict=True)]
    pairs += [tuple(random.choice(ring, 2, replace=False)) for _ in range(3)]
    roads = len(pairs)
    for zone in zones:
        pairs += [pair for n in random.choice(ring, 2, False) for pair in ((zone, n), (n, zone))]
    count, unit = len(pairs), random.choice([1e-3, 1, 1e4])
    links = pd.DataFrame(pairs, columns=["from", "to"]).assign(
        minutes=random.uniform(1, 9, count) * random.choice([0, 1, 1, 1], count),
        capacity=random.uniform(20, 200, count) * unit,
        alpha=random.choice([0, 0.15, 0.15, 0.8], count),
        beta=random.choice([1, 2.5, 4], count),
        preload=random.choice([0, 0, 15], count) * unit,
        expansion_cost=random.choice([0, 1, 1, 1], count) * random.uniform(1, 20, count),
        maintenance_cost=random.uniform(0, 1, count),
    )
    links["capacity_max"] = links["capacity"] * random.choice([1, 1.3, 50, 50], count)
    links.loc[8 : roads - 2, ["capacity", "preload"]] = 0
    links["expansion_cost_2"] = links["expansion_cost"] * random.choice([0.7, 1, 2])
    groups, times = ["north", "south"][: 1 + (seed % 3 == 2)], ["am", "pm"][: 1 + seed % 2]
    rows = itertools.product(zones, zones, groups, times)
    demand = pd.DataFrame(rows, columns=["origin", "destination", "group", "time_of_day"])
    demand["travellers"] = random.choice([0, 30, 120, 250], len(demand)) * unit
    shocks = [[-1.2, 0.1], [0.0, 0.3]][seed % 4 > 0]
    return fr.Case(
        pd.DataFrame({"node": [*ring, *zones]}),
        links.sample(frac=1, random_state=seed),
        demand,
        model="sav-static",
        periods=2,
        centroids=zones[: seed % 4],
        days_per_period=20,
        discount_rate=0.1,
        budget=[None, None, 400 * unit, [0.0, 900 * unit]][random.integers(4)],
        day={"hours": dict(zip(times, [2.0, 1.0], strict=False))},
        vehicle={
            "occupancy": 1.6,
            "car_occupancy": 1.1,
            "sav_share": [random.choice([0, 0.4]), 0.9],
        },
        costs={"traveller_hour": random.choice([0, 15]), "vehicle_hour": [9, 11]},
        uncertainty={
            "long_run_level": 1.5,
            "reversion": 0.5,
            "growth_samples": [[-0.3, 0.4]],
            "daily_samples": [shocks, [0.0]],
        },
    )


class _Lp:
    """Expressions are lists of (column, factor). Flows are in `unit`s."""

    def __init__(self):
        self.bounds, self.rows, self.curves = [(1, 1)], [], []

    def column(self, lower=0, upper=None):
        self.bounds.append((lower, upper))
        return len(self.bounds) - 1

    def at_most_0(self, terms):
        self.rows.append(terms)

    def is_0(self, terms):
        self.rows += [terms, _times(-1, terms)]

    def delay(self, volume, capacity, beta):
        """A column that is at least `volume ** (beta + 1) / capacity ** beta`."""
        self.curves.append((column := self.column(), volume, capacity, beta))
        for ratio in (0.5, 1, 2, 4):
            self._tangent(*self.curves[-1], ratio)
        return column

    def _tangent(self, column, volume, capacity, beta, ratio):
        slopes = (beta + 1) * ratio**beta, -beta * ratio ** (beta + 1)
        terms = [*_times(slopes[0], volume), (capacity, slopes[1]), (column, -1)]
        self.at_most_0(_times(1 / max(slopes[0], 1), terms))

    def least(self, objective):
        cost, last = np.bincount(*zip(*objective, strict=True), len(self.bounds)), -np.inf
        while True:
            entries = [(row, *term) for row, terms in enumerate(self.rows) for term in terms]
            rows, columns, values = zip(*entries, strict=True)
            matrix = sparse.coo_array((values, (rows, columns)), (len(self.rows), len(cost)))
            found = optimize.linprog(cost, matrix, np.zeros(len(self.rows)), bounds=self.bounds)
            if found.fun - last <= 2e-8 * abs(found.fun):
                return found.fun
            last = found.fun
            for column, volume, capacity, beta in self.curves:
                x = max(sum(found.x[c] * a for c, a in volume), 0)
                ratio = min(x / max(found.x[capacity], 1e-9), 30)
                if x * ratio**beta > found.x[column] + 1e-9:
                    self._tangent(column, volume, capacity, beta, ratio)


def _times(factor, terms):
    return [(column, factor * a) for column, a in terms]


def _day(lp, case, period, scales, capacity, unit):
    """Its cost, for each of the days of a period."""
    links, demand, vehicle = case.links, case.demand.query("origin != destination"), case.vehicle
    savs = vehicle.sav_share[period] / vehicle.occupancy
    each = savs + (1 - vehicle.sav_share[period]) / vehicle.car_occupancy
    traveller, driving, cost = case.costs.traveller_hour, case.costs.vehicle_hour[period], []
    for time, hours in case.day.hours.items():
        trips = demand[demand["time_of_day"] == time]
        amounts = trips["travellers"] / unit * trips["group"].map(scales)

        def net(flows, node):
            ends = zip(flows, links["from"], links["to"], strict=True)
            return [(flow, (a == node) - (b == node)) for flow, a, b in ends if node in (a, b)]

        empty, by_origin = [lp.column() for _ in links.index], []
        for origin in trips["origin"].unique():
            barred = links["from"].isin(set(case.centroids) - {origin})
            by_origin.append([lp.column(0, 0 if shut else None) for shut in barred])
            for node in set(case.nodes["node"]) - {origin}:
                ending = amounts[(trips["origin"] == origin) & (trips["destination"] == node)].sum()
                lp.is_0([*net(by_origin[-1], node), (0, ending)])
        for node in case.nodes["node"]:
            starts, ends = (
                savs * amounts[trips[e] == node].sum() for e in ("origin", "destination")
            )
            lp.is_0([*net(empty, node), (0, starts - ends)])
            if node in case.centroids:
                lp.at_most_0([*(term for term in net(empty, node) if term[1] > 0), (0, -ends)])
        for k, link in enumerate(links.itertuples()):
            people = [(flows[k], 1) for flows in by_origin]
            vehicles = [*_times(each, people), (empty[k], 1)]
            delay = lp.delay([*vehicles, (0, link.preload / unit)], capacity[k], link.beta)
            own = [*_times(traveller, people), *_times(driving, vehicles)]
            own.append((delay, (driving + traveller / each) * link.alpha))
            cost += _times(hours * link.minutes / 60, own)
            if "length_km" in links:
                charge = cell(links.iloc[k].to_dict(), "vehicle_km", period, case.costs.vehicle_km)
                cost += _times(hours * charge * link.length_km, vehicles)
            # Even a link with no delay needs some capacity, if only a sliver.
            lp.at_most_0([*_times(1e-6, vehicles), (capacity[k], -1)])
    return cost


def optimum(case, risk="mean", single_stage=False, schedule=None):
    """Under the mean, the worst case or ECRM."""
    lp, links, spec = _Lp(), case.links, case.uncertainty
    unit, groups = links["capacity"].max() / 10, case.groups
    beta, alpha = map(float, risk.split(":")[1:]) if ":" in risk else (0, 0)
    budget = np.broadcast_to(case._settings.budget or np.inf, 2)

    def measured(outcomes):
        """Each outcome is the stage's own cost, and all that follows it."""
        level, share, total = lp.column(None), 1 / len(outcomes), []
        for own, later in outcomes:
            if risk == "worst":
                lp.at_most_0([*own, *later, (level, -1)])
                total.append((level, share))
                continue
            lp.at_most_0([*own, (level, -1), (excess := lp.column(), -1)])
            tail = [(level, beta), (excess, beta / (1 - alpha))]
            total += _times(share, [*_times(1 - beta, own), *tail, *later])
        return total

    def period_from(period, levels, old):
        discount, start = 1.1**-period, links["capacity"] / unit
        new = list(map(lp.column, start, links["capacity_max"] / unit))
        price, spent, kept = links[["expansion_cost", "expansion_cost_2"][period]], [], []
        for k, (before, after) in enumerate(zip(old, new, strict=True)):
            (lp.is_0 if single_stage and period else lp.at_most_0)([(before, 1), (after, -1)])
            spent += _times(price[k], [(after, 1), (before, -1)])
            kept += _times(links["maintenance_cost"][k], [(after, 1), (0, -start[k])])
        if budget[period] < np.inf:
            lp.at_most_0([*spent, (0, -budget[period] / unit)])
        for places, least, most in limits_in(case, period):
            total = [(new[place], 1) for place in places]
            lp.at_most_0([*_times(-1, total), (0, least / unit)])
            lp.at_most_0([*total, (0, -most / unit)] if most < np.inf else [(0, 0)])
        for column, value in zip(new, () if schedule is None else schedule[period], strict=False):
            lp.bounds[column] = value / unit, value / unit
        days = []
        for shocks in itertools.product(spec.daily_samples[period], repeat=len(groups)):
            scales = dict(zip(groups, np.maximum(levels + shocks, 0), strict=True))
            days.append((_times(20 * discount, _day(lp, case, period, scales, new, unit)), []))
        later = measured(days)
        if not period:
            growth = itertools.product(spec.growth_samples[0], repeat=len(groups))
            aims = np.array([trend(spec, 1, 1, group) for group in groups])
            later += measured([period_from(1, aims + np.array(shocks), new) for shocks in growth])
        return _times(discount, [*spent, *kept]), later

    start = [lp.column(amount, amount) for amount in links["capacity"] / unit]
    return unit * lp.least(
        [term for part in period_from(0, np.ones(len(groups)), start) for term in part]
    )


def grid_case(side, centroids=True, seed=0):
    """Streets both ways with unlike times, and a zone at every other junction."""
    random, places = np.random.default_rng(seed), list(np.ndindex(side, side))
    streets = [
        (f"{x},{y}", f"{x + u},{y + 1 - u}")
        for x, y in places
        for u in (0, 1)
        if max(x + u, y + 1 - u) < side
    ]
    zones = {f"zone {x},{y}": (x + 0.3, y + 0.3) for x, y in places[::2]}
    pairs = streets + [(zone, zone.removeprefix("zone ")) for zone in zones]
    links = pd.DataFrame(pairs + [pair[::-1] for pair in pairs], columns=["from", "to"])
    links["minutes"] = random.uniform(0.5, 3, len(links))
    links["capacity"] = np.where(links.index % len(pairs) < len(streets), 900, 9000)
    costs = {"expansion_cost": 150 * links["minutes"], "maintenance_cost": 15 * links["minutes"]}
    nodes = {f"{x},{y}": (x, y) for x, y in places} | zones
    demand = pd.DataFrame(itertools.product(zones, zones), columns=["origin", "destination"])
    return fr.Case(
        pd.DataFrame([(name, *at) for name, at in nodes.items()], columns=["node", "x", "y"]),
        links.assign(capacity_max=9000, **costs),
        demand.assign(travellers=random.gamma(0.5, 6000 * side / len(demand), len(demand))),
        model="sav-static",
        periods=3,
        centroids=list(zones) if centroids else None,
        days_per_period=250,
        day={"hours": 3},
        vehicle={"occupancy": 1, "sav_share": 0.3},
        costs={"traveller_hour": 15, "vehicle_hour": 9},
        uncertainty={
            "long_run_level": 1.6,
            "reversion": 0.5,
            "growth_samples": [[-0.15, 0.15]] * 2,
            "daily_samples": [[-0.1, 0.1]] * 3,
        },
    )
