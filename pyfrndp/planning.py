"""`solve`: from a case to a policy."""

import time
import warnings

import numpy as np

from pyfrndp.case import Case
from pyfrndp.engines import start_trainer
from pyfrndp.errors import InputError, PlanWarning
from pyfrndp.models.sav.model import SavModel
from pyfrndp.program.chain import build_chain
from pyfrndp.program.risk import Risk, WorstCase, read_risk
from pyfrndp.progress import progress_display, progress_line
from pyfrndp.results.policy import Policy
from pyfrndp.results.record import Options, Record
from pyfrndp.results.storage import Solved
from pyfrndp.training import Training
from pyfrndp.workers import Workers

_FEW_PATHS = 20


def solve(
    case: Case,
    risk: Risk | str = "mean",
    *,
    single_stage: bool = False,
    gap: float = 0.01,
    time_limit: float | None = None,
    iteration_limit: int | None = None,
    stall_tolerance: float = 0.1,
    stall_iterations: int = 30,
    simulations: int = 100,
    seed: int = 0,
    workers: int | None = None,
    engine: str = "highs",
    tuned: bool = True,
    progress: bool = True,
) -> Policy:
    """Find the plan of least risk-adjusted cost, and bound how far from optimal it is.

    Args:
        case: From `load_case` or `Case`.
        risk: `Mean()`, `WorstCase()`, `Entropic(gamma)`, `ECRM(beta, alpha)`, or their text forms.
        single_stage: Build in period 1 only.
        gap: Stop once `(upper - lower) / lower` is shown to be at most this. With 0, go on until
            the plan is proved optimal or the lower bound stalls.
        time_limit: Seconds for training and the upper bound together.
        iteration_limit: The most iterations to run.
        stall_tolerance, stall_iterations: Stop once the lower bound has risen by no more than
            the tolerance, in cost units, over that many iterations.
        simulations: The number of paths behind a statistical upper bound.
        seed: With the same settings, the same seed gives the same policy, unless time runs out.
        workers: The number of threads, by default one for each core. It never changes the result.
        engine: `"highs"`, the embedded engine.
        tuned: False runs plain SDDP on the paper's link-flow LPs, which is far slower.
        progress: Show progress, on standard error or in the notebook.

    Raises:
        InputError: An argument is wrong.
        SolverError: A subproblem failed, even after retries.
    """
    started = time.monotonic()
    if not isinstance(case, Case):
        raise InputError(f"case must be a Case; got {type(case).__name__}. Use load_case first.")
    risk, team = read_risk(risk), Workers(workers)
    options = Options(
        single_stage=single_stage,
        gap=gap,
        time_limit=time_limit,
        iteration_limit=iteration_limit,
        stall_tolerance=stall_tolerance,
        stall_iterations=stall_iterations,
        simulations=simulations,
        seed=seed,
        engine=engine,
        tuned=tuned,
    )
    model = SavModel(case, options.single_stage)
    chain = build_chain(model.program, risk, options.tuned)
    training_seed, bounding_seed = np.random.SeedSequence(options.seed).spawn(2)
    trainer = start_trainer(engine, chain, training_seed, team)
    with progress_display(progress) as show:
        training = Training(
            trainer, chain, options, bounding_seed, team, lambda *news: show(progress_line(*news))
        )
        rule, record = training.run(started)
    if doubt := _doubt(record, risk):
        warnings.warn(doubt, PlanWarning, stacklevel=2)
    return Policy(Solved(model, risk, options, rule, record))


def _doubt(record: Record, risk: Risk) -> str:
    bound = record.bound
    if bound is None and isinstance(risk, WorstCase) and record.status != "time_limit":
        return (
            "There is no upper bound: under the risk 'worst' one needs the whole scenario tree, "
            "which is too large. Raise simulations, or use fewer samples."
        )
    if bound is None:
        return "There is no upper bound: the time limit left no room for one. Raise it."
    if bound.paths and bound.effective_paths < _FEW_PATHS:
        return (
            f"The upper bound rests on {bound.effective_paths:.1f} effective paths of "
            f"{bound.paths}, too few to trust its confidence level. Raise simulations or the "
            "time limit, or train to a smaller gap."
        )
    return ""
