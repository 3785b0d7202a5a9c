"""The whole scenario tree as one LP or MIP, for checking a small problem."""
