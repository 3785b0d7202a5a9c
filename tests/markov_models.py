"""Models with regimes or a cycle, and their optima by other means.

The published ones are examples of SDDP.jl (Oscar Dowson and contributors), restated for `Model`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

import pyfrndp as fr

MOST = 4


def farm():
    """agriculture_mccardle_farm: hay is cut three times, in weather that sets its yield."""
    model, cuttings = fr.Model("farm"), {"cutting": [0, 1, 2]}
    acres, bales = model.state("acres", 60, upper=60), model.state("bales", 0, over=cuttings)
    model.stage().constrain(acres.after <= acres.before)
    yields = [[30, 75, 37.5], [15, 37.5, 18.25], [7.5, 18.75, 9.325]]
    for t, (days, demand) in enumerate([(60, 210), (60, 210), (245, 858)]):
        for weather, stage in model.regimes([0.14, 0.69, 0.17]).items():
            buy, sell, eat = (stage.decision(n, over=cuttings) for n in ("buy", "sell", "eat"))
            for c in range(3):
                cut = yields[t][weather] * acres.before if c == t else 0
                left = bales.before[c] + cut + buy[c] - sell[c] - eat[c]
                stage.constrain(bales.after[c] == left, penalty=1000)
                stage.cost((5 + c) * buy[c] - (4.5 + c) * sell[c] + max(t - c, 0) * eat[c])
            stage.constrain(acres.after <= acres.before)
            stage.constrain(eat.sum() >= demand)
            stage.constrain(bales.after.sum() <= 3000)
            stage.constrain(sell <= bales.before)
            stage.constrain(sell.sum() <= 3000)
            stage.cost(50 * acres.before + 0.05 * days * bales.before.sum())
    return model


def assets():
    """asset_management_simple, from Birge and Louveaux: save 55 toward a target of 80."""
    model = fr.Model("assets")
    stocks, bonds = model.state("stocks", 0), model.state("bonds", 0)
    model.stage().constrain(stocks.after + bonds.after == 55)
    returns = {"boom": (1.25, 1.14), "slump": (1.06, 1.12)}
    for last in (False, False, True):
        for market, stage in model.regimes({"boom": 0.5, "slump": 0.5}).items():
            wealth = returns[market][0] * stocks.before + returns[market][1] * bonds.before
            if last:
                stage.cost(fr.maximum(80 - wealth, 4 * (80 - wealth)))
            else:
                stage.constrain(stocks.after + bonds.after == wealth)
    return model


def valley(rain):
    """hydro_valley: two reservoirs in a chain sell at Markov prices, one of them impossible."""
    model, dams = fr.Model("valley", maximise=True), {"dam": [0, 1]}
    water = model.state("water", 200, over=dams, upper=200)
    transitions = [[1], [0.6, 0.4], [[0.6, 0.4, 0], [0.3, 0.7, 0]]]
    for t, prices in enumerate([[1], [2, 1], [3, 4, 0]]):
        for regime, stage in model.regimes(transitions[t]).items():
            falls = [[0, 0], [20, 0], [50, 20]] if rain and t else [[0, 0]]
            fall = stage.outcomes({"rain": np.array(falls)}, over=dams)["rain"]
            inflow, spill = (
                stage.decision("in", over=dams, upper=fall),
                stage.decision("spill", over=dams),
            )
            share = stage.decision("share", over=dams | {"level": [0, 1, 2]})
            stage.constrain(share.sum("level") <= 1)
            out = (share * np.array([50, 60, 70])).sum("level") + spill
            for dam in range(2):
                gained = inflow[dam] - out[dam] + (out[0] if dam else 0)
                stage.constrain(water.after[dam] == water.before[dam] + gained)
            stage.gain(prices[regime] * (share * np.array([55, 65, 70])).sum() - 1000 * spill.sum())
    return model


def trivial():
    """infinite_horizon_trivial."""
    model = fr.Model()
    model.state("state", 0, lower=-math.inf)
    model.stage().cost(2)
    model.cycle(0.9)
    return model


def free_state():
    """no_strong_duality: an unbounded state is its own cost."""
    model = fr.Model()
    x, stage = model.state("x", 1, lower=-math.inf), model.stage()
    stage.constrain(x.after == x.before)
    stage.cost(x.after)
    model.cycle(0.5)
    return model


def reservoir():
    """infinite_horizon_hydro_thermal."""
    model = fr.Model("reservoir")
    water, week = model.state("water", 10, lower=5, upper=15), model.stage("week")
    inflow, demand = week.outcomes({"inflow": [0, 5, 10], "demand": [7.5, 5, 2.5]}).values()
    thermal, hydro, spill = map(week.decision, ["thermal", "hydro", "spill"])
    week.constrain(water.after == water.before - hydro - spill + inflow)
    week.constrain(hydro + thermal == demand)
    week.cost(10 * spill + thermal)
    model.cycle(0.9)
    return model


# Each has its published optimum, and half a unit of that one's last digit.
PUBLISHED = {
    "farm": (farm, 4074.1391, 5e-5),
    "assets": (assets, 1.514, 5e-4),
    "dry valley": (lambda: valley(False), 851.8, 0.05),
    "valley": (lambda: valley(True), 855.0, 0.05),
    "trivial": (trivial, 20, 1e-6),
    "free state": (free_state, 2, 1e-7),
    "reservoir": (reservoir, 119.167, 5e-4),
}


class Regime(NamedTuple):
    """Up to 2 are made at `price`, and held at `holding`. A shortfall costs 9. Waste is free."""

    price: float
    holding: float
    demands: tuple
    chances: tuple


class Store(NamedTuple):
    """By step, `regimes` and the `transitions` into them. `cycle` is (to, chances, discount)."""

    regimes: list
    transitions: list
    cycle: tuple | None = None

    def model(self, integer=False):
        model = fr.Model("store")
        stock = model.state("stock", 1, upper=MOST, integer=integer)
        for regimes, transition in zip(self.regimes, self.transitions, strict=True):
            stages = model.regimes(transition).values() if regimes[1:] else [model.stage()]
            for stage, (price, holding, demands, chances) in zip(stages, regimes, strict=True):
                demand = stage.outcomes({"demand": demands}, chances)["demand"]
                made, short = stage.decision("made", upper=2), stage.decision("short")
                stage.constrain(stock.after <= stock.before + made + short - demand, name="balance")
                stage.cost(price * made + 9 * short + holding * stock.after)
        if self.cycle:
            to, chances, discount = self.cycle
            model.cycle(discount, to=to + 1, transition=chances if self.regimes[to][1:] else None)
        return model

    def after(self, step, regime):
        """The next step, its regimes' chances, and the discount. The step -1 is the start."""
        if step + 1 < len(self.regimes):
            return step + 1, self.transitions[step + 1][regime], 1
        return self.cycle and (self.cycle[0], self.cycle[1][regime], self.cycle[2])

    def branches(self, step, chances):
        return [
            (j, demand, chance * p)
            for j, chance in enumerate(chances)
            for demand, p in zip(*self.regimes[step][j][2:], strict=True)
            if chance
        ]


def random_store(seed, cyclic=False):
    """With chances of 0, regimes that never come about, and prices below 0."""
    random = np.random.default_rng([seed, cyclic])
    counts = random.integers(1, 4, random.integers(1, 4) if cyclic else 3).tolist()

    def chances(rows, columns):
        weights = random.uniform(0.1, 1, (rows, columns)) * (random.random((rows, columns)) < 0.7)
        weights[np.arange(rows), random.integers(columns, size=rows)] += 0.2
        return weights / weights.sum(axis=1, keepdims=True)

    def regime():
        demands = tuple(random.choice(5, random.integers(1, 3), replace=False).tolist())
        shares = random.dirichlet([3] * len(demands))
        return Regime(random.uniform(-1, 8), random.uniform(0, 1), demands, tuple(shares))

    to = int(random.integers(len(counts)))
    cycle = to, chances(counts[-1], counts[to]), random.choice([0.05, 0.5, 0.8]).item()
    regimes = [[regime() for _ in range(count)] for count in counts]
    return Store(regimes, list(map(chances, [1, *counts], counts)), cycle if cyclic else None)


def whole_optimum(store, risk):
    """By dynamic programming over whole stocks. A cycle is followed until it is negligible."""

    def measure(values, chances, first):
        if first or risk == "mean":
            return np.dot(values, chances)
        if risk == "worst":
            return max(values)
        gamma = float(risk.split(":")[1])
        return special.logsumexp(gamma * np.array(values), b=chances) / gamma

    def cost(regime, need):
        made = 2 if regime.price < 0 else min(max(need, 0), 2)
        return regime.price * made + 9 * max(need - made, 0)

    places = [(-1, 0), *((t, i) for t, own in enumerate(store.regimes) for i in range(len(own)))]
    values = {place: np.zeros(MOST + 1) for place in places}
    for _ in range(130 if store.cycle else 1):
        for place in reversed(places):
            if ahead := store.after(*place):
                step, chances, discount = ahead
                branches, risks = store.branches(step, chances), []
                for stock in range(MOST + 1):
                    best = []
                    for j, demand, _ in branches:
                        own, later = store.regimes[step][j], values[step, j]
                        best.append(
                            min(
                                cost(own, x + demand - stock) + own.holding * x + later[x]
                                for x in range(MOST + 1)
                            )
                        )
                    risks.append(measure(best, [p for *_, p in branches], place[0] < 0))
                values[place] = discount * np.array(risks)
    return values[-1, 0][1]


def tree_optimum(store, risk):
    """One LP over the whole tree, under the mean, the worst case or ECRM. It has no cycle."""
    beta, alpha = map(float, risk.split(":")[1:]) if ":" in risk else (0, 0)
    bounds, rows = [(1, 1)], []

    def column(lower=None, upper=None):
        bounds.append((lower, upper))
        return len(bounds) - 1

    def onward(place, stock):
        """Terms of a linear expression that is at least the risk of what follows."""
        if not (ahead := store.after(*place)):
            return []
        first, terms, level = place[0] < 0, [], column()
        for j, demand, chance in store.branches(*ahead[:2]):
            own, (made, short, left) = (
                store.regimes[ahead[0]][j],
                map(column, [0] * 3, [2, None, MOST]),
            )
            rows.append(([(left, 1), (stock, -1), (made, -1), (short, -1)], -demand))
            cost = [(made, own.price), (short, 9), (left, own.holding)]
            if beta and not first:
                rows.append(([*cost, (level, -1), (excess := column(0), -1)], 0))
                cost = [(c, (1 - beta) * a) for c, a in cost]
                cost += [(level, beta), (excess, beta / (1 - alpha))]
            cost += onward((ahead[0], j), left)
            if risk == "worst" and not first:
                rows.append(([*cost, (level, -1)], 0))
                cost = [(level, 1)]
            terms += [(c, chance * a) for c, a in cost]
        return terms

    def dense(terms):
        return np.bincount(*zip(*terms, strict=True), len(bounds))

    objective = onward((-1, 0), 0)
    matrix, sides = [dense(terms) for terms, _ in rows], [side for _, side in rows]
    return optimize.linprog(dense(objective), matrix, sides, bounds=bounds).fun
