"""Sparse matrices that are the same under every release of scipy."""

from typing import Any

from scipy import sparse


def matrix_of(values: Any, places: Any, shape: Any) -> sparse.csr_array:
    """With the values at one (row, column) summed, and each row's columns in order.

    scipy 1.13.0 does neither when it makes a compressed matrix from such entries.
    """
    matrix = sparse.csr_array((values, tuple(places)), shape=shape)
    matrix.sum_duplicates()
    return matrix
