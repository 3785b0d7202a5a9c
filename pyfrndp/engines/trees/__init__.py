"""Plans of capacity, on two small scenario trees that bracket the problem.

`docs/trees.md` has the mathematics. From the bottom up:

- `parameters`: the constants that tune them.
- `shocks`, `branching`, `trees`, `weights`: the trees, and their chances under a risk measure.
- `forest`, `design_steps`, `designs`, `solution`: their building decisions, and how those move.
- `solver`: all that they know of a day. `timed` and `static` are its two `kinds`.
- `lower`, `upper`, `budgets`, `bracket`: from an inexact solution to valid bounds.
- `rule`, `cuts`, `saving`: the policy, its cuts and its file.
- `training`: the loop that refines the trees.
"""
