"""Which outcomes an iteration solves, and the exact solves of its days."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyfrndp.arrays import Floats, Ints
from pyfrndp.program.chain import Chain, Term
from pyfrndp.program.shortcuts import Answer
from pyfrndp.rules.days import DaySolvers
from pyfrndp.rules.rare_outcomes import PathSampler, raised

# Outcomes solved at a trial state, where cuts hold for all of them and the pools fill in the rest.
_SAMPLES = 2


@dataclass(frozen=True)
class Sampler:
    """One iteration's choices. A `sweep` takes every outcome; a `tilted` pass favours the risky.

    Rare outcomes are favoured as they are by the upper bound, so that its paths have cuts.
    """

    random: np.random.Generator
    sweep: bool
    tilted: bool
    path: PathSampler

    def to_follow(self, term: Term, estimates: Floats) -> Ints:
        if self.sweep:
            return np.argsort(estimates, kind="stable")
        chances = self.path.chances(
            self._usual(term, estimates), term.stage.probabilities, estimates
        )
        picked = self._pick(chances, estimates, 1)
        self.path.took(picked[0])
        return picked

    def to_cut(self, term: Term, estimates: Floats, shared: bool) -> Ints:
        # A rare outcome could be both dear and long missed, so unequal ones are all solved.
        sampled = shared and not self.sweep and not np.ptp(term.stage.probabilities)
        chances = raised(self._usual(term, estimates), term.stage.probabilities, estimates)
        return self._pick(chances, estimates, _SAMPLES if sampled else len(estimates))

    def _usual(self, term: Term, estimates: Floats) -> Floats:
        return term.weights(estimates) if self.tilted else term.stage.probabilities

    def _pick(self, chances: Floats, estimates: Floats, count: int) -> Ints:
        """At most `count` outcomes, cheapest first: one from each equally likely band of cost."""
        order = np.argsort(estimates, kind="stable")
        if count >= len(order):
            return order
        quantiles = (np.arange(count) + self.random.random(count)) / count
        ranks = np.searchsorted(chances[order].cumsum(), quantiles, side="right")
        return order[np.unique(ranks.clip(max=len(order) - 1))]


@dataclass
class Day:
    """`share` is its weight in the mean error of the cuts."""

    term: Term
    state: Floats
    noise: Floats
    estimate: float
    share: float
    answer: Answer | None = None


class DayLanes:
    """Days waiting to be solved. A lane keeps to one band of cost, so its warm starts are close."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._solvers = [DaySolvers(chain) for _ in range(_SAMPLES)]
        self._waiting: list[list[Day]] = [[] for _ in range(_SAMPLES)]

    def ask(self, term: Term, state: Floats, estimates: Floats, picked: Ints, share: float) -> None:
        state, chances = state[: len(self._chain.program.state_names)], term.stage.probabilities
        for rank, k in enumerate(picked):
            weight = share * chances[k] / chances[picked].sum()
            day = Day(term, state, term.stage.outcomes[k], estimates[k], weight)
            self._waiting[rank * _SAMPLES // len(picked)].append(day)

    def tasks(self) -> list[Callable[[], None]]:
        return [partial(self._solve, lane) for lane in range(_SAMPLES)]

    def _solve(self, lane: int) -> None:
        for day in self._waiting[lane]:
            day.answer = self._solvers[lane].solve(day.term, day.state, day.noise)

    def collect(self) -> list[Day]:
        """Hand over the solved days."""
        days = [day for lane in self._waiting for day in lane]
        self._waiting = [[] for _ in range(_SAMPLES)]
        return days
