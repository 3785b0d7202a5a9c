"""The shocks as each tree sees them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from pyfrndp.case.shocks import DemandProcess
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.distributions import Distribution, grid
from pyfrndp.program.measures import Exponential, Maximum
from pyfrndp.program.policy_graph import PolicyGraph, Term
from pyfrndp.support.arrays import Floats

# A distribution is spread over this many points of each group's axis, by the number of groups.
_POINTS = {1: 97, 2: 25, 3: 11}
# A normal shock is clipped to these standard deviations, or under entropic risk further up.
_LOWEST, _HIGHEST, _FURTHEST = -3.0, 4.0, 30.0


class Shocks(NamedTuple):
    """A stage's shocks by (outcome, group). For a distribution, `axes` span their grid."""

    points: Floats
    chances: Floats
    axes: list[Floats] | None = None


class Slopes(NamedTuple):
    """What a unit of a growth shock, and of a daily one, adds to the cost, by (period, group)."""

    growth: Floats
    daily: Floats

    @staticmethod
    def of(process: DemandProcess, daily: Floats) -> "Slopes":
        """A growth shock raises the period's own day and, as far as it lasts, the later ones."""
        growth = daily.copy()
        for period in reversed(range(1, len(daily))):
            growth[period - 1] += process.transition(period).slopes_before(growth[period])
        return Slopes(growth, daily)

    @staticmethod
    def if_unserved(model: SavModel) -> "Slopes":
        """The most that they can be, as any further traveller can be turned away."""
        unserved = [oracle.service.costs.unserved for oracle in model.oracles]
        return Slopes.of(model.process, np.outer(unserved, model.network.trip_demand.sum(axis=0)))


def terms(graph: PolicyGraph, period: int) -> tuple[Term, Term]:
    """A period's growth and its day."""
    node = graph.nodes[period]
    assert node.day
    return node.own, node.day


def shocks_below(term: Term) -> Shocks:
    """The samples, or the means of a distribution's bins. Its worst case is its highest shock."""
    stage = term.stage
    if stage.distribution and isinstance(term.measure, Maximum):
        return Shocks(np.full_like(stage.outcomes, stage.distribution.scale), stage.probabilities)
    return Shocks(stage.outcomes, stage.probabilities)


def shocks_above(term: Term, steepest: Floats) -> Shocks:
    """The samples, or a distribution spread over a fine grid.

    `steepest` is the most that a unit of each group's shock can add to the cost.
    """
    law = term.stage.distribution
    if law is None:
        return Shocks(term.stage.outcomes, term.stage.probabilities)
    count, axes = _POINTS[len(steepest)], []
    for slope in steepest:
        axis = np.linspace(-1, 1, count)
        if law.kind == "normal":
            # exp(γ slope x) moves a normal's weight up by γ slope σ deviations.
            shift = (
                term.measure.gamma * slope * law.scale
                if isinstance(term.measure, Exponential)
                else 0
            )
            axis = np.linspace(_LOWEST, min(max(_HIGHEST, 0.75 * shift + 3), _FURTHEST), count)
        axes.append(law.scale * axis)
    return Shocks(grid(axes), grid([law.spread(axis) for axis in axes]).prod(axis=1), axes)


def risk_above(term: Term, shocks: Shocks, costs: Floats, slopes: Floats) -> Floats:
    """The risk of each row of `costs`, by outcome, with an allowance for a normal shock's tail.

    Beyond the highest outcome, each unit of a group's shock adds at most `slopes` to the cost. So
    the mean rises by at most `slopes @ E[max(shock - top, 0)]`.
    """
    law, risk = term.stage.distribution, term.measure.values(costs, shocks.chances)
    if law is None or law.kind == "uniform":
        return risk
    tops = shocks.points.max(axis=0)
    if not isinstance(term.measure, Exponential):
        return risk + slopes @ law.excess(tops)
    gamma = term.measure.gamma
    tail = gamma * (costs.max(axis=1) - risk) + _log_excess(law, tops, gamma * slopes)
    return risk + np.logaddexp(0, tail) / gamma


def _log_excess(law: Distribution, tops: Floats, rates: Floats) -> float:
    """An upper bound on `log(E[exp(rates @ max(shock - tops, 0))] - 1)`, for a normal shock."""
    a, z = rates * law.scale, tops / law.scale
    # exp(a x) - 1 <= a x exp(a x), which keeps the bound in proportion to a small rate.
    unit = Distribution("normal", 1.0, ())
    with np.errstate(divide="ignore"):
        each = np.log(a * unit.excess(z - a)) + a * (a / 2 - z)
    return float(special.logsumexp(each) + np.logaddexp(0, each).sum() * (len(a) > 1))
