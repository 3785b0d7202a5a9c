"""`pyfrndp report`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import pyfrndp as fr
from pyfrndp.cli.common import PLAN_HELP, plain_messages, saved_plan

if TYPE_CHECKING:
    import xarray as xr

STAKES_HELP = (
    "Also find the worth of planning for uncertainty and of staging, and which of the first "
    "period's items are a toss-up, or what each project is worth."
)


def report(
    plan: Annotated[Path, Argument(help=PLAN_HELP)],
    out: Annotated[
        Path | None,
        Option(
            help="The page to write; by default report.html beside the policy. An .xlsx file gets "
            "its tables."
        ),
    ] = None,
    stakes: Annotated[bool, Option("--stakes", help=STAKES_HELP)] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that page.")] = False,
) -> None:
    """Write a saved plan as one HTML page, with a map, that needs no network."""
    with plain_messages():
        policy, out = (
            saved_plan(plan),
            out or (plan if plan.is_dir() else plan.parent) / "report.html",
        )
        if out.exists() and not overwrite:
            raise fr.InputError(f"{out} exists already. Add --overwrite, or choose another --out.")
        found = all_stakes(policy, None) if stakes else {}
        policy.report(out, None, **found, overwrite=True)
    print(f"Wrote {out}")


def all_stakes(policy: fr.CasePolicy, workers: int | None) -> dict[str, xr.Dataset]:
    """What --stakes asks for."""
    from pyfrndp.solving.progress import progress_display

    with progress_display(True) as show:
        show("planning the alternatives")
        found = {"stakes": policy.stakes(workers=workers)}
        if policy.case.projects is not None:
            show("appraising the projects")
            found["appraisal"] = fr.appraise(policy, workers=workers, progress=False)
        elif policy.gap < float("inf") and not policy.case._project_features:
            show("seeking near-optimal plans")
            found["toss_ups"] = policy.toss_ups(workers=workers)
    return found
