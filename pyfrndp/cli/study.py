"""`pyfrndp study`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pyfrndp as fr
from pyfrndp.cli.common import CASE_HELP, plain_messages

_GRID, _WHERE = "In place of the profile's", "Where to run"


def study(
    cases: Annotated[list[str], Argument(help=f"{CASE_HELP} Give one or more.")],
    out: Annotated[Path, Option(help="A folder for the runs, the data and the figures.")],
    profile: Annotated[str, Option(help="quick, or full for the paper's settings.")] = "quick",
    risk: Annotated[
        list[str] | None, Option(help="As for solve. Repeat it for more.", rich_help_panel=_GRID)
    ] = None,
    scale: Annotated[
        list[str] | None,
        Option(help="GROWTH:DAILY, such as 0.5:0.2. Repeat it for more.", rich_help_panel=_GRID),
    ] = None,
    design: Annotated[
        list[str] | None, Option(help="multi or single; by default both.", rich_help_panel=_GRID)
    ] = None,
    paths: Annotated[
        int | None, Option(help="Scenarios, common to all runs.", rich_help_panel=_GRID)
    ] = None,
    bound_paths: Annotated[
        int | None, Option(help="Paths for the table of upper bounds.", rich_help_panel=_GRID)
    ] = None,
    gap: Annotated[float | None, Option(help="Each run's target.", rich_help_panel=_GRID)] = None,
    iteration_limit: Annotated[
        int | None, Option(help="Each run's most iterations.", rich_help_panel=_GRID)
    ] = None,
    gamma: Annotated[
        float | None,
        Option(help="At which to measure the tail; by default 1e-4.", rich_help_panel=_GRID),
    ] = None,
    seed: Annotated[int, Option(help="Seed of the paths.")] = 0,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace another study's data and figures in --out.")
    ] = False,
    workers: Annotated[
        int | None, Option(help="Processes; by default one a core.", rich_help_panel=_WHERE)
    ] = None,
    scheduler: Annotated[
        str | None, Option(help="The address of a Dask scheduler.", rich_help_panel=_WHERE)
    ] = None,
) -> None:
    """Compare risk attitudes, levels of uncertainty, and multi- with single-stage design.

    Finished runs are saved, so the same command takes up an interrupted study.
    """
    from pyfrndp.studies.output import study_text, write_study

    with plain_messages():
        for case in [fr.load_case(case) for case in cases]:
            results = fr.study(
                case,
                out,
                profile=profile,
                risks=risk or None,
                scales=scale or None,
                designs=design or None,
                paths=paths,
                bound_paths=bound_paths,
                gap=gap,
                iteration_limit=iteration_limit,
                gamma=gamma,
                seed=seed,
                workers=workers,
                cluster=scheduler,
            )
            print(study_text(results), flush=True)
            path = write_study(out, results, overwrite)
            print(f"The data is in {path}, and the figures are beside it.", file=sys.stderr)
