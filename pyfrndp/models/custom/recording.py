"""Writing expressions into a stage's statement."""

import math
from dataclasses import replace

import numpy as np

from pyfrndp.models.custom.expressions import Constraint, Expression, subtracted, symbols
from pyfrndp.models.custom.statement import KINDS, NO_NOISE, Rows, StageStatement, Variable, size_of
from pyfrndp.models.custom.terms import Block, Terms
from pyfrndp.program.stages import OBJECTIVE
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError


class Recorder:
    """It owns the stage's decisions and noise, and `model` owns the states.

    A convex term becomes a hidden decision that is at least the term. Only costs may have one, as
    minimising then brings the two together.
    """

    def __init__(self, statement: StageStatement, model: object) -> None:
        self._statement, self._model = statement, model
        self._columns = self._rows = 0
        self._hidden: dict[Block, Block] = {}

    def add_decision(self, variable: Variable) -> Block:
        self._statement.decisions.append(variable)
        self._columns += len(variable.lower)
        return Block("decision", variable, self._columns - len(variable.lower), self)

    def add_rows(
        self,
        constraint: Constraint,
        name: str,
        penalty: float | None = None,
        *,
        named: bool = False,
    ) -> None:
        self._check(constraint.expression)
        for block in (terms.variable for terms in constraint.expression._terms):
            if block and block.kind == "convex":
                raise InputError(
                    f"{block.name(0)} is in {name}, and constraints must be linear. Make it a "
                    "cost, or state it with a decision of its own."
                )
        self._add_rows(constraint, name, penalty, named)

    def add_cost(self, cost: Expression) -> None:
        self._check(cost)
        if name := subtracted(cost):
            raise InputError(
                f"{name} is not convex here, as its weight has the wrong sign. A power or a "
                "maximum must be a cost, and a minimum a gain."
            )
        self._statement.entries += self._entries(cost, OBJECTIVE)

    def _check(self, expression: Expression) -> None:
        for terms in expression._terms:
            for block, places in ((terms.variable, terms.place), (terms.noise, terms.component)):
                for piece in block.pieces if block else ():
                    self._check(piece)
                if block and len(places) and block.owner not in (self, self._model, None):
                    raise InputError(
                        f"{block.name(places[0])} belongs to another stage or model. "
                        "To use it in a later stage, carry it in a state."
                    )

    def _add_rows(
        self, constraint: Constraint, name: str, penalty: float | None = None, named: bool = False
    ) -> None:
        # A convex term within it may add rows of its own first.
        entries, over = self._entries(constraint.expression, 0), constraint.expression._over
        for block in entries:
            block[:, 0] += self._rows
        self._statement.entries += entries
        self._statement.constraints.append(Rows(name, over, constraint.sense, penalty, named))
        self._rows += size_of(over)

    def _entries(self, expression: Expression, first_row: int) -> list[Floats]:
        return [self._block(terms, first_row) for terms in expression._terms]

    def _block(self, terms: Terms, first_row: int) -> Floats:
        block, entries = terms.variable, np.empty((len(terms.factor), 5))
        block = self._stand_in(block) if block and block.kind == "convex" else block
        entries[:, 0], entries[:, 4] = first_row + terms.element, terms.factor
        entries[:, 1] = KINDS.index(block.kind if block else "one")
        entries[:, 2] = block.first + terms.place if block else 0
        entries[:, 3] = terms.noise.first + terms.component if terms.noise else NO_NOISE
        return entries

    def _stand_in(self, term: Block) -> Block:
        if term not in self._hidden:
            # Its least value may rest on the range of the noise, which a simulation can leave.
            free = replace(term.variable, lower=[-math.inf] * len(term.variable.lower))
            value = self._hidden[term] = self.add_decision(term.variable if term.exponent else free)
            if term.exponent:
                base, each = self.add_decision(free), np.arange(len(free.lower))
                self._add_rows(symbols(base) == term.pieces[0], free.name)
                powers = np.broadcast_arrays(base.first + each, value.first + each, term.exponent)
                self._statement.powers.append(np.column_stack(powers))
            else:
                for piece in term.pieces:
                    self._add_rows(symbols(value) >= piece, free.name)
        return self._hidden[term]
