"""A user's model as plain data, which is what a policy keeps and saves."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np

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
class Statement:
    name: str
    states: list[Variable] = field(default_factory=list)
    initial: list[float] = field(default_factory=list)
    stages: list[StageStatement] = field(default_factory=list)
    cost_to_go_bound: float | None = None
    maximise: bool = False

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
        return replace(self, states=list(self.states), initial=list(self.initial), stages=stages)


def read_statement(document: Mapping[str, Any]) -> Statement:
    """Undo `asdict`, for a policy file of any format."""
    stages = []
    for stage in document["stages"]:
        stage = _from_rows(stage) if "rows" in stage else stage
        parts = {name: _labelled(Variable, stage[name]) for name in ("noise", "decisions")}
        parts["constraints"] = _labelled(Rows, stage["constraints"])
        stages.append(StageStatement(**stage | parts))
    states = _labelled(Variable, document["states"])
    return Statement(**{**document, "states": states, "stages": stages})


def _labelled(kind: type, items: list[dict[str, Any]]) -> list[Any]:
    """JSON has no tuples."""

    def over(item: dict[str, Any]) -> Over:
        pairs = item["over"].items()
        return {dim: [tuple(x) if isinstance(x, list) else x for x in own] for dim, own in pairs}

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
