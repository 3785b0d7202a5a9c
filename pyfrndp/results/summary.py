"""A policy's bounds, as text."""

import math
from collections.abc import Callable
from decimal import Decimal
from textwrap import fill

import numpy as np

from pyfrndp.bounds.bounding import CONFIDENCE, UpperBound
from pyfrndp.models.case_model import CaseModel
from pyfrndp.program.risk import Risk, in_words
from pyfrndp.program.sense import Sense
from pyfrndp.results.caveats import SHORT, UNTRAINED, crossing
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


def amount(value: float, rounding: Callable[[float], int] = round) -> str:
    """A cost, with seven or more digits whatever its unit. A bound is rounded outward."""
    if not (value and math.isfinite(value)):
        return f"{value:g}"
    scale = 10.0 ** max(6 - math.floor(math.log10(abs(value))), 0)
    value = rounding(round(value * scale, 4)) / scale
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.7g}"


def figure(value: float, digits: int = 3) -> str:
    """With at least so many digits, and no exponent."""
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    return f"{Decimal(f'{value + 0.0:.{digits}g}'):,f}"


def bounds_title(solved: Solved) -> str:
    design = "single-stage" if solved.options.single_stage else "multi-stage"
    aim = "maximising" if solved.sense.maximise else "minimising"
    title = f"{solved.model.name}: {design} plan, {aim} {objective(solved.risk, solved.sense)}"
    return title + short_of_target(solved)


def short_of_target(solved: Solved) -> str:
    """What a heading ends with, if the run missed its target."""
    return f" ({SHORT})" if solved.missed_target else ""


def objective(risk: Risk, sense: Sense) -> str:
    if not sense.maximise or (words := in_words(risk)).endswith("cost"):
        return in_words(risk).replace("cost", sense.measured)
    return f"gain adjusted by {words}"


def bounds_facts(solved: Solved) -> dict[str, str]:
    record, model = solved.record, solved.model
    currency = model.case._money.currency if isinstance(model, CaseModel) else None
    unit = f" {currency}" if currency else ""
    count = f"{record.iterations} iteration{'s' * (record.iterations > 1)}"
    own = record.policy_bound if record.policy_bound != record.bound else None
    sense = solved.sense
    proved = (
        amount(sense.reported(record.lower_bound), sense.in_order(math.floor, math.ceil)[0]) + unit
    )
    lower, upper = sense.in_order(proved, _upper_text(record.bound, unit, sense))
    facts = {
        "Method": record.method,
        "Status": f"{_STATUS[record.status]}, after {count} and {record.seconds:.1f} s",
        "Lower bound": lower,
        "Upper bound": upper,
        "Gap": f"{np.ceil(round(record.gap * 1e5, 2)) / 1e5 + 0:.3%}" if record.bound else "",
        "This plan": f"at {sense.in_order('least', 'most')[1]} {_upper_text(own, unit, sense)}"
        if own
        else "",
        "Warning": crossing(record) or UNTRAINED * record.untrained or solved.missed_target,
    }
    return {name: text for name, text in facts.items() if text}


def bounds_text(solved: Solved) -> str:
    lines = [
        fill(text, 100, initial_indent=f"  {name:<13}", subsequent_indent=" " * 15)
        for name, text in bounds_facts(solved).items()
    ]
    return "\n".join([bounds_title(solved), *lines])


def _upper_text(bound: UpperBound | None, unit: str, sense: Sense) -> str:
    if not bound:
        return "none"
    basis = f", {CONFIDENCE:.0%} confidence from {bound.paths} paths" if bound.paths else ""
    if round(bound.effective_paths) < bound.paths:
        basis += f", {bound.effective_paths:.0f} effective"
    rounding = sense.in_order(math.floor, math.ceil)[1]
    return f"{amount(sense.reported(bound.value), rounding)}{unit} ({bound.kind}{basis})"
