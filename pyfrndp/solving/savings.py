"""A target for the gap as a share of what building saves."""

from dataclasses import replace

from pyfrndp.program.gap import OPTIMAL_GAP
from pyfrndp.program.options import Options
from pyfrndp.results.stakes import cost_of_nothing
from pyfrndp.results.storage import Solved
from pyfrndp.support.workers import OutOfTime, Workers

# Each further run aims this far under what is needed, and at most so many times sharper.
_MARGIN, _SHARPER = 0.9, 10


def sharper_gap(solved: Solved, share: float, workers: Workers) -> float | None:
    """The gap to go on to. None once the share is met, or if the run missed its own target."""
    record = solved.record
    if record.status != "gap_reached" or record.iterations == solved.options.iteration_limit:
        return None
    try:
        saving = cost_of_nothing(solved, workers).low - record.upper_bound
    except OutOfTime:
        return None
    if record.upper_bound - record.lower_bound <= share * saving:
        return None
    return max(_MARGIN * share * saving / record.lower_bound, record.gap / _SHARPER, OPTIMAL_GAP)


def what_is_left(options: Options, gap: float, seconds: float, iterations: int) -> Options:
    """Of the limits, after a run of that length."""
    time_limit = options.time_limit and max(options.time_limit - seconds, 0.001)
    iteration_limit = options.iteration_limit and max(options.iteration_limit - iterations, 1)
    return replace(options, gap=gap, time_limit=time_limit, iteration_limit=iteration_limit)
