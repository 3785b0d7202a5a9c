"""A tree's rule as plain lists and arrays, for the policy file."""

from collections.abc import Mapping
from typing import Any

from pyfrndp.engines.trees.checking import fits
from pyfrndp.engines.trees.paths import Paths
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.engines.trees.shocks import Shocks
from pyfrndp.engines.trees.solution import Solution
from pyfrndp.engines.trees.trees import Layer, Tree
from pyfrndp.engines.trees.upper import Plan, evaluate
from pyfrndp.models.sav.model import SavModel
from pyfrndp.rules.rule import CutRule


def tree_document(rule: TreeRule) -> dict[str, Any]:
    """All but its cuts, and its evaluation."""
    solution = rule.solution._asdict() | {"paths": [own._asdict() for own in rule.solution.paths]}
    return {
        "layers": [layer._asdict() for layer in rule.tree.layers],
        "shocks": [[shocks._asdict() for shocks in period] for period in rule.tree.shocks],
        "plan": rule.plan._asdict(),
        "solution": solution,
        "first_day": rule.first_day,
    }


def tree_rule(document: Mapping[str, Any], model: SavModel, cuts: CutRule) -> TreeRule:
    layers = tuple(Layer(**layer) for layer in document["layers"])
    shocks = [(Shocks(**growth), Shocks(**daily)) for growth, daily in document["shocks"]]
    saved = document["solution"]
    # Files before format 6 have no budgets.
    none = 0 * saved["quantile"]
    saved = {"budget_price": none, "budget_reserve": none[:, 0]} | saved
    solution = Solution(**saved | {"paths": [Paths(**own) for own in saved["paths"]]})
    days = document["first_day"] + sum(len(layer.day_node) for layer in layers)
    if not (fits(solution, model) and 0 <= document["first_day"] <= days <= len(solution.scales)):
        raise ValueError
    tree, plan = Tree(True, layers, shocks), Plan(**document["plan"])
    found = evaluate(model, cuts.graph, tree, plan)
    return TreeRule(cuts.graph, model, tree, plan, solution, document["first_day"], cuts, found)
