"""The parts of a policy graph: where a policy decides, and where chance does."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from pyfrndp.program.horizon import by_successor
from pyfrndp.program.measures import MeanCVaR, Measure
from pyfrndp.program.stages import Stage, joint_outcomes
from pyfrndp.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Term:
    """An uncertain cost: a stage's outcomes, their measure, and the pool that holds its cuts.

    `index` is the stage's position in the program.
    """

    stage: Stage
    index: int
    measure: Measure
    pool: int

    def value(self, values: Floats) -> float:
        return self.measure.value(values, self.stage.probabilities)

    def weights(self, values: Floats) -> Floats:
        return self.measure.weights(values, self.stage.probabilities)


@dataclass(frozen=True)
class ChanceNode:
    """One of the `terms` is drawn, and then one of its outcomes. One measure weighs them all.

    Its own outcomes are theirs, one term after another. Its `value` is without the `discount`.
    """

    terms: tuple[Term, ...]
    chances: tuple[float, ...] = (1.0,)
    discount: float = 1.0

    @property
    def only(self) -> Term:
        """The term, in a graph with no regimes."""
        [term] = self.terms
        return term

    @property
    def measure(self) -> Measure:
        return self.terms[0].measure

    @cached_property
    def _joint(self) -> tuple[Floats, Ints]:
        return joint_outcomes([term.stage for term in self.terms], self.chances)

    @property
    def probabilities(self) -> Floats:
        return self._joint[0]

    @cached_property
    def spans(self) -> list[tuple[Term, slice]]:
        """Each term, and where its outcomes lie."""
        starts = self._joint[1].tolist()
        return list(zip(self.terms, map(slice, starts, starts[1:]), strict=True))

    def outcome(self, number: int) -> tuple[Term, int]:
        """One of its outcomes, as a term's."""
        term, span = next(pair for pair in self.spans if number < pair[1].stop)
        return term, number - span.start

    def split(self, drawn: Ints) -> Iterator[tuple[Term, slice, Ints, Ints]]:
        """Each term that was drawn, its span, which draws those are, and its outcomes in them."""
        for owner, taken, outcomes in by_successor(drawn, self._joint[1]):
            yield *self.spans[owner], taken, outcomes

    def value(self, values: Floats) -> float:
        return self.measure.value(values, self.probabilities)

    def values(self, rows: Floats) -> Floats:
        return self.measure.values(rows, self.probabilities)

    def weights(self, values: Floats) -> Floats:
        return self.measure.weights(values, self.probabilities)


@dataclass(frozen=True)
class Node:
    """A stage that is solved as an LP, and the costs that depend on the state that it leaves.

    Attributes:
        own: The stage itself. Its pool describes all costs from this stage on.
        day: The stage after it, where that has an oracle and so leaves the state unchanged.
        future: It draws the `own` of one of the next nodes.
        tail: Under ECRM, the measure that has been written into the stage's cost.
    """

    own: Term
    day: Term | None
    future: ChanceNode | None
    tail: MeanCVaR | None

    @cached_property
    def ahead(self) -> list[ChanceNode]:
        """Its day and its future, as far as it has them. Their risks add up."""
        return [one for one in (self.day and ChanceNode((self.day,)), self.future) if one]

    @property
    def terms(self) -> list[Term]:
        """All those `ahead`."""
        return [term for chance in self.ahead for term in chance.terms]
