"""The trees under static days. Each round takes a step of every day's flows, and then settles the
designs against the rents that those would pay.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pyfrndp.engines.trees.designs import day_chances, designs_of, set_design_steps, with_sizes
from pyfrndp.engines.trees.parameters import SIZES, STATIC
from pyfrndp.engines.trees.solution import is_sound
from pyfrndp.engines.trees.solver import DayPrices, SolvedTree, Solver
from pyfrndp.engines.trees.static.operation import BlendedFlows
from pyfrndp.engines.trees.static.settling import settle
from pyfrndp.engines.trees.trees import mean_by
from pyfrndp.engines.trees.weights import Weights
from pyfrndp.models.capacity.building import Building
from pyfrndp.models.static.costs import day_figures, day_rents, ratios, volumes
from pyfrndp.models.static.day import day_prices, rescale
from pyfrndp.models.static.model import StaticModel
from pyfrndp.models.static.traffic import Conditions, Space, Traffic, improve
from pyfrndp.support.arrays import Flags, Floats, Ints


class StaticDays(NamedTuple):
    """By day: `Traffic.flows`, and the `Conditions.vehicles` and `savs` that they serve."""

    flows: Floats
    vehicles: Floats
    savs: Floats


class StaticSolver(Solver[StaticModel, StaticDays]):
    """A link with next to no capacity would bar all flow, and with no flow would never be built.

    So the rounds give it some phantom capacity, with phantom flow at its last ratio of volume to
    capacity. That is the proximal method of multipliers, and leaves the optimum as it is.
    """

    cold_iterations, takes_whole_tree = 1, True

    def _start(self, old: StaticDays | None, nearest: Ints) -> None:
        model, forest = self._model, self._forest
        network, building, count = model.network, model.building, forest.days
        self._node, self._rates = forest.day_node, model.rates.at(forest.day_period)
        self._lower = forest.spans[0][-1].days.stop
        self._node_period = np.zeros(forest.nodes, np.intp)
        self._node_period[forest.node] = forest.period
        self._open = _may_be_open(building)[self._node_period]
        usual = np.median(building.initial[building.initial > 0]) if building.initial.any() else 1
        growing = (building.most > building.initial) & (building.schedule is None)
        self._phantom = np.maximum(STATIC.phantom * usual - building.initial, 0) * growing

        free = ~(building.expansion + building.maintenance).any(axis=0) & (
            network.curves.minutes > 0
        )
        capacity = np.where(
            free, building.most, self.designs.capacity.clip(building.initial, building.most)
        )
        capacity = capacity if building.schedule is None else building.schedule[forest.period]
        self.designs = self.designs._replace(capacity=capacity)
        self.held = mean_by(forest.node, np.ones(len(capacity)), capacity)

        self._traffic = traffic = Traffic.empty(network.routes, count)
        self._spaces = [Space.empty(network.routes) for _ in range(min(self._workers.count, count))]
        self._ratio = np.zeros((count, len(network.hours), network.links))
        self._conditions = self._rates.conditions(
            np.ones((count, network.groups)), self._room(), self._node
        )
        if old:
            traffic.flows[:], traffic.known[:] = old.flows[nearest], 0
            self._conditions = self._conditions._replace(
                vehicles=old.vehicles[nearest], savs=old.savs[nearest]
            )

    def advance(self, weights: Sequence[Weights], gap: float) -> None:
        network, traffic = self._model.network, self._traffic
        old, scales = self._conditions, np.vstack([layer.scales for layer in weights])
        self._conditions = self._rates.conditions(scales, self._room(), self._node)
        if self.cold:
            old = self._first_flows()
        rescale(traffic, old, self._conditions, STATIC.drift * ~self._forest.day_upper.astype(bool))
        self._mean_rents = 0 * self._ratio[: self._lower]
        for k in range(STATIC.rounds):
            self._check_time()
            self._improve_flows()
            self._improve_designs(weights)
            if k >= STATIC.rounds - STATIC.averaged:
                rents = self._ratio[: self._lower] ** (network.curves.beta + 1)
                self._mean_rents += rents / STATIC.averaged
        self.days = StaticDays(traffic.flows.copy(), *self._conditions[:2])

    def _first_flows(self) -> Conditions:
        """Return the conditions that they serve."""
        network, traffic, now = self._model.network, self._traffic, self._conditions
        last = np.array([int(now.savs.sum(axis=1).argmax())])
        first = now._replace(row=0 * now.row + self._node[0])
        improve(
            network.routes,
            network.curves,
            first,
            traffic,
            self._spaces[0],
            last,
            STATIC.first_steps,
            0.0,
        )
        traffic.flows[:], traffic.tree[:], traffic.known[:] = (
            traffic.flows[last],
            traffic.tree[last],
            0,
        )
        each = last.repeat(len(now.row))
        return now._replace(vehicles=now.vehicles[each], savs=now.savs[each])

    def _room(self) -> Floats:
        """By node, the capacity that the rounds see."""
        return (self.held + self._phantom) * self._open

    def _shares(self, days: int) -> list[Ints]:
        return [np.arange(k, days, len(self._spaces)) for k in range(len(self._spaces))]

    def _improve_flows(self) -> None:
        network, room = self._model.network, self._room()
        more = self._ratio * self._phantom if self._phantom.any() else self._conditions.more
        given = network.routes, network.curves, self._conditions._replace(capacity=room, more=more)
        shares = zip(self._spaces, self._shares(self._forest.days), strict=True)
        self._workers.map(lambda own: improve(*given, self._traffic, *own, 1, 0.0), shares)
        self._volume = volumes(network, self._traffic.flows) + (more if len(more) else 0)
        self._ratio = ratios(self._volume, room[self._node])

    def _improve_designs(self, weights: Sequence[Weights]) -> None:
        model, forest, building = self._model, self._forest, self._model.building
        designs = designs_of(building, forest, self.designs, weights, self.tail_limits)
        if building.schedule is None:
            room, steepness = self._room(), model.network.curves.beta + 1
            rents = day_rents(model.network, self._rates, self._ratio)
            rents = mean_by(self._node, day_chances(forest, weights), rents)
            # A node stands for all its days.
            reached = np.bincount(forest.day_node, designs.day_chance).astype(float)
            designs = designs._replace(day_node=np.arange(forest.nodes), day_chance=reached)
            designs = with_sizes(designs, (designs.capacity.start + self._phantom) / steepness)
            price = building.maintenance + building.expansion / len(model.periods)
            set_design_steps(designs, rents + SIZES.static_rent * price[self._node_period])
            decay = steepness / 4 / np.where(room > 0, room, np.inf)
            settle(designs, rents, self.held, decay, rents.copy(), STATIC.design_steps)
        self._keep(designs)
        self._ratio = ratios(self._volume, self._room()[self._node])

    def _lower_ratios(self, factors: Floats | float = 1.0) -> Floats:
        return (self._mean_rents * factors) ** (1 / (self._model.network.curves.beta + 1))

    def rents(self) -> Floats:
        return day_rents(
            self._model.network, self._rates.at(np.arange(self._lower)), self._lower_ratios()
        )

    def prices(self, factors: Floats) -> DayPrices:
        rates, ratio = self._rates.at(np.arange(self._lower)), self._lower_ratios(factors[:, None])
        conditions = self._conditions._replace(capacity=self._room())
        given = (
            self._model.network,
            rates,
            conditions,
            self._traffic,
            ratio,
            self._shares(self._lower),
        )
        return DayPrices(*self._workers.run(lambda: day_prices(*given))[0])

    def needs(self, most: Floats) -> list[Floats]:
        """In place of phantom capacity, enough real capacity to keep the ratio, and never none."""
        needed = self.held[self._node] * self._open[self._node]
        if len(links := np.flatnonzero(self._phantom)):
            volume = volumes(self._model.network, self._traffic.flows)[..., links]
            real = (volume / np.maximum(self._ratio[..., links], 1e-100)).max(axis=1)
            sliver = (
                1e-6
                * self._phantom[links]
                * volume.any(axis=(0, 1))
                * self._open[self._node][:, links]
            )
            needed[:, links] = np.maximum(needed[:, links], np.maximum(real, sliver))
        return [np.minimum(needed, most)]

    def figures(self, capacity: list[Floats]) -> Floats:
        forest, first = self._forest, self._forest.spans[-1][0].days.start
        held = forest.by_upper_day(capacity, np.empty((forest.days, self._model.network.links)))
        rates = self._rates.at(np.arange(first, forest.days))
        figures = day_figures(self._model.network, rates, self.days.flows[first:], held[first:])
        return np.pad(figures, ((first, 0), (0, 0)))

    @staticmethod
    def first_prices(model: StaticModel) -> Floats:
        """Those of an empty network."""
        network, periods = model.network, np.arange(len(model.periods))
        scales, capacity = np.ones((len(periods), network.groups)), model.building.initial[None]
        conditions = model.rates.conditions(scales, capacity, 0 * periods)
        conditions = conditions._replace(savs=0 * scales)
        traffic = Traffic.empty(network.routes, len(periods))
        ratio = 0 * traffic.flows[:, :, 0]
        return day_prices(network, model.rates, conditions, traffic, ratio, [periods])[1]

    @staticmethod
    def operation(model: StaticModel, solved: SolvedTree) -> BlendedFlows:
        return BlendedFlows(model, solved)

    @staticmethod
    def document(days: StaticDays) -> dict[str, Any]:
        return days._asdict()

    @staticmethod
    def read(document: Mapping[str, Any], model: StaticModel, count: int) -> StaticDays:
        days, network = StaticDays(**document), model.network
        shapes = (count, len(network.hours), 2, network.links), *[(count, network.groups)] * 2
        if not all(map(is_sound, days, shapes)):
            raise ValueError
        return days


def _may_be_open(building: Building) -> Flags:
    """By (period, link), whether any plan can have capacity there."""
    if building.schedule is not None:
        return building.schedule > 0
    adding = np.array([building.may_add(period) for period in range(len(building.budget))])
    affordable = adding[:, None] & ((building.budget > 0)[:, None] | (building.expansion == 0))
    return (building.initial > 0) | (np.maximum.accumulate(affordable) & (building.most > 0))
