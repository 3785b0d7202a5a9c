"""Linear and mixed-integer programs, solved by HiGHS in scaled units and then checked.

Read `problem`, `solution` and `highs` first. `continuous` and `integer` put them together, and
`linear_program` is what the rest of the package uses.
"""

from pyfrndp.lp.linear_program import LinearProgram
from pyfrndp.lp.solution import Solution

__all__ = ["LinearProgram", "Solution"]
