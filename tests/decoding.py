"""An independent reader of StochOptFormat, onto the brute-force tree."""

import numpy as np
from brute_force import Lp, least_risk

import pyfrndp as fr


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
