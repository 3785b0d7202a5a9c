"""The piecewise-linear functions that a model's costs may have."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyfrndp.models.custom.expressions import Expression, aligned, as_expression, convex
from pyfrndp.support.errors import InputError


def maximum(*values: Any) -> Expression:
    """The highest of some expressions or numbers, entry by entry. It is convex, so a cost."""
    pieces = _pieces("maximum", values)
    return _highest(f"maximum({', '.join(map(repr, pieces))})", pieces)


def minimum(*values: Any) -> Expression:
    """The lowest of some expressions or numbers, entry by entry. It is concave, so a gain."""
    pieces = _pieces("minimum", values)
    return -_highest(f"minimum({', '.join(map(repr, pieces))})", [-piece for piece in pieces])


def piecewise(expression: Expression, x: ArrayLike, y: ArrayLike) -> Expression:
    """The function that joins the points (x, y), and goes straight on beyond their ends.

    With slopes that rise it can be a cost, and with slopes that fall a gain.
    """
    try:
        xs, ys = np.array([x, y], float)
        sound = xs.ndim == 1 and len(xs) > 1 and np.isfinite([xs, ys]).all()
    except (TypeError, ValueError):
        sound = False
    if not (sound and (np.diff(xs) > 0).all()):
        raise InputError("piecewise takes two or more rising x, and a finite y for each.")
    base, slopes = as_expression(expression, {}), np.diff(ys) / np.diff(xs)
    bends, text = np.diff(slopes), f"piecewise({base!r})"
    signs = set(np.sign(bends[np.abs(bends) > 1e-12 * np.abs(slopes).max()]))
    if len(signs) > 1:
        raise InputError(
            f"{text} is neither convex nor concave, as its slopes both rise and fall. Use integer "
            "decisions to choose among its parts."
        )
    pieces = [slope * (base - a) + b for slope, a, b in zip(slopes, xs, ys, strict=False)]
    if not signs:
        return pieces[0]
    sign = signs.pop()
    return _highest(text, [sign * piece for piece in pieces]) * sign


def _pieces(name: str, values: tuple[Any, ...]) -> list[Expression]:
    expressions = [value for value in values if isinstance(value, Expression)]
    if len(values) < 2 or not expressions:
        raise InputError(f"{name} takes two or more values, at least one of them an expression.")
    return aligned(expressions[0], *values)[1:]


def _highest(text: str, pieces: list[Expression]) -> Expression:
    return convex(text, pieces, np.max([piece._least() for piece in pieces], axis=0))
