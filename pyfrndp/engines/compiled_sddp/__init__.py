"""SDDP on the compiled simplex method, for linear and convex programs with large trees.

Read `pools`, `passes` and `sddp` first. `small` solves a stage with many cuts by a simplex method
of our own, which is in `simplex`, `multi_cut` and `outcomes`.
"""
