"""Moving and resizing the trust region as training goes on."""

from collections import deque

import numpy as np

from pyfrndp.engines.trust_region.region import StabilityCentre, TrustRegion
from pyfrndp.models.sav.model import SavModel
from pyfrndp.support.arrays import Floats

_FIRST_RADIUS, _LEAST_RADIUS, _UNBOUNDED = 0.07, 0.05, 2.0
_CENTRE_MEMORY, _SLOPE_MEMORY = 0.5, 0.85
_PRIOR_WEIGHT = 0.003
_POLICY_SHARE = 0.3


class RegionUpdates:
    """The centres follow the latest trial points. The radius balances two losses.

    A wide box loses by trusting cuts where they are wrong, and a narrow one by ruling out better
    decisions. Once the cuts are exact the box widens until it is gone, and so convergence is that
    of ordinary SDDP.
    """

    def __init__(
        self, model: SavModel, first: dict[int, StabilityCentre], radius: float = 0.0
    ) -> None:
        """`radius` is an earlier policy's. With none, the first trial is at the centres."""
        self._model, self._first, self._centres = model, first, dict(first)
        self._trials = {
            stage: deque([(centre.origin, centre.centre)], maxlen=40)
            for stage, centre in first.items()
        }
        self._radius = self._last_radius = min(radius / _POLICY_SHARE, _UNBOUNDED)

    def trial_region(self) -> TrustRegion:
        return self._region(self._radius, 1.0)

    def policy_region(self) -> TrustRegion:
        """Narrower than the last trial's: a policy gains nothing by exploring."""
        return self._region(self._last_radius, _POLICY_SHARE)

    def _region(self, radius: float, share: float) -> TrustRegion:
        width = np.inf if radius >= _UNBOUNDED else share * radius
        return TrustRegion(self._model, dict(self._centres), width)

    def follow(self, stage: int, levels: Floats, decided: Floats) -> None:
        """Refit a stage's centre, by least squares that favour recent trials."""
        start, trials = self._first[stage], self._trials[stage]
        trials.appendleft((levels, decided[: len(start.centre)]))
        inputs, outputs = map(np.array, zip(*trials, strict=True))
        ages = np.arange(len(trials))

        weights = _SLOPE_MEMORY**ages / (_SLOPE_MEMORY**ages).sum()
        spread = inputs - weights @ inputs
        weighted = weights * spread.T
        slope = np.linalg.solve(
            weighted @ spread + _PRIOR_WEIGHT * np.eye(len(levels)),
            weighted @ outputs + _PRIOR_WEIGHT * start.slope,
        )
        weights = _CENTRE_MEMORY**ages / (_CENTRE_MEMORY**ages).sum()
        self._centres[stage] = StabilityCentre(
            weights @ outputs, weights @ inputs, slope.astype(float)
        )

    def resize(self, cut_error: float, box_loss: float) -> None:
        """Take what a trial lost to inexact cuts, and what doubling its box might have saved."""
        self._last_radius = self._radius
        if self._radius == 0:
            self._radius = _FIRST_RADIUS
        elif cut_error <= 0:
            self._radius = min(2 * self._radius, _UNBOUNDED)
        else:
            factor = np.clip((box_loss / cut_error) ** 0.25, 0.75, 1.3)
            self._radius = float(np.clip(factor * self._radius, _LEAST_RADIUS, _UNBOUNDED))
