"""`pyfrndp export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pyfrndp as fr
from pyfrndp.cli.common import PLAN_HELP, plain_messages, saved_plan


def export(
    plan: Annotated[Path, Argument(help=PLAN_HELP)],
    out: Annotated[Path, Option(help="A folder for the network and its demand.")],
    format: Annotated[str, Option(help="gmns or matsim.")] = "gmns",
    period: Annotated[
        str | None, Option(help="Its number or its name; by default the last.")
    ] = None,
    future: Annotated[str | None, Option(help="By default the likeliest.")] = None,
    level: Annotated[
        list[float] | None,
        Option(
            help="Without futures, the demand level. Repeat it for each period; by default demand "
            "grows by its mean."
        ),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace those files in --out.")] = False,
) -> None:
    """Write the roads that a plan has open in one period, for another simulator."""
    with plain_messages():
        if future and level:
            raise fr.InputError("Give --future or --level, and not both.")
        saved_plan(plan).write_network(
            out, format, period=period, scenario=future or level or None, overwrite=overwrite
        )
    print(f"Wrote {out}")
