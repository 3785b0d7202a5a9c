"""A tree's rule as plain lists and arrays, for the policy file."""

from collections.abc import Mapping
from typing import Any

from pyfrndp.models.sav.model import SavModel
from pyfrndp.models.sav.tree.paths import Paths
from pyfrndp.models.sav.tree.rule import TreeRule
from pyfrndp.models.sav.tree.shocks import Shocks
from pyfrndp.models.sav.tree.solution import Solution
from pyfrndp.models.sav.tree.trees import Layer, Tree
from pyfrndp.models.sav.tree.upper import Plan
from pyfrndp.rules.rule import CutRule


def tree_document(rule: TreeRule) -> dict[str, Any]:
    """All but its cuts."""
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
    solution = Solution(**saved | {"paths": [Paths(**own) for own in saved["paths"]]})
    tree, plan = Tree(True, layers, shocks), Plan(**document["plan"])
    return TreeRule(cuts.chain, model, tree, plan, solution, document["first_day"], cuts)
