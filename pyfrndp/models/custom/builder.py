"""The `Model` class, with which users state their own FR-NDP."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyfrndp.models.custom.expressions import Constraint, Expression, as_expression, symbol
from pyfrndp.models.custom.statement import Entry, Label, Row, StageStatement, Statement, Variable
from pyfrndp.support.arguments import number
from pyfrndp.support.errors import InputError

Over = Mapping[str, Iterable[Label]]
Values = float | Mapping[Any, float]

_RESULT_NAMES = ("scenario", "stage", "stage_name", "cost", "total_cost", "constraint", "violation")


@dataclass(frozen=True)
class State:
    """A state `before` and `after` a stage: expressions or, if indexed, dictionaries of them."""

    before: Any
    after: Any


class Model:
    """A linear or mixed-integer multi-stage problem. Add states and stages, then `solve` it.

    Each stage sees its noise, and then decides. Cost is minimised, so write a gain as negative.

    Args:
        name: Its name in results.
        cost_to_go_bound: Your promise that, on every path of an optimal plan, the stages after
            any one stage never cost less than this together. Give it only if `solve` asks for it:
            if it is too high, so is the lower bound.
    """

    def __init__(self, name: str = "model", *, cost_to_go_bound: float | None = None) -> None:
        if cost_to_go_bound is not None:
            cost_to_go_bound = number("cost_to_go_bound", cost_to_go_bound, -math.inf)
        self._statement = Statement(str(name), cost_to_go_bound=cost_to_go_bound)
        self._uses: dict[str, tuple[str, object]] = dict.fromkeys(_RESULT_NAMES, ("result", None))

    def state(
        self,
        name: str,
        initial: Values,
        *,
        over: Over | None = None,
        lower: Values = 0.0,
        upper: Values = math.inf,
        integer: bool = False,
    ) -> State:
        """Add something that lasts from stage to stage.

        A stage that never mentions the state's `after` leaves it unchanged.

        Args:
            name: Its name in results.
            initial: Its value before the first stage.
            over: Dimensions and their labels, such as `{"site": ["north", "south"]}`. The state
                then has an entry for each label or, with several dimensions, each tuple of them.
            lower, upper: Its bounds. Like `initial`, each is a number, or a mapping by label.
            integer: Whether it takes whole numbers only.
        """
        if name in self._uses:
            raise InputError(f"The name {name!r} is taken already; choose another.")
        variable = _variable(name, over, lower, upper, integer)
        start = _by_entry(variable, "initial", initial)
        entries = zip(variable.entry_names(), start, variable.lower, variable.upper, strict=True)
        for entry, value, least, most in entries:
            if number(f"initial of {entry}", value, least, most) % 1 and integer:
                raise InputError(f"initial of {entry} is {value:g}; give a whole number.")
        self._claim("state", variable.name, variable.over)
        first = len(self._statement.initial)
        self._statement.states.append(variable)
        self._statement.initial += start
        return State(
            _symbols("before", variable, first, self), _symbols("after", variable, first, self)
        )

    def stage(self, name: str = "") -> "Stage":
        """Add the next stage."""
        self._statement.stages.append(StageStatement(str(name)))
        return Stage(self, self._statement.stages[-1])

    def _claim(self, kind: str, name: str, over: dict[str, list[Label]]) -> None:
        """A name means one thing in the results, though it may recur in several stages."""
        if not isinstance(name, str) or not name or name in over:
            raise InputError(f"A {kind} needs a name of its own, as text; got {name!r}.")
        uses: dict[str, tuple[str, object]] = {name: (kind, list(over))}
        uses |= {dimension: ("dimension", labels) for dimension, labels in over.items()}
        for word, use in uses.items():
            if self._uses.get(word, use) != use:
                raise InputError(
                    f"The name {word!r} is taken by a different {self._uses[word][0]}; "
                    "choose another, or give it the same dimensions and labels."
                )
        self._uses |= uses

    def __repr__(self) -> str:
        made = self._statement
        return f"<Model {made.name}: {len(made.initial)} states, {len(made.stages)} stages>"


class Stage:
    """One stage of a `Model`. It comes from `Model.stage`."""

    def __init__(self, model: Model, statement: StageStatement) -> None:
        self._model, self._statement = model, statement

    def outcomes(
        self, table: Mapping[str, ArrayLike] | pd.DataFrame, probabilities: ArrayLike | None = None
    ) -> dict[str, Expression]:
        """Give the stage its noise, and return each component by name.

        Noise may be added to an expression, or multiply a state or decision.

        Args:
            table: A column for each component, and a row for each joint outcome.
            probabilities: One for each outcome. By default they are equal. An outcome of
                probability 0 is dropped.
        """
        if self._statement.noise:
            raise InputError(
                "This stage has its outcomes already; give all its noise in one table."
            )
        try:
            columns = {str(name): np.asarray(v, dtype=float) for name, v in table.items()}
            values = np.stack(list(columns.values()))
            count = values.shape[1]
            chances = (
                np.full(count, 1 / count)
                if probabilities is None
                else np.array(probabilities, float)
            )
        except (AttributeError, IndexError, TypeError, ValueError, ZeroDivisionError):
            values = np.empty(0)
        if values.ndim != 2 or not np.isfinite(values).all():
            raise InputError(
                "outcomes takes named columns of finite numbers, all of one length, such as "
                "{'demand': [80, 120]}, and a number for each probability."
            )
        if chances.shape != (count,) or not (chances >= 0).all() or abs(chances.sum() - 1) > 1e-6:
            raise InputError(f"probabilities must be {count} numbers, 0 or more, that sum to 1.")
        for name in columns:
            self._model._claim("noise", name, {})
        possible = chances > 0
        self._statement.noise = {name: v[possible].tolist() for name, v in columns.items()}
        self._statement.probabilities = (chances[possible] / chances.sum()).tolist()
        return {name: symbol("noise", place, name, self) for place, name in enumerate(columns)}

    def decision(
        self,
        name: str,
        *,
        over: Over | None = None,
        lower: Values = 0.0,
        upper: Values = math.inf,
        integer: bool = False,
    ) -> Any:
        """Add something that this stage chooses. The arguments are those of `Model.state`.

        Returns:
            An expression or, with `over`, a dictionary of them.
        """
        decisions = self._statement.decisions
        if any(decision.name == name for decision in decisions):
            raise InputError(f"This stage has a decision named {name!r} already; choose another.")
        variable = _variable(name, over, lower, upper, integer)
        self._model._claim("decision", name, variable.over)
        first = sum(len(decision.lower) for decision in decisions)
        decisions.append(variable)
        return _symbols("decision", variable, first, self)

    def constrain(
        self, constraint: Constraint, *, name: str = "", penalty: float | None = None
    ) -> None:
        """Add a constraint, such as `flow <= capacity.before`.

        Args:
            constraint: A comparison of expressions.
            name: Its label in the results' `violation`, where those of one name are summed.
            penalty: Let it be broken at this cost per unit. Use this wherever earlier decisions
                could leave it impossible to meet.
        """
        if not isinstance(constraint, Constraint):
            raise InputError(f"constrain takes one comparison, such as x <= 3; got {constraint!r}.")
        rows = self._statement.rows
        price = None if penalty is None else number("penalty", penalty)
        entries = self._entries(constraint.expression)
        rows.append(
            Row(str(name) or f"constraint {len(rows) + 1}", entries, constraint.sense, price)
        )

    def cost(self, expression: Expression | float) -> None:
        """Add to the stage's cost."""
        self._statement.cost += self._entries(as_expression(expression))

    def _entries(self, expression: Expression) -> list[Entry]:
        entries = []
        for (variable, noise), factor in expression._terms.items():
            for part in filter(None, (variable, noise)):
                if part.owner not in (self, self._model):
                    raise InputError(
                        f"{part.name} belongs to another stage or model. "
                        "To use it in a later stage, carry it in a state."
                    )
            component = noise.place if noise else None
            if variable and variable.kind != "noise":
                entries.append(Entry(variable.kind, variable.place, component, factor))
            else:
                entries.append(Entry("one", 0, component, factor))
        return entries


def _variable(
    name: str, over: Over | None, lower: Values, upper: Values, integer: bool
) -> Variable:
    if not isinstance(over or {}, Mapping):
        raise InputError(f"over of {name} names its dimensions, such as {{'site': ['a', 'b']}}.")
    dimensions = {str(dimension): _labels(dimension, v) for dimension, v in (over or {}).items()}
    variable = Variable(name, dimensions, [], [], bool(integer))
    variable.lower = _by_entry(variable, "lower", lower)
    variable.upper = _by_entry(variable, "upper", upper)
    for entry, least, most in zip(
        variable.entry_names(), variable.lower, variable.upper, strict=True
    ):
        if not (least <= most and least < math.inf and most > -math.inf):
            raise InputError(
                f"{entry} has lower {least:g} and upper {most:g}; correct one of them."
            )
    return variable


def _labels(dimension: str, given: Iterable[Label]) -> list[Label]:
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    labels = [label.item() if isinstance(label, np.generic) else label for label in listed]
    if not (labels and all(isinstance(x, Label) for x in labels)) or len(set(labels)) < len(labels):
        raise InputError(f"Give {dimension!r} a list of different labels, each text or a number.")
    return labels


def _keys(variable: Variable) -> list[Any]:
    return [key[0] if len(key) == 1 else key for key in variable.keys()]  # noqa: SIM118


def _by_entry(variable: Variable, argument: str, values: Values) -> list[float]:
    try:
        if isinstance(values, Mapping | pd.Series):
            return [float(values[key]) for key in _keys(variable)]
        if isinstance(values, Real):
            return [float(values)] * len(_keys(variable))
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"{argument} of {variable.name} must be a number, or map each of its labels to one."
    )


def _symbols(
    kind: Literal["before", "after", "decision"], variable: Variable, first: int, owner: object
) -> Any:
    suffix = "" if kind == "decision" else f".{kind}"
    entries = zip(_keys(variable), itertools.count(first), variable.entry_names())
    made = {key: symbol(kind, place, name + suffix, owner) for key, place, name in entries}
    return made if variable.over else made[()]
