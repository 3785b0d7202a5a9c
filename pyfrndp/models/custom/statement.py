"""A user's model as plain data, which is what a policy keeps and saves."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from pyfrndp.program.horizon import Horizon, Move
from pyfrndp.program.stages import OBJECTIVE
from pyfrndp.support.arrays import Floats

Label: TypeAlias = str | int | float | tuple[str | int | float, ...]
Over: TypeAlias = dict[str, list[Label]]
Comparison: TypeAlias = Literal["<=", ">=", "=="]

# What an entry's factor multiplies. Their positions here are their numbers in `entries`.
KINDS = ("before", "after", "decision", "one")
NO_NOISE = -1


def size_of(over: Over) -> int:
    return math.prod(map(len, over.values()))


def entry_names(name: str, over: Over) -> list[str]:
    keys = itertools.product(*(map(str, labels) for labels in over.values()))
    return [f"{name}[{', '.join(key)}]" if key else name for key in keys]


@dataclass
class Variable:
    """A state, decision or noise, with an entry for each combination of the labels in `over`.

    A `hidden` decision stands for a convex term, and is left out of results.
    """

    name: str
    over: Over
    lower: list[float]
    upper: list[float]
    integer: bool
    hidden: bool = False

    def entry_names(self) -> list[str]:
        return entry_names(self.name, self.over)


@dataclass
class Rows:
    """A constraint, with a row for each combination of labels. `named` is by the user."""

    name: str
    over: Over
    sense: Comparison
    penalty: float | None
    named: bool


Named = TypeVar("Named", Variable, Rows)


def by_variable(variables: Sequence[Named], values: Floats) -> Iterator[tuple[Named, Floats]]:
    """Each with its own columns of `values`, which may have more at the end."""
    ends = np.cumsum([size_of(variable.over) for variable in variables], dtype=np.intp)
    return zip(variables, np.split(values, ends, axis=1), strict=False)


@dataclass
class StageStatement:
    """Its cost is minimised, whatever the model's sense is.

    Attributes:
        outcomes: By (outcome, entry of the noise).
        entries: Blocks of rows of (row or OBJECTIVE, kind, place, noise or NO_NOISE, factor).
        powers: Blocks of rows of (base, value, exponent), which number the decisions' entries.
    """

    name: str
    noise: list[Variable] = field(default_factory=list)
    outcomes: Floats = field(default_factory=lambda: np.empty((1, 0)))
    probabilities: list[float] = field(default_factory=lambda: [1.0])
    decisions: list[Variable] = field(default_factory=list)
    constraints: list[Rows] = field(default_factory=list)
    entries: list[Floats] = field(default_factory=lambda: [np.empty((0, 5))])
    powers: list[Floats] = field(default_factory=lambda: [np.empty((0, 3))])


@dataclass
class Regimes:
    """The stages from `first` on, one for each label, are alternatives at one step.

    `transition` is by (regime of the step before, label).
    """

    first: int
    labels: list[Label]
    transition: list[list[float]]


@dataclass
class Cycle:
    """The last step leads back to the step `to`, which counts from 0."""

    to: int
    transition: list[list[float]]
    discount: float


class Step(NamedTuple):
    """As `Regimes`, but a plain stage is a step too, and has no labels."""

    first: int
    labels: list[Label]
    transition: Floats

    @property
    def size(self) -> int:
        return len(self.labels) or 1


@dataclass
class Statement:
    name: str
    states: list[Variable] = field(default_factory=list)
    initial: list[float] = field(default_factory=list)
    stages: list[StageStatement] = field(default_factory=list)
    cost_to_go_bound: float | None = None
    maximise: bool = False
    regimes: list[Regimes] = field(default_factory=list)
    cycle: Cycle | None = None

    def steps(self) -> list[Step]:
        stated, steps, first = {one.first: one for one in self.regimes}, list[Step](), 0
        while first < len(self.stages):
            if own := stated.get(first):
                steps.append(Step(first, own.labels, np.array(own.transition)))
            else:
                steps.append(Step(first, [], np.ones((steps[-1].size if steps else 1, 1))))
            first += steps[-1].size
        return steps

    def horizon(self) -> Horizon:
        cycle = self.cycle
        back = Move(cycle.to, np.array(cycle.transition), cycle.discount) if cycle else None
        return Horizon.of([step.transition for step in self.steps()], back)

    def settled(self) -> "Statement":
        """A copy that later building leaves alone, with each stage's blocks joined into one."""
        stages = [
            replace(
                stage,
                decisions=list(stage.decisions),
                constraints=list(stage.constraints),
                entries=[np.concatenate(stage.entries)],
                powers=[np.concatenate(stage.powers)],
            )
            for stage in self.stages
        ]
        states, initial, regimes = list(self.states), list(self.initial), list(self.regimes)
        return replace(self, states=states, initial=initial, stages=stages, regimes=regimes)


def read_statement(document: Mapping[str, Any]) -> Statement:
    """Undo `asdict`, for a policy file of any format."""
    stages = []
    for stage in document["stages"]:
        stage = _from_rows(stage) if "rows" in stage else stage
        parts = {name: _labelled(Variable, stage[name]) for name in ("noise", "decisions")}
        parts["constraints"] = _labelled(Rows, stage["constraints"])
        stages.append(StageStatement(**stage | parts))
    states = _labelled(Variable, document["states"])
    regimes = [Regimes(**r | {"labels": _labels(r["labels"])}) for r in document.get("regimes", [])]
    cycle = document.get("cycle") and Cycle(**document["cycle"])
    read = {"states": states, "stages": stages, "regimes": regimes, "cycle": cycle}
    return Statement(**{**document, **read})


def _labels(saved: list[Any]) -> list[Label]:
    """JSON has no tuples."""
    return [tuple(label) if isinstance(label, list) else label for label in saved]


def _labelled(kind: type, items: list[dict[str, Any]]) -> list[Any]:
    def over(item: dict[str, Any]) -> Over:
        return {dim: _labels(own) for dim, own in item["over"].items()}

    return [kind(**item | {"over": over(item)}) for item in items]


def _from_rows(stage: dict[str, Any]) -> dict[str, Any]:
    """Before format 6, each row listed its own entries, and all noise was scalar."""
    rows, noise = stage["rows"], stage["noise"]
    lines = [(OBJECTIVE, stage["cost"]), *enumerate(row["entries"] for row in rows)]
    entries = [
        (row, KINDS.index(kind), place, NO_NOISE if component is None else component, factor)
        for row, own in lines
        for kind, place, component, factor in own
    ]
    scalar = {"over": {}, "integer": False}
    return {
        **{key: stage[key] for key in ("name", "probabilities", "decisions")},
        "noise": [
            {"name": n, "lower": [min(v)], "upper": [max(v)], **scalar} for n, v in noise.items()
        ],
        "outcomes": np.reshape(list(noise.values()), (len(noise), len(stage["probabilities"]))).T,
        "constraints": [
            {key: row[key] for key in ("name", "sense", "penalty")}
            | {"over": {}, "named": row["name"] != f"constraint {number}"}
            for number, row in enumerate(rows, 1)
        ],
        "entries": [np.reshape(entries, (-1, 5)).astype(float)],
    }
