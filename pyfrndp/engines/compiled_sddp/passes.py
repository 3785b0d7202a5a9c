"""An iteration: forward along a few paths at once, and back."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pyfrndp.bounds.rare_outcomes import PathSampler, leaning, outcomes_at
from pyfrndp.engines.compiled_sddp.rule import CompiledRule
from pyfrndp.engines.compiled_sddp.solver import StageSolver
from pyfrndp.program.horizon import gathered
from pyfrndp.program.nodes import ChanceNode, Node, Term
from pyfrndp.support.arrays import Flags, Floats, Ints
from pyfrndp.support.workers import Workers

# By path, how many standard deviations it leans toward dear outcomes. Runs of those are rare, and
# cuts err most after them.
_LEANS = np.array([0, 0.3, 0, 0])
# At each state, about this many outcomes at most are solved exactly, or half as many a regime.
_MOST_EXACT = 25


class Trial(NamedTuple):
    """Where a forward pass found cuts to be wanted: at `states` that enter a term.

    `paths` are those that they lie on, and `estimates` the cuts' values by (state, outcome).
    """

    term: Term
    paths: Ints
    states: Floats
    estimates: Floats


# A chance node, the paths that stand before it, and their estimates by (path, outcome).
_Waiting: TypeAlias = tuple[ChanceNode, Ints, Floats]


class ForwardPass:
    """For `tails`, see `PathSampler`.

    Attributes:
        trials: By time, but for the first.
        errors: By path that does not lean, the weighted sum of how far the cuts fell short at the
            outcomes met. Their mean is the rule's excess over the lower bound.
    """

    def __init__(
        self, rule: CompiledRule, random: np.random.Generator, workers: Workers, *, tails: bool
    ) -> None:
        graph, count = rule.graph, len(_LEANS)
        self._rule, self._random, self._workers = rule, random, workers
        self._sampler = PathSampler(graph.program.horizon.mean_length, count, tails=tails)
        self._states, self._errors = np.tile(graph.initial_state, (count, 1)), np.zeros(count)
        self._weight, self.trials = 1.0, list[list[Trial]]()
        waiting = [(graph.root, np.arange(count), np.tile(rule.first_estimates(), (count, 1)))]
        for [going], weight in graph.program.horizon.endings(1, random):
            self._weight = weight
            if not (going and waiting):
                break
            waiting = self._advance(waiting)
        self.errors = self._errors[_LEANS == 0]

    def _advance(self, waiting: list[_Waiting]) -> list[_Waiting]:
        """One step. The paths draw from different bands of cost."""
        count, arrivals, later = len(_LEANS), [], []
        quantiles = (self._random.permutation(count) + self._random.random(count)) / count
        for chance, paths, values in waiting:
            drawn = self._drawn(chance, paths, values, quantiles[paths])
            for term, span, taken, outcomes in chance.split(drawn):
                arrivals.append((term.index, paths[taken], outcomes, values[taken, span]))
        nodes = self._rule.solvers.nodes
        if waiting[0][0] is not self._rule.graph.root:
            # Every regime that could have come next gets cuts, and not only the one that did.
            parts = gathered((t.index, p, v[:, span]) for c, p, v in waiting for t, span in c.spans)
            self.trials.append([Trial(nodes[s].own, p, self._states[p], v) for s, p, v in parts])
        for stage, paths, outcomes, values in gathered(arrivals):
            later += self._decide(nodes[stage], paths, outcomes, values)
        return later

    def _drawn(self, chance: ChanceNode, paths: Ints, values: Floats, quantiles: Floats) -> Ints:
        """An outcome for each path. Every other path favours the risky ones."""
        order, probabilities = np.argsort(values, kind="stable"), chance.probabilities
        usual = np.where(paths[:, None] % 2, probabilities, chance.weights(values))
        usual = leaning(usual, probabilities, values, _LEANS[paths, None])
        chances = self._sampler.chances(usual, probabilities, values, paths)
        places = outcomes_at(np.take_along_axis(chances, order, 1), quantiles)
        self._sampler.took(drawn := order[np.arange(len(paths)), places])
        return drawn

    def _decide(self, node: Node, paths: Ints, outcomes: Ints, values: Floats) -> list[_Waiting]:
        term, states = node.own, self._states[paths]
        made = self._rule.decisions(node, states, term.stage.outcomes[outcomes], self._workers)
        self._states[paths] = [one.state for one in made]
        errors = [one.cost for one in made] - values[np.arange(len(paths)), outcomes]
        ahead = [
            (chance, paths, np.array([m.future if chance is node.future else m.day for m in made]))
            for chance in node.ahead
        ]
        errors += sum(chance.discount * chance.values(own) for chance, _, own in ahead)
        self._errors[paths] += self._weight * self._sampler.weight[paths] * errors
        if node.day:
            self._advance([ahead.pop(0)])
        return ahead


def backward(
    rule: CompiledRule, trials: list[list[Trial]], random: np.random.Generator, workers: Workers
) -> tuple[list[Floats], list[list[Floats]]]:
    """By pool: its cuts, with new ones at the trials' states; and where those were made."""
    pools, points = list(rule.pools), [list[Floats]() for _ in rule.pools]
    for step in reversed(trials):
        most = _MOST_EXACT // 2 if step[1:] else _MOST_EXACT
        tasks = [_cutting(rule, pools, trial, most, random, workers) for trial in step]
        found = workers.run(*tasks) if tasks[1:] else [tasks[0]()]
        for (term, *_), (cuts, made) in zip(step, found, strict=True):
            pools[term.pool] = np.concatenate([pools[term.pool], cuts], axis=1)
            points[term.pool].append(made)
    return pools, points


def _cutting(
    rule: CompiledRule,
    pools: list[Floats],
    trial: Trial,
    most: int,
    random: np.random.Generator,
    workers: Workers,
) -> Callable[[], tuple[Floats, Floats]]:
    """A task that gives a trial's cuts, and their points. Its random choices are made now.

    About `most` outcomes are solved exactly at each state.
    """
    term, _, states, estimates = trial
    solver = StageSolver(rule.solvers, term.index, pools, rule.tolerance)
    if term.stage.shares_cuts:
        chosen = _to_solve(term, estimates, rule.solvers.order(term), random, most)
        return partial(_shared_cuts, solver, term, pools[term.pool][0], states, *chosen, workers)
    rough = random.random(estimates.shape) * estimates.shape[1] > most
    return partial(_own_cuts, solver, states, rough, workers)


def _own_cuts(
    solver: StageSolver, states: Floats, rough: Flags, workers: Workers
) -> tuple[Floats, Floats]:
    bounds, slopes = solver.every_outcome(states, workers, rough)
    return _cuts(bounds.T, slopes.swapaxes(0, 1)[..., : states.shape[1]], states), states


def _to_solve(
    term: Term, values: Floats, order: Ints, random: np.random.Generator, most: int
) -> tuple[Ints, NDArray[np.bool_]]:
    """By path, outcomes in this order, and whether each is solved roughly.

    Of the exact ones, half are chosen by their weight and half evenly. The rough ones are all the
    outcomes, shared among the paths, since any might be far dearer than its estimate.
    """
    paths, count = values.shape
    if count <= most:
        return np.tile(order, (paths, 1)), np.zeros(values.shape, bool)
    chances = np.broadcast_to(term.weights(values), values.shape)[:, order] + 1 / count
    turns = random.permutation(paths)[:, None]
    quantiles = ((turns + random.random()) / paths + np.arange(most)) / most
    exact = list(map(outcomes_at, chances, quantiles))
    places = np.hstack([exact, (turns + np.arange(0, count, paths)) % count])
    sequence = np.argsort(places, kind="stable")
    return order[np.sort(places)], sequence >= most


def _shared_cuts(
    solver: StageSolver,
    term: Term,
    pool: Floats,
    states: Floats,
    outcomes: Ints,
    rough: NDArray[np.bool_],
    workers: Workers,
) -> tuple[Floats, Floats]:
    """New cuts, and their points. Of the rough ones, only those that gain the most are kept."""
    noises, exact = term.stage.outcomes[outcomes], ~rough.ravel()
    found = solver.solve(states, noises, workers, rough)
    points = np.hstack([states.repeat(outcomes.shape[1], axis=0), np.concatenate(noises)])
    cuts = _cuts(found.bounds.ravel(), np.concatenate(found.slopes), points)
    known, others = np.vstack([pool, cuts[exact]]), np.flatnonzero(rough)
    estimates = (points[others] @ known[:, 1:].T + known[:, 0]).max(axis=1)
    gains = found.bounds[rough] - estimates
    best = np.argsort(-gains, kind="stable")[:_MOST_EXACT]
    exact[others[best[gains[best] > 0]]] = True
    return cuts[None, exact], points[exact]


def _cuts(values: Floats, slopes: Floats, points: Floats) -> Floats:
    return np.concatenate([(values - np.vecdot(slopes, points))[..., None], slopes], axis=-1)
