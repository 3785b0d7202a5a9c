"""`pyfrndp solve`."""

from __future__ import annotations

import json
import math
import sys
import time
import warnings
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

import pyfrndp as fr
from pyfrndp.cli.common import CASE_HELP, RISK_HELP, finite, plain_messages
from pyfrndp.cli.report import STAKES_HELP, all_stakes

if TYPE_CHECKING:
    import xarray as xr

_STOP, _METHOD, _OUTPUT = "When to stop", "Method", "Output"
# The share of a time limit that is kept for simulating the plan, and the seconds kept for writing.
_SIMULATING, _WRITING = 0.15, 4.5
# The seconds given to simulating after Ctrl-C, and to a first scenario however late it is.
_GRACE, _FIRST = 5.0, 2.0


def solve(
    context: Context,
    case: Annotated[str, Argument(help=CASE_HELP)],
    risk: Annotated[str, Option(help=RISK_HELP)] = "mean",
    single_stage: Annotated[bool, Option("--single-stage", help="Build in period 1 only.")] = False,
    force: Annotated[
        Path | None,
        Option(help="A programme that is decided, as appraise takes it. The rest is planned."),
    ] = None,
    forbid: Annotated[
        list[str] | None,
        Option(help="A project, link or node that is never built. Repeat it for more."),
    ] = None,
    gap: Annotated[
        float | None,
        Option(
            help="Target for (upper - lower) / lower: by default 0.001 for SAVs, 0.005 for a "
            "static case with drawn shocks, and 0.01 with buses or another engine. "
            "0 runs until optimal or stalled.",
            rich_help_panel=_STOP,
        ),
    ] = None,
    gap_of_saving: Annotated[
        float | None,
        Option(
            help="Go on until the gap is also at most this share of what building saves.",
            rich_help_panel=_STOP,
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(help="Seconds for the whole run.", rich_help_panel=_STOP),
    ] = None,
    iteration_limit: Annotated[
        int | None, Option(help="The most iterations.", rich_help_panel=_STOP)
    ] = None,
    stall_tolerance: Annotated[
        float | None,
        Option(
            help="The run stalls if no bound moves by more than this cost...",
            rich_help_panel=_STOP,
        ),
    ] = None,
    stall_iterations: Annotated[
        int, Option(help="...over this many iterations.", rich_help_panel=_STOP)
    ] = 30,
    simulations: Annotated[
        int,
        Option(
            help="Paths for the plan, and at most for a statistical bound.", rich_help_panel=_METHOD
        ),
    ] = 100,
    seed: Annotated[int, Option(help="Seed of the paths.", rich_help_panel=_METHOD)] = 0,
    workers: Annotated[
        int | None, Option(help="Threads; by default one a core.", rich_help_panel=_METHOD)
    ] = None,
    engine: Annotated[
        str,
        Option(help="highs, julia[:SOLVER[,OPTION=VALUE]] or extensive.", rich_help_panel=_METHOD),
    ] = "highs",
    dual: Annotated[
        bool,
        Option(
            "--dual", help="A deterministic upper bound, by Dual SDDP.", rich_help_panel=_METHOD
        ),
    ] = False,
    estimator: Annotated[
        str,
        Option(
            help="Of the upper bound: controlled, or the paper's plain.", rich_help_panel=_METHOD
        ),
    ] = "controlled",
    untuned: Annotated[
        bool, Option("--untuned", help="Plain SDDP, which is far slower.", rich_help_panel=_METHOD)
    ] = False,
    stakes: Annotated[
        bool,
        Option("--stakes", help=f"{STAKES_HELP} No time limit counts it.", rich_help_panel=_OUTPUT),
    ] = False,
    out: Annotated[
        Path | None,
        Option(help="A folder for checkpoints, and then the results.", rich_help_panel=_OUTPUT),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace results in --out.", rich_help_panel=_OUTPUT)
    ] = False,
    resume: Annotated[
        bool, Option("--resume", help="Go on from the run in --out.", rich_help_panel=_OUTPUT)
    ] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print one JSON object.", rich_help_panel=_OUTPUT)
    ] = False,
) -> None:
    """Plan a case, and bound how far from optimal the plan is.

    Ctrl-C stops training, and gives the best plan so far.
    """
    from pyfrndp.cli.folder import claimed_folder, write_folder
    from pyfrndp.engines import engine_of

    started, simulated = context.obj or time.monotonic(), out or not as_json
    end = started + (time_limit or math.inf) - _WRITING * bool(out)
    with plain_messages(), ExitStack() as held:
        loaded = fr.load_case(case)
        loaded = loaded.decided(force, forbid=forbid or ()) if force or forbid else loaded
        kind = engine_of(engine)
        if resume and not (out and kind.iterates):
            raise fr.InputError("--resume needs the run's --out, and an engine that iterates.")
        if stakes and not simulated:
            raise fr.InputError("--stakes needs --out, or else leave --json out.")
        checkpoint = out and held.enter_context(claimed_folder(out, loaded, overwrite, resume))
        end += kind.prepare()
        if time_limit and time_limit > 0.01:
            left = end - time.monotonic() - _SIMULATING * time_limit * bool(simulated)
            time_limit = max(left, time_limit / 2)
        policy = fr.solve(
            loaded,
            risk,
            single_stage=single_stage,
            gap=gap,
            gap_of_saving=gap_of_saving,
            time_limit=time_limit,
            iteration_limit=iteration_limit,
            stall_tolerance=stall_tolerance,
            stall_iterations=stall_iterations,
            simulations=simulations,
            seed=seed,
            workers=workers,
            engine=engine,
            tuned=not untuned,
            dual=dual,
            estimator=estimator,
            checkpoint=checkpoint if kind.iterates else None,
            resume=resume,
        )
        assert isinstance(policy, fr.CasePolicy)
        if policy.status == "interrupted":
            end = min(end, time.monotonic() + _GRACE)
        if policy._record.untrained:
            print(_json(policy) if as_json else policy)
            return
        runs, found = None, {}
        if simulated:
            whole, begun = stakes and policy.status != "interrupted", time.monotonic()
            found = all_stakes(policy, workers) if whole else _quick_stakes(policy, workers, end)
            end += (time.monotonic() - begun) * whole
            runs = _simulate(policy, simulations, seed, workers, end)
        text = repr(policy) if runs is None else policy.summary(runs, stakes=found["stakes"])
        print(_json(policy) if as_json else text)
        if out:
            write_folder(out, policy, runs, found)
            print(f"Results are in {out}", file=sys.stderr)


def _quick_stakes(policy: fr.CasePolicy, workers: int | None, end: float) -> dict[str, xr.Dataset]:
    """In at most half of the time that is left."""
    from pyfrndp.solving.progress import progress_display
    from pyfrndp.support.workers import Workers

    team = Workers(workers)
    team.deadline = (time.monotonic() + end) / 2
    with progress_display(True) as show:
        show("bounding what is at stake")
        return {"stakes": policy._quick_stakes_by(team)}


def _simulate(
    policy: fr.CasePolicy, most: int, seed: int, workers: int | None, end: float
) -> xr.Dataset | None:
    """As many scenarios as fit before `end`. Smaller runs show the pace."""
    from pyfrndp.models.scenarios import drawn_scenarios
    from pyfrndp.solving.progress import progress_display
    from pyfrndp.support.workers import OutOfTime, Workers

    count, runs, team = most if end == math.inf else 1, None, Workers(workers)
    team.deadline = max(end, time.monotonic() + _FIRST)
    with progress_display(True) as show, suppress(OutOfTime):
        while True:
            show(f"simulating: {count} of {most} scenarios")
            started, paths = time.monotonic(), drawn_scenarios(policy._model, count, seed, False)
            runs = policy._followed(policy._rule, paths, [0], team, seed)
            now = time.monotonic()
            fitting = 0.9 * count * (end - now) / (now - started + 1e-9)
            if count == most or fitting < min(2 * count, most):
                break
            count = int(min(fitting, most))
    if runs is None:
        warnings.warn(
            "No time was left to simulate the plan, so only its bounds are given. Raise the limit, "
            "or save the plan with --out and simulate it from Python.",
            fr.PlanWarning,
            stacklevel=1,
        )
    return runs


def _json(policy: fr.CasePolicy) -> str:
    names = ("lower_bound", "upper_bound", "upper_bound_kind", "gap", "status", "iterations")
    values = {name: finite(getattr(policy, name)) for name in (*names, "seconds")}
    return json.dumps(
        {
            "short_of_target": policy._solved.missed_target or None,
            "case": policy.case.name,
            "risk": str(policy.risk),
            "method": policy._record.method,
            **values,
        }
    )
