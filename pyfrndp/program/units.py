"""Units: the typical size of each quantity, so that no tolerance depends on how it is measured.

A unit is a power of two, so that dividing by it loses no digit.
"""

import numpy as np
from numpy.typing import ArrayLike

from pyfrndp.support.arrays import Floats

# A limit of more units than this stands for none.
VAST = 1e9
# Double precision can serve no two costs, or terms of a row, that are further apart than this.
WIDEST = 1e15


def power_of_two(sizes: ArrayLike) -> Floats:
    """The nearest one to each positive size."""
    return np.exp2(np.log2(sizes).round())


def unit_of(sizes: ArrayLike, default: float = 1.0) -> float:
    """A unit for these numbers: the lower quartile of their distinct magnitudes.

    It errs small, as huge penalties and limits are common, and too large a unit would hide errors.
    """
    sizes = np.abs(np.asarray(sizes, float)).ravel()
    distinct = np.unique(power_of_two(sizes[(sizes > 0) & np.isfinite(sizes)]))
    return float(distinct[(len(distinct) - 1) // 4]) if len(distinct) else default
