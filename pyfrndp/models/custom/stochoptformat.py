"""Reading a StochOptFormat file, whose subproblems are in MathOptFormat, as a `Model`."""

import gzip
import json
import math
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyfrndp.models.custom.builder import Model, Stage, State
from pyfrndp.models.custom.expressions import Expression, as_expression
from pyfrndp.models.custom.layers import Chances, Json, layers_of
from pyfrndp.program.stages import state_keys
from pyfrndp.support.errors import InputError

# The bounds of a variable that has none, and whether it is integer.
_FREE = (-math.inf, math.inf, False)


def read_stochoptformat(
    path: str | os.PathLike[str], *, cost_to_go_bound: float | None = None
) -> Model:
    """Read a `.sof.json` file, as `SDDP.write_to_file` writes one. It may be gzipped.

    Its constraints must be linear. Nodes that can be reached at the same time become regimes.
    Successors whose chances sum to under 1 discount all that follows. Validation scenarios are not
    read.

    Args:
        cost_to_go_bound: As for `Model`. The format holds none.
    """
    try:
        content = Path(path).expanduser().read_bytes()
        document = json.loads(gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content)
        return _Reader(document, cost_to_go_bound).model
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Give a .sof.json file.") from None
    except KeyError as error:
        raise InputError(f"{path} lacks {error}, which StochOptFormat needs there.") from None
    except (AttributeError, EOFError, TypeError, ValueError, zlib.error) as error:
        raise InputError(f"{path} is not in StochOptFormat: {error}. Write it again.") from None


class _Reader:
    def __init__(self, document: Json, bound: float | None) -> None:
        if (version := document["version"]["major"]) > 1:
            raise InputError(f"its version is {version}, and this release reads up to 1.")
        document = _from_version_0(document) if "edges" in document else document
        (layers, back), nodes = layers_of(document), document["nodes"]
        by_node = {
            name: document["subproblems"][nodes[name]["subproblem"]]
            for layer in layers
            for name in layer.nodes
        }
        subs = list(by_node.values())
        senses = {sub["subproblem"]["objective"]["sense"] for sub in subs} - {"feasibility"}
        if len(senses) > 1:
            raise InputError("some nodes minimise and others maximise. Give all one sense.")
        maximise = senses == {"max"}
        self.model = Model(
            document.get("name") or "model", maximise=maximise, cost_to_go_bound=bound
        )
        self._names: dict[tuple[str, str], str] = {}
        self._taken = set(self.model._uses) | ({"discount_factor"} if back else set())
        self._taken |= {"regime" for layer in layers if layer.nodes[1:]}
        initial = document["root"]["state_variables"]
        # SDDP.jl writes states in any order, and in a cut file x[2] means the second.
        if set(initial) == set(numbered := state_keys(len(initial))):
            initial = {key: initial[key] for key in numbered}
        self._whole: set[str] = set()
        self._states = {key: self._state(key, value, subs) for key, value in initial.items()}
        for names, transition, weight in layers:
            stages = (
                self.model.regimes(_rows(transition))
                if names[1:]
                else {names[0]: self.model.stage(names[0])}
            )
            for name, stage in stages.items():
                try:
                    self._add_stage(
                        stage, nodes[name], by_node[name], -weight if maximise else weight
                    )
                except InputError as error:
                    raise InputError(f"in the node {name!r}, {error}") from None
        if back:
            chances = _rows(back.transition) if layers[back.to].nodes[1:] else None
            self.model.cycle(back.discount, to=back.to + 1, transition=chances)

    def _name(self, kind: str, name: str) -> str:
        """A name that results can use. One that means something else already gains underscores."""
        if (kind, name) not in self._names:
            free = name
            while not free or free in self._taken:
                free += "_"
            self._names[kind, name] = free
            self._taken.add(free)
        return self._names[kind, name]

    def _state(self, key: str, initial: Any, subs: list[Json]) -> State:
        """Its bounds span all the nodes', and each node keeps its own as constraints."""
        start = float(initial["initial_value"] if isinstance(initial, dict) else initial)
        limits = [
            _limits(sub["subproblem"]).get(sub["state_variables"][key]["out"], _FREE)
            for sub in subs
        ]
        lower, upper, integer = zip(*limits, strict=True)
        self._whole |= {key} if all(integer) and not start % 1 else set()
        bounds = {"lower": min(start, *lower), "upper": max(start, *upper)}
        return self.model.state(
            self._name("state", key), start, **bounds, integer=key in self._whole
        )

    def _add_stage(self, stage: Stage, node: Json, sub: Json, weight: float) -> None:
        problem, known = (
            sub["subproblem"],
            self._noise(stage, node, sub.get("random_variables", [])),
        )
        limits = _limits(problem)
        for key, state in self._states.items():
            names = sub["state_variables"][key]
            for name, value in ((names["in"], state.before), (names["out"], state.after)):
                # SDDP.jl writes a state that is fixed to the noise as a random variable.
                if name in sub.get("random_variables", []):
                    stage.constrain(value == known[name])
                known[name] = value
            # In the format, a state that a node leaves unconstrained is free, and not unchanged.
            stage.cost(0 * state.after)
            lower, upper, integer = limits.get(names["out"], _FREE)
            _constrain(stage, state.after, lower, upper)
            if integer and key not in self._whole:
                name = self._name("decision", names["out"])
                stage.constrain(state.after == stage.decision(name, lower=-math.inf, integer=True))
            _constrain(stage, state.before, *limits.get(names["in"], _FREE)[:2])
        for name in (variable["name"] for variable in problem["variables"]):
            if name not in known:
                lower, upper, integer = limits.get(name, _FREE)
                own = self._name("decision", name)
                known[name] = stage.decision(own, lower=lower, upper=upper, integer=integer)
        for constraint in problem["constraints"]:
            if not _is_variable(function := constraint["function"]):
                lower, upper, integer = _within(constraint["set"])
                if integer:
                    raise InputError("only a variable may be integer, and not a function.")
                expression = _expression(function, known)
                _constrain(stage, expression, lower, upper, constraint.get("name", ""))
        if function := problem["objective"].get("function"):
            stage.cost(weight * _expression(function, known))

    def _noise(self, stage: Stage, node: Json, names: list[str]) -> dict[str, Expression]:
        if not names:
            return {}
        outcomes = node["realizations"]
        table = {self._name("noise", n): [one["support"][n] for one in outcomes] for n in names}
        noise = stage.outcomes(table, [one["probability"] for one in outcomes])
        return dict(zip(names, noise.values(), strict=True))


def _from_version_0(document: Json) -> Json:
    """Versions 0.1 and 0.2 list the edges apart, and 0.1 has each subproblem within its node."""
    nodes, subproblems = {}, dict(document.get("subproblems", {}))
    for name, node in document["nodes"].items():
        if not isinstance(node["subproblem"], str):
            subproblems[name], node = node, node | {"subproblem": name}
        nodes[name] = node | {"successors": {}}
    root = document["root"] | {"successors": {}}
    for edge in document["edges"]:
        start = root if edge["from"] == root["name"] else nodes[edge["from"]]
        start["successors"][edge["to"]] = edge["probability"]
    return document | {"root": root, "nodes": nodes, "subproblems": subproblems}


def _kind(part: Json) -> str:
    """Of a function or a set. Early versions of MathOptFormat call it the head."""
    return str(part["head" if "head" in part else "type"])


def _rows(transition: Chances) -> Chances | dict[str, float]:
    """A single node is a stage with no regimes, and so its row has no label."""
    return transition if len(transition) > 1 else next(iter(transition.values()))


def _is_variable(function: Json) -> bool:
    return _kind(function) in ("Variable", "SingleVariable")


def _variable_name(function: Json) -> str:
    return str(function["name" if "name" in function else "variable"])


def _limits(problem: Json) -> dict[str, tuple[float, float, bool]]:
    """By variable, from the constraints on it alone."""
    limits: dict[str, tuple[float, float, bool]] = {}
    for constraint in problem["constraints"]:
        if _is_variable(function := constraint["function"]):
            old, new = (
                limits.get(name := _variable_name(function), _FREE),
                _within(constraint["set"]),
            )
            limits[name] = max(old[0], new[0]), min(old[1], new[1]), old[2] or new[2]
    return limits


def _within(given: Json) -> tuple[float, float, bool]:
    """A set's bounds, and whether it has whole numbers only."""
    if (kind := _kind(given)) in ("Integer", "ZeroOne"):
        return (0, 1, True) if kind == "ZeroOne" else (-math.inf, math.inf, True)
    if kind not in ("LessThan", "GreaterThan", "Interval", "EqualTo"):
        raise InputError(f"the set {kind} can't be read. State it with linear, scalar constraints.")
    lower, upper = (given.get("value", given.get(side)) for side in ("lower", "upper"))
    return -math.inf if lower is None else lower, math.inf if upper is None else upper, False


def _constrain(stage: Stage, value: Expression, lower: float, upper: float, name: str = "") -> None:
    if lower == upper:
        stage.constrain(value == lower, name=name)
        return
    if lower > -math.inf:
        stage.constrain(value >= lower, name=name)
    if upper < math.inf:
        stage.constrain(value <= upper, name=name)


def _expression(function: Json, known: Mapping[str, Expression]) -> Expression:
    if _is_variable(function):
        return known[_variable_name(function)]
    if _kind(function) not in ("ScalarAffineFunction", "ScalarQuadraticFunction"):
        raise InputError(f"a {_kind(function)} can't be read. State it with linear, scalar ones.")
    total = as_expression(function.get("constant", 0), {})
    for term in [*function.get("terms", []), *function.get("affine_terms", [])]:
        total += term["coefficient"] * known[term["variable"]]
    for term in function.get("quadratic_terms", []):
        first, second = term["variable_1"], term["variable_2"]
        # MathOptFormat's quadratic is half of x'Qx, so a square counts half.
        total += term["coefficient"] / (1 + (first == second)) * known[first] * known[second]
    return total
