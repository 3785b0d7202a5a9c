"""What an earlier policy may pass on to a new run, without making its lower bound invalid."""

from pathlib import Path

from pyfrndp.engines.base import Engine, Start
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.program.options import Options
from pyfrndp.program.risk import Risk
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.policy import Policy
from pyfrndp.results.storage import Solved, same_problem
from pyfrndp.solving.earlier_plan import earlier_start
from pyfrndp.support.errors import InputError


def read_start(
    engine: Engine,
    policy: Policy | None,
    model: CaseModel | CustomModel,
    risk: Risk,
    options: Options,
) -> Start | None:
    if isinstance(model, CaseModel) and "earlier_advice" in model.case._all_tables:
        alike = isinstance(policy, Policy) and same_problem(
            policy._solved.model, model, but_shocks=True
        )
        if not alike and isinstance(policy, CasePolicy | None):
            return earlier_start(model.case, policy) if options.engine == "highs" else None
    if policy is None:
        return None
    old = policy._solved if isinstance(policy, Policy) else None
    # Nothing proves that the cuts of a file belong to their problem.
    if old is None or old.record.status == "imported":
        raise InputError("warm_start must be a policy that solve made for the same problem.")
    same = (old.risk, old.options.single_stage) == (risk, options.single_stage)
    same = same and same_problem(old.model, model)
    same_days = same or same_problem(old.model, model, but_shocks=True)
    start = Start(old.rule, same, old.record.lower_bound)
    return engine.warm_start(start, same_days, old.options, options)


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
