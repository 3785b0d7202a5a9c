"""The shocks as each tree sees them."""

from typing import NamedTuple

import numpy as np
from scipy import special

from pyfrndp.program.distributions import Distribution, grid
from pyfrndp.program.measures import Exponential, Maximum
from pyfrndp.program.nodes import Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats

# A distribution is spread over this many points of each group's axis, by the number of groups.
_POINTS = {1: 97, 2: 25, 3: 11}
# A normal shock is clipped to these standard deviations, or under entropic risk further up.
_LOWEST, _HIGHEST, _FURTHEST = -3.0, 4.0, 30.0
# It is also clipped further up, until the allowance for its tail is this share of the cost.
_TAIL = 1e-5


class Shocks(NamedTuple):
    """A stage's shocks by (outcome, group). For a distribution, `axes` span their grid."""

    points: Floats
    chances: Floats
    axes: list[Floats] | None = None


def terms(graph: PolicyGraph, period: int) -> tuple[Term, Term]:
    """A period's growth and its day."""
    node = graph.nodes[period]
    assert node.day
    return node.own, node.day


def shocks_of(term: Term, upper: bool, usual: Floats, steepest: Floats) -> Shocks:
    """A stage's samples as they are, or its distribution as finitely many outcomes.

    The upper tree spreads a distribution over a fine grid. The lower one cuts it along that grid,
    and takes the mean of each piece. `usual` and `steepest` are what a unit of each group's shock
    adds to the cost, as a guess and at the most.
    """
    law = term.stage.distribution
    if law is None:
        return Shocks(term.stage.outcomes, term.stage.probabilities)
    laws = [law.component(group) for group in range(len(usual))]
    axes = [_axis(term, own, len(laws), usual.sum(), steepest[k]) for k, own in enumerate(laws)]
    if upper:
        chances = grid(list(map(Distribution.spread, laws, axes))).prod(axis=1)
        return Shocks(grid(axes), chances, axes)
    if isinstance(term.measure, Maximum):
        return Shocks(np.full((1, len(axes)), law.scale), np.ones(1))
    law = law.cut([own.below(axis[::2]) for own, axis in zip(laws, axes, strict=True)])
    return Shocks(law.means(), law.chances())


def _axis(term: Term, law: Distribution, groups: int, usual: float, steepest: float) -> Floats:
    if law.kind == "uniform":
        return law.scale * np.linspace(-1, 1, _POINTS[groups])
    tops = np.linspace(_HIGHEST, 2 * _HIGHEST, 17)
    top = tops[(steepest * law.excess(law.scale * tops[:-1]) > _TAIL * usual).sum()]
    if isinstance(term.measure, Exponential):
        # exp(γ slope x) moves a normal's weight up by γ slope σ deviations.
        shift = term.measure.gamma * steepest * law.scale
        # Beyond the furthest, the chance that all groups are there at once would underflow.
        top = max(top, min(0.75 * shift + 3, _FURTHEST / groups**0.5))
    return law.scale * np.linspace(_LOWEST, top, _POINTS[groups])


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
    unit = Distribution("normal", 1.0, [])
    with np.errstate(divide="ignore"):
        each = np.log(a * unit.excess(z - a)) + a * (a / 2 - z)
    return float(special.logsumexp(each) + np.logaddexp(0, each).sum() * (len(a) > 1))
