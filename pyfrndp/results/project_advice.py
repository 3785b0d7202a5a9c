"""A plan of projects in an agency's terms: when each starts, and on what that depends."""

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.models.labels import variable
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.models.projects.simulation import course, decisions
from pyfrndp.models.scenarios import Scenarios
from pyfrndp.results.triggers import POINTS, mean_level, with_triggers
from pyfrndp.support.arrays import Flags, Floats

NOW, NEVER = "start now", "never"


def advice(model: ProjectModel, plan: Floats) -> xr.Dataset:
    tree, names, money = model.tree, model.investments.projects, model.case._money
    starts, built = (own[:, : len(names)] > 0 for own in (model.started(plan), plan))
    chances = (np.eye(model.case.periods)[tree.period].T * tree.reach) @ starts
    words = [
        _when(model, start, start | ~done) for start, done in zip(starts.T, built.T, strict=True)
    ]
    for own in np.flatnonzero(model.investments.under_way):
        words[own] = "under way" if model.investments.lead_time[own] else "open"
    cost = model.investments.cost[0, : len(names)] / money.discount[0]
    variables = {
        "advice": (["project"], np.array(words, str), {"long_name": "when to start it"}),
        "chance": variable(
            ["project"], chances.sum(axis=0).clip(max=1), "chance that it is built", "1"
        ),
        "start_chance": variable(["period", "project"], chances, "chance that it starts then", "1"),
        "project_cost": variable(["project"], cost, "cost, as listed", "cost units"),
    }
    return xr.Dataset(
        variables, {"project": np.array(names, str), "period": np.arange(1, len(chances) + 1)}
    )


def advice_table(found: xr.Dataset) -> pd.DataFrame:
    """As text, with what starts soonest and most surely first."""
    table = found[["advice", "chance", "project_cost"]].to_dataframe()
    starts = found["start_chance"].to_numpy() > 0
    table["first"] = np.where(starts.any(axis=0), starts.argmax(axis=0), len(starts))
    table = table.sort_values(["first", "chance"], ascending=[True, False], kind="stable")
    columns = {
        "Advice": table["advice"],
        "Chance": table["chance"].map(
            lambda p: f"{p:.0%}" if round(p, 9) % 1 == 0 else f"{np.clip(p, 0.01, 0.99):.0%}"
        ),
        "Cost": table["project_cost"].map("{:,.12g}".format),
    }
    return pd.DataFrame(columns).rename_axis(None)


def advice_text(found: xr.Dataset) -> str:
    table = advice_table(found)
    width = table.index.str.len().max()
    rows = table.itertuples(name=None)
    lines = (f"  {name:<{width}}  {chance:>4}  {words}" for name, words, chance, _ in rows)
    return "\n".join(["Projects, each with its chance of being built:", *lines])


def _when(model: ProjectModel, starts: Flags, waiting: Flags) -> str:
    """By node: whether the project starts, and whether it had not started before."""
    tree, clauses = model.tree, list[str]()
    if starts[0] or not starts.any():
        return NOW if starts[0] else NEVER
    for period in np.unique(tree.period[starts]):
        here, name = tree.period == period, model.case._money.period_name(period)
        if not (idle := here & waiting & ~starts).any():
            clauses.append(f"in {name}" + " at the latest" * bool(clauses))
        elif model.case.futures:
            own = [
                f.name
                for f, node in zip(model.case.futures, tree.paths[:, period], strict=True)
                if starts[node]
            ]
            clauses.append(f"in {name} in future {' or '.join(own)}")
        else:
            clauses.append(f"in {name} if demand {_threshold(model, period, here & starts, idle)}")
    return "start " + "; else ".join(clauses)


def _threshold(model: ProjectModel, period: int, starts: Flags, idle: Flags) -> str:
    tree = model.tree
    trend = model.process.transition(period).level(tree.level[tree.parent], np.zeros(1))
    low, high = (mean_level(model, trend + shock) for shock in (tree.low, tree.high))
    rising = (low + high)[starts].mean() >= (low + high)[idle].mean()
    above, below = (starts, idle) if rising else (idle, starts)
    verb, first, last = "passes" if rising else "is under", low[above].min(), high[below].max()
    if last < first + 0.005:
        return f"{verb} {(first + last) / 2:.2f}"
    return f"{verb} {first:.2f} to {last:.2f}, as its earlier course has it"


def project_triggers(model: ProjectModel, plan: Floats) -> xr.Dataset:
    """As `triggers`, but with futures there is a `point` for each, and no level is a trigger."""
    case, process, tree = model.case, model.process, model.tree
    if case.futures:
        nodes, levels = tree.paths.T, tree.level[tree.paths.T]
    else:
        means, steps = np.array([own.mean(axis=0) for own in process.growth]), []
        for period, shocks in enumerate(process.growth):
            growth = np.tile(means, (POINTS, 1, 1))
            growth[:, period] = np.linspace(shocks.min(axis=0), shocks.max(axis=0), POINTS)
            steps.append([part[:, period] for part in course(model, Scenarios(growth, growth))])
        nodes, levels = map(np.array, zip(*steps, strict=True))
    dataset = with_triggers(model, decisions(model, plan, nodes, ["period", "point"]), levels)
    spent = model.prices * model.started(plan) / case._money.discount[tree.period, None]
    for kind, arcs in model.network.kinds.items():
        own = (spent @ model.investments.cost_shares)[nodes][..., arcs]
        dataset[f"{kind}_spending"] = variable(
            ["period", "point", kind], own, "spending", "cost units"
        )
        dataset[f"{kind}_trigger"] = dataset[f"{kind}_trigger"].where(not case.futures)
    return dataset.assign_coords(
        {"future": ("point", [f.name for f in case.futures])} if case.futures else {}
    )
