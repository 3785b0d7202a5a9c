"""What a user must know before relying on a run's bounds."""

from pyfrndp.program.risk import Risk, WorstCase
from pyfrndp.results.record import FEW_PATHS, Options, Record


def caveat(record: Record, risk: Risk, options: Options) -> str:
    bound = record.bound
    if record.status == "interrupted":
        lack = "" if bound else ", and has no upper bound"
        return f"The run was interrupted. This is the best plan so far{lack}."
    if record.untrained:
        return (
            "The time limit ended in the first iteration, so this plan is untrained and has no "
            "upper bound. Do not use it: raise the limit."
        )
    if bound is None and options.dual:
        return (
            "There is no upper bound: Dual SDDP stopped before its value could be proved. Let it "
            "run longer, or give a penalty to the constraints that hold the states."
        )
    if bound is None and isinstance(risk, WorstCase) and record.status != "time_limit":
        return (
            "There is no upper bound: under the risk 'worst' one needs the whole scenario tree. "
            "Use the default estimator with more simulations, or fewer samples."
        )
    if bound is None:
        return "There is no upper bound: the time limit left no room for one. Raise it."
    if not bound.paths and record.gap < -1e-6:
        return (
            "The lower bound is above the exact cost of a plan, so it is not valid: the solver "
            "lost accuracy. Rely on the upper bound alone, and bring the costs closer in size."
        )
    if bound.paths and round(bound.effective_paths, 1) < FEW_PATHS:
        return (
            f"The upper bound rests on {bound.effective_paths:.1f} effective paths of "
            f"{bound.paths}, too few to trust its confidence level. Raise simulations or the "
            "time limit, or train to a smaller gap with the default estimator."
        )
    return ""
