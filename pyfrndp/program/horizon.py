"""Which stage follows which: a line, a Markov chain of regimes, or a discounted cycle.

A *step* is a place in the order of time. It has a stage for each regime that can come about there.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from pyfrndp.support.arrays import Flags, Floats, Ints

# By default a path round a cycle ends once its costs are discounted to less than this.
_NEGLIGIBLE = 1e-3
# A sampled path goes round again with at least this chance, however steep the discount is.
_AGAIN = 0.8


class Successors(NamedTuple):
    """The stages that may come next, their chances, and the `discount` on all that they lead to."""

    stages: tuple[int, ...]
    chances: tuple[float, ...]
    discount: float = 1.0


class Move(NamedTuple):
    """To the step `to`, with chances by (regime before, regime after)."""

    to: int
    transition: Floats
    discount: float = 1.0


class Visit(NamedTuple):
    """The `paths` that are in a `stage` at one `time`, and each one's noise there."""

    time: int
    stage: int
    paths: Ints
    noises: Floats


@dataclass(frozen=True)
class Horizon:
    """The first step is never entered again. A cycle that leads back to it has a copy, at the end.

    Attributes:
        first: The stages of the first step.
        after: By stage, what follows it. Those of a last step are left out.
        steps: The stages of each.
        origins: By stage, the step and the regime that it was stated as.
        cycle: The step that follows the last, if any does.
    """

    first: Successors
    after: tuple[Successors, ...]
    steps: tuple[range, ...]
    origins: tuple[tuple[int, int], ...]
    cycle: int | None = None

    @staticmethod
    def line(count: int) -> "Horizon":
        return Horizon.of([np.ones((1, 1))] * count)

    @staticmethod
    def of(transitions: Sequence[Floats], cycle: Move | None = None) -> "Horizon":
        """From the chances of entering each step. Regimes that can't come about get no stage."""
        stated = list(range(len(transitions)))
        start, *moves = map(Move, stated, transitions)
        if cycle and cycle.to:
            moves.append(cycle)
        elif cycle:
            moves.append(cycle._replace(to=len(stated)))
            moves.append(moves[0])
            stated.append(0)

        def targets(move: Move, regime: int) -> list[tuple[int, int]]:
            return [(move.to, j) for j in np.flatnonzero(move.transition[regime]).tolist()]

        reached, waiting = set[tuple[int, int]](), targets(start, 0)
        while waiting:
            step, regime = place = waiting.pop()
            if place not in reached and step < len(moves):
                waiting += targets(moves[step], regime)
            reached.add(place)
        numbers = {place: number for number, place in enumerate(sorted(reached))}

        def successors(move: Move, regime: int) -> Successors:
            chances = move.transition[regime]
            stages = tuple(numbers[place] for place in targets(move, regime))
            return Successors(stages, tuple(chances[chances > 0].tolist()), move.discount)

        ends = np.bincount([step for step, _ in numbers]).cumsum().tolist()
        return Horizon(
            successors(start, 0),
            tuple(successors(moves[step], i) for step, i in numbers if step < len(moves)),
            tuple(map(range, [0, *ends], ends)),
            tuple((stated[step], regime) for step, regime in numbers),
            moves[-1].to if cycle else None,
        )

    @property
    def has_regimes(self) -> bool:
        return len(self.origins) > len(self.steps)

    @property
    def is_cyclic(self) -> bool:
        return self.cycle is not None

    @property
    def is_line(self) -> bool:
        return not (self.has_regimes or self.is_cyclic)

    @cached_property
    def step_of(self) -> list[int]:
        """By stage."""
        return [step for step, stages in enumerate(self.steps) for _ in stages]

    @property
    def lap(self) -> range:
        """The steps that repeat."""
        return range(len(self.steps) if self.cycle is None else self.cycle, len(self.steps))

    @property
    def discount(self) -> float:
        """For each time round the cycle."""
        return math.prod(self.after[self.steps[step][0]].discount for step in self.lap)

    def course(self) -> Iterator[tuple[int, float]]:
        """The step at each time, and the factor on its costs. A cycle's never ends."""
        stage, factor = 0, 1.0
        while True:
            yield self.step_of[stage], factor
            if stage >= len(self.after):
                return
            stage, factor = self.after[stage].stages[0], factor * self.after[stage].discount

    @property
    def length(self) -> int:
        """Of a simulated path, by default."""
        return self._length(math.log(_NEGLIGIBLE) // math.log(self.discount) if self.lap else 0)

    @property
    def mean_length(self) -> int:
        """Of a path that has one of the `endings`."""
        return self._length(self._again / (1 - self._again) if self.lap else 0)

    def _length(self, more_laps: float) -> int:
        return 1 + max(self.origins)[0] + round(more_laps) * len(self.lap)

    @property
    def _again(self) -> float:
        return max(math.sqrt(self.discount), _AGAIN)

    def endings(self, count: int, random: np.random.Generator) -> Iterator[tuple[Flags, float]]:
        """At each time, which of some sampled paths still go on, and the weight of their costs.

        Only a cycle ends them. The weight and the chance of coming so far together make the
        discount, so an estimate has no bias, and its variance is finite.
        """
        if not self.is_cyclic:
            return repeat((np.ones(count, bool), 1.0))
        draws, power = random.random(count), math.log(self._again, self.discount)
        return ((draws < factor**power, factor ** (1 - power)) for _, factor in self.course())

    def floors(self, least: Sequence[float], promised: float) -> list[float]:
        """From the `least` cost of each stage, that of it and all later ones together."""
        total, factor = 0.0, 1.0
        for stages in (self.steps[step] for step in self.lap):
            total += factor * min(least[stage] for stage in stages)
            factor *= self.after[stages[0]].discount
        # Of these first values, only those of the step that the cycle leads back to are used.
        floors = [max(total / (1 - factor), promised) if self.lap else 0.0] * len(least)
        for step, stages in reversed(list(enumerate(self.steps))):
            found = [least[stage] + self.least_after(stage, floors) for stage in stages]
            floors[stages[0] : stages.stop] = [max(f, promised) if step else f for f in found]
        return floors

    def least_after(self, stage: int, floors: Sequence[float]) -> float:
        if stage >= len(self.after):
            return 0.0
        stages, _, discount = self.after[stage]
        return discount * min(floors[later] for later in stages)


def line_visits(noises: Sequence[Floats]) -> list[Visit]:
    """For a line's first stages, from each one's noise by (path, component)."""
    return [Visit(stage, stage, np.arange(len(own)), own) for stage, own in enumerate(noises)]


def path_count(visits: Sequence[Visit]) -> int:
    return sum(len(visit.paths) for visit in visits if not visit.time)


def by_successor(drawn: Ints, starts: Ints) -> Iterator[tuple[int, Ints, Ints]]:
    """Each successor that was drawn, which of the draws those are, and its own outcomes in them.

    The successors' outcomes are numbered one after another, from these `starts`.
    """
    owners = starts.searchsorted(drawn, "right") - 1
    for owner in sorted(set(owners.tolist())):
        [taken] = (owners == owner).nonzero()
        yield owner, taken, drawn[taken] - starts[owner]


def gathered(parts: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Each part is a stage's number and some arrays. Join the arrays of those of one stage."""
    by_stage: dict[int, list[Any]] = {}
    for stage, *arrays in parts:
        by_stage.setdefault(stage, []).append(arrays)
    return [
        (stage, *map(np.concatenate, zip(*by_stage[stage], strict=True)))
        for stage in sorted(by_stage)
    ]
