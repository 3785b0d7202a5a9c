"""Scenario trees that do not recombine: of named futures, or of the shocks to growth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyfrndp.case import Case
from pyfrndp.case.shocks import DemandProcess
from pyfrndp.program.distributions import Distribution
from pyfrndp.support.arrays import Floats, Ints


class Bins(NamedTuple):
    """A shock's outcomes in rising order, each a range with its mean. Those are rows by group."""

    chance: Floats
    low: Floats
    mean: Floats
    high: Floats

    @staticmethod
    def of(outcomes: Floats, law: Distribution | None, count: int, parts: int = 1) -> "Bins":
        """So many bins, of so many parts each. Unless they are the outcomes, there is one group.

        A `law` is uniform. A bin with fewer outcomes than parts has some of no chance.
        """
        if law:
            edges = np.linspace(-law.scale, law.scale, count * parts + 1).reshape(-1, 1)
            chance = np.full(count * parts, 1 / (count * parts))
            return Bins(chance, edges[:-1], (edges[:-1] + edges[1:]) / 2, edges[1:])
        # Equal outcomes share a bin, as no policy could tell them apart.
        values, repeats = np.unique(outcomes, axis=0, return_counts=True)
        rows = []
        for own in np.array_split(np.arange(len(values)), count):
            for part in np.array_split(own, parts):
                ends = values[part if len(part) else own[-1:]]
                mean = repeats[part] @ ends / repeats[part].sum() if len(part) > 1 else ends[0]
                rows.append((repeats[part].sum() / len(outcomes), ends[0], mean, ends[-1]))
        return Bins(*map(np.array, zip(*rows, strict=True)))

    @property
    def exact(self) -> bool:
        return bool((self.low == self.high).all())

    def ends(self) -> tuple["Bins", Ints]:
        """Each bin's two ends, with its mean, on which a convex cost is no less; and their bins."""
        width = (self.high - self.low)[:, 0]
        up = np.divide((self.mean - self.low)[:, 0], width, out=0 * width, where=width > 0)
        chance = (self.chance[:, None] * np.column_stack([1 - up, up])).ravel()
        [kept], points = np.nonzero(chance > 0), np.hstack([self.low, self.high]).reshape(-1, 1)
        return Bins(chance[kept], *[points[kept]] * 3), kept // 2


class Fan(NamedTuple):
    """Nodes whose `children`, a row for each, are in `period` and have the same `chances`."""

    period: int
    parents: Ints
    children: Ints
    chances: Floats


@dataclass(frozen=True)
class Tree:
    """By node, in order of period. The root is its own parent.

    Attributes:
        reach, level: Its probability, and its demand level by group.
        low, high: The range of growth shocks that lead to it, and `level` has one of those.
        future: The first of the futures that pass through it, or 0.
        paths: By (future, period), its node.
    """

    period: Ints
    parent: Ints
    reach: Floats
    level: Floats
    low: Floats
    high: Floats
    future: Ints
    paths: Ints
    fans: tuple[Fan, ...]

    @staticmethod
    def of_shocks(process: DemandProcess, growth: Sequence[Bins], *, worst: bool = False) -> "Tree":
        """Each bin is stood for by its mean or, if `worst`, by its highest shock."""
        root, none = np.zeros(1, np.intp), process.growth[0] * 0
        layers, fans, first = [(root, root, np.ones(1), none + 1, none, none)], [], 0
        for period, bins in enumerate(growth[1:], 1):
            (_, _, reach, level, *_), count = layers[-1], len(bins.chance)
            parents, own = first + np.arange(len(reach)), np.tile(np.arange(count), len(reach))
            first += len(reach)
            fans.append(
                Fan(period, parents, first + np.arange(len(own)).reshape(-1, count), bins.chance)
            )
            shocks = (bins.high if worst else bins.mean)[own]
            level = process.transition(period).level(level.repeat(count, axis=0), shocks)
            reach = reach.repeat(count) * bins.chance[own]
            layers.append(
                (
                    0 * own + period,
                    parents.repeat(count),
                    reach,
                    level,
                    bins.low[own],
                    bins.high[own],
                )
            )
        periods, parent, reach, level, low, high = map(np.concatenate, zip(*layers, strict=True))
        return Tree(
            periods,
            parent,
            reach,
            level,
            low,
            high,
            0 * parent,
            np.empty((0, len(growth)), np.intp),
            tuple(fans),
        )

    @staticmethod
    def of_futures(case: Case) -> "Tree":
        """Futures share a node while they have agreed in every period."""
        futures, nodes = case.futures, dict[tuple[object, ...], int]()
        paths = np.zeros((len(futures), case.periods), np.intp)
        for period, number in np.ndindex(paths.T.shape):
            seen = (
                period,
                paths[number, max(period - 1, 0)],
                case._settings.future_in(futures[number], period),
            )
            paths[number, period] = nodes.setdefault(seen, len(nodes))
        future, periods = np.divmod(np.unique(paths, return_index=True)[1], case.periods)
        parent = paths[future, (periods - 1).clip(0)]
        chances = np.array([own.probability for own in futures])
        reach = np.bincount(paths.ravel(), (chances / chances.sum()).repeat(case.periods)).astype(
            float
        )
        level = np.array(
            [[futures[f].in_period("level", t)] for f, t in zip(future, periods, strict=True)]
        )
        level = level.repeat(len(case.groups) or 1, axis=1)
        fans = []
        for node in np.unique(parent[1:]):
            children = np.flatnonzero((parent == node) & (periods > 0))
            fans.append(
                Fan(
                    int(periods[node]) + 1,
                    node[None],
                    children[None],
                    reach[children] / reach[node],
                )
            )
        return Tree(periods, parent, reach, level, 0 * level, 0 * level, future, paths, tuple(fans))

    @property
    def nodes(self) -> int:
        return len(self.parent)

    def ancestors(self, lead_times: Ints) -> Ints:
        """By (node, lead time), the node so many periods before, or -1."""
        rows = [np.arange(self.nodes)]
        for back in range(1, lead_times.max(initial=0) + 1):
            rows.append(np.where(self.period >= back, self.parent[rows[-1]], -1))
        return np.array(rows)[lead_times].T
