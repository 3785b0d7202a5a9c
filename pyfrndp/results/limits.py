"""Which of a case's limits bind, and what more room would save."""

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.case import Case
from pyfrndp.case.capacity_limits import AT_MOST, LimitRow
from pyfrndp.engines.trees.budgets import MOST_RESERVE
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.models import model_of
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.labels import variable
from pyfrndp.results.retraining import retrained, tuned_options, variant, warm_start
from pyfrndp.results.storage import Solved
from pyfrndp.results.summary import figure
from pyfrndp.support.workers import Workers

# A limit is reached with this share of its room left, as the trees' solver keeps some in reserve.
_NEAR = 1.1 * MOST_RESERVE
# Without the trees' prices, the case is planned again with this share more room, for so long.
_LOOSER, _ITERATIONS = 0.01, 60


def limits(solved: Solved, runs: xr.Dataset, workers: Workers) -> xr.Dataset:
    assert isinstance(solved.model, CaseModel)
    case = solved.model.case
    rows, capacity = case._limits, np.dstack([runs[f"{kind}_capacity"] for kind in case._arcs])
    totals = np.array([capacity[..., row.arcs].sum(axis=2) for row in rows])
    amounts = np.array([row.amount for row in rows])
    room = np.abs(
        totals - np.array([case._room.initial[row.arcs].sum() for row in rows])[:, None, None]
    )
    binds = (np.abs(totals - amounts[:, None]) <= _NEAR * room + 1e-6 * totals).mean(axis=1)
    if isinstance(solved.rule, TreeRule):
        worth = solved.rule.limit_worth * binds.any(axis=1)
    else:
        worth = np.array(
            [
                _worth(solved, case, row, workers) if own.any() else 0
                for row, own in zip(rows, binds, strict=True)
            ],
            float,
        )
    dims, names = ["limit", "period"], [row.name for row in rows]
    variables = {
        "amount": variable(dims, amounts, "the limit", "as in its table"),
        "total": variable(dims, totals.mean(axis=1), "mean total capacity", "as in its table"),
        "binds": variable(dims, binds, "share of the scenarios in which it binds", "1"),
        "worth": variable(["limit"], worth, "what a unit more of room would save", "cost units"),
    }
    labels = [row.name + f" ({row.words})" * (names.count(row.name) > 1) for row in rows]
    coords = {
        "limit": labels,
        "sense": ("limit", [row.words for row in rows]),
        "period": runs["period"].to_numpy(),
    }
    return xr.Dataset(variables, coords)


def _worth(solved: Solved, case: Case, row: LimitRow, workers: Workers) -> float:
    step = _LOOSER * row.amount[np.isfinite(row.amount)].max() or _LOOSER
    change = {
        "at_most" if row.sign == AT_MOST else "at_least": tuple(
            (row.amount + row.sign * step).clip(0).tolist()
        )
    }
    looser = [own.model_copy(update=change) if own.name == row.name else own for own in case.limits]
    model = model_of(variant(case, limits=looser), solved.options.single_stage)
    assert isinstance(model, CaseModel)
    options = tuned_options(solved, model, solved.options.gap, _ITERATIONS)
    _, record = retrained(model, solved.risk, options, warm_start(solved), workers)
    return max(solved.record.lower_bound - record.lower_bound, 0) / step


def limits_table(found: xr.Dataset) -> pd.DataFrame:
    rows, periods = (
        {},
        found.coords.get("period_name", "period " + found["period"].astype(str)).to_numpy(),
    )
    for name in found.indexes["limit"]:
        own = found.sel(limit=name)
        amounts = ", ".join(dict.fromkeys(map(figure, own["amount"].to_numpy())))
        shares = zip(periods, own["binds"].to_numpy(), strict=True)
        binds = [
            f"{period}" + f" ({share:.0%} of futures)" * bool(share < 1)
            for period, share in shares
            if share
        ]
        state = f"binds in {', '.join(binds)}" if binds else "does not bind"
        rows[name] = (
            f"{own['sense'].item()} {amounts}",
            state,
            f"about {figure(own['worth'].item())}" if binds else "nothing",
        )
    return pd.DataFrame.from_dict(
        rows, "index", columns=["Total", "In the plan", "A unit more of room would save"]
    )


def limits_text(found: xr.Dataset) -> str:
    rows = limits_table(found).itertuples(name=None)
    lines = (
        f"  {name}, {total}: {state}. A unit more of room would save {worth}."
        for name, total, state, worth in rows
    )
    return "\n".join(["Limits:", *lines])


def at_maximum(case: Case, runs: xr.Dataset) -> list[int] | None:
    """The arcs that some scenario expands right up to `capacity_max`, if that is what limits it."""
    if not case._kind.adds_capacity or case.projects is not None:
        return None
    tables = pd.concat(case._arcs.values())
    first, most = tables["capacity"].to_numpy(), tables["capacity_max"].to_numpy()
    reached = np.hstack(
        [runs[f"{kind}_capacity"].max(["scenario", "period"]) for kind in case._arcs]
    )
    return np.flatnonzero((most > first) & (most - reached <= _NEAR * (most - first))).tolist()
