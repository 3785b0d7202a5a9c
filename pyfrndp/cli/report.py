"""`pyfrndp report`."""

from pathlib import Path
from typing import Annotated

import xarray as xr
from typer import Argument, Option

import pyfrndp as fr
from pyfrndp.cli.common import plain_messages
from pyfrndp.solving.progress import progress_display

STAKES_HELP = (
    "Also find the worth of planning for uncertainty and of staging, and which of the first "
    "period's items are a toss-up. It takes several times as long as the plan."
)


def report(
    plan: Annotated[Path, Argument(help="A policy file, or the folder that solve --out wrote.")],
    out: Annotated[
        Path | None, Option(help="The page to write; by default report.html beside the policy.")
    ] = None,
    stakes: Annotated[bool, Option("--stakes", help=STAKES_HELP)] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace that page.")] = False,
) -> None:
    """Write a saved plan as one HTML page, with a map, that needs no network."""
    with plain_messages():
        plan = plan / "policy.frndp" if plan.is_dir() else plan
        policy, out = fr.load_policy(plan), out or plan.with_name("report.html")
        if not isinstance(policy, fr.CasePolicy):
            raise fr.InputError(f"{plan} is the policy of a Model. A report needs that of a case.")
        if out.exists() and not overwrite:
            raise fr.InputError(f"{out} exists already. Add --overwrite, or choose another --out.")
        found = all_stakes(policy, None) if stakes else {}
        policy.report(out, None, **found, overwrite=True)
    print(f"Wrote {out}")


def all_stakes(policy: fr.CasePolicy, workers: int | None) -> dict[str, xr.Dataset]:
    """What --stakes asks for."""
    with progress_display(True) as show:
        show("planning the alternatives")
        found = {"stakes": policy.stakes(workers=workers)}
        if policy.gap < float("inf") and not policy.case._project_features:
            show("seeking near-optimal plans")
            found["toss_ups"] = policy.toss_ups(workers=workers)
    return found
