"""Each method's rule as plain lists and arrays, for the policy file. Its keys never change."""

from collections.abc import Mapping
from typing import Any

from pyfrndp.engines.compiled_sddp.pools import empty_pool, terms_of
from pyfrndp.engines.compiled_sddp.rule import CompiledRule
from pyfrndp.engines.compiled_sddp.single_cuts import CompiledSingleCuts
from pyfrndp.engines.compiled_sddp.solver import Solvers
from pyfrndp.engines.extensive.rule import Table, TableRule
from pyfrndp.engines.julia.cells import Cells
from pyfrndp.engines.julia.rules import CellRule
from pyfrndp.engines.projects.rule import ProjectRule
from pyfrndp.engines.route_search.boxes import packed, unpacked
from pyfrndp.engines.route_search.design_pool import DesignPool, Tangents
from pyfrndp.engines.route_search.moves import RouteMoves
from pyfrndp.engines.route_search.rule import DesignRule
from pyfrndp.engines.sddip.local_cuts import LocalRule
from pyfrndp.engines.trees.rule import TreeRule
from pyfrndp.engines.trees.saving import tree_document, tree_rule
from pyfrndp.engines.trust_region.region import StabilityCentre, TrustRegion
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.capacity.model import CapacityModel
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.projects.model import ProjectModel
from pyfrndp.program.policy_graph import PolicyGraph
from pyfrndp.rules.rule import CutRule, Rule, SingleCutRule


def rule_document(rule: Rule) -> dict[str, Any]:
    if isinstance(rule, ProjectRule):
        return {"projects": rule.document()}
    if isinstance(rule, TreeRule):
        return rule_document(rule.cuts) | {"tree": tree_document(rule)}
    if isinstance(rule, TableRule):
        return {"tables": rule.tables}
    if isinstance(rule, DesignRule):
        pool = rule.design_pool
        parts = {"designs": pool.designs, "levels": pool.levels, "days": list(pool.days.items())}
        branching = {"branching": packed(rule.boxes)} if rule.boxes else {}
        return {"menu": parts, "onward": rule.onward} | branching
    if isinstance(rule, CompiledSingleCuts):
        return {"compiled": rule.single}
    if isinstance(rule, CompiledRule):
        return {"by_outcome": rule.pools, "tolerance": rule.tolerance}
    assert isinstance(rule, CutRule)
    document: dict[str, Any] = {"pools": rule.pools, "tolerance": rule.tolerance}
    if isinstance(rule, LocalRule):
        document["local"] = list(rule.local.items())
    if isinstance(rule, CellRule):
        document["cells"] = vars(rule.cells) | {"cuts": rule.local}
    if isinstance(rule, SingleCutRule):
        document["single"] = rule.single
    if isinstance(rule.region, TrustRegion):
        document["anchors"] = {stage: vars(one) for stage, one in rule.region.centres.items()}
        document["radius"] = rule.region.radius
    return document


def read_rule(
    document: Mapping[str, Any], model: CaseModel | CustomModel, graph: PolicyGraph
) -> Rule:
    if isinstance(model, ProjectModel):
        return ProjectRule.read(document["projects"], model, graph)
    if "tables" in document:
        return TableRule(graph, tuple(Table(*table) for table in document["tables"]))
    if isinstance(model, BrtModel) and (parts := document.get("menu")):
        days = {pool: Tangents(*day) for pool, day in parts["days"]}
        pool = DesignPool(graph, RouteMoves(model), parts["designs"], tuple(parts["levels"]), days)
        # An older file's "boxes" are a warm start at other prices of lanes, and are passed over.
        boxes = unpacked(*document["branching"]) if "branching" in document else []
        return DesignRule(graph, pool, tuple(Tangents(*n) for n in document["onward"]), boxes)
    if "compiled" in document:
        return CompiledSingleCuts.of(graph, document["compiled"])
    if pools := document.get("by_outcome"):
        # The compiled simplex method checks no index.
        for pool, term in zip(pools, terms_of(graph), strict=True):
            outcomes, _, width = empty_pool(graph, term).shape
            if pool.shape != (outcomes, max(pool.shape[1], 1), width) or pool.dtype != float:
                raise ValueError
        return CompiledRule(graph, tuple(pools), document["tolerance"], Solvers(graph))
    if "local" in document:
        local = {(stage, levels): cuts for (stage, levels), cuts in document["local"]}
        return LocalRule(graph, tuple(document["pools"]), None, document["tolerance"], local)
    if parts := document.get("cells"):
        pools, cells = tuple(document["pools"]), Cells(parts["boxes"], tuple(parts["splits"]))
        return CellRule(
            graph, pools, None, document["tolerance"], pools, cells, tuple(parts["cuts"])
        )

    region = None
    if isinstance(model, CapacityModel) and "anchors" in document:
        centres = {int(stage): StabilityCentre(**c) for stage, c in document["anchors"].items()}
        region = TrustRegion(model, centres, document["radius"])
    fields = graph, tuple(document["pools"]), region, document["tolerance"]
    single = document.get("single")
    rule = CutRule(*fields) if single is None else SingleCutRule(*fields, tuple(single))
    if isinstance(model, CapacityModel) and (tree := document.get("tree")):
        return tree_rule(tree, model, rule)
    return rule
