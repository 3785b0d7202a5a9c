"""Importance sampling of rare outcomes, so that a hundred paths meet them, and their sequences."""

import numpy as np

from pyfrndp.arrays import Floats

# An outcome is rare if its probability is under this part of its share.
_RARE = 0.25
# On a third of the paths, rare outcomes are favoured at about this many stages.
_FEW_STAGES = 4


def raised(chances: Floats, probabilities: Floats, estimates: Floats) -> Floats:
    """`chances`, with each outcome that is rare for how much it matters raised to its share.

    An outcome's share is its part of the variance of the estimated costs, or an equal part if that
    is more, since the estimates know least about what training has seldom met.
    """
    deviations = np.abs(estimates - probabilities @ estimates)
    shares = np.full(len(chances), 1 / len(chances))
    if deviations.max() > 1e-9 * np.abs(estimates).max():
        variances = probabilities * (deviations / deviations.max()) ** 2
        shares = np.maximum(shares, variances / variances.sum())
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
    """

    def __init__(self, stages: int) -> None:
        self._favour = np.array([0, min(_FEW_STAGES / stages, 0.5), 1])[:, None]
        self._kinds = np.full(3, 1 / 3)
        self._by_kind: Floats | None = None
        self.weight = 1.0

    def chances(self, usual: Floats, probabilities: Floats, estimates: Floats) -> Floats:
        """For the next outcome, in place of the `usual` ones. Follow this with `took`."""
        favoured = raised(usual, probabilities, estimates)
        if favoured is usual:
            self._by_kind = None
            return usual
        self._by_kind = usual + self._favour * (favoured - usual)
        return self._kinds @ self._by_kind

    def took(self, outcome: int) -> None:
        if self._by_kind is not None:
            joint = self._kinds * self._by_kind[:, outcome]
            self._kinds = joint / joint.sum()
            self.weight = 3 * float(self._kinds[0])
