"""What expressions are made of: terms, held as arrays, on blocks of symbols."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from pyfrndp.models.custom.statement import Variable
from pyfrndp.support.arrays import Floats, Ints

if TYPE_CHECKING:
    from pyfrndp.models.custom.expressions import Expression


@dataclass(frozen=True, eq=False)
class Block:
    """The entries of a variable, which are numbered from `first` among those of its kind.

    `owner` is the model, for a state, and otherwise the stage. A `convex` block has none yet. It is
    the highest of its `pieces` or, with an `exponent`, that power of its one piece.
    """

    kind: Literal["before", "after", "decision", "noise", "convex"]
    variable: Variable
    first: int = 0
    owner: object = None
    pieces: tuple["Expression", ...] = ()
    exponent: float | None = None

    @cached_property
    def limits(self) -> Floats:
        return np.array([self.variable.lower, self.variable.upper])

    def name(self, place: int) -> str:
        if self.kind == "convex":
            return self.variable.name
        suffix = f".{self.kind}" if self.kind in ("before", "after") else ""
        return self._names[place] + suffix

    @cached_property
    def _names(self) -> list[str]:
        return self.variable.entry_names()


class Terms(NamedTuple):
    """An array's entry `element` has `factor * variable[place] * noise[component]`.

    A block that is None stands for 1. The terms are in order of their elements.
    """

    variable: Block | None
    noise: Block | None
    element: Ints
    place: Ints
    component: Ints
    factor: Floats

    @staticmethod
    def of(block: Block | None, factor: Floats) -> "Terms":
        """Each entry of a block, or of a constant, by itself."""
        each, none = np.arange(len(factor)), np.zeros(len(factor), np.intp)
        if block and block.kind == "noise":
            return Terms(None, block, each, none, each, factor)
        return Terms(block, None, each, each if block else none, none, factor)

    def at(self, rows: Ints | slice, element: Ints) -> "Terms":
        own = self.place[rows], self.component[rows], self.factor[rows]
        return Terms(self.variable, self.noise, element, *own)

    def matches(self, elements: Ints) -> tuple[Ints, Ints]:
        """Pairs of a position in `elements`, and of a term that has that element."""
        first, end = (self.element.searchsorted(elements, side) for side in ("left", "right"))
        position = np.arange(len(elements)).repeat(end - first)
        return position, np.arange(len(position)) + (end - (end - first).cumsum())[position]

    def taken(self, source: Ints) -> "Terms":
        """For the array whose entry i is this one's `source[i]`, or nothing where that is -1."""
        element, rows = self.matches(source)
        return self.at(rows, element)

    def moved(self, target: Ints) -> "Terms":
        """With the entry i added to the entry `target[i]` of another array."""
        order = np.argsort(target[self.element], kind="stable")
        return self.at(order, target[self.element][order])

    def without_zeros(self) -> "Terms":
        """But each entry of a state's `after` stays mentioned, or the stage could not change it."""
        kept = self.factor != 0
        if self.variable and self.variable.kind == "after":
            kept[np.unique(self.place, return_index=True)[1]] = True
        return self.at(np.flatnonzero(kept), self.element[kept])

    def limits(self) -> Floats:
        """Rows of each term's least and greatest value."""
        ends = np.array([self.factor])
        for block, places in ((self.variable, self.place), (self.noise, self.component)):
            if block:
                with np.errstate(invalid="ignore"):
                    products = ends[:, None] * block.limits[:, places]
                ends = np.where(np.isnan(products), 0, products).reshape(2 * len(ends), -1)
        return np.array([ends.min(axis=0), ends.max(axis=0)])

    def text(self, row: int) -> str:
        blocks = (self.variable, self.place[row]), (self.noise, self.component[row])
        names = [block.name(place) for block, place in blocks if block]
        return " ".join([f"{self.factor[row]:+g}", *names])


def merged(parts: Iterable[Terms]) -> list[Terms]:
    """One for each pair of blocks."""
    groups: dict[tuple[Block | None, Block | None], list[Terms]] = {}
    for part in parts:
        groups.setdefault((part.variable, part.noise), []).append(part)
    result = []
    for blocks, (first, *others) in groups.items():
        if others:
            whole = Terms(*blocks, *map(np.concatenate, list(zip(first, *others, strict=True))[2:]))
            order = np.argsort(whole.element, kind="stable")
            first = whole.at(order, whole.element[order])
        result.append(first)
    return result
