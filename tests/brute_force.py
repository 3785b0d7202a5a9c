"""The SAV problem's whole scenario tree as one LP, written from docs/model.md.

It shares no modelling code with the package: it reads only a case's tables and listed shocks.
"""

import itertools
import math
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import optimize, sparse, special

import pyfrndp as fr


class Lp:
    """Linear expressions are lists of (column, coefficient)."""

    def __init__(self):
        self.bounds, self.rows, self.integers = [], [], []

    def variable(self, lower=0.0, upper=np.inf):
        self.bounds.append((lower, upper))
        return len(self.bounds) - 1

    def constrain(self, terms, lower=-np.inf, upper=np.inf):
        self.rows.append((terms, lower, upper))

    def binary(self):
        self.integers.append(self.variable(0, 1))
        return self.integers[-1]

    def name(self, terms):
        """A column that equals the expression."""
        column = self.variable(-np.inf)
        self.constrain([*terms, (column, -1)], 0, 0)
        return column

    def minimise(self, terms):
        cost = np.zeros(len(self.bounds))
        for column, value in terms:
            cost[column] += value
        entries = [(r, c, v) for r, (row, _, _) in enumerate(self.rows) for c, v in row]
        rows, columns, values = zip(*entries, strict=True)
        places = np.array([rows, columns], np.int32)  # scipy 1.13 takes no others
        matrix = sparse.csr_array((values, tuple(places)), (len(self.rows), len(cost)), float)
        matrix.sum_duplicates()
        _, lower, upper = zip(*self.rows, strict=True)
        result = optimize.milp(
            cost,
            integrality=np.isin(np.arange(len(cost)), self.integers),
            bounds=optimize.Bounds(*zip(*self.bounds, strict=True)),
            constraints=optimize.LinearConstraint(matrix, lower, upper),
            options={"mip_rel_gap": 1e-8},
        )
        assert result.success, result.message
        return result.fun, result.x


def cell(row, name, period, default=None):
    values = (row.get(f"{name}_{period + 1}"), row.get(name), default)
    return next(value for value in values if not pd.isna(value))


def in_period(case, key, period, default):
    value = getattr(case._settings, key)
    return default if value is None else value[period] if isinstance(value, tuple) else value


def discounted(case, period, cost):
    factor = (1 + in_period(case, "discount_rate", period, 0)) ** period
    return [(column, unit / factor) for column, unit in cost]


def minutes(time):
    return 60 * int(time[:2]) + int(time[3:])


def arcs(case):
    """(table row, tail, head, steps, is a link), links first."""
    links = [
        (row, row["from"], row["to"], max(1, math.ceil(row["minutes"] / case.day.step_minutes)), 1)
        for row in case.links.to_dict("records")
    ]
    return links + [(row, row["node"], row["node"], 1, 0) for row in case.nodes.to_dict("records")]


def add_day(lp, case, period, capacity, scales):
    """Add one day, with a commodity for each demand row. Return the column of its cost."""
    price = {k: v[period] if isinstance(v, tuple) else v for k, v in case.costs}
    last, cost = case.day.steps - 1, []
    moves = [(a, t) for a, arc in enumerate(arcs(case)) for t in range(last + 1 - arc[3])]
    network = arcs(case)

    def flows(step_cost, waiting_cost):
        columns, balance = {}, defaultdict(list)
        for a, t in moves:
            row, tail, head, steps, is_link = network[a]
            columns[a, t] = column = lp.variable()
            unit = cell(row, step_cost, period, price[step_cost]) if is_link else waiting_cost
            cost.append((column, steps * unit))
            if is_link and step_cost == "vehicle_step" and "length_km" in row:
                charge = cell(row, "vehicle_km", period, price["vehicle_km"])
                cost.append((column, charge * row["length_km"]))
            balance[tail, t].append((column, -1))
            balance[head, t + steps].append((column, 1))
        return columns, balance

    vehicles, balance = flows("vehicle_step", 0)
    for node in case.nodes["node"]:
        placed = lp.variable()
        cost.append((placed, price["vehicle"]))
        balance[node, 0].append((placed, 1))
        for t in range(last):
            lp.constrain(balance[node, t], 0, 0)
    seats = {move: [(column, -case.vehicle.seats)] for move, column in vehicles.items()}

    for trip in case.demand.to_dict("records"):
        if trip["origin"] == trip["destination"]:
            continue
        riders, balance = flows("traveller_step", price["traveller_step"])
        wanted = (minutes(trip["arrival"]) - minutes(case.day.start)) // case.day.step_minutes
        served = [(lp.variable(), 1)]
        cost.append((served[0][0], price["unserved"]))
        for t in range(last + 1):
            leave, arrive = lp.variable(), lp.variable()
            served.append((leave, 1))
            balance[trip["origin"], t].append((leave, 1))
            balance[trip["destination"], t].append((arrive, -1))
            off = abs(t - wanted) if case.costs.schedule == "per_step" else t != wanted
            cost.append((arrive, off * price["early" if t < wanted else "late"]))
        travellers = trip["travellers"] * max(0, scales[trip.get("group")])
        lp.constrain(served, travellers, travellers)
        for terms in balance.values():
            lp.constrain(terms, 0, 0)
        for move, column in riders.items():
            seats[move].append((column, 1))
            _, _, head, _, is_link = network[move[0]]
            if is_link and head in case.centroids and head != trip["destination"]:
                lp.constrain([(column, 1)], upper=0)

    for (a, t), column in vehicles.items():
        lp.constrain([(column, 1), (capacity[a], -1)], upper=0)
        if network[a][4]:
            lp.constrain(seats[a, t], upper=0)
    days = in_period(case, "days_per_period", period, 1)
    return lp.name(discounted(case, period, [(column, days * unit) for column, unit in cost]))


def day_cost(case, period, capacity, scales):
    """The least cost of one day. `scales` maps each group, or None, to its multiplier."""
    lp = Lp()
    fixed = [lp.variable(value, value) for value in capacity]
    return lp.minimise([(add_day(lp, case, period, fixed, scales), 1)])[0]


def outcomes(case, listed):
    groups = case.groups or [None]
    if isinstance(listed[0], dict):
        return listed
    return [
        dict(zip(groups, s, strict=True)) for s in itertools.product(listed, repeat=len(groups))
    ]


def limits_in(case, period):
    """Rows of the arcs' numbers, and the least and the most that they may hold together."""
    links = case.links["from"] + "->" + case.links["to"]
    repeats = links.groupby(links).cumcount()
    names = [name + f" #{n + 1}" * (n > 0) for name, n in zip(links, repeats, strict=True)]
    for limit in case.limits:
        places = [names.index(name) for name in limit.links or ()]
        places += [len(names) + case.nodes["node"].tolist().index(n) for n in limit.nodes or ()]
        ends = limit.at_least or 0, np.inf if limit.at_most is None else limit.at_most
        yield places, *(np.broadcast_to(end, case.periods)[period] for end in ends)


def trend(spec, level, period, group):
    """Where a level goes with no shock. Lists have an entry for every period."""
    values = (v[group] if isinstance(v, dict) else v for v in (spec.reversion, spec.long_run_level))
    share, aim = (v[period] if isinstance(v, tuple) else v for v in values)
    return level + share * (aim - level)


def _grow(lp, case, single_stage, period, before, level, known=False, chosen=None, schedule=None):
    """The subtree from a period on, in the form that `least_risk` takes.

    If it is `known`, the level is this period's already. `chosen` then fixes its capacity.
    """
    if period == case.periods:
        return []
    spec, branches = case.uncertainty, []
    growths = outcomes(case, spec.growth_samples[period - 1]) if period and not known else [None]
    shocks = outcomes(case, spec.daily_samples[period])
    for growth in growths:
        now = level
        if growth:
            now = {g: trend(spec, level[g], period, g) + growth[g] for g in level}
        capacity, cost = [], []
        for (row, *_), old in zip(arcs(case), before, strict=True):
            added = lp.variable(0, 0 if single_stage and period else np.inf)
            capacity.append(lp.variable(0, row["capacity_max"]))
            lp.constrain([(capacity[-1], 1), (old, -1), (added, -1)], 0, 0)
            cost.append((added, cell(row, "expansion_cost", period)))
            cost.append((capacity[-1], cell(row, "maintenance_cost", period)))
        for column, value in zip(capacity, () if chosen is None else chosen, strict=False):
            lp.constrain([(column, 1)], value - 1e-7, value + 1e-7)
        lp.constrain(cost[::2], upper=in_period(case, "budget", period, np.inf))
        for places, least, most in limits_in(case, period):
            lp.constrain([(capacity[place], 1) for place in places], least, most)
        for column, value in zip(
            capacity, () if schedule is None else schedule[period], strict=False
        ):
            lp.constrain([(column, 1)], value, value)
        days = [
            (
                add_day(lp, case, period, capacity, {g: now[g] + shock[g] for g in now}),
                1 / len(shocks),
                _grow(lp, case, single_stage, period + 1, capacity, now, schedule=schedule),
            )
            for shock in shocks
        ]
        branches.append((lp.name(discounted(case, period, cost)), 1 / len(growths), days))
    return branches


def _paths(tree):
    """(probability, cost columns) of each path."""
    if not tree:
        return [(1.0, [])]
    return [(p * chance, [cost, *rest]) for cost, chance, sub in tree for p, rest in _paths(sub)]


def _ecrm(lp, tree, betas, alpha, probability):
    if not tree:
        return []
    quantile = lp.variable(-np.inf)
    terms = [(quantile, probability * betas[0])]
    for cost, chance, subtree in tree:
        excess, share = lp.variable(), probability * chance
        lp.constrain([(excess, 1), (quantile, 1), (cost, -1)], lower=0)
        terms += [(cost, share * (1 - betas[0])), (excess, share * betas[0] / (1 - alpha))]
        terms += _ecrm(lp, subtree, betas[1:], alpha, share)
    return terms


def optimum(case, risk, single_stage=False, schedule=None):
    """The optimal value, to a relative 1e-7, with risk measured on each path's total cost.

    A `schedule` fixes the capacities by (period, arc).
    """
    lp = Lp()
    start = [lp.variable(row["capacity"], row["capacity"]) for row, *_ in arcs(case)]
    tree = _grow(
        lp,
        case,
        single_stage,
        0,
        start,
        dict.fromkeys(case.groups or [None], 1.0),
        schedule=schedule,
    )
    return least_risk(lp, tree, risk, 2 * case.periods)


def optimum_from(case, risk, period, capacity, level, chosen=None):
    """Of the periods from this one on, given what stands and the levels by group now."""
    lp = Lp()
    before = [lp.variable(value, value) for value in capacity]
    tree = _grow(lp, case, False, period, before, level, True, chosen)
    if isinstance(risk, fr.ECRM) and np.ndim(risk.beta):
        risk = fr.ECRM(risk.beta[2 * period :], risk.alpha)
    return least_risk(lp, tree, risk, 2 * (case.periods - period))


def least_risk(lp, tree, risk, stages):
    """A tree is a list of (cost column, probability, subtree), one for each outcome."""
    if isinstance(risk, fr.ECRM):
        betas = [0, *np.broadcast_to(risk.beta, stages - 1)]
        return lp.minimise(_ecrm(lp, tree, betas, risk.alpha, 1.0))[0]

    if isinstance(risk, fr.Entropic):
        return _entropic(lp, tree, risk.gamma)

    chances = np.array([p for p, _ in _paths(tree)])
    totals = [lp.name([(cost, 1) for cost in costs]) for _, costs in _paths(tree)]
    mean = list(zip(totals, chances, strict=True))
    if isinstance(risk, fr.Mean):
        return lp.minimise(mean)[0]
    top = lp.variable()
    for total in totals:
        lp.constrain([(top, 1), (total, -1)], lower=0)
    return lp.minimise([(top, 1)])[0]


def _entropic(lp, tree, gamma):
    """By tangent planes to log-sum-exp, which nests: each subtree has a column for its risk."""

    def with_columns(tree):
        return lp.variable(-np.inf if tree else 0), [(c, p, with_columns(t)) for c, p, t in tree]

    def add_tangent(node, weights):
        column, branches = node
        terms = [(column, -1)]
        for weight, (cost, _, (onward, _)) in zip(weights, branches, strict=True):
            terms += [(cost, weight), (onward, weight)]
        lp.constrain(terms, upper=special.rel_entr(weights, [b[1] for b in branches]).sum() / gamma)

    def risk(node, solution):
        """Of a solution's costs, with a tangent there. With none, those at the extremes."""
        if not (branches := node[1]):
            return 0.0
        chances, onward = [b[1] for b in branches], [risk(b[2], solution) for b in branches]
        if solution is None:
            for weights in (chances, *np.eye(len(branches))):
                add_tangent(node, weights)
            return 0.0
        exponents = gamma * (solution[[b[0] for b in branches]] + onward) + np.log(chances)
        weights = special.softmax(exponents)
        weights[weights < 1e-8] = 0
        add_tangent(node, weights / weights.sum())
        return special.logsumexp(exponents) / gamma

    risk(root := with_columns(tree), None)
    for _ in range(200):
        lower, solution = lp.minimise([(root[0], 1)])
        if (value := risk(root, solution)) - lower <= 1e-7 * abs(value):
            return value
    raise AssertionError("the tangent planes did not converge")
