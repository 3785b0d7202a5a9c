"""The SAV model on two small scenario trees that bracket it, solved by a first-order method.

`docs/trees.md` has the mathematics. From the bottom up:

- `lanes`, `layout`: 16 days in one SIMD value, and the arrays that the kernels read.
- `shocks`, `branching`, `trees`, `weights`: the trees, and their chances under a risk measure.
- `forest`, `paths`, `steps`, `designs`, `pdhg`, `solver`, `solution`: their LP, and its solver.
- `repair`, `lower`, `upper`, `bracket`: from an inexact solution to valid bounds.
- `rule`, `operation`, `cuts`, `saving`: the policy, its days, its cuts and its file.
- `training`, `sddp_start`, `one_day`: the loop that refines the trees, and what they give SDDP.
"""
