"""Upper approximations of the cost after a node: Dual SDDP's cuts, seen from the primal side.

The dual value function is the conjugate of the cost-to-go Q, so a cut on it is a *vertex*: a state
x with a number that Q(x) is at most. Q is convex, so it is nowhere above the vertices' convex hull.
Bounds on the dual state are prices for stepping outside that hull.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyfrndp.lp import LinearProgram, Solution
from pyfrndp.rules.rule import CutRule
from pyfrndp.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Estimate:
    """An expected cost, and the expected size of the steps that were taken at a guessed price.

    Steps are counted in the states' units.
    With no such steps the cost is that of a feasible policy, whatever was guessed.
    """

    cost: float
    guessed_steps: float

    def priced(self, guess: float) -> float:
        return self.cost + guess * self.guessed_steps


def first_guess(rule: CutRule) -> float:
    """A price for a unit's step whose slope is unknown: well above any of the primal cuts."""
    graph = rule.graph
    units = graph.state_units[: len(graph.program.state_names)]
    slopes = (np.abs(cuts[:, 1 : 1 + len(units)]) * units for cuts in rule.pools)
    return 10 * max(float(part.max(initial=graph.cost_unit)) for part in slopes)


class Envelope:
    """A node's vertices. `slopes` are the stage's, and `guess` stands in for the unknown ones."""

    def __init__(self, slopes: Floats, units: Floats) -> None:
        self.units = np.tile(units, 2)
        self.unknown = ~np.isfinite(slopes.ravel())
        self.known = np.where(self.unknown, 0, slopes.ravel())
        self.guess = 1.0
        self.states: list[Floats] = []
        self.estimates: list[Estimate] = []
        self._places: dict[bytes, int] = {}

    def offer(self, state: Floats, estimate: Estimate) -> None:
        place = self._places.setdefault(state.tobytes(), len(self.states))
        if place == len(self.states):
            self.states.append(state)
            self.estimates.append(estimate)
        elif estimate.priced(self.guess) <= self.estimates[place].priced(self.guess):
            self.estimates[place] = estimate


class Hulls:
    """Adds an envelope's value at some states to an LP's objective.

    `states` are columns by (copy, state), and `weights` are the copies' probabilities. Each copy
    gets the rows `state = vertices' blend + step up - step down` and `blend's weights = 1`.
    """

    def __init__(
        self, lp: LinearProgram, envelope: Envelope, states: Ints, weights: Floats
    ) -> None:
        self._lp, self._envelope, self._weights = lp, envelope, weights
        copies, size = states.shape
        first_row, width = lp.shape
        self._rows = first_row + np.arange(copies * (size + 1)).reshape(copies, size + 1)
        where = (self._rows[:, :-1].ravel() - first_row, states.ravel())
        entries = sparse.csr_array((-np.ones(states.size), where), shape=(self._rows.size, width))
        sides = np.tile(np.eye(size + 1)[-1], copies)
        lp.add_rows(entries, sides, sides)
        self._columns = np.empty((copies, 0), np.intp)
        self._append(np.hstack([np.eye(size + 1, size), -np.eye(size + 1, size)]), envelope.units)
        self._steps = 2 * size

    def _append(self, block: Floats, units: Floats) -> None:
        """Give every copy these columns."""
        copies, (rows, width) = len(self._rows), self._lp.shape
        own = sparse.kron(sparse.eye_array(copies), block, format="csc")
        own.eliminate_zeros()
        packed = (own.data, own.indices + self._rows[0, 0], own.indptr)
        count = own.shape[1]
        entries = sparse.csc_array(packed, shape=(rows, count))
        zeros, units = np.zeros(count), np.tile(units, copies)
        self._lp.add_columns(zeros, zeros, zeros + np.inf, units, entries)
        added = width + np.arange(count).reshape(copies, block.shape[1])
        self._columns = np.hstack([self._columns, added])

    def update(self) -> None:
        """Take in the envelope's new vertices and values."""
        envelope = self._envelope
        if new := envelope.states[self._columns.shape[1] - self._steps :]:
            self._append(np.vstack([np.transpose(new), np.ones(len(new))]), np.ones(len(new)))
        self._guessed = np.append(
            envelope.unknown / envelope.units, [e.guessed_steps for e in envelope.estimates]
        )
        cost = np.append(envelope.known, [e.cost for e in envelope.estimates])
        priced = np.outer(self._weights, cost + envelope.guess * self._guessed)
        self._lp.set_costs(self._columns.ravel(), priced.ravel())

    def estimate(self, solution: Solution) -> Estimate:
        steps = float(self._weights @ solution.values[self._columns] @ self._guessed)
        return Estimate(solution.cost - self._envelope.guess * steps, steps)

    def dual_states(self, solution: Solution) -> Floats:
        """By copy, the envelope's slopes."""
        return solution.duals[self._rows[:, :-1]] / self._weights[:, None]
