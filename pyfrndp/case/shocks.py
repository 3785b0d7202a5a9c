"""The demand process: its shocks, and the levels that they lead to."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pyfrndp.case.daily_shocks import DailyShocks
from pyfrndp.case.settings import Samples, Settings, Uncertainty, Varying
from pyfrndp.program.distributions import Distribution
from pyfrndp.support.arrays import Floats
from pyfrndp.support.errors import InputError
from pyfrndp.support.limits import check_size

_MOST_COMBINATIONS = 1000
# A distribution is halved this many times, into 64 bins.
_HALVINGS = 6
# Where days are small, bins are finer. By the number of groups: each is cut into so many parts, and
# a group's highest into so many more. The last of those holds this share of a uniform distribution,
# or begins at so many standard deviations.
_PARTS, _TAIL_PARTS = {1: 3, 2: 1, 3: 1}, {1: 24, 2: 10, 3: 3}
_LAST_SHARE, _LAST_DEVIATIONS = 1e-3, {1: 5.5, 2: 4.5, 3: 3.6}
# The range of a normal shock, in standard deviations.
_USUAL_DEVIATIONS = 3
# A distribution needs some width, so a group with no shocks beside others that have some gets this.
_NARROWEST = 1e-9
_Laws = tuple[Distribution | None, ...]


class Transition(NamedTuple):
    """How a period's demand levels follow from those before: `kept * before + added + shock`.

    All are by group, and levels and shocks may be rows of such.
    """

    kept: Floats
    added: Floats

    def level(self, before: Floats, shock: Floats) -> Floats:
        return self.kept * before + self.added + shock

    def shock(self, before: Floats, level: Floats) -> Floats:
        """The one that leads to `level`."""
        return level - (self.kept * before + self.added)

    def slopes_before(self, slopes: Floats) -> Floats:
        """Of a cost that has these slopes on the new levels. It has the same ones on the shock."""
        return self.kept * slopes

    def constant(self, slopes: Floats) -> Floats:
        """The rest of that cost: `slopes @ level` when the shock and the levels before are 0."""
        return (self.added * slopes).sum(axis=-1)


class Slopes(NamedTuple):
    """What a unit of a growth shock, and of a daily one, adds to the cost, by (period, group)."""

    growth: Floats
    daily: Floats


@dataclass(frozen=True)
class DemandProcess:
    """Equally likely shocks by period, as (outcome, group) and (outcome, component) arrays.

    `days` says what the components of a daily shock are.

    Period 1 has no growth: its one growth outcome is zero, and its level is 1. `travellers` is
    each group's demand at that level. The `sizes` of growth and of daily shocks are by (period,
    group). A case with no samples has their `distributions` by period, unless a size is 0; the
    outcomes are then the means of equal bins.
    """

    uncertainty: Uncertainty
    travellers: Floats
    days: DailyShocks
    growth: tuple[Floats, ...]
    daily: tuple[Floats, ...]
    transitions: tuple[Transition, ...]
    sizes: Floats
    distributions: tuple[_Laws, _Laws]

    def transition(self, period: int) -> Transition:
        return self.transitions[period]

    @property
    def continuous(self) -> bool:
        return any(itertools.chain(*self.distributions))

    @property
    def first_levels(self) -> Floats:
        return self.levels(self.growth[0][None])[0, 0]

    def levels(self, growth: Floats) -> Floats:
        """Those that growth shocks lead to, both by (scenario, period, group)."""
        levels = [np.ones_like(growth[:, 0])]
        for period, shocks in enumerate(growth.swapaxes(0, 1)):
            levels.append(self.transition(period).level(levels[-1], shocks))
        return np.stack(levels[1:], axis=1)

    def slopes(self, daily: Floats) -> Slopes:
        """A growth shock raises its own period's day and, as far as it lasts, later ones."""
        growth = daily.copy()
        for period in reversed(range(1, len(daily))):
            growth[period - 1] += self.transition(period).slopes_before(growth[period])
        return Slopes(growth, daily)

    def from_period(self, period: int, levels: Floats) -> "DemandProcess":
        """What is left, once a period has these levels. Its one growth outcome leads to them."""
        later, (of_growth, of_days) = slice(period + 1, None), self.distributions
        return replace(
            self,
            growth=(levels[None] - 1, *self.growth[later]),
            daily=self.daily[period:],
            transitions=(self.transitions[0], *self.transitions[later]),
            sizes=self.sizes[:, period:],
            distributions=((None, *of_growth[later]), of_days[period:]),
        )

    def finer_edges(self) -> list[Floats]:
        """By group, further `Distribution.edges`.

        They reach the highest shocks, which capacity is built for if unserved travellers are dear.
        """
        groups = len(self.travellers)
        law = next(filter(None, itertools.chain(*self.distributions)), None)
        if not law or groups not in _PARTS:
            return []
        finer, count = [], _TAIL_PARTS[groups] + 1
        for edges in law.edges:
            even = np.linspace(0, 1, _PARTS[groups] * (len(edges) - 1) + 1)[1:-1]
            last = even.max(initial=0.2)
            tail = 1 - np.geomspace(1 - last, _LAST_SHARE, count)
            if law.kind == "normal":
                tail = special.ndtr(
                    np.linspace(special.ndtri(last), _LAST_DEVIATIONS[groups], count)
                )
            finer.append(np.append(even, tail[1:]))
        return finer

    def cut(self, edges: Sequence[Floats]) -> "DemandProcess":
        """With further edges, if there are any, in its distributions."""
        growth, daily = (
            tuple(law.cut(edges) if law and edges else law for law in laws)
            for laws in self.distributions
        )
        return replace(self, distributions=(growth, daily))

    def foresees(self, period: int, shock: Floats) -> bool:
        """Whether a growth shock is within the range of the period's own."""
        low, high = self.growth[period].min(axis=0), self.growth[period].max(axis=0)
        if law := self.distributions[0][period]:
            high = law.scale * (1 if law.kind == "uniform" else _USUAL_DEVIATIONS)
            low = -high
        return bool(((low - 1e-9 <= shock) & (shock <= high + 1e-9)).all())

    def growth_for(self, levels: Floats) -> Floats:
        """Undo `levels`."""
        shocks = np.zeros_like(levels)
        for period in range(1, levels.shape[1]):
            before, level = levels[:, period - 1], levels[:, period]
            shocks[:, period] = self.transition(period).shock(before, level)
        return shocks

    def fresh(self, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """New growth and daily shocks from the distribution, by scenario and period."""
        spec = self.uncertainty
        if spec.growth is None or spec.daily is None:
            raise InputError(
                "fresh=True needs a distribution to draw from, and this case lists its shocks. "
                "Leave fresh out, or pass your own demand levels."
            )
        groups, by_trip = len(self.travellers), self.days.travellers
        draws = _standard(spec, random, (count, len(self.daily), groups + len(by_trip)))
        draws[:, 0, :groups] = 0
        growth = self.sizes[0] * draws[..., :groups]
        daily = self.sizes[1][:, self.days.group] * draws[..., groups:]
        return _rounded(spec, growth, self.travellers), _rounded(spec, daily, by_trip)


def demand_process(settings: Settings, demand: pd.DataFrame, source: str) -> DemandProcess:
    """Draw or read the training shocks."""
    spec = settings.uncertainty
    totals = demand["travellers"].groupby(demand.get("group", lambda _: "all"), sort=False).sum()
    groups, travellers = totals.index.tolist(), totals.to_numpy()
    days = DailyShocks.of(demand, spec.daily_shocks == "independent")
    none = np.zeros((1, len(groups)))
    level, reversion, *given = (
        _by_period_and_group(
            getattr(spec, key), settings.periods, groups, f"{source}: uncertainty.{key}"
        )
        for key in ("long_run_level", "reversion", "growth", "daily")
    )
    sizes, laws = np.array(given), list[_Laws]([(None,) * settings.periods] * 2)
    reversion[0] = sizes[0, 0] = 0
    if spec.distribution and not spec.samples:
        kind, bins = spec.distribution, _bins(travellers)
        laws = [tuple(_law(kind, size, bins) for size in own) for own in sizes]
        [_, *growth], daily = ([law.means() if law else none for law in own] for own in laws)
    elif spec.growth_samples is not None and spec.daily_samples is not None:
        growth = _listed(spec.growth_samples, groups, f"{source}: uncertainty.growth_samples")
        daily = _listed(spec.daily_samples, groups, f"{source}: uncertainty.daily_samples")
    else:
        periods, samples = range(settings.periods), spec.samples or 0
        each = f"{len(days.group):,} {'trips' if days.independent else 'groups'}"
        factors = f"{2 * len(periods):,} stages × {samples:,} samples × {each}"
        count = 2 * len(periods) * samples * len(days.group)
        check_size(source, count, "shocks", factors, "draw fewer samples, or merge groups")
        growth = [_drawn(spec, sizes[0, t], (0, t), travellers) for t in periods[1:]]
        daily = [_drawn(spec, sizes[1, t, days.group], (1, t), days.travellers) for t in periods]
    shocks, moves = (
        ((none, *growth), tuple(daily)),
        map(Transition, 1 - reversion, reversion * level),
    )
    return DemandProcess(spec, travellers, days, *shocks, tuple(moves), sizes, (laws[0], laws[1]))


def _by_period_and_group(
    value: Varying | None, periods: int, groups: list[str], where: str
) -> Floats:
    if isinstance(value, dict) and set(value) != set(groups):
        raise InputError(
            f"{where} has the groups {list(value)}; give a value for each of the demand table's: "
            f"{groups}."
        )
    parts = [value[group] for group in groups] if isinstance(value, dict) else [value] * len(groups)
    # A list may start with period 2.
    columns = (
        np.append(0, own)[-periods:] if isinstance(own, tuple) else own or 0 for own in parts
    )
    return np.column_stack([np.full(periods, own, float) for own in columns])


def _law(
    kind: Literal["uniform", "normal"], size: Floats, bins: Sequence[int]
) -> Distribution | None:
    return Distribution.even(kind, size.clip(_NARROWEST * size.max()), bins) if size.any() else None


def _bins(travellers: Floats) -> tuple[int, ...]:
    """By group. Each halving goes to the group whose bins span the most travellers."""
    bins = np.ones(len(travellers), int)
    for _ in range(_HALVINGS):
        bins[(travellers / bins).argmax()] *= 2
    return tuple(bins.tolist())


def _standard(
    spec: Uncertainty, random: np.random.Generator | np.random.RandomState, shape: tuple[int, ...]
) -> Floats:
    if spec.distribution == "normal":
        return random.standard_normal(shape)
    return random.uniform(-1, 1, shape)


def _drawn(spec: Uncertainty, scale: Floats, stage: tuple[int, int], travellers: Floats) -> Floats:
    if not (scale.any() and spec.samples):
        return np.zeros((1, len(travellers)))
    # RandomState's streams never change between numpy releases, so neither does a case. A stream
    # for each stage keeps the draws the same when the periods or the scales change.
    random = np.random.RandomState([spec.seed or 0, stage[0], stage[1] + (spec.periods_past or 0)])
    shape = spec.samples, len(travellers)
    if spec.distribution and spec.sampling == "stratified":
        # A Latin hypercube: each component takes the mean of each equally likely bin once.
        means = Distribution.even(spec.distribution, scale, shape[:1]).means()
        shocks = np.take_along_axis(means, random.random_sample(shape).argsort(axis=0), 0)
    else:
        shocks = scale * _standard(spec, random, shape)
    return _rounded(spec, shocks, travellers)


def _rounded(spec: Uncertainty, shocks: Floats, travellers: Floats) -> Floats:
    """If the case asks, make each shock a whole number of travellers."""
    if not spec.rounded:
        return shocks
    return (shocks * travellers).round() / np.where(travellers > 0, travellers, 1) + 0.0


def _listed(samples: Samples, groups: list[str], where: str) -> list[Floats]:
    shocks = []
    for outcomes in samples:
        joint = [outcome for outcome in outcomes if isinstance(outcome, dict)]
        if any(set(outcome) != set(groups) for outcome in joint):
            raise InputError(f"{where}: give each outcome a shock for every group in {groups}.")
        if joint:
            shocks.append(np.array([[outcome[group] for group in groups] for outcome in joint]))
        elif len(groups) > 1 and len(outcomes) ** len(groups) > _MOST_COMBINATIONS:
            raise InputError(
                f"{where}: {len(outcomes)} independent shocks for each of {len(groups)} groups "
                f"make over {_MOST_COMBINATIONS} outcomes. Draw the shocks, or list each outcome "
                "as a table with a shock for every group."
            )
        else:
            shocks.append(np.array(list(itertools.product(outcomes, repeat=len(groups)))))
    return shocks
