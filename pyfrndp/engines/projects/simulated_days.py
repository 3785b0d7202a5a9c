"""A simulation's days of the paper's kind, where the simplex method would be too slow."""

from collections.abc import Sequence

import numpy as np

from pyfrndp.engines.trees.timed.fixed_days import FixedDays
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.simulation import Days, solved_days
from pyfrndp.program.distributions import grid_weights
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers

# Days that differ only in one scale of demand are run as blends of so many, solved to this gap.
_SOLVED, _GAP = 12, 1e-3


def simulated_days(
    model: CaseModel,
    states: Floats,
    daily: Floats,
    flows: Sequence[int],
    days: list[tuple[int, int]],
    routing: str,
    workers: Workers,
) -> Days:
    """As `solved_days`."""
    if not isinstance(model, SavModel) or model.small_days or routing != "optimal" or not days:
        return solved_days(model, states, daily, flows, days, routing, workers)
    (scenario, period), arcs = np.transpose(days), model.network.arcs
    state, shock = states[scenario, period], daily[scenario, period]
    scale = model.network.days.scales(state[:, arcs:], shock)
    alike = np.column_stack([period, state[:, :arcs], scale * (scale.shape[1] > 1)])
    alike = np.unique(alike, axis=0, return_inverse=True)[1].ravel()
    # Each blend is some of the `days`, the days to solve for them, and their weights.
    solved, blends = list[int](), []
    for own in (np.flatnonzero(alike == kind) for kind in range(alike.max() + 1)):
        scales, first = np.unique(scale[own, 0], return_index=True)
        spread = np.abs(scales[:, None] - np.linspace(scales[0], scales[-1], _SOLVED)).argmin(
            axis=0
        )
        kept = np.union1d(spread, scales.searchsorted(scale[own[np.isin(scenario[own], flows)], 0]))
        blends.append(
            (own, len(solved) + np.arange(len(kept)), grid_weights([scales[kept]], scale[own, :1]))
        )
        solved += own[first[kept]].tolist()
    solver = FixedDays(model, period[solved], state[solved], shock[solved], workers)
    solver.solve(_GAP, np.ones(len(solved)))
    found: Days = {}
    for own, numbers, weights in blends:
        parts = [solver.figures_of(number) for number in numbers.tolist()]
        for day, blend in zip(own, weights.T, strict=True):
            figures = {name: blend @ np.array([part[name] for part in parts]) for name in parts[0]}
            found[days[day]] = (
                figures,
                solver.details_of(numbers[blend.argmax()]) if scenario[day] in flows else {},
            )
    return found
