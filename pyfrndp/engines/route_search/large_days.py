"""Running a plan's days by the first-order method, where the simplex method would take too long."""

from collections.abc import Sequence

import numpy as np

from pyfrndp.engines.bus_days.timetables import BusDays
from pyfrndp.engines.route_search.warm_days import WarmDays
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.report import Figures
from pyfrndp.rules.days import distinct
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import Workers


def run_days(
    model: BrtModel, days: Sequence[tuple[int, Floats, Floats, bool]], workers: Workers
) -> list[tuple[Figures, Figures]]:
    """As an `Operator` does. Each day is a period, a state, a shock, and whether it is detailed."""
    periods, states, shocks, detailed = map(np.array, zip(*days, strict=True))
    designs, scales = model.oracles[0].split(states[:, : len(model.program.state_names)], shocks)
    first, repeat = distinct(periods[:, None], designs, scales)
    designs, scales, detailed = designs[first], scales[first], np.bincount(repeat, detailed) > 0
    oracles = [model.oracles[period] for period in periods[first]]

    def run(solver: BusDays, own: Ints) -> list[tuple[Figures, Figures]]:
        block, service = (designs[own], scales[own]), oracles[own[0]].service
        timetables = np.array([day.timetable for day in solver.scheduled(*block)])
        made = zip(solver.operated(*block, timetables), detailed[own], strict=True)
        return [model.reported(service, day.flows, day.tolls, wanted) for day, wanted in made]

    results = WarmDays(workers).map(run, oracles, designs, scales)
    return [results[day] for day in repeat]
