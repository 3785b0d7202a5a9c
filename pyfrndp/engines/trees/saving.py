"""A tree's rule as plain lists and arrays, for the policy file."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyfrndp.engines.trees.kinds import solver_of
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.engines.trees.shocks import Shocks
from pyfrndp.engines.trees.solution import DesignSolution, TreeSolution, is_sound
from pyfrndp.engines.trees.trees import Layer, Tree
from pyfrndp.engines.trees.upper import Plan, evaluate
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.rules.rule import CutRule


def tree_document(rule: TreeRule) -> dict[str, Any]:
    """All but its cuts, and its evaluation."""
    designs, day_traits, days = rule.solution
    solution = designs._asdict() | {"day_traits": day_traits} | solver_of(rule.model).document(days)
    return {
        "layers": [layer._asdict() for layer in rule.tree.layers],
        "shocks": [[shocks._asdict() for shocks in period] for period in rule.tree.shocks],
        "plan": rule.plan._asdict(),
        "solution": solution,
        "first_day": rule.first_day,
        "limit_worth": rule.limit_worth,
    }


def tree_rule(document: Mapping[str, Any], model: CapacityModel, cuts: CutRule) -> TreeRule:
    layers = tuple(Layer(**layer) for layer in document["layers"])
    shocks = [(Shocks(**growth), Shocks(**daily)) for growth, daily in document["shocks"]]
    saved = document["solution"]
    # Files before format 6 have no budgets, and the keys of limits are optional.
    none = 0 * saved["quantile"]
    saved = {"budget_price": none, "budget_reserve": none[:, 0]} | saved
    saved = dict.fromkeys(("limit_price", "limit_reserve"), none[:, :0]) | saved
    designs = DesignSolution._make(map(saved.pop, DesignSolution._fields))
    traits, network = saved.pop("day_traits"), model.network
    solution = TreeSolution(designs, traits, solver_of(model).read(saved, model, len(traits)))
    days = document["first_day"] + sum(len(layer.day_node) for layer in layers)
    sound = designs.fits(network.arcs, network.groups, len(model.building.limits))
    sound = sound and is_sound(traits, (len(traits), 3 + 2 * network.groups))
    if not (sound and 0 <= document["first_day"] <= days <= len(traits)):
        raise ValueError
    tree, plan = Tree(True, layers, shocks), Plan(**document["plan"])
    found = evaluate(model, cuts.graph, tree, plan)
    return TreeRule(
        cuts.graph,
        model,
        tree,
        plan,
        solution,
        document["first_day"],
        cuts,
        found,
        document.get("limit_worth", np.empty(0)),
    )
