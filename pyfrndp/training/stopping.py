"""When a run has reached its gap, and when it has stalled."""

from dataclasses import dataclass, field

import numpy as np

from pyfrndp.program.gap import OPTIMAL_GAP, relative_gap
from pyfrndp.program.options import Options
from pyfrndp.training.record import Record

# The paper's stall tolerance of 0.1 is about this share of its costs.
_STALL = 3e-8
# A case also stalls once its bounds move by less than this share of the gap that is left.
SLOW = 0.1


@dataclass
class History:
    """By iteration, what the method itself reported.

    Attributes:
        lower: Its lower bounds, without any that the run inherited.
        upper: Its upper values, if it has any of its own.
        excess: Its guesses at how much more the rule costs than the lower bound.
    """

    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    excess: list[float] = field(default_factory=list)


def gap_status(record: Record, options: Options, *, dual: bool) -> str:
    """`optimal`, `gap_reached`, or nothing. Only a deterministic bound can prove the first."""
    own = record.policy_bound
    exact = own and own.kind == "deterministic"
    if own and exact and abs(relative_gap(record.lower_bound, own.value)) <= OPTIMAL_GAP:
        return "optimal"
    target = max(options.gap, OPTIMAL_GAP) if dual else options.gap
    return "gap_reached" if target and 0 <= record.gap <= target else ""


def stalled(
    record: Record, history: History, options: Options, *, if_slow: bool, watch_excess: bool
) -> bool:
    """Whether no bound has moved by more than the tolerance in the last `stall_iterations`.

    `if_slow` widens the default tolerance to a share of the gap. `watch_excess` also waits for the
    policy, which may still gain when the lower bound is all but final.
    """
    window = options.stall_iterations + 1
    if len(history.lower) < window:
        return False
    moves = [np.ptp(values[-window:]) for values in (history.lower, history.upper) if values]
    if watch_excess:
        moves.append(np.ptp(np.minimum.accumulate(history.excess[1:])[-window:]))
    if (tolerance := options.stall_tolerance) is None:
        tolerance = _STALL * abs(record.lower_bound)
        if if_slow and (left := float(np.median(history.excess[-5:]))) < np.inf:
            tolerance = max(tolerance, SLOW * left)
    return bool(max(moves) <= tolerance)
