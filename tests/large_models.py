"""Generated models with large trees, as plain data and through the builder's dictionary form."""

from typing import NamedTuple

import numpy as np

import pyfrndp as fr


class Data(NamedTuple):
    """A stage is `lower <= rows @ [before, after, decisions] + on_noise @ noise <= upper`.

    If it is `priced`, the last component of the noise multiplies its cost.
    """

    initial: np.ndarray
    most_state: np.ndarray
    most_decision: np.ndarray
    cost: np.ndarray
    rows: np.ndarray
    on_noise: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    outcomes: list
    priced: bool = False


def hydrothermal(reservoirs, stages, outcomes, seed=0):
    """Regions in a ring, each with reservoirs, 20 thermal plants and dear shortfalls."""
    random, n = np.random.default_rng(seed), reservoirs
    regions = max(n // 4, 2)
    region, flow = np.arange(n) % regions, random.uniform(50, 150, n)
    demand = 1.35 * np.bincount(region, flow)
    # The decisions are hydro and spill, and then by region the plants, shortfall and two exports.
    size = np.column_stack(
        [np.outer(demand, np.ones(20)) * random.uniform(0.01, 0.04, (regions, 20)), 9 * demand]
    )
    size = np.column_stack([size, 0.2 * demand, 0.2 * demand])
    price = np.column_stack(
        [random.uniform(20, 500, (regions, 20)), np.tile([3000, 1, 1], (regions, 1))]
    )
    rows = np.zeros((n + regions, 4 * n + size.size))
    rows[:n, : 4 * n] = np.hstack([-np.eye(n), *[np.eye(n)] * 3])
    rows[n + region, 2 * n + np.arange(n)] = 1
    for r in range(regions):
        own = 4 * n + 23 * r + np.arange(23)
        rows[n + r, own] = [1] * 21 + [-1, -1]
        rows[n + (r + np.array([1, -1])) % regions, own[-2:]] += 1
    inflows = []
    for t in range(stages):
        count, season = outcomes if t else 1, 1 + 0.5 * np.sin(t * np.pi / 6 + region)
        shocks = 0.3 * random.normal(size=(count, 1)) + 0.25 * random.normal(size=(count, n))
        inflows.append(flow * season * np.exp(shocks * (t > 0) - 0.08))
    most, sides = flow * random.uniform(2, 6, n), np.append(np.zeros(n), demand)
    cost = np.concatenate([np.zeros(3 * n), np.full(n, 1e-3), price.ravel()])
    decisions = np.concatenate([1.6 * flow, np.full(n, np.inf), size.ravel()])
    return Data(
        0.4 * most, most, decisions, cost, rows, -np.eye(n + regions, n), sides, sides, inflows
    )


def priced_hydrothermal(reservoirs, stages, outcomes, seed=0):
    """With a fuel price for each outcome too, so that outcomes can't share their cuts."""
    data, random = hydrothermal(reservoirs, stages, outcomes, seed), np.random.default_rng(seed + 1)
    noise = [np.column_stack([own, random.uniform(0.8, 1.2, len(own))]) for own in data.outcomes]
    on_noise = np.pad(data.on_noise, [(0, 0), (0, 1)])
    return data._replace(on_noise=on_noise, outcomes=noise, priced=True)


def inventory(products, stages, outcomes, seed=0):
    """Products share three machines. They are made for the next stage, and late orders are lost."""
    random, n = np.random.default_rng(seed), products
    usual, hours = random.uniform(20, 100, n), random.uniform(0, 2, (3, n))
    eye, none = np.eye(n), np.zeros((n, n))
    # The decisions are made, sold and lost by product, and overtime by machine.
    rows = np.block(
        [
            [-eye, eye, -eye, eye, none, np.zeros((n, 3))],
            [none, none, none, eye, eye, np.zeros((n, 3))],
            [-eye, none, none, eye, none, np.zeros((n, 3))],
            [np.zeros((3, 2 * n)), hours, np.zeros((3, 2 * n)), -np.eye(3)],
        ]
    )
    price = random.uniform(5, 15, n)
    cost = np.concatenate([0 * price, 0.05 * price, price, 0 * price, 5 * price, [6, 6, 6]])
    demands = [
        usual * (1 + 0.3 * np.sin(t / 2)) * random.gamma(8, 1 / 8, (outcomes if t else 1, n))
        for t in range(stages)
    ]
    lower, upper = (
        np.r_[np.zeros(2 * n), [-np.inf] * (n + 3)],
        np.r_[np.zeros(3 * n), hours @ usual],
    )
    on_noise = -np.eye(3 * n + 3, n, -n)
    return Data(
        usual, 5 * usual, np.full(3 * n + 3, np.inf), cost, rows, on_noise, lower, upper, demands
    )


def model_of(data, levels=(1,)):
    """Several `levels` are regimes, which multiply the noise and tend to last."""
    model = fr.Model()
    state = model.state(
        "x",
        dict(enumerate(data.initial)),
        over={"i": range(len(data.initial))},
        upper=dict(enumerate(data.most_state)),
    )
    chain = 0.5 * np.eye(len(levels)) + 0.5 / len(levels)
    for t, outcomes in enumerate(data.outcomes):
        if t and levels[1:]:
            for regime, stage in model.regimes(chain if t > 1 else chain.mean(axis=0)).items():
                _add_stage(stage, state, data, levels[regime] * outcomes)
        else:
            _add_stage(model.stage(), state, data, outcomes)
    return model


def _add_stage(stage, state, data, outcomes):
    most = dict(enumerate(data.most_decision))
    noise = stage.outcomes({f"w{k}": values for k, values in enumerate(outcomes.T)})
    decisions = stage.decision("u", over={"j": most}, upper=most)
    columns = [*state.before.values(), *state.after.values(), *decisions.values()]
    columns += noise.values()

    def dot(row):
        return sum(row[j] * columns[j] for j in np.flatnonzero(row))

    stage.cost(columns[-1] * dot(data.cost) if data.priced else dot(data.cost))
    rows = np.hstack([data.rows, data.on_noise])
    for row, lower, upper in zip(rows, data.lower, data.upper, strict=True):
        stage.constrain(dot(row) == upper if lower == upper else dot(row) <= upper)
