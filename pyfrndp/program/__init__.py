"""Programs: multi-stage stochastic problems as sparse matrices, and how their risk is measured.

A program is all that an engine sees of a model.
"""
