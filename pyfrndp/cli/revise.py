"""`pyfrndp fit` and `advance`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pyfrndp as fr
from pyfrndp.cli.cases import Out, Overwrite, write_and_check
from pyfrndp.cli.common import CASE_HELP, PLAN_HELP, plain_messages, saved_plan

_FAN = "fit.png"


def fit(
    case: Annotated[str, Argument(help=CASE_HELP)],
    counts: Annotated[Path, Argument(help="A table of year and count, and perhaps group.")],
    years_per_period: Annotated[
        float | None, Option(help="By default, the spacing of the case's period_names.")
    ] = None,
    out: Annotated[Path | None, Option(help=f"A folder for the fitted case, and {_FAN}.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate how demand grows from a history of counts, and say how loosely that is known."""
    from pyfrndp.case.writing import check_free, write_files

    with plain_messages():
        print(found := fr.fit(fr.load_case(case), counts, years_per_period=years_per_period))
        if out:
            from pyfrndp import plots

            check_free(out, overwrite, [_FAN])
            write_and_check(found.case, out, overwrite)
            figure = plots.demand_fan(found.estimates)
            write_files(out, {_FAN: lambda path: figure.savefig(path, dpi=150)}, overwrite)


def advance(
    plan: Annotated[Path, Argument(help=PLAN_HELP)],
    out: Out,
    level: Annotated[
        list[str] | None,
        Option(help="Period 2's demand, as a multiple of the case's. Or repeat it as GROUP=LEVEL."),
    ] = None,
    future: Annotated[str | None, Option(help="With futures, the one that has come about.")] = None,
    built: Annotated[
        Path | None,
        Option(help="A table of what period 1 really started. By default, what the plan advised."),
    ] = None,
    roll: Annotated[bool, Option("--roll", help="Add a period at the end, like the last.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Period 1 has passed: write the case that starts with period 2."""
    from pyfrndp.case.writing import check_free

    with plain_messages():
        check_free(out, overwrite)
        later = fr.advance(saved_plan(plan), _levels(level), future=future, built=built, roll=roll)
        write_and_check(later, out, overwrite)


def _levels(texts: list[str] | None) -> float | dict[str, float] | None:
    try:
        levels = {text.rpartition("=")[0]: float(text.rpartition("=")[2]) for text in texts or ()}
    except ValueError:
        levels = {}
    if len(levels) != len(texts or ()) or ("" in levels and len(levels) > 1):
        raise fr.InputError("Give --level once, as 1.2; or once for each group, as work=1.2.")
    return levels.get("", levels or None)
