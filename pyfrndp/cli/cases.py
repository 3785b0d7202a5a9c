"""`pyfrndp init`, `check` and `import`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import pyfrndp as fr
from pyfrndp.case.files import locate
from pyfrndp.case.size import estimate
from pyfrndp.case.writing import free_paths, write_starter
from pyfrndp.cli.common import CASE_HELP, plain_messages
from pyfrndp.support.workers import Workers

_RECORDS = "For trip records"


def init(folder: Annotated[Path, Argument(help="Where to write the case.")] = Path()) -> None:
    """Write a small, commented case to start from."""
    with plain_messages():
        write_starter(folder)
    print(f"Wrote {folder / 'case.toml'} and three tables. Next: pyfrndp solve {folder}")


def check(case: Annotated[str, Argument(help=CASE_HELP)]) -> None:
    """List all of a case's problems, and estimate the time and memory of solving it.

    The exit status is 2 if there are problems.
    """
    with plain_messages():
        try:
            loaded = fr.load_case(case)
        except fr.InputError:
            problems = fr.check(case)
        else:
            problems = fr.check(loaded)
            print(estimate(loaded, Workers().count))
    if not problems:
        print(f"{case}: no problems.")
        return
    print(*problems, f"{len(problems):,} problem{'s' * (len(problems) > 1)}.", sep="\n")
    raise Exit(2)


def import_(
    source: Annotated[
        Path, Argument(help="A _net.tntp file, a GMNS folder, or trip records as CSV or Parquet.")
    ],
    out: Annotated[Path, Option(help="A folder for the case.")],
    zones: Annotated[
        str | None,
        Option(
            help="A case whose network to use, a table of zones, or names such as 48,50,68.",
            rich_help_panel=_RECORDS,
        ),
    ] = None,
    hour: Annotated[
        str | None, Option(help="Its start, as in '2019-04-01 08:00'.", rich_help_panel=_RECORDS)
    ] = None,
    step_minutes: Annotated[
        float | None, Option(help="The time step; by default one that suits the links.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a case in --out.")] = False,
) -> None:
    """Make a case to edit from another tool's files, and print each assumption."""
    with plain_messages():
        free_paths(out, overwrite)
        listed = zones.split(",") if zones and "," in zones and not locate(zones) else zones
        case = fr.import_case(source, zones=listed, hour=hour, step_minutes=step_minutes)
        case.save(out, overwrite=overwrite)
        print(f"Wrote {str(case).strip('<>').removeprefix('Case ')}, to {out}.")
        if problems := fr.check(case):
            print(f"Problems to look into: {len(problems):,}. See: pyfrndp check {out}")
