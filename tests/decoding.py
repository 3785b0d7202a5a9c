"""Independent readers of the Julia payload and of StochOptFormat, onto the brute-force tree."""

from collections import defaultdict

import numpy as np
from brute_force import Lp, least_risk

import pyfrndp as fr


def payload_optimum(program, risk):
    """Read the arrays as julia/program.jl describes them, with indices from 1."""
    lp, stages = Lp(), program["stages"]

    def grow(t, state):
        if t == len(stages):
            return []
        stage, tree = stages[t], []
        chances = stage["probabilities"]
        for chance, noise in zip(chances, np.split(stage["outcomes"], len(chances)), strict=True):
            columns = [None, *state, *(lp.variable(value, value) for value in noise)]
            for j in range(len(columns) - 1, len(stage["lower"])):
                columns.append(lp.variable(stage["lower"][j], stage["upper"][j]))
                lp.integers += columns[-1:] * int(stage["integer"][j])
            rows = defaultdict(list)
            entries = (stage[key] for key in ("rows", "columns", "components", "values"))
            for row, column, component, value in zip(*entries, strict=True):
                rows[row].append((columns[column], value * [1, *noise][component]))
            for row, bounds in enumerate(
                zip(stage["row_lower"], stage["row_upper"], strict=True), 1
            ):
                lp.constrain(rows[row], *bounds)
            onward = grow(t + 1, [columns[j] for j in stage["outgoing"]])
            tree.append((lp.name(rows[0]), chance, onward))
        return tree

    tree = grow(0, [lp.variable(value, value) for value in program["initial_state"]])
    measure = {
        "mean": fr.Mean,
        "worst": fr.WorstCase,
        "entropic": lambda: fr.Entropic(risk["gamma"]),
        "ecrm": lambda: fr.ECRM(risk["betas"][1:], risk["alpha"]),
    }[risk["kind"]]()
    return least_risk(lp, tree, measure, len(stages))


def _add_node(lp, document, node, state, support):
    """Return the node's cost column and its outgoing columns."""
    entry = document["subproblems"][node["subproblem"]]
    problem = entry["subproblem"]
    columns = {variable["name"]: lp.variable(-np.inf) for variable in problem["variables"]}
    assert set(support) == set(entry["random_variables"])
    for name, value in support.items():
        lp.constrain([(columns[name], 1)], value, value)
    for key, names in entry["state_variables"].items():
        lp.constrain([(columns[names["in"]], 1), (state[key], -1)], 0, 0)

    def terms(function):
        if function["type"] == "Variable":
            return [(columns[function["name"]], 1)]
        assert function["constant"] == 0
        linear = function.get("terms", function.get("affine_terms"))
        return [(columns[term["variable"]], term["coefficient"]) for term in linear] + [
            (columns[term["variable_2"]], term["coefficient"] * support[term["variable_1"]])
            for term in function.get("quadratic_terms", [])
        ]

    for constraint in problem["constraints"]:
        within = constraint["set"]
        if within["type"] == "Integer":
            lp.integers.append(columns[constraint["function"]["name"]])
        else:
            bounds = (
                within.get("value", within.get(side, far))
                for side, far in (("lower", -np.inf), ("upper", np.inf))
            )
            lp.constrain(terms(constraint["function"]), *bounds)
    assert problem["objective"]["sense"] == "min"
    outgoing = {key: columns[names["out"]] for key, names in entry["state_variables"].items()}
    return lp.name(terms(problem["objective"]["function"])), outgoing


def _start(lp, document):
    return {key: lp.variable(v, v) for key, v in document["root"]["state_variables"].items()}


def document_optimum(document):
    lp = Lp()

    def grow(successors, state):
        tree = []
        for name, chance in successors.items():
            node = document["nodes"][name]
            for outcome in node["realizations"]:
                cost, outgoing = _add_node(lp, document, node, state, outcome["support"])
                tree.append(
                    (cost, chance * outcome["probability"], grow(node["successors"], outgoing))
                )
        return tree

    return least_risk(lp, grow(document["root"]["successors"], _start(lp, document)), fr.Mean(), 0)


def height(cut, state):
    """A cut of SDDP.jl's file format, at a state."""
    origin = cut.get("state", dict.fromkeys(state, 0))
    return cut["intercept"] + sum(
        c * (state[k] - origin[k]) for k, c in cut["coefficients"].items()
    )


def bound_from_cuts(document, cuts):
    """The first node's value over its cuts, as SDDP.jl would compute it."""
    lp, node = Lp(), document["nodes"]["1"]
    [outcome] = node["realizations"]
    cost, outgoing = _add_node(lp, document, node, _start(lp, document), outcome["support"])
    onward = lp.variable(-1e9)
    for cut in next(entry for entry in cuts if entry["node"] == "1")["single_cuts"]:
        slopes = [(outgoing[key], -slope) for key, slope in cut["coefficients"].items()]
        lp.constrain([(onward, 1), *slopes], lower=height(cut, dict.fromkeys(outgoing, 0)))
    return lp.minimise([(cost, 1), (onward, 1)])[0]
