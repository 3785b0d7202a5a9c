"""How this folder's kernels are compiled."""

from typing import Any

from pyfrndp.support.kernels import Function, compiled, source_hash, subroutine
from pyfrndp.support.lanes import LANES_SOURCE

# The cost of a link that is closed. It is finite, so that 0 times it is 0.
CLOSED = 1e30

_NAMES = "kernels", "hierarchy", "routing", "empties", "network", "traffic"
_SOURCES = source_hash(__file__, *_NAMES) + LANES_SOURCE
_FAST = {"reassoc", "contract", "nsz"}


def kernel(function: Function) -> Function:
    """It makes no arrays, and so skips reference counts, which threads would fight over."""
    return compiled(function, _SOURCES, _nrt=False, fastmath=_FAST)


def inner_kernel(function: Function, **options: Any) -> Function:
    """One that only other kernels call."""
    return subroutine(function, _nrt=False, fastmath=_FAST, **options)
