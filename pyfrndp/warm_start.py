"""What an earlier policy may pass on to a new run, without making its lower bound invalid."""

import math
from pathlib import Path

from pyfrndp.engines import Start
from pyfrndp.errors import InputError
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.program.risk import Risk
from pyfrndp.results.policy import Policy
from pyfrndp.results.record import Options
from pyfrndp.results.storage import Solved, same_problem


def read_start(
    policy: Policy, model: CaseModel | CustomModel, risk: Risk, options: Options
) -> Start:
    old = policy._solved if isinstance(policy, Policy) else None
    # Nothing proves that the cuts of a file belong to their problem.
    if old is None or old.record.status == "imported":
        raise InputError("warm_start must be a policy that solve made for the same problem.")
    same = (old.risk, old.options.single_stage) == (risk, options.single_stage)
    same = same and same_problem(old.model, model)
    if options.julia_solver and same:
        # SDDP.jl's bound is a second opinion only if it is its own.
        return Start(policy._cut_rule(), same, -math.inf)
    if options.julia_solver:
        raise InputError(
            "warm_start must be a policy that solve made for the same problem, risk and "
            "single_stage. Solve this problem with engine='highs' to get one."
        )
    if {old.options.engine, options.engine} != {"highs"} or old.options.tuned != options.tuned:
        raise InputError(
            "warm_start needs engine='julia', or else that both runs have engine='highs' and the "
            "same tuned. Leave it out to start afresh."
        )
    if not (same or (options.tuned and same_problem(old.model, model, but_shocks=True))):
        raise InputError(
            "warm_start must be a policy for the same problem. On the tuned path it may differ in "
            "risk, single_stage and [uncertainty], and in nothing else."
        )
    return Start(old.rule, same, old.record.lower_bound if same else -math.inf)


def resumed_start(
    old: Solved, path: Path, model: CaseModel | CustomModel, risk: Risk, options: Options
) -> Start:
    """From the checkpoint at `path`, which must be of this very run."""
    names = ("single_stage", "engine", "tuned")
    same = {name: getattr(old.options, name) == getattr(options, name) for name in names}
    same |= {"risk": old.risk == risk, "problem": same_problem(old.model, model)}
    same["origin"] = old.record.status != "imported"
    if other := [name for name, alike in same.items() if not alike]:
        raise InputError(
            f"{path} is of another run: it differs in {' and '.join(other)}. Resume with that "
            "run's settings, or start afresh elsewhere."
        )
    return Start(old.rule, True, old.record.lower_bound, old.record.iterations)
