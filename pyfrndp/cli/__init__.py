"""The command line. A command imports what it needs when it runs, so that help is quick."""

import time
from typing import Annotated

import typer

import pyfrndp as fr
from pyfrndp.cli import appraise, cases, export, report, revise, solve, study

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
_OF_CASES = cases.init, cases.import_, cases.check, cases.simplify
for command in (
    *_OF_CASES,
    solve.solve,
    report.report,
    appraise.appraise,
    appraise.compare,
    revise.fit,
    revise.advance,
    export.export,
    study.study,
):
    app.command(command.__name__.rstrip("_"))(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(fr.__version__)
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan what to build, where and when, under uncertain demand."""


def run() -> None:
    """The command. Its time counts from the start of Python, which has only been importing."""
    app(prog_name="pyfrndp", obj=time.monotonic() - time.thread_time())
