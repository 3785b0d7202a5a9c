"""`solve`: from a problem to a policy."""

import math
import os
import time
import warnings

from pyfrndp.case import Case
from pyfrndp.case.size import check_case_size, check_tree_size
from pyfrndp.engines import engine_of
from pyfrndp.engines.base import Engine, Start
from pyfrndp.models import model_of
from pyfrndp.models.case_model import CaseModel
from pyfrndp.models.custom.builder import Model
from pyfrndp.models.custom.model import CustomModel
from pyfrndp.models.static.day import NOT_LINEAR
from pyfrndp.program.options import Options
from pyfrndp.program.risk import Risk, WorstCase, read_risk
from pyfrndp.results.case_policy import CasePolicy
from pyfrndp.results.caveats import caveat
from pyfrndp.results.loading import policy_of
from pyfrndp.results.model_policy import ModelPolicy
from pyfrndp.results.policy import Policy
from pyfrndp.results.storage import Solved
from pyfrndp.rules.dual_plan import DualPlan
from pyfrndp.rules.rule import Rule
from pyfrndp.solving.checkpoints import Checkpoint
from pyfrndp.solving.guarantees import model_conditions
from pyfrndp.solving.progress import progress_display, progress_line
from pyfrndp.solving.savings import sharper_gap, what_is_left
from pyfrndp.solving.warm_start import read_start, resumed_start
from pyfrndp.support.arguments import number
from pyfrndp.support.errors import InputError, PlanWarning, first_lines
from pyfrndp.support.kernels import on_compiling
from pyfrndp.support.workers import Workers
from pyfrndp.training.loop import Training
from pyfrndp.training.record import Record

_SAMPLES = 30
_COMPILING = "compiling the solver, which only a first run does"
# The share of a time limit for the floors that a model can do without, and the least seconds.
_SETTING_UP, _LEAST_SET_UP = 0.25, 0.5


def solve(
    problem: Case | Model,
    risk: Risk | str = "mean",
    *,
    single_stage: bool = False,
    gap: float | None = None,
    gap_of_saving: float | None = None,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    stall_tolerance: float | None = None,
    stall_iterations: int = 30,
    simulations: int = 100,
    seed: int = 0,
    workers: int | None = None,
    engine: str = "highs",
    tuned: bool = True,
    dual: bool = False,
    estimator: str = "controlled",
    warm_start: Policy | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = True,
) -> CasePolicy | ModelPolicy:
    """Find the plan of least risk-adjusted cost, and bound how far from optimal it is.

    Ctrl-C, or a notebook's stop button, returns the best policy so far. A second one abandons it.

    Args:
        problem: A `Case`, or your own `Model`.
        risk: `Mean()`, `WorstCase()`, `Entropic(gamma)`, `ECRM(beta, alpha)`, or their text forms.
        single_stage: Build in period 1 only.
        gap: Stop once `(upper - lower) / lower` is shown to be at most this. By default it is
            0.001 for an SAV case on the default engine, or 0.005 if it is static and draws its
            shocks; and else 0.01. With 0, go on until the plan is proved optimal or the bounds
            stall.
        gap_of_saving: For a case, go on until `upper - lower` is also at most this share of what
            building saves.
        time_limit: Seconds to set up, train and bound. Starting Julia is left out.
        iteration_limit: The most iterations to run.
        stall_tolerance, stall_iterations: Stop once no bound has moved by more than the
            tolerance, in cost units, over that many iterations. By default it is 3e-8 of the
            bound or, for a case, a tenth of the gap that is left; and the run goes on while its
            policy still gains.
        simulations: The most paths behind a statistical upper bound.
        seed: With the same settings, the same seed gives the same policy, unless time runs out.
        workers: The number of threads, by default one for each core. It never changes the result.
        engine: `"highs"`, the embedded engine; `"julia"`, `"julia:SOLVER"` or
            `"julia:SOLVER,OPTION=VALUE"`, for SDDP.jl; or `"extensive"`, which solves a small
            scenario tree whole.
        tuned: False runs plain SDDP on the paper's link-flow LPs, which is far slower.
        dual: Take the upper bound, and so the gap, from Dual SDDP. It is deterministic.
        estimator: For a statistical bound: `"controlled"`, or the paper's `"plain"` one.
        warm_start: A policy to go on from. If its risk, `single_stage` or uncertainty differ, only
            what it learnt about days is used.
        checkpoint: A policy file to keep up to date as the run goes.
        resume: Go on from `checkpoint`, if it exists. The limits count from this call.
        progress: Show progress, on standard error or in the notebook.

    Returns:
        A `CasePolicy` for a case, and a `ModelPolicy` for a model.

    Raises:
        InputError: An argument is wrong.
        SolverError: A subproblem failed, even after retries.
    """
    started = time.monotonic()
    risk, team = read_risk(risk), Workers(workers)
    kind = engine_of(engine)
    options = Options(
        single_stage=single_stage,
        gap=kind.default_gap(problem, tuned) if gap is None else gap,
        time_limit=time_limit,
        iteration_limit=iteration_limit,
        stall_tolerance=stall_tolerance,
        stall_iterations=stall_iterations,
        simulations=simulations,
        seed=seed,
        engine=engine,
        tuned=tuned,
        dual=dual,
        estimator=estimator,
    )
    options = kind.settled(problem, options)
    if isinstance(problem, Case):
        _check_method(problem, options)
        problem = _with_samples_if_needed(kind, problem, risk, options)
        _check_case(problem, options)
    model = model_of(problem, options.single_stage, _setting_up_ends(problem, options, started))
    model.program.check_paths("simulations", options.simulations)
    if options.dual and not model.program.continuous:
        _check_dual(model, risk)
    start = read_start(kind, warm_start, model, risk, options)
    saver, earlier = _checkpoint(kind, checkpoint, resume), Record()
    if saver and saver.earlier:
        start = resumed_start(saver.earlier, saver.path, model, risk, options)
        earlier = saver.earlier.record

    started += kind.prepare()

    if gap_of_saving is not None:
        gap_of_saving = number("gap_of_saving", gap_of_saving, 1e-6)
        if gap_of_saving >= 1 or not isinstance(problem, Case):
            raise InputError(
                "gap_of_saving is for a case, and is a fraction under 1, so 5% is 0.05."
            )

    def solved(rule: Rule, duals: DualPlan | None, record: Record) -> Solved:
        return Solved(model, risk, options, rule, duals, record.after(earlier))

    def report(record: Record, activity: str) -> None:
        show(progress_line(record.after(earlier), activity, model.sense))
        if saver and record.iterations:
            saver.offer(lambda: solved(*training.snapshot()))

    with progress_display(progress) as show, on_compiling(lambda: show(_COMPILING)):
        training = Training(kind, model, risk, options, start, team, started)
        result = solved(*training.run(report))
        while gap_of_saving and (target := sharper_gap(result, gap_of_saving, team)):
            spent, done = time.monotonic() - started, result.record.iterations - earlier.iterations
            options, earlier, started = (
                what_is_left(options, target, spent, done),
                result.record,
                started + spent,
            )
            start = Start(result.rule, True, earlier.lower_bound, earlier.iterations)
            training = Training(kind, model, risk, options, start, team, started)
            result = solved(*training.run(report))
    if saver:
        saver.save(result)
    # A run with no bound, or one that was interrupted, has its own warning.
    bounded = result.record.bound and result.record.status != "interrupted"
    missed = result.missed_target if bounded else ""
    for warning in filter(
        None, [missed, caveat(result.rule, result.record, risk, options, team, model.sense)]
    ):
        warnings.warn(warning, PlanWarning, stacklevel=2)
    return policy_of(result)


def _setting_up_ends(problem: Case | Model, options: Options, started: float) -> float:
    """A model that has a cost_to_go_bound can do without its floors, and keeps time to train."""
    promised = isinstance(problem, Model) and problem._statement.cost_to_go_bound is not None
    limit = (options.time_limit or math.inf) * (_SETTING_UP if promised else 1)
    return max(started + limit, time.monotonic() + _LEAST_SET_UP)


def _with_samples_if_needed(engine: Engine, case: Case, risk: Risk, options: Options) -> Case:
    if not case._process.continuous:
        return case
    if engine.needs_samples(case, options):
        warnings.warn(
            f"These settings need finitely many outcomes, so the plan and its bounds are for "
            f"{_SAMPLES} samples a stage. To choose their number, add samples to [uncertainty].",
            PlanWarning,
            stacklevel=3,
        )
        return case.replace(uncertainty={"samples": _SAMPLES})
    if case.uncertainty.distribution == "normal" and isinstance(risk, WorstCase):
        raise InputError(
            "A normal distribution has no worst case. Add samples to the case's [uncertainty], or "
            "choose another risk."
        )
    return case


def _check_method(case: Case, options: Options) -> None:
    asked = {f"engine={options.engine!r}": options.engine != "highs", "dual": options.dual}
    asked |= {"estimator": options.estimator == "plain"}
    asked |= {"tuned=False": not options.tuned and options.engine == "highs"}
    for name in filter(asked.get, asked):
        case._refuse_projects(name)
    if case._static and any(asked.values()):
        raise InputError(f"{NOT_LINEAR} Leave out {' and '.join(filter(asked.get, asked))}.")


def _check_case(case: Case, options: Options) -> None:
    dual_sddp = options.dual and not case._process.continuous
    check_case_size(case, link_flows=dual_sddp or not options.tuned)
    check_tree_size(case)
    if case._warnings:
        warnings.warn(first_lines(case._warnings, 5), PlanWarning, stacklevel=3)


def _checkpoint(
    engine: Engine, place: str | os.PathLike[str] | None, resume: bool
) -> Checkpoint | None:
    if place is None and resume:
        raise InputError("resume needs a checkpoint to go on from; give its path.")
    if place is not None and not engine.iterates:
        raise InputError("The extensive engine has one step only, so leave checkpoint out.")
    return None if place is None else Checkpoint.at(place, resume)


def _check_dual(model: CaseModel | CustomModel, risk: Risk) -> None:
    if fault := model_conditions(model, risk).guarantees["note"]["dual bound converges"]:
        raise InputError(
            "Dual SDDP needs a linear program under the mean or ECRM, with its stages in a line, "
            f"but {fault}. Leave dual out, for the policy's own upper bound."
        )
