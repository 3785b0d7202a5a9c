"""Training with a scout: the relaxation gives the lower bound, and a menu of designs the rule."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from pyfrndp.arrays import Floats, Ints
from pyfrndp.engines.highs.sddip import Sddip
from pyfrndp.engines.highs.sddp import Sddp
from pyfrndp.program.chain import Chain, Node, build_chain
from pyfrndp.program.risk import Risk
from pyfrndp.program.shortcuts import Answer
from pyfrndp.rules.failures import explained
from pyfrndp.rules.menu import BEAM, Menu
from pyfrndp.rules.menu_rule import MenuRule
from pyfrndp.rules.rule import Rule
from pyfrndp.workers import Workers

# Neighbours are sought of each design that this share of the sampled days has, at these quantiles
# of its demand.
_PATHS, _LEAST_USE, _QUANTILES = 100, 0.04, (0.5, 0.9)
_SEARCHES = 2
# The relaxation is left once it could close no more than this share of the gap or, for SDDiP,
# once its bound has rested for this many iterations.
_WORTHWHILE, _REST = 0.03, 20
_CATCH_UP = 30
_MOST_EXACT_DAYS = 500


def small_enough(chain: Chain) -> bool:
    """Whether a program with a scout has few enough days, and small enough ones, for SDDiP."""
    exact = all(oracle.exact for oracle in chain.oracles.values())
    return exact and not chain.program.continuous and chain.tree_size() <= _MOST_EXACT_DAYS


class Scouting:
    """Once both have settled, SDDiP closes the gap that is left, if the program is small enough."""

    def __init__(
        self, chain: Chain, risk: Risk, seed: np.random.SeedSequence, workers: Workers
    ) -> None:
        self._chain, self._workers, self._random = chain, workers, np.random.default_rng(seed)
        self._menu = Menu.empty(chain)
        self._relaxation = build_chain(self._menu.scout.relaxation, risk, tuned=True)
        self._relaxed = Sddp(self._relaxation, seed, workers)
        self._exact = Sddip(chain, seed, workers) if small_enough(chain) else None
        self._rule: Rule = MenuRule.of(self._menu.untried())
        self._first = list(self._menu.untried().designs)
        self._leads: dict[tuple[int, int], list[Floats]] = {}
        self._searched: set[tuple[int, int, int]] = set()
        self._searching = True
        self._lower, self._value = -np.inf, np.inf
        self._excesses, self._rested = [np.inf], 0

    def step(self) -> tuple[float, float]:
        # The first step makes no search, so that a short time limit still gives a bounded plan.
        searches = _SEARCHES if self._leads else 0
        if not self._leads:
            self._survey()
        gap = self._value - self._lower
        unsettled = np.mean(self._excesses[-3:]) > max(_WORTHWHILE * gap, 1e-6 * self._value)
        # A degenerate relaxation can err long after its bound is final.
        if self._searching or (unsettled and not (self._exact and self._rested >= _REST)):
            lower, excess = self._relaxed.step()
            self._rested = 0 if lower > self._lower * (1 + 1e-9) else self._rested + 1
            self._lower = max(self._lower, lower)
            self._excesses.append(excess)
            for _ in range(searches):
                self._searching = self._searching and self._search()
        elif self._exact:
            self._close_gap(self._exact)
        # A small gap says little where a design's whole gain is small, so the search ends first.
        return self._lower, np.inf if self._searching else self._value - self._lower

    def rule(self) -> Rule:
        return self._rule

    def dual_plan(self) -> None:
        return None

    def inherit(self, rule: Rule, same: bool) -> None:
        """Take an earlier run's designs, and their days' costs where the grid is the same."""
        if not isinstance(rule, MenuRule):
            if self._exact:
                self._exact.inherit(rule, same)
            return
        pairs = zip(self._menu.days.values(), rule.menu.days.values(), strict=True)
        if all(np.array_equal(new.points, old.points) for new, old in pairs):
            self._menu = replace(self._menu, designs=rule.menu.designs, days=rule.menu.days)
            self._rule = MenuRule.of(self._menu)
        self._first = list(rule.menu.designs)

    def _survey(self) -> None:
        chain, scout = self._chain, self._menu.scout
        self._offer(self._first)
        days = {node.day.pool: node.day for node in chain.nodes if node.day}

        def survey(task: tuple[int, Ints]) -> list[tuple[Answer, list[Floats]]]:
            day, points = days[task[0]], self._menu.days[task[0]].points[task[1]]
            with explained(day.stage, chain.state_names, chain.initial_state, points[0]):
                return list(scout.survey(day.index, points))

        tasks = [
            (pool, half)
            for pool, day in self._menu.days.items()
            for half in np.array_split(np.arange(len(day.points)), min(2, len(day.points)))
        ]
        leads = {}
        for (pool, half), found in zip(tasks, self._workers.map(survey, tasks), strict=True):
            oracle = self._relaxation.program.stages[days[pool].index].oracle
            assert oracle
            for point, (answer, routes) in zip(half.tolist(), found, strict=True):
                self._relaxed.seed(oracle, answer)
                leads[pool, point] = routes
        self._leads = leads

    def _offer(self, designs: list[Floats]) -> None:
        self._menu = self._menu.with_designs(designs, self._workers)
        self._rule = rule = MenuRule.of(self._menu)
        self._value = self._chain.nodes[0].own.value(rule.first_estimates())

    def _search(self) -> bool:
        """Try the neighbours of the most used design that has untried ones; say if any has."""
        for node, position, point in self._uses():
            assert node.day
            if (place := (position, node.day.pool, point)) not in self._searched:
                near = [(node.day.pool, point + offset) for offset in (-1, 0, 1)]
                leads = [lead for spot in near for lead in self._leads.get(spot, [])]
                self._offer(self._menu.improvements(node, position, point, leads, self._workers))
                self._searched.add(place)
                return True
        return False

    def _uses(self) -> list[tuple[Node, int, int]]:
        """Where the rule's risk lies: a node, a design's position, and a point of a day's grid.

        The runners-up at the first such point follow, as a way out of local optima.
        """
        menu, rule, random = self._menu, self._rule, self._random
        assert isinstance(rule, MenuRule)
        uses: dict[tuple[int | None, int], list[tuple[float, Node, Floats]]] = defaultdict(list)
        for _ in range(_PATHS):
            state, estimates = self._chain.initial_state, rule.first_estimates()
            for node in self._chain.nodes:
                assert node.day
                noise = random.choice(node.own.stage.outcomes, p=node.own.weights(estimates))
                decision = rule.decide(node, state, noise)
                state, estimates = decision.state, decision.future
                noise = random.choice(node.day.stage.outcomes, p=node.day.weights(decision.day))
                design, levels = np.split(state[: len(menu.designs.T) + len(noise)], [-len(noise)])
                demand = np.maximum(levels + noise, 0)
                uses[menu.position(design), node.day.pool].append((demand.sum(), node, demand))

        places: list[tuple[Node, int, int]] = []
        for (position, pool), days in sorted(uses.items(), key=lambda use: -len(use[1])):
            assert position is not None
            if not places or len(days) >= _LEAST_USE * _PATHS * len(self._chain.nodes):
                days.sort(key=lambda day: day[0])
                for _, node, demand in (days[int(q * len(days))] for q in _QUANTILES):
                    places.append((node, position, int(menu.days[pool].nearest(demand))))
        node, _, point = places[0]
        return places + [(node, position, point) for position in menu.best(node, point, BEAM)]

    def _close_gap(self, exact: Sddip) -> None:
        # SDDiP starts from nothing, and its first bounds would look like a stall.
        for _ in range(_CATCH_UP):
            lower, excess = exact.step()
            if lower >= self._lower * (1 - 1e-9):
                break
        self._lower = max(self._lower, lower)
        # The rule's value is an estimate, which the lower bound may since have passed.
        if exact.swept and lower + excess <= max(self._value, self._lower) * (1 + 1e-3):
            self._rule, self._value = exact.rule(), lower + excess
