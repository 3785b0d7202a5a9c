"""The rules that a plan of projects must keep, as rows of a program."""

import numpy as np

from pyfrndp.lp import LinearProgram
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.program.assembly import Assembly
from pyfrndp.support.arrays import Flags, Floats, Ints
from pyfrndp.support.errors import InputError, SolverError

# A plan in whole numbers need not be the very nearest.
_NEAREST_GAP = 0.05


def plan_columns(lp: Assembly, model: ProjectModel) -> Ints:
    """Add a plan that keeps all the rules but whole numbers, and return its columns."""
    tree, own, money = model.tree, model.investments, model.case._money
    plan = lp.columns((tree.nodes, len(own.most)), 0, 0, own.most, unit=own.size)
    most = np.where(own.allowed[tree.period], np.inf, 0)
    put_started(lp, model, plan, lp.rows(plan.shape, own.forced[tree.period], most), 1.0)
    if np.isfinite(money.budget).any():
        spent = lp.rows(tree.nodes, upper=money.budget[tree.period])
        put_started(lp, model, plan, spent[:, None], model.prices)
    lp.put(lp.rows((tree.nodes, len(own.requires), 1), upper=0), plan[:, own.requires], [1, -1])
    lp.put(lp.rows((tree.nodes, len(own.excludes), 1), upper=1), plan[:, own.excludes])
    for row in model.case._limits:
        room = row.amount[tree.period] - model.network.capacity[row.arcs].sum()
        totals = lp.rows(tree.nodes, upper=row.sign * room)
        put_opened(lp, model, plan, totals[:, None], row.sign * own.adds[:, row.arcs].sum(axis=1))
    return plan


def put_started(
    lp: Assembly, model: ProjectModel, plan: Ints, rows: Ints, factors: Floats | float
) -> None:
    """Add what each node starts to its rows."""
    lp.put(rows, plan, factors)
    lp.put(rows, plan[model.tree.parent], -1.0 * (model.tree.period > 0)[:, None] * factors)


def put_opened(lp: Assembly, model: ProjectModel, plan: Ints, rows: Ints, factors: Floats) -> None:
    """Add what each node has open to its rows."""
    lp.put(rows, np.take_along_axis(plan, model.opened_from, 0), factors * (model.opened_from >= 0))


def never_falling(model: ProjectModel, plan: Floats) -> Floats:
    """By not even a solver's tolerance."""
    for node in range(1, model.tree.nodes):
        plan[node] = np.maximum(plan[node], plan[model.tree.parent[node]])
    return plan


def first_plan(model: ProjectModel) -> Floats:
    """One that builds little more than it must."""
    own, limits, nothing = model.investments, model.case._limits, np.zeros(model.prices.shape)
    if not model.case._must_build:
        return nothing
    try:
        return nearest_plan(model, nothing, own.whole)
    except SolverError:
        parts = [
            f"start {own.projects[k]} as decided" for k in np.flatnonzero(own.forced.any(axis=0))
        ]
        parts += [f"meet the limit {name!r}" for name in dict.fromkeys(row.name for row in limits)]
        raise InputError(
            f"No plan of {model.case.name} can {' and '.join(parts)}, within the budget, the lead "
            "times and the projects' requires and excludes. Loosen one of those."
        ) from None


def nearest_plan(model: ProjectModel, wanted: Floats, whole: Flags) -> Floats:
    """Of those that keep the rules, and have whole numbers of the investments that are `whole`."""
    lp, size = Assembly(), model.investments.size
    plan, apart = plan_columns(lp, model), lp.rows(wanted.shape, wanted, wanted)
    lp.put(apart, plan)
    lp.put(apart, lp.columns((2, *wanted.shape), 1 / size, unit=size), [[[1]], [[-1]]])
    program, columns = LinearProgram(lp.finish()), plan[:, whole].ravel()
    solution = program.solve_whole(columns, _NEAREST_GAP) if len(columns) else program.solve()
    return never_falling(model, solution.values[plan])
