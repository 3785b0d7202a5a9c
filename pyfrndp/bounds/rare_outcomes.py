"""Importance sampling of rare outcomes, so that a hundred paths meet them, and their sequences."""

import numpy as np

from pyfrndp.support.arrays import Floats

# An outcome is rare if its probability is under this part of its share.
_RARE = 0.25
# On one kind of path, rare outcomes are favoured at about this many stages.
_FEW_STAGES = 4
# A path in a tail lies about this many standard deviations of the total cost from its mean.
_TAIL = 2.5


def raised(chances: Floats, probabilities: Floats, estimates: Floats) -> Floats:
    """`chances`, with each outcome that is rare for how much it matters raised to its share.

    An outcome's share is its part of the variance of the estimated costs, or an equal part if that
    is more, since the estimates know least about what training has seldom met.
    """
    return _raised(chances, probabilities, _scores(probabilities, estimates))


def _raised(chances: Floats, probabilities: Floats, scores: Floats) -> Floats:
    shares = np.maximum(probabilities * scores**2, 1 / len(chances))
    rare = probabilities < _RARE * shares
    if not rare.any():
        return chances
    chances = np.maximum(chances, shares * rare)
    return chances / chances.sum()


class PathSampler:
    """The chances along one path, and its `weight` so far, which is their likelihood ratio.

    Paths come from an equal mixture of three kinds: those that never favour rare outcomes, those
    that do at a few stages, and those that always do. So no weight is above 3, however long the
    horizon is (Hesterberg's defensive mixture). With no rare outcomes, every weight is 1.

    A run of ordinary outcomes can be rare too. With `tails` there are five kinds: the middle one
    gives way to two that also lean toward dear outcomes, and one toward cheap ones. That is for
    when the cuts are exact on ordinary paths.
    """

    def __init__(self, stages: int, *, tails: bool = False) -> None:
        few, lean = min(_FEW_STAGES / stages, 0.5), _TAIL / np.sqrt(stages)
        leaning = [(few, lean), (1, 1.5 * lean), (0, -lean)]
        kinds = [(0, 0), (1, 0), *(leaning if tails else [(few, 0)])]
        self._favour, self._lean = np.array(kinds, float).T[..., None]
        self._kinds = np.full(len(kinds), 1 / len(kinds))
        self._by_kind: Floats | None = None
        self.weight = 1.0

    def chances(self, usual: Floats, probabilities: Floats, estimates: Floats) -> Floats:
        """For the next outcome, in place of the `usual` ones. Follow this with `took`."""
        scores = _scores(probabilities, estimates)
        favoured = _raised(usual, probabilities, scores)
        if favoured is usual and not (self._lean.any() and scores.any()):
            self._by_kind = None
            return usual
        by_kind = usual + self._favour * (favoured - usual)
        by_kind *= np.exp(self._lean * scores.clip(-_TAIL, _TAIL))
        self._by_kind = by_kind / by_kind.sum(axis=1, keepdims=True)
        return self._kinds @ self._by_kind

    def took(self, outcome: int) -> None:
        if self._by_kind is not None:
            joint = self._kinds * self._by_kind[:, outcome]
            self._kinds = joint / joint.sum()
            self.weight = len(joint) * float(self._kinds[0])


def _scores(probabilities: Floats, estimates: Floats) -> Floats:
    """How many standard deviations each estimate lies above their mean."""
    deviations = estimates - probabilities @ estimates
    if not (most := np.abs(deviations).max()) > 1e-9 * np.abs(estimates).max():
        return np.zeros(len(estimates))
    return deviations / most / np.sqrt(probabilities @ (deviations / most) ** 2)
