"""When a run has reached its gap, and when it has stalled."""

from dataclasses import dataclass, field, replace

import numpy as np

from pyfrndp.program.gap import OPTIMAL_GAP, relative_gap
from pyfrndp.program.options import Options
from pyfrndp.training.record import Record

# The paper's stall tolerance of 0.1 is about this share of its costs.
_STALL = 3e-8
# A case also stalls once its bounds move by less than this share of the gap that is left.
_SLOW = 0.1
# The iterations without progress after which a method may give way to its successor.
_PATIENCE = 6


@dataclass
class History:
    """By iteration, what the method itself reported.

    Attributes:
        lower: Its lower bounds, without any that the run inherited.
        upper: Its upper values, if it has any of its own.
        excess: Its guesses at how much more the rule costs than the lower bound.
        policy: The best bound on a rule's cost that had been taken, or infinity.
    """

    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    excess: list[float] = field(default_factory=list)
    policy: list[float] = field(default_factory=list)


def gap_status(record: Record, options: Options, *, dual: bool) -> str:
    """`optimal`, `gap_reached`, or nothing. Only a deterministic bound can prove the first."""
    own = record.policy_bound
    exact = own and own.kind == "deterministic"
    if own and exact and abs(relative_gap(record.lower_bound, own.value)) <= OPTIMAL_GAP:
        return "optimal"
    target = max(options.gap, OPTIMAL_GAP) if dual else options.gap
    return "gap_reached" if target and 0 <= record.gap <= target else ""


def impatient(options: Options) -> Options:
    """For a method whose successor's bound is as deterministic: nothing is gained by waiting."""
    return replace(options, stall_iterations=min(options.stall_iterations, _PATIENCE))


def against_the_gap(options: Options, record: Record) -> Options:
    """For a sampled bound, which may never reach the target however long the lower creeps up."""
    if options.stall_tolerance is not None:
        return options
    return replace(options, stall_tolerance=_SLOW * max(record.upper_bound - record.lower_bound, 0))


def _policy_gains(history: History, window: int, lower: float) -> bool:
    """Whether its bound has lately come down by a share of the gap, or its guessed excess has."""
    guesses = np.array_split(np.array(history.excess[-2 * window :]), 2)
    bounded = history.policy[-window] - lower, history.policy[-1] - lower
    return any(
        OPTIMAL_GAP * abs(lower) < later < (1 - _SLOW) * earlier
        for earlier, later in (bounded, map(np.mean, guesses))
    )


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
        if options.gap and not history.upper and _policy_gains(history, window, record.lower_bound):
            return False
        tolerance = _STALL * abs(record.lower_bound)
        if if_slow and (left := float(np.median(history.excess[-5:]))) < np.inf:
            tolerance = max(tolerance, _SLOW * left)
    return bool(max(moves) <= tolerance)
