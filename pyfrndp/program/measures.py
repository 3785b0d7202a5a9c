"""Risk measures over one stage's outcomes."""

from dataclasses import dataclass

import numpy as np

from pyfrndp.arrays import Floats


class Measure:
    """The expectation, and the base of the other convex measures."""

    @property
    def is_mean(self) -> bool:
        return type(self) is Measure

    def weights(self, values: Floats, probabilities: Floats) -> Floats:
        """Tilted probabilities `q`: the measure's gradient at `values`.

        With `offset = q @ values - value(values)`, `q @ z - offset <= value(z)` for every `z`.
        """
        return probabilities

    def value(self, values: Floats, probabilities: Floats) -> float:
        return float(self.weights(values, probabilities) @ values)

    def sampler(self, estimates: Floats, probabilities: Floats) -> Floats:
        """The probabilities with which an upper bound draws outcomes of these estimated costs."""
        return probabilities

    def charge(self, cost: float, estimates: Floats, probabilities: Floats) -> float:
        """What one outcome's cost adds to its path's total in an upper bound."""
        return cost


class Maximum(Measure):
    def weights(self, values: Floats, probabilities: Floats) -> Floats:
        return (np.arange(len(values)) == values.argmax()).astype(float)


@dataclass(frozen=True)
class Exponential(Measure):
    """The entropic measure. Costs are shifted by their maximum, so that nothing overflows."""

    gamma: float

    def exponents(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.gamma * (values - values.max())

    def weights(self, values: Floats, probabilities: Floats) -> Floats:
        tilted = probabilities * np.exp(self.exponents(values))
        return tilted / float(tilted.sum())

    def value(self, values: Floats, probabilities: Floats) -> float:
        exponents = self.exponents(values)
        shortfall = probabilities @ np.expm1(exponents)
        if shortfall > -0.5:  # log1p keeps the digits that a tiny gamma would lose
            return float(values.max() + np.log1p(shortfall) / self.gamma)
        return float(values.max() + np.log(probabilities @ np.exp(exponents)) / self.gamma)

    def sampler(self, estimates: Floats, probabilities: Floats) -> Floats:
        return self.weights(estimates, probabilities)


@dataclass(frozen=True)
class MeanCVaR(Measure):
    beta: float
    alpha: float

    def _tail(self, values: Floats, probabilities: Floats) -> Floats:
        """How much of each outcome's probability lies in the worst `1 - alpha`."""
        order = np.argsort(-values, kind="stable")
        tail = np.empty_like(probabilities)
        tail[order] = np.diff(np.minimum(probabilities[order].cumsum(), 1 - self.alpha), prepend=0)
        return tail

    def weights(self, values: Floats, probabilities: Floats) -> Floats:
        tail = self._tail(values, probabilities) / (1 - self.alpha)
        return (1 - self.beta) * probabilities + self.beta * tail

    def charge(self, cost: float, estimates: Floats, probabilities: Floats) -> float:
        # The mean of this is at least the measure for any quantile, and equals it for the true one.
        quantile = float(estimates[self._tail(estimates, probabilities) > 0].min())
        excess = max(cost - quantile, 0) / (1 - self.alpha)
        return (1 - self.beta) * cost + self.beta * (quantile + excess)
