"""Bounded integer states in binary, where SDDiP's cuts are tight."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pyfrndp.engines.sddip.exogenous import Mask
from pyfrndp.program.assembly import Assembly
from pyfrndp.program.stages import Stage, Subproblem
from pyfrndp.support.arrays import Floats, Ints


@dataclass(frozen=True)
class StateKinds:
    """By state: whether any stage changes it, whether it is then whole, and its widest bounds."""

    changed: Mask
    integer: Mask
    lower: Floats
    upper: Floats

    @staticmethod
    def of(stages: Sequence[Stage], start: Floats) -> "StateKinds":
        changed, integer, lower, upper = start != start, start % 1 == 0, start, start
        for sub in (stage.subproblem for stage in stages):
            own = sub.outgoing >= len(start)
            changed, integer = changed | own, integer & (sub.integer[sub.outgoing] | ~own)
            lower = np.where(own, np.minimum(lower, np.ceil(sub.lower[sub.outgoing])), lower)
            upper = np.where(own, np.maximum(upper, np.floor(sub.upper[sub.outgoing])), upper)
        return StateKinds(changed, integer, lower, upper)

    @property
    def bounded(self) -> Mask:
        """The states that take finitely many whole values, or never change."""
        return ~self.changed | (self.integer & np.isfinite(self.upper - self.lower))

    @property
    def binary(self) -> Mask:
        return self.bounded & (self.upper - self.lower <= 1)


class BinaryExpansion:
    """Further states, after the others, that spell out the `chosen` ones above their least."""

    def __init__(self, kinds: StateKinds, chosen: Mask) -> None:
        self._states, self._lower = np.flatnonzero(chosen), kinds.lower[chosen]
        lengths = [int(span).bit_length() for span in (kinds.upper - kinds.lower)[chosen]]
        self._owner = np.repeat(np.arange(len(lengths)), lengths)
        self._worth = np.array([2.0**place for length in lengths for place in range(length)])
        self.count = len(self._owner)

    def names(self, names: Sequence[str]) -> list[str]:
        places = zip(self._states[self._owner], self._worth, strict=True)
        return [f"the {worth:g}s digit of {names[state]}" for state, worth in places]

    def spelt(self, state: Floats) -> Floats:
        """A state, followed by its digits."""
        numbers = (state[self._states] - self._lower).round()
        return np.append(state, numbers[self._owner] // self._worth % 2)

    def stage(self, stage: Stage) -> Stage:
        return replace(stage, build=partial(self._with_digits, stage)) if self.count else stage

    def _with_digits(self, stage: Stage) -> Subproblem:
        """The stage's own decisions keep their order, and stay the first after the noise."""
        old, states = stage.subproblem, len(stage.subproblem.outgoing)
        new, columns = Assembly.with_more_states(old, stage.outcomes.shape[1], self.count)

        def tie(numbers: Ints, digits: Ints) -> Ints:
            ties = new.rows(len(self._states), self._lower, self._lower)
            new.put(ties, numbers[self._states])
            new.put(ties[self._owner], digits, -self._worth)
            return np.append(numbers, digits)

        tie(new.incoming[:states], new.incoming[states:])
        outgoing = tie(columns[old.outgoing], new.columns(self.count, 0, 0, 1, True))
        return new.finish(outgoing, old.cost_unit)
