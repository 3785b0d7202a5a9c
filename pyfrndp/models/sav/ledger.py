"""Self-financing (the paper's Proposition 4): toll revenue against infrastructure cost."""

import math

import numpy as np
import xarray as xr

from pyfrndp.models.labels import variable
from pyfrndp.models.periods import by_period
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.scenarios import EVERY_PATH, Scenarios, all_or_drawn_scenarios
from pyfrndp.models.simulation import simulate
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# Scenarios are simulated in batches of about this many flows.
_FLOWS = 5_000_000


def ledger(
    model: SavModel, rule: Rule, duals: DualPlan, count: int, seed: int, workers: Workers
) -> xr.Dataset:
    """Expectations over every path if there are at most `count`, and else over `count` draws."""
    network, stages = model.network, model.program.stages
    scenarios = all_or_drawn_scenarios(model, count, seed)
    count, exact = len(scenarios.daily), scenarios.source == EVERY_PATH
    at_once = max(_FLOWS // (model.case.periods * network.moves), 1)
    batches = (slice(first, first + at_once) for first in range(0, count, at_once))
    parts = [Scenarios(scenarios.growth[batch], scenarios.daily[batch]) for batch in batches]
    sums = [_sums(model, rule, duals, part, workers) for part in parts]
    items = {name: np.vstack([own[name] for own in sums]) for name in sums[0]}
    chances = [stage.probabilities for stage in by_period(stages)[0]]
    on_maximum = duals.bound_prices(chances)[: network.arcs] * model.building.most
    on_initial = -duals.first_slopes[: network.arcs] * model.building.initial
    items |= {"rent_on_maximum": on_maximum[None], "rent_on_initial": on_initial[None]}
    items["imbalance"] = imbalance = 2 * items["revenue"] - sum(items.values(), 0 * on_maximum)

    means = np.stack([item.mean(axis=0) for item in items.values()], axis=1)
    error = np.zeros(network.arcs) if exact else imbalance.std(axis=0, ddof=1) / math.sqrt(count)
    names = {"link": network.link_names, "node": network.node_names, "item": list(items)}
    dataset = xr.Dataset(coords=names, attrs={"paths": count, "exact": int(exact)})
    for kind, arcs in (("link", slice(network.links)), ("node", slice(network.links, None))):
        dataset[f"{kind}_ledger"] = variable(
            [kind, "item"], means[arcs], "expected total", "cost units"
        )
        dataset[f"{kind}_error"] = variable(
            [kind], error[arcs], "standard error of the imbalance", "cost units"
        )
    return dataset


def _sums(
    model: SavModel, rule: Rule, duals: DualPlan, scenarios: Scenarios, workers: Workers
) -> dict[str, Floats]:
    """The items that depend on the path, each by (scenario, arc)."""
    runs = simulate(model, rule, duals, scenarios, range(len(scenarios.daily)), workers)

    def by_arc(link: xr.DataArray, node: xr.DataArray) -> Floats:
        return np.concatenate([link, node], axis=-1)

    paid = by_arc(runs["link_toll"] * runs["sav_flow"], runs["node_toll"] * runs["sav_waiting"])
    paid *= model.case._money.day_weight[:, None, None]
    building = model.building
    expansion = building.expansion * by_arc(runs["link_expansion"], runs["node_expansion"])
    capacity = by_arc(runs["link_capacity"], runs["node_capacity"])
    items = {
        "revenue": paid.sum(axis=2),
        "expansion": expansion,
        "maintenance": building.maintenance * capacity,
    }
    if building.priced_rows:
        paths = (scenarios.outcomes(model.program, s) for s in range(len(capacity)))
        prices = np.array([duals.row_prices(path[0]) for path in paths if path])
        if building.budgeted:
            items["rent_on_budget"] = prices[..., :1] * expansion
        if building.limits:
            items["rent_on_limits"] = (
                prices[..., building.budgeted :] @ building.limits.matrix.toarray() * capacity
            )
    return {name: item.sum(axis=1) for name, item in items.items()}
