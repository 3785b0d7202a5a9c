"""A number that a rule's worst-case cost is at least, from the dearest of some random paths."""

from itertools import islice

import numpy as np

from pyfrndp.program.horizon import Visit
from pyfrndp.program.stages import Program
from pyfrndp.rules.rule import Rule
from pyfrndp.support.arrays import Floats
from pyfrndp.support.workers import Workers


def worst_found(rule: Rule, count: int, seed: int, workers: Workers) -> float:
    """The first outcomes are averaged, so each has its own dearest path, or else a floor."""
    program, root, random = rule.graph.program, rule.graph.root, np.random.default_rng([seed, 2])
    visits = program.visits(count, seed)
    totals = _totals(rule, [_within_bins(program, v, random) for v in visits], count, workers)
    firsts, worst = {visit.stage: visit for visit in visits if not visit.time}, []
    for term in root.terms:
        first = firsts.get(term.index)
        for outcome in term.stage.outcomes:
            met = totals[first.paths[(first.noises == outcome).all(axis=1)]] if first else ()
            worst.append(max(met, default=program.floors[term.index]))
    return root.value(np.array(worst))


def _totals(rule: Rule, visits: list[Visit], count: int, workers: Workers) -> Floats:
    """By path. A floor stands for the laps of a cycle that it does not reach."""
    program, last = rule.graph.program, visits[-1].time
    factors = [factor for _, factor in islice(program.horizon.course(), last + 1)]
    totals, states = np.zeros(count), dict[int, Floats]()
    for (time, stage, paths, noises), made in zip(
        visits, rule.follow(visits, workers), strict=True
    ):
        if made:
            states |= {path: choice.state for path, choice in zip(paths, made, strict=True)}
            costs = np.array([choice.cost for choice in made])
        else:
            costs = rule.day_costs(
                [stage] * len(paths), [states[p] for p in paths], noises, workers
            )
        rest = program.horizon.least_after(stage, program.floors) if time == last else 0.0
        totals[paths] += factors[time] * (costs + rest)
    return totals


def _within_bins(program: Program, visit: Visit, random: np.random.Generator) -> Visit:
    if law := program.stages[visit.stage].distribution:
        return visit._replace(noises=law.draw(law.outcomes(visit.noises), random))
    return visit
