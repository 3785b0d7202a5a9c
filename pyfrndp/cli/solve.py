"""`pyfrndp solve`."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pyfrndp as fr
from pyfrndp.cli.common import CASE_HELP, plain_messages
from pyfrndp.progress import progress_display
from pyfrndp.results.folder import prepare_folder, write_folder

_STOP, _METHOD, _OUTPUT = "When to stop", "Method", "Output"


def solve(
    case: Annotated[str, Argument(help=CASE_HELP)],
    risk: Annotated[str, Option(help="mean, worst, entropic:GAMMA or ecrm:BETA:ALPHA.")] = "mean",
    single_stage: Annotated[bool, Option("--single-stage", help="Build in period 1 only.")] = False,
    gap: Annotated[
        float,
        Option(
            help="Target for (upper - lower) / lower. 0 runs until optimal or stalled.",
            rich_help_panel=_STOP,
        ),
    ] = 0.01,
    time_limit: Annotated[
        float | None,
        Option(help="Seconds for training and the upper bound.", rich_help_panel=_STOP),
    ] = None,
    iteration_limit: Annotated[
        int | None, Option(help="The most iterations.", rich_help_panel=_STOP)
    ] = None,
    stall_tolerance: Annotated[
        float, Option(help="The lower bound stalls if it rises no more...", rich_help_panel=_STOP)
    ] = 0.1,
    stall_iterations: Annotated[
        int, Option(help="...over this many iterations.", rich_help_panel=_STOP)
    ] = 30,
    simulations: Annotated[
        int,
        Option(help="Paths for the upper bound, and again for the plan.", rich_help_panel=_METHOD),
    ] = 100,
    seed: Annotated[int, Option(help="Seed of the paths.", rich_help_panel=_METHOD)] = 0,
    workers: Annotated[
        int | None, Option(help="Threads; by default one a core.", rich_help_panel=_METHOD)
    ] = None,
    engine: Annotated[
        str, Option(help="highs, julia[:SOLVER] or extensive.", rich_help_panel=_METHOD)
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
    out: Annotated[
        Path | None,
        Option(help="A folder for the policy, data, plan and plots.", rich_help_panel=_OUTPUT),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace results in --out.", rich_help_panel=_OUTPUT)
    ] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print one JSON object.", rich_help_panel=_OUTPUT)
    ] = False,
) -> None:
    """Plan a case, and bound how far from optimal the plan is."""
    with plain_messages():
        loaded = fr.load_case(case)
        if out:
            prepare_folder(out, loaded, overwrite)
        policy = fr.solve(
            loaded,
            risk,
            single_stage=single_stage,
            gap=gap,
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
        )
        assert isinstance(policy, fr.CasePolicy)
        if out or not as_json:
            with progress_display(True) as show:
                show(f"simulating the plan in {simulations} scenarios")
                runs = policy.simulate(simulations, seed=seed, flows=0, workers=workers)
        print(_json(policy) if as_json else policy.summary(runs))
        if out:
            write_folder(out, policy, runs)
            print(f"Results are in {out}", file=sys.stderr)


def _json(policy: fr.CasePolicy) -> str:
    names = ("lower_bound", "upper_bound", "upper_bound_kind", "gap", "status", "iterations")
    values = {name: getattr(policy, name) for name in (*names, "seconds")}
    finite = {name: None if value == math.inf else value for name, value in values.items()}
    return json.dumps({"case": policy.case.name, "risk": str(policy.risk), **finite})
