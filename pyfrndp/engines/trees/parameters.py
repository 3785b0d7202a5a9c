"""The constants that tune the trees and their solvers, each with its reason.

They change speed and memory. Every bound is valid whatever they are.
"""

from typing import NamedTuple

from pyfrndp.support.kernels import source_hash

# For the caches of the kernels that read these.
PARAMETERS_SOURCE = source_hash(__file__, "parameters")


class Shape(NamedTuple):
    """How a tree spends its days. It splits wherever a branch's variance is above a tolerance."""

    # Branches go where the risk measure puts its weight, but for this share of the plain chances.
    plain_share: float = 0.02
    # Variance in a level counts for this much of that in a day's shock: capacity can follow a
    # level, and each further node takes several days.
    growth_weight: float = 0.3
    # Nodes tell apart levels, and histories that leave different capacity. Against a history in the
    # upper tree, this is what a level counts for in the upper tree and in the lower.
    level_weights: tuple[float, float] = 0.25, 1.0
    # With independent daily shocks a node is far dearer, so the few that fit go to histories.
    independent_level_weights: tuple[float, float] = 0.06, 1 / 3
    # An upper node holds the most of its histories' capacities, which loses in proportion to their
    # spread and not to its square. So beyond this many days a period, levels count for less.
    fine_days: int = 64


class Refining(NamedTuple):
    """When the trees are replaced by larger ones, and by how much."""

    # Single precision and small trees give no smaller gap than about this.
    finest_gap: float = 1e-4
    # The gap between the trees falls about in inverse proportion to their days. A refinement aims
    # at this share of the target, and multiplies the days by a factor within these limits.
    aim: float = 0.7
    growth: tuple[float, float] = 1.6, 5.0
    # Below this gap it falls more slowly, so the factor grows by this power of the way left.
    slow_gap: float = 1e-3
    slow_power: float = 0.6
    # Trees of more than this many times their first size show how the gap falls.
    trial: int = 4


class Sizes(NamedTuple):
    """Each variable of PDHG moves at a pace in proportion to its size: a floor, so that it can
    leave 0, and a share of its own value, so that it can grow fast. `timed/steps.py` has the rule.
    """

    # The floors of a flow and of a capacity, as shares of the traffic around them.
    flow: float = 0.1
    capacity: float = 0.2
    # A toll's least floor and a node potential's, against a day's typical toll; and a toll's share.
    toll: float = 0.1
    potential: float = 0.3
    own_toll: float = 0.3
    # A rent's floor, as a share of the sizes of its arc's tolls, and its own share.
    rent: float = 0.25
    own_rent: float = 2.0
    # In a static day, the floor is this share of what a unit of capacity costs in a period.
    static_rent: float = 0.3
    # The floor of a budget's price, which has no unit, and its own share.
    budget_price: float = 1.0
    own_budget_price: float = 1.0
    # A limit's price has a rent's floor, and this share of what a unit costs.
    limit_price: float = 0.1
    # Under ECRM: a quantile's size as a share of its costs, and that of a weight on the tail.
    quantile: float = 0.1
    tail_weight: float = 0.3


class Timed(NamedTuple):
    """The solver of the paper's day."""

    # An iteration's rounds, by their steps of PDHG. A cold start first finds paths in short rounds:
    # with few paths, tolls would soar, and be slow to come down.
    rounds: tuple[int, ...] = 150, 150
    cold_rounds: tuple[int, ...] = (4,) * 10
    # Paths are chosen to this share of the present gap, within these limits.
    path_share: float = 0.05
    path_tolerance: tuple[float, float] = 1e-5, 0.01
    # In one round, a trip may gain its share, by travellers, of this many paths: at least one, and
    # at most the second number. A city's many small trips would otherwise fill the memory.
    new_paths: int = 30_000
    most_new_paths: int = 10


class Static(NamedTuple):
    """The solver of the static day."""

    # An iteration's rounds, and a round's steps of the designs.
    rounds: int = 8
    design_steps: int = 10
    # The lower bound takes the mean rents of this many last rounds, as Frank-Wolfe steps zigzag.
    averaged: int = 6
    # A cold start takes this many steps on one day, and gives its flows to all the others.
    first_steps: int = 10
    # A lower tree's day keeps its flows while its groups' proportions drift by less than this.
    drift: float = 0.02
    # The phantom capacity that `StaticSolver` explains, as a share of the median link's capacity.
    phantom: float = 0.02


SHAPE, REFINING, SIZES, TIMED, STATIC = Shape(), Refining(), Sizes(), Timed(), Static()
