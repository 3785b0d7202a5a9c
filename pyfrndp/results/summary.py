"""A policy's bounds, as text."""

from textwrap import fill

from pyfrndp.bounds.bounding import CONFIDENCE, UpperBound
from pyfrndp.program.risk import in_words
from pyfrndp.results.caveats import UNTRAINED, crossing
from pyfrndp.results.storage import Solved

_STATUS = {
    "optimal": "proved optimal",
    "gap_reached": "reached the target gap",
    "stalled": "stalled",
    "time_limit": "stopped at the time limit",
    "iteration_limit": "stopped at the iteration limit",
    "interrupted": "interrupted",
    "imported": "read from a cut file",
}


def amount(value: float) -> str:
    """A cost, with seven or more digits whatever its unit."""
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.7g}"


def bounds_text(solved: Solved) -> str:
    record, options = solved.record, solved.options
    design = "single-stage" if options.single_stage else "multi-stage"
    count = f"{record.iterations} iteration{'s' * (record.iterations > 1)}"
    lines = [
        f"{solved.model.name}: {design} plan, minimising {in_words(solved.risk)}",
        *[f"  Method       {record.method}"] * bool(record.method),
        f"  Status       {_STATUS[record.status]}, after {count} and {record.seconds:.1f} s",
        f"  Lower bound  {amount(record.lower_bound)}",
        f"  Upper bound  {_upper_text(record.bound)}",
    ]
    if record.bound:
        lines.append(f"  Gap          {record.gap:.3%}")
    if record.policy_bound and record.policy_bound != record.bound:
        lines.append(f"  This plan    at most {_upper_text(record.policy_bound)}")
    if warning := crossing(record) or UNTRAINED * record.untrained:
        lines.append(
            fill(warning, 100, initial_indent="  Warning      ", subsequent_indent=" " * 15)
        )
    return "\n".join(lines)


def _upper_text(bound: UpperBound | None) -> str:
    if not bound:
        return "none"
    basis = f", {CONFIDENCE:.0%} confidence from {bound.paths} paths" if bound.paths else ""
    if round(bound.effective_paths) < bound.paths:
        basis += f", {bound.effective_paths:.0f} effective"
    return f"{amount(bound.value)} ({bound.kind}{basis})"
