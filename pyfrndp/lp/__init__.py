"""Linear and mixed-integer programs, solved by HiGHS in scaled units and then checked.

Read `problem`, `solution` and `highs` first. `continuous` and `integer` put them together, and
`linear_program` is what the rest of the package uses.

`small` solves a stage with many cuts by a compiled method of our own, which is in `simplex`,
`multi_cut` and `outcomes`.
"""

from pyfrndp.lp.linear_program import LinearProgram
from pyfrndp.lp.solution import Solution

__all__ = ["LinearProgram", "Solution"]
