"""Risk measures over one stage's outcomes."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.support.arrays import Floats


class Measure:
    """The expectation, and the base of the other convex measures.

    `weights` and `values` take any number of rows of outcomes.
    """

    @property
    def is_mean(self) -> bool:
        return type(self) is Measure

    def weights(self, values: Floats, probabilities: Floats) -> Floats:
        """Tilted probabilities `q`: the measure's gradient at `values`.

        With `offset = q @ values - value(values)`, `q @ z - offset <= value(z)` for every `z`.
        """
        return probabilities

    def value(self, values: Floats, probabilities: Floats) -> float:
        return float(self.values(values, probabilities))

    def values(self, values: Floats, probabilities: Floats) -> Floats:
        return np.vecdot(self.weights(values, probabilities), values)

    def tangent(self, values: Floats, probabilities: Floats) -> tuple[Floats, float]:
        """`weights` and their offset for one row, with no weight too small for an LP to hold."""
        weights = self.weights(values, probabilities)
        weights = np.where(weights > 1e-10 * probabilities, weights, 0)
        weights /= weights.sum()
        return weights, float(weights @ values) - self.value(values, probabilities)

    def sampler(self, estimates: Floats, probabilities: Floats) -> Floats:
        """The probabilities with which an upper bound draws outcomes of these estimated costs."""
        return probabilities

    def charge(self, cost: float, outcome: int, estimates: Floats, probabilities: Floats) -> float:
        """What one outcome's cost adds to its path's total in an upper bound."""
        return cost


class Maximum(Measure):
    """The worst outcome, `max z`."""

    def weights(self, values: Floats, probabilities: Floats) -> Floats:
        return (np.arange(len(probabilities)) == values.argmax(axis=-1)[..., None]).astype(float)


@dataclass(frozen=True)
class Exponential(Measure):
    """The entropic measure, `log(E[exp(γ z)]) / γ`.

    Costs are shifted by their maximum, so that nothing overflows.
    """

    gamma: float

    def exponents(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.gamma * (values - values.max(axis=-1, keepdims=True))

    def weights(self, values: Floats, probabilities: Floats) -> Floats:
        tilted = probabilities * np.exp(self.exponents(values))
        return tilted / tilted.sum(axis=-1, keepdims=True)

    def values(self, values: Floats, probabilities: Floats) -> Floats:
        exponents = self.exponents(values)
        shortfall = np.expm1(exponents) @ probabilities
        # log1p keeps the digits that a tiny gamma would lose.
        mild, steep = np.log1p(shortfall.clip(-0.5)), np.log(np.exp(exponents) @ probabilities)
        return values.max(axis=-1) + np.where(shortfall > -0.5, mild, steep) / self.gamma

    def sampler(self, estimates: Floats, probabilities: Floats) -> Floats:
        return self.weights(estimates, probabilities)


@dataclass(frozen=True)
class MeanCVaR(Measure):
    """`(1 - β) E[z] + β CVaR[z]`, where CVaR is the mean of the worst `1 - α` of the outcomes."""

    beta: float
    alpha: float

    def _tail(self, values: Floats, probabilities: Floats) -> Floats:
        """How much of each outcome's probability lies in the worst `1 - alpha`."""
        order = np.argsort(-values, kind="stable")
        filled = np.minimum(probabilities[order].cumsum(axis=-1), 1 - self.alpha)
        return np.take_along_axis(np.diff(filled, prepend=0), order.argsort(), -1)

    def weights(self, values: Floats, probabilities: Floats) -> Floats:
        tail = self._tail(values, probabilities) / (1 - self.alpha)
        return (1 - self.beta) * probabilities + self.beta * tail

    def charge(self, cost: float, outcome: int, estimates: Floats, probabilities: Floats) -> float:
        return float(self.at_quantile(np.asarray(cost), self.quantile(estimates, probabilities)))

    def quantile(self, values: Floats, probabilities: Floats) -> Floats:
        """The least of the worst `1 - alpha` of the outcomes."""
        return values[self._tail(values, probabilities) > 0].min()

    def at_quantile(self, cost: Floats, quantile: Floats) -> Floats:
        """The mean of this is at least the measure for any quantile, and is it for the true one."""
        excess = np.maximum(cost - quantile, 0) / (1 - self.alpha)
        return (1 - self.beta) * cost + self.beta * (quantile + excess)
