"""An iteration of SDDP with single cuts: forward along a few paths at once, and back.

If the outcomes' LPs at the state x give the values v and the slopes g, and q are the measure's
weights at v, then by convexity, for every y,

    risk[V(y, ξ)] >= risk[v] + (q @ g) @ (y - x).

A node's day and its future add up to one cut.
"""

from collections.abc import Sequence

import numpy as np

from pyfrndp.bounds.rare_outcomes import PathSampler, leaning, outcomes_at
from pyfrndp.engines.single_cut.outcome_cuts import OutcomeCuts
from pyfrndp.engines.single_cut.solver import Cuts, Solvers, StageSolver
from pyfrndp.lp.simplex import Solutions
from pyfrndp.program.policy_graph import Term
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import Workers

# By path, how many standard deviations it leans toward dear outcomes. Runs of those are rare, and
# cuts err most after them.
_LEANS = np.array([0, 0.6, 0.25, 0])
# By path, how far toward the mean of earlier states its cuts are made. Cuts are lowest where none
# has been made, so a state that they choose is too far out (Ben-Ameur and Neto's in-out method).
_INWARD = np.array([0, 0, 0.3, 0.8])
# Cuts are refined at this many of the states that a stage's outcomes lead to. A refinement must
# gain this share of what they gain on average.
_REFINED, _WORTHWHILE = 96, 0.2
# With more outcomes than this, their cuts would take too much memory to keep.
_MOST_OUTCOMES = 400


class Passes:
    """They begin from each node's `cuts`, and update the `recent` cuts on each stage's outcomes.

    Attributes:
        cuts: By node, with the new ones last.
        points: By node, the state at which each new cut was made.
        values: By node, its outcomes' costs at one of the states tried.
        after_days: By a day's stage, new cuts on what follows it. Only cut files need those.
    """

    def __init__(
        self,
        solvers: Solvers,
        cuts: Sequence[Cuts],
        recent: dict[int, OutcomeCuts],
        random: np.random.Generator,
        workers: Workers,
    ) -> None:
        self._solvers, self._recent, self._random, self._workers = solvers, recent, random, workers
        self.cuts, self.points = list(cuts), [list[Floats]() for _ in cuts]
        self.values: dict[int, Floats] = {}
        self.after_days: dict[int, Floats] = {}

    def forward(
        self, start: Floats, values: Sequence[Floats], *, tails: bool
    ) -> tuple[Floats, float]:
        """The states by (node, path). `values` estimate each node's outcomes.

        Also return the weighted sum, along the first path, of how far the cuts fall short of the
        next stage's values. Its mean is the rule's excess over the lower bound.
        """
        paths = PathSampler(len(self.cuts), len(_LEANS), tails=tails)
        states, error = [np.tile(start, (len(_LEANS), 1))], 0.0
        for place, own in enumerate(self._solvers.own):
            noises = own.term.stage.outcomes[self._drawn(own.term, values[place], paths), None]
            found = own.solve(self.cuts[place], states[-1], noises, self._workers)
            states.append(found.states[:, 0])
            risk = sum(
                solver.term.value(
                    solver.every_outcome(cuts, states[-1][:1], self._workers).bounds[0]
                )
                for solver, cuts in self._after(place)
            )
            error += paths.weight[0] * (risk - found.onward[0, 0])
        return np.array(states[1:]), float(error)

    def backward(self, states: Floats, centres: Floats | None) -> None:
        """Make a cut for each of the states. `centres` are by node, the means of earlier ones."""
        if centres is not None:
            # A blend of states that paths have reached is as feasible as they are.
            states = states + _INWARD[:, None] * (centres[:, None] - states)
        for place in reversed(range(len(self.cuts))):
            parts = [self._cut(place, *after, states[place]) for after in self._after(place)]
            if parts:
                self._add(place, np.sum(parts, axis=0), states[place])
            if parts[1:]:
                self.after_days[self._solvers.own[place].term.index + 1] = parts[1]

    def _drawn(self, term: Term, values: Floats, paths: PathSampler) -> Ints:
        """An outcome for each path, from different bands of cost. Every other favours the risky."""
        count, order = len(_LEANS), np.argsort(values, kind="stable")
        usual = np.tile(term.stage.probabilities, (count, 1))
        usual[::2] = term.weights(values)
        usual = leaning(usual, term.stage.probabilities, values, _LEANS[:, None])
        chances = paths.chances(usual, term.stage.probabilities, values)
        quantiles = (self._random.permutation(count) + self._random.random(count)) / count
        paths.took(drawn := order[outcomes_at(chances[:, order], quantiles)])
        return drawn

    def _after(self, place: int) -> list[tuple[StageSolver, Cuts]]:
        """A node's day and the next node, as far as it has them, each with its own cuts."""
        day, own = self._solvers.days[place], self._solvers.own
        after = [(day, day.no_cuts)] if day else []
        return [*after, (own[place + 1], self.cuts[place + 1])] if own[place + 1 :] else after

    def _cut(self, place: int, solver: StageSolver, cuts: Cuts, states: Floats) -> Floats:
        """By state, a cut on the risk of a node's day or of the next node."""
        term, found = solver.term, solver.every_outcome(cuts, states, self._workers)
        if solver is not self._solvers.days[place]:
            if self._refined(place + 1, found):
                found = solver.every_outcome(self.cuts[place + 1], states, self._workers)
            self.values[place + 1] = found.bounds[0]
        if len(term.stage.outcomes) <= _MOST_OUTCOMES:
            new, old = OutcomeCuts.of(term, states, found), self._recent.get(term.index)
            self._recent[term.index] = new.after(old) if old else new
        weights = term.weights(found.bounds)[..., None]
        slopes = (weights * found.slopes[..., : states.shape[1]]).sum(axis=1)
        risks = term.measure.values(found.bounds, term.stage.probabilities)
        return np.column_stack([risks - np.vecdot(slopes, states), slopes])

    def _refined(self, place: int, found: Solutions) -> bool:
        """Add cuts at states that a node's outcomes lead to, from the recent cuts on outcomes."""
        terms = [solver.term for solver, _ in self._after(place)]
        if not terms or any(term.index not in self._recent for term in terms):
            return False
        chosen = self._random.permutation(found.onward.size)[:_REFINED]
        states, onward = np.concatenate(found.states)[chosen], found.onward.ravel()[chosen]
        rows = np.zeros((len(states), 1 + states.shape[1]))
        for term in terms:
            part, taken = self._recent[term.index].risk_cuts(term, states)
            self._recent[term.index] = self._recent[term.index].ending_with(taken)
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
