"""The gap between two bounds."""

import math

# Bounds this close prove a plan optimal. It is a hundred times the tolerance of one solve.
OPTIMAL_GAP = 1e-7
# A number of under this share of its unit can't be told from 0.
ROUNDING = 1e-12


def relative_gap(lower: float, upper: float) -> float:
    """`(upper - lower) / |lower|`."""
    if lower == 0:
        return math.copysign(math.inf, upper) if upper else 0.0
    return math.inf if lower == -math.inf else (upper - lower) / abs(lower)
