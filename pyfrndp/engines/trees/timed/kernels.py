"""How this folder's kernels are compiled."""

from pyfrndp.engines.trees.design_steps import DESIGN_SOURCE
from pyfrndp.engines.trees.parameters import PARAMETERS_SOURCE
from pyfrndp.support.kernels import Function, compiled, source_hash, subroutine
from pyfrndp.support.lanes import LANES_SOURCE

TIMED_SOURCE = source_hash(__file__, "kernels", "layout", "paths", "pdhg")
TIMED_SOURCE += LANES_SOURCE + DESIGN_SOURCE + PARAMETERS_SOURCE


def kernel(function: Function, *, allocates: bool = True) -> Function:
    """One that makes no arrays skips reference counts, which threads would fight over."""
    return compiled(function, TIMED_SOURCE, _nrt=allocates)


def inner_kernel(function: Function, inline: str = "never") -> Function:
    """One that makes no arrays, and that only other kernels call."""
    return subroutine(function, _nrt=False, inline=inline)
