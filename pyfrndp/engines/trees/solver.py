"""All that the trees know of a day. Each kind of day has a folder with a `Solver` of its own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.spatial import KDTree

from pyfrndp.engines.trees.design_steps import Designs
from pyfrndp.engines.trees.designs import tail_limits
from pyfrndp.engines.trees.forest import Forest
from pyfrndp.engines.trees.solution import DesignSolution, TreeSolution
from pyfrndp.engines.trees.trees import Tree, mean_by
from pyfrndp.engines.trees.upper import Plan
from pyfrndp.engines.trees.weights import Weights
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.report import Figures
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.support.arrays import Floats, Ints
from pyfrndp.support.workers import OutOfTime, Workers

Model = TypeVar("Model", bound=CapacityModel)
Days = TypeVar("Days")


class DayPrices(NamedTuple):
    """By day: its cost is at least `constant + demand @ scales - rents @ capacity`."""

    constant: Floats
    demand: Floats


class SolvedTree(NamedTuple):
    """The upper tree and its plan. Its days are those of the `solution` from `first_day` on."""

    tree: Tree
    plan: Plan
    solution: TreeSolution
    first_day: int

    def days(self, period: int) -> slice:
        counts = [len(layer.day_node) for layer in self.tree.layers]
        first = self.first_day + sum(counts[:period])
        return slice(first, first + counts[period])


class Operation(Protocol):
    """A policy's days, run as a blend of its tree's."""

    def day(
        self, period: int, blend: Floats, state: Floats, noise: Floats, detailed: bool
    ) -> tuple[Figures, Figures] | None:
        """Its figures and any details, or None if it is better solved. `blend` is by node."""


class Solver(ABC, Generic[Model, Days]):
    """It improves a forest's days and designs together, and gives what the bounds need.

    Attributes:
        held: After `advance`, the capacity by (node, arc).
        cold: How many iterations of a cold start are still to run.
    """

    cold_iterations: ClassVar[int]
    # Whether a tree that holds every path serves both bounds, in place of two trees.
    takes_whole_tree: ClassVar[bool] = False
    # The number of days that it solves together.
    width: ClassVar[int] = 1
    days: Days
    held: Floats

    def __init__(
        self,
        model: Model,
        graph: PolicyGraph,
        forest: Forest,
        start: TreeSolution | None,
        workers: Workers,
    ) -> None:
        self._model, self._forest, self._workers = model, forest, workers
        self.tail_limits = tail_limits(graph)[forest.period]
        self.cold = 0 if start else self.cold_iterations
        if start:
            self.designs = start.designs.moved_to(forest)
            self._start(
                start.days, np.asarray(KDTree(start.day_traits).query(forest.day_traits)[1])
            )
        else:
            self.designs = DesignSolution.cold(model.building.initial, forest)
            self._start(None, np.zeros(len(forest.day_traits), np.intp))
        self.designs = self.designs.under_limits(len(model.building.limits))

    @property
    def solution(self) -> TreeSolution:
        return TreeSolution(self.designs, self._forest.day_traits, self.days)

    @staticmethod
    def compile_ahead() -> None:
        """Set a second core to compile a kernel that it will need, if that is worth while."""

    @abstractmethod
    def _start(self, old: Days | None, nearest: Ints) -> None:
        """Set `days`, each after the `nearest` of the `old` ones."""

    @abstractmethod
    def advance(self, weights: Sequence[Weights], gap: float) -> None:
        """Run one iteration, at the present `gap`. `weights` has every layer of every tree."""

    @abstractmethod
    def rents(self) -> Floats:
        """By (day of the lower tree, arc), what the day would pay for a unit more of capacity."""

    @abstractmethod
    def prices(self, factors: Floats) -> DayPrices:
        """Those that are valid with these shares of the `rents`, however inexact the days are."""

    @abstractmethod
    def needs(self, most: Floats) -> list[Floats]:
        """Capacities to try for the upper tree, by (day, arc). The last has all that is `held`."""

    @abstractmethod
    def figures(self, capacity: list[Floats]) -> Floats:
        """By day, feasible costs by component and then any counts. This follows `needs`.

        `capacity` is the upper tree's, by period and node.
        """

    @staticmethod
    @abstractmethod
    def first_prices(model: Model) -> Floats:
        """A guess at what a day's demand costs, by (period, group)."""

    @staticmethod
    @abstractmethod
    def operation(model: Model, solved: SolvedTree) -> Operation: ...

    @staticmethod
    @abstractmethod
    def document(days: Days) -> dict[str, Any]:
        """For the policy file."""

    @staticmethod
    @abstractmethod
    def read(document: Mapping[str, Any], model: Model, count: int) -> Days:
        """Undo `document`, for so many days. A ValueError says that it is damaged."""

    def _keep(self, designs: Designs) -> None:
        """Take the designs as a round has left them."""
        forest, chance = self._forest, designs.chance
        self.designs = self.designs._replace(
            capacity=designs.capacity.now[forest.design],
            rent=designs.rent.now * (designs.row_weight / chance)[:, None],
            tail_weight=designs.tail_weight.now,
            quantile=designs.quantile.now[forest.parent],
            budget_price=designs.budget_price.now * (designs.budget_weight / chance)[:, None],
            limit_price=designs.limit_price.now * (designs.limit_weight / chance)[:, None],
        )
        self.held = mean_by(forest.node, designs.share, self.designs.capacity)
        self.held[0] = designs.initial

    def _check_time(self, needed: float = 0.0) -> None:
        if self._workers.seconds_left() <= needed:
            raise OutOfTime
