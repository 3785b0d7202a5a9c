"""The gap between two bounds."""

import math

# Bounds this close prove a plan optimal. It is a hundred times the tolerance of one solve.
OPTIMAL_GAP = 1e-7


def relative_gap(lower: float, upper: float) -> float:
    """`(upper - lower) / |lower|`."""
    if lower == 0:
        return math.copysign(math.inf, upper) if upper else 0.0
    return math.inf if lower == -math.inf else (upper - lower) / abs(lower)


def rounded(bound: float, cost_unit: float) -> float:
    """A bound within rounding of 0 is 0, or no relative gap could ever close there."""
    return bound if abs(bound) > 1e-12 * cost_unit else 0.0
