"""Which of the paper's nine conditions a problem meets, and so which guarantees hold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyfrndp.case import Case
from pyfrndp.engines.route_search.search import small_enough
from pyfrndp.engines.sddip.binary_expansion import StateKinds
from pyfrndp.engines.sddip.exogenous import ExogenousStates
from pyfrndp.models import stagewise_model_of
from pyfrndp.models.brt.model import BrtModel
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.builder import Model
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import ECRM, Entropic, Mean, Risk, WorstCase, read_risk


@dataclass(frozen=True)
class Conditions:
    """Two tables, which print as a report.

    Attributes:
        conditions: By number, each `condition`, whether it is `met`, and a `note`.
        guarantees: By name, whether each `holds`, and a `note`.
    """

    conditions: pd.DataFrame
    guarantees: pd.DataFrame

    def __repr__(self) -> str:
        def line(true: bool, subject: str, note: str) -> str:
            return f"  {'yes' if true else 'NO '}  {subject}{': ' if note else ''}{note}"

        conditions = [
            line(met, f"{n}. {text}", note) for n, text, met, note in self.conditions.itertuples()
        ]
        guarantees = [line(holds, name, note) for name, holds, note in self.guarantees.itertuples()]
        return "\n".join(["Conditions", *conditions, "Guarantees", *guarantees])


def conditions(problem: Case | Model, risk: Risk | str = "mean") -> Conditions:
    """Check a case or model, under a risk, against the paper's Propositions 1 to 3."""
    return model_conditions(stagewise_model_of(problem, "conditions"), read_risk(risk))


def model_conditions(model: CaseModel | CustomModel, risk: Risk) -> Conditions:
    program = model.program
    integers = program.has_integers
    whole = "there are integer variables" if integers else ""
    curved = whole or "a cost has a power" * program.has_powers
    mixed = _state_fault(model, risk, bounded=False) if integers else ""
    linear = isinstance(risk, Mean | ECRM) or risk == Entropic(0)
    feasible = "every stage has a least cost; that each state is feasible is checked while solving"
    unsampled_case = "the case has no samples" if program.continuous else ""
    endless = "the model has a cycle" * program.horizon.is_cyclic
    markov = "the model has regimes" * program.horizon.has_regimes
    rows = [
        ("Convex costs, linear transitions, mixed-integer convex actions", True, feasible),
        ("A convex, conditionally consistent risk measure", True, ""),
        ("With integer variables, all states are integer", not mixed, mixed),
        ("A finite horizon", not endless, endless),
        ("Finitely many outcomes", not unsampled_case, unsampled_case),
        ("Stages with independent noise", not markov, markov),
        ("Linear costs and transitions, polyhedral actions", not curved, curved),
        ("The risk is the mean or ECRM", linear, "" if linear else f"the risk is {risk}"),
        ("All variables are continuous", not integers, whole),
    ]
    table = pd.DataFrame(rows, index=range(1, 10), columns=["condition", "met", "note"])

    unsampled = "no sample bounds the worst case" if isinstance(risk, WorstCase) else ""
    not_dual = " and ".join(dict.fromkeys(note for _, met, note in rows[3:] if not met))
    faults = {
        "valid lower bound": "",
        "lower bound converges": _state_fault(model, risk, bounded=True)
        if integers
        else unsampled_case,
        "statistical upper bound": unsampled,
        "dual bound converges": not_dual,
    }
    guarantees = pd.DataFrame(
        [(not fault, fault) for fault in faults.values()],
        index=list(faults),
        columns=["holds", "note"],
    )
    return Conditions(table, guarantees)


def _state_fault(model: CaseModel | CustomModel, risk: Risk, *, bounded: bool) -> str:
    """Name a state that decisions set and that is not integer or, if asked, is not bounded.

    An exogenous state, such as a demand level, takes finitely many values, and so counts as both.
    """
    program = model.program
    graph = policy_graph(program, risk, tuned=True)
    if graph.state_names != program.state_names:
        return "ECRM adds a continuous state"
    stages = [node.own.stage for node in graph.nodes]
    kinds = StateKinds.of(stages, graph.initial_state)
    for state in np.flatnonzero(~(kinds.bounded | ExogenousStates(stages).exogenous)):
        if not kinds.integer[state]:
            return f"the state {program.state_names[state]} is continuous"
        if bounded:
            return f"the state {program.state_names[state]} has no bound; give it lower and upper"
    if bounded and isinstance(model, BrtModel) and not small_enough(graph):
        return "the tuned path bounds a case of this size by relaxations"
    return ""
