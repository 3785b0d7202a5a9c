"""SDDP with one cut for all of a stage's outcomes, on a compiled simplex method.

It serves linear and convex programs with large trees. Read `passes` first, and then `sddp`.
"""
