"""The public functions that pass problems and cuts to and from SDDP.jl."""

import json
import math
import os
import time
from pathlib import Path

import numpy as np

from pyfrndp.bounds.bounding import Bounder, UpperBound
from pyfrndp.case import Case
from pyfrndp.case.size import check_case_size
from pyfrndp.engines.compiled_sddp.single_cuts import CompiledSingleCuts, check_single_cuts
from pyfrndp.exchange.cut_file import read_cut_file
from pyfrndp.exchange.single_cuts import rule_of
from pyfrndp.exchange.stochoptformat import stochoptformat
from pyfrndp.models import stagewise_model_of
from pyfrndp.models.custom.builder import Model
from pyfrndp.program.options import Options
from pyfrndp.program.policy_graph import policy_graph
from pyfrndp.program.risk import Risk, read_risk
from pyfrndp.program.sense import Sense
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.loading import policy_of
from pyfrndp.results.model_policy import ModelPolicy
from pyfrndp.results.storage import Solved
from pyfrndp.rules.rule import Rule
from pyfrndp.support.errors import InputError, SolverError
from pyfrndp.support.files import new_file
from pyfrndp.support.workers import Workers
from pyfrndp.training.record import Record


def write_stochoptformat(
    path: str | os.PathLike[str],
    problem: Case | Model,
    risk: Risk | str = "mean",
    *,
    single_stage: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a problem for `SDDP.read_from_file`, whose name should end in `.sof.json`.

    The format holds no risk measure. ECRM is written into the stages; other risks are refused.
    """
    if isinstance(problem, Case):
        check_case_size(problem, link_flows=True)
    model = stagewise_model_of(problem, "A file for SDDP.jl", single_stage)
    if model.program.has_powers:
        raise InputError("Powers can't be written as StochOptFormat. State them with fr.piecewise.")
    graph = policy_graph(model.program, read_risk(risk), tuned=False)
    if not graph.total.is_mean:
        raise InputError(
            f"StochOptFormat can't hold the risk {risk}. Write the problem under 'mean', and "
            "pass risk_measure to SDDP.train."
        )
    with new_file(path, overwrite) as partial:
        partial.write_text(
            json.dumps(stochoptformat(graph, model.name, model.sense)), encoding="utf-8"
        )


def read_cuts(
    path: str | os.PathLike[str],
    problem: Case | Model,
    risk: Risk | str = "mean",
    *,
    single_stage: bool = False,
    simulations: int = 100,
    seed: int = 0,
) -> CasePolicy | ModelPolicy:
    """Make a policy from an SDDP.jl cut file, with no need of Julia.

    The policy's upper bound is computed here. It has no lower bound, as nothing proves that a
    file's cuts belong to this problem.
    """
    started, risk = time.monotonic(), read_risk(risk)
    options = Options(single_stage=single_stage, simulations=simulations, seed=seed, engine="julia")
    model = stagewise_model_of(problem, "A file for SDDP.jl", options.single_stage)
    model.program.check_paths("simulations", options.simulations)
    graph = policy_graph(model.program, risk, tuned=False)
    check_single_cuts(graph, "read_cuts")

    def bounded(sense: Sense) -> tuple[Rule, UpperBound | None]:
        cuts, line = (
            read_cut_file(Path(path).expanduser(), graph, sense),
            graph.program.horizon.is_line,
        )
        rule = rule_of(graph, cuts) if line else CompiledSingleCuts.of(graph, cuts.arrays())
        bounder = Bounder(graph, options, np.random.SeedSequence(options.seed), Workers())
        return rule, bounder.bound(rule, last=True)

    # Nothing in a file says whether its cuts are on a gain, or on its opposite. The better serve.
    readings, failure = [], None
    for sense in dict.fromkeys([model.sense, Sense()]):
        try:
            readings.append(bounded(sense))
        except SolverError as error:
            failure = failure or error
    if failure and not readings:
        raise failure
    record = Record(status="imported")
    record.add(-math.inf, 0.0)
    rule, record.policy_bound = min(readings, key=lambda r: r[1].value if r[1] else math.inf)
    if record.policy_bound:
        record.set_bound(record.policy_bound)
    record.seconds = time.monotonic() - started
    return policy_of(Solved(model, risk, options, rule, None, record))
