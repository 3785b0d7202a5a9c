"""Planning a variant of a solved case, on the tuned path."""

import math
import time
from dataclasses import replace
from typing import Any, NamedTuple

from pyfrndp.case import Case
from pyfrndp.engines.base import Start
from pyfrndp.engines.embedded import Embedded
from pyfrndp.engines.route_search.rule import DesignRule
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.models.case_model import CaseModel
from pyfrndp.program.options import Options
from pyfrndp.program.risk import Risk
from pyfrndp.results.storage import Solved
from pyfrndp.rules.rule import Rule
from pyfrndp.support.errors import quietly
from pyfrndp.support.workers import OutOfTime, Workers
from pyfrndp.training.loop import Training
from pyfrndp.training.record import Record


class Range(NamedTuple):
    """Of a plan's cost. Its `kind` is that of the upper end."""

    low: float
    high: float
    kind: str

    @staticmethod
    def of(record: Record) -> "Range":
        own = record.policy_bound
        if not own:
            return Range(record.lower_bound, math.inf, "deterministic")
        return Range(record.lower_bound, max(own.value, record.lower_bound), own.kind)


def variant(case: Case, **changes: Any) -> Case:
    with quietly():
        return case.replace(**changes)


def has_flows(start: Start | None) -> bool:
    """Whether it is the trees', whose flows suit any prices and capacities. Cuts do not."""
    return bool(start and isinstance(start.rule, TreeRule))


def warm_start(solved: Solved, *, same_prices: bool = True) -> Start | None:
    """What a run learnt of days. Its boxes of bus designs hold only at the same prices of lanes."""
    rule, options = solved.rule, solved.options
    if isinstance(rule, DesignRule) and not same_prices:
        rule = replace(rule, boxes=())
    return Start(rule, False, -math.inf) if options.tuned and options.engine == "highs" else None


def tuned_options(solved: Solved, model: CaseModel, gap: float, iterations: int) -> Options:
    own = solved.options
    stops: dict[str, Any] = {"stall_tolerance": None, "stall_iterations": 30}
    stops |= {"gap": gap, "iteration_limit": iterations}
    return Options(model.single_stage, own.simulations, own.seed, "highs", tuned=True, **stops)


def retrained(
    model: CaseModel, risk: Risk, options: Options, start: Start | None, team: Workers
) -> tuple[Rule, Record]:
    """Within the team's deadline, which stays as it is."""
    if (left := team.seconds_left()) < math.inf:
        if left <= 0.001:
            raise OutOfTime
        options = replace(options, time_limit=left)
    run = Training(Embedded(), model, risk, options, start, Workers(team.count), time.monotonic())
    rule, _, record = run.run(lambda *_: None)
    if record.status == "interrupted":
        raise KeyboardInterrupt
    return rule, record
