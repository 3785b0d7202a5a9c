"""The paper's day, which follows every vehicle through time steps, as the trees solve it.

From the bottom up:

- `kernels`, `layout`: the arrays that the kernels read, with 16 days in one SIMD value.
- `paths`, `steps`, `pdhg`, `iterate`: the days' LP, and its first-order solver.
- `repair`: from an inexact solution to valid prices and feasible flows.
- `solver`, `operation`, `checking`: what the trees, the policy and its file ask of a day.
- `proofs`, `sddp_start`, `one_day`: the plan's tolls, and what the trees give SDDP.
"""
