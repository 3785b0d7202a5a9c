"""Pools of cuts. A cut holds for every outcome of its stage, as it has slopes on the noise too."""

import numpy as np

from pyfrndp.arrays import Floats, Ints


def best_cuts(cuts: Floats, state: Floats, outcomes: Floats) -> tuple[Floats, Ints]:
    """For each outcome, the highest value that any cut gives at `state`, and that cut.

    Cuts may cover only the leading states.
    """
    split = cuts.shape[1] - outcomes.shape[1]
    heights = cuts[:, 0] + cuts[:, 1:split] @ state[: split - 1]
    values = outcomes @ cuts[:, split:].T
    values += heights
    best = values.argmax(axis=1)
    return values[np.arange(len(outcomes)), best], best


class Pool:
    """A growing list of cuts. None is ever changed, so an earlier `cuts` stays as it was."""

    def __init__(self, width: int, floor: float) -> None:
        self._store = np.zeros((64, width))
        self._store[0, 0] = floor
        self._count = 1

    @property
    def cuts(self) -> Floats:
        return self._store[: self._count]

    def add(self, cut: Floats) -> None:
        if self._count == len(self._store):
            self._store = np.vstack([self._store, np.zeros_like(self._store)])
        self._store[self._count] = cut
        self._count += 1

    def offer(self, cut: Floats, state: Floats, noise: Floats) -> None:
        """Add a cut if it improves on the pool at the point where it was made."""
        old, new = (best_cuts(cuts, state, noise[None])[0][0] for cuts in (self.cuts, cut[None]))
        if new - old > 1e-11 * abs(new):
            self.add(cut)
