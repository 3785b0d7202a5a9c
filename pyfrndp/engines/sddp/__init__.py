"""Stochastic dual dynamic programming. `sddp` is the algorithm, and the rest speeds it up."""
