"""An untuned graph as a StochOptFormat 1.0 document, with MathOptFormat subproblems."""

from collections import defaultdict
from typing import Any

import numpy as np

from pyfrndp.exchange.cut_file import node_names
from pyfrndp.program.nodes import ChanceNode
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.program.sense import Sense
from pyfrndp.program.stages import OBJECTIVE, Stage, state_keys

Json = dict[str, Any]


def stochoptformat(graph: PolicyGraph, name: str, sense: Sense) -> Json:
    """Nodes and states are named as in cut files."""
    keys = state_keys(len(graph.state_names))
    nodes, subproblems, names = {}, {}, node_names(graph)

    def successors(chance: ChanceNode | None) -> dict[str, float]:
        if not chance:
            return {}
        pairs = zip(chance.terms, chance.chances, strict=True)
        return {names[term.index]: chance.discount * share for term, share in pairs}

    for own, node in zip(names, graph.nodes, strict=True):
        stage = node.own.stage
        noises = [f"w[{component + 1}]" for component in range(stage.outcomes.shape[1])]
        nodes[own] = {
            "subproblem": own,
            "successors": successors(node.future),
            "realizations": [
                {"probability": chance, "support": dict(zip(noises, outcome, strict=True))}
                for chance, outcome in zip(
                    stage.probabilities.tolist(), stage.outcomes.tolist(), strict=True
                )
            ],
        }
        subproblems[own] = {
            "state_variables": {key: {"in": f"{key}_in", "out": f"{key}_out"} for key in keys},
            "random_variables": noises,
            "subproblem": _subproblem(stage, keys, noises, sense),
        }
    legend = "; ".join(
        f"{key} is {text}" for key, text in zip(keys, graph.state_names, strict=True)
    )
    start = dict(zip(keys, graph.initial_state.tolist(), strict=True))
    end, bound = (
        sense.in_order("least", "most")[0],
        sense.reported(min([0, *graph.program.floors_after])),
    )
    return {
        "version": {"major": 1, "minor": 0},
        "name": name,
        "description": f"The cost-to-go is at {end} {bound:.9g}. {legend}",
        "root": {"state_variables": start, "successors": successors(graph.root)},
        "nodes": nodes,
        "subproblems": subproblems,
    }


def _subproblem(stage: Stage, keys: list[str], noises: list[str], sense: Sense) -> Json:
    sub = stage.subproblem
    names = [f"{key}_in" for key in keys] + noises
    fixed = len(names)
    names += [f"u[{index + 1}]" for index in range(len(sub.cost) - fixed)]
    kept = []
    for key, column in zip(keys, sub.outgoing, strict=True):
        if column >= fixed:
            names[column] = f"{key}_out"
        else:
            kept.append(key)

    # A random coefficient is written as a product with the random variable.
    products: dict[int, list[Json]] = defaultdict(list)
    priced: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for row, column, component, factor in zip(*sub.varying or (), strict=True):
        if row == OBJECTIVE:
            priced[noises[component]][names[column]] += factor
        else:
            products[int(row)].append(_product(factor, noises[component], names[column]))

    constraints, extra = [], [f"{key}_out" for key in kept]
    # SDDP.jl reads only one cost term for each random variable, so a variable sums them up.
    for noise, amounts in priced.items():
        extra.append(f"{noise}_amount")
        constraints += _within(_function(amounts | {extra[-1]: -1}, []), 0, 0)
        products[OBJECTIVE].append(_product(sense.reported(1), noise, extra[-1]))
    for row, bounds in enumerate(zip(sub.row_lower, sub.row_upper, strict=True)):
        span = slice(*sub.matrix.indptr[row : row + 2])
        terms = zip(
            (names[j] for j in sub.matrix.indices[span]), sub.matrix.data[span], strict=True
        )
        constraints += _within(_function(dict(terms), products[row]), *bounds)
    for key in kept:
        constraints += _within(_function({f"{key}_out": 1, f"{key}_in": -1}, []), 0, 0)
    for column in range(fixed, len(names)):
        variable = {"type": "Variable", "name": names[column]}
        constraints += _within(variable, sub.lower[column], sub.upper[column])
        if sub.integer[column]:
            constraints.append({"function": variable, "set": {"type": "Integer"}})

    cost = {names[column]: sense.reported(sub.cost[column]) for column in np.flatnonzero(sub.cost)}
    return {
        "version": {"major": 1, "minor": 2},
        "name": stage.name,
        "variables": [{"name": name} for name in names + extra],
        "objective": {
            "sense": "max" if sense.maximise else "min",
            "function": _function(cost, products[OBJECTIVE]),
        },
        "constraints": constraints,
    }


def _product(factor: float, noise: str, name: str) -> Json:
    return {"coefficient": float(factor), "variable_1": noise, "variable_2": name}


def _function(coefficients: dict[str, float], products: list[Json]) -> Json:
    terms = [{"variable": name, "coefficient": float(c)} for name, c in coefficients.items()]
    if not products:
        return {"type": "ScalarAffineFunction", "terms": terms, "constant": 0.0}
    parts = {"affine_terms": terms, "quadratic_terms": products}
    return {"type": "ScalarQuadraticFunction", **parts, "constant": 0.0}


def _within(function: Json, lower: float, upper: float) -> list[Json]:
    """One constraint for each finite side, which is how SDDP.jl finds a state's bounds."""
    if lower == upper:
        return [{"function": function, "set": {"type": "EqualTo", "value": float(lower)}}]
    sides = (("GreaterThan", "lower", lower), ("LessThan", "upper", upper))
    return [
        {"function": function, "set": {"type": kind, side: float(bound)}}
        for kind, side, bound in sides
        if np.isfinite(bound)
    ]
