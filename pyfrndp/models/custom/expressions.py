"""Linear expressions whose coefficients may be linear in the noise."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Literal, NamedTuple, NoReturn

from pyfrndp.support.errors import InputError


class Symbol(NamedTuple):
    """`owner` is the model, for a state, and otherwise the stage."""

    kind: Literal["before", "after", "decision", "noise"]
    place: int
    name: str
    owner: object


Product = tuple[Symbol | None, Symbol | None]


class Expression:
    """Combine these with `+`, `-`, `*` and `/`, and compare them with `<=`, `>=` or `==`."""

    __array_ufunc__ = None  # numpy's numbers then defer to the methods here

    def __init__(self, terms: dict[Product, float]) -> None:
        """`terms` maps (variable or None, noise or None) to a coefficient."""
        self._terms = terms

    def __add__(self, other: "Expression | float") -> "Expression":
        terms = dict(self._terms)
        for product, factor in as_expression(other)._terms.items():
            terms[product] = terms.get(product, 0.0) + factor
        return Expression(terms)

    def __mul__(self, other: "Expression | float") -> "Expression":
        terms: dict[Product, float] = {}
        for left, a in self._terms.items():
            for right, b in as_expression(other)._terms.items():
                product = (_either(left[0], right[0]), _either(left[1], right[1]))
                terms[product] = terms.get(product, 0.0) + a * b
        return Expression(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Expression":
        return self * -1

    def __sub__(self, other: "Expression | float") -> "Expression":
        return self + -as_expression(other)

    def __rsub__(self, other: float) -> "Expression":
        return -self + other

    def __truediv__(self, other: float) -> "Expression":
        if not isinstance(other, Real) or other == 0:
            raise InputError(f"An expression can be divided only by a non-zero number: {other!r}.")
        return self * (1 / other)

    def __le__(self, other: "Expression | float") -> "Constraint":
        return Constraint(self - other, "<=")

    def __ge__(self, other: "Expression | float") -> "Constraint":
        return Constraint(self - other, ">=")

    def __eq__(self, other: "Expression | float") -> "Constraint":  # type: ignore[override]
        return Constraint(self - other, "==")

    def __repr__(self) -> str:
        return " ".join(
            " ".join([f"{factor:+g}", *(symbol.name for symbol in product if symbol)])
            for product, factor in self._terms.items()
        )


@dataclass(frozen=True, eq=False)
class Constraint:
    """`expression`, compared with zero."""

    expression: Expression
    sense: Literal["<=", ">=", "=="]

    def __bool__(self) -> NoReturn:
        raise InputError(
            "A constraint is neither true nor false. Write a <= x <= b as two constraints, "
            "and state max or min with a decision of its own."
        )


def symbol(
    kind: Literal["before", "after", "decision", "noise"], place: int, name: str, owner: object
) -> Expression:
    made = Symbol(kind, place, name, owner)
    return Expression({(None, made) if kind == "noise" else (made, None): 1.0})


def as_expression(value: object) -> Expression:
    if isinstance(value, Expression):
        return value
    if isinstance(value, Real) and math.isfinite(value):
        return Expression({(None, None): float(value)})
    if isinstance(value, dict):
        raise InputError("This is a whole indexed variable; pick one entry, or sum its .values().")
    raise InputError(f"An expression takes finite numbers and other expressions; got {value!r}.")


def _either(left: Symbol | None, right: Symbol | None) -> Symbol | None:
    if left and right:
        remedy = "list the product as noise of its own" if left.kind == "noise" else "linearise it"
        raise InputError(f"{left.name} times {right.name} is not linear; {remedy}.")
    return left or right
