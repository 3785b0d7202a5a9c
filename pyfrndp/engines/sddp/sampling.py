"""Which outcomes an iteration solves."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.bounds.rare_outcomes import PathSampler, raised
from pyfrndp.program.nodes import ChanceNode, Term
from pyfrndp.support.arrays import Floats, Ints

# Outcomes solved at a trial state, where cuts hold for all of them and the pools fill in the rest.
SAMPLES, _UNEQUAL_SAMPLES = 2, 8


@dataclass(frozen=True)
class Sampler:
    """One iteration's choices. A `sweep` takes every outcome; a `tilted` pass favours the risky.

    Rare outcomes are favoured as they are by the upper bound, so that its paths have cuts.
    """

    random: np.random.Generator
    sweep: bool
    tilted: bool
    path: PathSampler

    def to_follow(self, chance: ChanceNode, estimates: Floats) -> Ints:
        if self.sweep:
            return np.argsort(estimates, kind="stable")
        chances = self.path.chances(self._usual(chance, estimates), chance.probabilities, estimates)
        picked = self._pick(chances, estimates, 1)
        self.path.took(picked[0])
        return picked

    def to_cut(self, term: Term, estimates: Floats, shared: bool) -> Ints:
        # A rare outcome could be both dear and long missed, so unequal ones are all solved. Those
        # of a distribution are too many, but there the dearest is known.
        unequal = bool(np.ptp(term.stage.probabilities))
        if not shared or self.sweep or (unequal and not term.stage.distribution):
            return np.argsort(estimates, kind="stable")
        chances = raised(
            self._usual(ChanceNode((term,)), estimates), term.stage.probabilities, estimates
        )
        return self._pick(chances, estimates, _UNEQUAL_SAMPLES if unequal else SAMPLES)

    def _usual(self, chance: ChanceNode, estimates: Floats) -> Floats:
        return chance.weights(estimates) if self.tilted else chance.probabilities

    def _pick(self, chances: Floats, estimates: Floats, count: int) -> Ints:
        """At most `count` outcomes, cheapest first: one from each equally likely band of cost."""
        order = np.argsort(estimates, kind="stable")
        if count >= len(order):
            return order
        quantiles = (np.arange(count) + self.random.random(count)) / count
        ranks = np.searchsorted(chances[order].cumsum(), quantiles, side="right")
        return order[np.unique(ranks.clip(max=len(order) - 1))]
