"""How this folder's kernels are compiled."""

from pyfrndp.engines.trees.timed.kernels import TIMED_SOURCE
from pyfrndp.support.kernels import Function, compiled


def kernel(function: Function) -> Function:
    return compiled(function, TIMED_SOURCE)
