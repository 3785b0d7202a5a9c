"""The `Model` class, with which users state their own FR-NDP."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pyfrndp.models.custom.alignment import read_over
from pyfrndp.models.custom.expressions import Constraint, Expression, as_expression, symbols
from pyfrndp.models.custom.noise import read_noise
from pyfrndp.models.custom.recording import Recorder
from pyfrndp.models.custom.statement import Cycle, Over, Regimes, StageStatement, Statement
from pyfrndp.models.custom.terms import Block
from pyfrndp.models.custom.transitions import read_transition
from pyfrndp.models.custom.variables import by_entry, read_variable
from pyfrndp.models.custom.xarray_operators import defer_to_expressions
from pyfrndp.support.arguments import number, whole_number
from pyfrndp.support.errors import InputError
from pyfrndp.support.names import check_name

Dimensions = Mapping[str, Iterable[Any]]

_RESULT_NAMES = ("scenario", "stage", "stage_name", "cost", "total_cost", "constraint", "violation")


@dataclass(frozen=True)
class State:
    """A state `before` and `after` a stage: expressions or, if indexed, arrays of them."""

    before: Any
    after: Any


class Model:
    """A multi-stage problem with linear constraints. Add states and stages, then `solve` it.

    Each stage sees its noise, and then decides. Costs may be convex, and variables integer.

    Args:
        name: Its name in results.
        maximise: Maximise gains less costs, and report those, in place of minimising the opposite.
        cost_to_go_bound: Your promise that, on every path of an optimal plan, the stages after
            any one stage never cost less than this together. Give it only if `solve` asks for it:
            if it is too high, so is the lower bound. When maximising, they never gain more.
    """

    def __init__(
        self, name: str = "model", *, maximise: bool = False, cost_to_go_bound: float | None = None
    ) -> None:
        if cost_to_go_bound is not None:
            cost_to_go_bound = number("cost_to_go_bound", cost_to_go_bound, -math.inf)
        self._statement = Statement(
            str(name), cost_to_go_bound=cost_to_go_bound, maximise=bool(maximise)
        )
        names = (*_RESULT_NAMES, *("gain", "total_gain") * bool(maximise))
        self._uses: dict[str, tuple[str, object]] = dict.fromkeys(names, ("result", None))
        self._labels: Over = {}
        self._outcome_axes = set[str]()
        check_name(name)
        defer_to_expressions()

    def state(
        self,
        name: str,
        initial: Any,
        *,
        over: Dimensions | None = None,
        lower: Any = 0.0,
        upper: Any = math.inf,
        integer: bool = False,
    ) -> State:
        """Add something that lasts from stage to stage.

        A stage that never mentions the state's `after` leaves it unchanged.

        Args:
            name: Its name in results.
            initial: Its value before the first stage.
            over: Dimensions and their labels, such as `{"site": ["north", "south"]}`. The state
                then has an entry for each label or, with several dimensions, each tuple of them.
            lower, upper: Its bounds. Like `initial`, each is a number, a mapping by label, or a
                pandas, xarray or numpy array.
            integer: Whether it takes whole numbers only.
        """
        if name in self._uses:
            raise InputError(f"The name {name!r} is taken already; choose another.")
        variable = read_variable(name, read_over(name, over), lower, upper, integer)
        start = by_entry(name, variable.over, "initial", initial).tolist()
        entries = zip(variable.entry_names(), start, variable.lower, variable.upper, strict=True)
        for entry, value, least, most in entries:
            if number(f"initial of {entry}", value, least, most) % 1 and integer:
                raise InputError(f"initial of {entry} is {value:g}; give a whole number.")
        self._claim("state", variable.name, variable.over)
        first = len(self._statement.initial)
        self._statement.states.append(variable)
        self._statement.initial += start
        before, after = (
            Block("before", variable, first, self),
            Block("after", variable, first, self),
        )
        return State(symbols(before), symbols(after))

    def stage(self, name: str = "") -> "Stage":
        """Add the next stage."""
        check_name(name)
        if self._statement.cycle:
            raise InputError("The model has its cycle already. Add all its stages before that.")
        self._statement.stages.append(StageStatement(str(name)))
        return Stage(self, self._statement.stages[-1])

    def regimes(self, transition: Any, name: str = "") -> dict[Any, "Stage"]:
        """Add the next stage, in several regimes of a Markov chain. Return a `Stage` for each.

        The stage learns its regime, then that regime's noise, and then decides.

        Args:
            transition: The chance of each regime, such as `{"wet": 0.4, "dry": 0.6}`. Or such a row
                for each regime of the stage before: a mapping of mappings, a DataFrame or a matrix.
                With no labels, the regimes keep those of the stage before, or count from 0.
            name: The stage's name in results.
        """
        steps, first = self._statement.steps(), len(self._statement.stages)
        labels, chances = read_transition(transition, steps[-1].labels if steps else [])
        self._reserve("regime")
        stages = {label: self.stage(name) for label in labels}
        self._statement.regimes.append(Regimes(first, labels, chances.tolist()))
        return stages

    def cycle(self, discount: float, *, to: int = 1, transition: Any = None) -> None:
        """After the last stage, go back to an earlier one, and so on for ever.

        Args:
            discount: What all later costs are multiplied by, each time round. It is under 1.
            to: The number of the stage to go back to, from 1.
            transition: If that stage has regimes, their chances on going back, as for `regimes`.
                By default they are its own, if those are from the regimes that the last stage has.
        """
        steps, discount = self._statement.steps(), number("discount", discount, 0, 1)
        if self._statement.cycle or not steps:
            raise InputError("A model has just one cycle, which is added after all its stages.")
        if discount in (0, 1):
            raise InputError(f"discount is {discount:g}; give a number above 0 and under 1.")
        if (to := whole_number("to", to, 1)) > len(steps):
            raise InputError(f"to is {to}; give the number of a stage, from 1 to {len(steps)}.")
        target, last = steps[to - 1], steps[-1].labels
        if not target.labels:
            if transition is not None:
                raise InputError(f"Stage {to} has no regimes, so leave transition out.")
            transition = [1.0]
        elif transition is None:
            usual = steps[to - 2].labels if to > 1 else []
            if set(usual) != set(last):
                raise InputError(
                    f"Give the cycle a transition: the chances of stage {to}'s regimes "
                    f"{target.labels} after the last stage."
                )
            transition = target.transition[[usual.index(label) for label in last] or [0]]
        _, chances = read_transition(transition, last, target.labels or [0])
        self._reserve("discount_factor")
        self._statement.cycle = Cycle(to - 1, chances.tolist(), discount)

    def _reserve(self, name: str) -> None:
        """For a result that only some models have."""
        if (kind := self._uses.setdefault(name, ("result", None))[0]) != "result":
            raise InputError(
                f"The results need the name {name!r}, which a {kind} has. Rename that."
            )

    def _claim(self, kind: str, name: str, over: Over, *, partly: bool = False) -> None:
        """A name means one thing in the results, though it may recur in several stages.

        So do a dimension's labels, except in what may have them only `partly`.
        """
        if not isinstance(name, str) or not name or name in over:
            raise InputError(f"A {kind} needs a name of its own, as text; got {name!r}.")
        for word in (name, *over):
            check_name(word)
        if axis := self._outcome_axes & set(over):
            raise InputError(
                f"{axis.pop()!r} is the axis along which an array of noise lists its outcomes, and "
                "so can't be a dimension too. Name that array's axis of outcomes 'outcome'."
            )
        uses: dict[str, tuple[str, object]] = {name: (kind, set(over) if partly else list(over))}
        uses |= dict.fromkeys(over, ("dimension", None))
        labels = {} if partly else over
        for word, use in uses.items():
            relabelled = word in labels and self._labels.get(word, labels[word]) != labels[word]
            if relabelled or self._uses.get(word, use) != use:
                raise InputError(
                    f"The name {word!r} is taken by a different {self._uses[word][0]}; "
                    "choose another, or give it the same dimensions and labels."
                )
        self._uses |= uses
        self._labels |= labels

    def __repr__(self) -> str:
        made = self._statement
        return f"<Model {made.name}: {len(made.initial)} states, {len(made.steps())} stages>"


class Stage:
    """One stage of a `Model`. It comes from `Model.stage` or `Model.regimes`."""

    def __init__(self, model: Model, statement: StageStatement) -> None:
        self._model, self._statement = model, statement
        self._recorder, self._names, self._count = Recorder(statement, model), set[str](), 0

    def outcomes(
        self,
        table: Mapping[str, Any] | pd.DataFrame,
        probabilities: ArrayLike | Mapping[Any, float] | None = None,
        *,
        over: Dimensions | None = None,
    ) -> dict[str, Any]:
        """Give the stage its noise, and return each component by name.

        Noise may be added to an expression, or multiply a state or decision. Columns and
        probabilities that label their outcomes are lined up by those labels.

        Args:
            table: A column for each component, and a row for each joint outcome. A column may be
                an array with further dimensions: a DataFrame, a DataArray or a numpy array.
            probabilities: One for each outcome. By default they are equal. An outcome of
                probability 0 is dropped.
            over: Those further dimensions, for arrays that do not name their own.
        """
        if self._statement.noise:
            raise InputError(
                "This stage has its outcomes already; give all its noise in one table."
            )
        dimensions = read_over("the noise", over), self._model._labels
        variables, outcomes, chances, axes = read_noise(table, probabilities, *dimensions)
        self._model._outcome_axes |= axes - {"outcome"}
        for variable in variables:
            self._model._claim("noise", variable.name, variable.over)
        made = self._statement
        made.noise, made.outcomes = variables, outcomes[chances > 0]
        made.probabilities = chances[chances > 0].tolist()
        firsts = np.cumsum([0, *(len(variable.lower) for variable in variables)])
        return {
            variable.name: symbols(Block("noise", variable, first, self._recorder))
            for variable, first in zip(variables, firsts, strict=False)
        }

    def decision(
        self,
        name: str,
        *,
        over: Dimensions | None = None,
        lower: Any = 0.0,
        upper: Any = math.inf,
        integer: bool = False,
    ) -> Any:
        """Add something that this stage chooses. The arguments are those of `Model.state`.

        Here `lower` and `upper` may also be noise, or any linear expression.

        Returns:
            An expression or, with `over`, an array of them, which is also a dictionary.
        """
        if isinstance(name, str) and name in self._names:
            raise InputError(f"This stage has a decision named {name!r} already; choose another.")
        least = -math.inf if isinstance(lower, Expression) else lower
        most = math.inf if isinstance(upper, Expression) else upper
        variable = read_variable(name, read_over(name, over), least, most, integer)
        self._model._claim("decision", name, variable.over)
        self._names.add(name)
        made = symbols(self._recorder.add_decision(variable))
        if isinstance(lower, Expression):
            self._recorder.add_rows(made >= lower, f"lower of {name}")
        if isinstance(upper, Expression):
            self._recorder.add_rows(made <= upper, f"upper of {name}")
        return made

    def constrain(
        self, constraint: Constraint, *, name: str = "", penalty: float | None = None
    ) -> None:
        """Add a linear constraint, such as `flow <= capacity.before`, or an array of them.

        Args:
            constraint: A comparison of expressions.
            name: Its label in errors and in the results' `violation`. The results also have its
                duals, as `dual_NAME`. In both, constraints of one name are summed.
            penalty: Let it be broken at this cost per unit. Use this wherever earlier decisions
                could leave it impossible to meet.
        """
        if not isinstance(constraint, Constraint):
            raise InputError(f"constrain takes one comparison, such as x <= 3; got {constraint!r}.")
        price = None if penalty is None else number("penalty", penalty)
        if (over := constraint.expression._over) and name:
            self._model._claim("constraint", f"dual_{name}", over, partly=True)
        check_name(name)
        label = str(name) or f"constraint {self._count + 1}"
        self._recorder.add_rows(constraint, label, price, named=bool(name))
        self._count += 1

    def cost(self, expression: Expression | float) -> None:
        """Add to the stage's cost. It may have convex terms, such as `x**2` or `fr.maximum`."""
        self._recorder.add_cost(_scalar(expression))

    def gain(self, expression: Expression | float) -> None:
        """Add to what the stage gains, which is to lower its cost. It may have concave terms."""
        self._recorder.add_cost(-_scalar(expression))


def _scalar(value: object) -> Expression:
    if isinstance(value, Mapping):
        raise InputError("This is a whole indexed variable; pick one entry, or take its .sum().")
    return as_expression(value, {})
