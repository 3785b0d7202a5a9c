"""Importance sampling of rare outcomes, so that a hundred paths meet them, and their sequences."""

from types import EllipsisType

import numpy as np

from pyfrndp.support.arrays import Floats, Ints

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
    shares = np.maximum(probabilities * scores**2, 1 / len(probabilities))
    rare = probabilities < _RARE * shares
    if not rare.any():
        return chances
    chances = np.maximum(chances, shares * rare)
    return chances / chances.sum(axis=-1, keepdims=True)


def leaning(chances: Floats, probabilities: Floats, estimates: Floats, by: Floats) -> Floats:
    """`chances`, moved toward dear outcomes `by` about that many standard deviations."""
    return _leaning(chances, _scores(probabilities, estimates), by)


def _leaning(chances: Floats, scores: Floats, by: Floats) -> Floats:
    chances = chances * np.exp(by * scores.clip(-_TAIL, _TAIL))
    return chances / chances.sum(axis=-1, keepdims=True)


def outcomes_at(chances: Floats, quantiles: Floats) -> Ints:
    """For each quantile, the outcome there under its row of chances."""
    below = chances.cumsum(axis=-1)
    return (below / below[..., -1:] <= quantiles[:, None]).sum(axis=-1)


class PathSampler:
    """The chances along a path, and its `weight` so far, which is their likelihood ratio.

    With a number of `paths`, weights and outcomes are by path, and chances and estimates may be.

    Paths come from an equal mixture of three kinds: those that never favour rare outcomes, those
    that do at a few stages, and those that always do. So no weight is above 3, however long the
    horizon is (Hesterberg's defensive mixture). With no rare outcomes, every weight is 1.

    A run of ordinary outcomes can be rare too. With `tails` there are five kinds: the middle one
    gives way to two that also lean toward dear outcomes, and one toward cheap ones. That is for
    when the cuts are exact on ordinary paths.
    """

    def __init__(self, stages: int, *paths: int, tails: bool = False) -> None:
        few, lean = min(_FEW_STAGES / stages, 0.5), _TAIL / np.sqrt(stages)
        leant = [(few, lean), (1, 1.5 * lean), (0, -lean)]
        kinds = [(0, 0), (1, 0), *(leant if tails else [(few, 0)])]
        self._favour, self._lean = np.array(kinds, float).T[..., None]
        self._kinds = np.full((*paths, len(kinds)), 1 / len(kinds))
        self._by_kind: Floats | None = None
        self._paths: Ints | EllipsisType = ...

    @property
    def weight(self) -> Floats:
        return self._kinds.shape[-1] * self._kinds[..., 0]

    def chances(
        self,
        usual: Floats,
        probabilities: Floats,
        estimates: Floats,
        paths: Ints | EllipsisType = ...,
    ) -> Floats:
        """For these paths' next outcome, in place of the `usual` ones. Follow this with `took`."""
        scores, self._paths, kinds = _scores(probabilities, estimates), paths, self._kinds[paths]
        favoured = _raised(usual, probabilities, scores)
        if favoured is usual and not (self._lean.any() and scores.any()):
            self._by_kind = None
            return usual
        usual, favoured, scores = (rows[..., None, :] for rows in (usual, favoured, scores))
        by_kind = _leaning(usual + self._favour * (favoured - usual), scores, self._lean)
        self._by_kind = np.broadcast_to(by_kind, (*kinds.shape, len(probabilities)))
        return (kinds[..., None] * by_kind).sum(axis=-2)

    def took(self, outcomes: Ints) -> None:
        if self._by_kind is not None:
            taken = np.asarray(outcomes)[..., None, None]
            joint = self._kinds[self._paths] * np.take_along_axis(self._by_kind, taken, -1)[..., 0]
            self._kinds[self._paths] = joint / joint.sum(axis=-1, keepdims=True)


def _scores(probabilities: Floats, estimates: Floats) -> Floats:
    """How many standard deviations each estimate lies above the mean of its row."""
    deviations = estimates - (estimates @ probabilities)[..., None]
    most = np.abs(deviations).max(axis=-1, keepdims=True)
    varies = most > 1e-9 * np.abs(estimates).max(axis=-1, keepdims=True)
    deviations /= np.where(varies, most, np.inf)
    return deviations / np.sqrt(np.where(varies, (deviations**2 @ probabilities)[..., None], 1))
