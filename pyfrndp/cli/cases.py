"""`pyfrndp init`, `check`, `import` and `simplify`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option

import pyfrndp as fr
from pyfrndp.cli import import_options as reading
from pyfrndp.cli.common import CASE_HELP, plain_messages

Out = Annotated[Path, Option(help="A folder for the case.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace a case in --out.")]


def init(folder: Annotated[Path, Argument(help="Where to write the case.")] = Path()) -> None:
    """Write a small, commented case to start from."""
    from pyfrndp.case.writing import write_starter

    with plain_messages():
        write_starter(folder)
    print(f"Wrote {folder / 'case.toml'} and three tables. Next: pyfrndp solve {folder}")


def check(
    context: Context,
    case: Annotated[str | None, Argument(help=f"{CASE_HELP} Or a source to import.")] = None,
    engine: Annotated[
        str | None,
        Option(help="Start this engine, such as julia, show its versions, and solve a tiny model."),
    ] = None,
    demand: reading.Demand = None,
    column: reading.Column = None,
    zones: reading.Zones = None,
    hour: reading.Hour = None,
    time_unit: reading.TimeUnit = None,
    length_unit: reading.LengthUnit = None,
    speed_unit: reading.SpeedUnit = None,
    capacity_per: reading.CapacityPer = None,
    step_minutes: reading.StepMinutes = None,
    simplify: reading.Simplify = False,
    max_zones: reading.MaxZones = None,
    model: reading.Model = None,
    modes: reading.Modes = None,
) -> None:
    """List all of a case's problems, with a plausibility report and the time that solving takes.

    The exit status is 2 if there are problems, and 1 if the engine fails.
    """
    from pyfrndp.case.plausibility import report_text
    from pyfrndp.case.writing import print_notes
    from pyfrndp.engines.embedded import Embedded
    from pyfrndp.importers.checking import findings
    from pyfrndp.importers.options import ImportOptions
    from pyfrndp.solving.engine_check import engine_check
    from pyfrndp.support.workers import Workers

    with plain_messages():
        if engine is not None:
            print(engine_check(engine))
        if case is None:
            if engine is None:
                raise fr.InputError("Give a case to check, or an engine, as in --engine julia.")
            return
        loaded, figures, problems = findings(case, ImportOptions(**reading.keywords(context)))
        if loaded:
            print_notes(loaded._notes)
            print(report_text(figures))
        if loaded and not problems:
            print(Embedded().outlook(loaded, Workers()))
    if not problems:
        print(f"{case}: no problems.")
        return
    print(*problems, f"{len(problems):,} problem{'s' * (len(problems) > 1)}.", sep="\n")
    raise Exit(2)


def import_(
    context: Context,
    source: Annotated[
        Path,
        Argument(help="A network in TNTP, GMNS, GraphML, MATSim or SUMO form, or trip records."),
    ],
    out: Out,
    demand: reading.Demand = None,
    column: reading.Column = None,
    zones: reading.Zones = None,
    hour: reading.Hour = None,
    time_unit: reading.TimeUnit = None,
    length_unit: reading.LengthUnit = None,
    speed_unit: reading.SpeedUnit = None,
    capacity_per: reading.CapacityPer = None,
    step_minutes: reading.StepMinutes = None,
    simplify: reading.Simplify = False,
    max_zones: reading.MaxZones = None,
    model: reading.Model = None,
    modes: reading.Modes = None,
    overwrite: Overwrite = False,
) -> None:
    """Make a case to edit from another tool's files, and print each assumption."""
    from pyfrndp.case.writing import check_free

    with plain_messages():
        check_free(out, overwrite)
        write_and_check(fr.import_case(source, **reading.keywords(context)), out, overwrite)


def simplify(
    case: Annotated[str, Argument(help=CASE_HELP)],
    out: Out,
    max_zones: Annotated[int | None, Option(help="Cluster the zones down to this many.")] = None,
    step_minutes: Annotated[
        float | None,
        Option(help="A longer step merges more. By default, the longest that keeps trips' times."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Shrink a case by merging chains and nearby nodes, and print the errors of that."""
    from pyfrndp.case.writing import check_free

    with plain_messages():
        loaded = fr.load_case(case)
        check_free(out, overwrite)
        write_and_check(
            fr.simplify(loaded, max_zones=max_zones, step_minutes=step_minutes), out, overwrite
        )


def write_and_check(case: fr.Case, out: Path, overwrite: bool) -> None:
    case.save(out, overwrite=overwrite)
    print(f"Wrote {str(case).strip('<>').removeprefix('Case ')}, to {out}.")
    if problems := fr.check(case):
        print(f"Problems to look into: {len(problems):,}. See: pyfrndp check {out}")
