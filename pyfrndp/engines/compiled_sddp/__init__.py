"""SDDP on the compiled simplex method, for linear and convex programs with large trees.

Read `pools`, `passes` and `sddp` first.
"""
