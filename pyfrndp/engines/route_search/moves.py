"""Where to look for good routes: along the relaxation's, and a lane or two from a good design."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pyfrndp.case.shocks import Transition
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.brt.routes import route_row
from pyfrndp.models.periods import period_of
from pyfrndp.support.arrays import Flags, Floats

# A route is a candidate only if the relaxation builds at least this much of it.
_LEAST_SHARE = 0.02
# Lanes that cost just the budget fit in it, however their sum rounds.
_ROUNDING = 1 + 1e-12


class RouteMoves:
    """What a search needs to know of the bus model. A *candidate* is one route that looks good.

    The state is a binary design and then the demand levels. The search takes a day's demand by
    group, with independent shocks as the common one that gives as many travellers.
    A `schedule` allows only its own design in each period.
    """

    def __init__(self, model: BrtModel, schedule: Floats | None = None) -> None:
        self._schedule = schedule
        self.model, self.layout, self.process = model, model.layout, model.process
        self.single_stage = model.single_stage

    @cached_property
    def relaxation(self) -> BrtModel:
        """A linear program with the same stages and noise, whose optimum is no higher."""
        return BrtModel(self.model.case, self.single_stage, relaxed=True)

    def transition(self, stage: int) -> Transition:
        return self.process.transition(period_of(stage))

    def demands(self, levels: Floats, shocks: Floats) -> Floats:
        """By group, before the floor of 0."""
        return levels + self.process.days.common(shocks)

    def fit(self, stage: int, designs: Floats) -> Flags:
        """By design, whether a stage has room for its lanes, and the budgets so far could pay."""
        if self._schedule is not None:
            return (designs == self._schedule[period_of(stage)]).all(axis=1)
        return self.lanes_fit(period_of(stage), designs[:, self.layout.lanes].sum(axis=1))

    def lanes_fit(self, period: int, lanes: Floats) -> Flags:
        """The same, from the number of lanes by (design, link)."""
        layout, periods = self.layout, 1 if self.single_stage else period + 1
        cost = lanes @ layout.installation[:periods].min(axis=0)
        roomy = ~lanes[:, ~self.model.wide_enough(period)].any(axis=1)
        return roomy & (cost <= layout.budget[:periods].sum() * _ROUNDING)

    def upkeep(self, stage: int, designs: Floats) -> Floats:
        layout = self.layout
        cost = np.tile(layout.maintenance[period_of(stage)], layout.routes)
        return designs[:, layout.lanes.ravel()] @ cost

    def installation(self, stage: int, old: Floats, new: Floats) -> Floats:
        """Of the lanes that each new design adds to each old one."""
        layout = self.layout
        before, after = (designs[:, layout.lanes.ravel()] for designs in (old, new))
        return (1 - before) @ (
            after * np.tile(layout.installation[period_of(stage)], layout.routes)
        ).T

    def costs(self, stage: int, old: Floats, new: Floats) -> Floats:
        """Of going from each old design to each new one; infinite where that is not allowed."""
        layout, period, spent = self.layout, period_of(stage), self.installation(stage, old, new)
        barred = spent > layout.budget[period] * _ROUNDING
        if self.single_stage and period:
            barred |= old @ (1 - new).T + (1 - old) @ new.T > 0
        elif not layout.settings.decommission:
            before, after = (designs[:, layout.lanes.ravel()] for designs in (old, new))
            barred |= before @ (1 - after).T > 0
        return np.where(barred, np.inf, self.upkeep(stage, new) + spent)

    def _routes_in(self, design: Floats) -> tuple[list[Floats], list[float]]:
        """Split a fractional route into whole ones and their shares, by following the most that is
        left of it.
        """
        pooled, network = self.relaxation.layout, self.layout.network
        lanes, starts, ends = (design[p[0]] for p in (pooled.lanes, pooled.starts, pooled.ends))
        routes, shares = [], []
        while starts.max() >= _LEAST_SHARE:
            node = start = int(starts.argmax())
            taken = np.zeros(network.links, bool)
            while True:
                onward = lanes * (network.tail[: network.links] == node) * ~taken
                if onward.max() < _LEAST_SHARE or (taken.any() and ends[node] >= onward.max()):
                    break
                taken[onward.argmax()], node = True, int(network.head[onward.argmax()])
            share = max(min([starts[start], *lanes[taken]]), _LEAST_SHARE)
            starts[start] -= share
            ends[node] -= share
            lanes -= share * taken
            routes.append(route_row(self.layout, taken.astype(float), start, node))
            shares.append(share)
        return routes, shares

    def neighbours(self, design: Floats, fractional: Sequence[Floats] = ()) -> Iterator[Floats]:
        """Valid designs that differ little from this one, or that take up a route of one of the
        `fractional` designs, or that are one of those rounded.
        """
        split = [own for own in map(self._routes_in, fractional) if own[0]]
        candidates = list({row.tobytes(): row for rows, _ in split for row in rows}.values())
        for other in (*self._near(design, candidates), *itertools.starmap(self._rounded, split)):
            if not (self.layout.settings.no_overlap and other[self.layout.lanes].sum(0).max() > 1):
                yield other

    def _rounded(self, routes: list[Floats], shares: list[float]) -> Floats:
        """Each route of the design in turn is the one that has the largest share left."""
        design, left = np.empty(self.layout.parts), np.array(shares)
        for parts in self.layout.by_route:
            design[parts] = routes[left.argmax()]
            left[left.argmax()] -= 1 / self.layout.routes
        return design

    def _near(self, design: Floats, candidates: Sequence[Floats]) -> Iterator[Floats]:
        """Routes on one link share its lane's road space, so they are also changed together."""
        layout, routes = self.layout, design[self.layout.by_route]
        for own, route in zip(layout.by_route, routes, strict=True):
            alike = layout.by_route[(routes == route).all(axis=1)]
            near = [row for step in self._changed(route) for row in (step, *self._changed(step))]
            moves = itertools.product((own, alike), (*near, *routes, *candidates))
            for parts, row in (*moves, *((layout.by_route, candidate) for candidate in candidates)):
                other = design.copy()
                other[parts] = row
                yield other

    def _changed(self, row: Floats) -> Iterator[Floats]:
        """No route; one lane more or less at an end; or the same loop from another node."""
        layout, network = self.layout, self.layout.network
        lanes = row[layout.lanes[0]]
        start, end = (int(row[part[0]].argmax()) for part in (layout.starts, layout.ends))
        yield route_row(layout, np.zeros_like(lanes), 0, 0)
        for node in network.tail[np.flatnonzero(lanes)] if start == end else ():
            yield route_row(layout, lanes, node, node)
        # On a large network, too many links could begin a route. Candidates begin them there.
        for link in np.flatnonzero(layout.ever_wide_enough & (lanes.any() or not self.model.large)):
            other = lanes.copy()
            other[link] = 1 - lanes[link]
            near, far = (network.tail[link], network.head[link])[:: -1 if lanes[link] else 1]
            # A route with no lanes may begin anywhere.
            first, last = (start, end) if lanes.any() else (near, near)
            if near == last:
                yield route_row(layout, other, first, far)
            if far == first:
                yield route_row(layout, other, near, last)

    def canonical(self, design: Floats) -> Floats:
        """One form for all the designs that differ only in how their routes are numbered."""
        routes = design[self.layout.by_route]
        return routes[np.lexsort(routes.T)].ravel()
