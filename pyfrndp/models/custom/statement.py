"""A user's model as plain data, which is what a policy keeps and saves."""

import itertools
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Label = str | int | float


@dataclass
class Variable:
    """A state or decision, with an entry for each combination of the labels in `over`."""

    name: str
    over: dict[str, list[Label]]
    lower: list[float]
    upper: list[float]
    integer: bool

    def keys(self) -> list[tuple[Label, ...]]:
        return list(itertools.product(*self.over.values()))

    def entry_names(self) -> list[str]:
        keys = self.keys()
        return [f"{self.name}[{', '.join(map(str, key))}]" if key else self.name for key in keys]


class Entry(NamedTuple):
    """`factor` times a variable (or 1), times the noise component `noise` unless that is None."""

    kind: Literal["before", "after", "decision", "one"]
    place: int
    noise: int | None
    factor: float


@dataclass
class Row:
    name: str
    entries: list[Entry]
    sense: Literal["<=", ">=", "=="]
    penalty: float | None


@dataclass
class StageStatement:
    name: str
    noise: dict[str, list[float]] = field(default_factory=dict)
    probabilities: list[float] = field(default_factory=lambda: [1.0])
    decisions: list[Variable] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    cost: list[Entry] = field(default_factory=list)


@dataclass
class Statement:
    name: str
    states: list[Variable] = field(default_factory=list)
    initial: list[float] = field(default_factory=list)
    stages: list[StageStatement] = field(default_factory=list)
    cost_to_go_bound: float | None = None
