"""The lower tree's dual solution as SDDP's cuts, and its designs as a trust region's centres."""

from collections.abc import Callable

import numpy as np

from pyfrndp.engines.trees.bracket import Below
from pyfrndp.engines.trees.shocks import Shocks, terms
from pyfrndp.engines.trust_region.region import StabilityCentre
from pyfrndp.models.periods import building_stage
from pyfrndp.program.nodes import Term
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.cuts import Pool, Proof, empty_pools
from pyfrndp.support.arrays import Floats, Ints


def tree_pools(
    graph: PolicyGraph, below: Below, tolls: Callable[[int], Floats] | None = None
) -> list[Pool]:
    """A cut for each day and each branch. With each day's `tolls`, they keep their duals."""
    proved = tolls is not None
    lower, pools = below.tree, empty_pools(graph)
    model, future = lower.model, dict[int, Floats]()
    for period in reversed(range(len(lower.spans))):
        layer, span, cuts = lower.tree.layers[period], lower.spans[period], below.cuts[period]
        (growth, day), (lasting, daily) = terms(graph, period), lower.tree.shocks[period]
        prices = below.prices.demand[span.days] * (lower.weights[period].scales > 0)
        paid, first = (below.factors * lower.paid)[span.days], len(pools[day.pool].proofs)
        on_levels = model.network.days.by_group(prices)
        rows = np.column_stack([below.prices.constant[span.days], -paid, on_levels, prices])
        for number, cut in enumerate(rows, span.days.start):
            pools[day.pool].add(cut, Proof(tolls(number)) if tolls else Proof())
        days = _supports(layer.day_node, layer.daily, daily, day, first) if proved else {}

        transition = model.process.transition(period)
        # Under ECRM, a cost that counts for θ leaves 1 - θ to the quantile.
        quantile = 1 - lower.tail_weight[span.branches, None]
        quantile = quantile[:, : len(graph.state_names) - len(model.program.state_names)]
        constant = cuts.constant + transition.constant(cuts.level)
        on_before = transition.slopes_before(cuts.level)
        rows = np.column_stack([constant, cuts.capacity, on_before, quantile, cuts.level])
        reduced = cuts.reduced * model.building.may_add(period)
        budget = lower.budget_price[span.branches, None][:, : int(model.building.budgeted)]
        reduced = np.hstack(
            [reduced, 0 * cuts.level, 0 * quantile, -budget, -lower.limit_price[span.branches]]
        )
        for cut, own, node in zip(rows, reduced, layer.node.tolist(), strict=True):
            proof = Proof(own, days[node], future.get(node, Proof().future)) if proved else Proof()
            pools[growth.pool].add(cut, proof)
        future = _supports(layer.parent, layer.growth, lasting, growth, 1) if proved else {}
    return pools


def _supports(
    owner: Ints, shares: Floats, shocks: Shocks, term: Term, first: int
) -> dict[int, Floats]:
    """By node, rows of (the term's outcome, cut, weight), where the cuts count from `first`."""
    weights = shares * shocks.chances
    if law := term.stage.distribution:
        weights = weights @ np.eye(len(term.stage.outcomes))[law.outcomes(shocks.points)]
    cut, outcome = np.nonzero(weights)
    rows = np.column_stack([outcome, first + cut, weights[cut, outcome]])
    return {node: rows[owner[cut] == node] for node in range(owner[-1] + 1)}


def tree_single_cuts(graph: PolicyGraph, below: Below) -> tuple[Floats, ...]:
    """By stage, one for each node. They hold whatever ECRM's quantile is."""
    rows = [part for cuts in below.cuts for part in (cuts.after_building, cuts.after_day)][:-1]
    quantile = len(graph.state_names) - len(graph.program.state_names)
    return tuple(np.pad(part, ((0, 0), (0, quantile))) for part in rows)


def tree_centres(below: Below) -> dict[int, StabilityCentre]:
    """By stage: the mean design, which grows in proportion to demand."""
    lower, centres = below.tree, {}
    travellers = lower.model.network.travellers
    share = travellers / (travellers.sum() or 1)
    for period, (span, weights) in enumerate(zip(lower.spans, lower.weights, strict=True)):
        chances = weights.reached / weights.reached.sum()
        capacity, level = chances @ lower.held[span.nodes], chances @ weights.levels
        slope = np.outer(share, capacity) / max(float(share @ level), 0.1)
        centres[building_stage(period)] = StabilityCentre(capacity, level, slope)
    return centres
