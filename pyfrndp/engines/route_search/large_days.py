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
    oracles, designs, scales = (
        [model.oracles[k] for k in periods[first]],
        designs[first],
        scales[first],
    )
    detailed = np.bincount(repeat, detailed) > 0

    def run(solver: BusDays, own: Ints) -> list[tuple[Figures, Figures]]:
        timetables = np.array(
            [day.timetable for day in solver.scheduled(designs[own], scales[own])]
        )
        made = zip(own, solver.operated(designs[own], scales[own], timetables), strict=True)
        return [
            model.reported(oracles[k].service, day.flows, day.tolls, detailed[k]) for k, day in made
        ]

    results = WarmDays(workers).map(run, oracles, designs, scales)
    return [results[day] for day in repeat]
