"""Shrinking a network to a size that solves. `reduction` puts the steps together."""
