"""One pass of SDDP with single cuts: forward along a path, and back.

If the outcomes' LPs at the state x give the values v and the slopes g, and q are the measure's
weights at v, then by convexity, for every y,

    risk[V(y, ξ)] >= risk[v] + (q @ g) @ (y - x).

A node's day and its future add up to one cut.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pyfrndp.engines.sddp.sampling import Sampler
from pyfrndp.engines.single_cut.outcome_cuts import OutcomeCuts
from pyfrndp.engines.single_cut.solver import Cuts, Solvers, StageSolver
from pyfrndp.lp.small import Outcomes
from pyfrndp.support.arrays import Floats, Ints

# Cuts are refined at this many of the states that a stage's outcomes lead to. A refinement must
# gain this share of what they gain on average.
_REFINED, _WORTHWHILE = 24, 0.2
# With more outcomes than this, their cuts would take too much memory to keep.
_MOST_OUTCOMES = 400


class Pass:
    """It works on its own copy of what is known, so that several can run side by side.

    Attributes:
        cuts, values: By node: its cuts, and its outcomes' costs at the last state tried.
        points: By node, the state at which each new cut was made.
        after_days: By a day's stage, a new cut on what follows it. Only cut files need those.
        outcome_cuts, taken: By stage: the new ones, and the numbers of those that were of use.
        error: If it was measured, the weighted sum along the path of how far the cuts fall short
            of the next stage's values. Its mean is the rule's excess over the lower bound.
    """

    def __init__(
        self,
        solvers: Solvers,
        cuts: Sequence[Cuts],
        values: Sequence[Floats],
        recent: Mapping[int, OutcomeCuts],
        sampler: Sampler,
    ) -> None:
        self._solvers, self._recent, self._sampler = solvers, dict(recent), sampler
        self.cuts, self.values = list(cuts), list(values)
        self.points = [list[Floats]() for _ in cuts]
        self.after_days: dict[int, Floats] = {}
        self.outcome_cuts: dict[int, OutcomeCuts] = {}
        self.taken: dict[int, Ints] = {}
        self.error = 0.0

    def run(self, start: Floats, *, measured: bool) -> "Pass":
        states, sampler = [start], self._sampler
        for place, own in enumerate(self._solvers.own):
            noise = own.term.stage.outcomes[sampler.to_follow(own.term, self.values[place])]
            found = own.solve(self.cuts[place], states[-1], noise)
            states.append(state := found.states[0])
            if measured:
                after = self._after(place)
                risk = sum(one.term.value(one.every_outcome(c, state).bounds) for one, c in after)
                self.error += sampler.path.weight * (risk - found.onward.item())
        for place in reversed(range(len(self.cuts))):
            self._cut(place, states[place + 1])
        return self

    def _after(self, place: int) -> list[tuple[StageSolver, Cuts]]:
        """A node's day and the next node, as far as it has them, each with its own cuts."""
        day, own = self._solvers.days[place], self._solvers.own
        after = [(day, day.no_cuts)] if day else []
        return [*after, (own[place + 1], self.cuts[place + 1])] if own[place + 1 :] else after

    def _cut(self, place: int, state: Floats) -> None:
        parts = []
        for solver, cuts in self._after(place):
            term, found = solver.term, solver.every_outcome(cuts, state)
            if solver is not self._solvers.days[place]:
                if self._refined(place + 1, found):
                    found = solver.every_outcome(self.cuts[place + 1], state)
                self.values[place + 1] = found.bounds
            if len(found.bounds) <= _MOST_OUTCOMES:
                new = self.outcome_cuts[term.index] = OutcomeCuts.of(term, state, found)
                old = self._recent.get(term.index)
                self._recent[term.index] = OutcomeCuts.joined([old, new]) if old else new
            slopes = term.weights(found.bounds) @ found.slopes[:, : len(state)]
            parts.append(np.append(term.value(found.bounds) - slopes @ state, slopes))
        if parts:
            self._add(place, np.sum(parts, axis=0)[None], state[None])
        if parts[1:]:
            self.after_days[self._solvers.own[place].term.index + 1] = parts[1]

    def _refined(self, place: int, found: Outcomes) -> bool:
        """Add cuts at states that a node's outcomes lead to, from the recent cuts on outcomes."""
        terms = [solver.term for solver, _ in self._after(place)]
        if not terms or any(term.index not in self._recent for term in terms):
            return False
        chosen = self._sampler.random.permutation(len(found.states))[:_REFINED]
        states, onward = found.states[chosen], found.onward[chosen]
        rows = np.zeros((len(states), 1 + states.shape[1]))
        for term in terms:
            part, self.taken[term.index] = self._recent[term.index].risk_cuts(term, states)
            rows += part
        # By (cut, state). The cut that gains most at its own state is kept, and so on.
        gains = rows[:, :1] + rows[:, 1:] @ states.T - onward
        own, gained, kept = gains.diagonal(), np.zeros(len(states)), []
        least = max(_WORTHWHILE * own.clip(0).mean(), 1e-8 * np.abs(onward).max())
        while (left := own - gained).max() > least:
            kept.append(left.argmax())
            gained = np.maximum(gained, gains[kept[-1]])
        if kept:
            self._add(place, rows[kept], states[kept])
        return bool(kept)

    def _add(self, place: int, rows: Floats, states: Floats) -> None:
        self.cuts[place] = self.cuts[place].joined(self._solvers.own[place].cuts(rows))
        self.points[place].append(states)
