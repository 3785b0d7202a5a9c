"""Expressions: linear in the variables, with coefficients that may be linear in the noise.

A convex term, such as a square, counts as one more variable until a stage's cost takes it.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, KeysView, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from pyfrndp.models.custom.alignment import positions, read_data, read_labels, read_over, sources
from pyfrndp.models.custom.iteration import guarded
from pyfrndp.models.custom.statement import Comparison, Over, Variable, size_of
from pyfrndp.models.custom.terms import Block, Terms, merged
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.errors import InputError

_DATA = (Mapping, pd.Series, pd.DataFrame, xr.DataArray, np.ndarray, list)
_SHOWN = 6


class Expression:
    """Combine these with `+`, `-`, `*`, `/` and `**`, and compare them with `<=`, `>=` or `==`."""

    # numpy and pandas then defer to the methods here.
    __array_ufunc__, __pandas_priority__ = None, 10_000

    def __init__(self, over: Over, parts: Iterable[Any]) -> None:
        """`parts` are `Terms`, or tuples of parts, so that a long sum copies nothing."""
        self._over, self._parts = over, tuple(parts)

    @cached_property
    def _terms(self) -> list[Terms]:
        found, pending = [], [self._parts]
        while pending:
            if isinstance(part := pending.pop(), Terms):
                found.append(part)
            else:
                pending += reversed(part)
        return merged(found)

    def __add__(self, other: Any) -> "Expression":
        left, right = aligned(self, other)
        return expression(left._over, (left._parts, right._parts))

    def __mul__(self, other: Any) -> "Expression":
        if isinstance(other, Real) and math.isfinite(other):
            scaled = (terms._replace(factor=terms.factor * float(other)) for terms in self._terms)
            return expression(self._over, scaled)
        left, right = aligned(self, other)
        if (ratio := _ratio(left, right)) is not None:
            return right**2 * expression(left._over, [Terms.of(None, ratio)])
        # So is (10 - q) * q a square, once it is multiplied out.
        if all(any(terms.variable for terms in side._terms) for side in (left, right)):
            (a, b), (c, d) = _variable_and_rest(left), _variable_and_rest(right)
            if _ratio(a, c) is not None:
                return a * c + a * d + b * c + b * d
        pairs = itertools.product(left._terms, right._terms)
        return expression(left._over, (_product(*pair) for pair in pairs))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Expression":
        return self * -1

    def __sub__(self, other: Any) -> "Expression":
        return self + -as_expression(other, self._over)

    def __rsub__(self, other: Any) -> "Expression":
        return -self + other

    def __truediv__(self, other: Any) -> "Expression":
        known = isinstance(other, (Real, *_DATA)) and not isinstance(other, Expression)
        [terms] = (divisor := as_expression(other if known else 0, self._over))._terms
        if not terms.factor.all():
            raise InputError(f"An expression can be divided only by a non-zero number: {other!r}.")
        return self * expression(divisor._over, [terms._replace(factor=1 / terms.factor)])

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise InputError(f"Dividing by {self!r} is not linear; state it with fr.piecewise.")

    def __pow__(self, exponent: float) -> "Expression":
        text = f"({self!r}) ** {exponent!r}"
        if not (isinstance(exponent, Real) and 1 <= exponent < math.inf):
            raise InputError(f"{text} is not a convex power, which needs a number of 1 or more.")
        if exponent == 1:
            return self
        curved = any(t.variable and t.variable.kind == "convex" for t in self._terms)
        if (exponent % 2 or curved) and self._least().min() < 0:
            raise InputError(
                f"{text} is not convex, as its base may be negative. Give its variables bounds, or "
                "take the power of abs(...) or of fr.maximum(..., 0)."
            )
        return convex(text, [self], np.zeros(size_of(self._over)), float(exponent))

    def __abs__(self) -> "Expression":
        return convex(f"abs({self!r})", [self, -self], np.zeros(size_of(self._over)))

    def __le__(self, other: Any) -> "Constraint":
        return Constraint(self - other, "<=")

    def __ge__(self, other: Any) -> "Constraint":
        return Constraint(self - other, ">=")

    def __eq__(self, other: Any) -> "Constraint":  # type: ignore[override]
        return Constraint(self - other, "==")

    def __repr__(self) -> str:
        rows = ((t, row) for t in self._terms for row in range(t.element.searchsorted(1)))
        texts = [terms.text(row) for terms, row in itertools.islice(rows, _SHOWN + 1)]
        text = " ".join([*texts[:_SHOWN], *["..."] * (len(texts) > _SHOWN)]).removeprefix("+1 ")
        return f"{text}, and so on over {', '.join(self._over)}" if self._over else text or "0"

    def _least(self) -> Floats:
        """By entry, a number that it is never below."""
        size = size_of(self._over)
        return np.sum([np.bincount(t.element, t.limits()[0], size) for t in self._terms], axis=0)

    def _taken(self, over: Over, source: Ints) -> "Expression":
        return expression(over, (terms.taken(source) for terms in self._terms))

    def _moved(self, over: Over, target: Ints) -> "Expression":
        return expression(over, (terms.moved(target) for terms in self._terms))


class Scalar(Expression):
    """One expression. Were `Array` a subclass of it, Python would turn `scalar <= array` round."""


class Array(Expression, Mapping[Any, Expression]):  # type: ignore[misc]
    """Expressions over labelled dimensions, which line up by name and by label.

    It is also a dictionary: by label or, with several dimensions, by tuple of labels.
    """

    def __getitem__(self, key: Any) -> Expression:
        labels, element = (key,) if len(self._over) == 1 else key, 0
        if not isinstance(labels, tuple) or len(labels) != len(self._over):
            raise KeyError(key)
        for label, places in zip(labels, self._places, strict=True):
            element = element * len(places) + places[label]
        parts = []
        for terms in self._terms:
            rows = slice(*terms.element.searchsorted((element, element + 1)))
            parts.append(terms.at(rows, terms.element[rows] - element))
        return Scalar({}, parts)

    def __iter__(self) -> Iterator[Any]:
        first, *others = self._over.values()
        return itertools.product(first, *others) if others else guarded(first)

    def keys(self) -> KeysView[Any]:
        first, *others = self._over.values()
        return dict.fromkeys(itertools.product(first, *others) if others else first).keys()

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "An array of expressions can't be turned into numbers, as numpy or pandas tried here. "
            "Put it on the left, as in x @ prices, or use its own methods, such as x.sum()."
        )

    def __len__(self) -> int:
        return size_of(self._over)

    def __matmul__(self, other: Any) -> Expression:
        """The product, summed over the dimensions that both have."""
        other = as_expression(other, self._over)
        shared, product = [dim for dim in self._over if dim in other._over], self * other
        return Array(product._over, (terms.without_zeros() for terms in product._terms)).sum(shared)

    __rmatmul__ = __matmul__

    def sum(self, dims: str | Iterable[str] | None = None) -> Expression:
        """Over these dimensions, or over all."""
        dims = self._known(self._over if dims is None else dims)
        kept = {dim: labels for dim, labels in self._over.items() if dim not in dims}
        return self._moved(kept, sources(kept, self._over))

    def sel(self, **labels: Any) -> Expression:
        """Take one label of a dimension, or a list of them: `flow.sel(mode="bus")`."""
        self._known(labels)
        lists = {d: v if isinstance(v, list) else [v] for d, v in labels.items()}
        over = self._over | read_over("sel", lists)
        for dim in labels:
            for place in np.flatnonzero(positions(self._over[dim], over[dim]) < 0):
                raise InputError(f"{dim!r} has no label {over[dim][place]!r}; choose another.")
        kept = {dim: own for dim, own in over.items() if isinstance(labels.get(dim, own), list)}
        return self._taken(kept, sources(self._over, over, partly=True))

    def reindex(self, **labels: Iterable[Any]) -> Expression:
        """With these labels for a dimension, and 0 for those that are new."""
        self._known(labels)
        over = self._over | read_over("reindex", labels)
        return self._taken(over, sources(self._over, over, partly=True))

    def groupby(self, groups: "pd.Series[Any]") -> "_Groups":
        """`groups` gives a group to each label of one dimension. Its name is the new dimension's.

        Example: `flow.groupby(pd.Series(heads, arcs, name="node")).sum()`
        """
        if not isinstance(groups, pd.Series) or not isinstance(groups.name, str):
            raise InputError("groupby takes a pandas Series by label, whose name is the groups'.")
        numbers = pd.Series(range(len(groups)), groups.index)
        own, places = read_data(numbers, self._over)
        [dim] = self._known(own)
        if groups.name in self._over and groups.name != dim:
            raise InputError(
                f"The array has a dimension {groups.name!r} already; rename the groups."
            )
        members = groups.to_numpy()[places[sources(own, {dim: self._over[dim]})].astype(np.intp)]
        for place in np.flatnonzero(pd.isna(members)):
            raise InputError(
                f"groupby has no group for the label {self._over[dim][place]!r}. Give it one, or "
                "leave it out first with sel."
            )
        labels = read_labels(groups.name, dict.fromkeys(members))
        over = {
            groups.name if d == dim else d: labels if d == dim else v for d, v in self._over.items()
        }
        codes = [np.arange(len(own)) for own in self._over.values()]
        codes[list(self._over).index(dim)] = positions(labels, members.tolist())
        target = np.ravel_multi_index(np.ix_(*codes), list(map(len, over.values())))
        return _Groups(self._moved(over, target.ravel()))

    @cached_property
    def _places(self) -> list[dict[Any, int]]:
        return [{label: k for k, label in enumerate(labels)} for labels in self._over.values()]

    def _known(self, dims: str | Iterable[str]) -> list[str]:
        dims = [dims] if isinstance(dims, str) else list(dims)
        for dim in (dim for dim in dims if dim not in self._over):
            raise InputError(f"The array has no dimension {dim!r}; choose from {list(self._over)}.")
        return dims


@dataclass(frozen=True)
class _Groups:
    _total: Expression

    def sum(self) -> Expression:
        return self._total


@dataclass(frozen=True, eq=False)
class Constraint:
    """`expression`, compared with zero."""

    expression: Expression
    sense: Comparison

    def __bool__(self) -> NoReturn:
        raise InputError(
            "A constraint is neither true nor false. Write a <= x <= b as two constraints, "
            "and max or min as fr.maximum or fr.minimum."
        )


def expression(over: Over, parts: Iterable[Any]) -> Expression:
    return (Array if over else Scalar)(over, parts)


def symbols(block: Block) -> Expression:
    over = block.variable.over
    return expression(over, [Terms.of(block, np.ones(size_of(over)))])


def convex(
    text: str, pieces: list[Expression], least: Floats, exponent: float | None = None
) -> Expression:
    """The highest of some aligned `pieces`, or a power of one. It is never below `least`."""
    for name in filter(None, map(subtracted, pieces)):
        raise InputError(f"{text} is not convex, as it subtracts {name}.")
    variable = Variable(text, pieces[0]._over, least.tolist(), [math.inf] * len(least), False, True)
    return symbols(Block("convex", variable, pieces=tuple(pieces), exponent=exponent))


def subtracted(value: Expression) -> str:
    """The name of a convex term to which some outcome may give a negative weight, if it has one."""
    for block in dict.fromkeys(terms.variable for terms in value._terms):
        if block and block.kind == "convex":
            own = [terms for terms in value._terms if terms.variable is block]
            entries = np.concatenate([t.element * len(block.variable.lower) + t.place for t in own])
            least = np.concatenate([t._replace(variable=None).limits()[0] for t in own])
            if (np.bincount(np.unique(entries, return_inverse=True)[1], least) < 0).any():
                return block.name(0)
    return ""


def as_expression(value: object, beside: Over) -> Expression:
    """Unlabelled data takes its dimensions from `beside`."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, Real) and math.isfinite(value):
        return Scalar({}, [Terms.of(None, np.array([float(value)]))])
    if isinstance(value, _DATA):
        over, values = read_data(value, beside)
        if np.isfinite(values).all():
            return expression(over, [Terms.of(None, values)])
        value = f"data over {list(over)} with missing or infinite values"
    raise InputError(f"An expression takes finite numbers and other expressions; got {value!r}.")


def aligned(first: Expression, *others: Any) -> list[Expression]:
    """Over the same dimensions and labels, in the same order."""
    parts, over = [first], first._over
    for other in others:
        parts.append(as_expression(other, over))
        over = over | {dim: labels for dim, labels in parts[-1]._over.items() if dim not in over}
    return [
        part
        if list(part._over.items()) == list(over.items())
        else part._taken(over, sources(part._over, over))
        for part in parts
    ]


def _product(left: Terms, right: Terms) -> Terms:
    rows, others = right.matches(left.element)
    a, b = left.at(rows, left.element[rows]), right.at(others, left.element[rows])
    for first, second, field, remedy in (
        (a.variable, b.variable, "place", "linearise it"),
        (a.noise, b.noise, "component", "list the product as noise of its own"),
    ):
        if first and second and len(rows):
            names = first.name(getattr(a, field)[0]), second.name(getattr(b, field)[0])
            raise InputError(f"{names[0]} times {names[1]} is not linear; {remedy}.")
    places = a.place + b.place, a.component + b.component
    return Terms(
        a.variable or b.variable, a.noise or b.noise, a.element, *places, a.factor * b.factor
    )


def _variable_and_rest(value: Expression) -> list[Expression]:
    kinds = [[t for t in value._terms if bool(t.variable) == kind] for kind in (True, False)]
    return [expression(value._over, terms) for terms in kinds]


def _ratio(left: Expression, right: Expression) -> Floats | None:
    """By entry, the first over the second, if they have variables and one is a multiple."""
    if len(left._terms) != len(right._terms) or not any(t.variable for t in left._terms):
        return None
    ratio, pairs = np.zeros(size_of(left._over)), list(zip(left._terms, right._terms, strict=True))
    for a, b in pairs:
        if a[:2] != b[:2] or not all(map(np.array_equal, a[2:5], b[2:5])) or not b.factor.all():
            return None
        ratio[a.element] = a.factor / b.factor
    alike = (np.allclose(a.factor, ratio[a.element] * b.factor, 1e-12, 0) for a, b in pairs)
    return ratio if all(alike) else None
