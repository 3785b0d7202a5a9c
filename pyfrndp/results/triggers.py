"""Triggers: the demand level above which each link or node is expanded, and by how much."""

import numpy as np
import xarray as xr

from pyfrndp.engines.extensive.rule import TableRule
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.labels import variable
from pyfrndp.models.periods import building_stage
from pyfrndp.models.scenarios import Scenarios
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.plans import arc_kinds
from pyfrndp.support.workers import Workers

POINTS = 41
# A first-order solver leaves slivers. Less than this share of a link's or a node's capacity, or of
# the largest expansion of its kind, does not count as building.
_OF_CAPACITY, _OF_LARGEST = 0.002, 0.001


def triggers(model: CaseModel, rule: Rule, workers: Workers) -> xr.Dataset:
    """By period and `point`, what is built at a rising demand level, after mean growth so far."""
    process, groups = model.process, model.network.groups
    parts, history, steps = len(model.program.state_names) - groups, list[Floats](), []
    for period, shocks in enumerate(process.growth):
        tried = np.linspace(shocks.min(axis=0), shocks.max(axis=0), POINTS)
        tried, mean = (_known(rule, shocks, some) for some in (tried, shocks.mean(axis=0)[None]))
        growth = np.stack([*history, tried], axis=1)
        choices = rule.walk(Scenarios(growth, growth).building_noise(process), workers)
        history.append(mean.repeat(POINTS, axis=0))
        states = [np.tile(model.program.initial_state, (POINTS, 1))]
        states += [
            np.array([made.state[: parts + groups] for made in choices[building_stage(earlier)]])
            for earlier in range(period + 1)
        ]
        steps.append(states[-2:])
    before, after = np.swapaxes(steps, 0, 1)
    dataset = model.report.design(["period", "point"], before[..., :parts], after[..., :parts])
    dataset = with_triggers(model, dataset, after[..., parts:])
    if isinstance(rule, TreeRule):
        # It blends the decisions of its tree's levels, and so can't place a trigger between them.
        apart = [
            np.diff(np.unique(mean_level(model, own.levels).round(9))) for own in rule.tree.layers
        ]
        dataset["trigger_margin"].data = np.maximum(
            dataset["trigger_margin"].data, [np.median(s) if len(s) else 0 for s in apart]
        )
    return dataset


def mean_level(model: CaseModel, levels: Floats) -> Floats:
    """That of all travellers, from a last axis of groups."""
    travellers = model.network.travellers + 1e-300
    return levels @ travellers / travellers.sum()


def with_triggers(model: CaseModel, dataset: xr.Dataset, levels: Floats) -> xr.Dataset:
    """Decisions and their demand levels are by (period, point)."""
    level = mean_level(model, levels)
    dataset["level"] = variable(["period", "point"], level, "demand level", "1")
    margin = np.ptp(level, axis=1) / max(level.shape[1] - 1, 1)
    dataset["trigger_margin"] = variable(
        ["period"], margin, "how finely the plan places a trigger", "1"
    )
    for kind, added in additions(dataset).items():
        building = added.to_numpy() > 0
        # The last point at which nothing is built, if something is at all the points above it.
        idle = level.shape[1] - 1 - (~building)[:, ::-1].argmax(axis=1)
        trigger = np.where(building.all(axis=1), -np.inf, np.take_along_axis(level, idle, 1))
        trigger = np.where(building[:, -1], trigger, np.nan)
        words = f"demand level above which the {kind} is expanded"
        dataset[f"{kind}_trigger"] = variable(["period", kind], trigger, words, "1")
    return dataset.assign_coords(period=np.arange(1, len(level) + 1))


def additions(plan: xr.Dataset) -> dict[str, xr.DataArray]:
    """By `link` and by `node`, the expansion without slivers; or by `link`, the new bus lanes."""
    if "lane" in plan:
        return {"link": plan["lane_change"].clip(0).sum("route").astype(float)}
    added = {}
    for kind in arc_kinds(plan):
        amount, capacity = plan[f"{kind}_expansion"], plan[f"{kind}_capacity"]
        counts = (amount > _OF_CAPACITY * capacity) & (amount > _OF_LARGEST * amount.max())
        added[kind] = amount.where(counts, 0.0)
    return added


def _known(rule: Rule, outcomes: Floats, shocks: Floats) -> Floats:
    """The whole tree's rule has decisions for its own outcomes only, so it gets the nearest."""
    if not isinstance(rule, TableRule):
        return shocks
    return outcomes[np.abs(shocks[:, None] - outcomes).sum(axis=2).argmin(axis=1)]
